"""The base class of the simulated PNA and Rohde & Schwarz analysers, which have named traces."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from labctl.sim.twins._analyser import AnalyserTwin
from labctl.sim.twins._channel import Measurement, Parameter, Segment
from labctl.sim.twins._scpi_syntax import ScpiError, boolean, choice, string


class NamedTraceTwin(AnalyserTwin):
    """An analyser with a catalogue of named traces."""

    switch_term: str
    """The name of the ratio a/b at the port ``{0}`` while the port ``{1}`` drives."""

    def parameter(self, argument: str) -> Parameter:
        ports = re.findall(r"[1-4]", argument)
        if ports and argument.strip("'\"") == self.switch_term.format(ports[0], ports[-1]):
            receiver, source = super().parameter(f"S{ports[0]}{ports[-1]}")
            return -receiver, source
        return super().parameter(argument)

    def label(self, trace: Measurement) -> str:
        receiver, source = trace.parameter
        return self.switch_term.format(-receiver, source) if receiver < 0 else trace.label

    def _add_command_set(self) -> None:
        self.on("FORMat[:DATA]", self._set_format)
        self.on("STATus:QUEStionable:INTegrity:HARDware:CONDition?", lambda: self.hardware)
        self.on("SENSe@:SEGMent:COUNt?", lambda: len(self.panel.segments))
        self.on("SENSe@:SEGMent#:ADD", lambda k: self._insert(k, Segment(*self.band, 21, on=False)))
        self.on("SENSe@:SEGMent#:DELete", lambda k: self._splice(self._segment(k), 1))
        self.on("SENSe@:SEGMent:DELete:ALL", lambda: self._splice(0, len(self.panel.segments)))
        self.on("SENSe@:SEGMent#[:STATe]", lambda k, on: self._edit(k, on=boolean(on)))
        self.on("SENSe@:SEGMent#[:STATe]?", lambda k: self.panel.segments[self._segment(k)].on)
        self.on(
            "SENSe@:SEGMent#:FREQuency:STARt", lambda k, f: self._edit(k, start=self.within(f, *self.band))
        )
        self.on("SENSe@:SEGMent#:FREQuency:STOP", lambda k, f: self._edit(k, stop=self.within(f, *self.band)))
        self.on("SENSe@:SEGMent#:SWEep:POINts", lambda k, n: self._edit(k, points=self.count(n, 1, 20_001)))

    def _number_of(self, name: str) -> int:
        for index, trace in self.panel.traces.items():
            if self._same_name(trace.name, string(name)):
                return index
        raise ScpiError(-224, "Illegal parameter value; no such trace")

    def _same_name(self, first: str, second: str) -> bool:
        return first == second

    def _named(self, name: str) -> Measurement:
        return self.panel.traces[self._number_of(name)]

    def _add_trace(self, name: str, parameter: str, index: int | None = None) -> int:
        index = index or max(self.panel.traces, default=0) + 1
        self.panel.traces[index] = Measurement(name, self.parameter(parameter))
        return index

    def _delete(self, index: int) -> None:
        self.trace(index)
        del self.panel.traces[index]
        if self.panel.selected == index:
            self.panel.selected = 0

    def _catalogue(self, shown: Callable[[str], str] = str) -> str:
        traces = self.panel.traces.values()
        return self.quoted(",".join(f"{shown(t.name)},{self.label(t).replace(',', '_')}" for t in traces))

    def _selected_name(self) -> str:
        return self.quoted(self.trace().name if self.panel.selected else "")

    def _data(self, trace: Measurement, kind: str) -> bytes:
        complex_data = choice(kind, "SDATa", "FDATa") == "SDAT"
        return self.pairs(trace.parameter) if complex_data else self.formatted(trace)

    def _set_format(self, kind: str, bits: str = "32") -> None:
        text = choice(kind, "ASCii", "REAL") == "ASC"
        self.panel.bits = 0 if text else int(choice(bits.lstrip("+"), "32", "64"))

    def _segment(self, k: int) -> int:
        if not 1 <= k <= len(self.panel.segments):
            raise ScpiError(-114, "Header suffix out of range")
        return k - 1

    def _insert(self, k: int, segment: Segment) -> None:
        self._splice(0 if k == 1 else self._segment(k - 1) + 1, 0, segment)

    def _edit(self, k: int, **changes: Any) -> None:
        self._splice(at := self._segment(k), 1, replace(self.panel.segments[at], **changes))

    def _splice(self, at: int, removed: int, *added: Segment) -> None:
        panel = self.panel
        panel.segments = (*panel.segments[:at], *added, *panel.segments[at + removed :])
        if not panel.stimulus:
            panel.sweep_type = "LIN"
        self._changed()
