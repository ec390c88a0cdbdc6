"""A motorised axis in the range's degrees, and the monitoring of each of its moves."""

import math
from dataclasses import dataclass

from labctl.bench.motion.memory import AxisRecord, PositionMemory
from labctl.bench.positioner import Positioner, has_slip_rings, is_mast
from labctl.bench.station import Axis
from labctl.errors import MotionError
from labctl.logs import get_logger

_log = get_logger(__name__)

_STALL_SECONDS = 2.0
# An axis that comes to rest within this of its target has missed it. One that is further off has failed.
_NEAR_DEGREES = 3.0
# A drive whose speed is not known may be this slow, in °/s, and may hold its reading this many times too long.
_SLOWEST_DRIVE = 0.1
_LONGEST_HOLD = 8
# One garbled reply can hold any angle, so only this many in a row are believed.
_STRAYS_TO_FAIL = 3
_POLLS_AFTER_DEADLINE = 3

# A table in continuous mode takes the short way, so it is sent less than half a turn at a time.
LONGEST_LEG = 170.0


@dataclass(frozen=True)
class AngleReading:
    """An angle, with the clock's times just before the query and just after the reply."""

    before: float
    after: float
    degrees: float


def travel_seconds(axis: Axis, distance: float, speed: float | None = None) -> float:
    """Return the time to turn ``distance`` degrees from rest to rest. Every speed has one acceleration."""
    speed, distance = speed or axis.speed, abs(distance)
    ramp = axis.ramp * speed / axis.speed
    if distance >= speed * ramp:
        return distance / speed + ramp
    return 2 * math.sqrt(distance * axis.ramp / axis.speed)


def count_legs(distance: float) -> int:
    """Return the number of moves in which a table in continuous mode turns through ``distance``."""
    return max(math.ceil(abs(distance) / LONGEST_LEG - 1e-9), 1)


def nearest_turn(degrees: float, near: float) -> float:
    """Return the angle nearest ``near`` that differs from ``degrees`` by whole turns."""
    return round(degrees + 360 * round((near - degrees) / 360), 9) + 0.0


class DrivenAxis:
    """An axis with its driver, and what has been verified about it."""

    def __init__(self, name: str, axis: Axis, driver: Positioner) -> None:
        self.name = name
        self.axis = axis
        self.driver = driver
        self.link = driver.link
        self.speed: float | None = None
        self.angle: float | None = None
        """The angle at rest. None from the start of a move until its arrival is verified."""
        self.aim: float | None = None
        """The target that it last reached, which it may miss by its tolerance."""
        self.taken_up = False
        """Whether its backlash is known to be taken up from below."""
        self.memory: PositionMemory | None = None
        self.shift = 0.0
        """How much more the controller reads than the station says, since a restart or a zeroing."""
        self.near = sum(axis.limits) / 2
        """An angle within half a turn of the axis, which tells the turn that a continuous one is in."""
        self.overshoot = 0.0
        """How far beyond the commanded angle its last move ended."""
        self.coast = 0.0
        """How far short of each target it is aimed, once it has been seen to miss consistently."""
        self.track: list[AngleReading] | None = None
        """While this is a list, moves are read as often as possible, and their readings are added to it."""

    def __str__(self) -> str:
        return f"{self.name} on {self.link}"

    @property
    def continuous(self) -> bool:
        return self.driver.is_continuous(self.axis)

    @property
    def needs_memory(self) -> bool:
        """Whether the controller alone cannot be relied on to tell how far the cables are wound."""
        return self.driver.counts_steps or (self.continuous and not has_slip_rings(self.axis))

    @property
    def full_speed(self) -> float:
        """The °/s of ordinary moves. If labctl cannot set it, this is what the station leads it to expect."""
        if not self.sets_speed:
            return self.axis.speed
        return self.driver.nearest_speed(self.axis, min(self.axis.speed, self.driver.speed_limit(self.axis)))

    @property
    def sets_speed(self) -> bool:
        return not (is_mast(self.axis) or self.speed_advice)

    @property
    def speed_advice(self) -> str:
        """Why the controller's speed is left alone and what to add to the station, or else an empty string."""
        if misfit := self.driver.unusable_speeds.get(self.axis.channel):
            return f"{self.name} turns at whatever speed its controller is set to, since {misfit}"
        if missing := self.driver.missing_speeds(self.axis):
            return (
                f"{self.name} turns at whatever speed its controller is set to, since the station does not "
                f"say what the settings are in °/s. Add {missing} to its options: 'labctl check --move' "
                "measures it."
            )
        return ""

    def step_advice(self, miss: float = 0.0) -> str:
        """Return how to accept steps that can end ``miss`` from a target, if they exceed the tolerance."""
        step = self.driver.resolution(self.axis)
        needed = max(miss, step / 2)
        if is_mast(self.axis) or needed <= self.axis.tolerance + 1e-9:
            return ""
        return (
            f"{self.name} turns in steps of {step:.3g}°, as {self.driver.setting_names(self.axis)[0]} has it. "
            f"For angles between them, give it 'tolerance: {math.ceil(100 * needed - 1e-6) / 100:g}'."
        )

    def read(self) -> AngleReading:
        """Return one reading, which may be garbled."""
        return self.link.retry(self._read_once)

    def _read_once(self) -> AngleReading:
        self.driver.wait_turn()
        before = self.link.clock.now()
        degrees = self._position()
        return AngleReading(before, self.link.clock.now(), degrees)

    def _position(self) -> float:
        degrees = self.angle_of(self.driver.position(self.axis))
        return nearest_turn(degrees, self.near) if self.continuous else degrees

    def angle_of(self, reading: float) -> float:
        return round(self.axis.from_controller(reading - self.shift), 9) + 0.0

    def reads_power_on_value(self, degrees: float) -> bool:
        """Return whether the controller reads at this angle what it would read after a restart."""
        count = self.axis.to_controller(degrees) + self.shift - self.driver.power_on_reading(self.axis)
        return abs(nearest_turn(count, 0.0) if self.continuous else count) < 1e-6

    def relabel(self, degrees: float) -> None:
        """Take the axis to stand at ``degrees``, whatever its controller reads."""
        self.shift = round(self.shift + self.axis.sign * (self.locate() - degrees), 9)
        self.angle = round(degrees, 9)

    def remember(self, target: float | None = None) -> None:
        """Record that the axis rests where it is, or that it is about to turn to ``target``."""
        if self.memory is not None and self.angle is not None:
            origin, end = (a if a is None else self.axis.to_controller(a) for a in (self.angle, target))
            self.memory.keep(
                self.axis.channel.upper(), AxisRecord(origin=origin, target=end, shift=self.shift)
            )

    def leg_towards(self, target: float) -> float:
        """Return the furthest angle on the way to ``target`` that one command can safely be given."""
        if not self.continuous or self.angle is None or (legs := count_legs(target - self.angle)) == 1:
            return target
        return float(round(self.angle + (target - self.angle) / legs))

    def moving(self) -> bool:
        return self.link.retry(lambda: self.driver.moving(self.axis))

    def locate(self) -> float:
        """Return the angle at rest. Raise if it has changed since the last move, as after a reset."""
        if self.angle is not None and self.read().degrees == self.angle:
            return self.angle
        found = self.link.confirmed(self._position)
        if self.angle is None:
            self.check(thoroughly=True)
        elif abs(found - self.angle) > self.axis.tolerance:
            self.check(thoroughly=True)
            raise MotionError(
                f"{self} was left at {self.angle:g}° but now reads {found:g}°: its controller was reset, "
                "or something else moved it. Check its zero."
            )
        self.angle = self.near = found
        return found

    def check(self, *, thoroughly: bool = False) -> None:
        """Raise for a fault that the controller reports. ``thoroughly`` also finds an unreported reset."""
        self.link.retry(lambda: self.driver.check(self.axis))
        if thoroughly and self.link.confirmed(self._was_reset):
            _log.warning("The controller of %s was reset.", self)
            raise self.driver.lost_angles()

    def check_for_reset(self) -> None:
        """Raise if the controller has restarted. It takes one exchange if it has not."""
        if self.link.retry(self._was_reset):
            self.check(thoroughly=True)

    def _was_reset(self) -> bool:
        return self.driver.was_reset(self.axis)

    def set_speed(self, speed: float) -> None:
        """Set the speed, unless the controller's settings are not known in °/s."""
        if speed != self.speed and self.sets_speed:
            self.speed = None
            self.link.retry(lambda: self.driver.set_speed(self.axis, speed))
            self.speed = speed

    def command_for(self, target: float) -> float:
        """Return the controller's nearest step to ``target`` that lies within the limits."""
        step, zero = self.driver.resolution(self.axis), self.driver.power_on_reading(self.axis)
        exact = (self.axis.to_controller(target) + self.shift - zero) / step
        steps = sorted((math.floor(exact), math.ceil(exact)), key=lambda count: abs(count - exact))
        allowed = [count for count in steps if self.axis.allows(self.angle_of(zero + count * step))]
        return round(zero + (allowed or steps)[0] * step, 9) + 0.0

    def aim_for(self, origin: float, target: float) -> float:
        """Return the angle to command so that the axis comes to rest at ``target``."""
        if not self.coast or abs(target - origin) <= 2 * abs(self.coast):
            return target
        low, high = self.axis.limits
        return min(max(target - math.copysign(1.0, target - origin) * self.coast, low), high)


class Travel:
    """A move in progress. Each reading is checked for leaving the path, a stall and a timeout."""

    def __init__(self, driven: DrivenAxis, origin: float, target: float, seconds: float) -> None:
        """``seconds`` is the expected duration of the move."""
        axis, now = driven.axis, driven.link.clock.now()
        self.driven = driven
        self.target = target
        self.origin = origin
        self.due = now + (seconds if driven.track is None else 0.0)
        self.missed = False
        """Whether it has come to rest near its target, but not on it."""
        self.last = AngleReading(now, now, origin)
        self.advancing = True
        """Whether the last reading differed from the one before."""
        longest = seconds if driven.sets_speed else max(seconds, abs(target - origin) / _SLOWEST_DRIVE)
        self._deadline = now + 3 * longest + 10
        margin = max(_NEAR_DEGREES, 2 * axis.tolerance)
        self._lowest = max(min(origin, target) - margin, min(axis.limits[0], origin) - axis.tolerance)
        self._highest = min(max(origin, target) + margin, max(axis.limits[1], origin) + axis.tolerance)
        self._strays = self._overdue = 0
        held_until = now + seconds * (1 if driven.sets_speed else _LONGEST_HOLD)
        holds = driven.driver.may_hold_reading or is_mast(axis)
        self._mark = AngleReading(now, held_until, origin) if holds else self.last
        # Long enough to turn through a whole degree, which is all that some controllers resolve.
        crawl = max(seconds / max(abs(target - origin), 1.0), 0.0 if driven.sets_speed else 1.0)
        self._stall_seconds = _STALL_SECONDS + axis.ramp + 1.5 * crawl

    def expect_progress(self) -> None:
        """Treat an unchanging reading as a stall from now on, whatever the controller."""
        self._mark = self.last

    def on_target(self, degrees: float) -> bool:
        return abs(degrees - self.target) <= self.driven.axis.tolerance + 1e-9

    def read(self) -> AngleReading:
        """Return a new reading, or raise if the move has gone wrong."""
        reading = self.driven.read()
        self.advancing = reading.degrees != self.last.degrees
        self.last = reading
        if self.driven.track is not None:
            self.driven.track.append(reading)
        self._strays = 0 if self._lowest <= reading.degrees <= self._highest else self._strays + 1
        axis = self.driven.axis
        # A mast's reading stands still for most of a flip, so only the time of the whole is watched.
        if abs(reading.degrees - self._mark.degrees) > axis.tolerance and not is_mast(axis):
            self._mark = reading
        if self._strays >= _STRAYS_TO_FAIL:
            way = "left its path" if self.driven.axis.allows(reading.degrees) else "passed its limit"
            raise self._failure(way, "Check its sign and offset, and that it does not wrap round.")
        if self._stalled(reading):
            near = not is_mast(axis) and abs(reading.degrees - self.target) <= _NEAR_DEGREES
            if not near or self.driven.moving():
                cure = "Look for an obstacle or a limit switch, and check its tolerance."
                raise self._failure("stalled", cure)
            self.missed = True
        return reading

    def check_deadline(self) -> None:
        """Raise if the move has timed out. A few late polls are allowed, since the link may be slow."""
        self._overdue += self.last.before > self._deadline
        if self._overdue > _POLLS_AFTER_DEADLINE:
            raise self._failure("ran out of time", "Check its speed, and the options that scale it.")

    def _stalled(self, reading: AngleReading) -> bool:
        idle = reading.before - self._mark.after > self._stall_seconds
        return idle and not self.advancing and not self.on_target(reading.degrees)

    @property
    def straying(self) -> bool:
        return self._strays > 0

    def _failure(self, what: str, cure: str) -> MotionError:
        # The controller may know the cause, and then its word is the better message.
        self.driven.check(thoroughly=True)
        return MotionError(
            f"{self.driven} {what} at {self.last.degrees:g}°, on its way to {self.target:g}°. {cure}"
        )
