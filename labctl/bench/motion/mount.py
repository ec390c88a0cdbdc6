"""Safe motion: limits are checked before a move and the position after it, and any fault stops all axes.

Angles here are the range's degrees. Every move is absolute.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Protocol, runtime_checkable

from labctl.bench.clock import Clock
from labctl.bench.motion.axis import AngleReading, DrivenAxis, Travel, nearest_turn
from labctl.bench.motion.stop import halt
from labctl.bench.motion.travel import Scan, start_moves, wait_for_arrival
from labctl.bench.operator import CombinedRequest, Operator, Request, alert
from labctl.bench.positioner import has_slip_rings, is_mast
from labctl.bench.station import Axis, Station
from labctl.errors import InputError, InstrumentError, MotionError, suggest
from labctl.logs import get_logger

_log = get_logger(__name__)

# How far from its target an axis that coasts begins an approach, besides twice the coasting.
_CLEARANCE_DEGREES = 2.0


@runtime_checkable
class HandTurned(Protocol):
    """The driver of axes that have no controller."""

    def turn(self, operator: Operator, axes: Mapping[str, Axis], pose: Mapping[str, float]) -> None: ...


def run_up(axis: Axis) -> float:
    """Return how far below its target an axis goes first, to take up its backlash."""
    return axis.backlash + 1.0 if axis.backlash > 0 else 0.0


def refuse_beyond_limits(axes: Mapping[str, Axis], pose: Mapping[str, float]) -> None:
    """Raise InputError for an axis that the station lacks, or an angle that it does not allow."""
    for name, target in pose.items():
        if name not in axes:
            raise InputError(f"the station has no axis '{name}'. {suggest(name, axes)}")
        if not axes[name].allows(target):
            low, high = axes[name].limits
            raise InputError(
                f"{name} cannot go to {target:g}°: the station limits it to {low:g}° to {high:g}°. "
                "Nothing has moved."
            )
        if is_mast(axes[name]) and axes[name].to_controller(target) not in (0, 90):
            raise InputError(
                f"{name} is on a mast, which only flips between 0° and {90 * axes[name].sign}°, and cannot "
                f"go to {target:g}°. Nothing has moved."
            )


class Mount:
    """The positioner's axes. After a MotionError it refuses to move, since its angles may be wrong."""

    def __init__(
        self,
        station: Station,
        driven: Sequence[DrivenAxis],
        by_hand: Mapping[str, HandTurned],
        identities: Mapping[str, str],
        clock: Clock,
        operator: Operator,
        report: Callable[[str], None],
    ) -> None:
        self.identities = dict(identities)
        """The identity string of each controller, by its name."""
        self.driven = {one.name: one for one in driven}
        """The axes that have a motor, by name."""
        self._axes: dict[str, Axis] = {str(name): axis for name, axis in station.axes.items()}
        self._one_at_a_time = station.one_axis_at_a_time
        self._clock = clock
        self._operator = operator
        self._report = report
        self._advised: set[DrivenAxis] = set()
        self._by_hand = by_hand
        self._turned: dict[str, float] = {}
        self._failure: MotionError | None = None
        self._stopped = False

    def where(self) -> dict[str, float]:
        """Read every axis. A hand-turned one that has not been set yet is given as the angle nearest 0."""
        with self._guard():
            for driven in self.driven.values():
                driven.locate()
            return self._pose()

    def move_to(self, pose: Mapping[str, float]) -> dict[str, float]:
        """Move the named axes, and return every axis's angle once they have arrived and settled."""
        refuse_beyond_limits(self._axes, pose)
        with self._guard():
            self._pose()
        named = {driven: float(pose[name]) for name, driven in self.driven.items() if name in pose}
        for driven, target in named.items():
            if driven.continuous and has_slip_rings(driven.axis):
                driven.angle = driven.near = nearest_turn(self._angle(driven.name), target)
        targets = {d: target for d, target in named.items() if not _at_target(d, self._angle(d.name), target)}
        detours = {d: _detour(d, target) for d, target in targets.items() if _needs_detour(d, target)}
        with self._guard():
            for driven, target in targets.items():
                _refuse_between_steps(driven, target)
            self._travel(detours)
            settled = self._travel(targets)
            for driven, target in targets.items():
                if driven.aim is None:
                    settled = self._approach_again(driven, target)
            self._clock.sleep(settled - self._clock.now())
        self._turn_by_hand(
            {name: float(pose[name]) for name in self._by_hand if name in pose}, self._operator
        )
        return self._pose()

    def descend_to(self, pose: Mapping[str, float], axis: str) -> dict[str, float]:
        """Move as ``move_to`` does, but bring one motorised axis down to its angle, which leaves its backlash open."""
        driven = self.driven[axis]
        refuse_beyond_limits(self._axes, pose)
        self.move_to({**pose, axis: pose[axis] + run_up(driven.axis)})
        with self._guard():
            self._clock.sleep(self._travel({driven: pose[axis]}) - self._clock.now())
            return self._pose()

    def track(self, axis: str, target: float) -> list[AngleReading]:
        """Move a motorised axis, and return as many readings on the way as its controller can give."""
        driven = self.driven[axis]
        readings = driven.track = []
        try:
            self.move_to({axis: target})
        finally:
            driven.track = None
        return readings

    @contextmanager
    def scan(self, axis: str, target: float, speed: float) -> Iterator[Scan]:
        """Turn one axis at no more than ``speed`` °/s. The readings hold only if the block ends cleanly.

        Any backlash is first taken up from below. In a downward scan, the load then trails the readings by it.
        """
        refuse_beyond_limits(self._axes, {axis: target})
        driven = self._scannable(axis)
        speed = _scan_speed(driven, speed)
        with self._guard():
            origin = self._pose()[axis]
        if driven.leg_towards(target) != target:
            raise InputError(f"{axis} is in continuous mode, so it scans less than half a turn at a time.")
        if driven.axis.backlash > 0:
            if target < origin and not driven.axis.allows(target - run_up(driven.axis)):
                raise InputError(
                    f"{axis} has backlash and could not come up to {target:g}° again, so it scans only upwards there."
                )
            self.move_to({axis: origin})
        with self._guard():
            _refuse_between_steps(driven, target)
            driven.set_speed(speed)
            (travel,) = self._start({driven: target})
        # The analyser's errors pass through here too.
        with self._guard(MotionError):
            yield Scan(travel, speed)
        with self._guard():
            settled = wait_for_arrival([travel], self._clock)
            driven.taken_up = target >= origin
            driven.set_speed(driven.full_speed)
            if driven.aim is None:
                settled = self._approach_again(driven, target)
            self._clock.sleep(settled - self._clock.now())

    def stop(self) -> None:
        """Stop every axis, and wait until they rest."""
        if warning := self._halt():
            _log.warning(warning)
            raise MotionError(warning)
        self._remember_rest()

    def _pose(self) -> dict[str, float]:
        return {name: self._angle(name) for name in self._axes}

    def _angle(self, name: str) -> float:
        if driven := self.driven.get(name):
            return driven.locate() if driven.angle is None else driven.angle
        low, high = self._axes[name].limits
        return self._turned.get(name, min(max(0.0, low), high))

    def _travel(self, targets: Mapping[DrivenAxis, float]) -> float:
        """Make the moves, together where they can be, and return the time at which all will have settled."""
        waiting, settled = dict(targets), 0.0
        while waiting:
            batch: dict[DrivenAxis, float] = {}
            for driven in list(waiting):
                if all(self._may_move_together(driven, other) for other in batch):
                    batch[driven] = driven.leg_towards(waiting[driven])
                    if batch[driven] == waiting[driven]:
                        del waiting[driven]
                    self._set_full_speed(driven)
            rising = {driven: target >= self._angle(driven.name) for driven, target in batch.items()}
            settled = max(settled, wait_for_arrival(self._start(batch), self._clock))
            for driven in batch:
                driven.taken_up = rising[driven]
        return settled

    def _may_move_together(self, one: DrivenAxis, other: DrivenAxis) -> bool:
        return not self._one_at_a_time and (one.driver.together or one.driver is not other.driver)

    def _set_full_speed(self, driven: DrivenAxis) -> None:
        if driven not in self._advised and driven.speed_advice:
            self._advised.add(driven)
            self._report(driven.speed_advice)
        driven.set_speed(driven.full_speed)

    def _approach_again(self, driven: DrivenAxis, target: float) -> float:
        """Send an axis to a target that it just missed. If it misses again, allow for the first miss."""
        # A known coast is never lowered by one miss, since the axis would then run past its target.
        for coast in (
            driven.coast,
            max(driven.coast, driven.overshoot) if driven.coast > 0 else driven.overshoot,
        ):
            _log.warning("%s rests at %g°, not %g°, and approaches again.", driven.name, driven.angle, target)
            learning, driven.coast = coast != driven.coast, coast
            # A move that is shorter than the coast cannot be aimed short, and could coast past a limit.
            if learning or driven.coast or driven.axis.backlash:
                self._travel({driven: _detour(driven, target)})
            settled = self._travel({driven: target})
            if driven.aim is not None:
                return settled
        raise MotionError(
            f"{driven} rests at {driven.angle:g}° after three approaches to {target:g}°. If it can do no "
            f"better, lower its speed or raise its tolerance from {driven.axis.tolerance:g}°. Otherwise look "
            "for an obstacle or a limit switch."
        )

    def _start(self, targets: Mapping[DrivenAxis, float]) -> list[Travel]:
        self._stopped = False
        for driven, target in targets.items():
            _log.debug("Moving %s to %g°.", driven.name, target)
            driven.taken_up = False
        return start_moves(targets)

    def ask_with_turns(self, request: Request, pose: Mapping[str, float]) -> None:
        """Make one request of ``request`` and of the turns by hand that ``pose`` needs."""
        refuse_beyond_limits(self._axes, pose)
        combined = CombinedRequest(request)
        self._turn_by_hand({name: float(pose[name]) for name in self._by_hand if name in pose}, combined)
        try:
            self._operator.ask(combined.request)
        except BaseException:
            self._turned.clear()
            raise

    def _turn_by_hand(self, pose: Mapping[str, float], operator: Operator) -> None:
        changed = {name: target for name, target in pose.items() if self._turned.get(name) != target}
        if not changed:
            return
        for name in changed:
            self._turned.pop(name, None)
        for driver in dict.fromkeys(self._by_hand[name] for name in changed):
            own = {name: target for name, target in changed.items() if self._by_hand[name] is driver}
            driver.turn(operator, self._axes, own)
        self._turned.update(changed)
        self._clock.sleep(max(self._axes[name].settle for name in changed))

    def _scannable(self, name: str) -> DrivenAxis:
        driven = self.driven.get(name)
        if driven is None or not driven.driver.scans:
            raise InputError(f"{name} cannot scan, since its driver sets no speed. Use 'scan: stepped'.")
        if not driven.sets_speed:
            raise InputError(f"{name} cannot scan. {driven.speed_advice or 'It is on a mast.'}")
        return driven

    @contextmanager
    def _guard(self, ours: type[InstrumentError] = InstrumentError) -> Iterator[None]:
        """Stop every axis on any exception. An error of type ``ours`` is raised as a MotionError."""
        if self._failure is not None:
            raise self._failure
        try:
            yield
        except ours as error:
            self._failure = MotionError(f"{error} {self._halt() or 'Every axis has stopped.'}")
            _log.warning("%s", self._failure)
            raise self._failure from error
        except BaseException:
            self.abort()
            raise

    def abort(self) -> None:
        """Stop every axis while another exception propagates. An unconfirmed stop is only logged."""
        if self._stopped:
            return
        if warning := self._halt():
            alert(_log, warning)
        else:
            self._remember_rest()

    def _remember_rest(self) -> None:
        """Record where a stop has left the axes. After a fault, the record of the move must stand."""
        with suppress(Exception):
            for driven in self.driven.values():
                if driven.memory and driven.angle is None and self._failure is None:
                    driven.locate()
                    driven.remember()

    def _halt(self) -> str:
        """Stop every axis, and return a warning if any stop was not confirmed."""
        warning = halt(list(self.driven.values()), self._clock)
        self._stopped = True
        return warning


def _at_target(driven: DrivenAxis, angle: float, target: float) -> bool:
    axis = driven.axis
    if axis.backlash > 0 and not driven.taken_up:
        return False
    # A mast that was stopped half-way may still report either polarisation.
    there = not is_mast(axis) and abs(angle - driven.angle_of(driven.command_for(target))) < 1e-6
    return there or (target == driven.aim and abs(angle - target) < 180)


def _needs_detour(driven: DrivenAxis, target: float) -> bool:
    if driven.angle is None:
        return False
    if abs(target - driven.angle) < 2 * abs(driven.coast):
        return True
    needed = 0.0 if driven.taken_up else run_up(driven.axis)
    return driven.axis.backlash > 0 and target - driven.angle < needed


def _detour(driven: DrivenAxis, target: float) -> float:
    """Return where to start an approach that takes up the backlash, and leaves room for any coasting."""
    axis, low = driven.axis, driven.axis.limits[0]
    if not axis.allows(target - run_up(axis)):
        raise InputError(
            f"{driven.name} has backlash, so it must come up from {target - run_up(axis):g}°, which is below "
            f"its limit of {low:g}°. Keep {run_up(axis):g}° above that limit. Nothing has moved."
        )
    room = 2 * abs(driven.coast) + _CLEARANCE_DEGREES if driven.coast else 0.0
    if axis.backlash or axis.allows(target - room - abs(driven.coast)):
        return max(target - run_up(axis) - room, low)
    return min(target + room, axis.limits[1])


def _refuse_between_steps(driven: DrivenAxis, target: float) -> None:
    nearest = driven.angle_of(driven.command_for(target))
    if abs(nearest - target) > driven.axis.tolerance + 1e-9:
        advice = driven.step_advice(abs(nearest - target))
        raise MotionError(f"{driven} can get no nearer to {target:g}° than {nearest:.3f}°. {advice}")


def _scan_speed(driven: DrivenAxis, wanted: float) -> float:
    speed = driven.driver.nearest_speed(driven.axis, min(wanted, driven.full_speed)) if wanted > 0 else 0.0
    if not 0 < speed <= wanted * (1 + 1e-9):
        raise InputError(f"{driven.name} cannot turn as slowly as {wanted:.3g}°/s. Use 'scan: stepped'.")
    return speed
