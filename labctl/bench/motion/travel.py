"""Starting moves, and verifying their arrival."""

import math
from collections.abc import Mapping, Sequence

from labctl.bench.clock import Clock
from labctl.bench.motion.axis import AngleReading, DrivenAxis, Travel, travel_seconds
from labctl.bench.positioner import Positioner, is_mast
from labctl.errors import LinkError, MotionError

_WATCH_SECONDS = 1.0
_POLL_SECONDS = 0.05
_STEADY_SECONDS = 0.1


class Scan:
    """A continuous scan: one axis turning at a constant speed."""

    def __init__(self, travel: Travel, speed: float) -> None:
        self.speed = speed
        """The speed that the controller was set to, in °/s."""
        self.arrived = False
        """Whether the last reading was at the target, or at rest just beside it."""
        self._travel = travel
        travel.expect_progress()

    def read(self) -> AngleReading:
        """Return the angle now. A garbled reply that still parses is returned as it came."""
        travel, previous = self._travel, self._travel.last
        try:
            reading = travel.read()
            if not travel.on_target(reading.degrees):
                travel.check_deadline()
        except LinkError as error:
            raise MotionError(str(error)) from error
        # A garbled value must not end the scan, so the target must have been within reach.
        reach = 2 * self.speed * (reading.after - previous.before) + 1.0
        self.arrived = travel.on_target(reading.degrees) and abs(travel.target - previous.degrees) <= reach
        self.arrived |= travel.missed
        return reading

    @property
    def missed(self) -> bool:
        """Whether the axis came to rest beside its target, so that the end of the cut is in doubt."""
        return self._travel.missed


def start_moves(targets: Mapping[DrivenAxis, float]) -> list[Travel]:
    """Start every axis towards its target, once each is known to be where it was left."""
    origins = {driven: driven.locate() for driven in targets}
    travels = []
    for driver in dict.fromkeys(driven.driver for driven in targets):
        own = {driven: target for driven, target in targets.items() if driven.driver is driver}
        for driven, target in own.items():
            driven.remember(target)
            driven.angle = driven.aim = None
            driven.near = (origins[driven] + target) / 2
        _command(driver, {driven: driven.aim_for(origins[driven], own[driven]) for driven in own})
        # Some controllers move their axes along one line, so that all take as long as the slowest.
        ways = {d: 90.0 if is_mast(d.axis) else own[d] - origins[d] for d in own}
        seconds = max(travel_seconds(d.axis, way, d.speed) for d, way in ways.items())
        travels += [Travel(driven, origins[driven], target, seconds) for driven, target in own.items()]
        # A reset just after the last reading would have sent them to relabelled angles.
        for driven in own:
            driven.check_for_reset()
    return travels


def _command(driver: Positioner, targets: Mapping[DrivenAxis, float]) -> None:
    moves = [(driven.axis, driven.command_for(target)) for driven, target in targets.items()]
    tried = False

    def attempt() -> None:
        nonlocal tried
        if tried:
            # An absolute move may be sent twice, unless a reset has changed what its angle means.
            for driven in targets:
                driven.check(thoroughly=True)
        tried = True
        driver.start_together(moves)

    driver.link.retry(attempt)


def wait_for_arrival(travels: Sequence[Travel], clock: Clock) -> float:
    """Wait until every axis rests, and return the time at which all will have settled.

    An axis that has just missed its target is left with no ``aim``. Any further off has raised.
    """
    settled = clock.now()
    pending = list(travels)
    while pending:
        wait = _POLL_SECONDS if any(travel.straying for travel in pending) else _WATCH_SECONDS
        clock.sleep(min(min(travel.due for travel in pending) - clock.now(), wait))
        for travel in list(pending):
            if (rested := _poll_arrival(travel, clock)) is not None:
                settled = max(settled, rested + travel.driven.axis.settle)
                pending.remove(travel)
    return settled


def _poll_arrival(travel: Travel, clock: Clock) -> float | None:
    """Return the time since which the axis has rested on or near its target, or None if it is not there yet."""
    driven, began = travel.driven, clock.now()
    tracking = driven.track is not None and travel.advancing
    if began >= travel.due - 1e-6 and not tracking:
        if not driven.moving() and _steady_on_target(travel, clock, began):
            return began
        travel.due = clock.now() + _POLL_SECONDS
    travel.read()
    if travel.missed:
        rested = driven.locate()
        aimed = driven.aim_for(travel.origin, travel.target)
        driven.overshoot = math.copysign(1.0, travel.target - travel.origin) * (rested - aimed)
        driven.remember()
        return clock.now()
    if not travel.advancing:
        driven.check()
    travel.check_deadline()
    return None


def _steady_on_target(travel: Travel, clock: Clock, began: float) -> bool:
    """Return whether two readings agree on target. "Done" can come early, and a reply can be garbled."""
    first = travel.read()
    if not travel.on_target(first.degrees):
        return False
    clock.sleep(max(began + _STEADY_SECONDS, first.after + _STEADY_SECONDS / 2) - clock.now())
    if travel.read().degrees != first.degrees:
        return False
    driven = travel.driven
    # A reset leaves a controller reading zero, which looks like arrival if zero was the target.
    driven.check(thoroughly=driven.reads_power_on_value(first.degrees))
    driven.angle, driven.aim = first.degrees, travel.target
    driven.remember()
    return True
