"""Copper Mountain's S2VNA and S4VNA programs, from the maker's manual. Not yet run on hardware."""

from collections.abc import Mapping
from typing import ClassVar

from labctl.bench.analyser_driver import Sweep
from labctl.errors import InstrumentError

from ._numbered_traces import NumberedTraceAnalyser
from ._processing import PORT_EXTENSION_AND_FIXTURE

_START_UP_SECONDS = 30.0
_POLL_SECONDS = 0.5


class CopperMountain(NumberedTraceAnalyser):
    """The driver ``copper-mountain``. Its sweeps are always stepped."""

    models = r"CMT|Copper Mountain|Planar"
    preferred: ClassVar[Mapping[str, str]] = {
        "SOUR1:POW:PORT:COUP": "ON",
        "TRIG:POIN": "OFF",
    }
    # An overload shows only by cutting the source, and only if this is on.
    overload_trip = "SYST:REC:OVER:POW"
    # Not every version of the program has a main switch for its fixture simulator.
    processing: ClassVar[Mapping[str, str]] = {
        **PORT_EXTENSION_AND_FIXTURE,
        "CALC1:FSIM:SEND:DEEM:STAT": "de-embedding",
        "CALC1:FSIM:SEND:PMC:STAT": "embedding",
        "CALC1:FSIM:SEND:ZCON:STAT": "port impedance conversion",
    }

    def identify(self) -> str:
        """Return the identity once the program has found its instrument. Until then it ignores settings."""
        identity = super().identify()
        clock = self._link.clock
        deadline = clock.now() + _START_UP_SECONDS
        while not self._scpi.number(self._text("SYST:READ?") or "1"):
            if clock.now() > deadline:
                raise InstrumentError(
                    f"{self._link} answers, but is not ready. Check its power and its USB cable."
                )
            clock.sleep(_POLL_SECONDS)
        return identity

    def _has_formats(self) -> bool:
        # The socket has only text, and one version never answers a query about it.
        return self._link.kind == "message"

    def _pass_seconds(self, sweep: Sweep, if_bandwidth: float) -> float:
        """Return an estimate, since there is no query."""
        return len(sweep.frequencies) * (1.1 / if_bandwidth + 20e-6)
