"""The pattern on a report's front page."""

from collections.abc import Sequence
from dataclasses import replace

from labctl.report.directions import only_direction
from labctl.report.plots import cuts, merit, network, pattern, sky
from labctl.report.selectors import PageSelectors, Section
from labctl.report.spec import Chart, Drawing, dash_overlapping
from labctl.units import format_frequency

_MAX_BANDS = 3
_MAX_CURVES = 6


def overview(selectors: PageSelectors, wanted: Sequence[int] = ()) -> Section | None:
    """Return the first pattern in 3D, and the principal cuts of the first few modes in the middle of each band.

    ``wanted`` are the indices of the frequencies to choose from, if not all.
    """
    if not len(selectors.hertz):
        return None
    if only_direction(selectors.data):
        return _against_frequency(selectors) if len(selectors.hertz) > 1 else None
    rows = selectors.band_middles(_MAX_BANDS, wanted)
    channels, has_surface = (
        selectors.main[: _MAX_CURVES // len(rows)],
        selectors.has_surface,
    )
    # A lone pattern has room for its two polarisations.
    is_lone = len(rows) * len(channels) == 1
    planes = selectors.cuts[0][: 3 - has_surface]

    def draw() -> list[Drawing]:
        surface: list[Drawing] = []
        charts: dict[str, list[Chart]] = {}
        for row in rows:
            at = selectors.at(row)
            if has_surface and not surface:
                surface = sky.sky_drawings(at, [sky.pattern_layer(at, channels[0])], "surface")
            for channel in channels:
                words = [channel.name] * (len(channels) > 1)
                words += [format_frequency(selectors.hertz[row])] * (len(rows) > 1)
                parts = (
                    pattern.polarised(at, channel, selectors.polarisations[0])
                    if is_lone
                    else [replace(pattern.total_part(at, channel), name=", ".join(words))]
                )
                for cut in planes:
                    charts.setdefault(cut.name, []).append(cuts.level_cut(at, channel, cut, parts))
        return [*surface, *(own[0] if is_lone else _overlaid(name, own) for name, own in charts.items())]

    return Section("overview", "Pattern", "", (), draw, max(len(planes) + has_surface, 2))


def _against_frequency(selectors: PageSelectors) -> Section:
    """Return what stands in for the pattern if it has one direction: the gain there, and the match."""
    data, channels = selectors.data, selectors.main[:_MAX_CURVES]

    def draw() -> list[Chart]:
        gain = merit.merit(data, "peak_gain", channels) or merit.relative_level(data, channels)
        return [*filter(None, [gain]), *([network.reflection(data, channels)] if "s_se" in data else [])]

    return Section("overview", "Gain and match", "", (), draw, 2)


def _overlaid(name: str, charts: list[Chart]) -> Chart:
    highest = max(charts, key=lambda chart: chart.y_range[1])
    curves = [curve for chart in charts for curve in chart.curves]
    frequencies = list(dict.fromkeys(chart.subtitle for chart in charts))
    return dash_overlapping(
        replace(
            highest,
            title=f"Total, {name}",
            subtitle=frequencies[0] if len(frequencies) == 1 else "in each band",
            curves=tuple(replace(curve, colour=n, phase=None) for n, curve in enumerate(curves)),
        )
    )
