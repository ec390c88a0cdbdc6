"""From directions to poses within the limits, grouped into cuts in the quickest order."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from math import ceil, floor

from labctl.bench.motion.mount import run_up
from labctl.bench.station import GEOMETRY_AXES, Axis, Station
from labctl.campaign.plan.blocks import Pose
from labctl.physics.geometry import poses_towards

Direction = tuple[float, float]


@dataclass(frozen=True)
class Route:
    """Cuts in the order in which they are taken. Along each, only ``axis`` turns, if there is one."""

    cuts: tuple[tuple[Pose, ...], ...]
    axis: str | None
    through_backlash: bool = False
    """Whether it goes to and fro although the axis has backlash, which must then be measured."""

    def backwards(self, station: Station) -> "Route":
        """Return the route from its far end, unless backlash allows only one way."""
        play = any(axis.backlash for name, axis in station.axes.items() if name != "probe")
        if play and not self.through_backlash:
            return self
        return replace(self, cuts=tuple(cut[::-1] for cut in self.cuts[::-1]))

    def mirrored(self) -> "Route":
        """Return the same cuts in the same order, each from its other end."""
        return replace(self, cuts=tuple(cut[::-1] for cut in self.cuts))


def usable_limits(axis: Axis) -> tuple[float, float]:
    """Return the limits, less the room that an approach from below needs."""
    return axis.limits[0] + run_up(axis), axis.limits[1]


@lru_cache(maxsize=4096)
def _turns(low: float, high: float, degrees: float) -> tuple[float, ...]:
    whole = range(ceil((low - degrees) / 360 - 1e-9), floor((high - degrees) / 360 + 1e-9) + 1)
    return tuple(round(degrees + 360 * n, 9) + 0.0 for n in sorted(whole, key=abs))


def within_limits(station: Station, pose: Pose) -> Pose | None:
    """Return the equivalent pose with the fewest whole turns inside the limits, or None if there is none."""
    turns = {
        name: _turns(*usable_limits(axis), pose[name]) for name, axis in station.axes.items() if name in pose
    }
    return {name: min(found, key=abs) for name, found in turns.items()} if all(turns.values()) else None


def reachable(station: Station, direction: Direction) -> list[Pose]:
    """Return each pose that points in ``direction`` within the limits."""
    poses = (within_limits(station, pose) for pose in poses_towards(station.geometry, *direction))
    return [pose for pose in poses if pose is not None]


def quickest_route(station: Station, ways: Sequence[list[Pose]], cost: Callable[[Route], float]) -> Route:
    """Return the quickest route through directions, each given as its list of poses from ``reachable``."""
    return min(_routes(station, ways), key=cost)


def _routes(station: Station, ways: Sequence[list[Pose]]) -> Iterator[Route]:
    names = GEOMETRY_AXES[station.geometry]
    if "elevation" in names:
        yield _in_grid_order([poses[0] for poses in ways])
    for fast in names:
        slow = next((name for name in names if name != fast), fast)
        yield from _serpentines(station, [poses[0] for poses in ways], fast, slow)
        # Keeping the slow axis within half a turn joins opposite half-cuts into whole circles.
        for low in (0, -90, -180):
            folded = [next((p for p in poses if low <= p[slow] < low + 180), poses[0]) for poses in ways]
            yield from _serpentines(station, folded, fast, slow)


def _serpentines(station: Station, poses: list[Pose], fast: str, slow: str) -> Iterator[Route]:
    along: dict[float, dict[float, Pose]] = defaultdict(dict)
    for pose in poses:
        along[pose[slow] if slow != fast else 0.0][pose[fast]] = pose
    rising = tuple(tuple(cut[angle] for angle in sorted(cut)) for _, cut in sorted(along.items()))
    if play := station.axes[fast].backlash > 0:
        yield Route(rising, fast)
    yield Route(tuple(cut[::-1] if at % 2 else cut for at, cut in enumerate(rising)), fast, play)


def _in_grid_order(poses: list[Pose]) -> Route:
    """Return a route in the order of the θ, φ grid, whose neighbours are near in both axes."""
    distinct = list({tuple(pose.values()): pose for pose in poses}.values())
    length = 72
    return Route(tuple(tuple(distinct[at : at + length]) for at in range(0, len(distinct), length)), None)
