"""The base class of simulated LAN instruments: analysers and switches."""

from abc import ABC, abstractmethod
from typing import ClassVar
from weakref import WeakKeyDictionary

from labctl.sim.twin import Line, TwinContext
from labctl.sim.twins.variants import Variants, ways_to_play

_LATENCY_SECONDS = (0.0003, 0.001)
_BYTES_PER_SECOND = 10e6


class LanTwin(ABC):
    """An instrument that takes one message per line."""

    serial = False
    variants: ClassVar[Variants] = {}

    def __init__(self, context: TwinContext) -> None:
        self._scheduler = context.scheduler
        self._random = context.random
        self._faults = context.faults
        self._plays = ways_to_play(self.variants, context.variants)
        self._unread: WeakKeyDictionary[Line, bytes] = WeakKeyDictionary()

    def delay(self, size: int) -> float:
        return self._random.uniform(*_LATENCY_SECONDS) + size / _BYTES_PER_SECOND

    def connect(self, line: Line) -> None:
        self._unread[line] = b""

    def receive(self, line: Line, data: bytes) -> None:
        *messages, self._unread[line] = (self._unread[line] + data).split(b"\n")
        for message in messages:
            if text := message.strip().decode("latin-1"):
                self._hear(line, text)

    @abstractmethod
    def _hear(self, line: Line, message: str) -> None: ...
