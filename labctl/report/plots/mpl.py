"""Drawings on matplotlib axes. A second chart on the same axes is laid over the first."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.collections import LineCollection, QuadMesh
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from labctl.errors import InputError
from labctl.figures import DEGREE, HERTZ
from labctl.report.plots.mpl_grids import polar_grid, smith_grid
from labctl.report.plots.mpl_maps import draw_map
from labctl.report.spec import PALETTE, Chart, Curve, Drawing, Map, Range
from labctl.units import UNITS

AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Users' names are neither mathematics nor TeX."""
PROJECTIONS = {"polar": "polar", "azimuth": "polar", "disc": "polar", "surface": "3d"}
_STYLES: dict[str, dict[str, Any]] = {
    "solid": {},
    "dashed": {"linestyle": "--"},
    "dots": {"linestyle": "none", "marker": "."},
    "limit": {"linestyle": (0, (1, 1)), "color": "firebrick", "linewidth": 1.8, "zorder": 2.5},
    "envelope": {"linewidth": 3, "color": "0.75"},
}


@dataclass
class _Overlay:
    """One chart on a pair of axes, with what a later one needs in order to join it."""

    chart: Chart
    heading: str
    label: str
    lines: list[Line2D] = field(default_factory=list)
    bands: list[Any] = field(default_factory=list)

    @property
    def title(self) -> list[list[str]]:
        """The two lines of its title, as their parts between commas."""
        second = ", ".join(filter(None, [self.chart.title, self.chart.subtitle]))
        return [self.heading.split(", "), second.split(", ")]


def draw(
    drawing: Drawing,
    ax: Axes | None,
    *,
    heading: str = "",
    label: str = "",
    style: Mapping[str, Any] | None = None,
    own_colours: bool = False,
) -> Axes:
    """Draw on ``ax``, or on a new figure, and return the axes that were used.

    ``style`` holds matplotlib's arguments for the lines or the map, and perhaps ``ylim``. With ``own_colours``,
    each curve has the colour that it has on a page, and otherwise the axes' next.
    """
    style = {key: value for key, value in (style or {}).items() if value is not None}
    ylim = None if isinstance(drawing, Map) else style.pop("ylim", None)
    style = _checked(style, drawing)
    ax = _suitable(ax, PROJECTIONS.get(drawing.kind, "rectilinear"))
    if isinstance(drawing, Map):
        draw_map(drawing, ax, style)
        lines = [heading, ", ".join(filter(None, [drawing.title, drawing.subtitle]))]
    else:
        lines = _overlay(_Overlay(drawing, heading, label), ax, style, ylim, own_colours)
    ax.set_title("\n".join(filter(None, lines)), fontsize="medium", **AS_TYPED)
    return ax


def _checked(style: dict[str, Any], drawing: Drawing) -> dict[str, Any]:
    """Return the arguments by their full names. One that does not apply is refused before anything is drawn."""
    artist, others = (QuadMesh, ("vmin", "vmax", "colorbar")) if isinstance(drawing, Map) else (Line2D, ())
    style = normalize_kwargs(style, artist)
    for key in style:
        if key not in others and not hasattr(artist, f"set_{key}"):
            usual = (
                "a map takes cmap, vmin, vmax and alpha"
                if others
                else "lines take color, linestyle and marker"
            )
            raise InputError(f"This plot has no argument '{key}'. Besides its own, {usual}, for example.")
    return style


def _suitable(ax: Axes | None, projection: str) -> Axes:
    """Return axes of the right projection, replacing empty ones such as those from ``plt.subplots``."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.figure(layout="constrained").add_subplot(projection=projection)
    if ax.name == projection:
        return ax
    figure, place = ax.figure, ax.get_subplotspec()
    if ax.has_data() or place is None or ax not in figure.axes:
        raise InputError(
            f"This plot needs axes with projection='{projection}'. Pass such axes, or empty ones."
        )
    ax.remove()
    return figure.add_subplot(place, projection=projection)


def _overlay(
    new: _Overlay, ax: Any, style: dict[str, Any], ylim: Range | None, own_colours: bool
) -> list[str]:
    """Add a chart to those on the axes, and return the lines of a title that holds for all of them."""
    # Axes that were cleared keep the attribute, but have lost its lines.
    layers = [
        old for old in getattr(ax, "labctl_overlays", ()) if any(line in ax.lines for line in old.lines)
    ]
    low, high = new.chart.y_range
    if ax.has_data() and low < high:
        low, high = min(low, *ax.get_ylim()), max(high, *ax.get_ylim())
    if new.chart.kind == "smith" and not ax.has_data():
        smith_grid(ax)
    if layers:
        new.chart = _in_unit_of(layers[0].chart, new.chart)
    drawn = {guide for old in layers for guide in old.chart.guides}
    ax.labctl_overlays = layers = [*layers, new]
    _draw_curves(new, ax, style, own_colours)
    _set_axes(ax, [layer.chart for layer in layers], ylim or (low, high))
    for layer in layers if ax.name == "polar" else [new]:
        _fill_bands(layer, ax)
    if new.chart.kind in ("lines", "bars"):
        _draw_guides(ax, [guide for guide in new.chart.guides if guide not in drawn])
    shared = set.intersection(*({part for line in layer.title for part in line} for layer in layers))
    _legend(ax, layers, shared)
    return [", ".join(part for part in line if part in shared) for line in new.title]


def _in_unit_of(first: Chart, chart: Chart) -> Chart:
    """Return a chart against frequency in the unit that the axes already have."""
    wanted, own = first.x_axis.unit, chart.x_axis.unit
    if not wanted.kind == own.kind == HERTZ.kind:
        return chart
    factor = UNITS["frequency"][own.symbol] / UNITS["frequency"][wanted.symbol]
    return replace(chart, x_axis=first.x_axis, curves=tuple(replace(c, x=c.x * factor) for c in chart.curves))


def _draw_curves(layer: _Overlay, ax: Any, given: dict[str, Any], own_colours: bool) -> None:
    chart = layer.chart
    for place, curve in enumerate(chart.curves):
        style = _curve_style(curve, chart, own_colours)
        if "marker" in given and chart.kind != "smith":
            style.pop("markevery", None)
        if curve.style != "limit":
            # Curves that are given one colour must still be told apart.
            if "color" in given and curve.style in ("solid", "dashed") and curve.is_joined:
                style["linestyle"] = ("-", "--", "-.", ":")[place % 4]
            style |= given
        if chart.kind == "bars":
            layer.lines.append(_draw_bar(curve, place, chart, ax, style))
        else:
            layer.lines += ax.plot(np.radians(curve.x) if ax.name == "polar" else curve.x, curve.y, **style)


def _curve_style(curve: Curve, chart: Chart, own_colours: bool) -> dict[str, Any]:
    style: dict[str, Any] = {"color": PALETTE[curve.colour % len(PALETTE)]} if own_colours else {}
    style |= ({"color": "0.6"} if curve.colour < 0 else {}) | _STYLES[curve.style]
    known = np.pad(np.isfinite(curve.y), 1)
    if chart.kind == "smith":
        style |= {"marker": "o", "markevery": np.flatnonzero(known[1:-1])[:1].tolist()}
    elif len(curve.x) <= 12 and curve.style != "limit":
        style |= {"marker": "o", "markersize": 4}
    elif curve.style != "dots" and (lone := np.flatnonzero(known[1:-1] & ~known[:-2] & ~known[2:])).size:
        style |= {"marker": ".", "markevery": lone.tolist()}
    if not curve.is_joined:
        style |= {"linestyle": "none", "marker": "o", "markersize": 4, "markevery": None}
    if curve.style == "dashed" and style.get("marker") == "o":
        style["markerfacecolor"] = "none"
    return style


def _draw_bar(curve: Curve, place: int, chart: Chart, ax: Any, style: dict[str, Any]) -> Any:
    if curve.style == "limit":
        return ax.axhline(curve.y[0], **style)
    bottom, value = chart.y_range[0], float(curve.y[0])
    low, high = (float(edge[0]) for edge in curve.band) if curve.band else (value, value)
    ends = [bottom, max(value, bottom)]
    (bar,) = ax.plot([place] * 2, ends, color=style.get("color"), linewidth=14, solid_capstyle="butt")
    ax.vlines(place, max(low, bottom), high, color="0.1", linewidth=0.8, zorder=3)
    is_lost = chart.y_axis.unit.is_level and low < -150
    text = f"< {max(high, -100):.1f}" if is_lost else f"{value:.2f}" if abs(value) >= 1 else f"{value:.3g}"
    where = place, max(np.fmax(high, value), bottom)
    ax.annotate(text.replace("-", "−"), where, (0, 2), textcoords="offset points", ha="center", size="small")
    return bar


def _fill_bands(layer: _Overlay, ax: Any) -> None:
    """Draw a chart's bands. On polar axes, its lines and bands are held at the centre, wherever that now is."""
    is_polar = ax.name == "polar"
    floor = ax.get_ylim()[0] if is_polar else -np.inf
    while layer.bands:
        layer.bands.pop().remove()
    for curve, line in zip(layer.chart.curves, layer.lines, strict=True):
        if is_polar:
            line.set_ydata(np.maximum(curve.y, floor))
        if curve.band and layer.chart.kind != "bars":
            edges = (np.maximum(edge, floor) for edge in curve.band)
            paint = {"color": line.get_color(), "alpha": 0.22 * (line.get_alpha() or 1)}
            fill, width = (ax.fill_between, 0) if curve.is_joined else (ax.vlines, 5)
            layer.bands.append(fill(line.get_xdata(), *edges, linewidth=width, **paint))


def _set_axes(ax: Any, charts: Sequence[Chart], y_range: Range) -> None:
    first = charts[0]
    x_label = " or ".join(dict.fromkeys(chart.x_axis.label for chart in charts))
    y_label = "; ".join(dict.fromkeys(chart.y_axis.label for chart in charts))
    if ax.name == "polar":
        sectors = [chart.sector for chart in charts if chart.sector]
        ends = (min(low for low, _ in sectors), max(high for _, high in sectors)) if sectors else (0, 360)
        is_sector = len(sectors) == len(charts) and ends[1] - ends[0] <= 180
        polar_grid(ax, from_top=first.kind == "polar", sector=ends if is_sector else None)
        ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], prune="lower"))
        ax.tick_params(axis="y", labelsize="small")
        ax.set_xlabel(f"{y_label} against {x_label}", labelpad=16 if is_sector else None)
    elif first.kind == "bars":
        ax.set(ylabel=y_label, xticks=[], xlim=(-0.75, sum(c.style != "limit" for c in first.curves) - 0.25))
    else:
        ax.set(xlabel=x_label, ylabel=y_label)
        if first.x_axis.unit is DEGREE:
            ax.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 1.5, 3, 4.5, 6, 9, 10]))
    if first.kind != "smith":
        ax.set_ylim(*y_range)
        ax.grid(visible=True, alpha=0.4)


def _draw_guides(ax: Any, guides: Sequence[tuple[str, float]]) -> None:
    across = ax.get_yaxis_transform()
    for name, level in guides:
        paint = {"colors": "0.35", "linewidths": 0.8, "linestyles": "--", "transform": across}
        ax.add_collection(LineCollection([[(0, level), (1, level)]], **paint), autolim=False)
        # The name goes above the line, at the end where the curves leave more room.
        ends = [y[np.isfinite(y)] for y in (np.asarray(line.get_ydata(), float) for line in ax.get_lines())]
        tenths = [(y[: len(y) // 8 + 1], y[-(len(y) // 8) - 1 :]) for y in ends if len(y) > 2]
        left, right = (min((np.abs(pair[n] - level).min() for pair in tenths), default=0) for n in (0, 1))
        x, offset, side = (0, 3, "left") if left > right else (1, -3, "right")
        backing = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
        place = {"ha": side, "size": "small", "bbox": backing, "annotation_clip": True}
        ax.annotate(name, (x, level), (offset, 3), across, "offset points", **place)


def _legend(ax: Any, layers: Sequence[_Overlay], shared: set[str]) -> None:
    """Name each line. A chart without a label is called by the parts of its title that the others lack."""
    ours: dict[Any, str] = {}
    for layer in layers:
        own = [part for line in layer.title for part in line if part and part not in shared]
        for curve, line in zip(layer.chart.curves, layer.lines, strict=True):
            prefix = layer.label or ", ".join(part for part in own if part != curve.label)
            ours[line] = ": ".join(filter(None, [prefix, curve.label]))
            line.set_label(ours[line])
    entries = {
        (line.get_label(), str(line.get_color())): line
        for line in ax.get_lines()
        if line in ours or not line.get_label().startswith("_")
    }
    chart = layers[-1].chart
    named = [(name, line) for (name, _), line in entries.items()]
    is_outside = chart.kind != "lines" or any(curve.style == "dots" for curve in chart.curves)
    named_legend(ax, named, **(_under_the_axes(ax, [name for name, _ in named]) if is_outside else {}))


def _under_the_axes(ax: Any, names: Sequence[str]) -> dict[str, Any]:
    """Return the place of a legend under the axes and their labels, in as many columns as fit."""
    size, figure = ax.xaxis.label.get_size(), ax.figure
    room = ax.get_position(original=True).width * figure.bbox.width * 72 / figure.dpi
    columns = int(room // (size * (0.45 * max(map(len, names), default=1) + 3.5)))
    # The ticks have a fixed distance from the axes. Their labels and that of the axis grow with the font.
    drop = (14 + 2.4 * size if ax.get_xlabel() else 4) / 72
    return {
        "loc": "upper center",
        "bbox_to_anchor": (0.5, 0),
        "bbox_transform": ax.transAxes + ScaledTranslation(0, -drop, figure.dpi_scale_trans),
        "ncols": min(max(columns, 1), max(len(names), 1)),
        "frameon": False,
        "columnspacing": 1,
        "borderaxespad": 0,
    }


def named_legend(owner: Any, entries: Sequence[tuple[str, Any]], **place: Any) -> None:
    """Give axes or a figure a legend whose names appear as typed."""
    # The names go in afterwards, since a legend drops one that begins with an underscore.
    legend = owner.legend([line for _, line in entries], [" "] * len(entries), fontsize="small", **place)
    for text, (name, _) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=name, **AS_TYPED)
