"""Hosting simulated instruments on one clock, and connecting to them."""

from labctl.bench.clock import Clock, RealClock
from labctl.bench.transport import Transport, open_transport
from labctl.sim.message_links import HislipConnection, OverlappedHislipConnection, Vxi11Connection
from labctl.sim.paced_messages import PacedMessageTransport
from labctl.sim.scheduler import Scheduler, VirtualClock
from labctl.sim.server import Connection, PacedTransport, RealTimeHost, Server
from labctl.sim.twin import Twin, TwinContext

_HISLIP = "TCPIP0::{host}::hislip0,{port}::INSTR"
LINKS: dict[str, tuple[str, type[Connection]]] = {
    "socket": ("TCPIP0::{host}::{port}::SOCKET", Connection),
    "vxi-11": ("TCPIP0::{host},{port}::inst0::INSTR", Vxi11Connection),
    "hislip": (_HISLIP, HislipConnection),
    "hislip-overlapped": (_HISLIP, OverlappedHislipConnection),
    "serial": ("socket://{host}:{port}", Connection),
}
"""The form of address and the protocol of each link. A twin may name one in its attribute ``link``."""


class Host:
    """A ``Connector`` for simulated instruments. Add them, then enter the context to serve them."""

    def __init__(self, *, real_time: bool = False, start: float = 0.0) -> None:
        self._virtual = None if real_time else VirtualClock(start)
        self.clock: Clock = self._virtual or RealClock()
        self.scheduler = self._virtual.scheduler if self._virtual else Scheduler(self.clock)
        self._servers: dict[str, Server] = {}
        self._thread: RealTimeHost | None = None

    def add(self, twin: Twin, surroundings: TwinContext) -> str:
        """Open a socket for a simulated instrument, and return its address."""
        link = "serial" if twin.serial else str(getattr(twin, "link", "socket"))
        server = Server(twin, surroundings, *LINKS.get(link, LINKS["socket"]))
        self._servers[server.address] = server
        return server.address

    def connect(self, address: str, baud: int, visa_library: str) -> Transport:
        # A dry run uses pyvisa-py whatever the station names, so that it works on any computer.
        server = self._servers[address]
        if self._virtual is None:
            return open_transport(address, baud)
        paced = PacedTransport if server.protocol is Connection else PacedMessageTransport
        return paced(lambda: open_transport(address, baud), server, self._virtual)

    def __enter__(self) -> "Host":
        if self._virtual is None:
            self._thread = RealTimeHost(list(self._servers.values()), self.scheduler)
        return self

    def __exit__(self, *_: object) -> None:
        if self._thread is not None:
            self._thread.close()
        for server in self._servers.values():
            server.close()
