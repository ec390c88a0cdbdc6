"""The report on a batch, as a PDF."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_pdf import PdfPages

from labctl.report.batch.contents import BatchReport
from labctl.report.pdf.front import TONES, print_cards, print_picture, print_signatures
from labctl.report.pdf.plot_grid import print_drawings
from labctl.report.pdf.result import print_style
from labctl.report.pdf.sheets import ACCENT, MARGIN, SOFT, WIDTH, Sheets, printable
from labctl.report.spec import Chart, Curve
from labctl.version import VERSION


def write_batch_pdf(path: Path, report: BatchReport) -> None:
    cautions = [text for text, is_loud in report.tags if is_loud]
    about = {"Title": printable(report.cover.title), "Creator": f"labctl {VERSION}", "CreationDate": None}
    with print_style(), PdfPages(path, metadata=about) as pdf:
        sheets = Sheets(pdf, " · ".join([*cautions, report.cover.title, report.cover.number]))
        _print_front_page(sheets, report)
        if units := report.not_passed:
            sheets.heading("Units that do not pass")
            rows = [[unit.verdict.upper(), unit.name, "\n".join(unit.reasons)] for unit in units]
            sheets.rows(
                "", rows, [68, 90, WIDTH - 158], first_colours=[TONES[unit.verdict] for unit in units]
            )
        sheets.heading("Units")
        sheets.table(report.table)
        for part in report.parts:
            if part.charts or part.tables:
                sheets.heading(part.title, part.text)
            print_drawings(sheets, [_with_fewer_lines(chart) for chart in part.charts], part.columns)
            for table in part.tables:
                sheets.table(table)
        sheets.finish()


def _print_front_page(sheets: Sheets, report: BatchReport) -> None:
    cover = report.cover
    logo_height = print_picture(sheets, cover.logo, MARGIN + WIDTH - 130, MARGIN, (130, 56), "NE")
    room = WIDTH - 145 * bool(cover.logo)
    sheets.paragraph(f"BATCH REPORT {cover.number}", 9, color=ACCENT, weight="bold")
    sheets.paragraph(cover.title, 20, room, weight="bold")
    tone = TONES["warn"] if any(is_loud for _, is_loud in report.tags) else SOFT
    sheets.paragraph(" · ".join(text for text, _ in report.tags), 9, room, color=tone, weight="bold")
    sheets.y = max(sheets.y, MARGIN + logo_height + 6)
    sheets.paragraph(report.sentence, 11, color=TONES[report.verdict], weight="bold")
    sheets.y += 6
    print_cards(sheets, report.cards)
    notes = [("Notes", "\n".join(report.notes))] if report.notes else []
    sheets.rows("", [*cover.facts.items(), *notes], [90, WIDTH - 90])
    print_signatures(sheets, cover)


def _with_fewer_lines(chart: Chart) -> Chart:
    """Join the curves that share an entry of the legend, which matplotlib draws much faster."""
    groups: dict[tuple[str, int, str], list[Curve]] = defaultdict(list)
    for curve in chart.curves:
        groups[curve.label, curve.colour, curve.style].append(curve)
    joined = (
        replace(
            group[0],
            x=np.concatenate([np.append(curve.x, curve.x[-1]) for curve in group])[:-1],
            y=np.concatenate([np.append(curve.y, np.nan) for curve in group])[:-1],
        )
        for group in groups.values()
    )
    return replace(chart, curves=tuple(joined))
