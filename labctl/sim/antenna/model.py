"""An antenna at any frequency and direction: a built-in one, or any imported data set."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from types import MappingProxyType

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from labctl.arrays import BoolArray, ComplexArray, FloatArray
from labctl.dataset import network_data, pattern_data
from labctl.errors import InputError, suggest
from labctl.formats.netcdf import load
from labctl.sim.antenna.data import AntennaData, PatternTable, from_data_set
from labctl.sim.antenna.expansion import expand
from labctl.sim.antenna.harmonics import Harmonics
from labctl.sim.antenna.spectrum import Mixing
from labctl.sim.antenna.sphere import PatternInterpolator, unit_vectors
from labctl.sim.antenna.tables import read_antenna_table

BUILT_IN: Mapping[str, int] = MappingProxyType(
    {"single-port": 1, "dual-mode": 2, "quad-mode": 4, "lopsided": 4}
)

_SAMPLED_DIRECTIONS = 300


class Antenna:
    """S-parameters and patterns at any frequency and direction, with every port in 50 ohm.

    The bands are in hertz, and None where the data set has none. ``notes`` says what had to be assumed.
    """

    def __init__(self, name: str, data: AntennaData) -> None:
        table = data.patterns
        self.name = name
        self.ports = data.s.ports
        self.notes = data.notes
        self._s, self._table = data.s, table
        self._mixing = Mixing(table.frequencies, table.mix, _sample(table), data.s) if table else None
        self.s_band = data.s.band if data.has_s else None
        self.pattern_band = self._mixing.band if self._mixing else None
        self.on_ground = bool(table and table.grid.on_ground)
        self._harmonics: Harmonics | None = None

    def s(self, frequencies: ArrayLike) -> ComplexArray:
        """Return ``[frequency, port_out, port_in]``. Outside ``s_band`` the value at its edge holds."""
        return self._s(_hertz(frequencies))

    def pattern(self, frequencies: ArrayLike) -> PatternInterpolator:
        """Return the patterns at these frequencies.

        Outside ``pattern_band`` they are a smooth continuation: fit for guard bands, not for results.
        """
        table, mix = self._mixed(frequencies)
        return PatternInterpolator(table.grid, table.shapes, mix)

    def harmonics(self, frequencies: ArrayLike) -> tuple[Harmonics, ComplexArray | None]:
        """Return some shapes and their ``mix[frequency, port, shape]``, or the patterns themselves if fewer."""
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
        return self._table, self._mixing(_hertz(frequencies))

    def covers(self, theta: ArrayLike, phi: ArrayLike) -> BoolArray:
        """Return the directions for which there is an answer. The angles are in degrees, and broadcast."""
        if self._table is None:
            return np.zeros(np.broadcast_shapes(np.shape(theta), np.shape(phi)), dtype=bool)
        return self._table.grid.covers(theta, phi)

    def sampled(self, frequencies: ArrayLike, theta: ArrayLike, phi: ArrayLike) -> xr.Dataset:
        """Return the data set of a perfect measurement on this grid, with NaN where there is no answer."""
        vectors = unit_vectors(theta, phi)
        field = self.pattern(frequencies)(vectors[:, :, 0].reshape(-1, 3))
        field = field.reshape(*field.shape[:2], *vectors.shape[:2], 3)
        components = np.einsum("fntpx,tpcx->fntpc", field, vectors[:, :, 1:])
        components[:, :, ~self.covers(np.reshape(theta, (-1, 1)), phi)] = np.nan
        patterns = pattern_data(frequencies, theta, phi, components, "realised_gain")
        return patterns.assign(network_data(frequencies, self.s(frequencies)))


def load_antenna(source: str | PathLike[str] | xr.Dataset) -> Antenna:
    """Return a built-in antenna, or the one in an imported file, a result, a run's folder or a data set."""
    if isinstance(source, xr.Dataset):
        name = str(source.attrs.get("antenna", "the data set"))
        return Antenna(name, from_data_set(source, name))
    if isinstance(source, str) and source in BUILT_IN:
        return Antenna(source, read_antenna_table(source))
    path = Path(source)
    if not path.exists() and not path.suffix:
        raise InputError(
            f"'{source}' is neither a built-in antenna nor a file made by 'labctl import'. "
            + suggest(str(source), BUILT_IN)
        )
    return Antenna(str(path), from_data_set(load(path), str(path)))


def _hertz(frequencies: ArrayLike) -> FloatArray:
    return np.atleast_1d(np.asarray(frequencies, dtype=float))


def _sample(table: PatternTable) -> ComplexArray:
    """Return each shape at a few hundred directions, weighted by solid angle."""
    rows, columns = (max(1, round(size / _SAMPLED_DIRECTIONS**0.5)) for size in table.grid.known.shape)
    weights = np.sqrt(table.grid.solid_angles[::rows, ::columns, None, None])
    return np.moveaxis(table.shapes[::rows, ::columns] * weights, 2, 0).reshape(table.shapes.shape[2], -1)
