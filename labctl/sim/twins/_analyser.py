"""The base class of simulated analysers: common commands, sweeps and faults, on channel 1 only."""

import re
from abc import abstractmethod
from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.bench.station import Vna
from labctl.sim.twin import Device, TwinContext
from labctl.sim.twins._channel import Calibration, Measurement, Panel, Parameter, Receivers, Segment, driven
from labctl.sim.twins._processing import PROCESSING, processed
from labctl.sim.twins._scpi import ScpiTwin
from labctl.sim.twins._scpi_syntax import ScpiError, boolean, choice, number, string
from labctl.sim.twins.variants import Variants

_OVERHEAD_SECONDS = (0.005, 0.008)
_SHARE_BEFORE_THE_POINTS = (0.4, 0.7)
_POWER_RANGE_DBM = (-60.0, 20.0)
_COMPRESSION = 0.7
_OUT_OF_LOCK = 0.5j
_UNLEVELLED = 4
_DOUBTFUL_CORRECTION = 0.97 * np.exp(0.1j)
_FIXTURE_SWITCHES = {
    "de-embedding": "SENDed:DEEMbed",
    "embedding": "SENDed:PMCircuit",
    "impedance": "SENDed:ZCONversion",
    "balanced": "BALun:PARameter@",
}
_SHORT_TEXT_BYTES = 2000
_SECONDS_PER_PRINTED_BYTE = 4e-7


class AnalyserTwin(ScpiTwin):
    """A simulated analyser. It starts calibrated and sweeping, with a user's traces and settings."""

    variants: ClassVar[Variants] = {
        **ScpiTwin.variants,
        "calibration": ("full", "none", "off", "two-port", "narrow"),
        "bandwidth_rounding": ("up", "nearest"),
        "user_sweep": ("linear", "segments"),
        "has_title": (True, False),
        "defect": ("none", "unlevelled", "no-data"),
        "processing": ("none", *PROCESSING),
        "recall_seconds": (0, 6),
        "link": ("socket", "vxi-11", "hislip", "hislip-overlapped", "serial"),
    }
    points_range = (1, 100_001)
    max_averages = 1000
    bandwidth_steps: tuple[float, ...] = (1, 1.5, 2, 3, 5, 7)
    clamps = False
    """Whether a number out of range is taken as the nearest in range, without an error."""
    missing = 0.0
    """The placeholder for a value that has not been measured."""
    quotes = '"'
    block_digits = 0
    """The fixed width of a block's byte count, if it has one."""
    first_trace: str

    def __init__(self, context: TwinContext, vna: Vna, device: Device) -> None:
        super().__init__(context)
        self.ports: int = vna.ports
        self.band = vna.band
        self.link = str(self._plays["link"])
        self._baud = vna.baud or 9600
        self.hardware = 0
        """The questionable-hardware condition of the latest sweep."""
        self._receivers = Receivers(device, self._random)
        self._sweep_number = 0
        self._sweeping = False
        # In a dry run, the user has calibrated at the power that the run needs.
        power = getattr(device, "calibrated_dbm", None)
        everything = Calibration(vna.calibration or "chamber", vna.band, frozenset(range(1, vna.ports + 1)))
        everything = everything if power is None else replace(everything, power_dbm=power)
        self.stored = {everything.name: everything}
        self.panel = self._initial_panel(everything)
        self._add_stimulus()
        self._add_receiver()
        self._add_processing()
        self._add_command_set()
        if self._plays["has_title"]:
            self.setting("DISPlay:WINDow@:TITLe:DATA", "title", string)
            self.on("DISPlay:WINDow@:TITLe:DATA?", lambda: self.quoted(self.panel.title))
        self.on("*RST", self._preset)
        self.on("SYSTem:PRESet", self._preset)

    def delay(self, size: int) -> float:
        if self.link == "serial":
            return super().delay(size) + 10 * size / self._baud
        printed = 0 if self._binary() else max(size - _SHORT_TEXT_BYTES, 0)
        return super().delay(size) + printed * _SECONDS_PER_PRINTED_BYTE

    def front_panel(self) -> Panel:
        """Return a copy of every setting that a user can see."""
        return deepcopy(self.panel)

    def setting(self, pattern: str, name: str, read: Callable[[str], Any]) -> None:
        """Add the command and the query for one field of the panel."""

        def change(argument: str) -> None:
            setattr(self.panel, name, read(argument))
            self._changed()

        self.on(pattern, change)
        self.on(f"{pattern}?", lambda: getattr(self.panel, name))

    def other(self, pattern: str, name: str, initial: bool | int | str, *words: str) -> None:
        """Add a model-specific setting: a boolean, a count, or one of ``words``."""

        def change(argument: str) -> None:
            if isinstance(initial, bool):
                self.panel.others[name] = boolean(argument)
            else:
                self.panel.others[name] = (
                    choice(argument, *words) if words else self.count(argument, 1, 10**6)
                )
            self._changed()

        self.panel.others[name] = initial
        self.on(pattern, change)
        self.on(f"{pattern}?", lambda: self.panel.others[name])

    def within(self, argument: str, lowest: float, highest: float) -> float:
        value = {"MIN": lowest, "MAX": highest}.get(argument.upper()[:3])
        value = number(argument) if value is None else value
        if not (self.clamps or lowest <= value <= highest):
            raise ScpiError(-222, "Data out of range")
        return float(min(max(value, lowest), highest))

    def count(self, argument: str, lowest: int, highest: int) -> int:
        return round(self.within(argument, lowest, highest))

    def parameter(self, argument: str) -> Parameter:
        ports = re.fullmatch(r"S([1-4])([1-4])", argument.strip("'\"").upper())
        if ports is None or int(max(ports.groups())) > self.ports:
            raise ScpiError(-224, "Illegal parameter value")
        return int(ports[1]), int(ports[2])

    def quoted(self, text: str) -> str:
        return self.quotes + text.replace(self.quotes, 2 * self.quotes) + self.quotes

    def trace(self, index: int | None = None) -> Measurement:
        """Return a trace by its number, or the selected one."""
        if (index := index or self.panel.selected) not in self.panel.traces:
            raise ScpiError(103, "No such measurement is defined or selected")
        return self.panel.traces[index]

    def corrected_ports(self) -> frozenset[int]:
        calibration = self.panel.calibration
        return calibration.ports if calibration and self.panel.correction else frozenset()

    def is_corrected(self, trace: Measurement) -> bool:
        return set(trace.parameter) <= self.corrected_ports()

    def start_sweep(self, passes: int, *, awaited: bool = True, preparation: float = 0.0) -> None:
        """Start ``passes`` sweeps. Unless ``awaited``, ``*OPC?`` does not wait for them."""
        overhead = self._random.uniform(*_OVERHEAD_SECONDS)
        before = overhead * self._random.uniform(*_SHARE_BEFORE_THE_POINTS)
        seconds = self.panel.pass_seconds * len(driven(self.panel, self.corrected_ports())) * passes
        last_point = self._scheduler.now() + preparation + before + seconds
        self._sweep_number += 1
        self._sweeping, self.busy = True, awaited
        started = self._sweep_number

        def end() -> None:
            if started == self._sweep_number:
                self._take_sweep(passes, last_point)
                self.abort()

        self._scheduler.at(last_point + overhead - before, end)

    def abort(self) -> None:
        self._sweep_number += 1
        self._sweeping = False
        self.finish()

    def values(self, parameter: Parameter) -> ComplexArray:
        """Return the latest whole sweep's data, which are old while another sweep is under way."""
        return processed(self.processing(), self._measured, parameter, self.panel.frequencies)

    def _measured(self, parameter: Parameter) -> ComplexArray:
        values = self._receivers.trace(self.panel, parameter)
        if values is None and self._free_running() and not self._sweeping:
            self._receivers.sweep(self.panel, self.corrected_ports(), 1, self._scheduler.now())
            values = self._receivers.trace(self.panel, parameter)
        if values is None or self._plays["defect"] == "no-data":
            return np.full(self.panel.frequencies.size, complex(self.missing, self.missing))
        if self.is_doubtful() and set(parameter) <= self.corrected_ports():
            values = values * _DOUBTFUL_CORRECTION
        return values

    def is_doubtful(self) -> bool:
        """Return whether a setting has changed since the calibration, so that it corrects wrongly."""
        return False

    def processing(self) -> set[str]:
        """Return the kinds of processing that act on the data after error correction."""
        on = set(filter(self.panel.others.get, PROCESSING))
        return on if self.panel.others.get("fixture", True) else on & {"port-extension"}

    def pairs(self, *parameters: Parameter) -> bytes:
        """Answer with the real and imaginary part of each point, one parameter after another."""
        # Analysers hold their traces in single precision.
        return self.numbers(np.concatenate([self.values(p) for p in parameters], dtype="c8").view("f4"))

    def formatted(self, trace: Measurement, *, padded: bool = False) -> bytes:
        """Answer with a trace as it is displayed. If ``padded``, a zero follows each scalar."""
        values = self.values(trace.parameter)
        if trace.format not in ("MLOG", "MLIN", "PHAS", "REAL", "IMAG"):
            return self.pairs(trace.parameter)
        size = np.maximum(np.abs(values), 1e-10)
        shown = {"MLOG": 20 * np.log10(size), "MLIN": size, "PHAS": np.angle(values, deg=True)}
        scalars = {**shown, "REAL": values.real, "IMAG": values.imag}[trace.format]
        return self.numbers(scalars.astype(complex).view(float) if padded else scalars)

    def numbers(self, values: FloatArray) -> bytes:
        if not self._binary():
            return b",".join([b"%+.11E" % value for value in values.tolist()])
        order = "<" if self.panel.byte_order == "SWAP" else ">"
        payload = values.astype(f"{order}f{self.panel.bits // 8}").tobytes()
        size = b"%0*d" % (self.block_digits, len(payload))
        return b"#%d%b%b" % (len(size), size, payload)

    def _take_sweep(self, passes: int, end: float) -> None:
        spoilt_by: complex = 1.0
        self.hardware = 0
        if self._plays["defect"] == "unlevelled":
            spoilt_by = _COMPRESSION
            self._unlevelled()
        if self._faults.strikes("error-queue"):
            spoilt_by = _OUT_OF_LOCK
            self.report(-240, "Hardware error")
        overloaded = self._faults.strikes("overload")
        self._receivers.sweep(
            self.panel, self.corrected_ports(), passes, end, _COMPRESSION if overloaded else spoilt_by
        )
        if overloaded:
            self._overloaded()

    def _initial_panel(self, everything: Calibration) -> Panel:
        lowest, highest = self.band
        kind = self._plays["calibration"]
        band = (lowest, lowest + (highest - lowest) / 100) if kind == "narrow" else self.band
        ports = frozenset((1, 2)) if kind == "two-port" else everything.ports
        return Panel(
            *band,
            calibration=None
            if kind == "none"
            else Calibration(self._working_calibration(), band, ports, everything.power_dbm),
            correction=kind not in ("none", "off"),
            traces={1: Measurement(self.first_trace, (1, 1)), 2: Measurement("Match", (2, 2), "SMIT")},
            powers=[everything.power_dbm] * self.ports,
            segments=(Segment(*band, 11),),
            sweep_type={"segments": "SEGM", "cw": "CW"}.get(str(self._plays["user_sweep"]), "LIN"),
        )

    def _preset(self) -> None:
        self.abort()
        traces = {1: Measurement(self.first_trace, (1, 1))}
        self.panel = Panel(*self.band, None, False, traces, [0.0] * self.ports, others=self.panel.others)

    def _add_stimulus(self) -> None:
        self.setting("SENSe@:FREQuency:STARt", "start", self._start)
        self.setting("SENSe@:FREQuency:STOP", "stop", self._stop)
        self.on("SENSe@:FREQuency:CENTer?", lambda: (self.panel.start + self.panel.stop) / 2)
        self.on("SENSe@:FREQuency:SPAN?", lambda: self.panel.stop - self.panel.start)
        self.setting("SENSe@:SWEep:POINts", "points", lambda points: self.count(points, *self.points_range))
        self.setting("SENSe@:SWEep:TYPE", "sweep_type", self._sweep_type)
        self.setting("OUTPut@[:STATe]", "output", boolean)
        power = "SOURce@:POWer#[:LEVel][:IMMediate][:AMPLitude]"
        self.on(power, self._set_power)
        self.on(f"{power}?", lambda port: self.panel.powers[self._port(port)])

    def _add_receiver(self) -> None:
        for word in ("BWIDth", "BANDwidth"):
            self.setting(f"SENSe@:{word}[:RESolution]", "if_bandwidth", self._bandwidth)
        self.setting("SENSe@:AVERage[:STATe]", "averaging", boolean)
        self.setting(
            "SENSe@:AVERage:COUNt", "averages", lambda count: self.count(count, 1, self.max_averages)
        )
        self.on("SENSe@:AVERage:CLEar", self._receivers.restart_average)
        self.setting("SENSe@:CORRection[:STATe]", "correction", self._correction)
        self.setting("FORMat:BORDer", "byte_order", lambda order: choice(order, "NORMal", "SWAPped"))
        self.on("CALCulate@[:SELected]:FORMat", lambda name: self._set_display(self.trace(), name))
        self.on("CALCulate@[:SELected]:FORMat?", lambda: self.trace().format)

    def _add_processing(self) -> None:
        """Add port extension, and a fixture simulator whose parts act only while its main switch is on."""
        left_on = self._plays["processing"]
        self.other("SENSe@:CORRection:EXTension[:STATe]", "port-extension", left_on == "port-extension")
        if self._plays.get("fixture_switch", True):
            self.other("CALCulate@:FSIMulator:STATe", "fixture", left_on in _FIXTURE_SWITCHES)
        for kind, node in _FIXTURE_SWITCHES.items():
            self.other(f"CALCulate@:FSIMulator:{node}:STATe", kind, left_on == kind)

    def _recalling(self) -> None:
        self.occupy(float(self._plays["recall_seconds"]))

    def _start(self, argument: str) -> float:
        start = self.within(argument, *self.band)
        self.panel.stop = max(self.panel.stop, start)
        return start

    def _stop(self, argument: str) -> float:
        stop = self.within(argument, *self.band)
        self.panel.start = min(self.panel.start, stop)
        return stop

    def _sweep_type(self, argument: str) -> str:
        kind = choice(argument, "LINear", "LOGarithmic", "SEGMent", "CW")
        if kind == "SEGM" and not any(segment.on for segment in self.panel.segments):
            raise ScpiError(-221, "Settings conflict")
        return kind

    def _port(self, suffix: int) -> int:
        if not 1 <= suffix <= self.ports:
            raise ScpiError(-114, "Header suffix out of range")
        return suffix - 1

    def _set_power(self, port: int, argument: str) -> None:
        power = round(self.within(argument, *_POWER_RANGE_DBM), 2)
        self.panel.powers[self._port(port)] = power
        if self.panel.others.get("coupled", True):
            self.panel.powers = [power] * self.ports

    def _bandwidth(self, argument: str) -> float:
        wanted = self.within(argument, 1, 1e6)
        steps = [float(step * 10**decade) for decade in range(7) for step in self.bandwidth_steps]
        if self._plays["bandwidth_rounding"] == "up":
            return min(step for step in steps if step >= wanted)
        return min(steps, key=lambda step: abs(step - wanted))

    def _correction(self, argument: str) -> bool:
        if (on := boolean(argument)) and not self._can_correct():
            raise ScpiError(-221, "Settings conflict; no calibration fits the channel")
        return on

    def _select(self, index: int) -> None:
        self.trace(index)
        self.panel.selected = index

    def _modify(self, trace: Measurement, parameter: str) -> None:
        trace.parameter = self.parameter(parameter)

    def _set_display(self, trace: Measurement, name: str) -> None:
        formats = ("MLOGarithmic", "MLINear", "PHASe", "REAL", "IMAGinary", "POLar", "SMITh", "COMPlex")
        trace.format = choice(name, *formats)

    def _changed(self) -> None:
        """Called after any setting changes."""

    def _binary(self) -> bool:
        return self.panel.bits > 0

    def _free_running(self) -> bool:
        return self.panel.continuous and self.panel.others["trigger"] in ("IMM", "INT")

    def _can_correct(self) -> bool:
        return self.panel.calibration is not None

    def _working_calibration(self) -> str:
        """Return the name of a calibration that the user has made but not stored."""
        return ""

    def _unlevelled(self) -> None:
        self.hardware |= _UNLEVELLED

    def _overloaded(self) -> None:
        """Report a receiver overload. By default the source is cut, if overload protection is on."""
        if self.panel.others["trip"]:
            self.panel.output = False

    @abstractmethod
    def _add_command_set(self) -> None: ...
