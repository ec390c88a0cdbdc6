"""The base driver for maturo and innco controllers, whose commands load a selected device's registers."""

import re
from abc import abstractmethod
from collections.abc import Mapping

from labctl.bench.link import Link
from labctl.bench.positioner import Positioner, is_mast
from labctl.bench.station import Axis, Instrument
from labctl.errors import MotionError

NUMBER = r"[-+]?\d+(?:\.\d+)?"
_ERROR = re.compile(r"E ?- ?([SVDP])")
_MEANINGS = {
    "S": "a syntax error",
    "V": "a value beyond its own limits",
    "D": "a device that is absent or not moving (a stall or a limit switch)",
}


def error_letter(reply: str) -> str | None:
    """Return S, V, D or P if ``reply`` is an error."""
    found = _ERROR.fullmatch(reply)
    return found[1] if found else None


class Registers(Positioner):
    """A register-based controller. An error replaces a later reply, so each query checks for faults."""

    scans = True

    def __init__(self, link: Link, controller: Instrument, axes: Mapping[str, Axis]) -> None:
        super().__init__(link, controller, axes)
        self.speed_settings: dict[str, float] = {}

    @abstractmethod
    def select(self, axis: Axis) -> None:
        """Select the axis as the device that later commands act on."""

    @abstractmethod
    def order(self, command: str) -> None:
        """Send a command, and raise if it is refused."""

    def exchange(self, command: str) -> str:
        """Return the reply as it came, error or not."""
        self.take_turn()
        return self.link.query(command)

    def ask(self, command: str) -> str:
        reply = self.exchange(command)
        if letter := error_letter(reply):
            # The proper reply may still follow.
            self.link.abandon()
            if letter == "P":
                raise self.lost_angles()
            raise MotionError(f"{self.link} reports {_MEANINGS[letter]}: '{reply}' after '{command}'.")
        return reply

    def number(self, register: str) -> float:
        return float(self.match(self.ask(register), NUMBER, "a number")[0])

    def name(self) -> str:
        """Return the reply to *IDN?, after any error that is left from power-on or an earlier user."""
        reply = self.exchange("*IDN?")
        if error_letter(reply):
            self.link.abandon()
            reply = self.exchange("*IDN?")
        return reply

    def start(self, axis: Axis, degrees: float) -> None:
        self.select(axis)
        if is_mast(axis):
            self.order("PV" if degrees else "PH")
            return
        # Apart, since GO after a refused target would run to the one before it.
        self.order(f"LD {degrees:.1f}".removesuffix(".0") + " DG NP")
        self.order("GO")

    def limits(self, axis: Axis) -> tuple[float, float] | None:
        if is_mast(axis):
            return None
        self.select(axis)
        return self.number("CL"), self.number("WL")

    def speed_differs(self, axis: Axis, register: str) -> bool:
        """Return whether the controller has lost the speed setting, which indicates a reset."""
        if axis.channel not in self.speed_settings:
            return False
        self.select(axis)
        return abs(self.number(register) - self.speed_settings[axis.channel]) > 0.11
