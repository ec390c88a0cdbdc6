"""Reflection and coupling against frequency, and the Smith chart."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from labctl.arrays import FloatArray
from labctl.dataset import recipe_of
from labctl.decibels import power_db, power_from_db
from labctl.errors import InputError
from labctl.figures import DB, NUMBER
from labctl.needs import Need
from labctl.report.channels import Channel, broken_at_gaps, channels_along, limit_lines, main_channels
from labctl.report.memo import support_of
from labctl.report.quantities import amplitude_band, scaled_frequencies
from labctl.report.spec import Axis, Chart, Curve, dash_overlapping, finite, padded_range
from labctl.units import format_frequency

_MAX_COUPLINGS = 8
_MAX_VSWR = 10.0
_NEAR_FLOOR_DB = 10.0


def s_curve(data: xr.Dataset, out: Channel, into: Channel, label: str) -> Curve:
    """Return the magnitude in dB of one S-parameter."""
    name, place = into.variable("s"), (slice(None), out.index, into.index)
    size = np.abs(data.variables[name].values[place])
    deviation = data.variables.get(f"{name}_uncertainty")
    band = amplitude_band(size, None if deviation is None else deviation.values[place])
    return Curve(
        label, scaled_frequencies(data["sweep_frequency"].values)[0], power_db(size**2), band, out.index
    )


def reflection(data: xr.Dataset, channels: Sequence[Channel]) -> Chart:
    hertz = data["sweep_frequency"].values
    x_axis = scaled_frequencies(hertz)[1]
    curves = (
        *(s_curve(data, channel, channel, channel.name) for channel in channels),
        *limit_lines(data, "return_loss", channels, hertz),
    )
    low, high = padded_range(curves, span=50, min_span=1)
    count = data.sizes[channels[0].dimension]
    subtitle = f"{len(channels)} of {count}, " if 1 < len(channels) < count else ""
    subtitle += "with the others terminated" if count > 1 else ""
    levels = sorted({10, recipe_of(data).get("figures", {}).get("return_loss", 10)})
    guides = tuple((f"−{level:g} dB", -float(level)) for level in levels)
    y_range = min(low, -levels[-1] - 2), max(high, 0)
    curves = broken_at_gaps(curves, data, "sweep_frequency")
    return dash_overlapping(
        Chart("Reflection", subtitle, x_axis, Axis("Reflection", DB), curves, y_range, guides=guides)
    )


def as_vswr(chart: Chart) -> Chart:
    """Return a chart from :func:`reflection` as the voltage standing wave ratio."""

    def ratio(level_db: FloatArray) -> FloatArray:
        # A measured reflection can exceed 1, which must not turn the ratio negative.
        size = np.minimum(np.sqrt(power_from_db(level_db)), 0.998)
        return np.asarray((1 + size) / (1 - size))

    curves = tuple(
        replace(curve, y=ratio(curve.y), band=curve.band and (ratio(curve.band[0]), ratio(curve.band[1])))
        for curve in chart.curves
    )
    values = finite(*(curve.y for curve in curves if curve.style != "limit"))
    top = min(values.max(initial=1), max(_MAX_VSWR, 2 * values.min(initial=np.inf)))
    y_range = 1.0, max(1.05 * float(top), 2.2)
    return Chart(
        "VSWR", chart.subtitle, chart.x_axis, Axis("VSWR", NUMBER), curves, y_range, guides=(("2:1", 2.0),)
    )


def strongest_coupled(data: xr.Dataset, driven: Channel, max_count: int) -> list[Channel]:
    """Return the other modes, in order: at most ``max_count``, the most strongly coupled to ``driven``."""
    others = [channel for channel in channels_along(data, driven.dimension) if channel != driven]
    strongest = np.nan_to_num(np.abs(data[driven.variable("s")].values[:, :, driven.index])).max(axis=0)
    kept = sorted(others, key=lambda other: -strongest[other.index])[:max_count]
    return [other for other in others if other in kept]


def _with_floor(data: xr.Dataset, driven: Channel, curves: list[Curve]) -> list[Curve]:
    """Draw the isolation floor in place of uncertainty bands below it, which would fill the plot."""
    if "s_isolation_floor" not in data or driven not in main_channels(data):
        return curves
    floor = power_db(data["s_isolation_floor"].values)
    # An ordinary antenna's coupling is far above the floor, which would then only flatten the curves.
    if driven.dimension == "port" and not any((curve.y < floor + _NEAR_FLOOR_DB).any() for curve in curves):
        return curves
    above = [
        replace(curve, band=curve.band and (np.where(curve.y > floor, curve.band[0], np.nan), curve.band[1]))
        for curve in curves
    ]
    return [*above, Curve("not credible below", curves[0].x, floor, None, -1, "dashed")]


def coupling(data: xr.Dataset, driven: Channel, outputs: Sequence[Channel] = ()) -> Chart:
    """Return what comes out of ``outputs``, or else of the most strongly coupled modes, when one is driven."""
    hertz, others = data["sweep_frequency"].values, data.sizes[driven.dimension] - 1
    x_axis = scaled_frequencies(hertz)[1]
    kept = outputs or strongest_coupled(data, driven, _MAX_COUPLINGS)
    curves = (
        *_with_floor(data, driven, [s_curve(data, other, driven, f"to {other.name}") for other in kept]),
        *limit_lines(data, "isolation", [driven], hertz),
    )
    subtitle = f"the strongest {len(kept)} of {others}" if len(kept) < others else ""
    y_range = padded_range(curves, span=60, min_span=1)
    curves = broken_at_gaps(curves, data, "sweep_frequency")
    return dash_overlapping(
        Chart(f"Coupling from {driven.name}", subtitle, x_axis, Axis("Coupling", DB), curves, y_range)
    )


def smith(data: xr.Dataset, channels: Sequence[Channel]) -> Chart:
    if not support_of(data).has(Need.S_PHASE):
        raise InputError(
            "A Smith chart needs phase, and these S-parameters have none. Plot the reflection instead."
        )
    hertz, curves = data["sweep_frequency"].values, []
    for channel in channels:
        gamma = data[channel.variable("s")].values[:, channel.index, channel.index]
        gamma = np.where(np.isfinite(gamma), gamma, complex(np.nan, np.nan))
        label = f"{channel.name}, {channel.of(data, 'z'):.4g} Ω"
        curves.append(Curve(label, gamma.real, gamma.imag, colour=channel.index))
    first, last = format_frequency(hertz[0]), format_frequency(hertz[-1])
    subtitle = f"from {first} (dot) to {last}" if len(hertz) > 1 else first
    lines = broken_at_gaps(curves, data, "sweep_frequency")
    axes = Axis("Re Γ", NUMBER), Axis("Im Γ", NUMBER)
    return dash_overlapping(Chart("Smith chart", subtitle, *axes, lines, (-1, 1), "smith"))
