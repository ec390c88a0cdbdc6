"""The report on a result, a data set or a run."""

from os import PathLike
from pathlib import Path

import numpy as np

from labctl.analysis.sources import Source
from labctl.api.results import as_result, name_of
from labctl.errors import InputError
from labctl.layout import Check, checks
from labctl.outputs import refuse_existing, whole_file
from labctl.report.result_page import result_page


def write_report(
    source: Source, out: str | PathLike[str], *, overwrite: bool = False, configuration: str | None = None
) -> Path:
    """Write the report as one HTML file that needs no network, and return its path.

    ``source`` is a result, a data set or a run's folder. What has not been processed yet is processed
    as far as it goes. ``configuration`` chooses one antenna of a campaign.
    """
    report_and_checks(source, Path(out), overwrite, configuration)
    return Path(out)


def report_and_checks(
    source: Source, out: Path, overwrite: bool, configuration: str | None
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
    with whole_file(out, overwrite=overwrite) as scratch:
        # A file name in an old code page can hold bytes that are no text.
        scratch.write_bytes(page.encode("utf-8", "replace"))
