"""Connecting to a station's positioner controllers, and parking their axes afterwards."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress

from labctl.bench.connection import Connector, make_link
from labctl.bench.link import WireLog
from labctl.bench.motion.axis import DrivenAxis
from labctl.bench.motion.mount import HandTurned, Mount, run_up
from labctl.bench.motion.opening import OpenOptions, open_axes
from labctl.bench.operator import Operator
from labctl.bench.positioner import Positioner, positioner_driver
from labctl.bench.station import Station
from labctl.errors import InstrumentError
from labctl.logs import get_logger

_log = get_logger(__name__)

_RUN = OpenOptions(is_run=True)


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
    station: Station,
    connector: Connector,
    operator: Operator,
    log: WireLog | None = None,
    open_options: OpenOptions = _RUN,
    approve: Callable[[Mapping[str, str], bool], None] = lambda *_: None,
) -> Iterator[Mount]:
    """Open every controller that has an axis. Only homing moves anything. Any exception stops every axis.

    ``approve`` is called once before anything moves, and may raise. It is given the controllers' identities, and
    whether one is about to be homed.
    """
    with ExitStack() as stack:
        drivers: list[Positioner] = []
        by_hand: dict[str, HandTurned] = {}
        identities: dict[str, str] = {}
        approved = False

        def approve_once(homing: bool = True) -> None:
            nonlocal approved
            if not approved:
                approved = True
                approve(identities, homing)

        for name in dict.fromkeys(axis.controller for axis in station.axes.values()):
            driver = stack.enter_context(open_controller(station, name, connector, log))
            if isinstance(driver, Positioner):
                drivers.append(driver)
                identities[name] = driver.link.confirmed(driver.identify)
                _log.info("%s is %r.", driver.link, identities[name])
            else:
                by_hand |= dict.fromkeys(station.axes_of(name), driver)
                identities[name] = "turned by hand"
        driven = open_axes(drivers, connector, open_options, operator, approve_once)
        mount = Mount(station, driven, by_hand, identities, connector.clock, operator, open_options.report)
        mount.where()
        try:
            approve_once(homing=False)
            yield mount
            if open_options.is_run and (pose := _parking_pose(driven)):
                mount.move_to(pose)
        except BaseException:
            mount.abort()
            raise


def _parking_pose(axes: Sequence[DrivenAxis]) -> dict[str, float]:
    """Return where the axes of a board that restarts on opening must stand, for it to read rightly next time."""
    pose = {}
    for driven in axes:
        options, zero = driven.driver.controller.options, driven.driver.power_on_reading(driven.axis)
        angle = driven.angle_of(zero)
        if options.get("zero_on_open") and all(
            driven.axis.allows(angle - back) for back in (0, run_up(driven.axis))
        ):
            pose[driven.name] = angle
    return pose
