"""The SCPI server of LibreVNA-GUI, with a LibreVNA behind it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.bench.station import Vna
from labctl.sim.twin import Device, Line, TwinContext
from labctl.sim.twins._scpi_syntax import spellings
from labctl.sim.twins._small_analyser import SmallAnalyserTwin, SourceBand
from labctl.sim.twins.variants import Variants

_PARAMETERS = ("S11", "S12", "S21", "S22")
_LIMITS = {
    "MINFrequency": 0,
    "MAXFrequency": 6_000_000_000,
    "MINIFBW": 6,
    "MAXIFBW": 50_000,
    "MAXPoints": 4501,
    "MINPOWer": -40,
    "MAXPOWer": 0,
}
_BOOLEANS = {"TRUE": True, "ON": True, "1": True, "FALSE": False, "OFF": False, "0": False}
_COMMAND_ERROR = 32
_SET_UP_SECONDS, _TUNING_SECONDS = 0.05, 1e-4
_SPOILT = 0.7
_DE_EMBEDDED = 1.1j


@dataclass
class GuiTrace:
    """A trace of the program. Its name says nothing of its parameter."""

    name: str
    parameter: str = "S11"
    kind: str = "OVERWRITE"
    paused: bool = False
    de_embedded: bool = False
    maths: complex = 1.0


@dataclass
class GuiPanel:
    """The settings that a user of LibreVNA-GUI can see."""

    mode: str = "VNA"
    sweep: str = "FREQUENCY"
    spacing: str = "LOG"
    start: int = 1_000_000
    stop: int = 6_000_000_000
    points: int = 501
    bandwidth: int = 10_000
    power: float = -15.0
    averages: int = 3
    single: bool = False
    running: bool = True
    calibration: str = "None"
    traces: list[GuiTrace] = field(default_factory=list)


class LibreVnaTwin(SmallAnalyserTwin):
    """It starts with a logarithmic, averaged sweep, and traces that a user has altered.

    A command that fails sends nothing, and a value out of range is clamped.
    """

    serial = False
    variants: ClassVar[Variants] = {
        **SmallAnalyserTwin.variants,
        "calibration": ("none", "full"),
        "version": ("1.6.5", "1.5.1"),
        "connected": (True, False),
        "mode": ("VNA", "SA"),
        "stopped": (False, True),
        "de_embedding": (False, True),
        "frequency_digits": ("all", "six"),
        "defect": ("none", "unlevelled"),
    }
    bands = (
        SourceBand(25e6, -90, -30, -105, -1.0, 0),
        SourceBand(3e9, -100, -25, -105, -1.5, 8),
        SourceBand(6e9, -85, -18, -75, -1.5, 8),
    )

    def __init__(self, context: TwinContext, vna: Vna, device: Device) -> None:
        super().__init__(context, device)
        plays = self._plays
        self.panel = GuiPanel(
            mode=str(plays["mode"]),
            running=not plays["stopped"],
            calibration="SOLT_12" if plays["calibration"] == "full" else "None",
            traces=[
                GuiTrace("S11", maths=0.5j),
                GuiTrace("S12", "S21"),
                GuiTrace("S21", "S21", "MAXHOLD"),
                GuiTrace("S22", "S22", paused=True),
            ],
        )
        self._unread = b""
        self._events = 0
        self._status = dict.fromkeys(("UNLOcked", "ADCOVERload", "UNLEVel"), False)
        self._sweep_number = 0
        self._sweeping = self._completion_wanted = False
        self._taken: tuple[FloatArray, FloatArray, complex] | None = None
        """The frequencies and times of the latest whole sweep, and the factor by which a fault spoilt it."""
        self._columns: dict[int, ComplexArray] = {}
        self._texts: dict[tuple[str, complex], str] = {}
        self._table: dict[str, Callable[..., object]] = {}
        self._add_device()
        self._add_sweep()
        self._add_traces()

    def connect(self, line: Line) -> None:
        # A second client throws the first off.
        if self._line is not None and hasattr(self._line, "open"):
            self._line.open = False
        super().connect(line)
        self._unread = b""

    def receive(self, line: Line, data: bytes) -> None:
        if line is not self._line:
            return
        *messages, self._unread = (self._unread + data).split(b"\n")
        for message in messages:
            answers, branch = [], ""
            for command in filter(str.strip, message.decode("latin-1").upper().split(";")):
                header, *arguments = command.split()
                if header[0] != "*":
                    header = header[1:] if header[0] == ":" else branch + header
                    branch = header[: header.rfind(":") + 1]
                answers += self._run(header, arguments)
            self._say("".join(f"{answer}\n" for answer in answers).encode("latin-1"))

    def _run(self, header: str, arguments: list[str]) -> list[str]:
        answers_all = self._plays["version"] == "1.5.1"
        try:
            answer = self._table[header](*arguments)
        except (LookupError, TypeError, ValueError, OverflowError):
            self._events |= _COMMAND_ERROR
            return ["ERROR"] * answers_all
        if answer is None or not header.endswith("?"):
            return [""] * answers_all
        if isinstance(answer, float):
            return [f"{answer:g}"]
        return [str(answer).upper() if isinstance(answer, bool) else str(answer)]

    def _on(self, pattern: str, handler: Callable[..., object]) -> None:
        for nodes, _ in spellings(pattern.removesuffix("?")):
            self._table[":".join(nodes) + "?" * pattern.endswith("?")] = handler

    def _setting(self, pattern: str, name: str, read: Callable[[str], Any]) -> None:
        def change(argument: str) -> None:
            setattr(self.panel, name, read(argument))
            self._start_sweep()

        self._on(pattern, change)
        self._on(f"{pattern}?", lambda: getattr(self.panel, name))

    def _add_device(self) -> None:
        serial = "TWIN00000001" if self._plays["connected"] else "Not connected"
        self._on("*IDN?", lambda: f"LibreVNA,LibreVNA-GUI,{serial},{self._plays['version']}")
        self._on("*ESR?", self._take_events)
        self._on("*CLS", self._take_events)
        self._on("*OPC?", self._completion)
        self._on("DEVice:CONNect?", lambda: serial)
        self._on("DEVice:MODE?", lambda: self.panel.mode)
        self._on("DEVice:MODE", lambda mode: setattr(self.panel, "mode", _one_of(("VNA", "SG", "SA"), mode)))
        for name in _LIMITS:
            self._on(f"DEVice:INFo:LIMits:{name}?", partial(_LIMITS.get, name))
        for name in self._status:
            self._on(f"DEVice:STAtus:{name}?", partial(self._status.get, name))
        self._on("VNA:CALibration:ACTIVE?", lambda: self.panel.calibration)
        for header in ("*RST", "VNA:CALibration:RESET", "VNA:CALibration:LOAD?", "VNA:CALibration:SAVE"):
            self._on(header, partial(self._erase, header))

    def _add_sweep(self) -> None:
        self._setting("VNA:SWEEP", "sweep", partial(_one_of, ("FREQUENCY", "POWER")))
        self._setting("VNA:SWEEPTYPE", "spacing", partial(_one_of, ("LIN", "LOG")))
        self._setting("VNA:FREQuency:START", "start", partial(self._edge, "stop", max))
        self._setting("VNA:FREQuency:STOP", "stop", partial(self._edge, "start", min))
        self._setting("VNA:ACQuisition:POINTS", "points", partial(_whole, 2, _LIMITS["MAXPoints"]))
        self._setting(
            "VNA:ACQuisition:IFBW", "bandwidth", partial(_whole, _LIMITS["MINIFBW"], _LIMITS["MAXIFBW"])
        )
        self._setting("VNA:ACQuisition:AVG", "averages", partial(_whole, 1, 99))
        self._setting("VNA:STIMulus:LVL", "power", lambda level: min(max(float(level), -40.0), 0.0))
        self._setting("VNA:ACQuisition:SINGLE", "single", self._single)
        self._on("VNA:ACQuisition:RUN", partial(self._set_running, True))
        self._on("VNA:ACQuisition:STOP", partial(self._set_running, False))
        self._on("VNA:ACQuisition:RUN?", lambda: self.panel.running)
        self._on("VNA:ACQuisition:FINished?", lambda: self._taken is not None)

    def _add_traces(self) -> None:
        def change(attribute: str, read: Callable[[str], Any], name: str, argument: str) -> None:
            setattr(self._trace(name), attribute, read(argument))

        def new(name: str) -> None:
            self.panel.traces.append(GuiTrace(name, de_embedded=bool(self._plays["de_embedding"])))

        self._on("VNA:TRACe:LIST?", lambda: ",".join(trace.name for trace in self.panel.traces))
        self._on("VNA:TRACe:NEW", new)
        self._on("VNA:TRACe:DELete", lambda name: self.panel.traces.remove(self._trace(name)))
        self._on("VNA:TRACe:PAUSED?", lambda name: self._trace(name).paused)
        self._on("VNA:TRACe:DATA?", lambda name: self._data(self._trace(name)))
        settings: dict[str, tuple[str, Callable[[str], Any]]] = {
            "PARAMeter": ("parameter", partial(_one_of, _PARAMETERS)),
            "TYPE": ("kind", partial(_one_of, ("OVERWRITE", "MAXHOLD", "MINHOLD"))),
            "DEEMBedding:ACTive": ("de_embedded", _BOOLEANS.__getitem__),
        }
        for header, (attribute, read) in settings.items():
            self._on(f"VNA:TRACe:{header}", partial(change, attribute, read))
            self._on(
                f"VNA:TRACe:{header}?", partial(lambda at, name: getattr(self._trace(name), at), attribute)
            )

    def _erase(self, header: str, *_: str) -> None:
        self.erased.append(header)
        self.panel.calibration = "None"

    def _take_events(self) -> int:
        events, self._events = self._events, 0
        return events

    def _completion(self) -> int | None:
        """Answer ``*OPC?`` now or at the sweep's end, when it goes to whichever client is connected."""
        self._completion_wanted = self._sweeping and self._plays["version"] != "1.5.1"
        return None if self._completion_wanted else 1

    def _edge(self, other: str, further: Callable[[int, int], int], argument: str) -> int:
        hertz = _whole(_LIMITS["MINFrequency"], _LIMITS["MAXFrequency"], argument)
        setattr(self.panel, other, further(getattr(self.panel, other), hertz))
        return hertz

    def _single(self, argument: str) -> bool:
        single, self.panel.running = _BOOLEANS[argument], True
        return single

    def _set_running(self, running: bool) -> None:
        self.panel.running = running
        self._start_sweep()

    def _trace(self, name: str) -> GuiTrace:
        trace: GuiTrace = [trace for trace in self.panel.traces if trace.name == name][0]  # noqa: RUF015
        return trace

    def _start_sweep(self) -> None:
        panel = self.panel
        self._sweep_number += 1
        self._taken, self._columns, self._texts = None, {}, {}
        self._sweeping = panel.running and panel.single and panel.mode == "VNA"
        if not (panel.running and panel.mode == "VNA"):
            return
        # Both ports are driven at each point.
        each = 2 * (1 / panel.bandwidth + _TUNING_SECONDS)
        end = self._scheduler.now() + _SET_UP_SECONDS + panel.averages * panel.points * each
        self._scheduler.at(end, partial(self._finish_sweep, self._sweep_number, each))

    def _finish_sweep(self, number: int, each: float) -> None:
        panel = self.panel
        if number != self._sweep_number:
            return
        self._status.update(
            ADCOVERload=self._faults.strikes("overload"),
            UNLOcked=self._faults.strikes("error-queue"),
            UNLEVel=self._plays["defect"] == "unlevelled",
        )
        space = np.geomspace if panel.spacing == "LOG" else np.linspace
        frequencies = np.floor(space(max(panel.start, 1), max(panel.stop, 1), panel.points) + 1e-3)
        times = self._scheduler.now() - np.arange(panel.points - 0.5, 0, -1) * each
        self._taken = frequencies, times, _SPOILT if any(self._status.values()) else 1.0
        if panel.single:
            panel.running = self._sweeping = False
            # What the chamber holds now must not change with a later re-cabling.
            for source in (1, 2):
                self._column(source)
        if self._completion_wanted:
            self._completion_wanted = False
            self._say(b"1\n")

    def _column(self, source: int) -> ComplexArray:
        assert self._taken is not None
        panel, (frequencies, times, spoilt_by) = self.panel, self._taken
        if source not in self._columns:
            self._columns[source] = spoilt_by * self._ratios(
                frequencies,
                times,
                panel.bandwidth / panel.averages,
                level_db=panel.power,
                source=source,
                corrected=panel.calibration != "None",
            )
        return self._columns[source]

    def _data(self, trace: GuiTrace) -> str:
        if self._taken is None or trace.paused:
            return "EMPTY"
        key = trace.parameter, trace.maths * (_DE_EMBEDDED if trace.de_embedded else 1)
        if key not in self._texts:
            x, times, _ = self._taken
            values = self._column(int(trace.parameter[2]))[:, int(trace.parameter[1]) - 1] * key[1]
            form = "%g" if self._plays["frequency_digits"] == "six" else "%.0f"
            if self.panel.start == self.panel.stop:
                # With zero span, the first column is the time.
                x, form = times - times[0], "%.4f"
            numbers = np.column_stack([x, values.real, values.imag]).ravel().tolist()
            self._texts[key] = ",".join([f"[{form},%g,%g]"] * len(x)) % tuple(numbers)
        return self._texts[key]


def _one_of(words: tuple[str, ...], argument: str) -> str:
    return words[words.index(argument)]


def _whole(lowest: int, highest: int, argument: str) -> int:
    """Return a whole number, clamped. A unit after it is an error."""
    return min(max(int(float(argument)), lowest), highest)
