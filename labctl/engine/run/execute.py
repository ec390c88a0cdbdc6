"""Executing a stored plan. A new run takes the same path as one that is resumed with no points."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from labctl.analysis.reduction.checks.early import early_failures
from labctl.bench.bench import Bench, open_bench
from labctl.bench.motion.opening import HOMING_CAUTION
from labctl.bench.operator import Request, alert
from labctl.campaign.calibration_setup import is_calibration_only
from labctl.campaign.equipment import identify_equipment
from labctl.campaign.own_calibration import check_name_is_free
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.resume import check_instruments, verify_resume
from labctl.campaign.runner import RecordedOperator, Runner
from labctl.campaign.store import LOG_NAME, TWIN_MARK, StoredRun
from labctl.campaign.store_writer import Store
from labctl.engine.dry_run.simulated_antennas import SimulatedAntennas
from labctl.engine.dry_run.simulated_horns import horn_beams
from labctl.engine.files.calibration_choice import simulated_kit
from labctl.engine.files.procedure import CHECKING_PASS
from labctl.engine.files.station import station_of_run
from labctl.engine.hardware.connect import bench_context
from labctl.engine.request import RunOptions
from labctl.engine.results.outputs import write_results
from labctl.engine.run.more_cuts import review_cuts
from labctl.engine.run.script import Script
from labctl.errors import InputError, LabctlError, resume_hint
from labctl.interrupts import catch_signals, uninterrupted
from labctl.logs import get_logger, log_to_file
from labctl.sim.horns import REFERENCE_GAIN
from labctl.sim.simulator import Simulator
from labctl.units import format_duration
from labctl.version import VERSION

_log = get_logger(__name__)


def execute_run(folder: Path, options: RunOptions, antennas: SimulatedAntennas | None = None) -> list[Path]:
    """Measure what the store lacks, then process and report. Return the files that were written."""
    # A finished run may be in a read-only archive, so it is not opened for writing.
    with StoredRun(folder) as stored:
        finished, calibration_only = stored.finished(), is_calibration_only(stored)
        is_survey = stored.is_survey()
    with catch_signals(), log_to_file(folder / LOG_NAME):
        _log.info("labctl %s opened the run in %s.", VERSION, folder)
        try:
            if not finished:
                with Store(folder) as store:
                    _Campaign(store, options, antennas or SimulatedAntennas.of_run(store)).measure()
            if is_survey:
                # Imported late, since no other run needs the fit.
                from labctl.engine.results.survey import write_survey

                return write_survey(folder)
            return [] if calibration_only else write_results(folder)
        except BaseException as error:
            unexpected = not isinstance(error, LabctlError | KeyboardInterrupt)
            _log.error("The run stopped: %s", str(error) or type(error).__name__, exc_info=unexpected)
            raise


class _Campaign:
    def __init__(self, store: Store, options: RunOptions, antennas: SimulatedAntennas) -> None:
        self._store = store
        self._options = options
        self._antennas = antennas
        self._about = store.about()
        self._resumed = bool(store.events("started"))
        self._chamber = station_of_run(store)
        self._script = Script(store, self._chamber, antennas) if self._about["script"] else None
        self._moves = self._may_move()
        self._equipment: dict[str, str] = {}

    def measure(self) -> None:
        store, options = self._store, self._options
        if self._script and not self._resumed:
            alert(_log, CHECKING_PASS)
        with self._bench() as bench:
            store.add_event(
                bench.clock.now(),
                "started",
                instruments=bench.identities,
                equipment=self._equipment,
                labctl_version=VERSION,
            )

            def review() -> bool:
                return review_cuts(bench.station, store, bench.clock.now())

            runner = Runner(
                bench, store, options.progress or (lambda _: None), lambda: self._checkpoint(bench), review
            )

            def verify() -> None:
                if self._resumed:
                    verify_resume(bench, store, runner, keep_going=options.keep_going)

            with self._noting_the_stop(bench):
                if self._resumed:
                    self._retake_spoiled(bench)
                    # The run may have stopped between a block and the checks that were due after it.
                    self._checkpoint(bench)
                    review()
                if self._script:
                    self._script.follow(bench, runner, verify)
                else:
                    verify()
                    runner.run()
                store.add_event(bench.clock.now(), "finished")

    def _may_move(self) -> bool:
        """Return whether the run needs the positioner. A resumed one may measure finished blocks again."""
        reused = set() if self._resumed else self._store.done()
        own = (block for index, block in enumerate(self._store.blocks()) if index not in reused)
        return bool(self._script) or any(pose for block in own for pose in block.poses)

    def _approve(self, bench: Bench, homing: bool) -> None:
        """Make every check that can refuse the run, and ask the operator, before anything moves."""
        check_instruments(bench, self._store)
        self._equipment = identify_equipment(bench, self._store)
        self._check_reference_gain(bench)
        if not self._resumed:
            check_name_is_free(bench, self._store)
        self._confirm(homing)

    def _check_reference_gain(self, bench: Bench) -> None:
        if self._chamber.reference_gain != REFERENCE_GAIN or TWIN_MARK in bench.analyser.identity:
            return
        may_calibrate = self._script and self._chamber.station.axes
        if may_calibrate or any(block.purpose == Purpose.REFERENCE for block in self._store.blocks()):
            raise InputError(
                f"{self._about['station_path']}: the reference antenna's gain is still 'simulated'. Give its real "
                "gain table under 'reference', or 'reference: none' for relative patterns. Nothing has moved."
            )

    def _confirm(self, homing: bool) -> None:
        operator = self._options.operator
        asks = not (self._about["simulated"] or is_calibration_only(self._store))
        if self._options.confirm and operator and asks:
            left = format_duration((1 - self._store.share_done()) * sum(self._store.planned_seconds()))
            text = f"'{self._about['name']}' needs about {left}."
            if self._moves:
                text += " See that the positioner is clear."
            if homing:
                text += f" It will be homed first. {HOMING_CAUTION}"
            operator.ask(Request(text))

    @contextmanager
    def _bench(self) -> Iterator[Bench]:
        options, simulator = self._options, self._simulator() if self._about["simulated"] else None
        with ExitStack() as stack:
            where = stack.enter_context(
                bench_context(self._chamber, simulator, options.operator, options.wire_log)
            )
            operator = RecordedOperator(where.operator, self._store, where.network.clock)
            yield stack.enter_context(
                open_bench(
                    where.station,
                    where.network,
                    operator,
                    where.log,
                    moves=self._moves,
                    approve=self._approve,
                )
            )

    def _simulator(self) -> Simulator:
        """Return the simulated chamber, with its clock and axes where the run left them."""
        station, gain = self._chamber.station, self._chamber.reference_gain
        start = self._store.last_time() + 1 if self._resumed else self._about["began"]
        simulator = Simulator(
            station,
            self._antennas,
            gain,
            beams=horn_beams(self._chamber),
            kit=simulated_kit(station.simulation, self._chamber.document, self._chamber.calibration),
            epoch=self._about["epoch"],
            start=start,
            calibrated_dbm=next(
                (b.stimulus.power_dbm for b in self._store.blocks() if b.stimulus.corrected), None
            ),
        )
        if self._resumed and (last := self._store.last_point()):
            for name, axis in station.axes.items():
                if name in last.angles:
                    simulator.motors[name].place(axis.to_controller(last.angles[name]))
        return simulator

    @contextmanager
    def _noting_the_stop(self, bench: Bench) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            if isinstance(error, LabctlError | KeyboardInterrupt):
                reason = str(error) or "it was interrupted."
            else:
                reason = f"it was ended by {error!r}."
            outcome = "The axes are stopped."
            # The axes come first: writing may be the very thing that failed.
            with uninterrupted():
                try:
                    bench.mount.stop()
                except LabctlError as unconfirmed:
                    outcome = str(unconfirmed)
                with suppress(LabctlError):
                    self._store.add_event(bench.clock.now(), "stopped", reason=reason, axes=outcome)
            if isinstance(error, LabctlError):
                command = resume_hint(self._store.path.parent)
                error.args = (f"{reason}\n{outcome} Every point so far is stored. Go on with: {command}",)
            raise

    def _checkpoint(self, bench: Bench) -> None:
        known = {event.detail["finding"] for event in self._store.open_failures()}
        for failure in early_failures(self._store):
            finding, advice = failure.check.finding, failure.check.advice
            if finding not in known:
                self._store.add_event(
                    bench.clock.now(), "failed", finding=finding, advice=advice, blocks=failure.spoiled
                )
            if not self._options.keep_going:
                raise LabctlError(f"{finding} {advice} (--keep-going would measure on regardless.)")

    def _retake_spoiled(self, bench: Bench) -> None:
        if not self._options.keep_going and (failures := self._store.open_failures()):
            spoiled = {at for event in failures for at in event.detail["blocks"]}
            self._store.set_aside(bench.clock.now(), sorted(spoiled))
