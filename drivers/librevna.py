"""The LibreVNA, through the SCPI server of LibreVNA-GUI 1.6 or later.

A command that fails says nothing, so every setting is read back. The data come from traces of labctl's
own, since the user's may be paused, held or altered by trace maths.
"""

import re
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from labctl.arrays import ComplexArray
from labctl.bench.analyser_driver import FREQUENCY_TOLERANCE, Inspection, Reading, Sweep
from labctl.bench.analyser_profile import AnalyserProfile
from labctl.bench.link import Framing, Link
from labctl.bench.station import Vna
from labctl.errors import InstrumentError

from ._linear_sweeps import LinearSweep, LinearSweepAnalyser
from ._scpi import compound
from ._scpi_analyser import parameter_name

_OLDEST_VERSION = (1, 6)
_MODE, _SINGLE, _RUNNING, _CALIBRATION = "DEV:MODE", "VNA:ACQ:SINGLE", "VNA:ACQ:RUN", "VNA:CAL:ACTIVE?"
_START, _STOP, _POINTS = "VNA:FREQ:START", "VNA:FREQ:STOP", "VNA:ACQ:POINTS"
_POWER, _BANDWIDTH = "VNA:STIM:LVL", "VNA:ACQ:IFBW"
_REQUIRED = {_MODE: "VNA", "VNA:SWEEP": "FREQUENCY", "VNA:SWEEPTYPE": "LIN", "VNA:ACQ:AVG": "1"}
_TRACES = {name: f"LABCTL_{name}" for name in ("S11", "S12", "S21", "S22")}
# For each query, the answer that all is well, and what any other means.
_HEALTH = {
    "VNA:ACQ:FIN?": ("TRUE", "a sweep that did not finish"),
    "DEV:STA:ADCOVER?": ("FALSE", "a receiver overload"),
    "DEV:STA:UNLO?": ("FALSE", "a synthesiser out of lock"),
    "DEV:STA:UNLEV?": ("FALSE", "an unlevelled source"),
    _CALIBRATION: ("None", "that a calibration has been activated in LibreVNA-GUI"),
}
# Some versions print frequencies, like the data, to six digits.
_PRINTING_ERROR = 5e-6
_WIDEST_BANDWIDTH = 50e3


class LibreVna(LinearSweepAnalyser):
    framing = Framing()
    one_path = False
    profile = AnalyserProfile(
        address="LibreVNA-GUI's server: TCPIP0::<host>::19542::SOCKET",
        lowest_frequency=100e3,
        highest_frequencies=(6e9,),
        powers=tuple(quarters / 4 for quarters in range(-160, 1)),
        power_note="it has -40 to 0 dBm, in steps of 0.25 dB",
        usual_power=-10.0,
        usual_bandwidths=((3e9, 1000.0), (6e9, 100.0)),
        # By default, the program drives both ports whatever the traces need.
        point_seconds=lambda bandwidth, _: 2 * (1 / min(bandwidth, _WIDEST_BANDWIDTH) + 1e-4),
        sweep_overhead=0.06,
    )

    def __init__(self, link: Link, settings: Vna) -> None:
        super().__init__(link, settings)
        self._band = settings.band
        self._saved: dict[str, str] = {}
        self._was_running = False
        self._settings: dict[str, str] = {}
        self._tuned_to: LinearSweep | None = None

    def identify(self) -> str:
        identity = self._link.confirmed(lambda: self._link.query("*IDN?"))
        if not (version := re.fullmatch(r"LibreVNA,.*,v?(\d+)\.(\d+).*", identity)):
            raise InstrumentError(
                f"{self._link} calls itself {identity!r:.80}. Check 'driver' and the address."
            )
        if (int(version[1]), int(version[2])) < _OLDEST_VERSION:
            raise InstrumentError(
                f"{self._link} runs LibreVNA-GUI {version[1]}.{version[2]}, which does not wait for its "
                "sweeps. Update it to 1.6 or later."
            )
        if self._ask("DEV:CONN?") == ["Not connected"]:
            raise InstrumentError(
                f"{self._link} has no instrument. Plug it in, and connect to it in LibreVNA-GUI's Device menu."
            )
        limits = self._ask("DEV:INF:LIM:MINF?", "DEV:INF:LIM:MAXF?", "DEV:INF:LIM:MAXP?")
        lowest, highest, points = map(self._number, limits)
        self._band, self._max_points = (lowest, highest), int(points)
        return identity

    def inspect(self) -> Inspection:
        problem = self._calibration_problem()
        doubts = (f"It {problem}.",) if problem else ()
        return Inspection(2, self._band, None, corrected=False, calibration=None, doubts=doubts)

    def save(self) -> None:
        # The mode is put back last.
        headers = [_START, _STOP, _POINTS, _POWER, _BANDWIDTH, _SINGLE, *reversed(_REQUIRED)]
        *answers, running = self._ask(*(f"{header}?" for header in (*headers, _RUNNING)))
        self._saved, self._was_running = dict(zip(headers, answers, strict=True)), running == "TRUE"

    def restore(self) -> None:
        if not self._saved:
            return
        deletions = [f"VNA:TRAC:DEL {trace}" for trace in _TRACES.values()]
        halt = [] if self._was_running else ["VNA:ACQ:STOP"]
        self._require(self._saved, [*deletions, "*CLS"], halt)

    def _set_up(self, sweep: Sweep) -> tuple[float, float]:
        if problem := self._calibration_problem():
            raise InstrumentError(f"{self._link} {problem}.")
        self._require(_REQUIRED)
        for name, trace in _TRACES.items():
            # One may be left from a killed run, or from an attempt whose reply was lost.
            commands = [f"VNA:TRAC:{verb} {trace}" for verb in ("DEL", "NEW")]
            commands += [f"VNA:TRAC:PARAM {trace} {name}", f"VNA:TRAC:DEEMB:ACT {trace} FALSE", "*CLS"]
            queries = [f"VNA:TRAC:{query}? {trace}" for query in ("PARAM", "TYPE", "PAUSED", "DEEMB:ACT")]
            if (found := self._ask(*queries, after=commands)) != [name, "OVERWRITE", "FALSE", "FALSE"]:
                raise InstrumentError(
                    f"{self._link} set up its trace {trace} as {found}. Restart LibreVNA-GUI."
                )
        found_levels = self._set({_POWER: f"{sweep.power_dbm:g}", _BANDWIDTH: f"{sweep.if_bandwidth:.0f}"})
        self._settings, self._tuned_to = _REQUIRED | found_levels, None
        return self._number(found_levels[_POWER]), self._number(found_levels[_BANDWIDTH])

    def _calibration_problem(self) -> str | None:
        if (active := self._ask(_CALIBRATION)[0]) == "None":
            return None
        return (
            f"has the calibration {active} active in LibreVNA-GUI. labctl can neither learn what that covers nor "
            "switch it off without deleting it, and calibrates on the computer. Disable it in the program"
        )

    def _sweep_once(self, linear: LinearSweep, timeout: float) -> Reading:
        span = {_START: str(linear.start), _STOP: str(linear.stop), _POINTS: str(linear.points)}
        settings = self._settings | span
        if linear != self._tuned_to:
            # After a failure, any setting may be the cause.
            self._require(span if self._tuned_to else settings)
        self._tuned_to = None
        if (reply := self._link.query(compound([f"{_SINGLE} TRUE", "*OPC?"]), timeout)) != "1":
            raise self._link.bad_reply(reply, "1")
        traces = [f"VNA:TRAC:DATA? {_TRACES[parameter_name(parameter)]}" for parameter in self._parameters]
        answers = iter(self._exchange([*(f"{header}?" for header in settings), *_HEALTH, *traces], ()))
        # Somebody may have used the program's window meanwhile.
        if (found := [next(answers) for _ in settings]) != list(settings.values()):
            raise self._link.bad_reply(" ".join(found), "the sweep that labctl set up")
        faults = tuple(fault for well, fault in _HEALTH.values() if next(answers) != well)
        if faults:
            return Reading(np.full((linear.points, len(traces)), np.nan, complex), faults)
        values = np.column_stack([self._trace(answer, linear) for answer in answers])
        self._tuned_to = linear
        return Reading(values)

    def _trace(self, answer: str, linear: LinearSweep) -> ComplexArray:
        try:
            numbers = np.array(answer.replace("[", "").replace("]", "").split(","), dtype=float)
            hertz, real, imaginary = numbers.reshape(linear.points, 3).T
        except ValueError:
            raise self._link.bad_reply(answer, f"a trace of {linear.points} points") from None
        if not np.allclose(hertz, linear.frequencies, _PRINTING_ERROR, FREQUENCY_TOLERANCE):
            raise self._link.bad_reply(answer, f"a trace from {linear.start} to {linear.stop} Hz")
        return np.asarray(real + 1j * imaginary)

    def _require(
        self, settings: Mapping[str, str], first: Sequence[str] = (), last: Sequence[str] = ()
    ) -> None:
        for header, found in self._set(settings, first, last).items():
            if found != settings[header]:
                raise InstrumentError(
                    f"{self._link} set {header} to {found} instead of {settings[header]}. Keep within its limits."
                )

    def _set(
        self, settings: Mapping[str, str], first: Sequence[str] = (), last: Sequence[str] = ()
    ) -> dict[str, str]:
        """Send the settings between other commands, and return them as they read back."""
        commands = [*first, *(f"{header} {value}" for header, value in settings.items()), *last]
        answers = self._ask(*(f"{header}?" for header in settings), after=commands)
        return dict(zip(settings, answers, strict=True))

    def _ask(self, *queries: str, after: Sequence[str] = ()) -> list[str]:
        return self._link.retry(partial(self._exchange, queries, after))

    def _exchange(self, queries: Sequence[str], commands: Sequence[str]) -> list[str]:
        """Send the commands, then each query twice, since one changed byte can leave a reply well formed."""
        for command in commands:
            self._link.write(compound([command]))
        self._link.write(compound([*queries, *queries]))
        answers = [self._link.read_line() for _ in queries]
        for answer in answers:
            if (again := self._link.read_line()) != answer:
                raise self._link.bad_reply(again, "the same answer as just before")
        return answers

    def _number(self, answer: str) -> float:
        try:
            return float(answer)
        except ValueError:
            raise self._link.bad_reply(answer, "a number") from None
