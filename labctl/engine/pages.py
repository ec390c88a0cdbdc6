"""Writing the report on a result, and the comparison of two."""

from pathlib import Path

import numpy as np
import xarray as xr

from labctl.analysis.comparison import compare_results
from labctl.analysis.process import Source
from labctl.dataset import Check, checks
from labctl.engine.results import as_result, in_same_modes, name_of
from labctl.errors import InputError
from labctl.files import atomic_write, refuse_existing
from labctl.logs import get_logger
from labctl.report.html.comparison import Side, comparison_page
from labctl.report.html.result import result_page

_log = get_logger(__name__)


def render_report(
    source: Source, out: Path, overwrite: bool = False, configuration: str | None = None
) -> tuple[list[Check], list[Check]]:
    """Write the report, and return the health checks and the limits that it shows."""
    check_page_name(out, overwrite=overwrite)
    with as_result(source, configuration) as result:
        with np.errstate(all="ignore"):
            page = result_page(result, name_of(source, "Antenna"))
        write_page(page, out, overwrite=overwrite)
        return checks(result), checks(result, "limits")


def check_page_name(out: Path, *, overwrite: bool) -> None:
    """Refuse any name that could be a measurement's, so that not even --overwrite can destroy one."""
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out} would be a web page. End its name with .html.")
    refuse_existing(out, overwrite=overwrite)


def write_page(page: str, out: Path, *, overwrite: bool) -> None:
    _log.info("Writing %s.", out)
    with atomic_write(out, overwrite=overwrite) as scratch:
        # A file name in an old code page can hold bytes that are no text.
        scratch.write_bytes(page.encode("utf-8", "replace"))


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
