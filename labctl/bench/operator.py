"""The operator interface: requests to change cables or to turn an axis by hand."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol

from labctl.hookups import Hookup
from labctl.logs import Logger

# The time to allow for setting an axis by hand.
HAND_TURN_SECONDS = 15.0


@dataclass(frozen=True)
class Request:
    """An instruction to the operator, as text and as values that a simulated operator can act on."""

    text: str
    hookup: Hookup | None = None
    angles: Mapping[str, float] = field(default_factory=dict)
    """Hand-turned axes to set, by name, in the controller's degrees."""
    whole_setup: str = ""
    """Every connection that should then be in place. ``text`` says only what changes."""


class Operator(Protocol):
    def ask(self, request: Request) -> None:
        """Return once the request has been carried out. Raise LabctlError if there is no operator."""


@dataclass
class CombinedRequest:
    """Takes an operator's place, to add what it is asked to a ``request`` that is made later."""

    request: Request

    def ask(self, request: Request) -> None:
        text, angles = f"{self.request.text}\n{request.text}", {**self.request.angles, **request.angles}
        self.request = replace(self.request, text=text, angles=angles)


def alert(log: Logger, text: str) -> None:
    """Log a warning that the operator must see. It also goes to stderr unless logging is configured."""
    log.warning("%s", text)
    # The package's null handler turns off the fallback that ``logging`` would otherwise use.
    if logging.lastResort and not logging.getLogger().handlers:
        logging.lastResort.handle(logging.makeLogRecord({"msg": text}))
