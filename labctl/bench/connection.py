"""From an instrument's entry in the station to a link."""

from dataclasses import replace
from typing import Protocol

from labctl.bench.clock import Clock, RealClock
from labctl.bench.link import Framing, Link, WireLog
from labctl.bench.station import Instrument
from labctl.bench.transport import Transport, open_transport


class Connector(Protocol):
    """Where the instruments are, and the clock that they share: the laboratory, or a simulation."""

    clock: Clock

    def connect(self, address: str, baud: int, visa_library: str) -> Transport: ...


class Laboratory:
    """Real instruments, on the real clock."""

    def __init__(self) -> None:
        self.clock: Clock = RealClock()

    def connect(self, address: str, baud: int, visa_library: str) -> Transport:
        return open_transport(address, baud, visa_library)


def make_link(
    role: str, instrument: Instrument, framing: Framing, network: Connector, log: WireLog | None = None
) -> Link:
    """Return a link that connects on first use."""
    framing = replace(framing, baud=instrument.baud or framing.baud)
    return Link(
        f"{role} ({instrument.driver})",
        instrument.address,
        lambda: network.connect(instrument.address, framing.baud, instrument.visa_library),
        network.clock,
        framing,
        timeout=instrument.timeout,
        log=log,
    )
