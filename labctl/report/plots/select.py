"""Turning a user's choice of mode, frequency, cut and quantity into a drawing."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from labctl.dataset import record
from labctl.errors import InputError, suggest
from labctl.formats.common import options
from labctl.physics.sweeps import SAME_FREQUENCY
from labctl.report.channels import Channel, channels_along, main_channels
from labctl.report.directions import chosen_cuts, cone, grid_of, plane
from labctl.report.plots import pattern, sky
from labctl.report.plots.mpl import draw
from labctl.report.quantities import MAPS
from labctl.report.spec import Drawing
from labctl.units import format_frequency

Mode = str | int
Frequency = float | str | None
_WEIGHTS = ("weight_share", "weight_phase")


def cut_drawing(
    data: xr.Dataset,
    mode: Mode | None,
    frequency: Frequency,
    phi: float | None,
    theta: float | None,
    polarisation: str | None,
) -> Drawing:
    at, channel, grid = select_frequency(data, frequency), select_channel(data, mode), grid_of(data)
    if phi is not None and theta is not None:
        raise InputError("A cut has one phi or one theta. Give only one of them.")
    cut = chosen_cuts(grid)[0][0]
    if phi is not None:
        cut = plane(grid, _cut_index("phi", phi, grid.phi_indices(np.array(phi)), grid.phi))
    if theta is not None:
        cut = cone(grid, _cut_index("theta", theta, grid.theta_places(np.array(theta)), grid.theta))
    stored = at[channel.variable("field")].attrs.get("polarisation", "theta-phi")
    known = list(pattern.POLARISATIONS) if pattern.can_combine(at, channel) else [stored]
    if polarisation in pattern.POLARISATIONS and polarisation not in known:
        raise InputError(f"'{polarisation}' needs both polarisations, with phase. Use '{stored}'.")
    parts = pattern.polarised(at, channel, known[index_of("polarisation", polarisation, known)])
    return pattern.polar_cut(at, channel, cut, parts)


def sky_variable(quantity: str, choice: dict[str, str]) -> str:
    """Return the name of the variable that a map of ``quantity`` is made from."""
    index_of("quantity", quantity, [*MAPS, "pattern", "active_reflection", *_WEIGHTS])
    name = "field_se" if quantity == "pattern" else "weights" if quantity in _WEIGHTS else quantity
    prefix = "subset_" if "subset" in choice else "pair_" if "pair" in choice and name == "weights" else ""
    return prefix + name


def sky_drawing(
    data: xr.Dataset,
    quantity: str,
    frequency: Frequency,
    mode: Mode | None,
    hemisphere: bool,
    choice: dict[str, str],
) -> Drawing:
    at, name = select_frequency(data, frequency), sky_variable(quantity, choice)
    dims = [str(d) for d in at[name].dims if d not in ("theta", "phi", "mode", "port", "component")]
    if unknown := sorted(set(choice) - set(dims)):
        raise InputError(f"{quantity} has no choice of '{unknown[0]}'. Leave that out.")
    selection = {dim: index_of(dim, choice.get(dim), at[dim].values.tolist()) for dim in dims}
    if quantity in _WEIGHTS:
        channel, layers = select_channel(data, mode), sky.weight_layers(at, selection)
        if channel not in main_channels(data) or channel.index not in layers:
            raise InputError(f"{channel.name} has no weight in that beam. Choose one of its modes.")
        layer = layers[channel.index][_WEIGHTS.index(quantity)]
    elif quantity == "active_reflection":
        if (channel := select_channel(data, mode)) not in main_channels(data):
            raise InputError(
                f"{channel.name} has no active reflection in that beam. Choose one of its modes."
            )
        layer = sky.active_reflection_layer(at, selection, channel.index)
    elif quantity == "pattern":
        layer = sky.pattern_layer(at, select_channel(data, mode))
    elif mode is None:
        layer = sky.variable_layer(at, quantity, selection)
    else:
        raise InputError(f"{quantity} belongs to a beam, not to a mode. Use quantity='pattern'.")
    view: sky.View = "disc" if hemisphere and sky.has_disc(grid_of(at)) else "rectangle"
    return sky.sky_drawings(at, [layer], view, ring=quantity in MAPS)[0]


def missing_variable(data: xr.Dataset, name: str) -> InputError:
    reasons = (
        entry["reason"] for entry in record(data, "withheld") if entry["variable"] in (name, f"{name}_mm")
    )
    words = {"s_se": "S-parameters", "field_se": "patterns"}.get(name, f"'{name}'")
    cure = next(reasons, "The manual's page on the data set says what that needs.")
    return InputError(f"The result has no {words}. {cure}")


def draw_titled(data: xr.Dataset, drawing: Drawing, ax: Axes | None, label: str = "") -> Axes:
    heading = f"{data.attrs.get('antenna', '')}{' (simulated)' if data.attrs.get('simulated') else ''}"
    return draw(drawing, ax, heading=heading.strip(), label=label)


def index_of(what: str, wanted: str | None, names: Sequence[str]) -> int:
    if wanted is not None and wanted not in names:
        raise InputError(f"There is no {what} '{wanted}'. {suggest(str(wanted), names)}")
    return 0 if wanted is None else names.index(wanted)


def select_channel(data: xr.Dataset, mode: Mode | None) -> Channel:
    if mode is None:
        return main_channels(data)[0]
    if not isinstance(mode, str):
        ports = channels_along(data, "port")
        return ports[index_of("port", f"Port {mode}", [port.name for port in ports])]
    modes = channels_along(data, "mode") or channels_along(data, "port")
    return main_channels(data)[index_of("mode", mode, [channel.name for channel in modes])]


def select_channels(data: xr.Dataset, modes: Sequence[Mode] | None) -> list[Channel]:
    wanted = [modes] if isinstance(modes, str | int) else modes
    channels = [select_channel(data, mode) for mode in wanted] if wanted else main_channels(data)
    if len({channel.dimension for channel in channels}) > 1:
        raise InputError("Give modes or ports, not both. Draw twice on the same axes to see both.")
    return channels


def select_frequency(data: xr.Dataset, frequency: Frequency) -> xr.Dataset:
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


def _cut_index(name: str, angle: float, place: np.ndarray, angles: np.ndarray) -> int:
    if place < 0:
        nearest = angles[np.argmin(np.abs((angles - angle + 180) % 360 - 180))]
        raise InputError(f"There is no cut at {name} = {angle:g}°. The nearest is at {nearest:g}°.")
    return int(place)
