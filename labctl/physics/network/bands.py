"""The bands that a list of frequencies covers. Nothing is known in the gaps between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labctl.arrays import BoolArray, ComplexArray, FloatArray
from labctl.physics.network.sweeps import SAME_FREQUENCY, matched_bands, resample_s, within

# A step is a gap if it is this many times its neighbours, however small it is.
_ABRUPT = 10.0
# A step that is at least _WIDE of its frequency is a gap if it is this many times its neighbours, or the usual step.
_UNUSUAL, _WIDE = 4.0, 0.08
# So few frequencies, unless evenly spaced, are no sweep. Those that differ by more than _APART are spot frequencies.
_FEW, _APART = 4, 0.25
# Two sweeps form one band if the step from one to the other is at most this many times the steps beside it.
_ADJOINING = 2.0
_ROUGH_POINTS = 4


@dataclass(frozen=True, eq=False)
class FrequencyBands:
    """Ascending frequencies in hertz, and the sweeps that they came from."""

    frequency: FloatArray
    sweeps: Sequence[BoolArray]
    """Each marks the frequencies of one sweep."""

    @classmethod
    def of(cls, frequency: FloatArray, sweeps: Sequence[BoolArray] = ()) -> "FrequencyBands":
        """Return the bands. Without ``sweeps``, the frequencies are one sweep, which may have segments."""
        return cls(frequency, list(sweeps) or [np.ones(len(frequency), dtype=bool)])

    def restricted(self, kept: BoolArray) -> "FrequencyBands":
        """Return the bands of only some of the frequencies."""
        return FrequencyBands(self.frequency[kept], [sweep[kept] for sweep in self.sweeps])

    @cached_property
    def _segments(self) -> list[np.ndarray]:
        """The indices of each unbroken part of each sweep."""
        return [
            part
            for own in map(np.flatnonzero, self.sweeps)
            for part in np.split(own, np.flatnonzero(_gaps(self.frequency[own])) + 1)
            if len(part) > 1
        ]

    @cached_property
    def slices(self) -> list[slice]:
        """The indices of each band. A spot frequency is a band of its own."""
        steps = np.diff(self.frequency)
        joined = ~_gaps(self.frequency)
        if len(steps) > 1:
            joined &= steps <= _ADJOINING * _beside(steps)
        for part in self._segments:
            joined[part[0] : part[-1]] = True
        starts = [0, *(np.flatnonzero(~joined) + 1).tolist()]
        ends = [*starts[1:], len(self.frequency)]
        return [slice(start, end) for start, end in zip(starts, ends, strict=True) if end > start]

    @property
    def bands(self) -> list[tuple[float, float]]:
        """The first and the last frequency of each band."""
        return [(float(self.frequency[own][0]), float(self.frequency[own][-1])) for own in self.slices]

    def covers(self, frequency: FloatArray) -> BoolArray:
        """Return which of these frequencies lie in a band."""
        found = np.zeros(np.shape(frequency), dtype=bool)
        for band in self.bands:
            found |= within(frequency, *band)
        return found

    def spans(self, start: float, stop: float) -> bool:
        """Return whether one band holds everything from ``start`` to ``stop``."""
        return any(within(np.array([start, stop]), *band).all() for band in self.bands)

    def matched(self, reflection: FloatArray, return_loss_db: float) -> FloatArray:
        """Return the :func:`matched_bands` of all the sweeps. None reaches across a gap."""
        swept = (own for own in self.slices if own.stop - own.start > 1)
        found = [matched_bands(self.frequency[own], reflection[own], return_loss_db) for own in swept]
        return np.vstack([np.empty((0, 4)), *found])

    def resample(self, values: ComplexArray, frequency: FloatArray, *, rough: bool = False) -> ComplexArray:
        """Return ``values[frequency, ...]`` at other frequencies, by polynomials; NaN outside the bands.

        Each comes from the one sweep that is finest there. Points of two sweeps may lie so close together that a
        polynomial through both would magnify their noise. With ``rough`` the polynomials have fewer points, which
        shows how far they can be trusted.
        """

        def through(own: np.ndarray, wanted: FloatArray) -> ComplexArray:
            points = (max(min(len(own) - 1, _ROUGH_POINTS), 1),) if rough else ()
            return resample_s(self.frequency[own], values[own].astype(complex), wanted, *points)

        result = np.full((len(frequency), *values.shape[1:]), np.nan, dtype=complex)
        finest, places = np.full(len(frequency), np.inf), np.arange(len(self.frequency))
        for part in self._segments:
            known = self.frequency[part]
            step = np.diff(known)[np.clip(np.searchsorted(known, frequency) - 1, 0, len(known) - 2)]
            here = np.flatnonzero(within(frequency, known[0], known[-1]) & (step < finest))
            found = through(part, frequency[here])
            # A sweep that is not finished must not take the place of one that is.
            better = np.isfinite(found).all(axis=tuple(range(1, found.ndim))) | np.isinf(finest[here])
            result[here[better]], finest[here[better]] = found[better], step[here[better]]
        for own in (places[band] for band in self.slices):
            known = self.frequency[own]
            nearest = known[np.rint(np.interp(frequency, known, np.arange(len(known)))).astype(int)]
            measured = np.abs(nearest - frequency) <= SAME_FREQUENCY * frequency
            here = np.flatnonzero(measured | (within(frequency, known[0], known[-1]) & np.isinf(finest)))
            result[here] = through(own, frequency[here])
        return result


def _gaps(frequency: FloatArray) -> BoolArray:
    """Return which steps of one sweep are too wide to say anything of the frequencies inside them."""
    steps = np.diff(frequency)
    if not len(steps):
        return np.zeros(0, dtype=bool)
    share, beside = steps / frequency[1:], _beside(steps) if len(steps) > 1 else steps
    usual = np.minimum(beside, np.sort(steps)[(len(steps) - 1) // 2])
    gaps = (steps >= _ABRUPT * beside) | ((steps >= _UNUSUAL * usual) & (share >= _WIDE))
    is_list = len(steps) == 1 or (len(frequency) <= _FEW and not np.allclose(steps, steps[0], rtol=0.01))
    return np.asarray(gaps | ((share > _APART) & is_list))


def _beside(steps: FloatArray) -> FloatArray:
    """Return the wider of the two steps next to each."""
    padded = np.pad(steps, 1)
    return np.asarray(np.maximum(padded[:-2], padded[2:]))
