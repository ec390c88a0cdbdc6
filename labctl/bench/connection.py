"""Creating a link from an instrument's entry in the station file."""

from dataclasses import replace
from typing import Protocol

from labctl.bench.clock import Clock, RealClock
from labctl.bench.link import Framing, Link, WireLog
from labctl.bench.station import Instrument
from labctl.bench.transport import Transport, open_transport


class Connector(Protocol):
    """Opens transports to real or simulated instruments, and holds the clock that they share."""

    clock: Clock

    def connect(self, address: str, baud: int, visa_library: str) -> Transport: ...


class Laboratory:
    """The connector for real instruments, on the real clock."""

    def __init__(self) -> None:
        self.clock: Clock = RealClock()

    def connect(self, address: str, baud: int, visa_library: str) -> Transport:
        return open_transport(address, baud, visa_library)


def make_link(
    role: str, instrument: Instrument, framing: Framing, connector: Connector, log: WireLog | None = None
) -> Link:
    """Return a link that connects on first use."""
    framing = replace(framing, baud=instrument.baud or framing.baud)
    return Link(
        f"{role} ({instrument.driver})",
        instrument.address,
        lambda: connector.connect(instrument.address, framing.baud, instrument.visa_library),
        connector.clock,
        framing,
        timeout=instrument.timeout,
        log=log,
    )
