"""Reports, comparisons and the live view."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from threading import Thread

import numpy as np
import xarray as xr

from labctl.analysis.comparison import compare_results
from labctl.analysis.process import Source
from labctl.engine.pages import check_page_name, render_report, write_page
from labctl.engine.results import as_result, in_same_modes, name_of
from labctl.errors import InputError, LabctlError
from labctl.report.html.comparison import Side, comparison_page
from labctl.report.live.server import HOST, LiveServer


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
    if out is not None:
        check_page_name(Path(out), overwrite=overwrite)
    with as_result(first) as a, as_result(second) as b, np.errstate(all="ignore"):
        notes = [
            f"{letter} is an unfinished run." for letter, data in zip("AB", (a, b), strict=True)
            if not data.attrs.get("finished", 1)
        ]  # fmt: skip
        pair = in_same_modes(a, b, notes)
        found = compare_results(*(pair or (a, b)), modal=pair is not None, notes=notes)
        if out is not None:
            sides = Side(name_of(first, "A"), a, found.first), Side(name_of(second, "B"), b, found.second)
            write_page(comparison_page(*sides, found.figures), Path(out), overwrite=overwrite)
        return found.figures


@contextmanager
def watch(folder: str | PathLike[str], *, port: int = 0) -> Iterator[str]:
    """Serve the live page of the run in ``folder`` on 127.0.0.1, and yield its address.

    It only reads, and the run need not have begun. Port 0 is any free one.
    """
    path = Path(folder).resolve()
    if path.is_file():
        raise InputError(f"{folder} is a file. Name the run's folder.")
    if not 0 <= port <= 65535:
        raise InputError(f"{port} is not a port. Give one up to 65535, or none.")
    try:
        server = LiveServer(path, port)
    except OSError as error:
        raise LabctlError(
            f"Port {port} cannot be used: {error.strerror}. Choose another, or none."
        ) from error
    with server:
        Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://{HOST}:{server.port}/"
        finally:
            server.shutdown()
