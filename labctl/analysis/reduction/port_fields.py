"""From a pattern step's readings to each port's field at each pose, a few directions at a time."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from labctl.analysis.reduction import gating
from labctl.analysis.reduction.context import CalibrationContext
from labctl.analysis.reduction.cuts import CutReadings
from labctl.analysis.reduction.paths import Paths
from labctl.analysis.reduction.s_parameters import Terminations, s_at
from labctl.analysis.workspace import TransposingArray
from labctl.arrays import BoolArray, ComplexArray, FloatArray, IntArray, mean_of_known
from labctl.campaign.plan.blocks import PlannedStep
from labctl.hookups import Hookup
from labctl.physics.network.terminations import loaded_response

Connection = tuple[Hookup, int]
"""A cabling set-up and one of its range cables."""


@dataclass(frozen=True)
class PoseFields:
    """The mean of the repeats at the result's frequencies, after gating."""

    field: TransposingArray
    """``[pose, frequency, port, (X, Y)]``."""
    seen: BoolArray
    """``[pose]``: where some port has both components."""
    matched: bool
    """Whether the terminations were corrected everywhere."""
    scatter: FloatArray | None
    """``[frequency, port]``: the standard error of the mean of the repeats."""
    gated: gating.Gated | None


@dataclass(frozen=True)
class _Mean:
    field: ComplexArray
    matched: bool
    departures: FloatArray
    """``[frequency, port]``: the repeats' squared departures from their mean, summed over all else."""


def pose_fields(
    context: CalibrationContext,
    planned_step: PlannedStep,
    readings: CutReadings,
    paths: Paths,
    wanted: IntArray,
    values_each: int,
) -> PoseFields:
    """Return the fields, to be read in slices of frequencies that have ``values_each`` values at each."""
    s, workspace, ports = s_at(context.sweeps, paths.frequencies), context.workspace, planned_step.ports
    repeats = _Repeats(context.terminations, ports, readings, paths, s)
    by_direction = readings.pose_count, len(paths.frequencies) * ports * 2
    gated = None
    if "gating" in context.corrections:
        stride = gating.sample_stride(readings.pose_count, ports, len(paths.frequencies))

        def sample(poses: slice) -> tuple[ComplexArray, bool]:
            mean = repeats.mean(poses).field
            return mean[-poses.start % stride :: stride].copy(), bool(np.isfinite(mean).all())

        samples, whole = zip(*workspace.map(sample, *by_direction), strict=True)
        known_s = s if all(whole) else None
        longest_echo = context.raw.range_parameters.correction_settings.longest_echo
        gated = gating.gate(
            np.concatenate(samples),
            paths.frequencies,
            wanted,
            known_s,
            longest_echo,
            planned_step.radius,
            context.gate,
        )
    stored = TransposingArray(workspace, (readings.pose_count, len(wanted), ports, 2), values_each)
    chosen = slice(None) if len(wanted) == len(paths.frequencies) else wanted

    def store(poses: slice) -> tuple[BoolArray, bool, FloatArray]:
        mean = repeats.mean(poses)
        field = gated.apply(mean.field) if gated else mean.field[:, chosen]
        stored.write(poses, field)
        vectors = np.asarray(np.isfinite(field[..., 0] + field[..., 1]).any(axis=(1, 2)))
        return vectors, mean.matched, mean.departures

    seen, matched, departures = zip(*workspace.map(store, *by_direction), strict=True)
    scatter = None
    if (count := repeats.count) > 1:
        values = readings.pose_count * (2 if planned_step.channel is None else 1)
        scatter = np.sqrt(np.sum(departures, axis=0)[wanted] / (values * count * (count - 1)))
    return PoseFields(stored, np.concatenate(seen), all(matched), scatter, gated)


class _Repeats:
    """The repeats of one step. They are averaged one by one, so that memory does not grow with their number."""

    def __init__(
        self,
        terminations: Terminations | None,
        ports: int,
        readings: CutReadings,
        paths: Paths,
        s: ComplexArray | None,
    ) -> None:
        self._ports, self._readings, self._paths = ports, readings, paths
        connections: dict[int, tuple[Connection, ...]] = defaultdict(tuple)
        for repeat, hookup, cable in readings.values:
            connections[repeat] += ((hookup, cable),)
        self._connections = dict(sorted(connections.items()))
        self.count = len(connections)
        self._unmixing: dict[tuple[Connection, ...], ComplexArray] = {}
        for own in set(connections.values()):
            rows = [port_mixing(terminations, hookup, cable, paths.frequencies, s) for hookup, cable in own]
            known = [row for row in rows if row is not None]
            if len(known) == len(rows) and len(set(_antenna_ports(own))) >= ports:
                self._unmixing[own] = np.asarray(np.linalg.pinv(np.stack(known, axis=1)), complex)

    def mean(self, poses: slice) -> _Mean:
        """Return the mean ``[pose, frequency, port, (X, Y)]`` of what was measured at these poses."""
        each = (self._fields(repeat, poses) for repeat in self._connections)
        first, matched = next(each)
        if self.count == 1:
            return _Mean(first, matched, np.zeros(0))
        known = np.isfinite(first)
        total, count, squares = np.where(known, first, 0), known.astype(int), np.zeros(first.shape)
        for field, corrected in each:
            known = np.isfinite(field)
            total += np.where(known, field, 0)
            count += known
            squares += np.abs(field - first) ** 2
            matched &= corrected
        mean = np.where(count, total / np.maximum(count, 1), np.nan)
        # A value that some repeat lacks is NaN here, and adds nothing.
        departures = np.nan_to_num(squares - self.count * np.abs(mean - first) ** 2)
        return _Mean(mean, matched, np.maximum(departures, 0).sum(axis=(0, 3)))

    def _fields(self, repeat: int, poses: slice) -> tuple[ComplexArray, bool]:
        """Return ``[pose, frequency, port, (X, Y)]``, and whether the terminations were corrected everywhere."""
        own = self._connections[repeat]
        seen = [
            self._paths.field(cable, self._readings.at((repeat, hookup, cable), poses))
            for hookup, cable in own
        ]
        matched = self._unmixing[own] @ np.stack(seen, axis=2) if own in self._unmixing else None
        if matched is not None and np.isfinite(matched).all():
            return matched, True
        plain = np.empty((*seen[0].shape[:2], self._ports, 2), dtype=complex)
        on = _antenna_ports(own)
        for port in range(1, self._ports + 1):
            mine = [field for field, number in zip(seen, on, strict=True) if number == port]
            plain[:, :, port - 1] = mine[0] if len(mine) == 1 else mean_of_known(np.array(mine))
        return plain if matched is None else np.where(np.isfinite(matched), matched, plain), False


def _antenna_ports(connections: tuple[Connection, ...]) -> list[int]:
    return [dict(hookup.cables)[cable] for hookup, cable in connections]


def port_mixing(
    terminations: Terminations | None,
    hookup: Hookup,
    cable: int,
    frequencies: FloatArray,
    s: ComplexArray | None,
) -> ComplexArray | None:
    """Return ``[frequency, port]``: how much of each port's true pattern reaches a cable, a row of (I − SΓ)⁻¹."""
    if terminations is None or s is None:
        return None
    if (reflections := terminations.seen_by(hookup, s.shape[-1], frequencies, cable)) is None:
        return None
    return loaded_response(s, reflections)[:, dict(hookup.cables)[cable] - 1]
