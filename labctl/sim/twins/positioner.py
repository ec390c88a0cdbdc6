"""The base class of simulated positioner controllers: drives, line parsing and injected move faults."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

from labctl.bench.station import Instrument
from labctl.sim.motor import Motor
from labctl.sim.twin import Line, TwinContext
from labctl.sim.twins.variants import Variants, ways_to_play
from labctl.units import parse_quantity

_SPARE_DEGREES = 15.0
_STALL_NOTICED_SECONDS = (0.5, 6.0)
_NEAR_MISS_DEGREES = (0.3, 1.2)
# Where a station says nothing of a drive's settings, it has been left at this one of eight, which turns it
# at the station's speed. The higher ones are faster than the station allows.
PANEL_PRESET = 4


@dataclass
class Drive:
    """One channel of a controller."""

    motor: Motor
    speed: float
    lower: float
    upper: float
    """The controller's own limits. They start wider than the station's, so that they hide no mistake."""
    move: int = 0
    """Counts orders, so that what was scheduled for one move cannot strike the next."""
    stuck: bool = False
    hides_motion: bool = False
    fault: int = 0

    @property
    def mast(self) -> bool:
        """Whether it is a mast, whose boom flips between the readings 0 (horizontal) and 90 (vertical)."""
        return bool(self.motor.axis.options.get("mast"))

    @property
    def speeds_described(self) -> bool:
        return not {"speeds", "max_speed"}.isdisjoint(self.motor.axis.options)

    @property
    def top_speed(self) -> float:
        """The °/s of its fastest setting."""
        return self.speed_option("max_speed", max(self.preset_speeds()))

    @property
    def busy(self) -> bool:
        """Whether the controller reports motion. A stall or an early "done" makes this wrong."""
        return self.stuck or (not self.hides_motion and self.motor.direction != 0)

    def speed_option(self, key: str, default: float) -> float:
        return parse_quantity(self.motor.axis.options.get(key, default), "speed")

    def preset_speeds(self) -> list[float]:
        """Return the °/s of presets 1, 2 ...: those that the station lists, and others in proportion."""
        axis = self.motor.axis
        words = re.findall(r"[\d.]+|-", str(axis.options.get("speeds", "")))
        listed = {number: float(word) for number, word in enumerate(words, 1) if word != "-"}
        known, speed = max(listed.items(), default=(PANEL_PRESET, axis.speed))
        count = len(words) if words and "-" not in words else 8
        return [listed.get(number, speed * number / known) for number in range(1, count + 1)]


class PositionerTwin:
    """A simulated line-based controller. A subclass defines ``answer`` and how faults are reported."""

    serial = False
    line_ends: bytes = b"\n"
    reply_end: bytes = b"\n"
    latency: ClassVar[tuple[float, float]] = (0.002, 0.006)
    """The minimum and maximum one-way delay, in seconds."""
    variants: ClassVar[Variants] = {}
    """The behaviours that a driver must accept, each with its default first."""
    troubles: ClassVar[tuple[str, ...]] = ()
    """More variants, each false by default, that a driver may refuse."""

    def __init__(self, surroundings: TwinContext, controller: Instrument, motors: Sequence[Motor]) -> None:
        self.surroundings = surroundings
        self.controller = controller
        self.now = surroundings.scheduler.now
        self.drives = {motor.axis.channel.upper(): _drive(motor) for motor in motors}
        self._partial: dict[Line, bytes] = {}
        known = {**self.variants, **dict.fromkeys(self.troubles, (False, True))}
        self._plays = ways_to_play(known, surroundings.variants)
        self.power_on()
        for drive in self.drives.values():
            if not drive.speeds_described:
                self.set_by_operator(drive)

    def variant(self, name: str) -> bool | int | float | str:
        """Return the chosen value of a variant or trouble, or False if this twin has no such name."""
        return self._plays.get(name, False)

    def delay(self, size: int) -> float:
        return self.surroundings.random.uniform(*self.latency)

    def connect(self, line: Line) -> None:
        self._partial[line] = b""
        if self.variant("banner"):
            line.send(b"Ready" + self.reply_end)

    def receive(self, line: Line, data: bytes) -> None:
        end = self.line_ends[:1]
        for other in self.line_ends[1:]:
            data = data.replace(bytes([other]), end)
        *commands, self._partial[line] = (self._partial[line] + data).split(end)
        for command in commands:
            if (text := command.decode("latin-1").strip()) and (reply := self.answer(text)) is not None:
                line.send(reply.encode("latin-1") + self.reply_end)

    def answer(self, command: str) -> str | None:
        """Act on one line, and return its reply if it has one."""
        raise NotImplementedError

    def power_on(self) -> None:
        """Apply the controller's power-on settings."""

    def set_by_operator(self, drive: Drive) -> None:
        """Apply the speed that was chosen at the front panel, for a drive whose speeds are not described."""

    def stalled(self, drive: Drive) -> None:
        """Called when the controller detects a stalled motor."""

    def hit_switch(self, drive: Drive) -> None:
        """Called when a limit switch has stopped a motor."""

    def reset(self) -> None:
        """Simulate a brief power loss: motion ends, and every position then reads zero."""
        for drive in self.drives.values():
            self.halt(drive)
            drive.motor.relabel(0.0)
        self.power_on()

    def go(self, drive: Drive, degrees: float, acceleration: float | None = None) -> None:
        """Start a move at the drive's speed, with whatever faults strike it."""
        self._new_order(drive)
        faults, way = self.surroundings.faults, degrees - drive.motor.reading()
        if abs(way) > 2 * _NEAR_MISS_DEGREES[1] and not drive.mast and faults.strikes("near-miss"):
            degrees -= math.copysign(faults.random.uniform(*_NEAR_MISS_DEGREES), way)
        drive.motor.go(degrees, drive.motor.axis.speed if drive.mast else drive.speed, acceleration)
        if self.surroundings.faults.rates and drive.motor.direction:
            self._plan_faults(drive)

    def home(self, drive: Drive, found: Callable[[], None]) -> None:
        """Run to the reference, which is the allowed angle nearest zero, and call ``found`` there."""
        axis = drive.motor.axis
        self._new_order(drive)
        drive.motor.find_reference()
        drive.motor.go(axis.to_controller(min(max(0.0, axis.limits[0]), axis.limits[1])), axis.speed)
        move, moment = drive.move, max(drive.motor.arrival, self.now())
        self.surroundings.scheduler.at(moment, lambda: found() if drive.move == move else None)

    def brake(self, drive: Drive) -> None:
        self._new_order(drive)
        drive.motor.brake()

    def halt(self, drive: Drive) -> None:
        self._new_order(drive)
        drive.motor.halt()

    def _brake_all(self) -> None:
        for drive in self.drives.values():
            self.brake(drive)

    def _new_order(self, drive: Drive) -> None:
        drive.move += 1
        drive.stuck = drive.hides_motion = False

    def _plan_faults(self, drive: Drive) -> None:
        faults, at = self.surroundings.faults, self.surroundings.scheduler.at
        move, now = drive.move, self.now()
        seconds = drive.motor.arrival - now
        moment = now + seconds * faults.random.uniform(0.05, 0.95)
        drive.hides_motion = faults.strikes("early-done")
        if faults.strikes("stall"):
            at(moment, lambda: self._stall(drive, move))
        elif faults.strikes("limit-switch"):
            at(moment, lambda: self._trip(drive, move))
        elif faults.strikes("reset"):
            # As often as not, it comes after the move, while the axis rests.
            at(faults.random.choice((moment, now + seconds + faults.random.uniform(0, 1))), self.reset)

    def _stall(self, drive: Drive, move: int) -> None:
        def notice() -> None:
            if drive.move == move:
                self.halt(drive)
                self.stalled(drive)

        if drive.move == move:
            drive.motor.halt()
            drive.stuck = True
            wait = self.surroundings.faults.random.uniform(*_STALL_NOTICED_SECONDS)
            self.surroundings.scheduler.at(self.now() + wait, notice)

    def _trip(self, drive: Drive, move: int) -> None:
        if drive.move == move:
            self.halt(drive)
            self.hit_switch(drive)


def _drive(motor: Motor) -> Drive:
    lower, upper = sorted(motor.axis.to_controller(limit) for limit in motor.axis.limits)
    return Drive(motor, motor.axis.speed, lower - _SPARE_DEGREES, upper + _SPARE_DEGREES)


def decimal(text: str, places: int = 1) -> float | None:
    """Return a plain decimal with at most so many places, or None for anything else."""
    return float(text) if re.fullmatch(rf"[-+]?\d+(\.\d{{0,{places}}})?", text) else None


def fixed(value: float, places: int = 1) -> str:
    """Return ``value`` as a controller prints it, with no negative zero."""
    return f"{round(value, places) + 0.0:.{places}f}"
