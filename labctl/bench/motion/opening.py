"""From an identified controller to axes that rest at known angles: homing, stopping, and recalling positions."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from labctl.bench.connection import Connector
from labctl.bench.motion.axis import DrivenAxis
from labctl.bench.motion.memory import AxisRecord, PositionMemory, position_memory
from labctl.bench.motion.stop import found_turning, halt
from labctl.bench.operator import Operator, Request, alert
from labctl.bench.positioner import Positioner, PositionLost
from labctl.errors import MotionError
from labctl.logs import get_logger

_log = get_logger(__name__)

HOMING_CAUTION = "Homing ignores the station's limits. Make sure that the cables are free."


def _tell_operator(text: str) -> None:
    alert(_log, text)


@dataclass(frozen=True)
class OpenOptions:
    """What a command will do with the positioner."""

    moves: bool = True
    """If not, no setting is sent."""
    is_run: bool = False
    """A run offers to home a controller that needs it, and leaves one that restarts where it found it."""
    home: bool = False
    zero: Collection[str] = ()
    """The axes that the operator has set to 0°."""
    report: Callable[[str], None] = _tell_operator
    """Is told what the operator should know, such as that an axis was found turning."""


def open_axes(
    drivers: Sequence[Positioner],
    connector: Connector,
    open_options: OpenOptions,
    operator: Operator,
    before_homing: Callable[[], None] = lambda: None,
) -> list[DrivenAxis]:
    """Return the axes of identified controllers, at rest. Raise PositionLost if an angle is not known."""
    controllers = [_Opening(driver, connector, open_options, operator, before_homing) for driver in drivers]
    axes = [driven for controller in controllers for driven in controller.axes]
    for controller in controllers:
        controller.prepare()
    if turning := " and ".join(driven.name for driven in found_turning(axes)):
        if warning := halt(axes, connector.clock):
            raise MotionError(f"{turning} was found turning. {warning}")
        open_options.report(
            f"{turning} was found turning, and has been stopped. Find out what had started it."
        )
    for controller in controllers:
        controller.establish_angles()
    return axes


class _Opening:
    """The opening of one controller, all on one connection, since some restart with each."""

    def __init__(
        self,
        driver: Positioner,
        connector: Connector,
        open_options: OpenOptions,
        operator: Operator,
        before_homing: Callable[[], None],
    ) -> None:
        self.axes = [DrivenAxis(name, axis, driver) for name, axis in driver.axes.items()]
        self._driver = driver
        self._connector = connector
        self._options = open_options
        self._operator = operator
        self._before_homing = before_homing
        self._homed = self._unlocked = False

    def prepare(self) -> None:
        driver = self._driver
        if self._options.home and driver.homes:
            self._home()
            return
        if any(name in self._options.zero for name in driver.axes):
            self._unlocked = driver.link.retry(driver.unlock)
        try:
            driver.link.retry(driver.prepare)
        except PositionLost as lost:
            self._home_if_allowed(lost)

    def establish_angles(self) -> None:
        driver = self._driver
        # Taking control renews the sign of a restart, which a step counter needs until its angles are proved.
        if self._options.moves and not driver.counts_steps:
            driver.link.retry(driver.take_control)
        try:
            self._recall()
        except PositionLost as lost:
            self._home_if_allowed(lost)
            self._recall()
        if self._options.moves and driver.counts_steps:
            driver.link.retry(driver.take_control)

    def _home_if_allowed(self, lost: PositionLost) -> None:
        if not (self._options.moves and self._driver.can_home()):
            raise lost
        unasked = self._driver.controller.options.get("home_on_open")
        if not (unasked or self._options.is_run):
            raise lost
        self._before_homing()
        if not unasked:
            self._operator.ask(Request(f"{self._driver.link} will be homed now. {HOMING_CAUTION}"))
        self._home()

    def _home(self) -> None:
        driver = self._driver
        try:
            driver.home()
        except MotionError:
            raise
        except BaseException:
            if warning := halt(self.axes, driver.link.clock):
                self._options.report(warning)
            raise
        self._homed = True
        driver.link.retry(driver.prepare)

    def _recall(self) -> None:
        forgetful = [driven for driven in self.axes if driven.needs_memory]
        if not forgetful:
            return
        memory, lost = position_memory(self._driver.controller, self._connector), {}
        for driven in forgetful:
            driven.angle, driven.shift, driven.memory = None, 0.0, None
            if reason := self._why_lost(driven, memory):
                lost[driven.name] = reason
        # A damaged record is replaced only by a whole one, or the other axes would pass for new.
        for driven in forgetful if not (lost and memory.damaged) else ():
            if driven.name not in lost and self._worth_recording(driven, memory):
                driven.memory = memory
                driven.remember()
        if lost:
            explained = "; ".join(dict.fromkeys(lost.values()))
            raise PositionLost(
                f"{self._driver.link} has lost its position: {explained}. {self._driver.recovery(lost)}"
            )

    def _worth_recording(self, driven: DrivenAxis, memory: PositionMemory) -> bool:
        """Return False for an axis that labctl has only ever read, at an angle that a restart cannot change."""
        known = driven.axis.channel.upper() in memory.axes
        return self._options.moves or known or not driven.reads_power_on_value(driven.locate())

    def _why_lost(self, driven: DrivenAxis, memory: PositionMemory) -> str:
        """Set the axis's angle and shift, and return why they cannot be trusted, if they cannot."""
        axis, left = driven.axis, memory.axes.get(driven.axis.channel.upper())
        if self._homed:
            driven.locate()
        elif driven.name in self._options.zero:
            driven.near = 0.0
            driven.locate()
            if not driven.continuous:
                driven.relabel(0.0)
        elif memory.damaged:
            return f"the record {memory.damaged} is damaged, or from a later labctl"
        elif left is not None:
            return self._compare(driven, left)
        elif self._unlocked:
            return "it was in alarm"
        else:
            angle = driven.locate()
            if reason := self._driver.link.retry(self._driver.doubt_first_reading):
                return reason
            _log.info("There is no record of %s, so its reading of %g° is taken as true.", driven, angle)
            if driven.continuous and (axis.allows(angle - 360) or axis.allows(angle + 360)):
                self._options.report(
                    f"{driven.name} is taken to be at {angle:g}°, not a whole turn from there."
                )
        return ""

    def _compare(self, driven: DrivenAxis, left: AxisRecord) -> str:
        axis, restarted = driven.axis, self._driver.restarted
        origin = axis.from_controller(left.origin) + 0.0
        target = origin if left.target is None else axis.from_controller(left.target) + 0.0
        driven.shift, driven.near = left.shift, (origin + target) / 2
        angle = driven.locate()
        on_path = min(origin, target) - axis.tolerance <= angle <= max(origin, target) + axis.tolerance
        cleared = driven.reads_power_on_value(angle) and not driven.continuous
        if left.target is not None:
            if on_path and not (cleared if restarted is None else restarted):
                return ""
            return f"{driven.name} was last seen turning from {origin:g}° to {target:g}°"
        # A count that has run on without a restart is still right: another program has moved the axis.
        if on_path or (restarted is False and not cleared and not left.shift):
            return ""
        if cleared and restarted is not False and self._driver.controller.options.get("stays_put"):
            driven.relabel(origin)
            return ""
        return f"{driven.name} was left at {origin:g}° but now reads {angle:g}°"
