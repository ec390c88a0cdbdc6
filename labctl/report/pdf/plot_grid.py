"""Drawings in rows across a PDF's pages, each with its title above it and its legend below."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from labctl.report.pdf.sheets import MARGIN, SOFT, WIDTH, Sheets, one_line, text_width
from labctl.report.plots.mpl import PROJECTIONS, draw, named_legend
from labctl.report.plots.mpl_maps import blended
from labctl.report.spec import Chart, Drawing, Map, bars_if_single, is_blank

_TITLE = 24.0
_LEGEND_SIZE = 6.0
_LEGEND_ROW = 8.5


def print_drawings(sheets: Sheets, drawings: Sequence[Drawing], columns: int) -> None:
    shown, width = [bars_if_single(drawing) for drawing in drawings if not is_blank(drawing)], WIDTH / columns
    for start in range(0, len(shown), columns):
        row = shown[start : start + columns]
        height = max(_TITLE + _plot_height(drawing, width) + _foot_height(drawing, width) for drawing in row)
        sheets.need(height)
        for place, drawing in enumerate(row):
            sheets.later(partial(_print_drawing, sheets, drawing, MARGIN + place * width, width))
        sheets.y += height + 6


def _is_upper_half(drawing: Drawing) -> bool:
    """Return whether it is a polar plot of θ from −90° to 90°, which is half as high as it is wide."""
    return isinstance(drawing, Chart) and drawing.kind == "polar" and drawing.sector == (-90, 90)


def _plot_height(drawing: Drawing, width: float) -> float:
    """Return the height of the axes with their labels."""
    if _is_upper_half(drawing):
        return (width - 56) / 2 + 44
    if drawing.kind in ("polar", "azimuth"):
        # Four rows of three cuts then fill a page.
        return min(width - 69, 150) + 42
    return min(width - 56, 150) + 42 if drawing.kind in (*PROJECTIONS, "smith") else 0.48 * width + 36


def _legend_columns(chart: Chart, width: float) -> int:
    """Return the largest number of columns in which the names fit. Matplotlib fills one column after another."""
    names = dict.fromkeys(curve.label for curve in chart.curves)
    widths = np.array([text_width(_short(name, width), _LEGEND_SIZE) + 22 for name in names])
    fitting = (n for n in range(len(widths), 1, -1) if sum(map(max, np.array_split(widths, n))) <= width - 4)
    return next(fitting, 1)


def _short(label: str, width: float) -> str:
    return one_line(label, width - 50, _LEGEND_SIZE)


def _foot_height(drawing: Drawing, width: float) -> float:
    if isinstance(drawing, Map):
        return 32
    names = len({curve.label for curve in drawing.curves})
    return _LEGEND_ROW * -(-names // _legend_columns(drawing, width)) + 4


def _print_drawing(sheets: Sheets, drawing: Drawing, left: float, width: float) -> None:
    centre, top, height = left + width / 2, sheets.y + _TITLE, _plot_height(drawing, width)
    sheets.centred(centre, sheets.y, drawing.title, width - 6, 7.5, weight="bold")
    sheets.centred(centre, sheets.y + 10, drawing.subtitle, width - 6, 6.5, color=SOFT)
    ax = sheets.axes(*_box(drawing, left, top, width, height), PROJECTIONS.get(drawing.kind))
    style: dict[str, Any] = {}
    if isinstance(drawing, Map):
        bar = sheets.axes(left + 0.2 * width, top + height + 2, 0.6 * width, 5)
        style = {"colorbar": {"cax": bar, "orientation": "horizontal"}, "rasterized": True}
    draw(blended(drawing) if isinstance(drawing, Map) else drawing, ax, style=style, own_colours=True)
    ax.set_title("")
    if ax.name == "polar":
        sheets.centred(centre, top + height - 12, ax.get_xlabel(), width - 10, 6.5)
        ax.set_xlabel("")
        ax.tick_params(axis="x", pad=-1)
    elif drawing.kind == "smith":
        ax.set_axis_off()
    ax.yaxis.label.set_size(min(7, 7 * height / (text_width(ax.get_ylabel(), 7) + 10)))
    if isinstance(drawing, Chart):
        legend = ax.get_legend()
        names = [_short(text.get_text(), width) for text in legend.get_texts()]
        lines = legend.legend_handles
        for line in lines:
            line.set_linewidth(min(line.get_linewidth(), 4))
        legend.remove()
        place = {
            "loc": "upper center",
            "bbox_to_anchor": (centre, top + height),
            "bbox_transform": sheets.points,
        }
        shape = {
            "ncols": _legend_columns(drawing, width),
            "frameon": False,
            "borderaxespad": 0,
            "borderpad": 0,
        }
        named_legend(sheets.figure, list(zip(names, lines, strict=True)), columnspacing=1, **place, **shape)


def _box(
    drawing: Drawing, left: float, top: float, width: float, height: float
) -> tuple[float, float, float, float]:
    """Return the left, top, width and height of the axes in a cell."""
    if _is_upper_half(drawing):
        # Matplotlib centres a sector in a square, whose empty quarters may lie over the labels.
        side = width - 56
        return left + 28, top + 14 - side / 4, side, side
    if drawing.kind in ("surface", "smith"):
        return left + (width - height) / 2 + 4, top, height - 8, height - 8
    if drawing.kind in PROJECTIONS:
        side = height - 42
        return left + (width - side) / 2, top + 13, side, side
    return left + 40, top + 4, width - 50, height - 34
