"""The report on one result, as a PDF with the sections of the page."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from pathlib import Path

import matplotlib as mpl
import matplotlib.style
import xarray as xr
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.font_manager import fontManager

from labctl.dataset import checks, record
from labctl.figure_bounds import with_bounds
from labctl.logs import get_logger
from labctl.report import summary, tables
from labctl.report.directions import fills_an_area, grid_of
from labctl.report.front_page import Cover
from labctl.report.pdf.front import print_checks, print_front_page
from labctl.report.pdf.plot_grid import print_drawings
from labctl.report.pdf.sheets import SOFT, WIDTH, Sheets, printable
from labctl.report.plots import cuts
from labctl.report.plots.states import States
from labctl.report.sections import report_sections
from labctl.report.selectors import FREQUENCY, PageSelectors, Section
from labctl.report.spec import Chart, Drawing
from labctl.report.uncertainty_tables import front_budget
from labctl.version import VERSION

_log = get_logger(__name__)

# The other sections with directions are maps, which are printed at the middle frequency alone.
_AT_EVERY_FREQUENCY = ("cuts", "states")
_LEFT_OUT = ("weights",)
_MAX_MODES_ON_BOTH_AXES = 2
_MAX_FILES = 20
# Matplotlib's own font lacks Chinese, Japanese and Korean. Each system has one of these for them.
_FURTHER_FONTS = ("Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Arial Unicode MS", "Noto Sans CJK JP")


def write_pdf(path: Path, result: xr.Dataset, cover: Cover, states: States, rows: Sequence[int] = ()) -> None:
    """Write the report. ``rows`` are the indices of the frequencies at which it shows the cuts."""
    selectors = PageSelectors(with_bounds(result), max_channels=result.sizes.get("port", 1))
    if not rows and len(selectors.hertz):
        rows = sorted({0, selectors.first, len(selectors.hertz) - 1})
    middle = rows[(len(rows) - 1) // 2] if rows else 0
    cautions = [text for text, is_loud in summary.tags(result) if is_loud]
    footer = " · ".join(filter(None, [*cautions, cover.title, cover.facts.get("Serial number")]))
    about = {"Title": printable(cover.title), "Creator": f"labctl {VERSION}", "CreationDate": None}
    with _print_style(), PdfPages(path, metadata=about) as pdf:
        sheets = Sheets(pdf, footer)
        cards = (
            tables.frequency_cards(selectors.at(middle), selectors.main)
            if rows
            else tables.sweep_cards(result, selectors.main)
        )
        print_front_page(sheets, result, cover, front_budget(result, selectors.main, middle), cards)
        sheets.turn()
        _print_headline_tables(sheets, selectors, rows)
        for section in list(report_sections(selectors, states)):
            if section.name not in _LEFT_OUT:
                _print_section(
                    sheets, section, selectors, rows if section.name in _AT_EVERY_FREQUENCY else [middle]
                )
        _print_record(sheets, result)
        sheets.turn()


@contextmanager
def _print_style() -> Iterator[None]:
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


def _print_headline_tables(sheets: Sheets, selectors: PageSelectors, rows: Sequence[int]) -> None:
    sheets.heading("Summary", " ".join(selectors.shortfalls()))
    for table in tables.sweep_tables(selectors.data, selectors.main):
        sheets.table(table)
    for row in rows:
        for table in tables.headline_tables(selectors.at(row), selectors.main, selectors.beams()):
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
    views = [section.draw(*places) for places in _choices(selectors, section.keys, rows)]
    if section.controls:
        has_room = len(selectors.main) <= _MAX_MODES_ON_BOTH_AXES or len(selectors.cuts[0]) == 1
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


def _identity(drawing: Drawing) -> tuple[str, ...]:
    names = (
        [curve.label for curve in drawing.curves]
        if isinstance(drawing, Chart)
        else [drawing.colour_axis.label]
    )
    return drawing.kind, drawing.title, drawing.subtitle, *names


def _print_record(sheets: Sheets, result: xr.Dataset) -> None:
    widths = [125, WIDTH - 125]
    sheets.heading("Record")
    print_checks(sheets, "Health checks", checks(result), summary.HEALTH_WORDS)
    sheets.rows(
        "Corrections applied", [[c["name"], c["effect"]] for c in record(result, "corrections")], widths
    )
    sheets.rows("Notes", [[str(note)] for note in record(result, "notes")], [WIDTH])
    sheets.rows(
        "What is left out, and why", [[names, why] for why, names in summary.gaps(result).items()], widths
    )
    files = summary.source_files(result)
    made_from = [("Made from", f"{name}\nSHA-256 {digest}") for name, digest in files[:_MAX_FILES]]
    sheets.rows("Provenance", [*summary.provenance(result).items(), *made_from], widths)
    if files[_MAX_FILES:]:
        sheets.paragraph(f"The data set lists {len(files) - _MAX_FILES} more files.", color=SOFT)
