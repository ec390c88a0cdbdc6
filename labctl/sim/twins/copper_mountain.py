"""A simulation of Copper Mountain's S2VNA or S4VNA program."""

from typing import ClassVar

from labctl.sim.twins._numbered_traces import NumberedTraceTwin
from labctl.sim.twins._scpi import Step
from labctl.sim.twins._scpi_syntax import number
from labctl.sim.twins.variants import Variants


class CopperMountainTwin(NumberedTraceTwin):
    """A simulated S2VNA or S4VNA. Its socket has only text, and it does not serve VXI-11."""

    variants: ClassVar[Variants] = {
        **NumberedTraceTwin.variants,
        "no_error": ('0,"No error"', "0, No error"),
        "link": ("socket", "socket-without-formats", "hislip", "hislip-overlapped"),
        "fixture_switch": (True, False),
        "signed_errors": (True, False),
        "joiner": (";", "\n"),
        "start_up_seconds": (0, 20, 600),
        "ready_query": (True, False),
        "block_digits": (8, 0),
    }
    signed = False
    points_range = (2, 500_001)

    def _add_model(self) -> None:
        self.identity = f"CMT, C1{self.ports}09, TWIN000001, 25.3.1/2"
        self.joiner = str(self._plays["joiner"]).encode("ascii")
        self.block_digits = int(self._plays["block_digits"])
        self._ready_at = self._scheduler.now() + float(self._plays["start_up_seconds"])
        if self._plays["ready_query"]:
            self.on("SYSTem:READy?", self._ready)
        self.other("SYSTem:RECeiver:OVERload:POWer[:STATe]", "trip", False)
        self.other("CALCulate@:CORRection:EDELay:DISTance:UNITs", "length", "MET", "METers", "FEET", "INCHes")
        self.on("DISPlay:SPLit", number)
        self.on("SENSe@:DATA:CORRdata?", lambda parameter: self.pairs(self.parameter(parameter)))
        # It ignores a format that it does not know, such as REAL,64.
        self.on("FORMat:DATA", lambda name, size=None: None if size else self._set_format(name))

    def _ready(self) -> bool:
        return self._scheduler.now() >= self._ready_at

    def _bind(self, nodes: list[str], is_query: bool, arguments: tuple[str, ...]) -> Step:
        step = super()._bind(nodes, is_query, arguments)
        return step if is_query or self._ready() else lambda: self._ready() and step()

    def _binary(self) -> bool:
        return self.link.startswith("hislip") and super()._binary()

    def _format(self) -> str | None:
        return None if self._plays["link"] == "socket-without-formats" else super()._format()

    def _error_entry(self, code: int, text: str) -> str:
        return super()._error_entry(code if self._plays["signed_errors"] else abs(code), text)
