"""The modes, ports and frequencies of a data set, and the bounds and limit lines that belong to them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr

from labctl.arrays import FloatArray
from labctl.dataset import recipe_of
from labctl.decibels import magnitude_db
from labctl.errors import InputError
from labctl.figure_bounds import unresolved
from labctl.physics.network.sweeps import SAME_FREQUENCY
from labctl.report.quantities import Quantity, in_words, scaled_frequencies
from labctl.report.spec import Curve
from labctl.units import format_frequency


@dataclass(frozen=True)
class Channel:
    """A mode, or a port."""

    name: str
    dimension: Literal["mode", "port"]
    index: int

    def variable(self, stem: str) -> str:
        """Return, for example, ``field_mm`` for ``field``."""
        return f"{stem}_{'mm' if self.dimension == 'mode' else 'se'}"

    def of(self, data: xr.Dataset, stem: str, ending: str = "") -> Any:
        """Return this channel's slice of a variable as an array, or None if the data set lacks that."""
        variable = data.variables.get(self.variable(stem) + ending)
        if variable is None:
            return None
        if "theta" in variable.dims:
            return variable.isel({self.dimension: self.index}).values
        # Only what has directions can still be on disk, and NumPy indexes the rest much faster.
        return variable.values.take(self.index, variable.dims.index(self.dimension))

    def bound(self, data: xr.Dataset, name: str) -> Any:
        """Return a figure's bound, which is NaN unless the figure is below the noise."""
        stored = self.of(data, name, "_bound")
        return np.nan if stored is None else unresolved(self.of(data, name), stored)


def channels_along(data: xr.Dataset, dimension: Literal["mode", "port"]) -> list[Channel]:
    values = data[dimension].values if dimension in data.dims else ()
    return [Channel(in_words(dimension, value), dimension, index) for index, value in enumerate(values)]


def main_channels(data: xr.Dataset) -> list[Channel]:
    """Return the modes, or the ports if the recipe defines no modal transformation."""
    modes, ports = channels_along(data, "mode"), channels_along(data, "port")
    plain = [mode.name for mode in modes] == [f"P{port.index + 1}" for port in ports]
    renamed = plain and bool(ports) and "mode_impedances" not in recipe_of(data)
    return ports if renamed else modes or ports


def any_rotates(data: xr.Dataset, channels: Sequence[Channel]) -> bool:
    """Return whether any of these is circularly or elliptically polarised at its peak, at any frequency."""
    hands = (channel.of(data, "handedness") for channel in channels)
    return any(hand is not None and np.nan_to_num(hand).any() for hand in hands)


def frequency_row(data: xr.Dataset, wanted: float) -> int:
    """Return the index of one of the patterns' frequencies, or refuse one that they lack."""
    if "frequency" not in data.dims:
        raise InputError("The data has no patterns, so no frequency can be chosen. Leave it out.")
    hertz = data["frequency"].values
    row = int(np.argmin(np.abs(hertz - wanted)))
    if abs(hertz[row] - wanted) > 10 * SAME_FREQUENCY * wanted:
        raise InputError(
            f"There is no pattern at {format_frequency(wanted)}. The nearest is at {format_frequency(hertz[row])}."
        )
    return row


def limit_lines(
    data: xr.Dataset, key: str, channels: Sequence[Channel], hertz: FloatArray, scale: Quantity | None = None
) -> Iterator[Curve]:
    """Yield a line for each limit on ``key`` that holds for these channels, across its band."""
    if not channels or channels[0].dimension != main_channels(data)[0].dimension:
        return
    names = data["mode"].values[[channel.index for channel in channels]] if "mode" in data else ()
    modes = {str(name).casefold() for name in names}
    for limit in recipe_of(data).get("limits", ()):
        named = limit.get("modes", ())
        levels = _limit_levels(limit, key, scale)
        if not len(levels) or (named and modes.isdisjoint(name.casefold() for name in named)):
            continue
        band = limit.get("band", {"start": 0, "stop": np.inf})
        ends = np.clip([band["start"], band["stop"]], hertz[0], hertz[-1]) / scaled_frequencies(hertz)[2]
        label = f"Limit for {', '.join(named)}" if named else "Limit"
        yield from (Curve(label, ends, np.full(2, level), style="limit") for level in levels)


def _limit_levels(limit: Mapping[str, Any], key: str, scale: Quantity | None) -> FloatArray:
    """Return a limit's bounds on ``key`` as they are plotted. Without ``scale``, that is as S-parameters in dB."""
    if key == "return_loss" and "vswr" in limit:
        vswr = np.atleast_1d(limit["vswr"])
        return magnitude_db((vswr - 1) / (vswr + 1))
    bounds = np.atleast_1d(np.array(limit.get(key, ()), float))
    if scale is None:
        return -bounds
    return np.asarray(bounds * scale.unit.factor)
