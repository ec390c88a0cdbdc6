"""Reports, comparisons and the live view."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

import xarray as xr

from labctl.api.process import Source
from labctl.engine.results.batch import Choice
from labctl.engine.results.batch_files import render_batch_report
from labctl.engine.results.pages import compare_sources, render_report
from labctl.formats.common.options import Values
from labctl.report.live.server import serve_live_page


def write_report(
    source: Source | Iterable[Source],
    out: str | PathLike[str],
    *,
    overwrite: bool = False,
    configuration: str | None = None,
    frequency: Values = None,
    front_page: str | PathLike[str] | None = None,
    sections: str | Iterable[str] | None = None,
    all_units: bool = False,
) -> Path:
    """Write the report as one HTML file that needs no network, or as a PDF.

    Parameters
    ----------
    source : xarray.Dataset, str or path-like
        A result, a data set, the file of either, or a run's folder. Unprocessed data is processed first.
    out : str or path-like
        The report's name, which ends in ``.html`` or ``.pdf``.
    overwrite : bool, default False
        Whether existing files may be replaced.
    configuration : str, optional
        Which antenna of a campaign to use.
    frequency : float, str or iterable of them, optional
        The patterns' frequencies to show: in hertz, or as ``"1 GHz"``. By default a page offers all that
        fit, and a PDF has the lowest, the middle and the highest.
    front_page : str or path-like, optional
        A YAML file, such as a procedure, whose ``front_page`` adds to the one that the result has.
    sections : str or iterable of str, optional
        The sections to show, as in the recipe's ``report.sections``, whose place they take.
    all_units : bool, default False
        Write one report of every unit in ``source``, which may be a list. Otherwise only the first is used, and
        a warning says so.

    Returns
    -------
    pathlib.Path
        The file written.
    """
    changes = None if front_page is None else Path(front_page)
    if all_units:
        render_batch_report(source, Path(out), overwrite, configuration, frequency, changes, sections)
        return Path(out)
    choice = Choice.of(source, configuration)
    if configuration is None:
        choice.warn()
    render_report(
        choice.source,
        Path(out),
        overwrite,
        choice.configuration,
        frequency=frequency,
        front_page=changes,
        sections=sections,
    )
    return Path(out)


def compare(
    first: Source,
    second: Source,
    out: str | PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    align: bool = False,
) -> xr.Dataset:
    """Compare two results on their common frequencies and directions.

    They are compared as modes if either has modes, and otherwise as ports.

    Parameters
    ----------
    first : xarray.Dataset, str or path-like
        A result, a data set, the file of either, or a run's folder. Unprocessed data is processed first.
    second : xarray.Dataset, str or path-like
        The reference, in any of the same forms.
    out : str or path-like, optional
        An HTML page of overlaid plots to write as well.
    overwrite : bool, default False
        Whether existing files may be replaced.
    align : bool, default False
        Whether to find the turn of ``first`` that fits its patterns best to those of ``second``, and compare them so.

    Returns
    -------
    xarray.Dataset
        The figures of difference, each a linear power ratio. The turns that were found are in the attribute
        ``rotate``, as JSON for the recipe's key of that name.
    """
    return compare_sources(first, second, None if out is None else Path(out), overwrite, align=align)


@contextmanager
def watch(folder: str | PathLike[str], *, port: int = 0) -> Iterator[str]:
    """Serve a run's live page on 127.0.0.1, as a context manager. It only reads the run.

    Parameters
    ----------
    folder : str or path-like
        The run's folder, which need not exist yet.
    port : int, default 0
        The TCP port; 0 takes any free one.

    Yields
    ------
    str
        The page's address.
    """
    with serve_live_page(folder, port) as address:
        yield address
