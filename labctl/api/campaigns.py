"""A run from its order to its results. Starting is storing the plan; all that follows is the same as resuming."""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from labctl.analysis.calibration.run import calibrate, early_failures, stored_recipe
from labctl.api.benches import surroundings
from labctl.api.finishing import finish
from labctl.api.planning import Planning
from labctl.api.procedures import WrittenStep, load_procedure
from labctl.api.processing import process
from labctl.api.reuse import EarlierCalibration, check_covered, signal_paths
from labctl.api.running import Attendance, Order
from labctl.api.stand_ins import StandIns, locate
from labctl.api.stations import LoadedStation, load_station, validate_station
from labctl.bench.bench import Bench, open_bench
from labctl.bench.operator import Request
from labctl.campaign import advice
from labctl.campaign.resuming import check_instruments, take_up
from labctl.campaign.runner import RecordedOperator, Runner
from labctl.campaign.store import Store
from labctl.campaign.stored import TWIN_MARK, StoredRun
from labctl.documents import parse_document
from labctl.errors import InputError, LabctlError
from labctl.sim.horns import REFERENCE_GAIN
from labctl.sim.simulator import Simulator
from labctl.textfiles import read_text
from labctl.units import format_duration
from labctl.version import VERSION


def _seeded(loaded: LoadedStation, seed: int | None) -> LoadedStation:
    if seed is None:
        return loaded
    if seed < 0:
        raise InputError("the seed cannot be negative. Give 0 or more.")
    simulation = loaded.station.simulation.model_copy(update={"seed": seed})
    return replace(loaded, station=loaded.station.model_copy(update={"simulation": simulation}))


def _apart_from_links(settings: dict[str, Any]) -> dict[str, Any]:
    kept = {
        key: value
        for key, value in settings.items()
        if key not in ("address", "timeout", "baud", "visa_library")
    }
    return {
        key: _apart_from_links(value) if isinstance(value, dict) else value for key, value in kept.items()
    }


def discard_if_unstarted(folder: Path) -> None:
    """Remove a store that never reached its instruments, so that the same command can be tried again."""
    with StoredRun(folder) as store:
        started = bool(store.events("started"))
    if not started:
        store.path.unlink()


def begin(folder: Path, order: Order) -> StandIns:
    """Check everything, and store the plan. No instrument is touched."""
    loaded = load_procedure(order.procedure)
    chamber = _seeded(load_station(order.station, simulate=order.simulate), order.seed)
    station = chamber.station
    if not station.simulated and (order.antenna or order.seed is not None):
        raise InputError("--antenna and --seed are for dry runs, and this station is real. Add --simulate.")
    earlier = EarlierCalibration(Path(order.calibration), chamber) if order.calibration else None
    planning = Planning(loaded, chamber, earlier, reuse=earlier is not None)
    planning.preview()
    stand_ins = StandIns({}, locate(order.antenna) if order.antenna else None)
    if station.simulated:
        stand_ins.choose(planning)
    # A dry run that reuses a calibration goes on from where the earlier one's virtual clock stopped.
    began = float(int(max(time.time(), earlier.ended + 1 if earlier and station.simulated else 0)))
    about = {
        "labctl_version": VERSION,
        "name": loaded.procedure.name,
        "began": began,
        "epoch": earlier.epoch if earlier else began,
        "simulated": station.simulated,
        "seed": order.seed,
        "antenna": order.antenna and locate(order.antenna),
        "stand_ins": stand_ins.sources,
        "station_name": station.name,
        "station_path": str(chamber.document.folder / Path(chamber.document.name).name),
        "station": chamber.document.text,
        "signal_paths": signal_paths(chamber),
        "facts": vars(chamber.facts),
        "procedure": loaded.document.text,
        "script": loaded.script and str(loaded.script),
        "recipe": loaded.procedure.process.model_dump(mode="json", by_alias=True, exclude_none=True),
        "calibrated_with": earlier and earlier.instruments,
    }
    with Store.creating(folder, about) as store:
        if earlier:
            earlier.copy_to(store)
        store.extend_plan(planning.plan.goals, planning.plan.blocks, planning.plan.seconds)
        for text in [
            *filter(None, [order.note]),
            *advice.warnings(station, planning.plan),
            *stand_ins.assumptions(),
        ]:
            store.add_event(began, "note", text=text)
    return stand_ins


def carry_on(folder: Path, attendance: Attendance, stand_ins: StandIns | None = None) -> xr.Dataset:
    """Measure what the store lacks, then process and report."""
    with Store(folder) as store:
        if not store.finished():
            about = store.about()
            _Campaign(
                store, attendance, stand_ins or StandIns(about["stand_ins"], about["antenna"])
            ).measure()
    return finish(folder)


class _Campaign:
    def __init__(self, store: Store, attendance: Attendance, stand_ins: StandIns) -> None:
        self._store = store
        self._folder = store.path.parent
        self._attendance = attendance
        self._stand_ins = stand_ins
        self._about = store.about()
        self._chamber = self._stored_station()

    def _stored_station(self) -> LoadedStation:
        about, gain = self._about, self._store.facts().reference_gain
        document = parse_document(about["station"], f"the station stored in {self._folder}")
        stored = validate_station(document, simulate=about["simulated"], reference_gain=gain)
        path = Path(about["station_path"])
        if not about["simulated"] and path.is_file():
            # Limits that were tightened since must not be ignored, and nor may a changed cabling be.
            # How an instrument is reached may change, as a serial port's name does after a power cut.
            present = load_station(path)
            now, then = (_apart_from_links(loaded.station.model_dump()) for loaded in (present, stored))
            changed = (
                ["address"] if present.station.simulated else [key for key in now if now[key] != then[key]]
            )
            if changed:
                raise InputError(
                    f"{path} has changed in '{changed[0]}' since this run began. Put it back, or start a new run."
                )
            return replace(present, reference_gain=gain)
        return _seeded(stored, about["seed"])

    def measure(self) -> None:
        store, attendance = self._store, self._attendance
        resumed = bool(store.events("started"))
        with self._bench(resumed) as bench:
            check_instruments(bench, store)
            if self._chamber.reference_gain == REFERENCE_GAIN and TWIN_MARK not in bench.analyser.identity:
                self._refuse_made_up_gain()
            if attendance.confirm and attendance.operator and not self._about["simulated"]:
                left = (1 - store.share_done()) * sum(store.planned_seconds())
                text = f"'{self._about['name']}' needs about {format_duration(left)}. See that the positioner is clear."
                attendance.operator.ask(Request(text))
            store.add_event(
                bench.clock.now(), "started", instruments=bench.identities, labctl_version=VERSION
            )
            runner = Runner(
                bench, store, attendance.progress or (lambda _: None), lambda: self._checkpoint(bench)
            )
            with self._noting_the_stop(bench):
                if resumed:
                    self._retake_spoiled(bench)
                    take_up(bench, store, runner, keep_going=attendance.keep_going)
                if self._about["script"]:
                    self._follow_script(runner)
                runner.run()
            store.add_event(bench.clock.now(), "finished")

    def _refuse_made_up_gain(self) -> None:
        if any(block.purpose == "reference" for block in self._store.blocks()) or self._about["script"]:
            raise InputError(
                f"{self._about['station_path']}: the reference antenna's gain is still 'simulated'. Give its real "
                "gain table under 'reference'. Nothing has moved."
            )

    @contextmanager
    def _bench(self, resumed: bool) -> Iterator[Bench]:
        simulator, chamber = None, self._chamber
        if chamber.station.simulated:
            start = self._store.last_time() + 1 if resumed else self._about["began"]
            simulator = Simulator(
                chamber.station,
                self._stand_ins,
                chamber.reference_gain,
                epoch=self._about["epoch"],
                start=start,
            )
            if resumed and (last := self._store.last_point()):
                for name, axis in chamber.station.axes.items():
                    simulator.motors[name].place(axis.to_controller(last.angles[name]))
        with ExitStack() as stack:
            where = stack.enter_context(
                surroundings(chamber, simulator, self._attendance.operator, self._attendance.wire_log)
            )
            operator = RecordedOperator(where.operator, self._store, where.network.clock)
            yield stack.enter_context(open_bench(where.station, where.network, operator, where.log))

    @contextmanager
    def _noting_the_stop(self, bench: Bench) -> Iterator[None]:
        try:
            yield
        except (LabctlError, KeyboardInterrupt) as error:
            reason = str(error) or "it was interrupted."
            # The axes come first: writing may be the very thing that failed.
            with suppress(LabctlError):
                bench.mount.stop()
            with suppress(LabctlError):
                self._store.add_event(bench.clock.now(), "stopped", reason=reason)
            if isinstance(error, LabctlError):
                error.args = (
                    f"{reason}\nEvery point so far is stored. Go on with: labctl resume {self._folder}",
                )
            raise

    def _checkpoint(self, bench: Bench) -> None:
        known = (
            {event.detail["finding"] for event in self._store.events("failed")}
            if self._attendance.keep_going
            else set()
        )
        for finding in early_failures(self._store):
            check = finding.check
            if check.finding not in known:
                self._store.add_event(
                    bench.clock.now(),
                    "failed",
                    finding=check.finding,
                    advice=check.advice,
                    blocks=finding.spoiled,
                )
            if not self._attendance.keep_going:
                raise LabctlError(
                    f"{check.finding} {check.advice} (--keep-going would measure on regardless.)"
                )

    def _retake_spoiled(self, bench: Bench) -> None:
        if not self._attendance.keep_going and (failures := self._store.open_failures()):
            self._store.set_aside(
                bench.clock.now(), sorted({at for event in failures for at in event.detail["blocks"]})
            )

    def _follow_script(self, runner: Runner) -> None:
        """Run the script from its top. Steps that are stored already must come out the same."""
        store, path = self._store, Path(self._about["script"])
        if read_text(path) != self._about["procedure"]:
            raise InputError(f"{path} has changed since this run began. Put it back, or start a new run.")
        loaded = load_procedure(path)
        planning = Planning(loaded, self._chamber, None, reuse=self._about["calibrated_with"] is not None)
        plan = planning.plan

        def take(batch: Sequence[WrittenStep]) -> None:
            first_goal, first_block = len(plan.goals), len(plan.blocks)
            planning.add(batch)
            if self._about["simulated"]:
                self._stand_ins.choose(planning)
            stored = store.goals()
            if len(stored) == first_goal:
                check_covered(store.blocks(), plan.reused, self._folder)
                store.extend_plan(
                    plan.goals[first_goal:], plan.blocks[first_block:], plan.seconds[first_block:]
                )
            elif [goal.written for goal in stored[: len(plan.goals)]] != [
                goal.written for goal in plan.goals
            ]:
                raise InputError(
                    f"{path} yields other steps than it did before. Let them depend only on results."
                )
            runner.run()

        def result() -> xr.Dataset:
            name = plan.goals[-1].configuration if plan.goals else None
            recipe = stored_recipe(self._folder, name)
            return process(
                calibrate(self._folder, recipe.get("corrections", "auto"), name, len(plan.goals)),
                recipe,
                lenient=True,
            )

        loaded.follow(take, result)
