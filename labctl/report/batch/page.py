"""The report on a batch, as a page."""

from functools import partial

import numpy as np

from labctl.report.batch.contents import BatchReport
from labctl.report.html.page import render_with_plots
from labctl.report.html.views import draw_all
from labctl.report.selectors import Section


def batch_page(report: BatchReport) -> str:
    sections = [
        Section(
            p.name, p.title, p.text, (), partial(list, p.charts), p.columns, tabulate=partial(list, p.tables)
        )
        for p in report.parts
    ]
    plots, _ = draw_all(sections, {}, np.empty(0), 0)
    return render_with_plots("batch.html", plots, 0, title=report.cover.title, report=report)
