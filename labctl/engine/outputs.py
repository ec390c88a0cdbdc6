"""The summary, results and reports of a run."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from labctl.analysis.calibration.run import configurations
from labctl.analysis.process import Processing
from labctl.campaign.store import StoredRun
from labctl.engine.pages import render_report
from labctl.errors import InputError
from labctl.formats.netcdf import open_detached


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


def write_results(folder: Path) -> None:
    """Write whatever of each configuration's result and report is missing."""
    for name, (result, report) in result_paths(folder).items():
        # What was made while the run was unfinished is outdated. Anything else is the user's to keep.
        stale = not result.exists() or not open_detached(result).attrs.get("finished", 1)
        if stale:
            report.unlink(missing_ok=True)
            Processing.of(configuration=name).to_file(folder, result, overwrite=True)
        if not report.exists():
            render_report(result, report)


@dataclass(frozen=True)
class RunSummary:
    folder: str
    status: str
    """``finished``, ``unfinished``, or ``unreadable`` with the reason in ``notes``."""
    name: str = ""
    antenna: str = ""
    started: str = ""
    simulated: bool = False
    share_done: float = 0.0
    chamber_seconds: float = 0.0
    notes: tuple[str, ...] = ()


def summarise_run(folder: Path) -> RunSummary:
    try:
        with StoredRun(folder) as store:
            about, goals = store.about(), store.goals()
            return RunSummary(
                folder=str(folder),
                status="finished" if store.finished() else "unfinished",
                name=about["name"],
                antenna=", ".join(dict.fromkeys(goal.antenna for goal in goals)),
                started=datetime.fromtimestamp(about["began"], UTC).isoformat(timespec="seconds"),
                simulated=store.simulated(),
                share_done=store.share_done(),
                chamber_seconds=store.chamber_seconds(),
                notes=tuple(store.notes()),
            )
    except InputError as error:
        return RunSummary(str(folder), "unreadable", notes=(str(error),))
