"""Writing the report on a result, a data set or a run."""

from pathlib import Path

import numpy as np

from labctl.analysis.process import Source
from labctl.dataset import Check, checks
from labctl.engine.results import as_result, name_of
from labctl.errors import InputError
from labctl.files import atomic_write, refuse_existing
from labctl.logs import get_logger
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
