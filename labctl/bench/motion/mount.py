"""Safe motion: limits are checked before a move and the position after it, and any fault stops all axes.

Angles here are the range's degrees. Every move is absolute.
"""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import Protocol, runtime_checkable

from labctl.bench.clock import Clock
from labctl.bench.connection import Connector, make_link
from labctl.bench.link import WireLog
from labctl.bench.motion.axis import AngleReading, DrivenAxis, Travel
from labctl.bench.motion.stop import halt
from labctl.bench.motion.travel import start_moves, wait_for_arrival
from labctl.bench.operator import Operator, alert
from labctl.bench.positioner import Positioner, positioner_driver
from labctl.bench.station import Axis, Station
from labctl.errors import InputError, InstrumentError, LinkError, MotionError, suggest
from labctl.logs import get_logger

_log = get_logger(__name__)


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


class Scan:
    """A continuous scan: one axis turning at a constant speed."""

    def __init__(self, travel: Travel, speed: float) -> None:
        self.speed = speed
        """The speed that the controller was set to, in °/s."""
        self.arrived = False
        """Whether the last reading was at the target."""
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
        return reading


class Mount:
    """The positioner's axes. After a MotionError it refuses to move, since its angles may be wrong."""

    def __init__(
        self,
        station: Station,
        drivers: Mapping[str, Positioner | HandTurned],
        identities: Mapping[str, str],
        clock: Clock,
        operator: Operator,
    ) -> None:
        self.identities = dict(identities)
        """The identity string of each controller, by its name."""
        self._axes: dict[str, Axis] = {str(name): axis for name, axis in station.axes.items()}
        self._clock = clock
        self._operator = operator
        self._driven: dict[str, DrivenAxis] = {}
        self._by_hand: dict[str, HandTurned] = {}
        for name, axis in self._axes.items():
            driver = drivers[axis.controller]
            if isinstance(driver, Positioner):
                self._driven[name] = DrivenAxis(name, axis, driver)
            else:
                self._by_hand[name] = driver
        self._turned: dict[str, float] = {}
        self._failure: MotionError | None = None
        self._stopped = False

    def where(self) -> dict[str, float]:
        """Read every axis. A hand-turned one that has not been set yet is given as the angle nearest 0."""
        with self._guard():
            for driven in self._driven.values():
                driven.locate()
            return self._pose()

    def move_to(self, pose: Mapping[str, float]) -> dict[str, float]:
        """Move the named axes, and return every axis's angle once they have arrived and settled."""
        refuse_beyond_limits(self._axes, pose)
        with self._guard():
            here = self._pose()
        targets = {
            driven: float(pose[name])
            for name, driven in self._driven.items()
            if name in pose and not _at_target(driven, here[name], pose[name])
        }
        detours = {d: target - run_up(d.axis) for d, target in targets.items() if _needs_run_up(d, target)}
        for driven, detour in detours.items():
            _check_run_up_limit(driven, detour)
        with self._guard():
            self._travel(detours)
            self._clock.sleep(self._travel(targets) - self._clock.now())
        self._turn_by_hand({name: float(pose[name]) for name in self._by_hand if name in pose})
        return self._pose()

    @contextmanager
    def scan(self, axis: str, target: float, speed: float) -> Iterator[Scan]:
        """Turn one axis at no more than ``speed`` °/s. The readings hold only if the block ends cleanly."""
        refuse_beyond_limits(self._axes, {axis: target})
        driven = self._scannable(axis)
        speed = _scan_speed(driven, speed)
        with self._guard():
            origin = self._pose()[axis]
        if driven.axis.backlash > 0:
            if target < origin:
                raise InputError(f"{axis} has backlash, so it scans only upwards, not down to {target:g}°.")
            self.move_to({axis: origin})
        with self._guard():
            driven.set_speed(speed)
            (travel,) = self._start({driven: target})
        # The analyser's errors pass through here too.
        with self._guard(MotionError):
            yield Scan(travel, speed)
        with self._guard():
            settled = wait_for_arrival([travel], self._clock)
            driven.taken_up = target >= origin
            driven.set_speed(driven.full_speed)
            self._clock.sleep(settled - self._clock.now())

    def stop(self) -> None:
        """Stop every axis, and wait until they rest."""
        if warning := self._halt():
            _log.warning(warning)
            raise MotionError(warning)

    def _initialise_axes(self) -> None:
        # A process that was killed may have left an axis turning.
        if any(driven.moving() for driven in self._driven.values()):
            _log.warning("An axis was already moving, so every axis is being stopped.")
            self.stop()
        for driven in self._driven.values():
            driven.set_speed(driven.full_speed)
        self.where()

    def _pose(self) -> dict[str, float]:
        return {name: self._angle(name) for name in self._axes}

    def _angle(self, name: str) -> float:
        if driven := self._driven.get(name):
            return driven.locate() if driven.angle is None else driven.angle
        low, high = self._axes[name].limits
        return self._turned.get(name, min(max(0.0, low), high))

    def _travel(self, targets: Mapping[DrivenAxis, float]) -> float:
        """Make the moves, together where they can be, and return the time at which all will have settled."""
        waiting, settled = dict(targets), 0.0
        while waiting:
            batch: dict[DrivenAxis, float] = {}
            for driven in list(waiting):
                if driven.driver.together or all(other.driver is not driven.driver for other in batch):
                    batch[driven] = waiting.pop(driven)
                    driven.set_speed(driven.full_speed)
            rising = {driven: target >= self._angle(driven.name) for driven, target in batch.items()}
            settled = max(settled, wait_for_arrival(self._start(batch), self._clock))
            for driven in batch:
                driven.taken_up = rising[driven]
        return settled

    def _start(self, targets: Mapping[DrivenAxis, float]) -> list[Travel]:
        self._stopped = False
        for driven, target in targets.items():
            _log.debug("Moving %s to %g°.", driven.name, target)
            driven.taken_up = False
        return start_moves(targets)

    def _turn_by_hand(self, pose: Mapping[str, float]) -> None:
        changed = {name: target for name, target in pose.items() if self._turned.get(name) != target}
        if not changed:
            return
        for name in changed:
            self._turned.pop(name, None)
        for driver in dict.fromkeys(self._by_hand[name] for name in changed):
            own = {name: target for name, target in changed.items() if self._by_hand[name] is driver}
            driver.turn(self._operator, self._axes, own)
        self._turned.update(changed)
        self._clock.sleep(max(self._axes[name].settle for name in changed))

    def _scannable(self, name: str) -> DrivenAxis:
        driven = self._driven.get(name)
        if driven is None or not driven.driver.scans:
            raise InputError(f"{name} cannot scan, since its driver sets no speed. Use 'scan: stepped'.")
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
            self._abort()
            raise

    def _abort(self) -> None:
        """Stop every axis while another exception propagates. An unconfirmed stop is only logged."""
        if not self._stopped and (warning := self._halt()):
            alert(_log, warning)

    def _halt(self) -> str:
        """Stop every axis, and return a warning if any stop was not confirmed."""
        warning = halt(list(self._driven.values()), self._clock)
        self._stopped = True
        return warning


def _at_target(driven: DrivenAxis, angle: float, target: float) -> bool:
    axis = driven.axis
    if axis.backlash > 0 and not driven.taken_up:
        return False
    return target == driven.aim or abs(axis.to_controller(angle) - driven.command_for(target)) < 1e-6


def _needs_run_up(driven: DrivenAxis, target: float) -> bool:
    if driven.axis.backlash == 0 or driven.angle is None:
        return False
    return target - driven.angle < (0.0 if driven.taken_up else run_up(driven.axis))


def _check_run_up_limit(driven: DrivenAxis, detour: float) -> None:
    if not driven.axis.allows(detour):
        raise InputError(
            f"{driven.name} has backlash, so it must come up from {detour:g}°, which is below its limit of "
            f"{driven.axis.limits[0]:g}°. Keep {run_up(driven.axis):g}° above that limit. Nothing has moved."
        )


def _scan_speed(driven: DrivenAxis, wanted: float) -> float:
    speed = driven.driver.nearest_speed(driven.axis, min(wanted, driven.axis.speed)) if wanted > 0 else 0.0
    if not 0 < speed <= wanted * (1 + 1e-9):
        raise InputError(f"{driven.name} cannot turn as slowly as {wanted:.3g}°/s. Use 'scan: stepped'.")
    return speed


@contextmanager
def open_controller(
    station: Station, name: str, connector: Connector, log: WireLog | None = None
) -> Iterator[Positioner | HandTurned]:
    """Yield one controller's driver. Nothing has been sent to it yet."""
    controller = station.controllers[name]
    kind = positioner_driver(controller.driver)
    if not issubclass(kind, Positioner):
        by_hand = kind()
        assert isinstance(by_hand, HandTurned)
        yield by_hand
        return
    link = make_link(name, controller, kind.framing, connector, log)
    driver = kind(link, controller, {str(key): axis for key, axis in station.axes_of(name).items()})
    try:
        yield driver
        with suppress(InstrumentError):
            driver.release()
    finally:
        link.close()


@contextmanager
def open_mount(
    station: Station, connector: Connector, operator: Operator, log: WireLog | None = None
) -> Iterator[Mount]:
    """Open every controller that has an axis, moving nothing. Any exception stops every axis."""
    with ExitStack() as stack:
        drivers, identities = {}, {}
        for name in dict.fromkeys(axis.controller for axis in station.axes.values()):
            driver = drivers[name] = stack.enter_context(open_controller(station, name, connector, log))
            identities[name] = "turned by hand"
            if isinstance(driver, Positioner):
                identities[name] = driver.link.confirmed(driver.identify)
                _log.info("%s is %r.", driver.link, identities[name])
                driver.link.retry(driver.prepare)
        mount = Mount(station, drivers, identities, connector.clock, operator)
        mount._initialise_axes()
        try:
            yield mount
        except BaseException:
            mount._abort()
            raise
