"""The report on one result."""

import xarray as xr

from labctl.dataset import checks, record
from labctl.report.html import summary, tables
from labctl.report.html.page import render_with_plots
from labctl.report.html.sections import report_sections
from labctl.report.html.selectors import PageSelectors, draw_all
from labctl.report.quantities import MISSING


def result_page(result: xr.Dataset, name: str) -> str:
    """Return the report as HTML. ``name`` is its title, unless the result names its antenna."""
    offer = PageSelectors(result)
    plots, shortfalls = draw_all(list(report_sections(offer)), offer.choices, offer.hertz, offer.first)
    kinds = (("beamformer",), ("beamformer", "subset"), ("beam",)) if offer.has_beams else ()
    beams = [beam for dims in kinds for beam in offer.selections(*dims)]
    by_frequency = {}
    for row in plots.frequencies:
        at = offer.at(row)
        by_frequency[row] = {
            "cards": tables.frequency_cards(at, offer.main),
            "tables": tables.frequency_tables(at, offer.main, beams),
            "uncertainty": tables.budget_tables(at, offer.main),
        }
    return render_with_plots(
        "report.html",
        plots,
        offer.first,
        title=str(result.attrs.get("antenna") or name),
        configuration=result.attrs.get("configuration", ""),
        tags=summary.tags(result),
        scope=summary.scope(result),
        judgement=summary.judge(result),
        health=checks(result),
        limits=checks(result, "limits"),
        cards=[]
        if by_frequency
        else [c for c in tables.sweep_cards(result, offer.main) if c.value != MISSING],
        tables=tables.sweep_tables(result, offer.main),
        by_frequency=by_frequency,
        has_uncertainty=any(str(key).endswith("_uncertainty") for key in result),
        shortfalls=[*shortfalls, *offer.shortfalls()],
        notes=record(result, "notes"),
        corrections=record(result, "corrections") if "corrections" in result.attrs else None,
        gaps=summary.gaps(result),
        provenance=summary.provenance(result),
        files=summary.source_files(result),
        documents=summary.documents(result),
    )
