"""Sky maps of any quantity, or curves along the cuts if the data has only cuts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import xarray as xr

from labctl.arrays import BoolArray, FloatArray
from labctl.dataset import recipe_of
from labctl.figures import DB, DEGREE, FRACTION, KELVIN
from labctl.physics.pattern.sphere import Grid
from labctl.physics.pattern.views import Layout
from labctl.report.channels import Channel
from labctl.report.directions import chosen_cuts, fills_an_area, layout_at, phi_order, take
from labctl.report.memo import support_of
from labctl.report.plots.pattern import total_power
from labctl.report.quantities import MAPS, Quantity, in_words, pattern_quantity
from labctl.report.spec import (
    PHI,
    THETA,
    Chart,
    Curve,
    Drawing,
    Map,
    Range,
    dash_overlapping,
    finite,
    fitted_range,
    padded_range,
)
from labctl.units import format_frequency

View = Literal["disc", "rectangle", "surface"]
Selection = Mapping[str, int]
"""An index along each dimension that has a choice, such as ``beamformer``."""

WEIGHT_SHARE = Quantity("Share of the weights", FRACTION)
ACTIVE_REFLECTION = Quantity("Active reflection", DB, span=40)
WEIGHT_PHASE = Quantity("Phase of the weight", DEGREE, colours="twilight")
_FIXED_RANGES = {WEIGHT_SHARE: (0.0, 100.0), WEIGHT_PHASE: (-180.0, 180.0)}
# Below this share, a weight's phase is noise.
_MIN_SHARE = 1e-3
_MAX_PURITY_DB = 40.0
_MAX_DOTS = (61, 90)


@dataclass(frozen=True)
class Layer:
    """``values[θ, φ]`` in the unit of ``quantity``."""

    title: str
    about: str
    quantity: Quantity
    values: FloatArray
    depth_db: float | None = None
    """How far below its highest value the scale ends, if the user has chosen that."""


def described(at: xr.Dataset, selection: Selection) -> str:
    return ", ".join(in_words(dim, at.variables[dim].values[place]) for dim, place in selection.items())


def variable_layer(at: xr.Dataset, name: str, selection: Selection) -> Layer:
    """Return one of ``MAPS``; that of a subset if ``selection`` has one."""
    variable = at.variables[f"subset_{name}" if "subset" in selection else name]
    own = {dim: place for dim, place in selection.items() if dim in variable.dims}
    subset = {"subset": own.pop("subset")} if "subset" in own else {}
    values = variable.isel(own | subset).transpose("theta", "phi").values
    title = ", ".join(filter(None, [MAPS[name].name, described(at, subset)]))
    return Layer(title, described(at, own), MAPS[name], MAPS[name].shown(values))


def pattern_layer(at: xr.Dataset, channel: Channel) -> Layer:
    quantity = pattern_quantity(at[channel.variable("field")])
    return Layer(channel.name, "", quantity, quantity.shown(total_power(channel.of(at, "field"))))


def weight_layers(at: xr.Dataset, selection: Selection) -> dict[int, tuple[Layer, Layer]]:
    """Return, by mode index, each mode's share of a beam's weights and its phase from the beam's first mode."""
    name = "pair_weights" if "pair" in selection else "subset_weights" if "subset" in selection else "weights"
    weights = at.variables[name].isel(selection).transpose("mode", "theta", "phi").values
    names = at["mode"].values
    used = at["subset_member"].values[selection["subset"]] if "subset" in selection else np.ones(len(names))
    members = np.flatnonzero(used).tolist()
    power = np.abs(weights) ** 2
    total = power.sum(axis=0)
    share = power / np.where(total > 0, total, np.nan)
    first, about = members[0], described(at, selection)
    clear = np.minimum(share, share[first]) > _MIN_SHARE
    phase = np.where(clear, np.angle(weights * weights[first].conj(), deg=True), np.nan)
    return {
        place: (
            Layer(f"Share of {names[place]}", about, WEIGHT_SHARE, WEIGHT_SHARE.shown(share[place])),
            Layer(f"Phase of {names[place]} from {names[first]}", about, WEIGHT_PHASE, phase[place]),
        )
        for place in members
    }


def active_reflection_layer(at: xr.Dataset, selection: Selection, mode: int) -> Layer:
    """Return the active reflection coefficient of one mode in a beamformer's beams."""
    values = (
        at.variables["active_reflection"].isel({**selection, "mode": mode}).transpose("theta", "phi").values
    )
    title = f"{ACTIVE_REFLECTION.name} of {at['mode'].values[mode]}"
    return Layer(
        title, described(at, selection), ACTIVE_REFLECTION, ACTIVE_REFLECTION.shown(abs(values) ** 2)
    )


def has_disc(grid: Grid) -> bool:
    """Return whether there is enough of the upper hemisphere for a map of it."""
    return fills_an_area(grid) and grid.rows_within(90).stop >= 3


def _colour_range(quantity: Quantity, values: FloatArray) -> Range:
    if quantity in _FIXED_RANGES:
        return _FIXED_RANGES[quantity]
    if values.size and quantity.unit is KELVIN:
        # Towards a null the temperature has no bound, and would leave one colour for all the rest.
        values = np.minimum(values, max(np.percentile(values, 95), 2 * values.min()))
    elif values.size and quantity.colours == "cividis":
        values = np.minimum(values, max(_MAX_PURITY_DB, values.min() + 10))
    return fitted_range(values, span=quantity.span, min_span=quantity.min_span)


def sky_drawings(at: xr.Dataset, layers: Sequence[Layer], view: View, *, ring: bool = False) -> list[Drawing]:
    """Return a drawing of each layer. Layers of one quantity share their scale, so that they can be compared."""
    layout, hertz = layout_at(at), format_frequency(float(at["frequency"]))
    grid = layout.main.grid
    if is_map := fills_an_area(grid):
        layers = [replace(layer, values=layout.main.take(layer.values)) for layer in layers]
    rows = grid.rows_within(90) if view == "disc" and has_disc(grid) else slice(None)
    ranges = {
        quantity: _colour_range(
            quantity, finite(*(la.values[rows] for la in layers if la.quantity == quantity))
        )
        for quantity in {layer.quantity for layer in layers}
    }
    scan_angle = recipe_of(at).get("figures", {}).get("scan_angle") if ring else None
    phi, columns = phi_order(grid)
    drawings: list[Drawing] = []
    for layer in layers:
        quantity, subtitle = layer.quantity, ", ".join(filter(None, [hertz, layer.about]))
        low, high = ranges[quantity]
        ends = high - layer.depth_db if layer.depth_db else low, high
        if is_map:
            values = take(layer.values[rows], columns)
            shape = (grid.theta[rows], phi, values, ends, view, quantity.colours, scan_angle)
            drawings.append(Map(layer.title, subtitle, quantity, *shape))
        else:
            drawings.append(_along_cuts(layout, layer, subtitle, ends))
    return drawings


def _along_cuts(layout: Layout, layer: Layer, subtitle: str, ends: Range) -> Chart:
    cuts = [cut.within(layout) for group in chosen_cuts([layout]) for cut in group]
    cuts = [cut for cut in cuts if cut.is_cone == cuts[0].is_cone]
    style: Literal["dots", "solid"] = "dots" if layer.quantity == WEIGHT_PHASE else "solid"
    curves = tuple(
        Curve(cut.name, cut.angles, cut.of(layer.values), None, colour, style)
        for colour, cut in enumerate(cuts)
    )
    room = padded_range((Curve("", np.zeros(2), np.array(ends)),))
    return dash_overlapping(Chart(layer.title, subtitle, cuts[0].axis, layer.quantity, curves, room))


def direction_dots(grid: Grid, subtitle: str, kinds: Mapping[str, tuple[BoolArray, int]]) -> Chart:
    """Return a dot for each direction, or each few on a fine grid. ``kinds`` holds masks ``[θ, φ]`` and colours."""
    steps = [-(-size // limit) for size, limit in zip(grid.shape, _MAX_DOTS, strict=True)]
    starts = [np.arange(0, size, step) for size, step in zip(grid.shape, steps, strict=True)]
    curves = []
    for label, (mask, colour) in kinds.items():
        rows, columns = np.nonzero(
            np.maximum.reduceat(np.maximum.reduceat(mask, starts[0]), starts[1], axis=1)
        )
        if rows.size:
            x, y = grid.phi[starts[1][columns]], grid.theta[starts[0][rows]]
            curves.append(Curve(label, x, y, None, colour, "dots"))
    return Chart("Directions", subtitle, PHI, THETA, tuple(curves), (grid.theta[-1] + 5, grid.theta[0] - 5))


def coverage(data: xr.Dataset) -> Chart:
    """Return which directions were measured, which were rebuilt from others, and which have gaps."""
    layouts = support_of(data).coverage.layouts
    widest = max(dict.fromkeys(layouts), key=lambda layout: layout.main.rank)
    alike = [row for row, layout in enumerate(layouts) if layout is widest]
    rows = sorted({alike[0], alike[len(alike) // 2], alike[-1]})
    found = np.isfinite(data["field_se"].isel(frequency=rows).transpose(..., "theta", "phi").values)
    # Directions that only another step has are no gaps in this one.
    found = widest.main.take(found)
    # A port, polarisation or frequency that is missing everywhere says nothing about directions.
    patterns = found[found.any(axis=(-2, -1))]
    known = np.asarray(patterns.all(axis=0) & bool(len(patterns)))
    measured = widest.main.take(data["measured"].values.astype(bool)) if "measured" in data else known
    kinds = {
        "not measured": (~measured & ~known, -1),
        "rebuilt from the others": (~measured & known, 4),
        "partly measured": (measured & ~known, 1),
        "measured": (measured & known, 0),
    }
    subtitle = f"{int((measured & known).sum()):,} of {known.size:,} measured in full"
    return direction_dots(widest.main.grid, subtitle, kinds)
