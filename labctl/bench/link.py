"""The link to one instrument, with timeouts, retries and resynchronisation of replies."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from math import inf
from typing import TypeVar

from labctl.bench.clock import Clock
from labctl.bench.transport import Transport, link_kind
from labctl.errors import LinkError, LinkTimeout
from labctl.logs import get_logger

_log = get_logger(__name__)

T = TypeVar("T")

# Called with the instrument's name, a direction (">" sent, "<" received, "!" trouble) and the bytes.
WireLog = Callable[[str, str, bytes], None]

ATTEMPTS = 4
_CHUNK = 32_768
_LONGEST_REPLY = 256_000_000
_QUIET_SECONDS = 0.2
_PAUSE_SECONDS = 0.1
_BITS_PER_BYTE = 11  # With start, stop and parity.


@dataclass(frozen=True)
class Framing:
    """Line terminators and default baud rate. Any one byte of ``read_ends`` ends a reply."""

    write_end: bytes = b"\n"
    read_ends: bytes = b"\n"
    baud: int = 9600


class Link:
    """Lines and bytes over a transport. It connects on first use.

    After a timeout or a reply that made no sense, the link is out of step, and the next write first
    puts that right. A network link reconnects, so a late reply is lost with the old connection. A serial
    port stays open, since reopening resets some controllers: it is drained, and ``synchronise`` then
    reads on until a reply that can only answer its own query.
    """

    def __init__(
        self,
        name: str,
        address: str,
        connect: Callable[[], Transport],
        clock: Clock,
        framing: Framing,
        *,
        timeout: float = 3.0,
        log: WireLog | None = None,
    ) -> None:
        self.name = name
        self.address = address
        self.kind = link_kind(address)
        self.clock = clock
        self.timeout = timeout
        self.greet: Callable[[], None] = lambda: None
        """A driver may set this, to read the banner of each new connection."""
        self.synchronise: Callable[[], None] = lambda: None
        """A serial driver sets this, to discard late replies after an error."""
        self._connect = connect
        self._framing = framing
        self._ends = framing.read_ends
        self._wire_log = log or (lambda *_: None)
        self._transport: Transport | None = None
        self._unread = bytearray()
        self._in_step = True
        self._last_sent = b""
        self._sent_by = -inf

    def write(self, command: str) -> None:
        """Send one command. It may not hold a line end, so that text can never become a second command."""
        if not (command.isascii() and command.isprintable()):
            raise ValueError(f"{command!r} is not one line of plain text")
        self.send(command.encode("ascii") + self._framing.write_end)

    def send(self, data: bytes, timeout: float | None = None) -> None:
        """Send bytes as they are. ``timeout`` is how long a busy instrument may hold them back."""
        transport = self._ready()
        self._wire_log(self.name, ">", data)
        self._last_sent = data
        self._sent_by = max(self._sent_by, self.clock.now()) + self.transfer_seconds(len(data))
        try:
            transport.write(data, self._allowed(timeout))
        except LinkError as error:
            raise self._lost(error) from error

    def send_out_of_step(self, data: bytes) -> None:
        """Send bytes after a timeout, without first reconnecting. The caller must recognise a late reply."""
        self._unread.clear()
        self._in_step = True
        self.send(data)

    def transfer_seconds(self, size: int) -> float:
        """Return how long ``size`` bytes take on a serial port, to add to a timeout. Other links give 0."""
        return size * _BITS_PER_BYTE / self._framing.baud if self.kind == "serial" else 0.0

    def query(self, command: str, timeout: float | None = None) -> str:
        """Send a command and return its one-line reply."""
        self.write(command)
        return self.read_line(timeout)

    def read_line(self, timeout: float | None = None) -> str:
        """Return the next line that is not blank, without its ends."""
        deadline = self.clock.now() + self._allowed(timeout)
        line = self.read_until(self._ends, timeout)
        while not line.strip(b" \r\n\0"):
            line = self.read_until(self._ends, self._left(deadline))
        # An instrument keeps to one line end, and a transport reads up to a single one much faster.
        self._ends = line[-1:]
        return line.strip(b" \r\n\0").decode("latin-1")

    def read_until(self, stops: bytes, timeout: float | None = None) -> bytes:
        """Return bytes up to and including any one of ``stops``."""
        timeout = self._allowed(timeout)
        deadline = self.clock.now() + timeout
        searched = 0
        unread = self._unread
        while not (unread and (found := [at for stop in stops if (at := unread.find(stop, searched)) >= 0])):
            searched = len(unread)
            self._fill(stops, _CHUNK, self._left(deadline) if searched else timeout)
        return self._take(min(found) + 1)

    def read_exactly(self, count: int, timeout: float | None = None) -> bytes:
        """Return ``count`` bytes, whatever they are."""
        timeout = self._allowed(timeout)
        deadline = self.clock.now() + timeout
        while (missing := count - len(self._unread)) > 0:
            self._fill(b"", min(missing, _CHUNK), self._left(deadline) if self._unread else timeout)
        return self._take(count)

    def bad_reply(self, reply: str | bytes, expected: str) -> LinkError:
        """Return the error to raise for a reply that cannot be right, and mark the link out of step."""
        self._in_step = False
        return LinkError(
            f"{self} answered {self._asked()} with {reply!r:.80}, where {expected} was expected."
        )

    nonsense = bad_reply  # Released drivers may call it by this name.

    def retry(self, action: Callable[[], T]) -> T:
        """Return ``action()``, trying again after link trouble. Only for actions that are safe to repeat."""
        for _ in range(ATTEMPTS - 1):
            try:
                return action()
            except LinkError as error:
                self.note(error)
                self.clock.sleep(_PAUSE_SECONDS)
        return action()

    def confirmed(self, ask: Callable[[], T]) -> T:
        """Return a value that ``ask()`` gives twice in a row, since a garbled reply can still parse."""
        answer = self.retry(ask)
        for _ in range(ATTEMPTS):
            previous, answer = answer, self.retry(ask)
            if answer == previous:
                return answer
            # A byte garbled into a line end leaves the rest of its reply to answer the next query.
            self._in_step = False
        raise self.bad_reply(str(answer), "the same answer as just before")

    def note(self, trouble: Exception) -> None:
        """Log an error that will be retried, and resynchronise the link before the retry."""
        _log.warning("Retrying: %s", trouble)
        self._wire_log(self.name, "!", str(trouble).encode())
        self._in_step = False

    def abandon(self) -> None:
        """Give up an exchange that was interrupted, so that its reply cannot answer the next query."""
        self._in_step = False

    def close(self) -> None:
        if self._transport is not None:
            self._transport.close()
        self._transport = None
        self._unread.clear()

    def __str__(self) -> str:
        return f"{self.name} at {self.address}"

    def _ready(self) -> Transport:
        recovering, self._in_step = not self._in_step, True
        try:
            if recovering and self.kind != "serial":
                self.close()
            if self._transport is None:
                self._transport = self._open()
                self.greet()
            if recovering and self.kind == "serial":
                self._drain()
                self.synchronise()
        except BaseException:
            self._in_step = False
            raise
        return self._transport

    def _open(self) -> Transport:
        _log.info("Connecting to %s.", self)
        try:
            return self._connect()
        except LinkError as error:
            raise LinkError(f"{self} cannot be reached: {error}") from error

    def _drain(self) -> None:
        deadline = self.clock.now() + self.timeout
        with suppress(LinkTimeout):
            while self.clock.now() < deadline:
                self._fill(b"", 1, _QUIET_SECONDS)
        self._unread.clear()
        self._ends = self._framing.read_ends
        self._in_step = True

    def listen(self, stops: bytes, timeout: float) -> bytes | None:
        """Like ``read_until``, for something that may never come, such as a banner: silence gives None."""
        try:
            return self.read_until(stops, timeout)
        except LinkTimeout:
            self._in_step = True
            return None

    def _fill(self, stops: bytes, count: int, timeout: float) -> None:
        transport = self._transport or self._ready()
        if len(self._unread) > _LONGEST_REPLY:
            raise self.bad_reply(bytes(self._unread[:20]), "a reply with an end")
        try:
            data = transport.read(stops, count, timeout)
        except LinkTimeout:
            raise self._silent() from None
        except LinkError as error:
            raise self._lost(error) from error
        if not data:
            # Once a HiSLIP reply has ended, every further read returns nothing at once.
            raise self._silent()
        self._sent_by = -inf
        self._wire_log(self.name, "<", data)
        self._unread += data

    def _allowed(self, timeout: float | None) -> float:
        """Return a timeout, lengthened by the time that a serial port needs for what it has yet to send."""
        return (timeout or self.timeout) + max(self._sent_by - self.clock.now(), 0.0)

    def _take(self, count: int) -> bytes:
        data = bytes(self._unread[:count])
        del self._unread[:count]
        return data

    def _left(self, deadline: float) -> float:
        left = deadline - self.clock.now()
        if left <= 0:
            raise self._silent()
        return left

    def _silent(self) -> LinkTimeout:
        self._in_step = False
        return LinkTimeout(
            f"{self} gave no whole reply to {self._asked()} in time. Check the cable, that the driver "
            "suits the instrument, and its line terminator and baud rate."
        )

    def _lost(self, error: LinkError) -> LinkError:
        self.close()
        self._in_step = False
        return LinkError(f"{self} cannot be reached: {error}")

    def _asked(self) -> str:
        return f"{self._last_sent.decode('latin-1').strip()!r:.60}"
