"""What a plot shows, as plain values in the units on its axes. Matplotlib and the pages both draw these."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from labctl.arrays import FloatArray
from labctl.figure_model import Colours, Unit
from labctl.figures import DEGREE

Range = tuple[float, float]
Style = Literal["solid", "dashed", "dots", "limit", "envelope"]
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a51a3", "#7f6000", "#222222")
SMITH_GRID = (0.2, 0.5, 1.0, 2.0, 5.0)


@dataclass(frozen=True)
class Axis:
    """What an axis or a colour bar measures."""

    name: str
    unit: Unit

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit.symbol})" if self.unit.symbol else self.name


THETA, PHI = Axis("θ", DEGREE), Axis("φ", DEGREE)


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
    phase: FloatArray | None = None
    """Of a pattern cut, in degrees."""
    is_joined: bool = True
    """False for spot frequencies, between which nothing is known."""


@dataclass(frozen=True)
class Chart:
    """Curves on one pair of axes.

    On ``polar`` axes, x is degrees clockwise from the top; on ``azimuth`` axes, anticlockwise from the right.
    On a ``smith`` chart, x and y are the parts of a reflection coefficient. With ``bars``, each curve has one point.
    """

    title: str
    subtitle: str
    x_axis: Axis
    y_axis: Axis
    curves: tuple[Curve, ...]
    y_range: Range
    """The bottom of the axis, then its top."""
    kind: Literal["lines", "polar", "azimuth", "smith", "bars"] = "lines"
    guides: tuple[tuple[str, float], ...] = ()
    """The names and levels of customary lines across rectangular axes, such as −10 dB."""
    ceiling: float | None = None
    """Higher values are drawn at this one."""
    sector: Range | None = None
    """The angles that polar axes show, if they are not a whole circle."""
    peak: float | None = None
    """Of a pattern cut: the highest level of the whole pattern, to which it can be normalised."""


@dataclass(frozen=True)
class Map:
    """``values[θ, φ]`` as colour: on a ``disc`` round the zenith, a ``rectangle``, or a 3D ``surface``.

    In a ``spectrum``, the rows are frequencies instead, and the columns are the angles of one cut.
    """

    title: str
    subtitle: str
    colour_axis: Axis
    theta: FloatArray
    phi: FloatArray
    """Ascending. A whole circle ends with its first column again."""
    values: FloatArray
    range: Range
    """The ends of the colour bar."""
    kind: Literal["disc", "rectangle", "surface", "spectrum"]
    colours: Colours = "viridis"
    ring: float | None = None
    """The θ of a scan angle to mark."""
    x_axis: Axis = PHI
    y_axis: Axis = THETA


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
    # A band of the usual width is shown whole, since one that fills the plot says nothing.
    sides = [np.abs(np.subtract(curve.band, curve.y)) for curve in curves if curve.band]
    reaches = [finite(np.minimum(both.max(axis=0), 3 * both.min(axis=0))) for both in sides]
    extra = max([(high - low) / 4, *(1.2 * float(np.median(own)) for own in reaches if own.size)])
    low, high = max(edges.min(), low - extra), min(edges.max(), high + extra)
    return float(low - (high - low) / 20), float(high + (high - low) / 20)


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


def bars_if_single(drawing: Drawing) -> Drawing:
    """Return a chart of one frequency or one direction as bars, and any other drawing unchanged."""
    if isinstance(drawing, Map) or drawing.kind == "smith":
        return drawing
    curves = [curve for curve in drawing.curves if curve.style != "limit"]
    if any(len(curve.x) != 1 or curve.style == "dots" for curve in curves) or is_blank(drawing):
        return drawing
    if len(places := {float(curve.x[0]) for curve in curves}) > 1:
        return drawing
    name, unit = drawing.x_axis.name, drawing.x_axis.unit
    where = f"{name} = {places.pop():g}°" if unit is DEGREE else f"{places.pop():.7g} {unit.symbol}"
    levels = finite(*(curve.y for curve in drawing.curves), np.array([y for _, y in drawing.guides]))
    top = float(levels.max())
    bottom = (
        max(float(levels.min()), top - 60) - 10 if drawing.y_axis.unit.is_level else min(levels.min(), 0.0)
    )
    return replace(
        drawing,
        subtitle=", ".join(filter(None, [drawing.subtitle, where])),
        curves=tuple(curve for curve in drawing.curves if np.isfinite(curve.y).any()),
        y_range=(float(bottom), top + (float(top - bottom) / 6 or 1.0)),
        kind="bars",
        sector=None,
        peak=None,
    )


def is_blank(drawing: Drawing) -> bool:
    """Return whether there is no data to see in it."""
    if isinstance(drawing, Map):
        return not np.isfinite(drawing.values).any()
    return not any(np.isfinite(curve.y).any() for curve in drawing.curves if curve.style != "limit")
