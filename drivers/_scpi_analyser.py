"""The base driver for SCPI analysers. It uses channel 1 only."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import ClassVar

import numpy as np

from labctl.arrays import FloatArray
from labctl.bench.analyser_driver import Applied, Inspection, Reading, Sweep
from labctl.bench.link import Framing, Link
from labctl.bench.station import Vna
from labctl.errors import suggest

from ._note import TITLE, read_note, write_note
from ._processing import PORT_EXTENSION_AND_FIXTURE, ProcessingSwitches
from ._scpi import BinaryBlock, Refused, Scpi, compound, quote, unquote

CORRECTION = "SENS1:CORR:STAT"
_TYPE = "SENS1:SWE:TYPE"
_SPAN = ("SENS1:FREQ:STAR", "SENS1:FREQ:STOP")
# In the order in which they are put back, after the span.
_STIMULUS = ("SENS1:SWE:POIN", _TYPE, "SENS1:BWID", "SENS1:AVER:COUN", "SENS1:AVER:STAT")
_POINTS_PER_MESSAGE = 4000
_TRANSFER_SECONDS_PER_POINT = 2e-4
_BYTES_PER_POINT = 80  # Two numbers as text, each sent twice.
_FILE_SECONDS = 30.0


def parameter_name(parameter: tuple[int, int]) -> str:
    """Return, for example, ``S21`` for (receive 2, source 1)."""
    return f"S{parameter[0]}{parameter[1]}"


def _commands(settings: Mapping[str, str]) -> list[str]:
    return [f"{header} {value}" for header, value in settings.items()]


class ScpiAnalyser(ABC):
    """An ``Analyser`` for SCPI instruments. A subclass gives the command tables and trace handling."""

    role = "analyser"
    framing = Framing()

    models: ClassVar[str]
    """A pattern that the identity of every instrument with this command set matches."""
    limits: ClassVar[tuple[str, ...]]
    """The queries for the number of ports, the lowest and highest frequency and, if any, the most points."""
    binary_format: ClassVar[str]
    required: ClassVar[Mapping[str, str]]
    """Settings that every sweep needs."""
    preferred: ClassVar[Mapping[str, str]] = {}
    """Settings that every sweep uses, if the model has them."""
    also_saved: ClassVar[tuple[str, ...]] = ()
    """Other settings that the driver changes, and so must save and restore."""
    processing: ClassVar[Mapping[str, str]] = PORT_EXTENSION_AND_FIXTURE
    """The names of switches that alter corrected data, by header. Add at the end: a recovery note counts them."""
    overload_trip: ClassVar[str | None] = None
    """A preference that cuts the source on an overload. It outlasts a preset, so it is on only during a sweep."""
    sweeping: ClassVar[tuple[str, str]]
    """A setting, and its value while the analyser sweeps on its own, as it does for a user."""
    single_trigger: ClassVar[str]
    averaged_trigger: ClassVar[str]
    recall_template: ClassVar[str]
    """The command that activates a stored calibration, with ``{}`` for its quoted name."""
    abort: ClassVar[tuple[str, ...]] = ("ABOR",)
    hardware_query: ClassVar[str | None] = None
    hardware_faults: ClassVar[Mapping[int, str]] = {}
    """What each bit of the answer to ``hardware_query`` means."""
    latched_query: ClassVar[str | None] = None
    """The same bits, for all the time since the trigger. Reading clears them."""

    def __init__(self, link: Link, settings: Vna) -> None:
        self._link = link
        self._scpi = Scpi(link)
        self._vna = settings
        self._identity = ""
        self._model = ""
        self._ports: int = settings.ports
        self._saved: dict[str, str] = {}
        self._undo_recall: list[str] = []
        self._recalled = False
        self._processing = ProcessingSwitches(self._scpi, self.processing)
        self._noted = {
            **({self.overload_trip: "0"} if self.overload_trip else {}),
            **dict.fromkeys(self.processing, "1"),
        }
        self._points = 0
        self._corrected = False
        self._trigger = ""
        self._fetches: list[tuple[str, int, float]] = []

    @classmethod
    def check_settings(cls, settings: Vna) -> None:
        """Raise ValueError for a station's entry that this driver cannot work with."""
        for name, value in settings.options.items():
            if name != "binary":
                raise ValueError(f"{settings.driver} has no option '{name}'. {suggest(name, ['binary'])}")
            if not isinstance(value, bool):
                raise ValueError("the option 'binary' is true or false")
        if not re.fullmatch(r"[ -~]*", settings.calibration or ""):
            raise ValueError("the calibration's name must be plain ASCII. Rename it on the analyser")

    def identify(self) -> str:
        self._identity = self._scpi.identify()
        self._model = [*self._identity.split(","), ""][1].strip().upper()
        return self._identity

    def inspect(self) -> Inspection:
        suits = re.search(self.models, self._identity, re.IGNORECASE)
        if suits:
            self._select_any_trace()
        known = self._scpi.ask_known([*self.limits, f"{CORRECTION}?"])
        ports, lowest, highest, *points = (
            self._scpi.number(known[query]) if query in known else None for query in self.limits
        )
        self._ports = int(ports or self._vna.ports)
        correction = known.get(f"{CORRECTION}?", "0")
        stranger = f"It calls itself '{self._identity}', which {self._vna.driver} is not for. Check 'driver'."
        return Inspection(
            ports=self._ports,
            band=(lowest or self._vna.band[0], highest or self._vna.band[1]),
            max_points=int(points[0]) if points and points[0] else None,
            corrected=bool(self._scpi.number((self._left_by_killed_run() or {}).get(CORRECTION, correction))),
            calibration=self._calibration_name(),
            doubts=self._station_mismatches() if suits else (stranger,),
            bypassed=tuple(dict.fromkeys(self._processing.switched_on().values())) if suits else (),
            obstacles=self._obstacles() if suits else (),
        )

    def save(self) -> None:
        if (left := self._left_by_killed_run()) is not None:
            with suppress(Refused):
                self._scpi.do(*self.abort, *_commands(left))
        formats = ("FORM:DATA", "FORM:BORD") if self._has_formats() else ()
        headers = [*_STIMULUS, *self._power_headers(), *self.preferred, *self.also_saved, *formats]
        headers += [*filter(None, [self.overload_trip]), CORRECTION, "OUTP", *self.required, TITLE]
        self._saved = dict.fromkeys(self._processing.switched_on(), "1") | self._ask_settings(headers)
        if left is not None:
            self._saved.update([self.sweeping])
        if read_note(unquote(self._saved.get(TITLE, "")), self._noted) is not None:
            self._saved[TITLE] = quote("")
        self._undo_recall, self._recalled = [], False
        self._save_layout()
        if self._saved.get(_TYPE, "LIN") not in ("LIN", "LOG", "SEGM"):
            # In a sweep at one frequency, some analysers neither give nor take a start and a stop.
            self._scpi.do(f"{_TYPE} LIN")
        self._saved = self._ask_settings(_SPAN) | self._saved

    def restore(self) -> None:
        steps: list[Callable[[], None]] = [
            partial(self._scpi.do, *self.abort),
            partial(self._do_with_files, *self._undo_recall),
            self._restore_layout,
            partial(self._scpi.do, *[f"{_TYPE} LIN"] * (_TYPE in self._saved), *_commands(self._saved)),
        ]
        refusals = []
        for step in steps:
            try:
                step()
            except Refused as refusal:
                refusals.append(refusal)
        if refusals:
            raise refusals[0]
        self._delete_backups()

    def recall(self, calibration: str) -> None:
        self._undo_recall = self._undo_recall or self._back_up_calibration()
        self._recalled = True
        try:
            self._do_with_files(self.recall_template.format(quote(calibration)))
        except Refused as refusal:
            raise Refused(
                f"{refusal} Check that the calibration '{calibration}' is stored on the analyser."
            ) from None

    def apply(self, sweep: Sweep) -> Applied:
        # The user's stimulus belongs to the user's calibration, so it is not noted once another is active.
        note = write_note(self._saved, self._noted, stimulus=not self._recalled)
        preferred = {TITLE: quote(note), **self.preferred}
        settings = {
            **self.required,
            **{header: value for header, value in preferred.items() if header in self._saved},
            **dict.fromkeys(self._power_headers(), f"{sweep.power_dbm:.6g}"),
            "SENS1:BWID": f"{sweep.if_bandwidth:.9g}",
            "SENS1:AVER:COUN": str(sweep.averages),
            "SENS1:AVER:STAT": "ON" if sweep.averages > 1 else "OFF",
            **self._sweep_settings(sweep),
        }
        self._scpi.do(*self.abort, *_commands(settings))
        self._processing.switch_off()
        data_queries = self._define_traces(sweep)
        self._scpi.do(f"{CORRECTION} OFF")
        self._set_stimulus(sweep)
        self._scpi.do(*self._format_commands(), "OUTP ON")
        if sweep.corrected:
            with suppress(Refused):
                self._scpi.do(f"{CORRECTION} ON")
        self._points = len(sweep.frequencies)
        trigger = ["SENS1:AVER:CLE", self.averaged_trigger] if sweep.averages > 1 else [self.single_trigger]
        trigger.append("*OPC?")
        if self.overload_trip in self._saved and not self._scpi.number(self._saved[self.overload_trip]):
            trigger = [f"{self.overload_trip} ON", *trigger, f"{self.overload_trip} OFF"]
        self._trigger = compound(["*CLS", *trigger])
        self._plan_fetches(data_queries)
        return self._read_back(sweep)

    def trigger(self) -> None:
        self._link.write(self._trigger)

    def wait(self, timeout: float) -> None:
        (answer,) = self._scpi.answers(1, timeout)
        if self._scpi.number(answer) != 1:
            raise self._link.bad_reply(answer, "1")

    def fetch(self) -> Reading:
        faults: list[str] = []
        columns = []
        once = 2 if self.latched_query else 1
        status = len(self._status_queries())
        for message, count, timeout in self._fetches:
            answers = self._scpi.exchange(message, count, timeout)
            agreed = self._scpi.agreed(answers[:-once])
            faults += self._faults(agreed[:status], answers[-once:])
            columns += [self._numbers(answer, 2 * self._points) for answer in agreed[status:]]
        return Reading(np.array(columns).view(complex).T, tuple(dict.fromkeys(faults)))

    def recover(self) -> None:
        # Any setting, even an unchanged one, can cost the next sweep extra time to prepare.
        tripped = not self._scpi.ask_number("OUTP?")
        self._scpi.do(*self.abort, *(["OUTP ON"] if tripped else []))

    def _left_by_killed_run(self) -> dict[str, str] | None:
        """Return the settings in a recovery note, unless the analyser has been used since."""
        left = read_note(self._text(f"{TITLE}?"), self._noted)
        return None if left is None or self._text(f"{self.sweeping[0]}?") == self.sweeping[1] else left

    def _ask_settings(self, headers: Sequence[str]) -> dict[str, str]:
        """Return the value of each of these settings that the model has."""
        known = self._scpi.ask_known([f"{header}?" for header in headers])
        return {query[:-1]: answer for query, answer in known.items()}

    def _status_queries(self) -> list[str]:
        return ["OUTP?", f"{CORRECTION}?", *([self.hardware_query] if self.hardware_query else [])]

    def _plan_fetches(self, data_queries: Sequence[str]) -> None:
        once = [*([self.latched_query] if self.latched_query else []), "SYST:ERR?"]
        batch = max(1, _POINTS_PER_MESSAGE // self._points)
        self._fetches = []
        for at in range(0, len(data_queries), batch):
            traces = data_queries[at : at + batch]
            twice = 2 * [*self._status_queries(), *traces]
            timeout = self._transfer_timeout(len(traces) * self._points)
            self._fetches.append((compound([*twice, *once]), len(twice) + len(once), timeout))

    def _faults(self, status: list[bytes], once: list[bytes]) -> list[str]:
        output, correction, *registers = (int(self._scpi.number(answer)) for answer in status + once[:-1])
        faults = [text for bit, text in self.hardware_faults.items() if any(bit & r for r in registers)]
        if error := self._scpi.error(once[-1]):
            faults.append(error)
        if not output:
            faults.append("that its source is off, as after a receiver overload")
        if bool(correction) != self._corrected:
            faults.append(f"that its correction has been switched {'on' if correction else 'off'}")
        return faults

    def _set_stimulus(self, sweep: Sweep) -> None:
        frequencies = sweep.frequencies
        if sweep.linear:
            self._scpi.do(
                "SENS1:SWE:TYPE LIN",
                f"SENS1:FREQ:STAR {frequencies[0]:.15g}",
                f"SENS1:FREQ:STOP {frequencies[-1]:.15g}",
                f"SENS1:SWE:POIN {len(frequencies)}",
            )
        else:
            self._set_list(sweep)
            self._scpi.do("SENS1:SWE:TYPE SEGM")

    def _read_back(self, sweep: Sweep) -> Applied:
        headers = ["SENS1:BWID", "SENS1:AVER:STAT", "SENS1:AVER:COUN", CORRECTION, *self._power_headers()]
        answers = self._scpi.ask(*(f"{header}?" for header in headers))
        if_bandwidth, averaging, averages, corrected, *powers = map(self._scpi.number, answers)
        self._corrected = bool(corrected)
        covered = self._corrected and self._covers(sweep)
        return Applied(
            frequencies=self._ask_numbers(self._stimulus_query(sweep)),
            power_dbm=max(powers),
            if_bandwidth=if_bandwidth,
            averages=int(averages) if averaging else 1,
            corrected=covered,
            pass_seconds=self._pass_seconds(sweep, if_bandwidth),
            doubt=self._doubt(sweep) if covered else "",
        )

    def _text(self, query: str) -> str:
        """Return an answer without its quotes, or nothing if this model does not know the query."""
        return unquote(self._scpi.ask_known([query]).get(query, ""))

    def _ask_numbers(self, query: str) -> FloatArray:
        timeout = self._transfer_timeout(self._points or _POINTS_PER_MESSAGE)
        return self._numbers(self._scpi.ask_bytes([query], timeout)[0])

    def _numbers(self, answer: bytes, count: int | None = None) -> FloatArray:
        try:
            if isinstance(answer, BinaryBlock):
                numbers: FloatArray = np.frombuffer(answer, "<f8")
            else:
                # Windows prints a NaN as 1.#QNB or the like.
                numbers = np.array([np.nan if b"#" in n else float(n) for n in answer.split(b",")])
        except ValueError:
            raise self._link.bad_reply(answer, "numbers") from None
        if count is not None and numbers.size != count:
            raise self._link.bad_reply(f"{numbers.size} numbers", f"a trace of {count}")
        return numbers

    def _transfer_timeout(self, points: int) -> float:
        printing = max(points, _POINTS_PER_MESSAGE) * _TRANSFER_SECONDS_PER_POINT
        return self._link.timeout + printing + self._link.transfer_seconds(points * _BYTES_PER_POINT)

    def _format_commands(self) -> list[str]:
        if not self._has_formats():
            return []
        binary = self._vna.options.get("binary", self._link.kind != "serial")
        return [f"FORM:DATA {self.binary_format if binary else 'ASC'}", "FORM:BORD SWAP"]

    def _do_with_files(self, *commands: str) -> None:
        if commands:
            self._link.retry(
                lambda: self._scpi.do_once([*commands, "*WAI"], self._link.timeout + _FILE_SECONDS)
            )

    def _backup_name(self, extension: str) -> str:
        """Return a name that no earlier run has used, so that what a killed one kept is not overwritten."""
        return f"labctl-{self._link.clock.now():.0f}.{extension}"

    def _has_formats(self) -> bool:
        return True

    def _power_headers(self) -> list[str]:
        return ["SOUR1:POW"]

    def _pass_seconds(self, sweep: Sweep, if_bandwidth: float) -> float:
        return self._scpi.ask_number("SENS1:SWE:TIME?")

    def _calibration_name(self) -> str | None:
        return None

    def _station_mismatches(self) -> tuple[str, ...]:
        return ()

    def _obstacles(self) -> tuple[str, ...]:
        """Return the names of processing that is on, and that no switch can bypass."""
        return ()

    def _doubt(self, sweep: Sweep) -> str:
        """Return why the calibration, which covers the sweep, cannot be trusted, or else nothing."""
        return ""

    def _select_any_trace(self) -> None:  # noqa: B027
        """Select a trace if none is selected, on an analyser whose commands need that."""

    def _sweep_settings(self, sweep: Sweep) -> dict[str, str]:
        """Return the command set's own settings that depend on the sweep."""
        return {}

    def _delete_backups(self) -> None:  # noqa: B027
        """Delete the backups, once the user's settings are restored."""

    @abstractmethod
    def _save_layout(self) -> None:
        """Save the user's traces and segments."""

    @abstractmethod
    def _restore_layout(self) -> None: ...

    @abstractmethod
    def _back_up_calibration(self) -> list[str]:
        """Back up the active calibration, and return the commands that restore it."""

    @abstractmethod
    def _define_traces(self, sweep: Sweep) -> list[str]:
        """Return a query for each parameter's data. No trace may be left that drives another source."""

    @abstractmethod
    def _set_list(self, sweep: Sweep) -> None:
        """Make a one-point segment of each frequency."""

    @abstractmethod
    def _stimulus_query(self, sweep: Sweep) -> str: ...

    @abstractmethod
    def _covers(self, sweep: Sweep) -> bool:
        """Return whether the calibration, which is on, applies to all of the sweep."""
