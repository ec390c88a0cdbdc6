"""Starting and resuming a run. The folder is claimed before the slow imports, so even a kill then is resumable."""

import json
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from os import PathLike
from pathlib import Path

from labctl.engine.locks import file_lock
from labctl.engine.request import RunOptions, RunRequest
from labctl.errors import InputError, LabctlError, resume_hint
from labctl.files import atomic_write

_REQUEST_FILE = "order.json"
_RUN_FILES = ("raw.sqlite", "result.nc", "report.html", "survey.nc")
_LOCK_FILE = ".lock"
# Every name that a run writes, replaces or removes in its folder.
_OWN_NAMES = re.compile(
    r"raw\.sqlite(-wal|-shm|-journal)?|order\.json|run\.log|survey\.nc|"
    r"result(-\d+(-[a-z0-9-]*)?)?\.nc|report(-\d+(-[a-z0-9-]*)?)?\.html",
    re.IGNORECASE,
)
_OWN_SCRATCH = re.compile(
    r"\.(raw|order|survey|result.*|report.*)\.\d+\.part\.(sqlite|json|nc|html)", re.IGNORECASE
)


def default_folder(procedure: str | PathLike[str]) -> Path:
    """Return a new name under ``runs``, from the procedure's and the time."""
    stem = f"{Path(procedure).stem}-{time.strftime('%Y%m%d-%H%M%S')}"
    names = (Path("runs", f"{stem}-{n}" if n > 1 else stem) for n in range(1, 1000))
    return next(name for name in names if not name.exists())


def run_folder(name: str | PathLike[str]) -> Path:
    """Return a run's folder, given either that or one of the run's files."""
    path = Path(name)
    return path.parent if path.name in _RUN_FILES and path.is_file() else path


def start_run(folder: Path, request: RunRequest, options: RunOptions) -> list[Path]:
    """Measure, process and report into a folder that holds no run yet. Return the files that were written."""
    with _claimed(folder):
        _refuse_taken_names(folder)
        with atomic_write(folder / _REQUEST_FILE, overwrite=True) as scratch:
            scratch.write_text(json.dumps(asdict(request)), encoding="utf-8")
        return _begin(folder, request, options)


def start_survey_from(source: Path, folder: Path) -> list[Path]:
    """Make a survey of the scans that the file ``source`` names. Return the files that were written."""
    with _claimed(folder):
        _refuse_taken_names(folder)
        from labctl.engine.results.survey import import_survey

        return import_survey(source, folder)


def resume_run(folder: Path, options: RunOptions) -> list[Path]:
    """Finish an interrupted run, even one that was killed before its plan was stored. Return the files written."""
    if not any((folder / name).is_file() for name in (_RUN_FILES[0], _REQUEST_FILE)):
        raise InputError(
            f"{folder} holds no run, so nothing was measured there. Start one with 'labctl run'."
        )
    with _claimed(folder):
        if not (folder / _RUN_FILES[0]).exists():
            request = _read_request(folder / _REQUEST_FILE)
            _refuse_taken_names(folder, but=_REQUEST_FILE)
            return _begin(folder, request, options)
        from labctl.engine.run.execute import execute_run

        # A kill may have left the request behind. Any other file of that name is the user's.
        if _holds_request(folder):
            (folder / _REQUEST_FILE).unlink()
        return execute_run(folder, options)


def _refuse_taken_names(folder: Path, but: str = "") -> None:
    """Raise InputError if the folder holds a file that a new run would overwrite or remove."""
    taken = sorted(
        path.name for path in folder.iterdir() if _OWN_NAMES.fullmatch(path.name) and path.name != but
    )
    if _RUN_FILES[0] in taken or (_REQUEST_FILE in taken and _holds_request(folder)):
        name = _RUN_FILES[0] if _RUN_FILES[0] in taken else _REQUEST_FILE
        raise InputError(
            f"{folder} already holds {name}. Choose another --out, or use: {resume_hint(folder)}"
        )
    if taken:
        raise _in_the_way(folder / taken[0])


def _in_the_way(path: Path) -> InputError:
    return InputError(
        f"{path.parent} already holds {path.name}, which a run would replace. Move it, or choose another --out."
    )


def _holds_request(folder: Path) -> bool:
    try:
        _read_request(folder / _REQUEST_FILE)
    except (InputError, OSError):
        return False
    return True


def _read_request(path: Path) -> RunRequest:
    try:
        return RunRequest(**json.loads(path.read_text(encoding="utf-8")))
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{path} is damaged, and nothing was measured. Start again with 'labctl run'."
        ) from error


def _begin(folder: Path, request: RunRequest, options: RunOptions) -> list[Path]:
    from labctl.engine.run.create import create_run, discard_if_unstarted
    from labctl.engine.run.execute import execute_run

    try:
        antennas = create_run(folder, request)
    except InputError:
        (folder / _REQUEST_FILE).unlink()
        raise
    (folder / _REQUEST_FILE).unlink()
    try:
        return execute_run(folder, options, antennas)
    except LabctlError:
        discard_if_unstarted(folder)
        raise


@contextmanager
def _claimed(folder: Path) -> Iterator[None]:
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder} cannot be made a folder: {error.strerror}. Choose another --out."
        ) from error
    lock = folder / _LOCK_FILE
    # Locking empties the file.
    if lock.is_file() and lock.stat().st_size and not (folder / _RUN_FILES[0]).exists():
        raise _in_the_way(lock)
    try:
        with file_lock(
            lock, f"{folder} is in use by another labctl, or is not yours to write. Wait, or choose another."
        ):
            for leftover in folder.glob(".*.part.*"):
                if _OWN_SCRATCH.fullmatch(leftover.name):
                    leftover.unlink()
            yield
    finally:
        if made and {path.name for path in folder.iterdir()} <= {lock.name}:
            with suppress(OSError):
                lock.unlink(missing_ok=True)
                for path in made:
                    path.rmdir()
