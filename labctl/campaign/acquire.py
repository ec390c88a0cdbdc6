"""Acquiring the points of one block, by a stepped or a continuous scan."""

from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from itertools import count, cycle, groupby, islice, pairwise

import numpy as np

from labctl.bench.analyser import Sweep, Trace
from labctl.bench.bench import Bench
from labctl.bench.motion.axis import AngleReading
from labctl.bench.motion.travel import Scan
from labctl.campaign.plan.blocks import BACKLASH_STOPS, MIN_READINGS, Block, Pose, backlash_axis
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.plan.timing import (
    OVERLAP,
    PACE,
    ROUND_MARGIN,
    equipment_seconds,
    scan_speed,
    sweep_seconds,
)
from labctl.campaign.store import Point, well_tracked
from labctl.logs import get_logger
from labctl.physics.range.continuous_scan import while_turning

# A scan whose samples fall this much further apart than planned has a hole, and is taken up again.
_HOLE = 1.5
_FRUITLESS_PASSES = 6
# A sweep that takes this many times its planned time has met a mishap, and says nothing of the next.
_SLOWEST = 5
_SWITCHING = 0.05
# The same for the other equipment, whose commands may be far slower than those that a plan assumes.
_SLOWEST_EQUIPMENT = 100
# An axis that gains this share and these degrees on the clock has run on while the computer slept.
_LEAP_RATIO, _LEAP_DEGREES = 1.25, 0.3
_RECENT_READINGS = 9
# The intervals between a scan's samples, as shares of the usual one. If they were all alike, a phase that turns by
# a whole turn in each would look steady.
_INTERVALS = (1.0, 1.0, 1.0, 1.1, 1.0, 1.0)

_log = get_logger(__name__)


class Measurer:
    """Yields the points of one block. The caller stores each before asking for the next."""

    def __init__(self, bench: Bench, index: int, block: Block) -> None:
        self._bench = bench
        self._index = index
        self._block = block
        stimulus = block.stimulus
        self._sweeps = [
            Sweep(
                stimulus.frequencies,
                state.parameters,
                stimulus.power_dbm,
                stimulus.if_bandwidth,
                stimulus.averages,
                stimulus.corrected,
                switch_terms=block.purpose == Purpose.SWITCH_TERMS,
                may_be_raw=block.purpose == Purpose.REFLECTIONS,
            )
            for state in block.states
        ]
        self._quickest = _SLOWEST * (sweep_seconds(stimulus, block.states[0]) + _SWITCHING)
        self._on_equipment = 0.0
        """The seconds spent so far on the other equipment."""
        self.settings = bench.analyser.configure(self._sweeps[0])

    def stepped(self, take: int, first: int = 0) -> Generator[Point, None, None]:
        """Yield the points from number ``first`` on."""
        at, angles = None, {}
        for number, (pose, state) in islice(enumerate(self._block.stops()), first, None):
            if pose != at:
                at, angles = pose, self._go_to(pose)
            point = self._point(take, number, state, angles)
            yield replace(point, closes=True) if number == self._block.size - 1 else point

    def _go_to(self, pose: int) -> Pose:
        block, mount = self._block, self._bench.mount
        if block.purpose == Purpose.BACKLASH and (pose + 1) % len(BACKLASH_STOPS) == 0:
            return mount.descend_to(block.poses[pose], backlash_axis(block))
        return mount.move_to(block.poses[pose])

    def scanned(self, axis: str, take: int, stored: Sequence[Point] = ()) -> Generator[Point, None, None]:
        """Yield points along the cut, from a little before where the ``stored`` ones reach."""
        if not self._bench.mount.driven[axis].sets_speed:
            yield from self._in_steps(axis, take, stored)
            return
        measured, slowing, fruitless = list(stored), 1.0, 0
        while fruitless < _FRUITLESS_PASSES:
            origin = self._origin(axis, measured)
            for point in self._pass(axis, take, origin, slowing):
                yield point
                if point.closes:
                    return
                measured.append(point)
            _log.warning("The scan of %s ended before its cut did, and is taken up again.", axis)
            take += 1
            fruitless = fruitless + 1 if self._origin(axis, measured) == origin else 0
            slowing *= 0.6 if fruitless else 1
        _log.warning(
            "Slow or lost replies keep leaving holes in the scan of %s, so it goes on in steps.", axis
        )
        yield from self._in_steps(axis, take, measured)

    def _in_steps(self, axis: str, take: int, stored: Sequence[Point]) -> Iterator[Point]:
        """Yield the points of a continuous cut at rest, for an axis that cannot scan it."""
        block, numbers = self._block, count()
        start, last_state = block.poses[0][axis], len(block.states) - 1
        rested = [point.angles[axis] for point in stored if not point.moving and point.state == last_state]
        reached = max(abs(angle - start) for angle in (self._origin(axis, stored), *rested))
        # It goes on from the last stop that is covered, which the slack finds although the axis missed it a little.
        slack = self._bench.station.axes[axis].tolerance
        first = max(at for at, pose in enumerate(block.poses) if abs(pose[axis] - start) <= reached + slack)
        for pose in block.poses[first:]:
            angles = self._bench.mount.move_to(pose)
            for state in range(len(block.states)):
                point = self._point(take, next(numbers), state, angles)
                yield replace(point, closes=pose is block.poses[-1] and state == last_state)

    def _origin(self, axis: str, measured: Sequence[Point]) -> float:
        """Return where to restart a cut: with some overlap, and far enough from its end to track the axis."""
        start, end = self._block.poses[0][axis], self._block.poses[-1][axis]
        sense, spacing = (1 if end > start else -1), self._block.scan_spacing
        takes = [list(points) for _, points in groupby(measured, key=lambda point: point.take)]
        tracks = (
            np.array([r for point in take for r in point.readings]) for take in takes if well_tracked(take)
        )
        ends = (while_turning(track, sense)[-1:, 2] for track in tracks)
        reached = max((sense * (float(angle) - start) for last in ends for angle in last), default=0.0)
        whole_degrees = min(reached - OVERLAP * spacing, abs(end - start) - MIN_READINGS * spacing) // 1
        return start + sense * max(whole_degrees, 0)

    def _pass(self, axis: str, take: int, origin: float, slowing: float) -> Iterator[Point]:
        """Yield sweeps in every state at the start, while turning, and at the end. A gap ends the pass early."""
        bench, block = self._bench, self._block
        states, numbers = range(len(block.states)), count()
        angles = bench.mount.move_to(block.poses[0] | {axis: origin})
        rounds, before = [], self._on_equipment
        for state in states:
            began = bench.clock.now() - self._on_equipment
            yield self._point(take, next(numbers), state, angles)
            rounds.append(bench.clock.now() - self._on_equipment - began)
        # One slow sweep, such as one that had to be repeated, should not set the pace of a whole cut.
        self._quickest = min(self._quickest, sorted(rounds)[len(rounds) // 2])
        planned = equipment_seconds(bench.station, block)
        equipment = min(max(self._on_equipment - before, planned), _SLOWEST_EQUIPMENT * planned)
        round_seconds = ROUND_MARGIN * (len(rounds) * self._quickest + equipment)
        speed = scan_speed(bench.station, axis, block.scan_spacing, round_seconds, slowing)
        end = bench.mount.driven[axis].leg_towards(block.poses[-1][axis])
        with bench.mount.scan(axis, end, speed) as scan:
            for point in self._on_the_move(scan, axis, angles, scan.speed):
                if point is None:
                    return
                yield replace(point, take=take, number=next(numbers))
        if scan.missed or end != block.poses[-1][axis]:
            return
        angles = bench.mount.move_to(block.poses[-1])
        for state in states:
            yield replace(self._point(take, next(numbers), state, angles), closes=state == states[-1])

    def _on_the_move(self, scan: Scan, axis: str, angles: Pose, speed: float) -> Iterator[Point | None]:
        clock, spacing = self._bench.clock, self._block.scan_spacing
        readings: list[tuple[float, float, float]] = []
        recent = [angles[axis]] * 3
        previous = dict.fromkeys(range(len(self._block.states)), clock.now())

        history: deque[AngleReading] = deque(maxlen=_RECENT_READINGS)
        slack = max(_LEAP_DEGREES, 2 * self._bench.station.axes[axis].tolerance)

        def read() -> None:
            history.append(reading := scan.read())
            readings.append((reading.before, reading.after, reading.degrees))
            recent.append(reading.degrees)

        intervals = cycle(_INTERVALS)
        while not scan.arrived:
            began, first = clock.now(), len(recent) == 3
            for state in previous:
                point = self._point(0, 0, state, angles, read if state == 0 else None)
                # The axis may have had a long start, if the command's own reply was slow.
                gap = (point.start - previous[state]) * speed + (abs(recent[3] - recent[0]) if first else 0)
                if gap > _HOLE * spacing or (state == 0 and _leapt(history, speed, slack)):
                    yield None
                previous[state] = point.start
                # The middle of three readings, since one may be garbled.
                where = angles | {axis: sorted(recent[-3:])[1]}
                yield replace(point, angles=where, moving=True, readings=tuple(readings))
                readings.clear()
            if not scan.arrived:
                clock.sleep(began + next(intervals) * PACE * spacing / speed - clock.now())
        # The reading that showed the arrival may have been held up while the axis ran on.
        if abs(recent[-1] - recent[-2]) > _HOLE * spacing:
            yield None

    def _point(
        self, take: int, number: int, state: int, angles: Pose, during: Callable[[], None] | None = None
    ) -> Point:
        bench, began = self._bench, self._bench.clock.now()
        if equipment := self._block.states[state].equipment:
            bench.rack.set(equipment.values)
        # Before the sweep, so that a sensor that hangs cannot keep a measured point from the disk.
        sensors = bench.rack.read(self._block.sensors)
        self._on_equipment += bench.clock.now() - began
        trace = self._sweep(state, during)
        return Point(
            self._index,
            take,
            number,
            state,
            trace.start,
            trace.seconds,
            angles,
            trace.values,
            sensors=sensors,
        )

    def _sweep(self, state: int, during: Callable[[], None] | None) -> Trace:
        bench, routes = self._bench, self._block.states[state].routes
        if bench.router and routes:
            bench.router.select(routes)
        bench.analyser.configure(self._sweeps[state])
        return bench.analyser.measure(during)


def _leapt(readings: Sequence[AngleReading], speed: float, slack: float) -> bool:
    """Return whether the last reading is further on than the clock explains. A suspended clock hides a gap."""
    steps = [(abs(b.degrees - a.degrees), max(b.after - a.before, 1e-6)) for a, b in pairwise(readings)]
    if not steps:
        return False
    *earlier, (way, seconds) = steps
    # The drive may be faster than the station says, which only its readings show.
    rates = sorted(degrees / time for degrees, time in earlier)
    usual = max(speed, rates[len(rates) // 2]) if len(rates) >= 3 else 2 * speed
    return way > _LEAP_RATIO * usual * seconds + slack
