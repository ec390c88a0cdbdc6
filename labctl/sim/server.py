"""TCP servers for simulated instruments on 127.0.0.1, on the virtual clock or the real one."""

import selectors
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from labctl.bench.transport import Transport
from labctl.errors import LinkTimeout
from labctl.sim.scheduler import Scheduler, VirtualClock
from labctl.sim.twin import Twin, TwinContext

HOST = "127.0.0.1"
_LATE_SECONDS = (2.0, 8.0)
_SPLIT_SECONDS = (0.001, 0.2)
REAL_TIMEOUT = 10.0
_IDLE_SECONDS = 0.05


class Connection:
    """One accepted socket, with simulated link delay and faults."""

    def __init__(self, peer: socket.socket, twin: Twin, context: TwinContext) -> None:
        self.peer = peer
        self.open = True
        self.outbox = bytearray()
        self._twin = twin
        self._scheduler = context.scheduler
        self._faults = context.faults
        self._last_in = self._last_out = 0.0
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        peer.settimeout(REAL_TIMEOUT)
        twin.connect(self)

    def hear(self) -> None:
        """Take the bytes that wait on the socket, or notice that the client has gone."""
        data = b""
        with suppress(OSError):
            data = self.peer.recv(65536)
        if data:
            self.arrive(data)
        else:
            self.open = False

    def arrive(self, data: bytes) -> None:
        self._last_in = max(self._last_in, self._scheduler.now() + self._twin.delay(len(data)))
        self._scheduler.at(self._last_in, partial(self._twin.receive, self, data))

    def send(self, data: bytes) -> None:
        delay = self._twin.delay(len(data))
        if self._faults.rates and data:
            self._send_through_faults(data, delay)
        else:
            self._deliver(data, delay)

    def _send_through_faults(self, data: bytes, delay: float) -> None:
        strikes, random = self._faults.strikes, self._faults.random
        at = random.randrange(len(data))
        if strikes("dropped"):
            self.open = False
        elif strikes("late"):
            self._deliver(data, delay + random.uniform(*_LATE_SECONDS))
        elif strikes("truncated"):
            self._deliver(data[:at], delay)
        elif strikes("garbled"):
            self._deliver(data[:at] + bytes([data[at] ^ random.randrange(1, 256)]) + data[at + 1 :], delay)
        elif strikes("split"):
            self._deliver(data[:at], delay, end=False)
            self._deliver(data[at:], delay + random.uniform(*_SPLIT_SECONDS))
        else:
            self._deliver(data, delay)

    def _deliver(self, data: bytes, delay: float, *, end: bool = True) -> None:
        self._last_out = max(self._last_out, self._scheduler.now() + delay)
        self._scheduler.at(self._last_out, partial(self._put_out, data, end))

    def _put_out(self, data: bytes, end: bool) -> None:
        """Pass on a part of a reply. A plain socket has no way to mark the ``end``."""
        self.outbox += data


class Server:
    """A listening socket for one twin. ``address`` has the fields ``host`` and ``port``."""

    def __init__(self, twin: Twin, context: TwinContext, address: str, protocol: type[Connection]) -> None:
        self.listener = socket.create_server((HOST, 0))
        self.listener.settimeout(REAL_TIMEOUT)
        self.address = address.format(host=HOST, port=self.listener.getsockname()[1])
        self.protocol = protocol
        self._twin = twin
        self._context = context

    def accept(self) -> Connection:
        return self.protocol(self.listener.accept()[0], self._twin, self._context)

    def close(self) -> None:
        self.listener.close()


class PacedTransport:
    """A real transport to a twin, whose waits pass on the virtual clock.

    The bytes go through the real socket, PyVISA and pyserial. The twin is served from the caller's
    thread, just before each read needs it, so a dry run never depends on how threads are scheduled.
    """

    def __init__(self, connect: Callable[[], Transport], server: Server, clock: VirtualClock) -> None:
        self._inner = connect()
        self._connection = server.accept()
        self._clock = clock

    def write(self, data: bytes, timeout: float | None = None) -> None:
        self._inner.write(data, timeout)
        received = b""
        while self._connection.open and len(received) < len(data):
            received += self._connection.peer.recv(len(data) - len(received))
        if received:
            self._connection.arrive(received)

    def read(self, stops: bytes, count: int, timeout: float) -> bytes:
        connection = self._connection
        outbox = connection.outbox

        def enough() -> bool:
            if not outbox:
                return not connection.open or not count
            return not connection.open or len(outbox) >= count or any(map(outbox.__contains__, stops))

        if not self._clock.wait_for(enough, timeout):
            raise LinkTimeout("no reply")
        if not connection.open:
            # pyserial notices that its peer has gone. pyvisa-py sees only silence.
            connection.peer.close()
            self._clock.sleep(timeout)
            return self._inner.read(stops, count, 0.005)
        size = min([count, *(at + 1 for stop in stops if (at := outbox.find(stop)) >= 0)])
        connection.peer.sendall(outbox[:size])
        del outbox[:size]
        return self._inner.read(stops, count, REAL_TIMEOUT)

    def close(self) -> None:
        self._inner.close()
        self._connection.open = False
        self._connection.peer.close()


class RealTimeHost:
    """A thread that serves twins on the real clock, to any program on this computer."""

    def __init__(self, servers: list[Server], scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self._selector = selectors.DefaultSelector()
        self._connections: list[Connection] = []
        for server in servers:
            self._selector.register(server.listener, selectors.EVENT_READ, server)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="twins", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stopping.set()
        self._thread.join()
        for connection in self._connections:
            connection.peer.close()
        self._selector.close()

    def _serve(self) -> None:
        while not self._stopping.is_set():
            wait = min(self._scheduler.next_time - self._scheduler.now(), _IDLE_SECONDS)
            for key, _ in self._selector.select(max(wait, 0)):
                if isinstance(key.data, Server):
                    self._accept(key.data)
                else:
                    key.data.hear()
            while self._scheduler.next_time <= self._scheduler.now():
                self._scheduler.run_next()
            for connection in list(self._connections):
                self._flush(connection)

    def _accept(self, server: Server) -> None:
        with suppress(OSError):
            connection = server.accept()
            self._connections.append(connection)
            self._selector.register(connection.peer, selectors.EVENT_READ, connection)

    def _flush(self, connection: Connection) -> None:
        try:
            if connection.outbox:
                connection.peer.sendall(connection.outbox)
                connection.outbox.clear()
        except OSError:
            connection.open = False
        if not connection.open:
            self._connections.remove(connection)
            self._selector.unregister(connection.peer)
            connection.peer.close()
