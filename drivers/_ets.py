"""The base driver for ETS-Lindgren's three positioner command sets."""

import math
from abc import abstractmethod
from collections.abc import Mapping

from labctl.bench.link import Link
from labctl.bench.positioner import (
    Option,
    Positioner,
    describe_preset,
    is_mast,
    may_be_continuous,
    preset_speeds,
)
from labctl.bench.station import Axis, Instrument
from labctl.errors import MotionError

MAX_SPEED = Option("12 deg/s", "its speed at the controller's fastest setting")
WRAPPING = {
    "continuous": Option(True, "it may be in continuous mode, and labctl counts its turns", usual=False),
    "slip_ring": Option(True, "it has no cables to wind up, and may take the short way", usual=False),
}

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
    limit_queries = ("CL?", "WL?")

    def __init__(self, link: Link, controller: Instrument, axes: Mapping[str, Axis]) -> None:
        super().__init__(link, controller, axes)
        self._continuous: set[str] = set()

    @abstractmethod
    def ask(self, axis: Axis, query: str) -> str:
        """Return the reply to a query about one axis."""

    @abstractmethod
    def tell(self, axis: Axis, command: str) -> None:
        """Send a command to one axis, and raise if it is refused."""

    @abstractmethod
    def table_angle(self, axis: Axis) -> float:
        """Return the angle of an axis that turns."""

    def start(self, axis: Axis, degrees: float) -> None:
        if is_mast(axis):
            self.tell(axis, "PV" if degrees else "PH")
        else:
            self.tell(axis, f"SK {round(degrees, 1) % 360 if self.is_continuous(axis) else degrees:.1f}")

    def position(self, axis: Axis) -> float:
        if is_mast(axis):
            return 0.0 if self.flag(axis, "P?") else 90.0
        return self.table_angle(axis)

    def is_continuous(self, axis: Axis) -> bool:
        return axis.channel in self._continuous

    def set_speed(self, axis: Axis, speed: float) -> None:
        self.tell(axis, f"S{preset_speeds(axis).index(speed) + 1}")

    def describe_speed(self, axis: Axis, measured: float) -> tuple[str, str]:
        return describe_preset(self.preset(axis), measured)

    def preset(self, axis: Axis) -> int:
        return int(self.match(self.ask(axis, "S?"), "S?([1-8])", "a preset's number")[1])

    def moving(self, axis: Axis) -> bool:
        # Either flag alone has been seen to say "done" in motion.
        if self.unfinished(axis):
            return True
        return self.match(self.ask(axis, "DIR?"), r"[-+]?[01]", "a direction")[0][-1] == "1"

    def check(self, axis: Axis) -> None:
        self._report(axis, self.whole(axis, "ERR?"))

    def limits(self, axis: Axis) -> tuple[float, float] | None:
        if is_mast(axis) or self.is_continuous(axis):
            return None
        return self.number(axis, self.limit_queries[0]), self.number(axis, self.limit_queries[1])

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

    def read_type(self, axis: Axis) -> bool:
        """Raise unless the drive is of the kind that the station says. Return whether it has two speeds."""
        pattern = r"TT( (NRM|AIR|TWO))? (NON)?CONT|TWR( NRM| BOR)?"
        words = self.link.confirmed(lambda: self.match(self.ask(axis, "TYP?"), pattern, "a type")[0]).split()
        if (words[0] == "TWR") != is_mast(axis):
            raise MotionError(
                f"{self.link} has a {'turntable' if is_mast(axis) else 'tower'} on channel {axis.channel}. "
                "Check the channel. A tower that flips the probe needs 'options: {mast: true}', and no other "
                "axis may have it."
            )
        self.note_mode(axis, "CONT" in words, "set it to non-continuous at the controller")
        return "TWO" in words

    def note_mode(self, axis: Axis, continuous: bool, cure: str) -> None:
        """Refuse continuous mode, which ignores limits and takes the short way, unless the station expects it."""
        if continuous and not may_be_continuous(axis):
            raise MotionError(
                f"{self.link} has channel {axis.channel} in continuous mode, where it ignores limits and would "
                f"wind up the cables. Unwind them, and {cure}. Or add 'continuous: true' to the axis's "
                "options, and labctl counts its turns; or 'slip_ring: true' if it has no cables to wind."
            )
        (self._continuous.add if continuous else self._continuous.discard)(axis.channel)

    def require_two_speeds(self, axis: Axis) -> None:
        """Leave a two-speed drive's setting alone, unless the station lists its fast speed and then its slow."""
        speeds = preset_speeds(axis)
        if len(speeds) > 2 or (len(speeds) == 2 and speeds[0] < speeds[1] < math.inf):
            self.unusable_speeds[axis.channel] = (
                "its drive has at most two speeds, the fast one first. List only those in its options, as in "
                "'speeds: 6 2': 'labctl check --move' measures the one that is selected."
            )

    def _report(self, axis: Axis, mask: int) -> None:
        if mask:
            named = [text for bit, text in FAULTS.items() if mask >> bit & 1]
            raise self.fault(axis, " and ".join(named) or f"fault {mask}")
