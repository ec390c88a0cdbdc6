"""The server's side of VXI-11 and HiSLIP, for simulated instruments.

Each connection turns the bytes of its socket into messages for the instrument, and frames the replies. Neither
blocks, so they serve on the virtual clock and on the real one. Locks and service requests are not offered.
"""

import socket
import struct
from abc import ABC, abstractmethod
from collections import deque
from enum import IntEnum

from labctl.sim.server import Connection
from labctl.sim.twin import Twin, TwinContext

_LONGEST_PACKET = 1 << 20


class MessageConnection(Connection, ABC):
    """A connection whose messages and replies carry their own end."""

    times_reads = False
    """Whether the client hands its timeout to the server, instead of keeping the time itself."""

    def __init__(self, peer: socket.socket, twin: Twin, context: TwinContext) -> None:
        self.messages = 0
        """The number of whole messages that the client has sent."""
        self.owes_answer = False
        """Whether the client is blocked in a call that the server has yet to answer."""
        self._inbox = bytearray()
        self._pass_on = super().arrive
        super().__init__(peer, twin, context)

    def arrive(self, data: bytes) -> None:
        self._inbox += data
        try:
            while self.open and self._take_packet():
                pass
        except struct.error:
            self.open = False

    def can_read(self, count: int) -> bool:
        """Return whether a client that reads the first ``count`` bytes of a reply would get an answer."""
        return True

    def _accept_data(self, data: bytes, *, end: bool) -> None:
        self.messages += end
        self._pass_on(data + b"\n" if end and not data.endswith(b"\n") else data)

    def _cut_packet(self, header: int, size: int) -> bytes | None:
        """Remove a packet from the inbox and return its payload, once all of it has come."""
        self.open = self.open and size <= 2 * _LONGEST_PACKET
        if len(self._inbox) < header + size:
            return None
        payload = bytes(self._inbox[header : header + size])
        del self._inbox[: header + size]
        return payload

    @abstractmethod
    def _take_packet(self) -> bool:
        """Act on the first packet in the inbox, and return whether there was a whole one."""


class _Call(IntEnum):
    CREATE_LINK = 10
    WRITE = 11
    READ = 12
    READ_STATUS = 13
    CLEAR = 15
    DESTROY_LINK = 23


_CORE_PROGRAM = 0x0607AF
_LAST_FRAGMENT = 1 << 31
_END_FLAG, _TERMINATOR_FLAG = 8, 128
_BY_COUNT, _BY_TERMINATOR, _BY_END = 1, 2, 4
_NOT_SUPPORTED, _TIMED_OUT = 8, 15


def _opaque(data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + data + bytes(-len(data) % 4)


class Vxi11Connection(MessageConnection):
    """The core channel of VXI-11. The address names its port, so there is no portmapper."""

    times_reads = True

    def __init__(self, peer: socket.socket, twin: Twin, context: TwinContext) -> None:
        self._record = b""
        self._call_id = 0
        self._replies: deque[tuple[bytes, bool]] = deque()
        self._reading: tuple[int, bytes] | None = None
        super().__init__(peer, twin, context)

    def _take_packet(self) -> bool:
        if len(self._inbox) < 4:
            return False
        (mark,) = struct.unpack_from(">I", self._inbox)
        if (fragment := self._cut_packet(4, mark & ~_LAST_FRAGMENT)) is None:
            return False
        self._record += fragment
        if mark & _LAST_FRAGMENT:
            record, self._record = self._record, b""
            self._serve_call(record)
        return True

    def _serve_call(self, record: bytes) -> None:
        self._call_id, _, _, program, _, procedure = struct.unpack_from(">6I", record)
        at = 24
        for _ in ("credentials", "verifier"):
            (size,) = struct.unpack_from(">4xI", record, at)
            at += 8 + size + -size % 4
        self.owes_answer, self._reading = True, None
        if program != _CORE_PROGRAM:
            self.open = False
        elif procedure == _Call.CREATE_LINK:
            self._answer(0, 1, 0, _LONGEST_PACKET)
        elif procedure == _Call.WRITE:
            _, milliseconds, _, flags, size = struct.unpack_from(">5I", record, at)
            self._write(record[at + 20 : at + 20 + size], bool(flags & _END_FLAG), milliseconds / 1000)
        elif procedure == _Call.READ:
            _, count, milliseconds, _, flags, terminator = struct.unpack_from(">6I", record, at)
            self._read(
                count, bytes([terminator & 255] if flags & _TERMINATOR_FLAG else []), milliseconds / 1000
            )
        elif procedure in (_Call.CLEAR, _Call.DESTROY_LINK):
            self._replies.clear()
            self._answer(0)
        else:
            self._answer(_NOT_SUPPORTED, *([0] if procedure == _Call.READ_STATUS else []))

    def _write(self, data: bytes, end: bool, timeout: float) -> None:
        """Take a message. An instrument that is occupied holds the call back, perhaps until it times out."""
        now = self._scheduler.now()
        free = max(now, getattr(self._twin, "occupied_until", now))

        def accept() -> None:
            self._replies.clear()
            self._accept_data(data, end=end)
            self._scheduler.at(self._last_in, lambda: self._answer(0, len(data)))

        if free > now + timeout:
            self._scheduler.at(now + timeout, lambda: self._answer(_TIMED_OUT, 0))
        else:
            self._scheduler.at(free, accept)

    def _read(self, count: int, terminator: bytes, timeout: float) -> None:
        self._reading = reading = (count, terminator)

        def give_up() -> None:
            if self._reading is reading:
                self._answer(_TIMED_OUT, 0, data=b"")

        self._finish_read()
        if self._reading:
            self._scheduler.at(self._scheduler.now() + timeout, give_up)

    def _put_out(self, data: bytes, end: bool) -> None:
        self._replies.append((data, end))
        self._finish_read()

    def _finish_read(self) -> None:
        if self._reading is None or not self._replies:
            return
        count, terminator = self._reading
        reply, end = self._replies.popleft()
        size = (reply.find(terminator, 0, count) + 1 if terminator else 0) or count
        data, rest = reply[:size], reply[size:]
        if rest:
            self._replies.appendleft((rest, end))
        reason = _BY_COUNT * (len(data) == count) + _BY_END * (end and not rest)
        self._answer(0, reason + _BY_TERMINATOR * bool(terminator and data.endswith(terminator)), data=data)

    def _answer(self, *numbers: int, data: bytes | None = None) -> None:
        # The call's number, "a reply", "accepted", an empty verifier and "success" come first.
        record = struct.pack(f">{6 + len(numbers)}I", self._call_id, 1, 0, 0, 0, 0, *numbers)
        record += b"" if data is None else _opaque(data)
        self.outbox += struct.pack(">I", _LAST_FRAGMENT | len(record)) + record
        self.owes_answer, self._reading = False, None


class _Packet(IntEnum):
    INITIALIZE = 0
    INITIALIZE_RESPONSE = 1
    ERROR = 3
    DATA = 6
    DATA_END = 7
    CLEAR_COMPLETE = 8
    CLEAR_ACKNOWLEDGE = 9
    MAXIMUM_SIZE = 15
    MAXIMUM_SIZE_RESPONSE = 16
    ASYNC_INITIALIZE = 17
    ASYNC_INITIALIZE_RESPONSE = 18
    ASYNC_CLEAR = 19
    ASYNC_CLEAR_ACKNOWLEDGE = 23


_HEADER = struct.Struct(">2sBBIQ")
_VERSION_1_SESSION_1 = 0x0100_0001
_UNKNOWN_PACKET = 1


class HislipConnection(MessageConnection):
    """Either of the two sockets of a HiSLIP 1.0 session, in synchronised mode."""

    prefers_overlap = False

    def __init__(self, peer: socket.socket, twin: Twin, context: TwinContext) -> None:
        self._message_id = 0
        self._reply_size, self._reply_ended = 0, False
        super().__init__(peer, twin, context)

    def can_read(self, count: int) -> bool:
        return self._reply_ended or self._reply_size >= count

    def _take_packet(self) -> bool:
        if len(self._inbox) < _HEADER.size:
            return False
        prologue, kind, _, parameter, size = _HEADER.unpack_from(self._inbox)
        self.open = prologue == b"HS"
        if (payload := self._cut_packet(_HEADER.size, size)) is None or not self.open:
            return False
        if kind in (_Packet.DATA, _Packet.DATA_END):
            self._message_id, self._reply_size, self._reply_ended = parameter, 0, False
            self._accept_data(payload, end=kind == _Packet.DATA_END)
        elif kind == _Packet.INITIALIZE:
            self._emit(_Packet.INITIALIZE_RESPONSE, self.prefers_overlap, _VERSION_1_SESSION_1)
        elif kind == _Packet.ASYNC_INITIALIZE:
            self._emit(_Packet.ASYNC_INITIALIZE_RESPONSE)
        elif kind == _Packet.MAXIMUM_SIZE:
            self._emit(_Packet.MAXIMUM_SIZE_RESPONSE, payload=struct.pack(">Q", _LONGEST_PACKET))
        elif kind == _Packet.ASYNC_CLEAR:
            self._emit(_Packet.ASYNC_CLEAR_ACKNOWLEDGE, self.prefers_overlap)
        elif kind == _Packet.CLEAR_COMPLETE:
            self._emit(_Packet.CLEAR_ACKNOWLEDGE)
        else:
            self._emit(_Packet.ERROR, _UNKNOWN_PACKET)
        return True

    def _put_out(self, data: bytes, end: bool) -> None:
        self._reply_size += len(data)
        self._reply_ended |= end
        for at in range(0, max(len(data), 1), step := _LONGEST_PACKET - _HEADER.size):
            kind = _Packet.DATA_END if end and at + step >= len(data) else _Packet.DATA
            self._emit(kind, 0, self._message_id, data[at : at + step])

    def _emit(self, kind: _Packet, control: int = 0, parameter: int = 0, payload: bytes = b"") -> None:
        self.outbox += _HEADER.pack(b"HS", kind, control, parameter, len(payload)) + payload


class OverlappedHislipConnection(HislipConnection):
    """A HiSLIP server that says that it prefers overlapped mode, and then settles on synchronised mode."""

    prefers_overlap = True
