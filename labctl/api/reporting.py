"""The report on a result, a data set or a run."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr

from labctl.analysis.sources import Source
from labctl.api.processing import process
from labctl.errors import InputError
from labctl.formats.netcdf import open_detached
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


def name_of(source: Source, otherwise: str) -> str:
    if isinstance(source, xr.Dataset):
        return otherwise
    path = Path(source).resolve()
    return path.name if path.is_dir() else path.parent.name if path.stem == "result" else path.stem


@contextmanager
def as_result(source: Source, configuration: str | None = None) -> Iterator[xr.Dataset]:
    """Yield ``source`` if it is a result, a finished run's own result, or else what processing makes of it."""
    stored = None if configuration is not None else _stored(source)
    if stored is not None and "recipe" in stored.attrs:
        yield stored
        return
    with TemporaryDirectory() as scratch:
        yield process(source, out=Path(scratch, "result.nc"), configuration=configuration, lenient=True)


def _stored(source: Source) -> xr.Dataset | None:
    if isinstance(source, xr.Dataset):
        return whole_dimensions(source)
    if not isinstance(source, str | PathLike):
        return None
    path = Path(source)
    file = path / "result.nc" if path.is_dir() else path
    data = open_detached(file) if file.is_file() else None
    outdated = data is not None and (path / "raw.sqlite").is_file() and not data.attrs.get("finished", 1)
    return None if outdated else data


def whole_dimensions(data: xr.Dataset) -> xr.Dataset:
    """Return a data set, unless a selection has taken a dimension from it or put its modes out of step."""
    for name in ("frequency", "sweep_frequency", "theta", "phi", "component", "port", "mode"):
        if name in data.coords and not data.sizes.get(name):
            raise InputError(
                f"The data set has lost its dimension '{name}'. Select with a list: sel({name}=[...])."
            )
    for name in ("port", "mode"):
        if (
            len({tuple(data[key].values) for key in (name, f"{name}_out", f"{name}_in") if key in data.dims})
            > 1
        ):
            raise InputError(
                f"The data set's {name}, {name}_out and {name}_in differ. Select the same in each."
            )
    return data
