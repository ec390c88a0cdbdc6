"""Readings at a positioner's own angles, and their spectrum over both axes."""

from dataclasses import dataclass, replace

import numpy as np

from labctl.arrays import BoolArray, ComplexArray, FloatArray, adjoint
from labctl.physics.pattern.sphere import SAME_ANGLE
from labctl.physics.survey.iteration import solve_positive
from labctl.physics.survey.motion import signed_orders

# Poses are summed on the grid of their angles, unless that has so many times more points than they have.
_SPARSEST_GRID = 8
_SPECTRUM_STEPS = 40


@dataclass(frozen=True)
class Scan:
    """``values[frequency, port, pose, channel]`` at the axes' own angles, with NaN for what was not read.

    Channel 0 is the probe along the room's X, and 1 along Y. A negative azimuth is not folded, since the room tells
    (−θ, φ) from (θ, φ + 180°).
    """

    azimuth: FloatArray
    roll: FloatArray
    values: ComplexArray

    def at(self, rows: slice | np.ndarray) -> "Scan":
        """Return the scan at some of its frequencies."""
        return replace(self, values=self.values[rows])


def levels_of(angles: FloatArray) -> FloatArray:
    """Return the ascending angles that differ by more than rounding."""
    ordered = np.sort(angles)
    return np.asarray(ordered[np.diff(ordered, prepend=-np.inf) > SAME_ANGLE])


def gaps_round_circle(angles: FloatArray) -> FloatArray:
    """Return the gaps between the distinct angles, all the way round."""
    levels = levels_of((angles + SAME_ANGLE) % 360)
    return np.diff(levels, append=levels[0] + 360)


def order_within(gap: float) -> int:
    """Return the highest harmonic that samples so far apart resolve."""
    return int(np.ceil(180 / gap - 0.01)) - 1


def flex_terms(azimuth: FloatArray, roll: FloatArray) -> FloatArray:
    """Return ``[pose, term]``: the shapes of the phase of a cable that bends with each axis, per half turn.

    Files give a roll as 0° to 360° whichever way the axis went, so both ways are offered.
    """
    rolls = [roll, (roll + 180) % 360 - 180] if np.abs(roll).max() > 180 + SAME_ANGLE else [roll]
    return np.asarray(np.stack([azimuth, *rolls], axis=1) / 180)


def miss_term(azimuth: FloatArray) -> FloatArray:
    """Return the shape of the phase that axes add which miss each other. Its size is k times the miss."""
    return np.asarray(np.sin(np.radians(azimuth)))


class Poses:
    """The sums between ``spectrum[m, q, ...]`` and readings ``Σ spectrum · exp(−jqθ − jmφ)`` at any poses.

    q runs to ``order``, and m to ``top`` if that is less.
    """

    def __init__(self, azimuth: FloatArray, roll: FloatArray, order: int, top: int | None = None) -> None:
        from scipy.sparse import csr_array

        self.azimuth, self.roll, self.order = azimuth, roll, order
        self.top = order if top is None else top
        (rings, ring), (cuts, cut) = (np.unique(angles, return_inverse=True) for angles in (azimuth, roll))
        self._on_grid = len(rings) * len(cuts) <= _SPARSEST_GRID * len(azimuth)
        self._along = np.exp(-1j * np.outer(np.radians(rings), signed_orders(order)))
        self._round = np.exp(
            -1j * np.outer(np.radians(cuts if self._on_grid else roll), signed_orders(self.top))
        )
        self._ring, self._cell = ring, cut * len(rings) + ring if self._on_grid else ring
        cells = len(rings) * (len(cuts) if self._on_grid else 1)
        self._collect = csr_array(
            (np.ones(len(ring)), (self._cell, np.arange(len(ring)))), (cells, len(ring))
        )

    def readings(self, spectrum: ComplexArray) -> ComplexArray:
        """Return ``[pose, ...]``."""
        rings = self._along @ spectrum.reshape(*spectrum.shape[:2], -1)
        if self._on_grid:
            values = (self._round @ rings.reshape(len(rings), -1)).reshape(-1, rings.shape[2])[self._cell]
        else:
            values = sum(
                turn[:, None] * ring[self._cell] for turn, ring in zip(self._round.T, rings, strict=True)
            )
        return np.asarray(values.reshape(-1, *spectrum.shape[2:]))

    def correlate(self, readings: ComplexArray) -> ComplexArray:
        """Return ``[m, q, ...]``: the adjoint of :meth:`readings`."""
        flat = readings.reshape(len(readings), -1)
        if self._on_grid:
            rings = adjoint(self._round) @ (self._collect @ flat).reshape(len(self._round), -1)
        else:
            rings = np.array([self._collect @ (turn.conj()[:, None] * flat) for turn in self._round.T])
        spectrum = adjoint(self._along) @ rings.reshape(2 * self.top + 1, len(self._along), -1)
        return np.asarray(spectrum.reshape(*spectrum.shape[:2], *readings.shape[1:]))

    def overlaps(self, known: BoolArray) -> ComplexArray:
        """Return ``[channel, q, q']``: the overlap of the harmonics in azimuth, over ``known[pose, channel]``."""
        counts = np.array([np.bincount(self._ring, column, len(self._along)) for column in known.T])
        return np.asarray((adjoint(self._along) * counts[:, None]) @ self._along)

    def spectrum(self, readings: ComplexArray, known: BoolArray) -> ComplexArray:
        """Return the spectrum that fits ``readings[pose, channel, ...]`` where they are ``known[pose, channel]``.

        The poses must go round both axes. On an even grid, this takes one step.
        """
        weights = known.reshape(*known.shape, *[1] * (readings.ndim - 2))
        right = self.correlate(np.where(weights, readings, 0))
        return solve_positive(
            lambda spectrum: self.correlate(self.readings(spectrum) * weights),
            right,
            tolerance=1e-7,
            steps=_SPECTRUM_STEPS,
        )

    def determine_spectrum(self, known: BoolArray) -> bool:
        """Return whether the ``known`` readings give back a spectrum, as those of a whole double sphere do."""
        shape = 2 * self.top + 1, 2 * self.order + 1, known.shape[1]
        trial = np.exp(2j * np.pi * np.random.default_rng(0).random(shape))
        return bool(np.abs(self.spectrum(self.readings(trial), known) - trial).max() < 1e-3)
