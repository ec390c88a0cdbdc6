"""Taking the points of one block, stopping at each or on the move."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from itertools import count, islice

from labctl.bench.analyser import Sweep, Trace
from labctl.bench.bench import Bench
from labctl.bench.motion import Scan
from labctl.campaign.blocks import Block, Pose
from labctl.campaign.stored import Point
from labctl.campaign.timing import PACE, scan_speed
from labctl.errors import InstrumentError

# A scan whose samples fall this much further apart than planned has a hole, and is taken up again.
_HOLE = 1.5
_FRUITLESS_PASSES = 5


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
            )
            for state in block.states
        ]
        self.settings = bench.analyser.configure(self._sweeps[0])

    def stepped(self, take: int, first: int = 0) -> Generator[Point, None, None]:
        """Yield the points from number ``first`` on."""
        at, angles = None, {}
        for number, (pose, state) in islice(enumerate(self._block.stops()), first, None):
            if pose != at:
                at, angles = pose, self._bench.mount.move_to(self._block.poses[pose])
            point = self._point(take, number, state, angles)
            yield replace(point, closes=True) if number == self._block.size - 1 else point

    def scanned(self, axis: str, take: int, reached: float | None = None) -> Generator[Point, None, None]:
        """Yield points along the cut, from a little before ``reached`` if part of it is stored already."""
        start, end = self._block.poses[0][axis], self._block.poses[-1][axis]
        back = 2 * self._block.scan_spacing * (1 if end > start else -1)
        slowing, fruitless = 1.0, 0
        while fruitless < _FRUITLESS_PASSES:
            origin = start if reached is None else sorted([start, round(reached - back), end])[1]
            before = reached
            for point in self._pass(axis, take, origin, slowing):
                yield point
                reached = point.angles[axis]
                if point.closes:
                    return
            take += 1
            if before is None or reached is None or (reached - before) / back < 1:
                slowing, fruitless = slowing * 0.7, fruitless + 1
        raise InstrumentError(
            f"the analyser cannot keep pace with the {axis} axis, even slowly. Check the link with "
            "'labctl check', or use 'scan: stepped'."
        )

    def _pass(self, axis: str, take: int, origin: float, slowing: float) -> Iterator[Point]:
        """Yield a round at rest, rounds on the move, and a round at rest; or end early at a hole."""
        bench, block = self._bench, self._block
        states, numbers = range(len(block.states)), count()
        angles = bench.mount.move_to(block.poses[0] | {axis: origin})
        rounds = []
        for state in states:
            began = bench.clock.now()
            yield self._point(take, next(numbers), state, angles)
            rounds.append(bench.clock.now() - began)
        # One slow sweep, such as the first after a change, should not set the pace of a whole cut.
        cycle = sum(min(seconds, 1.5 * sorted(rounds)[len(rounds) // 2]) for seconds in rounds)
        speed = scan_speed(bench.station, axis, slowing * block.scan_spacing, cycle)
        with bench.mount.scan(axis, block.poses[-1][axis], speed) as scan:
            for point in self._on_the_move(scan, axis, angles, scan.speed):
                if point is None:
                    return
                yield replace(point, take=take, number=next(numbers))
        angles = bench.mount.move_to(block.poses[-1])
        for state in states:
            yield replace(self._point(take, next(numbers), state, angles), closes=state == states[-1])

    def _on_the_move(self, scan: Scan, axis: str, angles: Pose, speed: float) -> Iterator[Point | None]:
        clock, spacing = self._bench.clock, self._block.scan_spacing
        readings: list[tuple[float, float, float]] = []
        recent = [angles[axis]] * 3
        previous = dict.fromkeys(range(len(self._block.states)), clock.now())

        def read() -> None:
            reading = scan.read()
            readings.append((reading.before, reading.after, reading.degrees))
            recent.append(reading.degrees)

        while not scan.arrived:
            began = clock.now()
            for state in previous:
                point = self._point(0, 0, state, angles, read if state == 0 else None)
                if (point.start - previous[state]) * speed > _HOLE * spacing:
                    yield None
                previous[state] = point.start
                # The middle of three readings, since a scan is taken up again from here and one may be garbled.
                where = angles | {axis: sorted(recent[-3:])[1]}
                yield replace(point, angles=where, moving=True, readings=tuple(readings))
                readings.clear()
            if not scan.arrived:
                clock.sleep(began + PACE * spacing / speed - clock.now())

    def _point(
        self, take: int, number: int, state: int, angles: Pose, during: Callable[[], None] | None = None
    ) -> Point:
        trace = self._sweep(state, during)
        return Point(self._index, take, number, state, trace.start, trace.seconds, angles, trace.values)

    def _sweep(self, state: int, during: Callable[[], None] | None) -> Trace:
        bench, routes = self._bench, self._block.states[state].routes
        if bench.router and routes:
            bench.router.select(routes)
        bench.analyser.configure(self._sweeps[state])
        return bench.analyser.measure(during)
