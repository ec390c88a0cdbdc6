"""The report's plots on matplotlib axes, for notebooks and papers.

Each function takes a result, or the path of one or of a run, and returns the axes that it drew on: ``ax``,
or those of a new figure. A mode is given by its name and a port by its number. ``label`` goes before each
entry of the legend, to tell apart results that are drawn on the same axes.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from labctl.analysis.process import Source
from labctl.dataset import record
from labctl.engine.results import as_result, in_layout
from labctl.errors import InputError, suggest
from labctl.formats.common import options
from labctl.physics.sweeps import SAME_FREQUENCY
from labctl.report.channels import Channel, channels_along, main_channels
from labctl.report.directions import chosen_cuts, cone, fills_an_area, grid_of, plane
from labctl.report.plots import merit, network, pattern, sky
from labctl.report.plots.mpl import draw
from labctl.report.plots.spec import Drawing
from labctl.report.quantities import DIFFERENCES, MAPS, MERITS
from labctl.units import format_frequency

Mode = str | int
Frequency = float | str | None
_WEIGHTS = ("weight_share", "weight_phase")


def plot_reflection(
    result: Source, ax: Axes | None = None, *, modes: Sequence[Mode] | None = None, label: str = ""
) -> Axes:
    """Draw the reflection in dB of all modes, or of these, with the recipe's limits."""
    with _opened(result, "s_se") as data:
        return _draw(data, network.reflection(data, _channels(data, modes)), ax, label)


def plot_coupling(
    result: Source, ax: Axes | None = None, *, mode: Mode | None = None, label: str = ""
) -> Axes:
    """Draw the coupling in dB from one mode, by default the first, to the others."""
    with _opened(result, "s_se") as data:
        if data.sizes["port"] < 2:
            raise InputError("An antenna with one port has no coupling. Use plot_reflection.")
        return _draw(data, network.coupling(data, _channel(data, mode)), ax, label)


def plot_smith(
    result: Source, ax: Axes | None = None, *, modes: Sequence[Mode] | None = None, label: str = ""
) -> Axes:
    """Draw the reflection of all modes, or of these, on a Smith chart."""
    with _opened(result, "s_se") as data:
        return _draw(data, network.smith(data, _channels(data, modes)), ax, label)


def plot_cut(
    result: Source,
    ax: Axes | None = None,
    *,
    mode: Mode | None = None,
    frequency: Frequency = None,
    phi: float | None = None,
    theta: float | None = None,
    polarisation: Literal["co-cross", "theta-phi", "ludwig3", "circular"] | None = None,
    label: str = "",
) -> Axes:
    """Draw a polar cut in two polarisations: the plane of one ``phi``, or the cone of one ``theta``."""
    with _opened(result, "field_se") as data:
        at, channel, grid = _at(data, frequency), _channel(data, mode), grid_of(data)
        if phi is not None and theta is not None:
            raise InputError("A cut has one phi or one theta. Give only one of them.")
        cut = chosen_cuts(grid)[0][0]
        if phi is not None:
            cut = plane(grid, _measured("phi", phi, grid.phi_indices(np.array(phi)), grid.phi))
        if theta is not None:
            cut = cone(grid, _measured("theta", theta, grid.theta_places(np.array(theta)), grid.theta))
        known = list(pattern.POLARISATIONS) if pattern.can_combine(at, channel) else ["theta-phi"]
        if polarisation in pattern.POLARISATIONS and polarisation not in known:
            raise InputError(f"'{polarisation}' needs both polarisations, with phase. Use 'theta-phi'.")
        parts = pattern.polarised(at, channel, known[_place("polarisation", polarisation, known)])
        return _draw(data, pattern.polar_cut(at, channel, cut, parts), ax, label)


def plot_pattern(
    result: Source, ax: Axes | None = None, *, mode: Mode | None = None, frequency: Frequency = None
) -> Axes:
    """Draw a mode's pattern in 3D."""
    with _opened(result, "field_se") as data:
        if not fills_an_area(grid_of(data)):
            raise InputError("The data has only cuts, which make no surface. Use plot_cut.")
        at = _at(data, frequency)
        layer = sky.pattern_layer(at, _channel(data, mode))
        return _draw(data, sky.sky_drawings(at, [layer], "surface")[0], ax)


def plot_sky(
    result: Source,
    ax: Axes | None = None,
    *,
    quantity: str = "gain",
    frequency: Frequency = None,
    mode: Mode | None = None,
    hemisphere: bool = True,
    **choice: str,
) -> Axes:
    """Draw a map of the upper hemisphere, or of all directions. Data with only cuts gets curves instead.

    ``quantity`` is a variable with directions, such as ``sensitivity`` or ``ixr``; or, with ``mode``,
    ``pattern``, ``weight_share`` or ``weight_phase``. ``choice`` selects along ``beamformer``, ``subset``,
    ``beam``, ``pair``, ``output`` and ``polarisation``; what is not chosen is the first, and no subset.
    """
    _place("quantity", quantity, [*MAPS, "pattern", *_WEIGHTS])
    name = "field_se" if quantity == "pattern" else "weights" if quantity in _WEIGHTS else quantity
    name = (
        "subset_" if "subset" in choice else "pair_" if "pair" in choice and name == "weights" else ""
    ) + name
    with _opened(result, name) as data:
        at = _at(data, frequency)
        dims = [str(d) for d in at[name].dims if d not in ("theta", "phi", "mode", "port", "component")]
        if unknown := sorted(set(choice) - set(dims)):
            raise InputError(f"{quantity} has no choice of '{unknown[0]}'. Leave that out.")
        selection = {dim: _place(dim, choice.get(dim), at[dim].values.tolist()) for dim in dims}
        if quantity in _WEIGHTS:
            channel, layers = _channel(data, mode), sky.weight_layers(at, selection)
            if channel not in main_channels(data) or channel.index not in layers:
                raise InputError(f"{channel.name} has no weight in that beam. Choose one of its modes.")
            layer = layers[channel.index][_WEIGHTS.index(quantity)]
        elif quantity == "pattern":
            layer = sky.pattern_layer(at, _channel(data, mode))
        elif mode is None:
            layer = sky.variable_layer(at, quantity, selection)
        else:
            raise InputError(f"{quantity} belongs to a beam, not to a mode. Use quantity='pattern'.")
        view: sky.View = "disc" if hemisphere and sky.has_disc(grid_of(at)) else "rectangle"
        return _draw(data, sky.sky_drawings(at, [layer], view, ring=quantity in MAPS)[0], ax)


def plot_merit(
    result: Source,
    ax: Axes | None = None,
    *,
    quantity: str = "peak_gain",
    modes: Sequence[Mode] | None = None,
    label: str = "",
) -> Axes:
    """Draw a figure of merit, named without ``_mm``, or one of ``compare``'s figures, against frequency."""
    _place("quantity", quantity, [*MERITS, *DIFFERENCES])
    with _opened(result) as data:
        chart = merit.merit(data, quantity, _channels(data, modes))
        if chart is None:
            raise _absent(data, quantity)
        return _draw(data, chart, ax, label)


def plot_budget(result: Source, ax: Axes | None = None, *, mode: Mode | None = None) -> Axes:
    """Draw the uncertainty of a mode's pattern by source, against frequency."""
    with _opened(result, "uncertainty_budget") as data:
        if (channel := _channel(data, mode)) not in main_channels(data):
            raise InputError("The budget is that of the modes. Name a mode.")
        return _draw(data, merit.budget(data, channel), ax)


def plot_coverage(result: Source, ax: Axes | None = None) -> Axes:
    """Draw which directions were measured."""
    with _opened(result, "field_se") as data:
        return _draw(data, sky.coverage(data), ax)


@contextmanager
def _opened(result: Source, needs: str = "") -> Iterator[xr.Dataset]:
    """A data set that has what the plot needs is drawn as it is, which spares processing it."""
    is_ready = isinstance(result, xr.Dataset) and (needs in result or set(DIFFERENCES) & set(result))
    with np.errstate(all="ignore"):
        if isinstance(result, xr.Dataset) and is_ready:
            yield _having(in_layout(result), needs)
        else:
            with as_result(result) as data:
                yield _having(data, needs)


def _having(data: xr.Dataset, name: str) -> xr.Dataset:
    if name and name not in data:
        raise _absent(data, name)
    return data


def _absent(data: xr.Dataset, name: str) -> InputError:
    reasons = (
        entry["reason"] for entry in record(data, "withheld") if entry["variable"] in (name, f"{name}_mm")
    )
    words = {"s_se": "S-parameters", "field_se": "patterns"}.get(name, f"'{name}'")
    cure = next(reasons, "The manual's page on the data set says what that needs.")
    return InputError(f"The result has no {words}. {cure}")


def _draw(data: xr.Dataset, drawing: Drawing, ax: Axes | None, label: str = "") -> Axes:
    heading = f"{data.attrs.get('antenna', '')}{' (simulated)' if data.attrs.get('simulated') else ''}"
    return draw(drawing, ax, heading=heading.strip(), label=label)


def _place(what: str, wanted: str | None, names: Sequence[str]) -> int:
    if wanted is not None and wanted not in names:
        raise InputError(f"There is no {what} '{wanted}'. {suggest(str(wanted), names)}")
    return 0 if wanted is None else names.index(wanted)


def _channel(data: xr.Dataset, mode: Mode | None) -> Channel:
    if mode is None:
        return main_channels(data)[0]
    if not isinstance(mode, str):
        ports = channels_along(data, "port")
        return ports[_place("port", f"Port {mode}", [port.name for port in ports])]
    modes = channels_along(data, "mode") or channels_along(data, "port")
    return main_channels(data)[_place("mode", mode, [channel.name for channel in modes])]


def _channels(data: xr.Dataset, modes: Sequence[Mode] | None) -> list[Channel]:
    wanted = [modes] if isinstance(modes, str | int) else modes
    channels = [_channel(data, mode) for mode in wanted] if wanted else main_channels(data)
    if len({channel.dimension for channel in channels}) > 1:
        raise InputError("Give modes or ports, not both. Draw twice on the same axes to see both.")
    return channels


def _at(data: xr.Dataset, frequency: Frequency) -> xr.Dataset:
    hertz = data["frequency"].values
    if frequency is None:
        return data.isel(frequency=(len(hertz) - 1) // 2)
    wanted = options.quantity(frequency, "frequency", "frequency")
    row = int(np.argmin(np.abs(hertz - wanted)))
    if abs(hertz[row] - wanted) > 10 * SAME_FREQUENCY * wanted:
        raise InputError(
            f"There is no pattern at {format_frequency(wanted)}. The nearest is at {format_frequency(hertz[row])}."
        )
    return data.isel(frequency=row)


def _measured(name: str, angle: float, place: np.ndarray, angles: np.ndarray) -> int:
    if place < 0:
        nearest = angles[np.argmin(np.abs((angles - angle + 180) % 360 - 180))]
        raise InputError(f"There is no cut at {name} = {angle:g}°. The nearest is at {nearest:g}°.")
    return int(place)
