"""Reusing an earlier run's path calibration, and its calibration of the analyser, in a new run on the same station."""

import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from labctl.analysis.vna.stored import RunCalibration
from labctl.campaign.calibration_setup import is_calibration_only, stored_setup
from labctl.campaign.plan.blocks import Block
from labctl.campaign.plan.calibration_blocks import first_lacking
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.plan.standards import CalibrationSetup
from labctl.campaign.store import Point, StoredRun
from labctl.campaign.store_writer import Store
from labctl.engine.files.station import LoadedStation, as_compact_range, station_as_stored, with_calibration
from labctl.engine.files.station_changes import affects_calibration, changed_keys
from labctl.errors import InputError, resume_hint
from labctl.formats.kit import read_kit
from labctl.units import format_duration, format_frequency

_Measured = tuple[Block, list[Point]]


class CalibrationRefused(InputError):
    """An earlier run's calibration is not fit for this run."""

    def __init__(self, folder: Path, reason: str) -> None:
        super().__init__(
            f"the calibration of {folder} cannot be reused: {reason}. Run without --calibration."
        )
        self.reason = reason


class EarlierCalibration:
    """Raises InputError unless the run in ``folder`` holds a calibration that is fit for this station now.

    ``station`` is the station to run on. A dry run of format 1 was lit by a plane wave although its station did
    not say so. A dry run that reuses its calibration must be lit in the same way, and its notes say that it is.
    """

    def __init__(
        self, folder: Path, loaded: LoadedStation, *, compare_addresses: bool = True, not_before: float = 0.0
    ) -> None:
        self._folder = folder
        with StoredRun(folder) as store:
            about = store.about()
            self._analyser_only, self._setup = is_calibration_only(store), stored_setup(store)
            self._mended = _with_mended_kit(store, self._setup) if self._analyser_only else None
            self._calibration = self._read_calibration(store)
            self._revisits = _sound_revisits(store)
            self.instruments = store.instruments()
            self.ended = store.last_time()
            then = station_as_stored(store)
            unstated = loaded.station.simulated and "plane_wave" not in loaded.station.model_fields_set
            self._inherits_plane_wave = unstated and store.implies_plane_wave()
        loaded = with_calibration(loaded, self._mended or self._setup)
        self.station = as_compact_range(loaded) if self._inherits_plane_wave else loaded
        self.epoch: float = about["epoch"]
        self.blocks = [block for block, _ in self._calibration]
        for key in changed_keys(then, self.station):
            if affects_calibration(key, analyser_only=self._analyser_only, connected=compare_addresses):
                raise CalibrationRefused(folder, f"its station differs from this one in '{key}'")
        began = min((points[0].start for _, points in self._calibration), default=self.ended)
        self._age = max(max(time.time(), not_before) - began, 0.0)
        if self._age > (limit := loaded.station.calibration_valid_for):
            age, valid = format_duration(self._age), format_duration(limit)
            raise CalibrationRefused(folder, f"it is {age} old, and 'calibration_valid_for' is {valid}")

    def _read_calibration(self, store: StoredRun) -> list[_Measured]:
        wanted = {at: block for at, block in enumerate(store.blocks()) if block.purpose.is_reusable}
        if self._analyser_only and not (store.finished() or self._mended):
            raise InputError(
                f"the calibration in {self._folder} is unfinished. Go on with: {resume_hint(self._folder)}"
            )
        purposes = {block.purpose for block in wanted.values()}
        self._has_paths = Purpose.REFERENCE in purposes
        if wanted.keys() - store.done() or not (
            self._analyser_only or self._has_paths or any(purpose.measures_standard for purpose in purposes)
        ):
            raise CalibrationRefused(self._folder, "it has no finished path calibration")
        # A failure that names no blocks is one that measuring again would not mend.
        failures = [] if self._mended else store.open_failures()
        if any(wanted.keys() & set(e.detail["blocks"] or wanted) for e in failures):
            raise CalibrationRefused(self._folder, "its calibration failed a health check")
        return [(block, store.points(at)) for at, block in wanted.items()]

    def check_covers(self, planned: Iterable[Block]) -> None:
        """Raise if a plan that was to reuse it has to calibrate after all."""
        if self._has_paths:
            block = first_lacking(self.blocks, (b for b in planned if b.purpose.calibrates_paths))
        else:
            block = next((b for b in planned if b.purpose.measures_standard), None)
        if block:
            frequencies = block.stimulus.frequencies
            low, high = format_frequency(frequencies[0]), format_frequency(frequencies[-1])
            what = f"{block.purpose} measurement of a cable or load"
            if block.hookup.standard:
                port, power = block.hookup.leads[-1][0], block.stimulus.power_dbm
                what = f"{block.hookup.standard} on analyser port {port}, at {power:g} dBm and"
            raise CalibrationRefused(
                self._folder,
                f"it lacks the {what} at these {len(frequencies)} frequencies from {low} to {high}",
            )

    def copy_to(self, store: Store) -> None:
        """Copy the calibration into the first blocks of a new run, which then needs no other folder."""
        measured = self._calibration + self._revisits
        blocks = [replace(block, step=0, checkpoint=False) for block, _ in measured]
        store.extend_plan([], blocks, [0.0] * len(blocks))
        for index, (_, points) in enumerate(measured):
            for point in points:
                store.add_point(replace(point, block=index))
        name, age = self._folder.resolve().name, format_duration(self._age)
        kind = "path" if self._has_paths else "analyser"
        text = f"The {kind} calibration is that of the run '{name}', which was then {age} old."
        if self._mended:
            text += (
                f" It failed its checks, and passes them with the kit as {self._mended.kit_file} now has it."
            )
        if self._inherits_plane_wave:
            text += (
                " That run was simulated with a plane wave, so this one is too. To simulate the probe at the "
                "station's distance, run without --calibration."
            )
        store.add_event(time.time(), "note", text=text)


def _with_mended_kit(store: StoredRun, setup: CalibrationSetup | None) -> CalibrationSetup | None:
    """Return a calibration that failed its checks with its kit as the file now has it, if they pass with that."""
    blocks = store.blocks()
    if not (
        setup
        and store.open_failures()
        and len(store.done()) == len(blocks)
        and Path(setup.kit_file).is_file()
    ):
        return None
    mended = replace(setup, kit=read_kit(setup.kit_file))
    # Deleting the device that showed the error mends nothing.
    if not set(setup.kit.verification_devices) <= set(mended.kit.verification_devices):
        return None
    verdicts = {check.verdict for check, _ in RunCalibration(store, mended, blocks).findings()}
    return None if "fail" in verdicts else mended


def _sound_revisits(store: StoredRun) -> list[_Measured]:
    """Return the drift checks, which follow each path's drift from the calibration to the run's end."""
    sound = store.done() - {at for event in store.open_failures() for at in event.detail["blocks"]}
    began = store.about()["began"]
    return [
        (
            replace(
                block, purpose=Purpose.EARLIER_DRIFT_CHECK, origin=block.origin or f"{began} {block.step}"
            ),
            store.points(at),
        )
        for at, block in enumerate(store.blocks())
        if at in sound and block.purpose.checks_drift
    ]
