"""Maps and 3D patterns in matplotlib."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator, MultipleLocator

from labctl.report.plots.mpl_grids import polar_grid
from labctl.report.spec import Map, finite

_MAX_STRAIGHT_SIDE = 15.0
# The steps in degrees to which a map is blended. Each facet of a surface is slow to draw.
_BLENDED_STEPS = {"disc": 2.0, "rectangle": 2.0, "surface": 7.5}


def blended(drawing: Map) -> Map:
    """Return a map on a finer grid that blends between its directions, as ``templates/maps.js`` does."""
    if drawing.kind not in _BLENDED_STEPS or drawing.colours == "twilight":
        return drawing
    values, axes = np.maximum(drawing.values, 2 * drawing.range[0] - drawing.range[1]), []
    for angles in (drawing.theta, drawing.phi):
        parts = max(round(float(np.median(np.diff(angles))) / _BLENDED_STEPS[drawing.kind]), 1)
        places = _subdivided(np.arange(len(angles)), parts)
        below, above, share = np.floor(places).astype(int), np.ceil(places).astype(int), (places % 1)[:, None]
        mixed = values[below] * (1 - share) + values[above] * share
        values = np.where(np.isnan(mixed), values[np.rint(places).astype(int)], mixed).T
        axes.append(_subdivided(angles, parts))
    return replace(drawing, theta=axes[0], phi=axes[1], values=values)


def _subdivided(points: Any, parts: int) -> Any:
    return np.interp(np.arange((len(points) - 1) * parts + 1) / parts, np.arange(len(points)), points)


def draw_map(drawing: Map, ax: Any, style: Mapping[str, Any]) -> None:
    """Draw a map with matplotlib's arguments ``style``. Its ``colorbar`` is False, or that function's arguments."""
    rest = dict(style)
    scale = Normalize(rest.pop("vmin", drawing.range[0]), rest.pop("vmax", drawing.range[1]))
    colours = ScalarMappable(rest.pop("norm", scale), rest.pop("cmap", drawing.colours))
    colour_bar = rest.pop("colorbar", True)
    theta, phi = drawing.theta, drawing.phi
    paint = {"norm": colours.norm, "cmap": colours.cmap, "rasterized": True} | rest
    if drawing.kind == "surface":
        _draw_surface(drawing, ax, colours, rest)
    elif drawing.kind == "spectrum":
        stripes = _edges(theta)
        stripes[[0, -1]] = 2 * theta[[0, -1]] - stripes[[1, -2]]
        ax.pcolormesh(_edges(phi), stripes, drawing.values, **paint)
        ax.set(xlabel=drawing.x_axis.label, ylabel=drawing.y_axis.label)
        ax.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 1.5, 3, 4.5, 6, 9, 10]))
    elif drawing.kind == "disc":
        ax.grid(visible=False)
        # Matplotlib gives each cell straight sides, so wide ones are split to keep the disc round.
        parts = int(np.ceil(np.diff(phi).max() / 5)) if np.diff(phi).max() > _MAX_STRAIGHT_SIDE else 1
        sides, values = _subdivided(_edges(phi), parts), np.repeat(drawing.values, parts, axis=1)
        ax.pcolormesh(np.radians(sides), _edges(theta), values, **paint)
        polar_grid(ax, from_top=False)
        ax.set(ylim=(0, theta[-1]), xlabel="φ (°) round the rim, θ (°) from the centre")
        ax.tick_params(axis="y", labelcolor="white", labelsize="small")
        ax.yaxis.set_major_locator(MultipleLocator(30 if theta[-1] > 45 else theta[-1] / 2))
        ax.set_yticks([tick for tick in ax.get_yticks() if 0 < tick < theta[-1]])
    else:
        ax.pcolormesh(_edges(phi), _edges(theta), drawing.values, **paint)
        ax.set(xlabel=drawing.x_axis.label, ylabel=drawing.y_axis.label, ylim=(theta[-1], theta[0]))
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(4, steps=[1, 1.5, 3, 4.5, 6, 9, 10]))
    if drawing.ring and theta[0] < drawing.ring < theta[-1] and drawing.kind != "surface":
        ring = np.linspace(phi[0], phi[-1], 181)
        ax.plot(
            np.radians(ring) if drawing.kind == "disc" else ring, [drawing.ring] * 181, "w--", linewidth=1
        )
    if colour_bar is not False:
        shares = np.asarray(colours.norm(finite(drawing.values)))
        extend = ("neither", "min", "max", "both")[
            int((shares < -1e-6).any()) + 2 * int((shares > 1 + 1e-6).any())
        ]
        place = {"ax": ax, "shrink": 0.8, "pad": 0.08} if colour_bar is True else colour_bar
        ax.figure.colorbar(colours, **{"label": drawing.colour_axis.label, "extend": extend} | place)


def _edges(centres: Any) -> Any:
    return np.concatenate([centres[:1], (centres[1:] + centres[:-1]) / 2, centres[-1:]])


def _draw_surface(drawing: Map, ax: Any, colours: ScalarMappable, style: Mapping[str, Any]) -> None:
    theta, phi = np.meshgrid(np.radians(drawing.theta), np.radians(drawing.phi), indexing="ij")
    radius = np.interp(drawing.values, colours.get_clim(), (0, 1))
    points = radius * np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    paint = {"facecolors": colours.to_rgba(drawing.values), "shade": False, **style}
    surface = ax.plot_surface(*points, rcount=91, ccount=121, **paint)
    # Faint edges show the shape where the colour is even.
    surface.set(edgecolor=style.get("edgecolor", (0, 0, 0, 0.18)), linewidth=style.get("linewidth", 0.15))
    # The box is a cube round the surface and the origin. A pattern that is weak on a shared scale stays small in it.
    corners = np.nan_to_num(points).reshape(3, -1)
    low, high = corners.min(axis=1, initial=0), corners.max(axis=1, initial=0)
    half = np.max(high - low) / 2 / (np.nan_to_num(radius).max() or 1)
    x, y, z = ((low + high) / 2)[:, None] + (half or 1) * np.array([-1, 1])
    ax.set(xlim=x, ylim=y, zlim=z, xticks=[], yticks=[], zticks=[])
    for axis, name in zip((ax.xaxis, ax.yaxis, ax.zaxis), "xyz", strict=True):
        axis.set_label_text(name)
        axis.labelpad = -10
    ax.set_box_aspect((1, 1, 1))
    ax.view_init(22, 35)
