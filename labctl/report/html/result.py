"""The report on one result."""

from collections.abc import Sequence

import xarray as xr

from labctl.dataset import checks, record
from labctl.figure_bounds import with_bounds
from labctl.report import axes_drawing, summary, tables
from labctl.report.front_page import Cover
from labctl.report.html.page import render_with_plots
from labctl.report.html.views import draw_all
from labctl.report.plots.states import States
from labctl.report.sections import report_sections
from labctl.report.selectors import PageSelectors
from labctl.report.uncertainty_tables import front_budget


def result_page(result: xr.Dataset, cover: Cover, states: States, rows: Sequence[int] = ()) -> str:
    """Return the report as HTML. ``rows`` are the indices of the frequencies to offer, if not all that fit."""
    selectors = PageSelectors(with_bounds(result))
    first = rows[(len(rows) - 1) // 2] if rows else selectors.first
    sections = list(report_sections(selectors, states))
    plots, shortfalls = draw_all(sections, selectors.choices, selectors.hertz, first, rows)
    by_frequency = {}
    for row in plots.frequencies:
        at = selectors.at(row)
        by_frequency[row] = {
            "cards": tables.frequency_cards(at, selectors.main),
            "tables": tables.headline_tables(at, selectors.main, selectors.beams()),
            "uncertainty": front_budget(result, selectors.main, row),
        }
    return render_with_plots(
        "report.html",
        plots,
        first,
        title=cover.title,
        cover=cover,
        axes=axes_drawing if len(selectors.hertz) else None,
        configuration=result.attrs.get("configuration", ""),
        tags=summary.tags(result),
        scope=summary.scope(result),
        trust=summary.sum_up_health(result),
        compliance=summary.sum_up_limits(result),
        health=checks(result),
        health_words=summary.HEALTH_WORDS,
        cards=[] if by_frequency else tables.sweep_cards(result, selectors.main),
        budget=[] if by_frequency else front_budget(result, selectors.main, first),
        tables=tables.sweep_tables(result, selectors.main),
        by_frequency=by_frequency,
        uncertainty_note=summary.uncertainty_note(result),
        shortfalls=[*shortfalls, *selectors.shortfalls()],
        notes=record(result, "notes"),
        corrections=record(result, "corrections") if "corrections" in result.attrs else None,
        gaps=summary.gaps(result),
        provenance=summary.provenance(result),
        files=summary.source_files(result),
        documents=summary.documents(result),
    )
