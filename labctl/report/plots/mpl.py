"""Drawings on matplotlib axes. A second drawing on the same axes is laid over the first."""

import re
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MultipleLocator

from labctl.errors import InputError
from labctl.report.spec import SMITH_GRID, Chart, Curve, Drawing, Map, finite

# Users' names are neither mathematics nor TeX.
_AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}
_PROJECTIONS = {"polar": "polar", "azimuth": "polar", "disc": "polar", "surface": "3d"}
_STYLES: dict[str, dict[str, Any]] = {
    "solid": {},
    "dashed": {"linestyle": "--"},
    "dots": {"linestyle": "none", "marker": "."},
    "limit": {"linestyle": ":", "color": "firebrick"},
}
_OURS = "labctl"


def draw(drawing: Drawing, ax: Axes | None, *, heading: str = "", label: str = "") -> Axes:
    """Draw on ``ax``, or on a new figure, and return the axes that were used."""
    ax = _suitable(ax, _PROJECTIONS.get(drawing.kind, "rectilinear"))
    earlier = ax.get_title() if ax.has_data() else ""
    if isinstance(drawing, Map):
        _draw_map(drawing, ax)
    else:
        _draw_chart(drawing, ax, label)
    lines = [heading, ", ".join(filter(None, [drawing.title, drawing.subtitle]))]
    if earlier:
        # The title of an overlay keeps only what holds for both.
        said = set(re.split(r"\n|, ", earlier))
        lines = [", ".join(part for part in line.split(", ") if part in said) for line in lines]
    ax.set_title("\n".join(filter(None, lines)), fontsize="medium", **_AS_TYPED)
    return ax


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


def _draw_chart(chart: Chart, ax: Any, prefix: str) -> None:
    is_overlay, is_polar = ax.has_data(), ax.name == "polar"
    low, high = chart.y_range
    if is_overlay and low < high:
        low, high = min(low, ax.get_ylim()[0]), max(high, ax.get_ylim()[1])
    if chart.kind == "smith" and not is_overlay:
        _smith_grid(ax)
    for curve in chart.curves:
        _draw_curve(curve, ax, prefix, low if is_polar else -np.inf, dotted_start=chart.kind == "smith")
    if is_polar:
        _polar_axes(ax, from_top=chart.kind == "polar")
        ax.set_ylim(low, high)
        ax.yaxis.set_major_locator(MultipleLocator(10))
        ax.set_xlabel(f"{chart.y_label} against {chart.x_label}")
    else:
        ax.set(xlabel=chart.x_label, ylabel=chart.y_label)
    if chart.kind == "lines":
        ax.set_ylim(low, high)
        ax.grid(visible=True, alpha=0.4)
    _legend(ax, beside=chart.kind != "lines" or any(curve.style == "dots" for curve in chart.curves))


def _draw_curve(curve: Curve, ax: Any, prefix: str, floor: float, *, dotted_start: bool) -> None:
    x = np.radians(curve.x) if ax.name == "polar" else curve.x
    style = _STYLES[curve.style] | ({"color": "0.6"} if curve.colour < 0 else {})
    if dotted_start:
        style = style | {"marker": "o", "markevery": np.flatnonzero(np.isfinite(curve.y))[:1].tolist()}
    elif len(x) <= 12 and curve.style != "limit":
        style = style | {"marker": "o", "markersize": 4}
    name = ": ".join(filter(None, [prefix, curve.label]))
    (line,) = ax.plot(x, np.maximum(curve.y, floor), label=name, gid=_OURS, **style)
    if curve.band:
        edges = (np.maximum(edge, floor) for edge in curve.band)
        ax.fill_between(x, *edges, color=line.get_color(), alpha=0.22, linewidth=0)


def _legend(ax: Any, *, beside: bool) -> None:
    lines = {
        line.get_label(): line
        for line in ax.get_lines()
        if line.get_gid() == _OURS or not line.get_label().startswith("_")
    }
    place = {"loc": "upper left", "bbox_to_anchor": (1.1, 1)} if beside else {}
    # The names go in afterwards, since a legend drops one that begins with an underscore.
    legend = ax.legend(list(lines.values()), [" "] * len(lines), fontsize="small", **place)
    for text, name in zip(legend.get_texts(), lines, strict=True):
        text.set(text=name, **_AS_TYPED)


def _polar_axes(ax: Any, *, from_top: bool) -> None:
    angles = np.arange(0, 360, 30)
    ax.set_theta_zero_location("N" if from_top else "E")
    ax.set_theta_direction(-1 if from_top else 1)
    shown = np.where(from_top & (angles > 180), angles - 360, angles)
    ax.set_thetagrids(angles, [f"{angle}°".replace("-", "−") for angle in shown])
    ax.set_rlabel_position(165 if from_top else 285)
    ax.grid(visible=True, alpha=0.4)


def _smith_grid(ax: Any) -> None:
    sweep = np.tan(np.linspace(0, np.pi / 2, 200, endpoint=False))
    both = np.concatenate([-sweep[::-1], sweep])
    reactances = [sign * n for n in SMITH_GRID for sign in (1, -1)]
    for z in [*(n + 1j * both for n in (0, *SMITH_GRID)), *(sweep + 1j * n for n in (0, *reactances))]:
        gamma = np.append((z - 1) / (z + 1), 1)
        ax.plot(gamma.real, gamma.imag, color="0.82", linewidth=0.7, zorder=0)
    marks = {f"{n:g}": (n - 1) / (n + 1) - 0.05j for n in SMITH_GRID}
    marks |= {f"{n:g}j".replace("-", "−"): 1.08 * (1j * n - 1) / (1j * n + 1) for n in reactances}
    for text, where in marks.items():
        ax.text(where.real, where.imag, text, ha="center", va="center", fontsize="x-small", color="0.35")
    ax.set(aspect="equal", xlim=(-1.15, 1.15), ylim=(-1.15, 1.15))


def _draw_map(drawing: Map, ax: Any) -> None:
    colours = ScalarMappable(Normalize(*drawing.range), colormaps[drawing.colours])
    theta, phi = drawing.theta, drawing.phi
    paint = {"norm": colours.norm, "cmap": colours.cmap, "rasterized": True}
    if drawing.kind == "surface":
        _draw_surface(drawing, ax, colours)
    elif drawing.kind == "disc":
        ax.grid(visible=False)
        ax.pcolormesh(np.radians(_edges(phi)), _edges(theta), drawing.values, **paint)
        _polar_axes(ax, from_top=False)
        ax.set(ylim=(0, theta[-1]), xlabel="φ (°) round the rim, θ (°) from the centre")
        ax.tick_params(axis="y", labelcolor="white", labelsize="small")
        ax.yaxis.set_major_locator(MultipleLocator(30 if theta[-1] > 45 else theta[-1] / 2))
        ax.set_yticks([tick for tick in ax.get_yticks() if 0 < tick < theta[-1]])
    else:
        ax.pcolormesh(_edges(phi), _edges(theta), drawing.values, **paint)
        ax.set(xlabel="φ (°)", ylabel="θ (°)", ylim=(theta[-1], theta[0]))
    if drawing.ring and theta[0] < drawing.ring < theta[-1] and drawing.kind != "surface":
        around = np.linspace(phi[0], phi[-1], 181)
        ax.plot(
            np.radians(around) if drawing.kind == "disc" else around, [drawing.ring] * 181, "w--", linewidth=1
        )
    values = finite(drawing.values)
    beyond = int((values < drawing.range[0]).any()) + 2 * int((values > drawing.range[1]).any())
    extend = ("neither", "min", "max", "both")[beyond]
    ax.figure.colorbar(colours, ax=ax, label=drawing.label, extend=extend, shrink=0.8, pad=0.08)


def _edges(centres: Any) -> Any:
    return np.concatenate([centres[:1], (centres[1:] + centres[:-1]) / 2, centres[-1:]])


def _draw_surface(drawing: Map, ax: Any, colours: ScalarMappable) -> None:
    theta, phi = np.meshgrid(np.radians(drawing.theta), np.radians(drawing.phi), indexing="ij")
    radius = np.interp(drawing.values, drawing.range, (0, 1))
    points = radius * np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    ax.plot_surface(*points, facecolors=colours.to_rgba(drawing.values), rcount=91, ccount=121, shade=False)
    ax.set(xlim=(-1, 1), ylim=(-1, 1), zlim=(-1, 1), xticks=[], yticks=[], zticks=[])
    for axis, name in zip((ax.xaxis, ax.yaxis, ax.zaxis), "xyz", strict=True):
        axis.set_label_text(name)
        axis.labelpad = -10
    ax.set_box_aspect((1, 1, 1))
    ax.view_init(22, 35)
