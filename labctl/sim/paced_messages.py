"""VXI-11 and HiSLIP to a simulated instrument on the virtual clock."""

import select
import socket
import struct
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from math import inf
from typing import TypeVar

from labctl.bench.transport import Transport
from labctl.errors import LinkError, LinkTimeout
from labctl.sim.message_links import MessageConnection
from labctl.sim.scheduler import VirtualClock
from labctl.sim.server import REAL_TIMEOUT, Server

T = TypeVar("T")

_RESET_ON_CLOSE = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)


class PacedMessageTransport:
    """A real transport whose calls block until the server answers, and whose waits pass on the virtual clock.

    Each call of PyVISA is made in a second thread, while the caller's thread serves it. The instrument and
    the clock are thus used by one thread only, and a dry run does not depend on how threads are scheduled.
    """

    def __init__(self, connect: Callable[[], Transport], server: Server, clock: VirtualClock) -> None:
        self._server = server
        self._clock = clock
        self._connections: list[MessageConnection] = []
        self._bytes_read = 0
        self._client = ThreadPoolExecutor(1, "visa")
        self._returned, self._signal_return = socket.socketpair()
        self._inner = self._serve(connect)
        self._main = self._connections[0]

    def write(self, data: bytes, timeout: float | None = None) -> None:
        main, before = self._main, self._main.messages
        self._bytes_read = 0
        self._serve(lambda: self._inner.write(data, timeout), lambda: main.messages > before or not main.open)

    def read(self, stops: bytes, count: int, timeout: float) -> bytes:
        main = self._main
        if not self._clock.wait_for(
            lambda: not main.open or main.can_read(self._bytes_read + count), timeout
        ):
            raise LinkTimeout("no reply")
        data = self._serve(
            lambda: self._inner.read(stops, count, timeout if main.times_reads else REAL_TIMEOUT)
        )
        self._bytes_read += len(data)
        return data

    def close(self) -> None:
        with suppress(LinkError):
            self._serve(self._inner.close)
        self._hang_up()
        self._client.shutdown()
        self._returned.close()
        self._signal_return.close()

    def _serve(self, call: Callable[[], T], heard: Callable[[], bool] = lambda: True) -> T:
        """Return ``call()``, serving the sockets until it has returned and the server has ``heard`` it."""
        outcome = self._client.submit(call)
        outcome.add_done_callback(lambda _: self._signal_return.send(b"."))
        try:
            while not (outcome.done() and (outcome.exception() or heard())):
                self._turn()
        except BaseException:
            # After Ctrl-C, nobody would answer the call that is under way.
            self._hang_up()
            raise
        return outcome.result()

    def _turn(self) -> None:
        if not all(connection.open for connection in self._connections):
            self._hang_up()
        live = {connection.peer: connection for connection in self._connections if connection.open}
        sending = [peer for peer, connection in live.items() if connection.outbox]
        readable, writable, _ = select.select(
            [self._returned, self._server.listener, *live], sending, [], 3 * REAL_TIMEOUT
        )
        if not readable and not writable:
            raise LinkTimeout("the simulated link is stuck")
        for peer in writable:
            with suppress(OSError):
                del live[peer].outbox[: peer.send(live[peer].outbox)]
        for peer in readable:
            if peer is self._returned:
                peer.recv(64)
            elif peer is self._server.listener:
                accepted = self._server.accept()
                assert isinstance(accepted, MessageConnection)
                self._connections.append(accepted)
            else:
                self._hear(live[peer])

    def _hear(self, connection: MessageConnection) -> None:
        connection.hear()
        self._clock.wait_for(lambda: not (connection.open and connection.owes_answer), inf)

    def _hang_up(self) -> None:
        """Reset the sockets. pyvisa-py would wait out its timeout, in real time, on one that is only closed."""
        for connection in self._connections:
            connection.open = False
            with suppress(OSError):
                connection.peer.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET_ON_CLOSE)
            connection.peer.close()
