"""Listing runs and adding notes to them. It imports no analysis, so that both are quick."""

import time
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from labctl.campaign.store import FILE_NAME, SURVEY_FILE, StoredRun
from labctl.campaign.store_writer import Store
from labctl.engine.locks import file_lock
from labctl.errors import InputError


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
            about, planned_steps = store.about(), store.planned_steps()
            fitted = not store.is_survey() or (folder / SURVEY_FILE).is_file()
            return RunSummary(
                folder=str(folder),
                status="finished" if store.finished() and fitted else "unfinished",
                name=about["name"],
                antenna=", ".join(dict.fromkeys(planned_step.antenna for planned_step in planned_steps)),
                started=datetime.fromtimestamp(about["began"], UTC).isoformat(timespec="seconds"),
                simulated=store.simulated(),
                share_done=store.share_done(),
                chamber_seconds=store.chamber_seconds(),
                notes=tuple(store.notes()),
            )
    except InputError as error:
        return RunSummary(str(folder), "unreadable", notes=(str(error),))


def holds_survey(folder: Path) -> bool:
    """Return whether ``labctl survey`` made the folder, by measuring or from another program's scans."""
    if not (folder / FILE_NAME).is_file():
        return (folder / SURVEY_FILE).is_file()
    with StoredRun(folder) as store:
        return store.is_survey()


def find_runs(folder: Path) -> list[RunSummary]:
    """Return the runs in a folder and up to three levels below it, oldest first."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Check the name.")
    stores = [path for depth in range(4) for path in folder.glob("*/" * depth + FILE_NAME)]
    return sorted((summarise_run(path.parent) for path in stores), key=lambda run: (run.started, run.folder))


def store_note(path: Path, text: str) -> None:
    """Add a note to the store in a run's folder."""
    StoredRun(path).close()
    with (
        file_lock(path / ".lock", f"{path} is being measured, or is not yours to write. Add the note later."),
        Store(path) as store,
    ):
        store.add_event(time.time(), "note", text=text, by_user=True)
