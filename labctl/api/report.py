"""Reports, comparisons and the live view."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

import xarray as xr

from labctl.analysis.process import Source
from labctl.engine.compare import compare_sources
from labctl.engine.pages import render_report
from labctl.report.live.server import serve_live_page


def write_report(
    source: Source, out: str | PathLike[str], *, overwrite: bool = False, configuration: str | None = None
) -> Path:
    """Write the report as one HTML file that needs no network, and return its path.

    ``source`` is a result, a data set or a run's folder. What has not been processed yet is processed
    as far as it goes. ``configuration`` chooses one antenna of a campaign.
    """
    render_report(source, Path(out), overwrite, configuration)
    return Path(out)


def compare(
    first: Source, second: Source, out: str | PathLike[str] | None = None, *, overwrite: bool = False
) -> xr.Dataset:
    """Return the figures of difference between two results, data sets or runs. ``second`` is the reference.

    They are compared on their common frequencies and directions: as modes if either has modes, and else as
    ports. Every figure is a power ratio. With ``out``, a page of overlaid plots is written too.
    """
    return compare_sources(first, second, None if out is None else Path(out), overwrite)


@contextmanager
def watch(folder: str | PathLike[str], *, port: int = 0) -> Iterator[str]:
    """Serve the live page of the run in ``folder`` on 127.0.0.1, and yield its address.

    It only reads, and the run need not have begun. Port 0 is any free one.
    """
    with serve_live_page(folder, port) as address:
        yield address
