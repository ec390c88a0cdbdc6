"""The positioner driver interface: one controller's command set, in the controller's own degrees.

Waiting, retrying, limits and arrival checks are in ``labctl.bench.motion.mount``, above all drivers.
"""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import ClassVar

from labctl.bench.link import Framing, Link
from labctl.bench.station import Axis, Geometry, Instrument, Options
from labctl.errors import InputError, MotionError, suggest
from labctl.plugins import load_plugin, plugin_names
from labctl.units import parse_quantity

HOMING_SECONDS = 600.0
_MAX_LATE_LINES = 200
_MAX_LATE_BYTES = 10_000
_ANY_BYTE = bytes(range(256))
_QUIET_SECONDS = 0.25


class PositionLost(MotionError):
    """A controller does not know where its axes are, until they are homed or zeroed."""


@dataclass(frozen=True)
class Option:
    """A driver option. A float example allows any positive number, and a bool allows true or false."""

    example: bool | float | str
    meaning: str
    usual: bool = True
    """If not, only unusual stations need it, and ``labctl init`` leaves it out."""


SPEEDS = Option("1.5 3 4.5 6 7.5 9 10.5 12", "the deg/s of its presets 1, 2 ...")
MAST = Option(True, "a mast that flips the probe between horizontal and vertical", usual=False)
STAYS_PUT = Option(True, "the axes cannot turn while the controller is off", usual=False)
HOME_ON_OPEN = Option(True, "home without asking, whenever the position is lost", usual=False)
# These are measurements of one drive, so an example of them is never written into a station.
SPEED_OPTIONS = ("max_speed", "speeds", "min_speed")


@dataclass(frozen=True)
class Template:
    """A controller's valid channels and options, and the defaults that ``labctl init`` writes."""

    address: str = "its VISA address or serial port"
    """The form of its address, for a comment."""
    channels: tuple[str, ...] = ("1", "2", "3")
    """The usual channels of one address. When they run out, ``init`` adds a controller."""
    channel_pattern: str = ".+"
    """A regular expression for every channel that it can have, in upper case."""
    geometry: Geometry = "roll-over-azimuth"
    turns_probe: bool = True
    """If not, ``init`` leaves the probe to be turned by hand."""
    offsets: Mapping[str, float] = field(default_factory=dict)
    """By channel, where the controller's travel is not centred on zero."""
    axis_options: Mapping[str, Option] = field(default_factory=dict)
    options: Mapping[str, Option] = field(default_factory=dict)
    """The controller's own options."""


class Driver:
    """A positioner driver's static properties, which let a station be validated without connecting."""

    role: ClassVar[str] = "positioner"
    framing: ClassVar[Framing] = Framing()
    template: ClassVar[Template] = Template()
    scans: ClassVar[bool] = False
    """Whether it can set a speed, and report positions in motion."""
    together: ClassVar[bool] = True
    """Whether its axes can move at the same time."""
    homes: ClassVar[bool] = False
    counts_steps: ClassVar[bool] = False
    """Whether its angles are counts that a restart clears. labctl then remembers where each axis was left."""
    overhead: ClassVar[float] = 0.043
    """The communication time per move in seconds, for the planner's estimate."""

    @classmethod
    def check_settings(cls, controller: Instrument, axes: Mapping[str, Axis]) -> None:
        """Raise ValueError, with the cure, for a channel or an option that this driver cannot use."""
        _check_options(controller.options, cls.template.options, f"the {controller.driver} controller")
        for name, axis in axes.items():
            if not re.fullmatch(cls.template.channel_pattern, axis.channel.upper()):
                raise ValueError(
                    f"{name} has channel '{axis.channel}', which {controller.driver} does not have. "
                    f"Use one like {' or '.join(cls.template.channels)}"
                )
            _check_options(axis.options, cls.template.axis_options, name)
            if "max_speed" in axis.options and "speeds" in axis.options:
                raise ValueError(f"{name} has both max_speed and speeds. Keep one")
            if is_mast(axis):
                _check_mast(name, axis)
            elif cls.nearest_speed(axis, axis.speed) > axis.speed * (1 + 1e-9):
                raise ValueError(f"{name} cannot turn as slowly as {axis.speed:g}°/s. Raise its speed")

    @classmethod
    def missing_speeds(cls, axis: Axis) -> str:
        """Return the option that the axis lacks for its speed to be set in °/s, or else an empty string."""
        offered = [key for key in SPEED_OPTIONS[:2] if key in cls.template.axis_options]
        described = is_mast(axis) or any(key in axis.options for key in offered)
        return "" if described else " or ".join(f"'{key}'" for key in offered)

    @classmethod
    def nearest_speed(cls, axis: Axis, speed: float) -> float:
        """Return the highest available speed in °/s up to ``speed``, or else the minimum speed."""
        return speed


class Positioner(Driver, ABC):
    """The base class of positioner drivers.

    A method makes its exchanges once. It raises ``link.bad_reply(...)`` for a reply that cannot be right,
    and is then called again. It raises MotionError for what the controller refuses or reports.
    """

    spacing: ClassVar[float] = 0.0
    """The minimum interval between queries, in seconds."""
    may_hold_reading: ClassVar[bool] = False
    """Whether the reading may stay at a move's origin until the move ends, without being a stall."""
    restarted: bool | None = None
    """Whether a step counter has restarted since labctl last took control, if ``prepare`` can tell."""
    was_turning = False
    """Set by an ``identify`` that had to stop a move before the controller would answer."""

    def __init__(self, link: Link, controller: Instrument, axes: Mapping[str, Axis]) -> None:
        self.link = link
        self.controller = controller
        self.axes = axes
        self.unusable_speeds: dict[str, str] = {}
        """By channel, why the station's description of its speeds does not fit, as ``prepare`` found."""
        self._free_at = -math.inf
        if link.kind != "message":
            link.greet = self._drop_banner

    @abstractmethod
    def identify(self) -> str:
        """Return the maker, model and firmware. Refuse another kind of instrument."""

    def prepare(self) -> None:
        """Make ready to read, moving nothing. Refuse an axis that wraps; raise PositionLost if not homed."""

    def take_control(self) -> None:
        """Set the modes that moves need. It follows ``prepare``, except in a command that only reads."""

    @abstractmethod
    def start(self, axis: Axis, degrees: float) -> None:
        """Start an absolute move, and return at once."""

    def start_together(self, moves: Sequence[tuple[Axis, float]]) -> None:
        """Start several moves. Override this if the controller takes them in one command."""
        for axis, degrees in moves:
            self.start(axis, degrees)

    @abstractmethod
    def position(self, axis: Axis) -> float:
        """Return the angle, in one exchange if possible."""

    def moving(self, axis: Axis) -> bool:
        """Return whether the controller reports motion. Arrival is never judged by this alone."""
        return False

    @abstractmethod
    def stop(self, axis: Axis) -> None:
        """Brake, keeping the position. It must work on an axis at rest too."""

    def check(self, axis: Axis) -> None:
        """Raise MotionError if the controller reports a fault."""

    def was_reset(self, axis: Axis) -> bool:
        """Return whether the controller has restarted since ``prepare``. Reading must not clear the sign."""
        return False

    def set_speed(self, axis: Axis, speed: float) -> None:
        """Set the speed of later moves, in °/s. It is one that ``nearest_speed`` gave."""

    def describe_speed(self, axis: Axis, measured: float) -> tuple[str, str] | None:
        """Return the option and value which say that the controller's present setting is ``measured`` °/s."""
        return None

    def speed_limit(self, axis: Axis) -> float:
        """Return the °/s to which the controller silently holds any higher speed."""
        return math.inf

    def setting_names(self, axis: Axis) -> tuple[str, str]:
        """Return what sets the ``resolution`` and the ``speed_limit``, for messages."""
        return "the controller", "the controller"

    def power_on_reading(self, axis: Axis) -> float:
        """Return the angle that it reads after a restart, from which its steps are counted."""
        return 0.0

    def is_continuous(self, axis: Axis) -> bool:
        """Return whether the axis reads from 0° to 360°, and takes the short way to any target."""
        return False

    def resolution(self, axis: Axis) -> float:
        """Return the step of the angles that ``start`` can send."""
        return 0.1

    def limits(self, axis: Axis) -> tuple[float, float] | None:
        """Return the controller's own limits, if it has any."""
        return None

    def home(self) -> None:
        """Find the reference of every axis, and return when that is done. Only called if ``homes``."""
        raise NotImplementedError

    def can_home(self) -> bool:
        """Return whether homing is set up on this unit."""
        return self.homes

    def unlock(self) -> bool:
        """Clear an alarm so that the axes can be zeroed, and return whether there was one."""
        return False

    def doubt_first_reading(self) -> str:
        """Return why a step counter of which there is no record cannot be believed, if it cannot."""
        return ""

    def release(self) -> None:
        """Give the controller back to its front panel."""

    def wait_turn(self) -> None:
        """Wait until ``spacing`` has passed since the last ``take_turn``."""
        self.link.clock.sleep(self._free_at - self.link.clock.now())

    def take_turn(self) -> None:
        """Call this before each command that the controller needs time for."""
        self.wait_turn()
        self._free_at = self.link.clock.now() + self.spacing

    def match(self, reply: str, pattern: str, expected: str) -> re.Match[str]:
        """Return the match of a whole reply, or raise the error for one that cannot be right."""
        found = re.fullmatch(pattern, reply, re.ASCII)
        if found is None:
            raise self.link.bad_reply(reply, expected)
        return found

    def lost_angles(self) -> MotionError:
        """Return the error to raise on finding that the controller has restarted."""
        cure = self.recovery(self.axes) if self.counts_steps else "Home it, or check its zero."
        return MotionError(f"{self.link} was reset, so its angles are lost. {cure}")

    def recovery(self, names: Iterable[str]) -> str:
        """Return the sentences that say how to find the angles of these axes again."""
        zero = f"'labctl move --zero {','.join(names)}'"
        if not self.counts_steps:
            return f"Unwind the cables to within half a turn of 0°, and run {zero}."
        if self.can_home():
            return (
                "Run 'labctl move --home', which takes angles too. If the board restarts whenever its port "
                "is opened, add 'options: {home_on_open: true}' to the controller."
            )
        by_hand = f"Turn to 0° by hand or with the controller's own controls, and run {zero}."
        if self.controller.options.get("stays_put"):
            return by_hand
        return (
            f"{by_hand} If the axes cannot turn while the controller is off, add 'stays_put: true' to its "
            "options, and labctl goes on from where it left them."
        )

    def read_on_to(self, marker: str) -> None:
        """Drop late replies, up to the line that holds ``marker``. For a serial port's ``synchronise``."""
        if not any(marker in self.link.read_line() for _ in range(_MAX_LATE_LINES)):
            raise self.link.bad_reply("many other lines", repr(marker))
        # The marker may itself be the late answer to an earlier try, with more behind it.
        self.drop_until_quiet()

    def drop_until_quiet(self) -> bool:
        """Discard input until the controller is silent, and return whether there was any."""
        for count in range(_MAX_LATE_BYTES):
            if self.link.listen(_ANY_BYTE, _QUIET_SECONDS) is None:
                return count > 0
        raise self.link.bad_reply("endless text", "silence")

    def _drop_banner(self) -> None:
        if not self.drop_until_quiet():
            # It has none, so a stop need not wait for one after a reconnection.
            self.link.greet = lambda: None


def positioner_driver(name: str) -> type[Driver]:
    """Return the installed driver of that name, or raise InputError."""
    with suppress(InputError):
        driver = load_plugin("drivers", name)
        if isinstance(driver, type) and issubclass(driver, Driver):
            return driver
    known = [n for n in plugin_names("drivers") if load_plugin("drivers", n).role == Driver.role]
    raise InputError(f"there is no positioner driver '{name}'. {suggest(name, known)}")


def is_mast(axis: Axis) -> bool:
    """Return whether the axis only flips between the readings 0° (horizontal) and 90° (vertical)."""
    return bool(axis.options.get("mast"))


def has_slip_rings(axis: Axis) -> bool:
    return bool(axis.options.get("slip_ring"))


def may_be_continuous(axis: Axis) -> bool:
    """Return whether the station accepts that the controller reads from 0° to 360°."""
    return has_slip_rings(axis) or bool(axis.options.get("continuous"))


def speed_option(axis: Axis, key: str, default: float) -> float:
    """Return an axis's option in °/s. It may carry a unit."""
    speed = parse_quantity(axis.options[key], "speed") if key in axis.options else default
    if speed <= 0:
        raise ValueError(f"{key} must be above zero")
    return speed


def preset_speeds(axis: Axis) -> list[float]:
    """Return the °/s of presets 1, 2 ...: the option ``speeds``, or eight equal steps to the axis's speed.

    A preset that is given as ``-`` has not been measured. It counts as infinitely fast, so it is never used.
    """
    if "speeds" not in axis.options:
        return [axis.speed * step / 8 for step in range(1, 9)]
    words = str(axis.options["speeds"]).replace(", ", " ").split()
    known = [word for word in words if word != "-"]
    if not known or len(words) > 8 or not all(re.fullmatch(r"\d*\.?\d+", w) and float(w) > 0 for w in known):
        raise ValueError("speeds must be the °/s of one to eight presets, with blanks between: 3 6 9 12")
    return [math.inf if word == "-" else float(word) for word in words]


def describe_preset(number: int, measured: float) -> tuple[str, str]:
    """Return the option ``speeds`` for a drive of which only one preset, counted from 1, has been measured."""
    return "speeds", "- " * (number - 1) + f"{measured:.3g}"


def nearest_preset(axis: Axis, speed: float) -> float:
    """Return the fastest preset up to ``speed``, or else the slowest."""
    presets = preset_speeds(axis)
    return max((preset for preset in presets if preset <= speed * (1 + 1e-9)), default=min(presets))


def _check_mast(name: str, axis: Axis) -> None:
    if name != "probe":
        raise ValueError(f"only the probe can be on a mast. Remove that option from {name}")
    upright = axis.allows(0) and axis.allows(90 * axis.sign) and (axis.sign > 0 or not axis.allows(90))
    if axis.offset or axis.backlash or may_be_continuous(axis) or not upright:
        raise ValueError(
            "a mast has no offset or backlash, and is not continuous. Give it the limits [0, 90], or "
            "[-90, 0] with 'sign: -1'"
        )


def _check_options(given: Options, known: Mapping[str, Option], owner: str) -> None:
    for key, value in given.items():
        if key not in known:
            raise ValueError(
                f"{owner} has no option '{key}'. {suggest(key, known) if known else 'Remove it'}"
            )
        example = known[key].example
        if isinstance(example, bool) and not isinstance(value, bool):
            raise ValueError(f"the option {key} of {owner} must be true or false")
        if isinstance(example, float) and (isinstance(value, bool | str) or value <= 0):
            raise ValueError(f"the option {key} of {owner} must be a number above zero, such as {example:g}")
