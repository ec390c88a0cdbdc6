"""Hosting simulated instruments on one clock, and connecting to them."""

from labctl.bench.clock import Clock, RealClock
from labctl.bench.transport import Transport, open_transport
from labctl.sim.scheduler import Scheduler, VirtualClock
from labctl.sim.server import PacedTransport, RealTimeHost, Server
from labctl.sim.twin import Twin, TwinContext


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
        server = Server(twin, surroundings)
        self._servers[server.address] = server
        return server.address

    def connect(self, address: str, baud: int, visa_library: str) -> Transport:
        # A dry run uses pyvisa-py whatever the station names, so that it works on any computer.
        server = self._servers[address]
        if self._virtual is None:
            return open_transport(address, baud)
        return PacedTransport(lambda: open_transport(address, baud), server, self._virtual)

    def __enter__(self) -> "Host":
        if self._virtual is None:
            self._thread = RealTimeHost(list(self._servers.values()), self.scheduler)
        return self

    def __exit__(self, *_: object) -> None:
        if self._thread is not None:
            self._thread.close()
        for server in self._servers.values():
            server.close()
