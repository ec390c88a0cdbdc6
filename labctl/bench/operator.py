"""The person at the chamber, who moves cables and hand-turned axes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from labctl.hookups import Hookup

# The time to allow for setting an axis by hand.
HAND_TURN_SECONDS = 15.0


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
