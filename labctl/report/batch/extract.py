"""The little that a batch's report keeps of each result, so that only one need be open at a time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np
import xarray as xr

from labctl.figure_model import Owner
from labctl.figures import FIGURES
from labctl.report import summary
from labctl.report.channels import Channel, bands_along, broken_at_gaps, frequency_row, main_channels
from labctl.report.directions import chosen_cuts, only_direction
from labctl.report.front_page import Cover
from labctl.report.memo import support_of
from labctl.report.plots import cuts, merit, network
from labctl.report.quantities import MERITS, spread_rows
from labctl.report.setup import what_was_used
from labctl.report.spec import Chart, Curve, finite, is_blank
from labctl.units import format_frequency

MAX_CHANNELS = 4
_MAX_FREQUENCIES = 3
_BOUNDS = ("at least", "at most")


@dataclass(frozen=True)
class Reading:
    """Which value of a figure is compared between the units."""

    figure: str
    unit: str
    owner: str
    frequency: str


@dataclass(frozen=True)
class Extract:
    """Each chart has one curve of the unit, named in its subtitle, and any limit lines."""

    charts: dict[str, list[Chart]] = field(default_factory=dict)
    """By the name of their section."""
    readings: dict[Reading, float] = field(default_factory=dict)
    cover: Cover | None = None
    """Its facts include what was used for the measurement."""
    started: str = ""
    tags: Sequence[tuple[str, bool]] = ()
    channels: int = 0


def extract(
    result: xr.Dataset, wanted: Sequence[float] = (), changes: Mapping[str, str] | None = None
) -> Extract:
    """Return a result's curves, and its figures at the ``wanted`` frequencies or else at a few across its band.

    ``changes`` are added to its front page.
    """
    every = main_channels(result)
    channels = every[:MAX_CHANNELS]
    hertz = result["frequency"].values if "frequency" in result.dims else np.empty(0)
    rows = sorted({frequency_row(result, each) for each in wanted}) if len(hertz) else []
    spots = hertz[rows or spread_rows(len(hertz), _MAX_FREQUENCIES)].tolist() or list(wanted)
    charts = {
        "network": [part for chart in _network(result, channels) for part in _one_curve_each(chart)],
        "merit": [part for chart in _figures(result, channels) for part in _one_curve_each(chart)],
    }
    readings = dict(pair for own in charts.values() for chart in own for pair in _readings(chart, spots))
    readings |= dict(_of_the_sweep(result, channels))
    if len(hertz) and not only_direction(result):
        charts["cuts"] = list(_cuts(result, channels, rows[:_MAX_FREQUENCIES] or [(len(hertz) - 1) // 2]))
    cover = Cover.of(result, "Antenna", changes or {})
    cover = replace(cover, facts={**cover.facts, **what_was_used(result)}, photograph=None)
    return Extract(
        charts, readings, cover, str(result.attrs.get("started", "")), summary.tags(result), len(every)
    )


def _network(result: xr.Dataset, channels: Sequence[Channel]) -> Iterator[Chart]:
    if "sweep_frequency" not in result.dims:
        return
    for channel in channels:
        yield (chart := network.reflection(result, [channel]))
    for first, second in combinations(channels, 2):
        curve = network.s_curve(result, second, first, f"{first.name} to {second.name}")
        curves = broken_at_gaps([curve], result, "sweep_frequency")
        yield Chart("Coupling", "", chart.x_axis, replace(chart.y_axis, name="Coupling"), curves, (-60, 0))


def _figures(result: xr.Dataset, channels: Sequence[Channel]) -> Iterator[Chart]:
    for name in MERITS:
        figure = FIGURES.get(name)
        # The beams that the ports could form matter only to a receiver.
        if figure is None or (figure.owner is Owner.BEAM and "sensitivity" not in result):
            continue
        for own in [[channel] for channel in channels] if figure.is_per_mode else [list(channels)]:
            if chart := merit.merit(result, name, own):
                yield chart


def _one_curve_each(chart: Chart) -> Iterator[Chart]:
    """Yield a chart for each curve. The bound on a figure that is below the noise is no value of the unit's."""
    limits = [curve for curve in chart.curves if curve.style == "limit"]
    for curve in chart.curves:
        own = replace(chart, subtitle=curve.label, curves=(replace(curve, band=None, style="solid"), *limits))
        if curve.style != "limit" and not curve.label.endswith(_BOUNDS) and not is_blank(own):
            yield own


def _readings(chart: Chart, spots: Sequence[float]) -> Iterator[tuple[Reading, float]]:
    """Yield the curve's points that are nearest to these frequencies. Nothing is interpolated."""
    curve = chart.curves[0]
    hertz = curve.x / chart.x_axis.unit.factor
    # Where a curve is broken, a frequency stands twice, and first with no value.
    nearest = (len(hertz) - 1 - int(np.argmin(np.abs(hertz - spot)[::-1])) for spot in spots)
    for row in sorted(set(nearest)) or spread_rows(len(hertz), _MAX_FREQUENCIES):
        if np.isfinite(curve.y[row]):
            where = format_frequency(float(f"{hertz[row]:.9g}"))
            yield Reading(chart.title, chart.y_axis.unit.symbol, chart.subtitle, where), float(curve.y[row])


def _of_the_sweep(result: xr.Dataset, channels: Sequence[Channel]) -> Iterator[tuple[Reading, float]]:
    """Yield the matched band, unless it reaches an end of the sweep, where only a bound on it is known."""
    for channel in channels:
        found = {name: channel.of(result, name) for name in ("band_start", "band_stop", "bandwidth")}
        if any(value is None or np.isnan(value) for value in found.values()):
            continue
        ends = np.ravel(bands_along(result, "sweep_frequency").bands)[:, None]
        if not np.isclose(ends, [found["band_start"], found["band_stop"]], rtol=1e-7).any():
            for name, value in found.items():
                yield Reading(FIGURES[name].label.capitalize(), "MHz", channel.name, ""), float(value) / 1e6


def _cuts(result: xr.Dataset, channels: Sequence[Channel], rows: Sequence[int]) -> Iterator[Chart]:
    principal = next(iter(chosen_cuts(support_of(result).coverage.layouts)), [])
    for channel in channels:
        for cut, levels in zip(principal, cuts.frequency_maps(result, channel, principal, rows), strict=True):
            for row, values in zip(rows, levels.values, strict=True):
                if (known := finite(values)).size and len(values) > 1:
                    hertz, curve = float(result["frequency"].values[row]), Curve("", levels.phi, values)
                    yield cuts.cut_chart(channel.name, hertz, cut, levels.colour_axis, [curve], known.max())
