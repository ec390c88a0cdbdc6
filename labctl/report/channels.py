"""The modes, ports and frequencies of a data set, and the bounds and limit lines that belong to them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import xarray as xr

from labctl.arrays import FloatArray
from labctl.dataset import recipe_of
from labctl.decibels import magnitude_db
from labctl.errors import InputError
from labctl.figure_bounds import unresolved
from labctl.needs import Need
from labctl.physics.network.bands import FrequencyBands
from labctl.physics.network.sweeps import SAME_FREQUENCY
from labctl.report.memo import support_of
from labctl.report.quantities import Quantity, in_words, scaled_frequencies, spread_rows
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


def bands_along(data: xr.Dataset, dimension: str) -> FrequencyBands:
    """Return the measured bands of one of the dimensions of frequency."""
    return support_of(data).bands(dimension) or FrequencyBands.of(data[dimension].values)


def broken_at_gaps(
    curves: Sequence[Curve], data: xr.Dataset, dimension: str, needs: Need = Need.NOTHING
) -> tuple[Curve, ...]:
    """Return curves along frequency that do not bridge two bands, and skip what steps without ``needs`` measured."""
    bands, rows = bands_along(data, dimension), np.arange(data.sizes[dimension])
    if dimension == "frequency" and (given := support_of(data).where_measured(needs)).any():
        bands, rows = bands.restricted(given), rows[given]
    gaps = [band.start for band in bands.slices[1:]]
    if not gaps and len(rows) == data.sizes[dimension]:
        return tuple(curves)
    are_spots = 1 < len(rows) == len(bands.slices)
    gaps = [] if are_spots else gaps

    def broken(curve: Curve) -> Curve:
        x, y, *edges = (values[rows] for values in (curve.x, curve.y, *(curve.band or ())))
        y, *edges = (np.insert(values, gaps, np.nan) for values in (y, *edges))
        band = (edges[0], edges[1]) if edges else None
        return replace(curve, x=np.insert(x, gaps, x[gaps]), y=y, band=band, is_joined=not are_spots)

    return tuple(curve if curve.style == "limit" else broken(curve) for curve in curves)


def spread_over_steps(data: xr.Dataset, max_rows: int) -> list[int]:
    """Return at most ``max_rows`` indices of the patterns' frequencies, spread over each set of steps."""
    layouts = support_of(data).coverage.layouts
    groups = [[row for row, own in enumerate(layouts) if own is layout] for layout in dict.fromkeys(layouts)]
    rows: list[int] = []
    for place, group in enumerate(sorted(groups, key=len)):
        rows += [group[at] for at in spread_rows(len(group), (max_rows - len(rows)) // (len(groups) - place))]
    return sorted(rows)


def limit_lines(
    data: xr.Dataset, key: str, channels: Sequence[Channel], hertz: FloatArray, scale: Quantity | None = None
) -> Iterator[Curve]:
    """Yield a line for each limit on ``key`` that holds for these channels, across its band."""
    if not channels:
        return
    are_main, places = channels[0].dimension == main_channels(data)[0].dimension, [c.index for c in channels]
    modes = {str(name).casefold() for name in data["mode"].values[places]} if "mode" in data else set()
    ports = set(data["port"].values[places].tolist()) if channels[0].dimension == "port" else set()
    for limit in recipe_of(data).get("limits", ()):
        named, levels = limit.get("modes", ()), _limit_levels(limit, key, scale)
        holds = are_main and not (named and modes.isdisjoint(name.casefold() for name in named))
        if "ports" in limit:
            named, holds = (
                [in_words("port", port) for port in limit["ports"]],
                not ports.isdisjoint(limit["ports"]),
            )
        # A limit that holds over a cone is not one on the value at the peak.
        if not len(levels) or not holds or "scan_angle" in limit:
            continue
        band = limit.get("band", {"start": 0, "stop": np.inf})
        ends = np.clip([band["start"], band["stop"]], hertz[0], hertz[-1]) / scaled_frequencies(hertz)[2]
        label = f"Limit for {', '.join(named)}" if named else "Limit"
        label += f", {limit['cut']}" if "cut" in limit else ""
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
