"""Comparing two results, data sets or runs."""

from pathlib import Path

import numpy as np
import xarray as xr

from labctl.analysis.comparison import compare_results
from labctl.analysis.process import Source
from labctl.engine.pages import check_page_name, write_page
from labctl.engine.results import as_result, in_same_modes, name_of
from labctl.report.html.comparison import Side, comparison_page


def compare_sources(first: Source, second: Source, out: Path | None, overwrite: bool) -> xr.Dataset:
    """Return the figures of difference, and write their page if ``out`` is given."""
    if out is not None:
        check_page_name(out, overwrite=overwrite)
    with as_result(first) as a, as_result(second) as b, np.errstate(all="ignore"):
        notes = [
            f"{letter} is an unfinished run." for letter, data in zip("AB", (a, b), strict=True)
            if not data.attrs.get("finished", 1)
        ]  # fmt: skip
        pair = in_same_modes(a, b, notes)
        found = compare_results(*(pair or (a, b)), modal=pair is not None, notes=notes)
        if out is not None:
            sides = Side(name_of(first, "A"), a, found.first), Side(name_of(second, "B"), b, found.second)
            write_page(comparison_page(*sides, found.figures), out, overwrite=overwrite)
        return found.figures
