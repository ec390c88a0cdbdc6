"""Figures of merit against frequency, and the uncertainty budget."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import xarray as xr

from labctl.arrays import FloatArray
from labctl.dataset import recipe_of
from labctl.decibels import power_db
from labctl.figure_bounds import COVERAGE, LOWER_BOUNDS
from labctl.report.channels import Channel, limit_lines
from labctl.report.directions import only_direction, peak_name
from labctl.report.plots.cuts import AXIAL_RATIO_GUIDE
from labctl.report.plots.pattern import total_power
from labctl.report.quantities import (
    DIFFERENCES,
    MERITS,
    RELATIVE,
    Quantity,
    amplitude_band,
    in_words,
    pattern_quantity,
    scaled_frequencies,
)
from labctl.report.spec import Chart, Curve, dash_overlapping, padded_range

_FREQUENCIES = ("frequency", "sweep_frequency", "gain_frequency")
_MAX_CURVES = 12
_MAX_SOURCES = 8
_WITH_BANDS = ("antenna_gain", "directivity", "efficiency", "radiation_efficiency")


def peak_deviation(at: xr.Dataset, channel: Channel) -> float:
    """Return the standard deviation of a pattern's amplitude at its peak; NaN if that is not known."""
    if (of_gain := channel.of(at, "peak_gain", "_uncertainty")) is not None:
        return float(of_gain / (2 * np.sqrt(channel.of(at, "peak_gain") or np.nan)))
    # A result of the first release has only the field's uncertainty.
    deviation = channel.of(at, "field", "_uncertainty")
    if deviation is None or np.isnan(power := total_power(field := channel.of(at, "field"))).all():
        return np.nan
    peak = np.unravel_index(np.nanargmax(power), power.shape)
    # Only the error along the field changes its size.
    return float(np.sqrt(np.nansum((np.abs(field[peak]) * deviation[peak]) ** 2) / (power[peak] or np.nan)))


def _merit_variable(data: xr.Dataset, name: str, channels: Sequence[Channel]) -> xr.DataArray | None:
    """Return a figure with at most one value for each channel, and only for these channels."""
    stored = name if name in data or not channels else channels[0].variable(name)
    if stored not in data:
        return None
    variable = data[stored]
    dim = channels[0].dimension if channels else ""
    if f"{dim}_out" in variable.dims:
        if name == "envelope_correlation":
            variable = variable.where(variable[f"{dim}_out"] != variable[f"{dim}_in"])
        variable = variable.max(f"{dim}_out").rename({f"{dim}_in": dim})
    if name.endswith("_hand_gain") and not data[channels[0].variable("handedness")].fillna(0).any():
        return None
    if "cut" in variable.dims:
        planes = variable.sel(cut=["xz", "yz"])
        variable = planes if planes.notnull().any() else variable.sel(cut=["xy", "peak"])
    own = {"mode", "port"} & set(map(str, variable.dims))
    return variable.isel({key: [channel.index for channel in channels] for key in own})


def _series(variable: xr.DataArray, along: str) -> Iterator[tuple[str, FloatArray]]:
    dims = [str(dim) for dim in variable.dims if dim != along]
    values = variable.transpose(*dims, along).values
    for places in product(*map(range, values.shape[:-1])):
        words = [in_words(dim, variable[dim].values[place]) for dim, place in zip(dims, places, strict=True)]
        yield ", ".join(words), values[places]


def _subtitle(data: xr.Dataset, name: str) -> str:
    levels = recipe_of(data).get("figures", {})
    within = f"within {levels.get('scan_angle', 0):g}° of the zenith"
    return {
        "cross_polar_level": only_direction(data) or "the worst in the main lobe, down to half power",
        "phase_centre": "from the origin of the measurement",
        "mode_noise_temperature": "of each mode used alone",
        "gain_spread": within,
        "sensitivity_spread": within,
        "ixr_angle": f"IXR of at least {levels.get('ixr', 0):g} dB",
    }.get(name, "")


def merit(data: xr.Dataset, name: str, channels: Sequence[Channel]) -> Chart | None:
    """Return one of ``MERITS`` or ``DIFFERENCES`` against frequency, or None if the data set lacks it."""
    variable, quantity = _merit_variable(data, name, channels), {**MERITS, **DIFFERENCES}[name]
    if variable is None:
        return None
    if name == "peak_gain":
        quantity = replace(quantity, name=peak_name(data, pattern_quantity(variable).name))
    elif where := only_direction(data):
        quantity = replace(quantity, name=quantity.name.replace("at the peak", where))
    along = next(dim for dim in _FREQUENCIES if dim in variable.dims)
    hertz = data[along].values
    x, x_label, _ = scaled_frequencies(hertz)
    is_own = bool({"mode", "port"} & set(variable.dims))
    curves = []
    for at, (label, values) in enumerate(_series(variable, along)):
        owner, cut = divmod(at, variable.sizes.get("cut", 1))
        colour = channels[owner].index if is_own else at
        curves.append(
            Curve(label or "all modes", x, quantity.shown(values), None, colour, "dashed" if cut else "solid")
        )
    for prefix in ("subset", "beam"):
        for label, values in _series(data[key], along) if (key := f"{prefix}_{name}") in data else ():
            curves.append(Curve(label, x, quantity.shown(values), None, len(curves)))
    if name == "peak_gain" and f"{channels[0].variable('field')}_uncertainty" in data:
        curves = _with_peak_bands(data, curves, channels)
    elif name in _WITH_BANDS and f"{variable.name}_uncertainty" in data:
        errors = _series(_like(data[f"{variable.name}_uncertainty"], variable), along)
        curves = [
            replace(curve, band=(quantity.shown(y - COVERAGE * error), quantity.shown(y + COVERAGE * error)))
            for curve, (_, y), (_, error) in zip(curves, _series(variable, along), errors, strict=True)
        ]
    if f"{variable.name}_bound" in data:
        curves = _with_bounds(curves, _like(data[f"{variable.name}_bound"], variable), name, quantity)
    shown = [curve for curve in curves if np.isfinite(curve.y).any()]
    lines = (
        *(shown if is_own else shown[:_MAX_CURVES]),
        *limit_lines(data, name, channels, hertz, quantity),
    )
    low, high = padded_range(lines, span=quantity.span, min_span=quantity.min_span)
    if name == "mode_noise_temperature":
        lowest = min((float(np.nanmin(curve.y)) for curve in shown), default=high)
        low, high = (0.0, 6 * lowest) if high > 6 * lowest > 0 else (low, high)
    if name == "envelope_correlation":
        low, high = 0.0, 1.0
    guides = (AXIAL_RATIO_GUIDE,) if name == "axial_ratio" and low < 10 else ()
    y_range = (0.0, max(high, 3.5)) if guides else (low, high)
    return dash_overlapping(
        Chart(quantity.name, _subtitle(data, name), x_label, quantity.label, lines, y_range, guides=guides)
    )


def _like(companion: xr.DataArray, variable: xr.DataArray) -> xr.DataArray:
    """Return the part of a figure's uncertainty or bound that belongs to the chosen channels."""
    return companion.sel({dim: variable[dim].values for dim in ("mode", "port") if dim in variable.dims})


def _with_bounds(curves: list[Curve], bounds: xr.DataArray, name: str, quantity: Quantity) -> list[Curve]:
    """Draw a figure's bound, dashed, in place of the figure wherever that is below the noise."""
    words = "at least" if name in LOWER_BOUNDS else "at most"
    return [
        part
        for curve, (_, bound) in zip(curves, _series(bounds, "frequency"), strict=True)
        for part in (
            replace(curve, y=np.where(np.isnan(bound), curve.y, np.nan)),
            replace(curve, label=f"{curve.label}, {words}", y=quantity.shown(bound), style="dashed"),
        )
    ]


def both_hands(data: xr.Dataset, channels: Sequence[Channel]) -> Chart | None:
    """Return the gain in both circular hands against frequency, or None if no polarisation rotates."""
    right, left = (merit(data, f"{hand}_hand_gain", channels) for hand in ("right", "left"))
    if right is None or left is None:
        return None
    curves = tuple(
        replace(curve, label=f"{hand} hand: {curve.label}", colour=2 * curve.colour + (hand == "left"))
        for hand, chart in (("right", right), ("left", left))
        for curve in chart.curves
    )
    y_range = padded_range(curves, span=60, min_span=1)
    title = f"Circular gain {only_direction(data) or 'at the peak'}"
    return Chart(title, "", right.x_label, "Gain (dBic)", curves, y_range)


def relative_level(data: xr.Dataset, channels: Sequence[Channel]) -> Chart | None:
    """Return the level against frequency of patterns that have a single direction and no absolute scale."""
    if not (where := only_direction(data)) or channels[0].variable("peak_gain") in data:
        return None
    x, x_label, _ = scaled_frequencies(data["frequency"].values)
    curves = tuple(
        Curve(channel.name, x, power_db(total_power(channel.of(data, "field")[:, 0, 0])), None, channel.index)
        for channel in channels
    )
    y_range = padded_range(curves, span=60, min_span=1)
    return Chart(f"{RELATIVE.name} {where}", "", x_label, RELATIVE.label, curves, y_range)


def _with_peak_bands(data: xr.Dataset, curves: list[Curve], channels: Sequence[Channel]) -> list[Curve]:
    field = channels[0].variable("field")
    gain = channels[0].variable("peak_gain")
    source = gain if f"{gain}_uncertainty" in data else field
    fields = data[[source, f"{source}_uncertainty"]]
    rows = (fields.isel(frequency=row).load() for row in range(data.sizes["frequency"]))
    deviations = np.array([[peak_deviation(at, channel) for channel in channels] for at in rows])
    return [
        replace(curve, band=amplitude_band(10 ** (curve.y / 20), deviation))
        for curve, deviation in zip(curves, deviations.T, strict=True)
    ]


def budget(data: xr.Dataset, mode: Channel) -> Chart:
    """Return the rms error of one mode's field by source, against frequency."""
    shares = data["uncertainty_budget"].isel(mode=mode.index).transpose("source", "frequency").values
    x, x_label, _ = scaled_frequencies(data["frequency"].values)
    largest = np.sort(np.argsort(-np.nan_to_num(shares).max(axis=1), kind="stable")[:_MAX_SOURCES])
    curves = (
        Curve("all together", x, power_db((shares**2).sum(axis=0)), None, -1, "dashed"),
        *(
            Curve(str(source), x, power_db(np.where(share > 0, share, np.nan) ** 2), None, colour)
            for colour, (source, share) in enumerate(
                zip(data["source"].values[largest], shares[largest], strict=True)
            )
            if (share > 0).any()
        ),
    )
    title, label = f"Uncertainty of {mode.name}", "Field error over the peak (dB)"
    return Chart(
        title,
        "RMS, for the largest sources",
        x_label,
        label,
        curves,
        padded_range(curves, span=60, min_span=1),
    )
