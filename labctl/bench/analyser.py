"""The analyser safety layer: it verifies settings, repeats bad sweeps and restores the user's set-up."""

import logging
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace

import numpy as np

from labctl.arrays import ComplexArray
from labctl.bench import analyser_checks as checks
from labctl.bench.analyser_calibration import CalibratingAnalyser, OwnCalibration
from labctl.bench.analyser_driver import FREQUENCY_TOLERANCE, Analyser, Applied, Inspection, Sweep
from labctl.bench.analyser_timing import TIMING_SWEEPS, SweepTimer
from labctl.bench.connection import Connector, make_link
from labctl.bench.link import Link, WireLog
from labctl.bench.operator import alert
from labctl.bench.station import Vna
from labctl.errors import InstrumentError, LinkError
from labctl.interrupts import uninterrupted
from labctl.logs import get_logger
from labctl.plugins import load_plugin
from labctl.units import format_span

__all__ = ["Inspection", "SafeAnalyser", "Sweep", "Trace", "open_analyser"]

_log = get_logger(__name__)

_BAD_SWEEPS = 3
_LOST_SWEEPS = 6
_PAUSE_SECONDS = 0.1
_LONGEST_TIMING_SWEEP = 1.0
# An electronic calibration sweeps many times in one connection, and may first have to warm up.
_CALIBRATION_SWEEPS, _CALIBRATION_SECONDS = 30, 120.0


@dataclass(frozen=True)
class Trace:
    """The data and timing of one valid sweep.

    With one source, point k of P belongs to the time ``start + (k + 0.5) / P * seconds``. So that this
    holds for an average too, its times are those of a pass in the middle of its passes.
    """

    values: ComplexArray
    """``[frequency, parameter]``."""
    start: float
    """The best estimate of the clock time at which the first point began."""
    seconds: float
    """From then to the end of the last point."""


class _NotCovered(InstrumentError):
    """No calibration applies to a sweep that needs one."""


class SafeAnalyser:
    """Wraps any analyser driver with verification, retries and restoring of the user's settings."""

    def __init__(self, driver: Analyser, link: Link, vna: Vna) -> None:
        self._driver = driver
        self._link = link
        self._clock = link.clock
        self._vna = vna
        self.identity = driver.identify()
        _log.info("%s is %r.", link, self.identity)
        self._found: Inspection | None = None
        self.keep_settings = False
        """Whether the user's settings must not be put back, because their power could harm what is connected."""
        self._recalled = False
        self._sweep: Sweep | None = None
        self._logged: list[Sweep] = []
        self._pieces: list[Sweep] = []
        self._settings: dict[str, bool | int | float | str | None] = {}
        self._timeout = 0.0
        self._timer = SweepTimer(0.0, 1)

    def inspect(self) -> Inspection:
        """Return the analyser's limits and the state of its correction. This changes nothing."""
        return self._driver.inspect()

    def mismatches(self) -> list[str]:
        """Return a message for each difference between the analyser and the station file. Read-only."""
        return checks.mismatches(self.inspect(), self._vna)

    def configure(self, sweep: Sweep) -> dict[str, bool | int | float | str | None]:
        """Set up a sweep, unless it is set up already, and return the settings as read back."""
        if sweep != self._sweep:
            checks.check_request(sweep, self._vna)
            self._sweep = None
            self._set_up(sweep)
            self._sweep = sweep
            # A block may alternate between sweeps at every point, so only the first use is INFO.
            level = logging.DEBUG if sweep in self._logged else logging.INFO
            if level == logging.INFO:
                self._logged.append(sweep)
            span = format_span(sweep.frequencies)
            _log.log(level, "%s is set up for %s: %s", self._link, span, self._settings)
        return dict(self._settings)

    def measure(self, during: Callable[[], None] | None = None) -> Trace:
        """Take the configured sweep. ``during`` is called after each trigger, a repeated one too."""
        if self._sweep is None:
            raise InstrumentError(f"{self._link} has no sweep set up. Configure one first.")
        if len(self._pieces) == 1:
            return self._good_sweep(during)
        traces: list[Trace] = []
        for piece in self._pieces:
            self._apply(piece)
            traces.append(self._good_sweep(None if traces else during))
        start, end = traces[0].start, traces[-1].start + traces[-1].seconds
        return Trace(np.concatenate([trace.values for trace in traces]), start, end - start)

    def holds_calibration(self, sweep: Sweep, name: str) -> bool:
        """Return whether the analyser has stored a calibration of that name."""
        self.configure(sweep)
        self._sweep = None
        return self._calibrating().holds_calibration(name)

    def calibrate(self, sweep: Sweep, order: OwnCalibration, ask: Callable[[str], None]) -> None:
        """Have the analyser calibrate itself for a raw, linear sweep. Corrected sweeps then use the result."""
        self.configure(sweep)
        self._sweep = None
        self._calibrating().calibrate(order, ask, _CALIBRATION_SECONDS + _CALIBRATION_SWEEPS * self._timeout)
        self._vna, self._recalled = self._vna.model_copy(update={"calibration": order.name}), False

    def _calibrating(self) -> CalibratingAnalyser:
        if not isinstance(self._driver, CalibratingAnalyser):
            raise InstrumentError(
                f"{self._link} cannot be made to calibrate itself. Calibrate on the computer."
            )
        return self._driver

    def restore(self) -> None:
        """Restore the user's settings, if any were changed. A failure is logged as a warning."""
        if self._found is None:
            return
        self._found, self._sweep, self._recalled = None, None, False
        self._link.abandon()
        if self.keep_settings:
            alert(
                _log,
                "The analyser keeps the run's settings, since its own could exceed the antenna's max_power.",
            )
            return
        try:
            self._driver.restore()
        except InstrumentError as error:
            alert(_log, f"The analyser's own settings could not all be put back, so check them: {error}")
        else:
            _log.info("The user's settings are restored on %s.", self._link)

    def _set_up(self, sweep: Sweep) -> None:
        found = self._found or self.inspect()
        if problem := checks.capability_problem(sweep, found):
            raise InstrumentError(f"{self._link} {problem}.")
        corrected = sweep.corrected and (found.corrected or bool(self._vna.calibration))
        if sweep.corrected and not (corrected or sweep.may_be_raw or self._vna.allow_uncorrected):
            raise self._uncorrected("has its correction off")
        if self._found is None:
            self._found = found
            self._driver.save()
            if found.bypassed:
                _log.info(
                    "%s has %s on, which is switched off for the run.",
                    self._link,
                    " and ".join(found.bypassed),
                )
        if corrected and self._vna.calibration and not self._recalled:
            self._driver.recall(self._vna.calibration)
            self._recalled = True
        applied = self._apply_all(replace(sweep, corrected=corrected))
        self._settings = {
            "points": len(sweep.frequencies),
            "power_dbm": applied.power_dbm,
            "if_bandwidth": applied.if_bandwidth,
            "averages": applied.averages,
            "corrected": applied.corrected,
            "calibration": (self._vna.calibration or found.calibration) if applied.corrected else None,
        }
        if not sweep.corrected and self._timer.points_seconds < _LONGEST_TIMING_SWEEP:
            # A caller that is busy during its sweeps hides when they end, so they are timed now.
            for _ in range(TIMING_SWEEPS):
                self._good_sweep(None, keep=False)

    def _apply_all(self, sweep: Sweep) -> Applied:
        # A change of sweep type would switch the calibration off, so a list is taken as linear pieces.
        self._pieces = list(_linear_pieces(sweep)) if sweep.corrected else [sweep]
        try:
            return [self._apply(piece) for piece in self._pieces][-1]
        except _NotCovered:
            if not (sweep.may_be_raw or self._vna.allow_uncorrected):
                raise
        return self._apply_all(replace(sweep, corrected=False))

    def _apply(self, sweep: Sweep) -> Applied:
        applied = self._driver.apply(sweep)
        if problem := checks.readback_problem(sweep, applied, self._vna):
            raise InstrumentError(f"{self._link} {problem}.")
        if sweep.corrected and not applied.corrected:
            ports = ", ".join(map(str, sorted({port for pair in sweep.parameters for port in pair})))
            raise self._uncorrected(
                f"has no calibration known to cover a linear sweep of {format_span(sweep.frequencies)} "
                f"on ports {ports}, so its correction would be off"
            )
        if sweep.corrected and applied.doubt:
            raise self._uncorrected(f"has a doubtful calibration: {applied.doubt}")
        ports_driven = self._vna.ports if sweep.corrected else len(sweep.sources)
        self._timer = SweepTimer(applied.pass_seconds * ports_driven * sweep.averages, sweep.averages)
        # Under a full calibration, some analysers sweep once for each ordered pair of their four ports.
        passes = (12 if sweep.corrected else self._vna.ports) * sweep.averages
        self._timeout = self._link.timeout + passes * (1.5 * applied.pass_seconds + 0.05)
        return applied

    def _uncorrected(self, problem: str) -> InstrumentError:
        return _NotCovered(
            f"{self._link} {problem}. Calibrate it for this sweep and leave correction on, or name a stored "
            "calibration under 'calibration' in the station, or set 'allow_uncorrected: true' there."
        )

    def _good_sweep(self, during: Callable[[], None] | None, *, keep: bool = True) -> Trace:
        failures: list[InstrumentError] = []
        while isinstance(outcome := self._try_sweep(during, keep, again=bool(failures)), InstrumentError):
            failures.append(outcome)
            bad = sum(not isinstance(failure, LinkError) for failure in failures)
            if bad >= _BAD_SWEEPS or len(failures) - bad >= _LOST_SWEEPS:
                raise outcome
            self._link.note(outcome)
            _log.warning("Repeating the sweep (attempt %d).", len(failures) + 1)
            self._clock.sleep(_PAUSE_SECONDS)
        return outcome

    def _try_sweep(
        self, during: Callable[[], None] | None, keep: bool, again: bool
    ) -> Trace | InstrumentError:
        """Take one sweep. Analyser errors are returned, whereas errors from ``during`` are raised."""
        try:
            if again:
                self._driver.recover()
            self._driver.trigger()
        except InstrumentError as error:
            return error
        triggered = self._clock.now()
        try:
            if during:
                during()
        except BaseException:
            self._link.abandon()
            raise
        try:
            self._driver.wait(self._timeout)
            self._timer.observe(self._clock.now() - triggered, caller_was_busy=during is not None)
            reading = self._driver.fetch()
        except InstrumentError as error:
            return error
        if keep and (faults := checks.sweep_faults(reading)):
            return InstrumentError(
                f"{self._link} keeps reporting {'; '.join(faults)}. Nothing of that sweep was kept. "
                "Check the source power, the cables and the analyser's screen."
            )
        return Trace(reading.values, *self._timer.span(triggered))


def _linear_pieces(sweep: Sweep) -> Iterator[Sweep]:
    if sweep.linear:
        yield sweep
        return
    rest = np.array(sweep.frequencies)
    while rest.size:
        step = rest[1] - rest[0] if rest.size > 1 else 0.0
        uneven = np.abs(rest - rest[0] - step * np.arange(rest.size)) > FREQUENCY_TOLERANCE / 8
        count = int(np.argmax(uneven)) or rest.size
        yield replace(sweep, frequencies=tuple(rest[:count].tolist()))
        rest = rest[count:]


@contextmanager
def open_analyser(vna: Vna, connector: Connector, log: WireLog | None = None) -> Iterator[SafeAnalyser]:
    """Connect to the analyser and identify it. The user's settings are restored on any exit."""
    driver = load_plugin("drivers", vna.driver)
    with closing(make_link("vna", vna, driver.framing, connector, log)) as link:
        analyser = SafeAnalyser(driver(link, vna), link, vna)
        try:
            yield analyser
        finally:
            with uninterrupted():
                analyser.restore()
