"""The results and reports of a run that has been measured."""

import re
from pathlib import Path

import xarray as xr

from labctl.analysis.calibration.run import configurations
from labctl.api.processing import process
from labctl.api.reporting import write_report
from labctl.campaign.stored import StoredRun
from labctl.formats.netcdf import open_detached


def finish(folder: Path) -> xr.Dataset:
    """Write whatever of each configuration's result and report is missing, and return the first's result."""
    with StoredRun(folder) as store:
        names = configurations(store.goals())
    for number, name in enumerate(names):
        tag = (
            f"-{number + 1}-{re.sub(r'[^A-Za-z0-9]+', '-', name).strip('-')[:40]}".rstrip("-")
            if number
            else ""
        )
        result, report = folder / f"result{tag}.nc", folder / f"report{tag}.html"
        # What was made while the run was unfinished is outdated. Anything else is the user's to keep.
        stale = not result.exists() or not open_detached(result).attrs.get("finished", 1)
        if stale:
            report.unlink(missing_ok=True)
            process(folder, out=result, overwrite=True, configuration=name)
        if not report.exists():
            write_report(result, report)
    return open_detached(folder / "result.nc")
