"""The simulator's event scheduler and virtual clock."""

import heapq
import itertools
from collections.abc import Callable
from math import inf

from labctl.bench.clock import Clock


class Scheduler:
    """A queue of the simulated instruments' future events, in time order."""

    def __init__(self, clock: Clock) -> None:
        self.now = clock.now
        self._events: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()

    def at(self, time: float, action: Callable[[], None]) -> None:
        """Run ``action`` at ``time``. Actions with equal times run in the order given."""
        heapq.heappush(self._events, (time, next(self._order), action))

    @property
    def next_time(self) -> float:
        return self._events[0][0] if self._events else inf

    def run_next(self) -> None:
        heapq.heappop(self._events)[2]()


class VirtualClock:
    """A simulated clock, which jumps to the next event instead of waiting."""

    def __init__(self, start: float = 0.0) -> None:
        self._now = start
        self.scheduler = Scheduler(self)

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        self.wait_for(lambda: False, seconds)

    def wait_for(self, condition: Callable[[], bool], seconds: float) -> bool:
        """Run events until ``condition()`` holds or ``seconds`` have passed, and return whether it holds."""
        deadline = self._now + max(seconds, 0.0)
        events = self.scheduler._events
        while not condition():
            if not events or events[0][0] > deadline:
                self._now = deadline
                return False
            time, _, action = heapq.heappop(events)
            if time > self._now:
                self._now = time
            action()
        return True
