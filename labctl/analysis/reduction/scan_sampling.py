"""Whether the samples of a step's continuous scans were close enough to interpolate, as their own data shows."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from labctl.analysis.reduction.raw import MeasuredBlock, RawSweeps, noise_power
from labctl.arrays import FloatArray
from labctl.campaign.plan.blocks import Block
from labctl.campaign.plan.purposes import Purpose
from labctl.decibels import amplitude
from labctl.physics.range.continuous_scan import resampling_error

# The error of interpolation that a step without an accuracy allows, in dB of a port's peak.
_USUAL_LIMIT_DB = -40.0
# A scan whose phase turns by a whole turn between samples shows more error than this, so no accuracy allows more.
_ALIASED_DB = -30.0


def standing_cuts(blocks: Sequence[Block], done: set[int], step: int) -> set[int]:
    """Return the blocks that hold a step's cuts. One that was taken again replaces the earlier once it is finished."""
    latest: dict[Hashable, int] = {}
    for index, block in enumerate(blocks):
        if (block.step, block.purpose) == (step, Purpose.PATTERN):
            ends = (tuple(sorted(pose.items())) for pose in (block.poses[0], block.poses[-1]))
            key = (block.repeat, block.hookup, block.states, len(block.poses), *ends)
            if key not in latest or index in done:
                latest[key] = index
    return set(latest.values())


class ScanSampling:
    """The error of interpolating one step's scans, at the frequencies of its result."""

    def __init__(self, raw: RawSweeps, step: int) -> None:
        self._raw, self._step = raw, step
        self.limit = amplitude(min(raw.planned_steps[step].accuracy_db or _USUAL_LIMIT_DB, _ALIASED_DB))
        """The share of a port's peak above which a scan is too fast."""
        self.by_cable: dict[int, FloatArray] = {}
        """The largest error in each cable's readings, at each frequency."""
        self._noise: FloatArray | None = None
        self._peaks: dict[Hashable, FloatArray] = {}
        self._errors: dict[int, list[tuple[Hashable, FloatArray]]] = defaultdict(list)

    def add(self, measured: MeasuredBlock, angles: FloatArray | None) -> None:
        """Judge a cut. ``angles[point, frequency]`` are those of a scan; a stepped cut adds only to the peaks."""
        block, swept = measured.block, measured.block.stimulus.frequencies
        wanted = np.searchsorted(swept, self._raw.planned_steps[self._step].frequencies)
        for number, state in enumerate(block.states):
            mine = [at for at, point in enumerate(measured.points) if point.state == number]
            mine = mine if angles is None else [at for at in mine if np.isfinite(angles[at, 0])]
            if not (mine and state.cables):
                continue
            values = np.array([measured.points[at].values for at in mine])[:, wanted]
            signals = [(block.hookup, cable, state.equipment) for cable in state.cables]
            for signal, peak in zip(signals, np.abs(values).max(axis=0).T, strict=True):
                self._peaks[signal] = np.maximum(self._peaks.get(signal, 0), peak)
            if angles is None or not block.scan_axis or not any(measured.points[at].moving for at in mine):
                continue
            targets = np.array([pose[block.scan_axis] for pose in block.poses])
            noise = np.broadcast_to(self._rms_noise(), len(swept))[wanted]
            errors = resampling_error(angles[mine][:, wanted], values, targets, block.scan_spacing, noise)
            for signal, cable, error in zip(signals, state.cables, errors.max(axis=0).T, strict=True):
                self._errors[measured.index].append((signal, error))
                self.by_cable[cable] = np.maximum(self.by_cable.get(cable, 0), error)

    def by_block(self) -> dict[int, float]:
        """Return each scan's largest error, as a share of its port's peak."""
        return {
            index: max(
                float(np.max(error / np.maximum(self._peaks[signal], 1e-30))) for signal, error in found
            )
            for index, found in self._errors.items()
        }

    def _rms_noise(self) -> FloatArray:
        if self._noise is None:
            checks = self._raw.measured(Purpose.DRIFT_CHECK, self._step)
            self._noise = np.sqrt(noise_power([sample for check in checks for sample in check.samples]))
        return self._noise
