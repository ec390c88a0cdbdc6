"""The section on gain and axial ratio against elevation, each over the whole ring of azimuths."""

from dataclasses import replace

import numpy as np
import xarray as xr

from labctl.arrays import FloatArray
from labctl.figures import DB, DBI, DBIC, DEGREE
from labctl.report.channels import Channel, any_rotates
from labctl.report.plots.cuts import AXIAL_RATIO_GUIDE, DEPTH_DB, MAX_AXIAL_RATIO_DB
from labctl.report.quantities import MISSING, Quantity, stated
from labctl.report.selectors import FREQUENCY, PageSelectors, Section
from labctl.report.spec import Axis, Chart, Curve, padded_range
from labctl.report.tables import ReportTable
from labctl.units import format_frequency

_ELEVATION = Axis("Elevation", DEGREE)
_GAIN, _AXIAL_RATIO = Quantity("Gain", DBI), Quantity("Axial ratio", DB)
_QUANTITIES = {
    "gain": _GAIN,
    "right_hand_gain": Quantity("Right hand", DBIC),
    "left_hand_gain": Quantity("Left hand", DBIC),
    "axial_ratio": _AXIAL_RATIO,
}


def elevation_section(selectors: PageSelectors) -> Section:
    def draw(row: int, mode: int) -> list[Chart]:
        return _charts(selectors.at(row), selectors.channels[mode])

    def tabulate(row: int, mode: int) -> list[ReportTable]:
        return _table(selectors.at(row), selectors.channels[mode])

    text = "Elevation is 90° − θ. Each value is the mean over all azimuths, with the minimum and the maximum."
    keys = (FREQUENCY, "mode")
    return Section("elevation", "Against elevation", text, keys, draw, 2, (), keys, tabulate)


def _rings(at: xr.Dataset, channel: Channel) -> dict[Quantity, FloatArray]:
    """Return ``[elevation, statistic]`` of each quantity that the result has."""
    found = {quantity: channel.of(at, name, "_by_elevation") for name, quantity in _QUANTITIES.items()}
    return {q: values for q, values in found.items() if values is not None and np.isfinite(values).any()}


def _charts(at: xr.Dataset, channel: Channel) -> list[Chart]:
    rings, angles = _rings(at, channel), at["elevation"].values.astype(float)
    hertz = format_frequency(float(at["frequency"]))

    def curves(quantity: Quantity, colour: int, ceiling: float = np.inf) -> tuple[Curve, ...]:
        low, mean, high = np.minimum(quantity.shown(rings[quantity]), ceiling).T
        both = np.concatenate([angles, angles[-1:], angles]), np.concatenate([low, [np.nan], high])
        name = quantity.name.lower()
        return Curve(name, angles, mean, None, colour), Curve(
            f"{name}, extremes", *both, None, colour, "dashed"
        )

    hands = [quantity for quantity in rings if quantity.unit is DBIC and any_rotates(at, [channel])]
    gains = hands or [_GAIN] * (_GAIN in rings)
    lines = tuple(curve for colour, quantity in enumerate(gains) for curve in curves(quantity, colour))
    axis, y_range = (
        replace(_GAIN, unit=DBIC if hands else DBI),
        padded_range(lines, span=DEPTH_DB, min_span=1),
    )
    charts = [Chart(f"Gain of {channel.name}", hertz, _ELEVATION, axis, lines, y_range)] if lines else []
    if _AXIAL_RATIO in rings:
        lines = curves(_AXIAL_RATIO, 0, MAX_AXIAL_RATIO_DB)
        chart = Chart(f"Axial ratio of {channel.name}", hertz, _ELEVATION, _AXIAL_RATIO, lines, (0, 1))
        y_range = 0.0, max(padded_range(lines)[1], 3.5)
        charts.append(
            replace(chart, y_range=y_range, guides=(AXIAL_RATIO_GUIDE,), ceiling=MAX_AXIAL_RATIO_DB)
        )
    return charts


def _table(at: xr.Dataset, channel: Channel) -> list[ReportTable]:
    def cell(quantity: Quantity, values: FloatArray) -> str:
        is_linear = quantity.shown(values) > (MAX_AXIAL_RATIO_DB if quantity is _AXIAL_RATIO else np.inf)
        low, mean, high = (
            f">\N{NO-BREAK SPACE}{MAX_AXIAL_RATIO_DB:g}" if beyond else stated(quantity, value)
            for value, beyond in zip(values, is_linear, strict=True)
        )
        return mean if low == high or mean == MISSING else f"{mean} ({low} to {high})"

    rings = _rings(at, channel)
    rows = [
        {"Elevation": f"{angle:g}°".replace("-", "−")}
        | {q.label: cell(q, values[n]) for q, values in rings.items()}
        for n, angle in enumerate(at["elevation"].values)
    ]
    caption = f"{channel.name} at {format_frequency(float(at['frequency']))}: mean (minimum to maximum)"
    return ReportTable.of(caption, rows)
