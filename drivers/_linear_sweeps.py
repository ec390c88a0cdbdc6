"""The base driver for small analysers, which take only linear sweeps and are read without correction."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.bench.analyser_checks import sweep_faults
from labctl.bench.analyser_driver import FREQUENCY_TOLERANCE, Applied, Reading, Sweep
from labctl.bench.analyser_profile import AnalyserProfile
from labctl.bench.link import Link
from labctl.bench.station import Vna
from labctl.errors import InstrumentError

Parameters = tuple[tuple[int, int], ...]

_LONGEST_BACKLOG = 100_000


@dataclass(frozen=True)
class LinearSweep:
    """One sweep of the instrument, in whole hertz.

    Its first point only leads in, and is dropped: these sources may not have settled by then. That also
    avoids a sweep of one point or of zero span, which their firmware mishandles.
    """

    start: int
    stop: int
    points: int

    @property
    def frequencies(self) -> FloatArray:
        return np.linspace(self.start, self.stop, self.points)


def linear_sweeps(
    frequencies: Sequence[float], max_points: int, lowest: float, *, whole_step: bool
) -> Iterator[LinearSweep]:
    """Yield sweeps that hold these frequencies in order. None starts below ``lowest``."""
    rest = np.array(frequencies)
    while rest.size:
        run = rest[: max_points - 1]
        step = float(run[1] - run[0]) if run.size > 1 else 0.0
        step = round(step) if whole_step else step
        if step < 1 or run[0] - step < lowest:
            start = max(round(run[0]) - 1, int(np.ceil(lowest)))
            sweep = LinearSweep(start, start + 1, 2)
        else:
            strays = np.abs(run - run[0] - step * np.arange(run.size)) > FREQUENCY_TOLERANCE - 1
            count = int(np.argmax(strays)) or run.size
            start = round(run[0] - step)
            stop = start + int(step) * count if whole_step else round(run[0] + step * (count - 1))
            sweep = LinearSweep(start, stop, count + 1)
        yield sweep
        rest = rest[sweep.points - 1 :]


class LinearSweepAnalyser(ABC):
    """An ``Analyser`` that joins linear sweeps into any list of frequencies, and averages on the computer.

    All the sweeping is done in ``wait``, where a lost reply costs only its own linear sweep. The time of
    each point is therefore not known, and the planner allows these analysers no continuous scan.
    """

    role = "analyser"
    own_calibration = False
    one_path: ClassVar[bool]
    profile: ClassVar[AnalyserProfile]
    whole_step: ClassVar[bool] = False
    """Whether it is given a step in whole hertz, and not a stop frequency."""

    def __init__(self, link: Link, settings: Vna) -> None:
        self._link = link
        self._vna = settings
        self._max_points = 0
        """Of one linear sweep. A subclass sets it in ``identify``."""
        self._sweeps: list[LinearSweep] = []
        self._parameters: Parameters = ()
        self._bandwidth = 0.0
        self._passes = 1
        self._busy_until = 0.0
        self._reading = Reading(np.empty((0, 0), complex))

    @classmethod
    def check_settings(cls, settings: Vna) -> None:
        """Raise ValueError for a station's entry that this driver cannot work with."""
        if problems := cls.profile.station_problems(settings):
            raise ValueError(f"{settings.driver} {'. It '.join(problems)}.")

    def recall(self, calibration: str) -> None:
        raise InstrumentError(f"{self._link} is calibrated on the computer. Remove 'calibration'.")

    def apply(self, sweep: Sweep) -> Applied:
        if self.one_path and sweep.sources != {1}:
            raise InstrumentError(f"{self._link} drives only its port 1, so it measures only S11 and S21.")
        if problem := self.profile.power_problem(sweep.power_dbm):
            raise InstrumentError(f"{self._link} {problem}.")
        self._parameters = sweep.parameters
        self._sweeps = list(
            linear_sweeps(sweep.frequencies, self._max_points, self._vna.band[0], whole_step=self.whole_step)
        )
        power_dbm, self._bandwidth = self._set_up(sweep)
        # More passes make up for a bandwidth that is wider than the one asked for.
        repeats = max(1, round(self._bandwidth / sweep.if_bandwidth))
        self._passes = repeats * sweep.averages
        return Applied(
            frequencies=np.concatenate([linear.frequencies[1:] for linear in self._sweeps]),
            power_dbm=power_dbm,
            if_bandwidth=self._bandwidth / repeats,
            averages=sweep.averages,
            corrected=False,
            pass_seconds=repeats * sum(map(self._expected_seconds, self._sweeps)) / len(sweep.sources),
        )

    def trigger(self) -> None:  # noqa: B027
        """Do nothing, since each linear sweep is started when the one before has been read."""

    def wait(self, timeout: float) -> None:
        passes = []
        for _ in range(self._passes):
            readings = [self._link.retry(partial(self._take, linear)) for linear in self._sweeps]
            faults = tuple(dict.fromkeys(fault for reading in readings for fault in reading.faults))
            passes.append(np.concatenate([reading.values[1:] for reading in readings]))
            # Each pass is judged alone, since an average would hide a mark for missing data.
            if faults := sweep_faults(Reading(passes[-1], faults)):
                self._reading = Reading(passes[-1], faults)
                return
        mean: ComplexArray = np.mean(passes, axis=0)
        self._reading = Reading(mean)

    def fetch(self) -> Reading:
        return self._reading

    def recover(self) -> None:  # noqa: B027
        """Do nothing, since the link puts itself back in step."""

    def _take(self, linear: LinearSweep) -> Reading:
        seconds = self._longest_seconds(linear)
        self._busy_until = self._link.clock.now() + seconds
        reading = self._sweep_once(linear, self._link.timeout + seconds)
        self._busy_until = 0.0
        return reading

    def _expected_seconds(self, linear: LinearSweep) -> float:
        return self.profile.sweep_seconds(linear.points - 1, len(self._parameters), self._bandwidth)

    def _longest_seconds(self, linear: LinearSweep) -> float:
        """Return the time to allow the slowest model of the family."""
        return 3 * self._expected_seconds(linear)

    def _read_through(self, marker: bytes) -> bytes:
        """Return all up to the end of ``marker``, which may have to wait for a sweep that was given up."""
        heard = bytearray()
        while not heard.endswith(marker):
            if len(heard) > _LONGEST_BACKLOG:
                raise self._link.bad_reply(bytes(heard[:20]), "a reply with an end")
            busy = max(self._busy_until - self._link.clock.now(), 0.0)
            heard += self._link.read_until(marker[-1:], self._link.timeout + busy)
        return bytes(heard)

    @abstractmethod
    def _set_up(self, sweep: Sweep) -> tuple[float, float]:
        """Set the power and the IF bandwidth, and return both as they then are."""

    @abstractmethod
    def _sweep_once(self, linear: LinearSweep, timeout: float) -> Reading:
        """Take a fresh sweep of all its points. It must be safe to repeat."""
