"""A simulated axis: the controller's reading, and the true angle of the load."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from labctl.arrays import FloatArray
from labctl.bench.station import Axis
from labctl.sim.twin import TwinContext

_HISTORY = 32
_RINGING_DEGREES = 0.05
_RINGING_SWINGS = 3
# Stands in for the acceleration of an axis with no ramp.
_ABRUPT = 1e6


@dataclass(frozen=True, slots=True)
class _Stroke:
    """The shaft's motion one way, in range degrees: speeding up, cruising, braking, then at rest."""

    start: float
    origin: float
    target: float
    load: float
    """Where the load was at the start."""
    acceleration: float = _ABRUPT
    top_speed: float = 0.0
    rise: float = 0.0
    cruise: float = 0.0
    fall: float = 0.0
    ringing: float = 0.0

    @property
    def end(self) -> float:
        return self.start + self.rise + self.cruise + self.fall

    @property
    def direction(self) -> float:
        return math.copysign(1.0, self.target - self.origin)

    def shaft(self, time: float) -> float:
        if time >= self.end:
            return self.target
        return float(self.shafts(np.float64(time)))

    def shafts(self, times: "FloatArray | np.float64") -> FloatArray:
        elapsed = times - self.start
        rise = np.minimum(np.maximum(elapsed, 0.0), self.rise)
        cruise = np.minimum(np.maximum(elapsed - self.rise, 0.0), self.cruise)
        fall = np.minimum(np.maximum(elapsed - self.rise - self.cruise, 0.0), self.fall)
        way = self.top_speed * (cruise + fall) + self.acceleration * (rise * rise - fall * fall) / 2
        return np.where(times >= self.end, self.target, self.origin + self.direction * way)

    def speed(self, time: float) -> float:
        rising = self.acceleration * (time - self.start) if self.rise else self.top_speed
        return max(0.0, min(rising, self.top_speed, self.acceleration * (self.end - time)))


class Motor:
    """A drive with a trapezoidal speed profile, and a load behind a gear with backlash.

    Twins use the methods that work in the controller's degrees. The chamber uses ``true_angle`` and
    ``still_since``, which work in the range's.
    """

    def __init__(self, axis: Axis, surroundings: TwinContext, *, backlash: float = 0.0) -> None:
        self.axis = axis
        self.acceleration = axis.speed / axis.ramp if axis.ramp else _ABRUPT
        self._now = surroundings.scheduler.now
        self._backlash = backlash
        self._label = 0.0
        start = min(max(0.0, axis.limits[0]), axis.limits[1])
        self._strokes: deque[_Stroke] = deque(maxlen=_HISTORY)
        self._past = (start, start)
        self._add(_Stroke(self._now() - axis.settle - 1e6, start, start, start))

    def true_angle(self, times: FloatArray) -> FloatArray:
        """Return where the load is at each time, in range degrees. Only the last few moves are remembered."""
        times = np.asarray(times, dtype=float)
        earliest = times.min(initial=math.inf)
        angles = None
        later = math.inf
        for stroke in reversed(self._strokes):
            own = self._loads(stroke, times)
            angles = own if angles is None else np.where(times < later, own, angles)
            later = stroke.start
            if later <= earliest:
                break
        assert angles is not None
        return angles

    def still_since(self, time: float) -> float | None:
        """Return the true angle if it has been constant since ``time``, else None."""
        return self._rest if time >= self._still_from else None

    @property
    def extremes(self) -> tuple[float, float]:
        """The minimum and maximum true angle reached so far."""
        now = self._now()
        begun = [stroke.load for stroke in self._strokes if stroke.start <= now]
        reached = [*self._past, *begun, self._load(self._stroke_at(now), now)]
        return min(reached), max(reached)

    def place(self, controller_degrees: float) -> None:
        """Turn it by hand, at once."""
        angle = self._from_controller(controller_degrees)
        self.halt()
        self._add(_Stroke(self._now(), angle, angle, angle))

    def reading(self) -> float:
        """Return the controller's degrees now."""
        now = self._now()
        return self.axis.to_controller(self._stroke_at(now).shaft(now)) + self._label

    def relabel(self, controller_degrees: float) -> None:
        """Redefine the current position's reading, as a reset does. Nothing moves."""
        self._label += controller_degrees - self.reading()

    def find_reference(self) -> None:
        """Undo every ``relabel``, as homing does."""
        self._label = 0.0

    @property
    def direction(self) -> int:
        """1 or -1 while the reading rises or falls, else 0."""
        now = self._now()
        if now >= self.arrival:
            return 0
        return int(self._stroke_at(now).direction) * self.axis.sign

    def go(self, controller_degrees: float, speed: float, acceleration: float | None = None) -> None:
        """Start a move in °/s and °/s². One that is under way brakes first."""
        self.brake()
        last, rate = self._strokes[-1], acceleration or self.acceleration
        target = self._from_controller(controller_degrees)
        distance = abs(target - last.target)
        if distance < 1e-9:
            return
        top = min(speed, math.sqrt(distance * rate))
        ramp, ringing = top / rate, min(_RINGING_DEGREES, distance / 10)
        start, cruise = max(self._now(), last.end), max(distance / top - ramp, 0.0)
        self._add(_Stroke(start, last.target, target, self._rest, rate, top, ramp, cruise, ramp, ringing))

    def brake(self) -> None:
        """Slow down to rest."""
        self._cut_short(gently=True)

    def halt(self) -> None:
        """Stop instantly."""
        self._cut_short(gently=False)

    def _cut_short(self, *, gently: bool) -> None:
        now = self._now()
        if now >= self.arrival:
            return
        while self._strokes[-1].start > now:
            self._strokes.pop()
        stroke = self._strokes[-1]
        speed, rate, here = stroke.speed(now) if gently else 0.0, stroke.acceleration, stroke.shaft(now)
        rest = here + stroke.direction * speed * speed / (2 * rate)
        self._add(_Stroke(now, here, rest, self._load(stroke, now), rate, speed, fall=speed / rate))

    def _add(self, stroke: _Stroke) -> None:
        if len(self._strokes) == _HISTORY:
            forgotten = self._strokes[0].load
            self._past = min(self._past[0], forgotten), max(self._past[1], forgotten)
        if self._strokes and stroke.origin != self._strokes[-1].target and stroke.start >= self.arrival:
            self._past = min(self._past[0], self._rest), max(self._past[1], self._rest)
        self._strokes.append(stroke)
        self.arrival: float = stroke.end
        """The time at which the latest move ends."""
        self._rest: float = self._load(stroke, math.inf)
        self._still_from = stroke.end + (self.axis.settle if stroke.ringing else 0.0)

    def _stroke_at(self, time: float) -> _Stroke:
        last = self._strokes[-1]
        return last if last.start <= time else self._strokes[-2]

    def _load(self, stroke: _Stroke, time: float) -> float:
        shaft = stroke.shaft(time)
        return min(max(stroke.load, shaft), shaft + self._backlash)

    def _loads(self, stroke: _Stroke, times: FloatArray) -> FloatArray:
        shafts = stroke.shafts(times)
        loads: FloatArray = np.minimum(np.maximum(stroke.load, shafts), shafts + self._backlash)
        if stroke.ringing and self.axis.settle and times.max(initial=-math.inf) > stroke.end:
            # The load rebounds from the tooth that stopped it, so it rings on the side that it came from.
            phase = np.clip((times - stroke.end) / self.axis.settle, 0.0, 1.0)
            swing = ((1 - phase) * np.sin(_RINGING_SWINGS * np.pi * phase)) ** 2
            loads = loads - stroke.direction * stroke.ringing * swing
        return loads

    def _from_controller(self, degrees: float) -> float:
        return self.axis.from_controller(degrees - self._label)
