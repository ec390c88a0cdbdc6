"""The results and reports of a run that has been measured."""

import re
import unicodedata
from pathlib import Path

import xarray as xr

from labctl.analysis.calibration.run import configurations
from labctl.api.processing import process
from labctl.api.reporting import write_report
from labctl.campaign.stored import StoredRun
from labctl.formats.netcdf import open_detached


def outputs(folder: Path) -> dict[str, tuple[Path, Path]]:
    """Return the result and the report of each configuration, in the order measured."""
    with StoredRun(folder) as store:
        names = configurations(store.goals())
    tags = [f"-{number}-{_plain(name)}".rstrip("-") for number, name in enumerate(names[1:], 2)]
    return {
        name: (folder / f"result{tag}.nc", folder / f"report{tag}.html")
        for name, tag in zip(names, ["", *tags], strict=True)
    }


def _plain(name: str) -> str:
    """Return letters and digits that every file system takes, with accents dropped."""
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9]+", "-", letters).strip("-")[:40]


def finish(folder: Path) -> xr.Dataset:
    """Write whatever of each configuration's result and report is missing, and return the first's result."""
    for name, (result, report) in outputs(folder).items():
        # What was made while the run was unfinished is outdated. Anything else is the user's to keep.
        stale = not result.exists() or not open_detached(result).attrs.get("finished", 1)
        if stale:
            report.unlink(missing_ok=True)
            process(folder, out=result, overwrite=True, configuration=name)
        if not report.exists():
            write_report(result, report)
    return open_detached(folder / "result.nc")
