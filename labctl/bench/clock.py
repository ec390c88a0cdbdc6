"""The clock interface. All instrument code reads the time and sleeps through it."""

import time
from typing import Protocol


class Clock(Protocol):
    """The real clock, or a dry run's virtual one."""

    def now(self) -> float:
        """Return seconds since 1970. It never runs backwards."""

    def sleep(self, seconds: float) -> None:
        """Wait for ``seconds``. Zero or less returns at once."""


class RealClock:
    """Wall-clock time at creation plus a monotonic counter, so that a time server cannot step it."""

    def __init__(self) -> None:
        self._origin = time.time() - time.perf_counter()

    def now(self) -> float:
        return self._origin + time.perf_counter()

    def sleep(self, seconds: float) -> None:
        if seconds > 0:
            time.sleep(seconds)
