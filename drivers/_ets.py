"""The base driver for ETS-Lindgren's three positioner command sets."""

from abc import abstractmethod

from labctl.bench.positioner import Option, Positioner
from labctl.bench.station import Axis
from labctl.errors import MotionError

MAX_SPEED = Option("12 deg/s", "its speed at the controller's fastest setting: time a turn to find it")

# The bits of ERR? on the EMCenter and the 2090, and its codes on positioners with Ethernet.
FAULTS = {
    1: "that it was reset and lost its settings",
    2: "a stall: the motor is not moving",
    3: "that the motor is not stopping",
    4: "motion in the wrong direction",
    5: "a limit switch",
    6: "the polarisation limit",
    7: "a lost link to the motor",
    8: "a flotation fault",
    9: "an encoder fault",
}
_SETTINGS_LOST = 1 << 1


class Ets(Positioner):
    """The shared commands. A subclass defines how an axis is addressed and a command acknowledged."""

    scans = True

    @abstractmethod
    def ask(self, axis: Axis, query: str) -> str:
        """Return the reply to a query about one axis."""

    @abstractmethod
    def tell(self, axis: Axis, command: str) -> None:
        """Send a command to one axis, and raise if it is refused."""

    def start(self, axis: Axis, degrees: float) -> None:
        self.tell(axis, f"SK {degrees:.1f}")

    def moving(self, axis: Axis) -> bool:
        # Either flag alone has been seen to say "done" in motion.
        if self.unfinished(axis):
            return True
        return self.match(self.ask(axis, "DIR?"), r"[-+]?[01]", "a direction")[0][-1] == "1"

    def check(self, axis: Axis) -> None:
        self._report(axis, self.whole(axis, "ERR?"))

    def limits(self, axis: Axis) -> tuple[float, float]:
        return self.number(axis, "CL?"), self.number(axis, "WL?")

    def unfinished(self, axis: Axis) -> bool:
        return not self.flag(axis, "*OPC?")

    def flag(self, axis: Axis, query: str) -> bool:
        return self.match(self.ask(axis, query), "[01]", "0 or 1")[0] == "1"

    def number(self, axis: Axis, query: str) -> float:
        return float(self.match(self.ask(axis, query), r"[-+]?\d+(\.\d+)?", "a number")[0])

    def whole(self, axis: Axis, query: str) -> int:
        return int(self.match(self.ask(axis, query), r"\+?\d{1,4}", "a whole number")[0])

    def fault(self, axis: Axis, what: str) -> MotionError:
        return MotionError(f"{self.link} reports {what} on channel {axis.channel}.")

    def clear_faults(self, axis: Axis) -> None:
        """Clear faults left by an earlier connection. Raise for a reset, which makes the angles wrong."""
        self._report(axis, self.whole(axis, "ERR?") & _SETTINGS_LOST)

    def require_bounded_turntable(self, axis: Axis) -> None:
        """Refuse a tower, and a table in continuous mode, which ignores limits and takes the short way."""
        pattern = r"TT( (NRM|AIR|TWO))? (NON)?CONT|TWR( NRM| BOR)?"
        words = self.link.confirmed(lambda: self.match(self.ask(axis, "TYP?"), pattern, "a type")[0]).split()
        if words[0] == "TWR":
            raise self.fault(axis, "a tower, which does not turn,")
        if "CONT" in words:
            raise self.wraps(axis, "set it to non-continuous at the controller")

    def wraps(self, axis: Axis, cure: str) -> MotionError:
        return MotionError(
            f"{self.link} has channel {axis.channel} in continuous mode, where it ignores limits and would "
            f"wind up the cables. Unwind them, and {cure}."
        )

    def _report(self, axis: Axis, mask: int) -> None:
        if mask:
            named = [text for bit, text in FAULTS.items() if mask >> bit & 1]
            raise self.fault(axis, " and ".join(named) or f"fault {mask}")
