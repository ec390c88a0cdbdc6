"""The report on one result, as a PDF with the sections of the page."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from pathlib import Path

import matplotlib as mpl
import matplotlib.style
import xarray as xr
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.font_manager import fontManager

from labctl.dataset import checks
from labctl.figure_bounds import with_bounds
from labctl.logs import get_logger
from labctl.report import record, summary, tables
from labctl.report.band_tables import band_tables
from labctl.report.contents import Contents
from labctl.report.directions import fills_an_area, grid_of
from labctl.report.front_page import Cover
from labctl.report.headline import frequency_cards, headline_tables
from labctl.report.overview import overview
from labctl.report.pdf import front
from labctl.report.pdf.plot_grid import print_drawings
from labctl.report.pdf.sheets import SOFT, WIDTH, Sheets, printable
from labctl.report.plots import cuts, pattern
from labctl.report.plots.states import States
from labctl.report.sections import report_sections
from labctl.report.selectors import FREQUENCY, PageSelectors, Section
from labctl.report.spec import Chart, Drawing
from labctl.report.tables import ReportTable
from labctl.version import VERSION

_log = get_logger(__name__)

# The other sections with directions are maps, which are printed only in the middle of each band.
_AT_EVERY_FREQUENCY = ("cuts", "states")
_MAX_BANDS = 6
_MAX_FRONT_ROWS = 8
# The method, the signatures, the summary, the record and the operator's pages.
_OTHER_HEADINGS = 5
_MAX_MODES_ON_BOTH_AXES = 2
_NARROW_BEAM = 60.0
# Matplotlib's own font lacks Chinese, Japanese and Korean. Each system has one of these for them.
_FURTHER_FONTS = ("Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Arial Unicode MS", "Noto Sans CJK JP")


def write_pdf(
    path: Path,
    result: xr.Dataset,
    cover: Cover,
    states: States,
    rows: Sequence[int] = (),
    sections: Sequence[str] = (),
) -> None:
    """Write the report.

    ``rows`` are the indices of the frequencies at which it shows the cuts. ``sections`` are the words that choose
    the sections, in place of the recipe's.
    """
    contents = Contents.of(result, sections, printed=True)
    selectors = PageSelectors(with_bounds(result), result.sizes.get("port", 1), contents)
    middles, picture = selectors.band_middles(_MAX_BANDS, rows), overview(selectors, rows)
    if not rows:
        rows = sorted({0, *middles, len(selectors.hertz) - 1}) if len(middles) == 1 else middles
    offered = list(report_sections(selectors, states))
    cautions = [text for text, is_loud in summary.tags(result) if is_loud]
    footer = " · ".join(
        filter(None, [*cautions, f"Report {cover.number}", cover.title, cover.facts.get("Serial number")])
    )
    about = {"Title": printable(cover.title), "Creator": f"labctl {VERSION}", "CreationDate": None}
    with print_style(), PdfPages(path, metadata=about) as pdf:
        sheets = Sheets(pdf, footer)
        front.print_front_page(sheets, result, cover, picture)
        bands = band_tables(selectors.data, selectors.main)
        bands_in_front = any(len(table.rows) <= _MAX_FRONT_ROWS for table in bands)
        _print_headline(sheets, selectors, middles, bands if bands_in_front else [])
        front.print_verdicts(sheets, result)
        if sheets.page == 1:
            sheets.turn()
        front.print_contents(sheets, len(offered) + _OTHER_HEADINGS)
        front.print_setup(sheets, result)
        front.print_signatures(sheets, cover)
        if "summary" in contents:
            _print_summary(sheets, selectors, rows, [] if bands_in_front else bands)
        for section in offered:
            _print_section(
                sheets, section, selectors, rows if section.name in _AT_EVERY_FREQUENCY else middles
            )
        _print_record(sheets, result, contents)
        printed = {title for title, _ in sheets.contents}
        contents.warn_of_empty(section.topic for section in offered if section.title in printed)
        sheets.finish()


@contextmanager
def print_style() -> Iterator[None]:
    """Draw in one style, whatever the user has set for matplotlib, with text that can be searched."""
    installed = {font.name for font in fontManager.ttflist}
    settings = {
        "font.family": ["DejaVu Sans", *(name for name in _FURTHER_FONTS if name in installed)],
        "font.size": 7,
        "lines.linewidth": 1.1,
        "axes.linewidth": 0.6,
        "axes.formatter.useoffset": False,
        "xtick.labelsize": 6,
        "ytick.labelsize": 6,
        "pdf.fonttype": 42,
    }
    with mpl.style.context(["default", settings]), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing")
        yield
    if any("Glyph" in str(warning.message) for warning in caught):
        _log.warning("No installed font has all the letters of the names, so the PDF shows boxes for some.")


def _print_headline(
    sheets: Sheets, selectors: PageSelectors, middles: Sequence[int], bands: Sequence[ReportTable]
) -> None:
    """Print the main figures: the table of the bands, or else cards."""
    data, main = selectors.data, selectors.main
    for table in bands:
        sheets.table(table)
    if not bands:
        cards = (
            frequency_cards(selectors.at(middles[(len(middles) - 1) // 2]), main)
            if middles
            else tables.sweep_cards(data, main)
        )
        front.print_cards(sheets, cards)
    sheets.paragraph(summary.uncertainty_note(data), 7, color=SOFT)
    sheets.y += 4


def _print_summary(
    sheets: Sheets, selectors: PageSelectors, rows: Sequence[int], bands: Sequence[ReportTable]
) -> None:
    sheets.heading("Summary", " ".join(selectors.shortfalls()))
    for table in bands:
        sheets.table(table)
    for table in tables.sweep_tables(selectors.data, selectors.main):
        sheets.table(table)
    for table in headline_tables(map(selectors.at, rows), selectors.main, selectors.beams()):
        sheets.table(table)


def _choices(selectors: PageSelectors, keys: Sequence[str], rows: Sequence[int]) -> Iterator[tuple[int, ...]]:
    """Yield the choices to print: each frequency and mode, all cuts if there are only cuts, and else the first."""
    modes = range(len(selectors.main))
    options = {
        FREQUENCY: rows,
        "mode": modes,
        "group": sorted({selectors.group_of[mode] for mode in modes}) or [0],
    }
    if "cuts" in keys and not fills_an_area(grid_of(selectors.data)):
        options["cuts"] = range(len(selectors.cuts))
    return product(*(options.get(key, [0]) for key in keys))


def _print_section(sheets: Sheets, section: Section, selectors: PageSelectors, rows: Sequence[int]) -> None:
    sheets.heading(section.title, section.text)
    views = [_drawn(section, selectors, places) for places in _choices(selectors, section.keys, rows)]
    if section.controls:
        has_room = _needs_both_axes(selectors)
        for view in views:
            charts = [drawing for drawing in view if isinstance(drawing, Chart)]
            maps = [drawing for drawing in view if not isinstance(drawing, Chart)]
            print_drawings(
                sheets,
                [*charts, *map(cuts.rectangular, charts if has_room else ()), *maps],
                max(len(charts), 2),
            )
    else:
        # A chart of several modes comes with each of them.
        distinct = {_identity(drawing): drawing for view in views for drawing in view}
        print_drawings(sheets, list(distinct.values()), 2 if section.name == "network" else section.columns)
    for places in _choices(selectors, section.table_keys, rows):
        for table in section.tabulate(*places) if section.tabulate else ():
            sheets.table(table)


def _needs_both_axes(selectors: PageSelectors) -> bool:
    """Return whether cuts are printed on rectangular axes too, which show a narrow beam and its side lobes better."""
    widths = selectors.data.variables.get(selectors.main[0].variable("beamwidth"))
    is_narrow = widths is not None and bool((widths.values < _NARROW_BEAM).any())
    return len(selectors.cuts[0]) == 1 or (is_narrow and len(selectors.main) <= _MAX_MODES_ON_BOTH_AXES)


def _drawn(section: Section, selectors: PageSelectors, places: Sequence[int]) -> Sequence[Drawing]:
    """Return a section's drawings. Paper has no control for the polarisation, so each cut also gets the total."""
    drawings = section.draw(*places)
    if "polarisation" not in section.keys or pattern.TOTAL not in selectors.polarisations[1:]:
        return drawings
    chosen = dict(zip(section.keys, places, strict=True))
    totals = section.draw(*(chosen | {"polarisation": selectors.polarisations.index(pattern.TOTAL)}).values())
    return [
        replace(
            chart,
            curves=(replace(total.curves[0], band=None, colour=-1, style="envelope"), *chart.curves),
            y_range=total.y_range,
        )
        if isinstance(chart, Chart) and isinstance(total, Chart) and total.curves
        else chart
        for chart, total in zip(drawings, totals, strict=True)
    ]


def _identity(drawing: Drawing) -> tuple[str, ...]:
    names = (
        [curve.label for curve in drawing.curves]
        if isinstance(drawing, Chart)
        else [drawing.colour_axis.label]
    )
    return drawing.kind, drawing.title, drawing.subtitle, *names


def _print_record(sheets: Sheets, result: xr.Dataset, contents: Contents) -> None:
    if "record" in contents:
        sheets.heading("Record")
        front.print_checks(sheets, "Health checks", checks(result), summary.HEALTH_WORDS)
        _print_facts(sheets, record.record_tables(result, contents))
    if "operator" in contents:
        sheets.heading("For the operator")
        _print_facts(sheets, record.advice_table(result))


def _print_facts(sheets: Sheets, facts: Sequence[record.Facts]) -> None:
    for table in facts:
        sheets.rows(table.caption, table.rows, [125, WIDTH - 125] if table.rows[0][1:] else [WIDTH])
