"""Measuring unit after unit. Each is a run of its own, which reuses the calibration of the first."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING

from labctl.engine.locks import file_lock
from labctl.engine.request import RunOptions, RunRequest, serial_number
from labctl.engine.results.unit_folders import (
    UNITS_FILE,
    holds_run,
    holds_units,
    next_unit_folder,
    serial_of_run,
    unit_runs,
)
from labctl.engine.run.start import resume_run, start_run
from labctl.errors import InputError, LabctlError, resume_hint
from labctl.files import atomic_write

if TYPE_CHECKING:
    from labctl.production import UnitOutcome


class ProductionRun:
    """The folder of ``labctl run --units``. All that it knows is in the units' runs, so a kill loses nothing.

    ``tell`` is given what the operator should know, and ``judged`` each unit as soon as it has been measured.
    """

    def __init__(
        self,
        folder: Path,
        options: RunOptions,
        tell: Callable[[str], object],
        judged: Callable[["UnitOutcome"], object],
    ) -> None:
        self._folder = folder
        self._options = options
        self._tell = tell
        self._judged = judged
        self._calibration: Path | None = None
        self._last: Path | None = None
        self._serials: set[str] = set()

    def start(self, request: RunRequest, serials: Iterable[str | int]) -> None:
        """Measure each unit, after any that the folder holds already. An interrupted one is left as it is."""
        folder = self._folder
        if holds_run(folder):
            raise InputError(f"{folder} already holds a single run. Choose another --out.")
        if holds_units(folder) and unit_runs(folder):
            earlier = self._request()
            for key in ("procedure", "band", "ports", "calibration", "survey", "simulate"):
                if getattr(earlier, key) != getattr(request, key):
                    raise InputError(
                        f"{folder} holds units that were measured with another setting of '{key}'. "
                        f"Choose another --out, or use: {resume_hint(folder)}"
                    )
        with self._claimed():
            with self._storing(replace(request, serial=None)):
                self._check(request)
            self._take_stock()
            if self._last and not _is_complete(self._last):
                self._tell(
                    f"{self._last} is unfinished. Test it again, or finish it with: {resume_hint(self._last)}"
                )
            self._measure_each(request, serials)

    def resume(self, serials: Iterable[str | int]) -> None:
        """Finish the unit that was interrupted, if one was, and then measure each further unit."""
        with self._claimed():
            request = self._request()
            self._take_stock()
            if (last := self._last) and not _is_complete(last):
                self._tell(f"Finishing {serial_of_run(last)}, which was interrupted.")
                with self._testing(last):
                    resume_run(last, self._options)
            self._measure_each(request, serials)

    @contextmanager
    def _claimed(self) -> Iterator[None]:
        folder, is_new = self._folder, not self._folder.exists()
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{folder} cannot be made a folder: {error.strerror}. Choose another --out."
            ) from error
        lock = folder / ".units.lock"
        try:
            with file_lock(
                lock, f"{folder} is in use by another labctl, or is not yours to write. Choose another."
            ):
                yield
        finally:
            if is_new and not holds_units(folder):
                with suppress(OSError):
                    lock.unlink(missing_ok=True)
                    folder.rmdir()

    @contextmanager
    def _storing(self, request: RunRequest) -> Iterator[None]:
        """Store the request unless the block refuses it. A first one is stored before, so a kill is resumable."""
        path = self._folder / UNITS_FILE

        def store() -> None:
            with atomic_write(path, overwrite=True) as scratch:
                scratch.write_text(json.dumps(asdict(request)), encoding="utf-8")

        if is_first := not path.exists():
            store()
        try:
            yield
        except InputError:
            if is_first:
                path.unlink()
            raise
        store()

    def _request(self) -> RunRequest:
        path = self._folder / UNITS_FILE
        try:
            return RunRequest(**json.loads(path.read_text(encoding="utf-8")))
        except (ValueError, TypeError) as error:
            raise InputError(
                f"{path} is damaged, or is not labctl's. Move it, and use 'labctl run --units' again."
            ) from error

    def _check(self, request: RunRequest) -> None:
        """Refuse bad files before a serial number is asked for."""
        from labctl.engine.run.preflight import check_run

        check_run(replace(request, serial="1"), estimate_only=True)

    def _take_stock(self) -> None:
        for run in unit_runs(self._folder):
            self._note(run)

    def _note(self, run: Path) -> None:
        """Remember a unit's run. It serves as the calibration if it made one, or is the first to have one."""
        self._last = run
        self._serials.add(serial_of_run(run))
        if (is_own := _has_own_calibration(run)) or (is_own is not None and self._calibration is None):
            self._calibration = run

    def _measure_each(self, request: RunRequest, serials: Iterable[str | int]) -> None:
        for serial in map(serial_number, serials):
            if serial in self._serials:
                self._tell(f"{serial} was tested before. This retest counts, and the earlier test is kept.")
            run = next_unit_folder(self._folder, serial)
            with self._testing(run):
                self._measure(run, replace(request, serial=serial, not_before=_end_of(self._last)))

    def _measure(self, run: Path, request: RunRequest) -> None:
        from labctl.engine.run.calibration_reuse import CalibrationRefused

        # Always the same run's: a chain of units would carry the drift checks of them all, and grow without end.
        if earlier := self._calibration:
            try:
                start_run(run, replace(request, calibration=str(earlier.resolve())), self._options)
                return
            except CalibrationRefused as refusal:
                self._tell(f"The calibration of {earlier.name} must be renewed, because {refusal.reason}.")
                self._calibration = None
        start_run(run, request, self._options)

    @contextmanager
    def _testing(self, run: Path) -> Iterator[None]:
        """Judge the unit that the block measures. One that fails a health check does not stop the others."""
        try:
            yield
        except LabctlError as error:
            if type(error) is not LabctlError or self._options.keep_going or not _failed_a_check(run):
                error.args = (str(error).replace(resume_hint(run), resume_hint(self._folder)),)
                raise
            self._tell(str(error))
        from labctl.engine.results.batch import judge_units, members_of_unit

        self._note(run)
        self._judged(judge_units(members_of_unit(run))[0])


def _is_complete(run: Path) -> bool:
    """Return whether a run is finished, and has all its results and reports."""
    from labctl.campaign.store import FILE_NAME, StoredRun
    from labctl.engine.results.opening import result_paths

    if not (run / FILE_NAME).is_file():
        return False
    with StoredRun(run) as store:
        finished = store.finished()
    return finished and all(path.exists() for pair in result_paths(run).values() for path in pair)


def _end_of(run: Path | None) -> float:
    from labctl.campaign.store import FILE_NAME, StoredRun

    if run is None or not (run / FILE_NAME).is_file():
        return 0.0
    with StoredRun(run) as store:
        return store.last_time() if store.about()["simulated"] else 0.0


def _failed_a_check(run: Path) -> bool:
    from labctl.campaign.store import FILE_NAME, StoredRun

    if not (run / FILE_NAME).is_file():
        return False
    with StoredRun(run) as store:
        stops = store.events("stopped")
        reason = stops[-1].detail["reason"] if stops else ""
        return any(failure.detail["finding"] in reason for failure in store.open_failures())


def _has_own_calibration(run: Path) -> bool | None:
    """Return whether a run measured a calibration or only copied one; None if it has no whole one to offer."""
    from labctl.campaign.plan.purposes import Purpose
    from labctl.campaign.store import FILE_NAME, StoredRun

    if not (run / FILE_NAME).is_file():
        return None
    with StoredRun(run) as store:
        blocks = {at: block for at, block in enumerate(store.blocks()) if block.purpose.is_reusable}
        purposes = {block.purpose for block in blocks.values()}
        is_enough = Purpose.REFERENCE in purposes or any(purpose.measures_standard for purpose in purposes)
        if not is_enough or blocks.keys() - store.done():
            return None
        # The blocks of a copied calibration are planned to take no time.
        seconds = store.planned_seconds()
        return any(seconds[at] for at in blocks)
