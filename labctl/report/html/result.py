"""The report on one result."""

from collections.abc import Sequence

import xarray as xr

from labctl.dataset import checks
from labctl.figure_bounds import with_bounds
from labctl.report import axes_drawing, limit_table, record, summary, tables
from labctl.report.band_tables import band_tables
from labctl.report.contents import Contents
from labctl.report.front_page import Cover
from labctl.report.headline import frequency_cards, headline_tables
from labctl.report.html.page import render_with_plots
from labctl.report.html.views import draw_all
from labctl.report.overview import overview
from labctl.report.plots.states import States
from labctl.report.sections import report_sections
from labctl.report.selectors import PageSelectors
from labctl.report.setup import TITLE, what_was_used
from labctl.report.uncertainty_tables import front_budget


def result_page(
    result: xr.Dataset, cover: Cover, states: States, rows: Sequence[int] = (), sections: Sequence[str] = ()
) -> str:
    """Return the report as HTML.

    ``rows`` are the indices of the frequencies to offer, if not all that fit. ``sections`` are the words that
    choose the sections, in place of the recipe's.
    """
    contents = Contents.of(result, sections)
    selectors = PageSelectors(with_bounds(result), contents=contents)
    data, main = selectors.data, selectors.main
    first = rows[(len(rows) - 1) // 2] if rows else selectors.first
    offered = [*filter(None, [overview(selectors, rows)]), *report_sections(selectors, states)]
    plots, shortfalls = draw_all(offered, selectors.choices, selectors.hertz, first, rows)
    contents.warn_of_empty(section.topic for section in plots.shown())
    by_frequency = {}
    for row in plots.frequencies:
        at = selectors.at(row)
        by_frequency[row] = {
            "cards": frequency_cards(at, main),
            "tables": headline_tables([at], main, selectors.beams()),
        }
    limits, used, budget = checks(result, "limits"), what_was_used(result), front_budget(result)
    closing = {"setup": TITLE} if used or budget or len(selectors.hertz) else {}
    return render_with_plots(
        "report.html",
        plots,
        first,
        title=cover.title,
        cover=cover,
        contents=contents,
        closing=closing | ({"record": "Record"} if "record" in contents else {}),
        facts=summary.front_facts(result, cover),
        axes=axes_drawing if len(selectors.hertz) else None,
        configuration=summary.subtitle(result, cover),
        tags=summary.tags(result),
        scope=summary.scope(result),
        trust=summary.sum_up_health(result),
        compliance=summary.sum_up_limits(result),
        limit_head=limit_table.HEAD,
        limit_rows=limit_table.limit_rows(limits),
        rule=limit_table.decision_rule(limits),
        health=checks(result),
        health_words=summary.HEALTH_WORDS,
        cards=[] if by_frequency else tables.sweep_cards(result, main),
        band_tables=band_tables(data, main),
        tables=tables.sweep_tables(result, main),
        by_frequency=by_frequency,
        uncertainty_note=summary.uncertainty_note(result),
        shortfalls=[*shortfalls, *selectors.shortfalls()],
        used=used,
        budget=budget,
        record=record.record_tables(result, contents),
        advice=record.advice_table(result),
        documents=summary.documents(result),
    )
