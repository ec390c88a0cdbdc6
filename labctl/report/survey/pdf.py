"""A chamber's certificate as a PDF, with the sections of the page."""

from collections.abc import Sequence
from pathlib import Path

import xarray as xr
from matplotlib.backends.backend_pdf import PdfPages

from labctl.dataset import checks
from labctl.report import summary
from labctl.report.pdf.front import print_cards, print_checks, print_judgement
from labctl.report.pdf.plot_grid import print_drawings
from labctl.report.pdf.result import print_style
from labctl.report.pdf.sheets import ACCENT, SOFT, WIDTH, Sheets, printable
from labctl.report.survey.certificate import Headline, closing_tables
from labctl.report.survey.sections import survey_sections
from labctl.version import VERSION


def write_certificate_pdf(path: Path, survey: xr.Dataset, name: str, rows: Sequence[int] = ()) -> None:
    """Write the certificate. ``rows`` are the indices of the frequencies to show, if not the middle one."""
    head, tags = Headline.of(survey, name), summary.tags(survey)
    about = {"Title": printable(head.title), "Creator": f"labctl {VERSION}", "CreationDate": None}
    with print_style(), PdfPages(path, metadata=about) as pdf:
        sheets = Sheets(pdf, " · ".join([*(text for text, is_loud in tags if is_loud), head.title]))
        sheets.paragraph("CHAMBER CERTIFICATE", 9, color=ACCENT, weight="bold")
        sheets.paragraph(head.title, 20, weight="bold")
        sheets.paragraph(" · ".join(text for text, _ in tags), 9, color=SOFT, weight="bold")
        sheets.paragraph(f"{head.scope} {head.use}", 8.5)
        sheets.paragraph(head.advice, 8.5, weight="bold")
        print_cards(sheets, head.cards)
        print_judgement(sheets, "Survey", summary.sum_up_health(survey))
        print_checks(sheets, "", checks(survey), summary.HEALTH_WORDS)
        for section in survey_sections(survey):
            sheets.heading(section.title, section.text)
            views = [(row,) for row in rows or [survey.sizes["frequency"] // 2]] if section.keys else [()]
            drawings = {(each.title, each.subtitle): each for view in views for each in section.draw(*view)}
            print_drawings(sheets, list(drawings.values()), section.columns)
            for table in section.tabulate() if section.tabulate else ():
                sheets.table(table)
        sheets.heading("Record")
        for facts in closing_tables(survey):
            sheets.rows(facts.caption, facts.rows, [125, WIDTH - 125] if facts.rows[0][1:] else [WIDTH])
        sheets.finish()
