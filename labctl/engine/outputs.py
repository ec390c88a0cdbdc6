"""The results and reports of a run."""

import re
import unicodedata
from itertools import count
from pathlib import Path

import xarray as xr

from labctl.analysis.calibration.run import configurations
from labctl.analysis.process import Processing
from labctl.bench.operator import alert
from labctl.campaign.store import StoredRun
from labctl.engine.pages import render_report
from labctl.engine.results import with_later_notes
from labctl.errors import DamagedFile, LabctlError, resume_hint
from labctl.files import replace_file
from labctl.formats.netcdf import open_detached
from labctl.formats.netcdf_stream import set_attributes
from labctl.logs import get_logger

_log = get_logger(__name__)


def result_paths(folder: Path) -> dict[str, tuple[Path, Path]]:
    """Return the result and the report of each configuration, in the order measured."""
    with StoredRun(folder) as store:
        names = configurations(store.goals())
    tags = [f"-{number}-{_file_name_part(name)}".rstrip("-") for number, name in enumerate(names[1:], 2)]
    return {
        name: (folder / f"result{tag}.nc", folder / f"report{tag}.html")
        for name, tag in zip(names, ["", *tags], strict=True)
    }


def _file_name_part(name: str) -> str:
    """Return letters and digits that every file system takes, with accents dropped."""
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9]+", "-", letters).strip("-")[:40]


def write_results(folder: Path) -> list[Path]:
    """Write whatever of each configuration's result and report is missing, damaged or outdated, and return it."""
    written = []
    for name, (result, report) in result_paths(folder).items():
        stored = _whole_result(result, report)
        # What was made while the run was unfinished is outdated. Anything else is the user's to keep.
        if stored is None or not stored.attrs.get("finished", 1):
            # Removed first, so that a kill in between cannot leave a new result beside an old report.
            _remove_report(report)
            Processing.of(configuration=name).to_file(folder, result, overwrite=True)
            render_report(result, report)
            written += [result, report]
        elif (noted := with_later_notes(stored, folder)) is not stored:
            # The report is first, because the result's notes are what says that both are up to date.
            render_report(result, report, overwrite=True)
            set_attributes(result, {"notes": noted.attrs["notes"]})
            written += [result, report]
        elif not report.exists():
            render_report(result, report)
            written.append(report)
    return written


def _remove_report(report: Path) -> None:
    try:
        report.unlink(missing_ok=True)
    except PermissionError as error:
        raise LabctlError(
            f"{report} is outdated, but another program has it open, or it is read-only. Every point is stored. "
            f"Close that program, and go on with: {resume_hint(report.parent)}"
        ) from error


def _whole_result(result: Path, report: Path) -> xr.Dataset | None:
    """Return a result, if there is one. A damaged one is moved aside with its report, as it may hold edits."""
    try:
        return open_detached(result) if result.exists() else None
    except DamagedFile:
        prefixes = (f"damaged-{number}-" for number in count(1))
        prefix = next(p for p in prefixes if not any(result.parent.glob(f"{p}*")))
        for path in filter(Path.exists, (result, report)):
            replace_file(path, path.with_name(prefix + path.name))
        alert(
            _log,
            f"{result} is damaged, so it is being rebuilt. The old file is kept as {prefix}{result.name}.",
        )
        return None
