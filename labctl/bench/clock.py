"""Time as the bench sees it. Nothing on the bench reads the time or sleeps in any other way."""

import time
from typing import Protocol


class Clock(Protocol):
    """The real clock, or a dry run's virtual one."""

    def now(self) -> float:
        """Return seconds since 1970. It never runs backwards."""

    def sleep(self, seconds: float) -> None:
        """Let time pass. Zero or less returns at once."""


class RealClock:
    """The wall clock at the start, carried on by a counter that no time server can step."""

    def __init__(self) -> None:
        self._origin = time.time() - time.perf_counter()

    def now(self) -> float:
        return self._origin + time.perf_counter()

    def sleep(self, seconds: float) -> None:
        if seconds > 0:
            time.sleep(seconds)
