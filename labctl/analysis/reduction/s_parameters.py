"""The measurements on the calibrated test-port cables: the antenna's S-matrix, and the terminations."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from labctl.analysis.reduction.raw import MeasuredBlock, RawSweeps
from labctl.arrays import ComplexArray, FloatArray, mean_of_known
from labctl.campaign.plan.purposes import Purpose
from labctl.hookups import End, Hookup
from labctl.physics.network.sweeps import resample_s
from labctl.physics.network.terminations import remove_loads


def _interpolated(
    sweeps: Iterable[tuple[FloatArray, ComplexArray]], wanted: FloatArray
) -> ComplexArray | None:
    """Resample the complete (frequencies, values) sweep with points nearest ``wanted``; the latest if several tie."""

    def furthest(sweep: tuple[FloatArray, ComplexArray]) -> float:
        known = sweep[0]
        above = np.searchsorted(known, wanted)
        return float(np.minimum(known[above] - wanted, np.abs(wanted - known[above - 1])).max())

    covering = [
        (f, v) for f, v in sweeps if f[0] <= wanted[0] and wanted[-1] <= f[-1] and np.isfinite(v).all()
    ]
    if not covering:
        return None
    known, values = min(reversed(covering), key=furthest)
    return resample_s(known, values, wanted)


class Terminations:
    """The reflection of each load and cable end."""

    def __init__(self, raw: RawSweeps) -> None:
        self.measured: dict[tuple[End, int | None], list[tuple[MeasuredBlock, ComplexArray]]] = {}
        for measured in raw.measured(Purpose.TERMINATIONS):
            for point in measured.points:
                selected = next(iter(measured.block.states[point.state].cables), None)
                for column, (_, end) in enumerate(measured.block.hookup.leads):
                    key = (end, selected if end[0] == "cable" else None)
                    self.measured.setdefault(key, []).append((measured, point.values[:, column]))

    def of(self, end: End, frequencies: FloatArray, selected: int | None = None) -> ComplexArray | None:
        """Return its reflection, with the switch on cable ``selected``; None if no sweep covers ``frequencies``."""
        found = self.measured.get((end, selected)) or self.measured.get((end, None), [])
        return _interpolated(((np.array(t.block.stimulus.frequencies), v) for t, v in found), frequencies)

    def seen_by(
        self, hookup: Hookup, ports: int, frequencies: FloatArray, selected: int | None
    ) -> ComplexArray | None:
        """Return ``[frequency, port]``, what terminates each antenna port; None if any is unknown."""
        ends: dict[int, End] = {port: ("cable", cable) for cable, port in hookup.cables}
        ends |= {port: ("load", port) for port in hookup.loads}
        reflections = np.zeros((len(frequencies), ports), dtype=complex)
        for port, end in ends.items():
            if (reflection := self.of(end, frequencies, selected)) is None:
                return None
            reflections[:, port - 1] = reflection
        return reflections


@dataclass(frozen=True)
class SMatrixSweep:
    """One S-matrix against frequency."""

    step: int
    frequencies: FloatArray
    s: ComplexArray
    noise: FloatArray
    """The rms error of one entry at each frequency, from repeated sweeps."""
    disagreement: float | None
    """The largest difference between hook-ups that hold the same entry."""
    loads_corrected: bool

    def only_at(self, frequencies: FloatArray) -> "SMatrixSweep":
        """Return the sweep resampled at ``frequencies``, or unchanged if it is unfinished."""
        if (s := _interpolated([(self.frequencies, self.s)], frequencies)) is None:
            return self
        return replace(
            self, frequencies=frequencies, s=s, noise=np.interp(frequencies, self.frequencies, self.noise)
        )


def s_sweeps(raw: RawSweeps, configuration: str, terminations: Terminations | None) -> list[SMatrixSweep]:
    """Return each S-matrix of one antenna, assembled from its hook-ups. Entries not yet measured are NaN."""
    mine = (
        measured
        for measured in raw.measured(Purpose.S_PARAMETERS)
        if measured.block.hookup.configuration == configuration
    )
    return [
        _assemble(list(group), raw.planned_steps[step].ports, terminations)
        for step, group in groupby(mine, key=lambda measured: measured.block.step)
    ]


def _assemble(group: list[MeasuredBlock], ports: int, terminations: Terminations | None) -> SMatrixSweep:
    frequencies = np.array(group[0].block.stimulus.frequencies)
    seen = np.full((len(group), len(frequencies), ports, ports), np.nan, dtype=complex)
    variances = []
    for layer, measured in zip(seen, group, strict=True):
        held = np.array([port - 1 for _, (_, port) in measured.block.hookup.leads])
        sweeps = np.array([point.values for point in measured.points], dtype=complex)
        layer[:, held[:, None], held] = sweeps.mean(axis=0).reshape(-1, len(held), len(held))
        if len(sweeps) > 1:
            variances.append(np.var(sweeps, axis=0, ddof=1).mean(axis=1) / len(sweeps))
    matched, s = seen, mean_of_known(seen)
    loads = [terminations and terminations.seen_by(t.block.hookup, ports, frequencies, None) for t in group]
    correctable = len(group) > 1 and np.isfinite(s).all() and all(load is not None for load in loads)
    if correctable:
        matched = remove_loads(seen, np.array(loads))
        s = mean_of_known(matched)
    noise = np.sqrt(np.mean(variances, axis=0)) if variances else np.zeros(len(frequencies))
    disagreement = float(np.nanmax(np.abs(matched - s))) if len(group) > 1 else None
    return SMatrixSweep(group[0].block.step, frequencies, s, noise, disagreement, bool(correctable))


def s_at(sweeps: list[SMatrixSweep], frequencies: FloatArray) -> ComplexArray | None:
    """Return the S-matrix at ``frequencies``, from the sweep that needs the least interpolation."""
    return _interpolated(((sweep.frequencies, sweep.s) for sweep in sweeps), frequencies)
