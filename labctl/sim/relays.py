"""Simulated relays: which routes of a switch conduct, and when."""

from collections import deque
from collections.abc import Collection
from math import inf

import numpy as np

from labctl.arrays import BoolArray, FloatArray
from labctl.bench.station import Switch
from labctl.bench.switch import all_routes
from labctl.sim.scheduler import Scheduler

TRAVEL_SECONDS = (0.015, 0.020)
_REMEMBERED = 16


class Relays:
    """Contacts that break at once, and make only after their travel. All start open."""

    def __init__(self, switch: Switch, scheduler: Scheduler) -> None:
        self.routes = all_routes(switch)
        self._now = scheduler.now
        # For each route, the latest spans of time in which it conducts.
        self._spans: dict[str, deque[tuple[float, float]]] = {
            route: deque(maxlen=_REMEMBERED) for route in self.routes
        }

    def drive(self, routes: Collection[str], travel: float = TRAVEL_SECONDS[1]) -> None:
        """From now on, drive these routes closed and all others open."""
        now = self._now()
        for route, spans in self._spans.items():
            driven = bool(spans) and spans[-1][1] == inf
            if route in routes and not driven:
                spans.append((now + travel, inf))
            elif driven and route not in routes:
                spans[-1] = (spans[-1][0], now)

    def closed(self, route: str, times: FloatArray) -> BoolArray:
        """Return whether a route conducted at each of some recent times."""
        closed = np.zeros(times.shape, dtype=bool)
        earliest = times.min()
        for made, broken in reversed(self._spans[route]):
            if broken <= earliest:
                break
            closed |= (made <= times) & (times < broken)
        return closed

    def last_closing(self, route: str, time: float) -> float:
        """Return when a route last began to conduct, up to a recent time at which it did."""
        return next(made for made, _ in reversed(self._spans[route]) if made <= time)
