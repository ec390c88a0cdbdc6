"""The person at the chamber, who moves cables and hand-turned axes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol


@dataclass(frozen=True)
class Hookup:
    """Where every cable and load goes. Cables, analyser ports and antenna ports count from 1."""

    antenna: str | None = None
    """What is on the positioner: ``aut``, ``reference``, another antenna's name, or nothing."""
    turn: float = 0.0
    """Degrees by which it is mounted round its boresight, from x towards y."""
    source: str = "probe"
    """The antenna on the probe's cable, or ``through`` if that cable is joined to range cable 1."""
    cables: tuple[tuple[int, int], ...] = ()
    """(range cable, antenna port). Every other range cable has a load on it."""
    leads: tuple[tuple[int, str], ...] = ()
    """(analyser port, what its calibrated lead is on): ``port 2``, ``cable 3`` or ``load``."""
    loads: tuple[int, ...] = ()
    """Antenna ports with a load on."""


@dataclass(frozen=True)
class Request:
    """Something for the operator to do: in words, and as values that a simulated operator can act on."""

    text: str
    hookup: Hookup | None = None
    angles: Mapping[str, float] = field(default_factory=dict)
    """Hand-turned axes to set, by name, in the controller's degrees."""


class Operator(Protocol):
    def ask(self, request: Request) -> None:
        """Return once it is done. Raise LabctlError if nobody is there to do it."""
