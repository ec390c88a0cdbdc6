"""A simulated SCPI instrument: command table, error queue, status registers and overlapped commands."""

import inspect
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, partial
from math import inf
from typing import ClassVar
from weakref import WeakKeyDictionary

from labctl.sim.twin import Line, TwinContext
from labctl.sim.twins import _scpi_syntax as syntax
from labctl.sim.twins._lan import LanTwin
from labctl.sim.twins._scpi_syntax import ScpiError
from labctl.sim.twins.variants import Variants

# Called with the header's numeric suffixes, then the arguments as text.
Handler = Callable[..., object]
Step = Callable[[], object]

_QUEUE_LENGTH = 100
_COMPLETE, _DEVICE_ERROR, _EXECUTION_ERROR, _COMMAND_ERROR = 1, 8, 16, 32


class _Busy(Exception):
    """The command must wait for the operation in progress."""


@dataclass
class _Message:
    steps: deque[tuple[Step, bool]]
    answers: list[bytes] = field(default_factory=list)


class ScpiTwin(LanTwin):
    """A simulated SCPI instrument. A failed query has no reply, and a bad header ends its message."""

    variants: ClassVar[Variants] = {
        "no_error": ('+0,"No error"', '0,"No error"', '0, "No Error"'),
        "error_queue": ("shared", "per-connection"),
    }
    identity: str
    signed = True
    """Whether whole numbers are answered with a plus sign."""
    joiner = b";"

    def __init__(self, context: TwinContext) -> None:
        super().__init__(context)
        self.busy = False
        self.occupied_until = -inf
        """Until then, the instrument takes up no command at all."""
        self.errors: deque[str] = deque()
        self._queues: WeakKeyDictionary[Line, deque[str]] = WeakKeyDictionary()
        self._table: dict[tuple[tuple[str, ...], bool], tuple[Handler, tuple[str, ...]]] = {}
        self._steps = lru_cache(maxsize=256)(self._compile)
        self._waiting: dict[Line, deque[_Message]] = {}
        self._events = 0
        self._masks = {"*ESE": 0, "*SRE": 0}
        self._completion_wanted = False
        self.on("*IDN?", lambda: self.identity)
        self.on("*CLS", self._clear_status)
        self.on("*OPC", self._want_completion)
        self.on("*OPC?", self._when_idle)
        self.on("*WAI", self._when_idle)
        self.on("*ESR?", self._take_events)
        self.on("*STB?", self._status_byte)
        for name in self._masks:
            self.on(name, lambda mask, name=name: self._masks.update({name: int(syntax.number(mask))}))
            self.on(f"{name}?", lambda name=name: self._masks[name])
        self.on(
            "SYSTem:ERRor[:NEXT]?", lambda: self.errors.popleft() if self.errors else self._plays["no_error"]
        )

    def on(self, pattern: str, handler: Handler) -> None:
        """Add a command, or a query if the pattern ends in a question mark."""
        for nodes, marks in syntax.spellings(pattern.removesuffix("?")):
            self._table[nodes, pattern.endswith("?")] = handler, marks

    def report(self, code: int, text: str) -> None:
        """Put an entry in the error queue."""
        self._events |= {1: _COMMAND_ERROR, 2: _EXECUTION_ERROR}.get(-code // 100, _DEVICE_ERROR)
        if len(self.errors) >= _QUEUE_LENGTH:
            self.errors.pop()
            code, text = -350, "Queue overflow"
        self.errors.append(self._error_entry(code, text))

    def finish(self) -> None:
        """End the operation in progress, and carry on with whatever waited for it."""
        self.busy = False
        if self._completion_wanted:
            self._events |= _COMPLETE
            self._completion_wanted = False
        if self._waiting:
            self._scheduler.at(self._scheduler.now(), self._resume)

    def occupy(self, seconds: float) -> None:
        """Spend time on the present command, before the next one is taken up."""
        if seconds:
            self.occupied_until = self._scheduler.now() + seconds
            self._scheduler.at(self.occupied_until, self._resume)

    def _resume(self) -> None:
        for line in list(self._waiting):
            self._work(line)

    def _hear(self, line: Line, message: str) -> None:
        self._waiting.setdefault(line, deque()).append(_Message(deque(self._steps(message))))
        self._work(line)

    def _work(self, line: Line) -> None:
        messages = self._waiting.pop(line)
        if self._plays.get("error_queue") == "per-connection":
            self.errors = self._queues.setdefault(line, deque())
        while messages:
            try:
                self._execute(messages[0])
            except _Busy:
                self._waiting[line] = messages
                return
            if answers := messages.popleft().answers:
                line.send(self.joiner.join(answers) + b"\n")

    def _execute(self, message: _Message) -> None:
        steps = message.steps
        while steps:
            if self._scheduler.now() < self.occupied_until:
                raise _Busy
            step, is_query = steps[0]
            try:
                answer = step()
                if is_query and answer is not None:
                    message.answers.append(answer if isinstance(answer, bytes) else self._text(answer))
            except ScpiError as error:
                self.report(error.code, error.text)
                if -200 < error.code <= -100:
                    return
            steps.popleft()

    def _compile(self, message: str) -> tuple[tuple[Step, bool], ...]:
        steps: list[tuple[Step, bool]] = []
        try:
            for nodes, is_query, arguments in syntax.commands(message):
                steps.append((self._bind(nodes, is_query, arguments), is_query))
        except ScpiError as error:
            steps.append((partial(self.report, error.code, error.text), False))
        return tuple(steps)

    def _bind(self, nodes: list[str], is_query: bool, arguments: tuple[str, ...]) -> Step:
        words = tuple(node.rstrip("0123456789") for node in nodes)
        if (words, is_query) not in self._table:
            raise ScpiError(-113, "Undefined header")
        handler, marks = self._table[words, is_query]
        suffixes = []
        for node, word, mark in zip(nodes, words, marks, strict=True):
            digits = node[len(word) :]
            if mark == "#":
                suffixes.append(int(digits[:9] or 1))
            elif digits and (mark != "@" or digits != "1"):
                raise ScpiError(-114, "Header suffix out of range")
        try:
            inspect.signature(handler).bind(*suffixes, *arguments)
        except TypeError as error:
            missing = "missing" in str(error)
            raise ScpiError(
                *(-109, "Missing parameter") if missing else (-108, "Parameter not allowed")
            ) from None
        return partial(handler, *suffixes, *arguments)

    def _text(self, answer: object) -> bytes:
        if isinstance(answer, bool):
            return b"1" if answer else b"0"
        if isinstance(answer, int):
            return b"%+d" % answer if self.signed else b"%d" % answer
        if isinstance(answer, float):
            return b"%+.11E" % answer if self.signed else b"%.12g" % answer
        return str(answer).encode("latin-1")

    def _error_entry(self, code: int, text: str) -> str:
        return f'{self._text(code).decode()},"{text}"'

    def _clear_status(self) -> None:
        self.errors.clear()
        self._events = 0
        self._completion_wanted = False

    def _want_completion(self) -> None:
        self._completion_wanted = self.busy
        self._events |= 0 if self.busy else _COMPLETE

    def _when_idle(self) -> int:
        if self.busy:
            raise _Busy
        return 1

    def _take_events(self) -> int:
        events, self._events = self._events, 0
        return events

    def _status_byte(self) -> int:
        status = 4 * bool(self.errors) + 32 * bool(self._events & self._masks["*ESE"])
        return status + 64 * bool(status & self._masks["*SRE"])
