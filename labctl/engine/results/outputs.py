"""The results and reports of a run."""

from itertools import count, groupby
from pathlib import Path

import xarray as xr

from labctl.analysis.process import Processing
from labctl.bench.operator import alert
from labctl.campaign.plan.states import planned_results
from labctl.campaign.store import StoredRun
from labctl.engine.results.opening import result_paths, with_later_notes
from labctl.engine.results.pages import render_report
from labctl.errors import DamagedFile, LabctlError, resume_hint
from labctl.files import replace_file
from labctl.formats.netcdf import open_detached
from labctl.formats.netcdf_stream import set_attributes
from labctl.logs import get_logger

_log = get_logger(__name__)


def write_results(folder: Path) -> list[Path]:
    """Write whatever of each configuration's result and report is missing, damaged or outdated, and return it."""
    paths, written = result_paths(folder), []
    with StoredRun(folder) as store:
        planned = planned_results(store.planned_steps())
    # The report of an antenna's first beam state shows all its states, so their results are made first.
    for _, together in groupby(planned, key=lambda entry: entry.configuration):
        names = [entry.name for entry in together]
        written += [paths[name][0] for name in names if _update_result(folder, name, *paths[name])]
        for result, report in (paths[name] for name in names):
            if not report.exists():
                render_report(result, report, states_in_first_only=True)
                written.append(report)
    return [path for pair in paths.values() for path in pair if path in written]


def _update_result(folder: Path, name: str, result: Path, report: Path) -> bool:
    """Bring a result up to date, and return whether it changed. If so, its report is removed."""
    stored = _whole_result(result, report)
    # What was made while the run was unfinished is outdated. Anything else is the user's to keep.
    if stored is None or not stored.attrs.get("finished", 1):
        # Removed first, so that a kill in between cannot leave a new result beside an old report.
        _remove_report(report)
        Processing.of(configuration=name).to_file(folder, result, overwrite=True)
        return True
    if (noted := with_later_notes(stored, folder)) is not stored:
        _remove_report(report)
        set_attributes(result, {"notes": noted.attrs["notes"]})
    return noted is not stored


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
