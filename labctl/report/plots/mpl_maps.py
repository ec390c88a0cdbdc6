"""Maps and 3D patterns in matplotlib."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator, MultipleLocator

from labctl.report.plots.mpl_grids import polar_grid
from labctl.report.spec import Map, finite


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
        ax.pcolormesh(np.radians(_edges(phi)), _edges(theta), drawing.values, **paint)
        polar_grid(ax, from_top=False)
        ax.set(ylim=(0, theta[-1]), xlabel="φ (°) round the rim, θ (°) from the centre")
        ax.tick_params(axis="y", labelcolor="white", labelsize="small")
        ax.yaxis.set_major_locator(MultipleLocator(30 if theta[-1] > 45 else theta[-1] / 2))
        ax.set_yticks([tick for tick in ax.get_yticks() if 0 < tick < theta[-1]])
    else:
        ax.pcolormesh(_edges(phi), _edges(theta), drawing.values, **paint)
        ax.set(xlabel=drawing.x_axis.label, ylabel=drawing.y_axis.label, ylim=(theta[-1], theta[0]))
    if drawing.ring and theta[0] < drawing.ring < theta[-1] and drawing.kind != "surface":
        ring = np.linspace(phi[0], phi[-1], 181)
        ax.plot(
            np.radians(ring) if drawing.kind == "disc" else ring, [drawing.ring] * 181, "w--", linewidth=1
        )
    if colour_bar is not False:
        shares = np.asarray(colours.norm(finite(drawing.values)))
        extend = ("neither", "min", "max", "both")[int((shares < 0).any()) + 2 * int((shares > 1).any())]
        place = {"ax": ax, "shrink": 0.8, "pad": 0.08} if colour_bar is True else colour_bar
        ax.figure.colorbar(colours, **{"label": drawing.colour_axis.label, "extend": extend} | place)


def _edges(centres: Any) -> Any:
    return np.concatenate([centres[:1], (centres[1:] + centres[:-1]) / 2, centres[-1:]])


def _draw_surface(drawing: Map, ax: Any, colours: ScalarMappable, style: Mapping[str, Any]) -> None:
    theta, phi = np.meshgrid(np.radians(drawing.theta), np.radians(drawing.phi), indexing="ij")
    radius = np.interp(drawing.values, colours.get_clim(), (0, 1))
    points = radius * np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    paint = {"facecolors": colours.to_rgba(drawing.values), "shade": False, **style}
    ax.plot_surface(*points, rcount=91, ccount=121, **paint)
    ax.set(xlim=(-1, 1), ylim=(-1, 1), zlim=(-1, 1), xticks=[], yticks=[], zticks=[])
    for axis, name in zip((ax.xaxis, ax.yaxis, ax.zaxis), "xyz", strict=True):
        axis.set_label_text(name)
        axis.labelpad = -10
    ax.set_box_aspect((1, 1, 1))
    ax.view_init(22, 35)
