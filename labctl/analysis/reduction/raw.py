"""The raw sweeps of a run, grouped by plan block."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from labctl.analysis.vna.stored import RunCalibration
from labctl.arrays import ComplexArray, FloatArray
from labctl.campaign.plan.blocks import Block, Pose
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.plan.states import PlannedResult
from labctl.campaign.store import Point, StoredRun
from labctl.physics.network.standards import Kit


@dataclass(frozen=True)
class Sample:
    """What one range cable received on one probe channel at one pose."""

    pose: Pose
    cable: int
    channel: int
    """0 horizontal, 1 vertical, whether the probe is switched or turned."""
    time: float
    sweeps: ComplexArray
    """``[sweep, frequency]``."""
    reported: Pose
    take: int

    @property
    def mean(self) -> ComplexArray:
        return np.asarray(self.sweeps.mean(axis=0))


def channel_of(block: Block, state: int, pose: Pose) -> int:
    switched = block.states[state].channel
    return int(abs(pose["probe"]) > 45) if switched is None else switched


@dataclass(frozen=True)
class MeasuredBlock:
    """A block that has points."""

    index: int
    block: Block
    points: list[Point]

    @cached_property
    def samples(self) -> list[Sample]:
        """The samples of a stepped block on the range cables, in the order taken."""
        block = self.block
        stops: dict[tuple[int, int], list[Point]] = {}
        for point in self.points:
            stops.setdefault((point.take, point.number // block.sweeps), []).append(point)
        samples = []
        for (take, stop), points in stops.items():
            pose, state = block.poses[stop // len(block.states)], points[0].state
            # The cuts are large, and nothing is averaged over them here, so their sweeps are used as stored.
            as_stored = block.purpose == Purpose.PATTERN and len(points) == 1
            values = (
                points[0].values[None] if as_stored else np.array([p.values for p in points], dtype=complex)
            )
            channel, time = channel_of(block, state, pose), points[len(points) // 2].start
            for column, cable in enumerate(block.states[state].cables):
                samples.append(
                    Sample(pose, cable, channel, time, values[:, :, column], points[0].angles, take)
                )
        return samples


class RawSweeps:
    """A run's points, read on demand. The pattern cuts, which are nearly all of them, are not cached.

    Of a step with states it gives only the points of the state of ``result``, or else of the first. Drift checks
    belong to all results, and are given whole. Raw sweeps on the test-port cables are corrected with the run's
    standards, as ``kit`` or else the stored kit defines them.
    """

    def __init__(
        self,
        store: StoredRun,
        steps: int | None = None,
        result: PlannedResult | None = None,
        kit: Kit | None = None,
    ) -> None:
        self.result = result
        self.store = store
        self.range_parameters = store.range_parameters()
        self.planned_steps = store.planned_steps()[:steps]
        self.blocks = [block for block in store.blocks() if block.step < len(self.planned_steps)]
        self.done = store.done()
        self._kept: dict[int, MeasuredBlock] = {}
        self.calibration = RunCalibration.of(store, self.blocks, kit)
        if self.calibration and self.calibration.residual:
            self.range_parameters = replace(
                self.range_parameters, s_uncertainty=self.calibration.residual.rms
            )

    def measured(self, purpose: Purpose, step: int | None = None) -> Iterator[MeasuredBlock]:
        for index, block in enumerate(self.blocks):
            if block.purpose == purpose and step in (None, block.step) and not self._of_another_result(block):
                measured = self._kept.get(index) or self._corrected(index, block)
                if purpose != Purpose.PATTERN:
                    self._kept[index] = measured
                if measured.points:
                    yield measured

    def _of_another_result(self, block: Block) -> bool:
        if self.result is None or block.purpose not in (Purpose.PATTERN, Purpose.S_PARAMETERS):
            return False
        return block.hookup.configuration == self.result.configuration and block.step not in self.result.steps

    def _corrected(self, index: int, block: Block) -> MeasuredBlock:
        on_leads = block.hookup.leads and not block.hookup.cables
        if self.calibration is None or block.stimulus.corrected or not on_leads:
            return self._read(index, block)
        return MeasuredBlock(
            index, *self.calibration.corrected(index, lambda at: self._read(at, self.blocks[at]).points)
        )

    def _read(self, index: int, block: Block) -> MeasuredBlock:
        states = list(dict.fromkeys(state.equipment for state in block.states))
        if len(states) < 2:
            return MeasuredBlock(index, block, self.store.points(index))
        each = len(block.states) // len(states)
        if block.purpose.checks_drift:
            # A direction in another state is another fixed signal, just as another direction is.
            poses = tuple(pose | {"state": n} for pose in block.poses for n in range(len(states)))
            points = [replace(point, state=point.state % each) for point in self.store.points(index)]
            return MeasuredBlock(index, replace(block, poses=poses, states=block.states[:each]), points)
        chosen = states.index(self.result.state) if self.result and self.result.state in states else 0
        own = range(chosen * each, (chosen + 1) * each)
        kept = tuple(state if n in own else replace(state, cables=()) for n, state in enumerate(block.states))
        # The other states' points of a continuous scan hold the axis's track.
        points = self.store.points(index) if block.scan_axis else self.store.points(index, own)
        return MeasuredBlock(index, replace(block, states=kept), points)

    def at(self, purpose: Purpose, frequencies: tuple[float, ...]) -> list[MeasuredBlock]:
        """Return the finished blocks of one purpose that swept these frequencies."""
        matching = (t for t in self.measured(purpose) if t.block.stimulus.frequencies == frequencies)
        return [measured for measured in matching if measured.index in self.done]


def rms(values: ComplexArray | FloatArray) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def noise_power(samples: list[Sample]) -> FloatArray:
    """Return the variance of one sweep at each frequency, from those that were repeated; else a lone zero."""
    repeated = [np.var(sample.sweeps, axis=0, ddof=1) for sample in samples if len(sample.sweeps) > 1]
    return np.asarray(np.mean(repeated, axis=0)) if repeated else np.zeros(1)
