"""Turning a user's choice of mode, frequency, cut and quantity into a drawing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from labctl.dataset import record
from labctl.errors import InputError, suggest
from labctl.formats.common import options
from labctl.report.channels import Channel, channels_along, frequency_row, main_channels
from labctl.report.directions import Cut, cone, grid_of, measured_cuts, plane, widest_grid
from labctl.report.plots import cuts, pattern, sky
from labctl.report.plots.mpl import draw
from labctl.report.plots.states import StatePatterns, States, comparable_states
from labctl.report.quantities import MAPS, NORMALISED
from labctl.report.spec import Chart, Drawing, finite

Mode = str | int
Frequency = float | str | None
_WEIGHTS = ("weight_share", "weight_phase")


SKY_CHOICES = ("beamformer", "subset", "beam", "pair", "output", "polarisation")
ALL_FREQUENCIES = "all"


@dataclass(frozen=True)
class Scaling:
    """A user's normalisation and range of a level in dB."""

    normalise: bool | str = False
    range_db: float | None = None

    def __post_init__(self) -> None:
        if self.normalise not in (False, True, "cut", "pattern"):
            raise InputError(f"normalise is {self.normalise!r}. Give True, False or 'pattern'.")
        if self.range_db is not None and not (np.isreal(self.range_db) and 0 < self.range_db < np.inf):
            raise InputError(f"range_db is {self.range_db!r}. Give a positive number of dB, such as 40.")

    @property
    def depth_db(self) -> float:
        return self.range_db or cuts.DEPTH_DB

    def refuse_for(self, what: str) -> None:
        if self.normalise or self.range_db:
            raise InputError(f"normalise and range_db do not apply to {what}. Use ylim, or vmin and vmax.")

    def of_cut(self, chart: Chart) -> Chart:
        if not self.normalise:
            return cuts.rescaled(chart, None, self.depth_db)
        return cuts.rescaled(chart, "pattern" if self.normalise == "pattern" else "cut", self.depth_db)

    def of_layer(self, layer: sky.Layer) -> sky.Layer:
        if not layer.quantity.unit.is_level:
            self.refuse_for(f"'{layer.quantity.name}', which is not in dB")
        if self.normalise and (known := finite(layer.values)).size:
            relative = replace(NORMALISED, span=layer.quantity.span)
            layer = replace(layer, quantity=relative, values=layer.values - known.max())
        return replace(layer, depth_db=self.range_db)


def select_cut(data: xr.Dataset, phi: float | None, theta: float | None) -> Cut:
    grid = grid_of(data)
    if phi is not None and theta is not None:
        raise InputError("A cut has one phi or one theta. Give only one of them.")
    if phi is not None:
        return plane(grid, _cut_index("phi", phi, grid.phi_indices(np.array(phi)), grid.phi))
    if theta is not None:
        return cone(grid, _cut_index("theta", theta, grid.theta_places(np.array(theta)), grid.theta))
    return measured_cuts(data)[0][0]


def cut_drawing(
    at: xr.Dataset, channel: Channel, cut: Cut, polarisation: str | None, quantity: str, scaling: Scaling
) -> Chart:
    """Return the level, phase or axial ratio along a cut."""
    index_of("quantity", quantity, ["level", "phase", "axial_ratio"])
    if quantity != "level":
        scaling.refuse_for(f"the {quantity.replace('_', ' ')}")
    if quantity == "axial_ratio":
        if not pattern.can_combine(at, channel):
            raise InputError("The axial ratio needs both polarisations, with phase. Plot the level instead.")
        return cuts.axial_ratio_cuts(at, channel, [cut])
    if quantity == "phase" and polarisation == pattern.TOTAL:
        raise InputError("The total of both polarisations has no phase. Choose another polarisation.")
    if quantity == "phase" and not pattern.has_phase(at):
        raise InputError("These patterns have no phase. Plot the level instead.")
    known = pattern.polarisations(at, channel)
    if polarisation in pattern.POLARISATIONS and polarisation not in known:
        phase = "" if polarisation == pattern.TOTAL else ", with phase"
        raise InputError(f"'{polarisation}' needs both polarisations{phase}. Use '{known[0]}'.")
    parts = pattern.polarised(at, channel, known[index_of("polarisation", polarisation, known)])
    chart = cuts.level_cut(at, channel, cut, parts)
    return cuts.phase_cut(chart) if quantity == "phase" else scaling.of_cut(chart)


def spectrum_drawing(data: xr.Dataset, channel: Channel, cut: Cut, scaling: Scaling) -> Drawing:
    """Return the map of a cut against all frequencies."""
    if data.sizes["frequency"] < 2 or len(cut.angles) < 2:
        raise InputError("A map needs at least two frequencies and two angles. Leave out frequency='all'.")
    (drawing,) = cuts.frequency_maps(data, channel, [cut], range(data.sizes["frequency"]), scaling.depth_db)
    return cuts.normalised_map(drawing, scaling.depth_db) if scaling.normalise else drawing


def states_drawing(at: xr.Dataset, states: States, channel: Channel, cut: Cut, scaling: Scaling) -> Chart:
    """Return one cut of every beam state, with the envelope."""
    if len(alike := comparable_states(at, states, channel)) < 2:
        raise InputError("There are no beam states to overlay. Give the folder of a run that has 'states'.")
    return scaling.of_cut(StatePatterns.of(at, alike, channel).along(cut))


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
    scaling: Scaling,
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
    view: sky.View = "disc" if hemisphere and sky.has_disc(widest_grid(at)) else "rectangle"
    return sky.sky_drawings(at, [scaling.of_layer(layer)], view, ring=quantity in MAPS)[0]


def missing_variable(data: xr.Dataset, name: str) -> InputError:
    reasons = (
        entry["reason"] for entry in record(data, "withheld") if entry["variable"] in (name, f"{name}_mm")
    )
    words = {"s_se": "S-parameters", "field_se": "patterns"}.get(name, f"'{name}'")
    cure = next(reasons, "The manual's page on the data set says what that needs.")
    return InputError(f"The result has no {words}. {cure}")


def draw_titled(
    data: xr.Dataset,
    drawing: Drawing,
    ax: Axes | None,
    label: str = "",
    style: Mapping[str, Any] | None = None,
) -> Axes:
    heading = f"{data.attrs.get('antenna', '')}{' (simulated)' if data.attrs.get('simulated') else ''}"
    return draw(drawing, ax, heading=heading.strip(), label=label, style=style)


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
    if frequency is None:
        return data.isel(frequency=(data.sizes["frequency"] - 1) // 2)
    return data.isel(frequency=frequency_row(data, options.quantity(frequency, "frequency", "frequency")))


def _cut_index(name: str, angle: float, place: np.ndarray, angles: np.ndarray) -> int:
    if place < 0:
        nearest = angles[np.argmin(np.abs((angles - angle + 180) % 360 - 180))]
        raise InputError(f"There is no cut at {name} = {angle:g}°. The nearest is at {nearest:g}°.")
    return int(place)
