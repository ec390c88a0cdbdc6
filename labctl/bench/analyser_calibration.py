"""The station's settings for calibrating the analyser, and what a driver provides to calibrate in the analyser."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal, Protocol, runtime_checkable

from pydantic import Field

from labctl.config.model import AnyCase, OneOrMore, Settings

Method = Literal["one-port", "one-path", "solt", "unknown-thru", "electronic", "guided"]
IN_ANALYSER_METHODS = ("electronic", "guided")

_ForEachPort = Annotated[
    tuple[Annotated[str, Field(pattern=r"^[ -~]{1,200}$")], ...],
    OneOrMore,
    Field(max_length=4),
]


class Calibrate(Settings):
    """How labctl calibrates the analyser. With a method on the computer, every run does so for itself."""

    method: Annotated[Method, AnyCase] | None = None
    """By default 'solt', or 'one-path' on an analyser that has only one."""
    kit: Annotated[str, Field(min_length=1)] = "ideal"
    """A kit file, or 'ideal'."""
    connector: _ForEachPort = ()
    """On a PNA, its name for the antenna's connector, or a list with one for each port."""
    analyser_kit: _ForEachPort = ()
    """On a PNA, its name for the kit or the ECal module, or a list with one for each port."""


@dataclass(frozen=True)
class OwnCalibration:
    """A calibration for the analyser to make itself, of the sweep that is set up."""

    method: str
    ports: tuple[int, ...]
    name: str
    """Where the analyser is to store it. A calibration of that name is replaced."""
    connectors: tuple[str, ...] = ()
    kits: tuple[str, ...] = ()
    """Like ``connectors``: none, one for all ports, or one for each from port 1 on."""


@runtime_checkable
class CalibratingAnalyser(Protocol):
    """What a driver adds to ``Analyser`` if it names methods in its ``calibration_methods``."""

    def holds_calibration(self, name: str) -> bool:
        """Return whether a calibration of that name is stored on the analyser."""

    def calibrate(self, order: OwnCalibration, ask: Callable[[str], None], timeout: float) -> None:
        """Calibrate, store the result and leave it active until ``restore``.

        ``ask`` returns once the operator has done what its text says. ``timeout`` is that of one connection.
        """
