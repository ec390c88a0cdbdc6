"""Figures of merit against frequency, and the uncertainty budget."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import xarray as xr

from labctl.arrays import FloatArray
from labctl.dataset import recipe_of
from labctl.decibels import power_db, power_from_db
from labctl.figure_bounds import known_interval, uncertainty_interval, unresolved
from labctl.figure_model import FREQUENCY_DIMENSIONS, Evenly, Figure, Shown
from labctl.figures import DB, DBIC, FIGURES
from labctl.needs import Need
from labctl.report.channels import Channel, broken_at_gaps, limit_lines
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
from labctl.report.spec import Axis, Chart, Curve, dash_overlapping, padded_range

_MAX_CURVES = 12
_MAX_SOURCES = 8
# Below this, an envelope correlation gets a scale of its own, since it would lie flat on one from 0 to 1.
_LOW_CORRELATION = 0.2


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


def cuts_to_show(known: Sequence[str]) -> list[str]:
    """Return at most two of the cuts that have a value: the planes xz and yz, or others in their place."""
    return [
        cut
        for cut in ("xz", "yz", "xy", "peak")
        if cut in known and not (cut == "peak" and {"xz", "yz"} & set(known))
    ][:2]


def _merit_variable(data: xr.Dataset, name: str, channels: Sequence[Channel]) -> xr.DataArray | None:
    """Return a figure with at most one value for each channel, and only for these channels."""
    stored = name if name in data or not channels else channels[0].variable(name)
    if stored not in data:
        return None
    variable, figure = data[stored], FIGURES.get(name)
    dim = channels[0].dimension if channels else ""
    if f"{dim}_out" in variable.dims:
        if figure and figure.is_per_pair:
            variable = variable.where(variable[f"{dim}_out"] != variable[f"{dim}_in"])
        variable = variable.max(f"{dim}_out").rename({f"{dim}_in": dim})
    only_rotating = figure and Shown.IF_ROTATING in figure.shown
    if only_rotating and not data[channels[0].variable("handedness")].fillna(0).any():
        return None
    if "cut" in variable.dims:
        known = (
            np.isfinite(variable.transpose("cut", ...).values).reshape(variable.sizes["cut"], -1).any(axis=1)
        )
        variable = variable.sel(cut=cuts_to_show(variable["cut"].values[known].tolist()) or ["xz"])
    own = {"mode", "port"} & set(map(str, variable.dims))
    return variable.isel({key: [channel.index for channel in channels] for key in own})


def _series(variable: xr.DataArray, along: str) -> Iterator[tuple[str, FloatArray]]:
    dims = [str(dim) for dim in variable.dims if dim != along]
    values = variable.transpose(*dims, along).values
    for places in product(*map(range, values.shape[:-1])):
        words = [in_words(dim, variable[dim].values[place]) for dim, place in zip(dims, places, strict=True)]
        yield ", ".join(words), values[places]


def _subtitle(data: xr.Dataset, name: str, variable: str) -> str:
    """Return the words that qualify a figure, which is stored in ``variable``."""
    if name not in FIGURES:
        return "from the origin of the measurement" if name == "phase_centre" else ""
    if FIGURES[name].is_searched and (where := only_direction(data)):
        return where
    note = FIGURES[name].note.format_map(defaultdict(float, recipe_of(data).get("figures", {})))
    other = data.variables[variable].attrs.get("relative_to")
    return f"relative to the {other}" if other else note


def merit(data: xr.Dataset, name: str, channels: Sequence[Channel], *, bounds: bool = True) -> Chart | None:
    """Return one of ``MERITS`` or ``DIFFERENCES`` against frequency, or None if the data set lacks it.

    With ``bounds``, a figure that is below the noise is drawn as its bound.
    """
    figure = FIGURES.get(name)
    variable, quantity = _merit_variable(data, name, channels), {**MERITS, **DIFFERENCES}[name]
    if variable is None:
        return None
    if name == "peak_gain":
        quantity = replace(quantity, name=peak_name(data, pattern_quantity(variable).name))
    elif figure and (where := only_direction(data)):
        quantity = Quantity.of(figure, where)
    along = next(dim for dim in FREQUENCY_DIMENSIONS if dim in variable.dims)
    hertz = data[along].values
    x, x_axis, _ = scaled_frequencies(hertz)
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
    elif figure and _has_band(figure) and f"{variable.name}_uncertainty" in data:
        errors = _series(_like(data[f"{variable.name}_uncertainty"], variable), along)
        for at, ((_, y), (_, error)) in enumerate(zip(_series(variable, along), errors, strict=True)):
            lower, upper = uncertainty_interval(figure, y, error)
            curves[at] = replace(curves[at], band=(quantity.shown(lower), quantity.shown(upper)))
            if bounds and figure.errs_evenly is Evenly.INVERSE_AMPLITUDE:
                least, most = known_interval(figure, y, error)
                curves[at], bound = _split_at_bound(
                    curves[at], np.where(least < most, least, np.nan), "at least", quantity
                )
                curves.append(bound)
    if bounds and figure and figure.bound and f"{variable.name}_bound" in data:
        stored = _like(data[f"{variable.name}_bound"], variable)
        words = "at least" if figure.bound.is_minimum else "at most"
        curves = _with_bounds(curves, stored.copy(data=unresolved(variable, stored)), words, quantity)
    needs = figure.needs if figure else Need.NOTHING
    shown = [curve for curve in broken_at_gaps(curves, data, along, needs) if np.isfinite(curve.y).any()]
    lines = (
        *(shown if is_own else shown[:_MAX_CURVES]),
        *limit_lines(data, name, channels, hertz, quantity),
    )
    low, high = padded_range(lines, span=quantity.span, min_span=quantity.min_span)
    if name == "mode_noise_temperature":
        lowest = min((float(np.nanmin(curve.y)) for curve in shown), default=high)
        low, high = (0.0, 6 * lowest) if high > 6 * lowest > 0 else (low, high)
    if name == "envelope_correlation":
        top = max(1.2 * high, 1e-3)
        low, high = (0.0, 1.0) if high > _LOW_CORRELATION else (-top / 30, top)
    guides = (AXIAL_RATIO_GUIDE,) if name == "axial_ratio" and low < 10 else ()
    y_range = (0.0, max(high, 3.5)) if guides else (low, high)
    return dash_overlapping(
        Chart(
            quantity.name,
            _subtitle(data, name, str(variable.name)),
            x_axis,
            quantity,
            lines,
            y_range,
            guides=guides,
        )
    )


def _has_band(figure: Figure) -> bool:
    """Return whether a figure's uncertainty is shaded. Cuts would overlap, and near a bound it has no end."""
    return not (figure.is_per_cut or figure.bound)


def _like(companion: xr.DataArray, variable: xr.DataArray) -> xr.DataArray:
    """Return the part of a figure's uncertainty or bound that belongs to the chosen channels."""
    return companion.sel({dim: variable[dim].values for dim in ("mode", "port") if dim in variable.dims})


def _with_bounds(curves: list[Curve], bounds: xr.DataArray, words: str, quantity: Quantity) -> list[Curve]:
    """Draw a figure's bound, dashed, in place of the figure wherever that is below the noise."""
    return [
        part
        for curve, (_, bound) in zip(curves, _series(bounds, "frequency"), strict=True)
        for part in _split_at_bound(curve, bound, words, quantity)
    ]


def _split_at_bound(curve: Curve, bound: FloatArray, words: str, quantity: Quantity) -> tuple[Curve, Curve]:
    """Return a curve without the points that have a bound, and the curve of those bounds."""
    y, *edges = (np.where(np.isnan(bound), values, np.nan) for values in (curve.y, *(curve.band or ())))
    return (
        replace(curve, y=y, band=(edges[0], edges[1]) if edges else None),
        replace(curve, label=f"{curve.label}, {words}", y=quantity.shown(bound), band=None, style="dashed"),
    )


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
    return Chart(title, "", right.x_axis, Axis("Gain", DBIC), curves, y_range)


def relative_level(data: xr.Dataset, channels: Sequence[Channel]) -> Chart | None:
    """Return the level against frequency of patterns that have a single direction and no absolute scale."""
    if not (where := only_direction(data)) or channels[0].variable("peak_gain") in data:
        return None
    x, x_axis, _ = scaled_frequencies(data["frequency"].values)
    curves = tuple(
        Curve(channel.name, x, power_db(total_power(channel.of(data, "field")[:, 0, 0])), None, channel.index)
        for channel in channels
    )
    y_range = padded_range(curves, span=60, min_span=1)
    return Chart(
        f"{RELATIVE.name} {where}", "", x_axis, RELATIVE, broken_at_gaps(curves, data, "frequency"), y_range
    )


def stated_efficiencies(data: xr.Dataset) -> list[Chart]:
    """Return the efficiencies that imported files state, against frequency."""
    charts = []
    for name in ("efficiency", "radiation_efficiency"):
        if (variable := data.get(f"stated_{name}")) is not None:
            x, x_axis, _ = scaled_frequencies(data["efficiency_frequency"].values)
            ports = zip(
                data["efficiency_port"].values, variable.transpose("efficiency_port", ...).values, strict=True
            )
            quantity = MERITS[name]
            curves = [
                Curve(f"Port {port}", x, quantity.shown(y), None, n) for n, (port, y) in enumerate(ports)
            ]
            lines = broken_at_gaps(curves, data, "efficiency_frequency")
            y_range = padded_range(lines, min_span=quantity.min_span)
            charts.append(
                Chart(quantity.name, "as the imported file states it", x_axis, quantity, lines, y_range)
            )
    return charts


def _with_peak_bands(data: xr.Dataset, curves: list[Curve], channels: Sequence[Channel]) -> list[Curve]:
    field = channels[0].variable("field")
    gain = channels[0].variable("peak_gain")
    source = gain if f"{gain}_uncertainty" in data else field
    fields = data[[source, f"{source}_uncertainty"]]
    rows = (fields.isel(frequency=row).load() for row in range(data.sizes["frequency"]))
    deviations = np.array([[peak_deviation(at, channel) for channel in channels] for at in rows])
    return [
        replace(curve, band=amplitude_band(np.sqrt(power_from_db(curve.y)), deviation))
        for curve, deviation in zip(curves, deviations.T, strict=True)
    ]


def budget(data: xr.Dataset, mode: Channel) -> Chart:
    """Return the rms error of one mode's field by source, against frequency."""
    shares = data["uncertainty_budget"].isel(mode=mode.index).transpose("source", "frequency").values
    x, x_axis, _ = scaled_frequencies(data["frequency"].values)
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
    return Chart(
        f"Uncertainty of {mode.name}",
        "RMS, for the largest sources",
        x_axis,
        Axis("Field error over the peak", DB),
        broken_at_gaps(curves, data, "frequency"),
        padded_range(curves, span=60, min_span=1),
    )
