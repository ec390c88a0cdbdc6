"""The interface of a simulated instrument (a twin), and the context that it is given."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from random import Random
from typing import Literal, Protocol

from labctl.arrays import ComplexArray, FloatArray
from labctl.bench.station import Options
from labctl.sim.scheduler import Scheduler

# The first five affect a reply in transit. The simulated instruments produce the others.
Fault = Literal[
    "late",
    "split",
    "truncated",
    "garbled",
    "dropped",
    "error-queue",
    "overload",
    "stall",
    "early-done",
    "limit-switch",
    "reset",
    "near-miss",
]


@dataclass
class Faults:
    """Seeded fault injection. Each rate is a probability per reply, per sweep or per move."""

    rates: Mapping[Fault, float] = field(default_factory=dict)
    random: Random = field(default_factory=lambda: Random(0))
    struck: Counter[Fault] = field(default_factory=Counter)

    def strikes(self, fault: Fault) -> bool:
        hit = fault in self.rates and self.random.random() < self.rates[fault]
        self.struck[fault] += hit
        return hit


@dataclass(frozen=True)
class TwinContext:
    """The scheduler, random source, faults and variants that a simulated instrument is given."""

    scheduler: Scheduler
    random: Random = field(default_factory=lambda: Random(0))
    faults: Faults = field(default_factory=Faults)
    variants: Options = field(default_factory=dict)
    """The chosen variant of each behaviour that is not known for certain."""


class Line(Protocol):
    """One client's connection, as a twin sees it."""

    def send(self, data: bytes) -> None:
        """Send one whole reply. Replies arrive in order, each after the link's delay."""


class Twin(Protocol):
    """A simulated instrument. It never blocks: later actions go on the scheduler."""

    serial: bool
    """Whether the instrument is on a serial port, and so is reached through pyserial."""

    def delay(self, size: int) -> float:
        """Return the seconds that ``size`` bytes take one way, with jitter."""

    def connect(self, line: Line) -> None:
        """A client has connected."""

    def receive(self, line: Line, data: bytes) -> None:
        """Bytes have arrived, in pieces of any size."""


class Device(Protocol):
    """The device under test on a simulated analyser's ports."""

    def response(
        self, frequencies: FloatArray, times: FloatArray, source: int, corrected: bool
    ) -> ComplexArray:
        """Return ``[frequency, port]``, the noise-free column of S for one source port (from 1).

        Each frequency is taken at its own time, none of which may lie in the future. ``corrected`` says
        whether the user's calibration is applied.
        """
