"""A motorised axis in the range's degrees, and the monitoring of each of its moves."""

import math
from dataclasses import dataclass

from labctl.bench.positioner import Positioner
from labctl.bench.station import Axis
from labctl.errors import MotionError
from labctl.logs import get_logger

_log = get_logger(__name__)

_STALL_SECONDS = 2.0
_STRAY_DEGREES = 1.5
# One garbled reply can hold any angle, so only this many in a row are believed.
_STRAYS_TO_FAIL = 3
_POLLS_AFTER_DEADLINE = 3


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


class DrivenAxis:
    """An axis with its driver, and what has been verified about it."""

    def __init__(self, name: str, axis: Axis, driver: Positioner) -> None:
        self.name = name
        self.axis = axis
        self.driver = driver
        self.link = driver.link
        self.full_speed = driver.nearest_speed(axis, axis.speed)
        self.speed: float | None = None
        self.angle: float | None = None
        """The angle at rest. None from the start of a move until its arrival is verified."""
        self.aim: float | None = None
        """The target that it last reached, which it may miss by its tolerance."""
        self.taken_up = False
        """Whether its backlash is known to be taken up from below."""

    def __str__(self) -> str:
        return f"{self.name} on {self.link}"

    def read(self) -> AngleReading:
        """Return one reading, which may be garbled."""
        return self.link.retry(self._read_once)

    def _read_once(self) -> AngleReading:
        self.driver.wait_turn()
        before = self.link.clock.now()
        degrees = self._position()
        return AngleReading(before, self.link.clock.now(), degrees)

    def _position(self) -> float:
        return round(self.axis.from_controller(self.driver.position(self.axis)), 9) + 0.0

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
        self.angle = found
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
        if speed != self.speed:
            self.speed = None
            self.link.retry(lambda: self.driver.set_speed(self.axis, speed))
            self.speed = speed

    def command_for(self, target: float) -> float:
        """Return the controller's nearest step to ``target`` that lies within the limits."""
        step = self.driver.resolution(self.axis)
        exact = self.axis.to_controller(target) / step
        steps = sorted((math.floor(exact), math.ceil(exact)), key=lambda count: abs(count - exact))
        allowed = [count for count in steps if self.axis.allows(self.axis.from_controller(count * step))]
        return round((allowed or steps)[0] * step, 9) + 0.0


class Travel:
    """A move in progress. Each reading is checked for leaving the path, a stall and a timeout."""

    def __init__(self, driven: DrivenAxis, origin: float, target: float, seconds: float) -> None:
        """``seconds`` is the expected duration of the move."""
        axis, now = driven.axis, driven.link.clock.now()
        self.driven = driven
        self.target = target
        self.due = now + seconds
        self.last = AngleReading(now, now, origin)
        self.advancing = True
        """Whether the last reading differed from the one before."""
        self._deadline = now + 3 * seconds + 10
        margin = max(_STRAY_DEGREES, 2 * axis.tolerance)
        self._lowest = max(min(origin, target) - margin, min(axis.limits[0], origin) - axis.tolerance)
        self._highest = min(max(origin, target) + margin, max(axis.limits[1], origin) + axis.tolerance)
        self._strays = self._overdue = 0
        self._mark = AngleReading(now, self.due, origin) if driven.driver.may_hold_reading else self.last
        # Long enough to turn through a whole degree, which is all that some controllers resolve.
        crawl = seconds / max(abs(target - origin), 1.0)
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
        self._strays = 0 if self._lowest <= reading.degrees <= self._highest else self._strays + 1
        if abs(reading.degrees - self._mark.degrees) > self.driven.axis.tolerance:
            self._mark = reading
        if self._strays >= _STRAYS_TO_FAIL:
            way = "left its path" if self.driven.axis.allows(reading.degrees) else "passed its limit"
            raise self._failure(way, "Check its sign and offset, and that it does not wrap round.")
        if self._stalled(reading):
            raise self._failure("stalled", "Look for an obstacle or a limit switch, and check its tolerance.")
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
