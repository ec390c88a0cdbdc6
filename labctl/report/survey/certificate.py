"""What a chamber's certificate says at its head, and the certificate as a page."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from labctl.dataset import checks
from labctl.report import summary
from labctl.report.contents import Contents
from labctl.report.html.page import render_with_plots
from labctl.report.html.views import draw_all
from labctl.report.record import Facts, advice_table, record_tables
from labctl.report.survey.sections import number, survey_sections
from labctl.report.survey.surfaces import echoes_of, first_to_mend
from labctl.report.tables import Card
from labctl.units import format_frequency, format_span

_REMOVED = (
    "A later scan of the sphere that names this survey has these echoes removed. In a cut they are only bounded. "
    "The survey cannot remove what turns with the antenna, such as the mast and currents on the cables."
)
_BOUNDED = (
    "This survey is made of cuts, so the chamber's echoes are bounded and not removed. A later run takes the measured "
    "reflectivity into its budget. Echoes from above and below are found only roughly, and those from near the probe "
    "not at all."
)
_SCALES = {
    "certificate": "Absolute gain and polarisation come from the reference antenna's certificate.",
    "data sheet": "Absolute gain and polarisation come from the reference antenna's data sheet, and are no better.",
    "third antenna": "Absolute gain and polarisation were measured with a third antenna.",
}


@dataclass(frozen=True)
class Headline:
    title: str
    scope: str
    advice: str
    """Which wall to mend first."""
    use: str
    """What the survey does for later runs."""
    cards: Sequence[Card]

    @classmethod
    def of(cls, survey: xr.Dataset, name: str) -> "Headline":
        """Return the head of a survey's certificate. ``name`` is its title if it names no station."""
        hertz, attrs = survey["frequency"].values, survey.attrs
        band = (
            f"{len(hertz):,} frequencies from {format_span(hertz)}"
            if hertz[1:].size
            else format_frequency(hertz[0])
        )
        scope = (
            f"Surveyed at {band}, on a range of {float(attrs['distance']):g} m, for antennas of up to "
            f"{1e3 * float(attrs['radius']):.0f} mm radius. {_SCALES.get(str(attrs.get('scale_from')), '')}"
        )
        use = _REMOVED if "echo_total" in survey else _BOUNDED
        return cls(
            str(attrs.get("station") or name),
            scope.strip(),
            first_to_mend(echoes_of(survey)),
            use,
            _cards(survey),
        )


def _cards(survey: xr.Dataset) -> list[Card]:
    def worst(title: str, name: str, unit: str, decimals: int, detail: str = "worst") -> list[Card]:
        if name not in survey or not survey[name].notnull().any():
            return []
        values = survey[name].values
        row = np.unravel_index(np.nanargmax(values), values.shape)[0]
        where = format_frequency(float(survey["frequency"][row]))
        return [Card(title, number(np.nanmax(values), decimals), unit, f"{detail}, at {where}")]

    cards = worst("All echoes", "echo_total", "dB", 1) or worst("Reflectivity", "reflectivity", "dB", 1)
    cards += [
        Card("Strongest echo", number(echo.level_db), "dB", echo.surface) for echo in echoes_of(survey)[:1]
    ]
    cards += worst("Amplitude ripple", "ripple_amplitude", "dB", 2, "peak to peak")
    cards += worst("Phase ripple", "ripple_phase", "°", 1, "peak to peak")
    if "axes_miss" in survey.attrs:
        miss = number(1e3 * float(survey.attrs["axes_miss"]), 2)
        cards.append(Card("Miss between the axes", miss, "mm", "along X, at azimuth 0"))
    return cards + worst("Misfit", "misfit", "dB", 1)


def closing_tables(survey: xr.Dataset) -> list[Facts]:
    known = summary.provenance(survey)
    made = [(name, known[name]) for name in ("Started", "Instruments") if name in known]
    first = [*advice_table(survey), *([Facts("survey", "The survey", made)] if made else [])]
    return [*first, *record_tables(survey, Contents.of(survey))]


def certificate_page(survey: xr.Dataset, name: str, rows: Sequence[int] = ()) -> str:
    """Return the certificate as HTML. ``rows`` are the indices of the frequencies to offer, if not all that fit."""
    sections, head = list(survey_sections(survey)), Headline.of(survey, name)
    hertz = survey["frequency"].values if any(section.keys for section in sections) else np.empty(0)
    first = rows[(len(rows) - 1) // 2] if rows else len(hertz) // 2
    return render_with_plots(
        "survey.html",
        draw_all(sections, {}, hertz, first, rows)[0],
        first,
        title=head.title,
        head=head,
        tags=summary.tags(survey),
        trust=summary.sum_up_health(survey),
        health=checks(survey),
        health_words=summary.HEALTH_WORDS,
        record=closing_tables(survey),
    )
