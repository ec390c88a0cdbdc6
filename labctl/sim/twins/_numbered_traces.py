"""The base class of the simulated ENA and Copper Mountain analysers, which have numbered traces."""

from copy import deepcopy
from dataclasses import replace
from typing import ClassVar

import numpy as np

from labctl.sim.twins._analyser import AnalyserTwin
from labctl.sim.twins._channel import Measurement, Panel, Segment
from labctl.sim.twins._scpi_syntax import ScpiError, boolean, choice, number, string
from labctl.sim.twins.variants import Variants

_FORMATS = {"ASC": 0, "REAL": 64, "REAL32": 32}


class NumberedTraceTwin(AnalyserTwin):
    """A simulated analyser that gives no warning when a sweep leaves the calibrated range."""

    variants: ClassVar[Variants] = {
        **AnalyserTwin.variants,
        "clamps": (True, False),
        "outside_calibration": ("extrapolates", "off"),
        "service_queries": (True, False),
        "byte_order": ("NORM", "SWAP"),
    }
    max_averages = 999
    most_traces = 16
    first_trace = ""

    def _add_command_set(self) -> None:
        self.clamps = bool(self._plays["clamps"])
        self.panel.byte_order = str(self._plays["byte_order"])
        self._armed = False
        if self._plays["service_queries"]:
            self.on("SERVice:PORT:COUNt?", lambda: self.ports)
            self.on("SERVice:SWEep:FREQuency:MINimum?", lambda: self.band[0])
            self.on("SERVice:SWEep:FREQuency:MAXimum?", lambda: self.band[1])
            self.on("SERVice:SWEep:POINts?", lambda: self.points_range[1])
        self.on("SERVice:CHANnel:ACTive?", lambda: 1)
        self.on("SERVice:CHANnel:COUNt?", lambda: 1)
        self.on("DISPlay:WINDow@:ACTivate", lambda: None)
        self.other("SOURce@:POWer:PORT:COUPle", "coupled", True)
        self.on("SENSe@:FREQuency:DATA?", lambda: self.numbers(self.panel.frequencies))
        self.on("SENSe@:SEGMent:DATA", self._set_segments)
        self.on("SENSe@:SEGMent:DATA?", self._segments)
        self.on("SENSe@:CORRection:TYPE#?", self._correction_type)
        self.on("FORMat:DATA", self._set_format)
        self.on("FORMat:DATA?", self._format)
        self._add_traces()
        self._add_triggers()
        self._add_model()
        self._add_files()

    def _add_model(self) -> None:
        """Add the model-specific commands."""

    def _add_traces(self) -> None:
        self.on("CALCulate@:PARameter:COUNt", self._set_trace_count)
        # The other channels are idle, each with its one trace.
        self.on("CALCulate#:PARameter:COUNt?", lambda channel: len(self.panel.traces) if channel == 1 else 1)
        self.on("CALCulate@:PARameter#:DEFine", lambda t, parameter: self._modify(self.trace(t), parameter))
        self.on("CALCulate@:PARameter#:DEFine?", lambda t: self.trace(t).label)
        self.on(
            "CALCulate@:PARameter#:SPORt", lambda t, port: (self.trace(t), self.count(port, 1, self.ports))
        )
        self.on("CALCulate@:PARameter#:SPORt?", lambda t: self.trace(t).parameter[1])
        self.on("CALCulate@:PARameter#:SELect", self._select)
        self.on("SERVice:CHANnel@:TRACe:ACTive?", lambda: self.panel.selected)
        self.on("CALCulate@:TRACe#:FORMat", lambda t, name: self._set_display(self.trace(t), name))
        self.on("CALCulate@:TRACe#:DATA:SDATa?", lambda t: self.pairs(self.trace(t).parameter))
        self.on("CALCulate@:TRACe#:DATA:FDATa?", lambda t: self.formatted(self.trace(t), padded=True))
        self.on("CALCulate@[:SELected]:DATA:SDATa?", lambda: self.pairs(self.trace().parameter))
        self.on("CALCulate@[:SELected]:DATA:FDATa?", lambda: self.formatted(self.trace(), padded=True))

    def _add_triggers(self) -> None:
        self.other("TRIGger[:SEQuence]:SOURce", "trigger", "INT", "INTernal", "EXTernal", "MANual", "BUS")
        self.other("TRIGger[:SEQuence]:SCOPe", "scope", "ALL", "ALL", "ACTive")
        self.other("TRIGger[:SEQuence]:AVERage", "whole_average", False)
        self.other("TRIGger[:SEQuence]:POINt", "point_trigger", False)
        self.setting("INITiate@:CONTinuous", "continuous", boolean)
        self.on("INITiate@[:IMMediate]", self._arm)
        self.on("TRIGger[:SEQuence]:SINGle", lambda: self._trigger(awaited=True))
        for pattern in ("TRIGger[:SEQuence][:IMMediate]", "*TRG"):
            self.on(pattern, lambda: self._trigger(awaited=False))
        self.on("ABORt", self.abort)

    def _add_files(self) -> None:
        self.other("MMEMory:STORe:STYPe", "file_type", "STAT", "STATe", "CSTate", "DSTate", "CDSTate")
        self.files: dict[str, Panel] = {
            name: replace(self.front_panel(), calibration=c, correction=True, start=c.band[0], stop=c.band[1])
            for name, c in self.stored.items()
        }
        for panel in self.files.values():
            panel.sweep_type = "LIN"
        self.on("MMEMory:STORe[:STATe]", self._store)
        self.on("MMEMory:LOAD[:STATe]", self._load)
        self.on("MMEMory:DELete", lambda name: self.files.pop(self._file(name)))

    def _file(self, name: str) -> str:
        if string(name) not in self.files:
            raise ScpiError(-256, "File name not found")
        return string(name)

    def _store(self, name: str) -> None:
        panel = self.files[string(name)] = self.front_panel()
        if panel.others["file_type"] not in ("CST", "CDST"):
            panel.calibration, panel.correction = None, False

    def _load(self, name: str) -> None:
        self.panel = deepcopy(self.files[self._file(name)])
        self._recalling()

    def _set_trace_count(self, count: str) -> None:
        traces = self.panel.traces
        numbers = range(1, self.count(count, 1, self.most_traces) + 1)
        self.panel.traces = {t: traces.get(t) or Measurement("", (1, 1)) for t in numbers}
        self.panel.selected = min(self.panel.selected, numbers[-1])

    def _arm(self) -> None:
        self._armed = True

    def _trigger(self, *, awaited: bool) -> None:
        panel = self.panel
        if panel.others["trigger"] != "BUS" or self._sweeping or not (panel.continuous or self._armed):
            raise ScpiError(-211, "Trigger ignored")
        self._armed = False
        self.start_sweep(
            panel.averages if panel.averaging and panel.others["whole_average"] else 1, awaited=awaited
        )

    def _set_segments(self, *arguments: str) -> None:
        if self._binary():
            raise ScpiError(-104, "Data type error")
        numbers = [number(argument) for argument in arguments]
        width = 3 + sum(map(bool, numbers[2:6]))
        if len(numbers) < 7 + width or numbers[:2] != [5, 0] or len(numbers) != 7 + numbers[6] * width:
            raise ScpiError(-220, "Parameter error")
        rows = [arguments[at : at + 3] for at in range(7, len(numbers), width)]
        self.panel.segments = tuple(
            Segment(self.within(start, *self.band), self.within(stop, *self.band), self.count(n, 1, 20_001))
            for start, stop, n in rows
        )
        self._changed()

    def _segments(self) -> bytes:
        rows = [value for s in self.panel.segments for value in (s.start, s.stop, s.points)]
        return self.numbers(np.array([5.0, 0, 0, 0, 0, 0, len(self.panel.segments), *rows]))

    def _correction_type(self, index: int) -> str:
        ports = sorted(self.corrected_ports()) if self.is_corrected(self.trace(index)) else []
        return ",".join([f"SOLT{len(ports)}" if ports else "NONE", *map(str, [*ports, 0, 0, 0, 0][:4])])

    def _set_format(self, name: str) -> None:
        self.panel.bits = _FORMATS[choice(name, "ASCii", "REAL", "REAL32")]

    def _format(self) -> str | None:
        return next(name for name, bits in _FORMATS.items() if bits == self.panel.bits)

    def _changed(self) -> None:
        if self._plays["outside_calibration"] == "off" and not self.panel.within_calibration:
            self.panel.correction = False

    def _unlevelled(self) -> None:
        self.report(241, "Power unleveled")
