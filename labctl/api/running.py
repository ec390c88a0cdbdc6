"""Starting and resuming a run. The folder is claimed before the slow imports, so even a kill then is resumable."""

import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from labctl.api.locks import held
from labctl.errors import InputError, LabctlError, resume_command
from labctl.outputs import whole_file

if TYPE_CHECKING:
    import xarray as xr

    from labctl.bench.operator import Operator
    from labctl.campaign.runner import Progress

_ORDER_FILE = "order.json"
_RUN_FILES = ("raw.sqlite", "result.nc", "report.html")


@dataclass(frozen=True)
class Order:
    """What was asked for. It lies in the run's folder only until the store exists."""

    procedure: str
    station: str | None
    simulate: bool
    antenna: str | None
    calibration: str | None
    seed: int | None
    note: str | None
    format_version: int = 1


@dataclass(frozen=True)
class Attendance:
    """Who follows a run, and how."""

    operator: "Operator | None"
    progress: "Callable[[Progress], None] | None"
    confirm: bool
    keep_going: bool
    wire_log: str | PathLike[str] | None


def default_folder(procedure: str | PathLike[str]) -> Path:
    """Return a new name under ``runs``, from the procedure's and the time."""
    stem = f"{Path(procedure).stem}-{time.strftime('%Y%m%d-%H%M%S')}"
    names = (Path("runs", f"{stem}-{n}" if n > 1 else stem) for n in range(1, 1000))
    return next(name for name in names if not name.exists())


def run_folder(name: str | PathLike[str]) -> Path:
    """Return a run's folder, given either that or one of the run's files."""
    path = Path(name)
    return path.parent if path.name in _RUN_FILES and path.is_file() else path


def run(
    procedure: str | PathLike[str],
    *,
    station: str | PathLike[str] | None = None,
    simulate: bool = False,
    antenna: str | PathLike[str] | None = None,
    out: str | PathLike[str] | None = None,
    calibration: str | PathLike[str] | None = None,
    seed: int | None = None,
    note: str | None = None,
    keep_going: bool = False,
    confirm: bool = False,
    operator: "Operator | None" = None,
    progress: "Callable[[Progress], None] | None" = None,
    wire_log: str | PathLike[str] | None = None,
) -> "xr.Dataset":
    """Measure, process and report into the folder ``out``, and return the result.

    ``procedure``, ``station`` and ``antenna`` are built-in names or files. ``calibration`` is an earlier run
    whose path calibration is reused, and ``seed`` picks another simulated chamber. A failed health check
    stops the run unless ``keep_going``. Real instruments need an ``operator``, whose ``ask(request)``
    returns once ``request.text`` is done; with ``confirm`` it is also asked before anything moves.
    """
    folder = Path(out) if out is not None else default_folder(procedure)
    station = "station.yaml" if station is None and Path("station.yaml").exists() else station or "default"
    order = Order(
        _absolute(procedure) or "",
        _absolute(station),
        simulate,
        _absolute(antenna),
        _absolute(calibration),
        seed,
        note,
    )
    with _claimed(folder):
        if taken := [name for name in _RUN_FILES if (folder / name).exists()]:
            raise InputError(
                f"{folder} already holds {taken[0]}. Choose another --out, or use: {resume_command(folder)}"
            )
        with whole_file(folder / _ORDER_FILE, overwrite=True) as scratch:
            scratch.write_text(json.dumps(asdict(order)), encoding="utf-8")
        return _begin(folder, order, Attendance(operator, progress, confirm, keep_going, wire_log))


def resume(
    folder: str | PathLike[str],
    *,
    keep_going: bool = False,
    confirm: bool = False,
    operator: "Operator | None" = None,
    progress: "Callable[[Progress], None] | None" = None,
    wire_log: str | PathLike[str] | None = None,
) -> "xr.Dataset":
    """Finish an interrupted run, on the station as it was stored, and return the result.

    Points that a failed health check spoiled are taken again, unless ``keep_going``.
    """
    path, attendance = run_folder(folder), Attendance(operator, progress, confirm, keep_going, wire_log)
    if not any((path / name).is_file() for name in (_RUN_FILES[0], _ORDER_FILE)):
        raise InputError(f"{path} holds no run, so nothing was measured there. Start one with 'labctl run'.")
    with _claimed(path):
        if not (path / _RUN_FILES[0]).exists():
            return _begin(path, _read_order(path / _ORDER_FILE), attendance)
        from labctl.api.campaigns import carry_on

        (path / _ORDER_FILE).unlink(missing_ok=True)
        return carry_on(path, attendance)


def _absolute(name: str | PathLike[str] | None) -> str | None:
    # A built-in's name stays a name, even beside a folder that is called the same.
    if name is None:
        return None
    path = Path(name)
    return str(path.resolve()) if path.is_file() or (path / _RUN_FILES[0]).is_file() else str(name)


def _read_order(path: Path) -> Order:
    try:
        return Order(**json.loads(path.read_text(encoding="utf-8")))
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{path} is damaged, and nothing was measured. Start again with 'labctl run'."
        ) from error


def _begin(folder: Path, order: Order, attendance: Attendance) -> "xr.Dataset":
    from labctl.api.beginning import begin, discard_if_unstarted
    from labctl.api.campaigns import carry_on

    try:
        stand_ins = begin(folder, order)
    except InputError:
        (folder / _ORDER_FILE).unlink()
        raise
    (folder / _ORDER_FILE).unlink()
    try:
        return carry_on(folder, attendance, stand_ins)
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
    lock = folder / ".lock"
    try:
        with held(
            lock, f"{folder} is in use by another labctl, or is not yours to write. Wait, or choose another."
        ):
            for leftover in folder.glob(".*.part.*"):
                leftover.unlink()
            yield
    finally:
        if made and {path.name for path in folder.iterdir()} <= {lock.name}:
            with suppress(OSError):
                lock.unlink(missing_ok=True)
                for path in made:
                    path.rmdir()
