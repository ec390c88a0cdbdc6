"""The report on a result, a data set or a run."""

from os import PathLike
from pathlib import Path

from labctl.formats.netcdf import open_detached
from labctl.outputs import whole_file
from labctl.report.page import report_page


def write_report(source: str | PathLike[str], out: str | PathLike[str], *, overwrite: bool = False) -> Path:
    """Write the report as one HTML file, and return its path."""
    with whole_file(Path(out), overwrite=overwrite) as scratch:
        scratch.write_text(report_page(open_detached(Path(source)), Path(source).stem), encoding="utf-8")
    return Path(out)
