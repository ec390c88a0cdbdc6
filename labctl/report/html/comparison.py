"""Two results side by side: the figures of their difference, and their plots laid over each other."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from labctl.dataset import record
from labctl.figures import DB
from labctl.formats.readings.efficiency import STATED_EFFICIENCIES
from labctl.needs import Need
from labctl.report import summary
from labctl.report.channels import Channel
from labctl.report.html.page import render_with_plots
from labctl.report.html.views import draw_all
from labctl.report.plots import cuts, merit, network, pattern, sky
from labctl.report.quantities import DIFFERENCES, MISSING, Quantity, stated
from labctl.report.sections import merit_charts
from labctl.report.selectors import FREQUENCY, PageSelectors, Section
from labctl.report.spec import Chart, Curve, Drawing, Style, padded_range
from labctl.report.tables import Card, ReportTable
from labctl.units import format_frequency

_LEVELS = Quantity("A over B", DB, colours="inferno")
_MAX_PAIRS = 4
_AT_OWN_FREQUENCIES = ("antenna_gain_difference", "efficiency_difference", "radiation_efficiency_difference")
# Further below the peak than this, a ratio of two patterns is mostly that of their nulls.
_MAIN_BEAM_DB = 20


@dataclass(frozen=True)
class Side:
    """One compared result: its name, its data, and its data on the common frequencies and directions."""

    name: str
    whole: xr.Dataset
    common: xr.Dataset


def largest_differences(figures: xr.Dataset) -> Iterator[tuple[str, float, str]]:
    """Yield each figure's name, its worst value as a power ratio, and where that lies."""
    for name in DIFFERENCES:
        if name in figures and figures[name].notnull().any():
            variable = figures[name]
            is_ratio = name in ("peak_difference", *_AT_OWN_FREQUENCIES)
            badness = abs(np.log(variable.values)) if is_ratio else variable.values
            at = variable[np.unravel_index(np.nanargmax(badness), variable.shape)]
            hertz = next(at[dim] for dim in variable.dims if "frequency" in str(dim))
            names = [
                f"port {at[dim].item()}" if "port" in str(dim) else str(at[dim].item())
                for dim in variable.dims[::-1]
                if "frequency" not in str(dim)
            ]
            yield name, float(at), f"{' to '.join(dict.fromkeys(names))} at {format_frequency(float(hertz))}"


def comparison_page(first: Side, second: Side, figures: xr.Dataset) -> str:
    """Return the page as HTML."""
    selectors, other = PageSelectors(first.common), PageSelectors(second.common)
    if len(selectors.hertz) and len(other.polarisations) < len(selectors.polarisations):
        selectors.polarisations = other.polarisations
        selectors.choices["polarisation"] = other.choices["polarisation"]
    sections = [_differences(selectors, figures)]
    if "s_difference" in figures:
        sections.append(_overlaid_networks(selectors, other))
    if len(selectors.hertz):
        absolute = "peak_difference" in figures
        sections += [_overlaid_cuts(selectors, other, absolute), _maps(selectors, other, absolute)]
    if "antenna_gain_difference" in figures:
        gains = [
            chart for side in (selectors, other) if (chart := merit.merit(side.data, "antenna_gain", []))
        ]
        sections.append(Section("gains", "Boresight gain", "", (), lambda: [_overlaid(*gains)], 2))
    if any(name in first.common for name in STATED_EFFICIENCIES):
        sections.append(_overlaid_efficiencies(first.common, second.common))
    plots, shortfalls = draw_all(sections, selectors.choices, selectors.hertz, selectors.first)
    return render_with_plots(
        "comparison.html",
        plots,
        selectors.first,
        title=f"{first.name} against {second.name}",
        sides={
            letter: {
                "name": side.name,
                "antenna": side.whole.attrs.get("antenna", ""),
                "tags": summary.tags(side.whole),
                "scope": summary.scope(side.whole),
                "judgements": [
                    *filter(None, [summary.sum_up_limits(side.whole)]),
                    summary.sum_up_health(side.whole),
                ],
                "provenance": summary.provenance(side.whole),
                "files": summary.source_files(side.whole),
            }
            for letter, side in zip("AB", (first, second), strict=True)
        },
        scope=summary.scope(first.common),
        cards=[
            Card(DIFFERENCES[name].name, stated(DIFFERENCES[name], value), "dB", where)
            for name, value, where in largest_differences(figures)
        ],
        tables={row: _table(figures.isel(frequency=row), selectors.main) for row in plots.frequencies},
        notes=[*record(figures, "notes"), *shortfalls, *selectors.shortfalls()],
    )


def _table(at: xr.Dataset, channels: Sequence[Channel]) -> list[ReportTable]:
    rows = [
        {channel.dimension.title(): channel.name}
        | {
            quantity.label: stated(quantity, at[name].values[channel.index]) if name in at else MISSING
            for name, quantity in DIFFERENCES.items()
            if name not in ("s_difference", *_AT_OWN_FREQUENCIES)
        }
        for channel in channels
    ]
    return ReportTable.of(f"Patterns at {format_frequency(float(at['frequency']))}", rows)


def _overlaid(first: Chart, second: Chart) -> Chart:
    """Overlay two charts. B gets different colours from A, so that both are visible where they agree."""
    sides: list[tuple[str, Style, Curve]] = [("A", "solid", curve) for curve in first.curves]
    sides += [("B", "dashed", curve) for curve in second.curves]
    curves = tuple(
        replace(curve, label=f"{letter}: {curve.label}", colour=at, style=style)
        for at, (letter, style, curve) in enumerate(sides)
    )
    if first.kind == "lines":
        low, high = padded_range(curves, span=60, min_span=1)
        return replace(first, curves=curves, y_range=(min([low, *(y - 2 for _, y in first.guides)]), high))
    peak = max((chart.peak for chart in (first, second) if chart.peak is not None), default=None)
    return replace(first, curves=curves, y_range=max(first.y_range, second.y_range), peak=peak)


def _differences(selectors: PageSelectors, figures: xr.Dataset) -> Section:
    def draw(group: int) -> list[Chart]:
        return merit_charts(figures, list(DIFFERENCES), selectors.groups[group] if selectors.groups else [])

    return Section("differences", "Differences", "", ("group",), draw)


def _overlaid_efficiencies(first: xr.Dataset, second: xr.Dataset) -> Section:
    def draw() -> list[Chart]:
        pairs = zip(*map(merit.stated_efficiencies, (first, second)), strict=True)
        return [replace(_overlaid(*pair), subtitle="") for pair in pairs]

    return Section("efficiencies", "Efficiency", "A is solid, and B dashed.", (), draw, 2)


def _overlaid_networks(selectors: PageSelectors, other: PageSelectors) -> Section:
    def draw(mode: int) -> list[Drawing]:
        channel, sides = selectors.channels[mode], (selectors.data, other.data)
        charts = [_overlaid(*(network.reflection(data, [channel]) for data in sides))]
        if len(selectors.main) > 1:
            outputs = network.strongest_coupled(selectors.data, channel, _MAX_PAIRS)
            charts.append(_overlaid(*(network.coupling(data, channel, outputs) for data in sides)))
        if all(side.support.has(Need.S_PHASE) for side in (selectors, other)):
            charts.append(_overlaid(*(network.smith(data, [channel]) for data in sides)))
        return [*charts]

    return Section(
        "network", "S-parameters", "A is solid, and B dashed.", ("mode",), draw, 2 + (len(selectors.main) > 1)
    )


def _levelled(
    selectors: PageSelectors, other: PageSelectors, row: int, absolute: bool
) -> tuple[xr.Dataset, xr.Dataset]:
    """Return both at one frequency, each normalised to its own peak if their scales differ."""
    sides = selectors.at(row), other.at(row)
    if absolute:
        return sides
    name = selectors.main[0].variable("field")
    first, second = (
        at.assign(
            {
                key: (at[key] / peak).assign_attrs(at[key].attrs, scale="relative")
                for key in at
                if name in str(key)
            }
        )
        for at in sides
        for peak in [float(np.sqrt((abs(at[name]) ** 2).sum("component").max()))]
    )
    return first, second


def _overlaid_cuts(selectors: PageSelectors, other: PageSelectors, absolute: bool) -> Section:
    def draw(row: int, mode: int, polarisation: int, group: int) -> list[Drawing]:
        sides, channel = _levelled(selectors, other, row, absolute), selectors.channels[mode]
        parts = [
            pattern.polarised(at, channel, selectors.polarisations[polarisation], sides[1]) for at in sides
        ]
        return [
            _overlaid(*(cuts.level_cut(at, channel, cut, own) for at, own in zip(sides, parts, strict=True)))
            for cut in selectors.cuts[group]
        ]

    text = "A is solid, and B dashed. Negative θ lies at φ + 180°. Co-polar is the same for both, and taken from B."
    keys = (FREQUENCY, "mode", "polarisation", "cuts")
    return Section(
        "cuts", "Pattern cuts", text, keys, draw, max(len(selectors.cuts[0]), 2), selectors.cut_controls()
    )


def _maps(selectors: PageSelectors, other: PageSelectors, absolute: bool) -> Section:
    def draw(row: int, mode: int, view: int) -> list[Drawing]:
        sides, channel = _levelled(selectors, other, row, absolute), selectors.channels[mode]
        a, b = (sky.pattern_layer(at, channel) for at in sides)
        strong = b.values >= np.fmax.reduce(b.values.ravel()) - _MAIN_BEAM_DB
        layers = [
            replace(a, title=f"A: {a.title}"),
            replace(b, title=f"B: {b.title}"),
            sky.Layer(f"A over B: {a.title}", "", _LEVELS, np.where(strong, a.values - b.values, np.nan)),
        ]
        return sky.sky_drawings(sides[0], layers, selectors.views[view])

    text = (
        f"Both polarisations together. The ratio is blank where B is over {_MAIN_BEAM_DB} dB below its peak."
    )
    return Section("patterns", "Patterns", text, (FREQUENCY, "mode", "view"), draw)
