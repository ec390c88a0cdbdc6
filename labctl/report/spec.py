"""What a plot shows, as plain values in the units on its axes. Matplotlib and the pages both draw these."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from labctl.arrays import FloatArray

Range = tuple[float, float]
Style = Literal["solid", "dashed", "dots", "limit"]
# All perceptually uniform.
Colours = Literal["viridis", "inferno", "cividis", "twilight"]
SMITH_GRID = (0.2, 0.5, 1.0, 2.0, 5.0)


@dataclass(frozen=True)
class Curve:
    """One line, broken at each NaN."""

    label: str
    x: FloatArray
    y: FloatArray
    band: tuple[FloatArray, FloatArray] | None = None
    """The lower and upper edge of its uncertainty."""
    colour: int = 0
    """Its index in the palette; -1 is a neutral grey."""
    style: Style = "solid"


@dataclass(frozen=True)
class Chart:
    """Curves on one pair of axes.

    On ``polar`` axes, x is degrees clockwise from the top; on ``azimuth`` axes, anticlockwise from the right.
    On a ``smith`` chart, x and y are the parts of a reflection coefficient.
    """

    title: str
    subtitle: str
    x_label: str
    y_label: str
    curves: tuple[Curve, ...]
    y_range: Range
    """The bottom of the axis, then its top."""
    kind: Literal["lines", "polar", "azimuth", "smith"] = "lines"


@dataclass(frozen=True)
class Map:
    """``values[θ, φ]`` as colour: on a ``disc`` round the zenith, a ``rectangle``, or a 3D ``surface``."""

    title: str
    subtitle: str
    label: str
    theta: FloatArray
    phi: FloatArray
    """Ascending. A whole circle ends with its first column again."""
    values: FloatArray
    range: Range
    """The ends of the colour bar."""
    kind: Literal["disc", "rectangle", "surface"]
    colours: Colours = "viridis"
    ring: float | None = None
    """The θ of a scan angle to mark."""


Drawing = Chart | Map


def finite(*arrays: FloatArray) -> FloatArray:
    """Return all the finite values as one flat array."""
    values = np.concatenate([np.empty(0), *(np.ravel(array) for array in arrays)])
    return np.asarray(values[np.isfinite(values)])


def fitted_range(values: FloatArray, *, span: float = np.inf, min_span: float = 0.0) -> Range:
    """Return a range that holds the top ``span`` of finite ``values``, and is at least ``min_span`` wide."""
    if not values.size:
        return 0.0, 1.0
    high = float(values.max())
    low = max(float(values.min()), high - span)
    extra = max(max(min_span, 0.02 * abs(high)) - (high - low), 0.0) / 2 if high or low or min_span else 0.5
    return low - extra, high + extra


def padded_range(curves: tuple[Curve, ...], *, span: float = np.inf, min_span: float = 0.0) -> Range:
    """Return the range of an axis for these curves, with room at both ends, and for their bands within reason."""
    low, high = fitted_range(finite(*(curve.y for curve in curves)), span=span, min_span=min_span)
    edges = finite(*(edge for curve in curves for edge in curve.band or ()), np.array([low, high]))
    room = high - low
    low, high = max(edges.min(), low - room / 4), min(edges.max(), high + room / 4)
    return float(low - room / 20), float(high + room / 20)


def dash_overlapping(chart: Chart) -> Chart:
    """Dash each curve that would hide an earlier one, as the modes of a symmetric antenna do."""
    close, curves = abs(chart.y_range[1] - chart.y_range[0]) / 100, list(chart.curves)
    for place, curve in enumerate(curves):
        earlier = [
            other.y for other in curves[:place] if other.style == "solid" and other.y.shape == curve.y.shape
        ]
        if curve.style == "solid" and any(np.mean(np.abs(y - curve.y) < close) > 0.9 for y in earlier):
            curves[place] = replace(curve, style="dashed")
    return replace(chart, curves=tuple(curves))


def is_blank(drawing: Drawing) -> bool:
    """Return whether there is no data to see in it."""
    if isinstance(drawing, Map):
        return not np.isfinite(drawing.values).any()
    return not any(np.isfinite(curve.y).any() for curve in drawing.curves if curve.style != "limit")
