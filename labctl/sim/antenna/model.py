"""Antennas that are given as tables, and loading any antenna by its name, its settings or its file."""

from dataclasses import replace
from functools import cache
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from labctl.arrays import BoolArray, ComplexArray
from labctl.config.stand_in import BUILT_IN, KINDS, StandIn, read_stand_in
from labctl.errors import InputError, suggest
from labctl.sim.antenna.amplified import AmplifiedAntenna
from labctl.sim.antenna.base import Antenna, as_hertz
from labctl.sim.antenna.data import AntennaData, PatternTable, from_data_set
from labctl.sim.antenna.expansion import expand
from labctl.sim.antenna.generic import GenericAntenna
from labctl.sim.antenna.harmonics import Harmonics
from labctl.sim.antenna.spectrum import Mixing
from labctl.sim.antenna.sphere import PatternInterpolator
from labctl.sim.antenna.tables import read_antenna_table
from labctl.units import format_frequency

if TYPE_CHECKING:
    import xarray as xr

# The built-in antennas are tuned to this frequency, cover this band, and fit in this radius.
BUILT_IN_FREQUENCY = 1e9
BUILT_IN_BAND = (0.5e9, 2e9)
BUILT_IN_RADIUS = 0.24
_SAMPLED_DIRECTIONS = 300


class TabulatedAntenna(Antenna):
    """A built-in or imported antenna, made ``scale`` times smaller. Outside ``s_band``, S keeps its edge value."""

    def __init__(self, name: str, data: AntennaData, scale: float = 1.0, radius: float | None = None) -> None:
        table = data.patterns
        self.name = name
        self.ports = data.s.ports
        self.notes = data.notes
        self._s, self._table, self._scale, self._radius = data.s, table, scale, radius
        self._mixing = Mixing(table.frequencies, table.mix, _sample(table), data.s) if table else None
        self.s_band, self.pattern_band = (
            (band[0] * scale, band[1] * scale) if band else None
            for band in (data.s.band if data.has_s else None, self._mixing.band if self._mixing else None)
        )
        self.centre_frequency = float(np.mean(self.pattern_band)) if self.pattern_band else None
        self.on_ground = bool(table and table.grid.on_ground)
        self._harmonics: Harmonics | None = None

    def radius(self, frequencies: ArrayLike) -> float | None:
        return self._radius and self._radius / self._scale

    def s(self, frequencies: ArrayLike) -> ComplexArray:
        return self._s(as_hertz(frequencies) / self._scale)

    def pattern(self, frequencies: ArrayLike) -> PatternInterpolator:
        table, mix = self._mixed(frequencies)
        return PatternInterpolator(table.grid, table.shapes, mix)

    def harmonics(self, frequencies: ArrayLike) -> tuple[Harmonics, ComplexArray | None]:
        table, mix = self._mixed(frequencies)
        self._harmonics = self._harmonics or expand(table.grid, table.shapes)
        used = np.flatnonzero(mix.any(axis=(0, 1)))
        shapes, mix = replace(self._harmonics, terms=self._harmonics.terms[:, used]), mix[..., used]
        if mix.shape[0] * mix.shape[1] <= len(used):
            return shapes.mixed(mix.reshape(-1, len(used))).trimmed(), None
        return shapes.trimmed(np.sum(np.abs(mix) ** 2, axis=(0, 1))), mix

    def _mixed(self, frequencies: ArrayLike) -> tuple[PatternTable, ComplexArray]:
        if self._table is None or self._mixing is None:
            raise InputError(
                f"{self.name} has S-parameters but no patterns, so no pattern of it can be simulated. "
                "Give 'labctl import' the pattern of each port as well, or measure S-parameters only."
            )
        return self._table, self._mixing(as_hertz(frequencies) / self._scale)

    def covers(self, theta: ArrayLike, phi: ArrayLike) -> BoolArray:
        if self._table is None:
            return np.zeros(np.broadcast_shapes(np.shape(theta), np.shape(phi)), dtype=bool)
        return self._table.grid.covers(theta, phi)


def load_antenna(source: "str | PathLike[str] | xr.Dataset") -> Antenna:
    """Return a built-in or generic antenna, or the one in an imported file, a result, a run's folder or a data set."""
    if not isinstance(source, str | PathLike):
        name = str(source.attrs.get("antenna", "the data set"))
        return TabulatedAntenna(name, from_data_set(source, name))
    if isinstance(source, str):
        if source in BUILT_IN:
            return _built_in(source)
        if (source.startswith("{") or not Path(source).is_file()) and (settings := read_stand_in(source)):
            passive = _tuned(settings)
            return AmplifiedAntenna(passive, settings.amplifier) if settings.amplifier else passive
    from labctl.formats.netcdf import load

    path = Path(source)
    if not path.exists() and not path.suffix:
        raise InputError(
            f"'{source}' is neither a built-in antenna nor a file made by 'labctl import'. "
            + suggest(str(source), KINDS)
        )
    return TabulatedAntenna(str(path), from_data_set(load(path), str(path)))


@cache
def _built_in(name: str) -> Antenna:
    return TabulatedAntenna(name, read_antenna_table(name))


def _tuned(settings: StandIn) -> Antenna:
    frequency = settings.frequency or BUILT_IN_FREQUENCY
    if settings.kind not in BUILT_IN:
        return GenericAntenna(settings, frequency)
    name, table = f"{settings.kind} at {format_frequency(frequency)}", read_antenna_table(settings.kind)
    return TabulatedAntenna(name, table, frequency / BUILT_IN_FREQUENCY, BUILT_IN_RADIUS)


def _sample(table: PatternTable) -> ComplexArray:
    """Return each shape at a few hundred directions, weighted by solid angle."""
    rows, columns = (max(1, round(size / _SAMPLED_DIRECTIONS**0.5)) for size in table.grid.known.shape)
    weights = np.sqrt(table.grid.solid_angles[::rows, ::columns, None, None])
    return np.moveaxis(table.shapes[::rows, ::columns] * weights, 2, 0).reshape(table.shapes.shape[2], -1)
