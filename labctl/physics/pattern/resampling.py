"""A pattern's values in any directions, from its samples on a grid.

Round a whole circle in equal steps, the samples are first refined through their Fourier series, which is exact for
all the spherical waves that the grid resolves. A polynomial through the nearest samples does the rest.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from labctl.arrays import BoolArray, FloatArray, IntArray
from labctl.physics.pattern.sphere import SAME_ANGLE, WIDEST_PHI_STEP, WIDEST_THETA_STEP, Grid

_REFINEMENT = 3
POINTS = 8
"""The samples that a polynomial goes through. On uneven steps it has half as many, because it would swing."""


@dataclass(frozen=True)
class _Axis:
    """Ascending angles. Nothing is interpolated across a step that is wider than ``widest``."""

    angles: FloatArray
    is_circle: bool
    widest: float

    @cached_property
    def _steps(self) -> FloatArray:
        return np.diff(np.append(self.angles, self.angles[0] + 360) if self.is_circle else self.angles)

    @property
    def is_even(self) -> bool:
        return bool(self._steps.size and np.ptp(self._steps) < 2 * SAME_ANGLE)

    def needs_series(self, at: FloatArray) -> bool:
        """Return whether it has a Fourier series, and some of these angles lie between its samples."""
        if not (self.is_circle and self.is_even and self._steps[0] <= self.widest + SAME_ANGLE):
            return False
        return bool((self.stencil(at, 2)[1] % 1).any())

    def refined(self) -> "_Axis":
        count = _REFINEMENT * len(self.angles)
        return _Axis(self.angles[0] + 360 / count * np.arange(count), True, self.widest)

    def stencil(self, at: FloatArray, points: int) -> tuple[IntArray, FloatArray, BoolArray]:
        """Return the places and Lagrange weights, both ``[direction, point]``, and where they are valid."""
        count, first = len(self.angles), self.angles[0]
        points = min(points if self.is_even else max(points // 4 * 2, 2), count)
        if self.is_circle:
            at = (at - first + SAME_ANGLE) % 360 + first - SAME_ANGLE
        before = np.searchsorted(self.angles, at + SAME_ANGLE, "right") - 1
        start = before - (points - 1) // 2
        places = (start if self.is_circle else np.clip(start, 0, count - points))[:, None] + np.arange(points)
        nodes = self.angles[places % count] + 360 * (places // count)
        offsets = at[:, None] - nodes
        weights = np.ones(nodes.shape)
        for own in range(points):
            for other in (other for other in range(points) if other != own):
                weights[:, own] *= offsets[:, other] / (nodes[:, own] - nodes[:, other])
        is_sample = np.abs(offsets) <= SAME_ANGLE
        exact = np.asarray(is_sample.any(axis=1))
        weights[exact] = is_sample[exact]
        between = (before >= 0) & (np.append(self._steps, np.inf)[before] <= self.widest + SAME_ANGLE)
        return places % count, weights, exact | between


class Sampler:
    """Gives maps on a ``grid`` in the directions ``theta`` and ``phi``. What they do not surround is NaN.

    With fewer ``points``, the series also lose their two highest orders, so the change shows the likely error.
    """

    def __init__(self, grid: Grid, theta: FloatArray, phi: FloatArray, points: int = POINTS) -> None:
        self._grid, self._at, self._points = grid, (theta, phi), points
        crosses = len(grid.theta) > 1 and bool((grid.opposite_phi >= 0).all())
        north, south = (
            crosses and gap <= grid.theta_step / 2 + SAME_ANGLE
            for gap in (grid.theta[0], 180 - grid.theta[-1])
        )
        off_pole = np.flatnonzero(np.abs(grid.theta - 90) < 90 - SAME_ANGLE)[::-1]
        # A meridian goes on over a pole, down the far side.
        self._before, self._after = (
            off_pole[: len(off_pole) * (north and not south)],
            off_pole[: len(off_pole) * south],
        )
        angles = np.concatenate([-grid.theta[self._before], grid.theta, 360 - grid.theta[self._after]])
        self._axes = (
            _Axis(angles, bool(north and south), WIDEST_THETA_STEP),
            _Axis(grid.phi, True, WIDEST_PHI_STEP),
        )
        self._series = [
            points > 2 and axis.needs_series(at) for axis, at in zip(self._axes, self._at, strict=True)
        ]
        self._matrices: dict[tuple[bool, ...], tuple[Any, BoolArray]] = {}

    def __call__(self, maps: NDArray[Any], *, is_vector: bool) -> NDArray[Any]:
        """Return ``[..., direction]`` from ``maps[..., θ, φ]``. A vector's components change sign over a pole."""
        before, after = (
            maps[..., rows, :][..., self._grid.opposite_phi] for rows in (self._before, self._after)
        )
        sign = -1 if is_vector else 1
        values = np.concatenate([sign * before, maps, sign * after], axis=-2)
        known = np.isfinite(maps)
        # One gap would spoil a whole series.
        has_gaps = bool((known.any(axis=(-2, -1)) & ~known.all(axis=(-2, -1))).any())
        series = tuple(own and not has_gaps for own in self._series)
        for axis in np.flatnonzero(series).tolist():
            values = _refine(values, axis - 2, without_highest=self._points < POINTS)
        matrix, valid = self._matrix(series)
        found = (matrix @ values.reshape(-1, matrix.shape[1]).T).T
        found[:, ~valid] = np.nan
        return np.asarray(found if np.iscomplexobj(maps) else found.real).reshape(*maps.shape[:-2], -1)

    def _matrix(self, series: tuple[bool, ...]) -> tuple[Any, BoolArray]:
        if series not in self._matrices:
            axes = [
                axis.refined() if refine else axis for axis, refine in zip(self._axes, series, strict=True)
            ]
            (rows, down, in_theta), (columns, across, in_phi) = (
                axis.stencil(at, self._points) for axis, at in zip(axes, self._at, strict=True)
            )
            width = len(axes[1].angles)
            weights = (down[:, :, None] * across[:, None]).ravel()
            places = (rows[:, :, None] * width + columns[:, None]).ravel()
            starts = np.arange(len(rows) + 1) * rows.shape[1] * columns.shape[1]
            matrix = csr_array((weights, places, starts), shape=(len(rows), len(axes[0].angles) * width))
            # A sample that has no weight must not pass on its NaN.
            matrix.eliminate_zeros()
            self._matrices[series] = matrix, in_theta & in_phi
        return self._matrices[series]


def _refine(values: NDArray[Any], axis: int, *, without_highest: bool) -> NDArray[Any]:
    count = values.shape[axis]
    spectrum = np.moveaxis(np.fft.fft(values, axis=axis), axis, -1)
    orders = np.arange(-(count // 2), count // 2 + 1)
    # The order count/2 is its own alias, and is shared between its two signs.
    shares = np.where(2 * np.abs(orders) == count, 0.5, 1.0)
    if without_highest:
        shares *= np.abs(orders) < count // 2 - 1
    padded = np.zeros((*spectrum.shape[:-1], _REFINEMENT * count), complex)
    padded[..., orders] = spectrum[..., orders] * shares * _REFINEMENT
    return np.moveaxis(np.fft.ifft(padded), -1, axis)
