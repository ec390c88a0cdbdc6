"""Sweep timing: estimates from the trigger time when each point was measured."""

from collections import deque
from statistics import median

TIMING_SWEEPS = 5
_JITTER_SECONDS = 0.004
_LONGEST_LIKELY_OVERHEAD = 0.03


class SweepTimer:
    """Estimates sweep times by centring the points in the median round trip from trigger to completion.

    A single round trip is unreliable: the reply may be delayed, or the caller busy when it arrives.
    """

    def __init__(self, points_seconds: float, averages: int) -> None:
        self.points_seconds = points_seconds
        self._averages = averages
        self._round_trips: deque[float] = deque(maxlen=9)

    def observe(self, round_trip: float, *, caller_was_busy: bool) -> None:
        if (
            not (caller_was_busy and self._round_trips)
            or round_trip < min(self._round_trips) - _JITTER_SECONDS
        ):
            self._round_trips.append(round_trip)

    def span(self, triggered: float) -> tuple[float, float]:
        """Return the start and the length of the middle pass of the average."""
        shortest = min(self._round_trips)
        usual = median(trip for trip in self._round_trips if trip <= shortest + _JITTER_SECONDS)
        if len(self._round_trips) < TIMING_SWEEPS:
            usual = min(usual, self.points_seconds + _LONGEST_LIKELY_OVERHEAD)
        seconds = min(self.points_seconds, usual) / self._averages
        return triggered + (usual - seconds) / 2, seconds
