"""A SCPI client that verifies replies and checks the error queue after commands."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

from labctl.bench.link import Link
from labctl.errors import InstrumentError, LinkError, LinkTimeout

_TEXT_ANSWER = re.compile(rb"""((?:[^;\n"']|"[^"]*"|'[^']*')*)[;\n]""")
_BLOCK_HEAD = re.compile(rb"#([1-9])(\d+)")
_ERROR = re.compile(r"([-+]?\d+)\s*(,.*)?", re.DOTALL)


class Refused(InstrumentError):
    """The instrument rejected a command, and put an entry in its error queue."""


class BinaryBlock(bytes):
    """The payload of a binary answer."""


def quote(text: str) -> str:
    """Return ``text`` as a quoted and escaped SCPI string."""
    return '"' + text.replace('"', '""') + '"'


def unquote(answer: str) -> str:
    """Return the text of a SCPI string in either kind of quotes."""
    mark = answer[:1]
    return answer[1:-1].replace(mark * 2, mark) if mark in ("'", '"') else answer


def compound(commands: Iterable[str]) -> str:
    """Return one message, in which each command starts from the root."""
    return ";".join(command if command[0] == "*" else f":{command}" for command in commands)


class Scpi:
    """The SCPI client of one instrument.

    Every query is sent twice in one message, since one changed byte can leave a reply well formed.
    """

    def __init__(self, link: Link) -> None:
        self.link = link
        link.synchronise = self._synchronise

    def identify(self) -> str:
        # The standard lets no answer follow this one in a message.
        return self.link.confirmed(lambda: self.link.query("*IDN?"))

    def ask(self, *queries: str) -> list[str]:
        """Return one answer to each query. A query may follow commands of its own, after ``;:``."""
        if not queries:
            return []
        return [answer.decode("latin-1") for answer in self.ask_bytes(queries)]

    def ask_number(self, query: str) -> float:
        return self.number(self.ask(query)[0])

    def ask_bytes(self, queries: Sequence[str], timeout: float | None = None) -> list[bytes]:
        message = compound(["*CLS", *queries, *queries])
        return self.link.retry(lambda: self.agreed(self.exchange(message, 2 * len(queries), timeout)))

    def ask_known(self, queries: Sequence[str]) -> dict[str, str]:
        """Return the answers to those queries that this model knows."""
        known = {}
        for query in queries:
            with suppress(Refused):
                (known[query],) = self.ask(query)
        return known

    def do(self, *commands: str) -> None:
        """Send commands that are safe to repeat, and raise Refused if any is."""
        self.link.retry(lambda: self.do_once(commands))

    def do_once(self, commands: Sequence[str], timeout: float | None = None) -> None:
        # One message each, since an instrument drops the rest of a message after a bad command.
        for command in ("*CLS", *commands):
            self._write(command, timeout)
        if error := self._next_error(timeout):
            raise Refused(f"{self.link} reported {error} after {'; '.join(commands)!r:.200}.")

    def exchange(self, message: str, count: int, timeout: float | None = None) -> list[bytes]:
        """Send a message and return its ``count`` answers, trying once."""
        self._write(message)
        try:
            return self.answers(count, timeout)
        except LinkTimeout as silence:
            # A failed query has no reply. Only the error queue tells it from a lost one.
            try:
                error = self._error_behind_silence()
            except LinkTimeout:
                raise silence from None
            if error:
                raise Refused(f"{self.link} reported {error} after {message!r:.200}.") from None
            raise

    def answers(self, count: int, timeout: float | None = None) -> list[bytes]:
        """Read text and block answers, which may be joined by semicolons or each end a line."""
        data, at = self.link.read_until(b"\n", timeout), 0
        answers: list[bytes] = []
        while len(answers) < count:
            if data[at : at + 1] == b"#":
                first, last = self._block_bounds(data, at)
                if last >= len(data):
                    data += self.link.read_exactly(last - len(data), timeout)
                    data += self.link.read_until(b"\n", timeout)
                if data[last] not in b";\n":
                    raise self.link.bad_reply(data[last : last + 20], "the end of a block")
                answers.append(BinaryBlock(data[first:last]))
                at = last + 1
            elif text := _TEXT_ANSWER.match(data, at):
                answers.append(text[1].strip())
                at = text.end()
            else:
                data += self.link.read_until(b"\n", timeout)
        if at < len(data):
            raise self.link.bad_reply(data[at:], "the end of the reply")
        return answers

    def agreed(self, answers: list[bytes]) -> list[bytes]:
        """Return the answers to duplicated queries, or raise if the two copies differ."""
        half = len(answers) // 2
        for first, second in zip(answers[:half], answers[half:], strict=True):
            if first != second:
                raise self.link.bad_reply(second, "the same answer as just before")
        return answers[:half]

    def number(self, answer: str | bytes) -> float:
        try:
            value = float(answer)
        except ValueError:
            raise self.link.bad_reply(answer, "a number") from None
        if not abs(value) < 1e30:
            raise self.link.bad_reply(answer, "a finite number")
        return value

    def error(self, answer: bytes) -> str | None:
        """Return the entry in an answer to ``SYST:ERR?``, or None if the queue was empty."""
        entry = _ERROR.fullmatch(answer.decode("latin-1"))
        if entry and entry[1] in ("0", "+0", "-0"):
            return None
        # A garbled code must not turn an empty queue into an error.
        if entry is None or b"no error" in answer.lower() or not re.search(b"[A-Za-z]", answer):
            raise self.link.bad_reply(answer, "an entry of the error queue")
        return "error " + " ".join(entry[0].split())

    def _error_behind_silence(self) -> str | None:
        """Ask for the error on the connection that timed out, since some instruments keep a queue for each."""
        if self.link.kind != "serial":
            with suppress(LinkError):
                # No late reply looks like the answers to this pair of queries.
                self.link.send_out_of_step(b"*OPC?;:SYST:ERR?\n")
                done, entry = self.answers(2)
                if done.lstrip(b"+") == b"1" and (error := self.error(entry)):
                    return error
            self.link.abandon()
        return self._next_error()

    def _next_error(self, timeout: float | None = None) -> str | None:
        self._write("SYST:ERR?", timeout)
        return self.error(self.answers(1, timeout)[0])

    def _block_bounds(self, data: bytes, at: int) -> tuple[int, int]:
        head = _BLOCK_HEAD.match(data, at, at + 11)
        if head is None or len(head[2]) < int(head[1]):
            raise self.link.bad_reply(data[at : at + 11], "a block header")
        first = at + 2 + int(head[1])
        return first, first + int(data[at + 2 : first])

    def _write(self, message: str, timeout: float | None = None) -> None:
        # Not only ASCII, since the names of a user's traces go back as they came.
        if "\n" in message or "\r" in message:
            raise InstrumentError(f"{self.link} cannot be sent {message!r:.80}, which is not one line.")
        self.link.send(message.encode("latin-1") + b"\n", timeout)

    def _synchronise(self) -> None:
        self._write("*OPC?;*OPC?;*OPC?")
        for _ in range(20):
            if self.link.read_line().replace("+", "") == "1;1;1":
                return
        raise self.link.bad_reply("other replies", "1;1;1")
