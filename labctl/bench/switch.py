"""The RF switch safety layer: it allows only the station's routes, verifies each and lets it settle."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from typing import Protocol

from labctl.bench.connection import Connector, make_link
from labctl.bench.link import Link, WireLog
from labctl.bench.station import Switch
from labctl.errors import InputError, InstrumentError, LinkError
from labctl.logs import get_logger
from labctl.plugins import load_plugin

_log = get_logger(__name__)

_TRIES = 3


class SwitchDriver(Protocol):
    """A switch's command set, constructed as ``Driver(link, switch)``."""

    def identify(self) -> str:
        """Return the model and serial number. This is called first, and does its own retries."""

    def connect(self, route: str) -> None:
        """Close one route and open the others on its port, without retrying. It must be safe to repeat."""

    def connected(self, routes: Sequence[str]) -> bool:
        """Return whether the switch reads back all these routes as closed, without retrying."""


def all_routes(switch: Switch) -> tuple[str, ...]:
    """Return the antenna's routes, then the probe's."""
    return (*switch.antenna_routes, *(switch.probe_routes or ()))


def route_groups(switch: Switch) -> list[tuple[str, ...]]:
    """Return the routes of each analyser port that has any."""
    return [group for group in (switch.antenna_routes, switch.probe_routes) if group]


def refuse_options(switch: Switch) -> None:
    """Raise ValueError if the station gives options. For ``check_settings`` of a driver that has none."""
    if switch.options:
        raise ValueError(f"{switch.driver} has no options. Remove '{next(iter(switch.options))}'")


def rivals(switch: Switch, route: str) -> tuple[str, ...]:
    """Return the routes that share an analyser port with ``route``, and so cannot be made with it."""
    group = switch.antenna_routes if route in switch.antenna_routes else switch.probe_routes or ()
    return tuple(other for other in group if other != route)


class Router:
    """Wraps any switch driver with route validation, read-back and settling."""

    def __init__(self, driver: SwitchDriver, link: Link, switch: Switch) -> None:
        self._driver = driver
        self._link = link
        self._switch = switch
        self._rivals = {route: set(rivals(switch, route)) for route in all_routes(switch)}
        self._made: set[str] = set()
        self._moved = 0.0
        self.identity = driver.identify()
        _log.info("%s is %r.", link, self.identity)

    def select(self, routes: Sequence[str]) -> None:
        """Close these routes, skipping any that are closed already, and wait until they have settled."""
        self._check(routes)
        changes = [route for route in routes if route not in self._made]
        if not changes:
            return
        # Until the box confirms, nothing is known of the relays that may have moved.
        kept, self._made = self._made.difference(*(self._rivals[route] for route in routes)), set()
        _log.debug("Selecting the routes %s.", changes)
        self._make(changes, routes)
        self._link.clock.sleep(self._moved + self._switch.settle - self._link.clock.now())
        self._made = kept | set(routes)

    def try_routes(self) -> list[str]:
        """Select every route in turn, then those that were made before. Return a message for each failure."""
        problems: list[str] = []
        try:
            before = [
                route for route in self._rivals if self._link.retry(partial(self._driver.connected, [route]))
            ]
        except InstrumentError as error:
            return [str(error)]
        self._made = set()
        for route in (*self._rivals, *before):
            try:
                self.select([route])
            except LinkError as error:
                return [*problems, str(error)]
            except InstrumentError as error:
                problems.append(str(error))
        return list(dict.fromkeys(problems))

    def _check(self, routes: Sequence[str]) -> None:
        for route in routes:
            if route not in self._rivals:
                raise InputError(
                    f"the station has no route '{route}'. Choose from: {', '.join(self._rivals)}."
                )
            if clash := self._rivals[route].intersection(routes):
                raise InputError(f"routes '{route}' and '{min(clash)}' share a port. Select one at a time.")

    def _make(self, changes: Sequence[str], routes: Sequence[str]) -> None:
        for _ in range(_TRIES):
            for route in changes:
                self._link.retry(partial(self._driver.connect, route))
            self._moved = self._link.clock.now()
            if self._link.retry(partial(self._driver.connected, routes)):
                return
            self._link.note(LinkError(f"{self._link} does not read back {', '.join(routes)}."))
            changes = routes
        raise InstrumentError(
            f"{self._link} was told to select {', '.join(routes)}, but reads back something else. "
            "Check its power supply and relays, and the routes in the station."
        )


@contextmanager
def open_router(switch: Switch, connector: Connector, log: WireLog | None = None) -> Iterator[Router]:
    """Connect and identify. No relay moves until a route is selected."""
    driver = load_plugin("drivers", switch.driver)
    with closing(make_link("switch", switch, driver.framing, connector, log)) as link:
        yield Router(driver(link, switch), link, switch)
