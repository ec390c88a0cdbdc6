"""The point that a pattern's phase refers to: moving it, and finding the best one.

Fields are ``[..., θ, φ, component]``. A source at d has the phase exp(+jk·r̂·d).
"""

import numpy as np

from labctl.arrays import SPEED_OF_LIGHT, ComplexArray, FloatArray
from labctl.physics.pattern.sphere import SAME_ANGLE, WIDEST_PHI_STEP, WIDEST_THETA_STEP, Grid, grid_axes

_ROUNDS = 200
_SETTLED_RADIANS = 1e-9
# Along an axis that the directions constrain this much less than the best one, the origin stays put.
_UNSEEN = 1e-6
# A wavefront has three coordinates and a phase.
_PARAMETERS = 4
_REFITS = 3


def shift_factors(frequency: FloatArray, origin: FloatArray, grid: Grid) -> ComplexArray:
    """Return ``[frequency, θ, φ]``: the factors that refer a pattern to ``origin[frequency, xyz]``, in metres."""
    path = np.einsum("tpx,fx->ftp", grid_axes(grid)[:, :, 2], origin)
    return np.asarray(np.exp(-2j * np.pi * frequency[:, None, None] / SPEED_OF_LIGHT * path))


class CentreFit:
    """Finds the origin about which the patterns of all ports together vary least with direction.

    That is the least-squares phase centre, weighted by power. It compares neighbouring directions as
    Cartesian vectors, so it needs no unwrapping and no choice of polarisation, and nulls do not pull it.
    """

    def __init__(self, grid: Grid, elevation_mask: float | None = None) -> None:
        axes = grid_axes(grid)
        self._tangents = axes[:, :, :2]
        places = np.arange(np.prod(grid.shape)).reshape(grid.shape)
        down = np.flatnonzero(np.diff(grid.theta) <= WIDEST_THETA_STEP + SAME_ANGLE)
        across = np.flatnonzero(grid.phi_steps <= WIDEST_PHI_STEP + SAME_ANGLE)
        starts = np.concatenate([places[down].ravel(), places[:, across].ravel()])
        ends = np.concatenate([places[down + 1].ravel(), np.roll(places, -1, axis=1)[:, across].ravel()])
        towards = axes[:, :, 2].reshape(-1, 3)
        apart = np.linalg.norm(towards[ends] - towards[starts], axis=-1) > np.radians(SAME_ANGLE)
        if elevation_mask is not None:
            is_above = towards[:, 2] >= np.sin(np.radians(elevation_mask - SAME_ANGLE))
            apart &= is_above[starts] & is_above[ends]
        self._starts, self._ends = starts[apart], ends[apart]
        self._steps = towards[self._ends] - towards[self._starts]
        area = grid.solid_angles.ravel() if grid.is_surface else np.ones(places.size)
        self._weights = (area[self._starts] + area[self._ends]) / (self._steps**2).sum(axis=-1)

    @property
    def axes_seen(self) -> int:
        """How many of the origin's three coordinates the directions determine."""
        return int(np.linalg.matrix_rank(self._steps.T @ self._steps, hermitian=True, rtol=_UNSEEN))

    def __call__(self, field: ComplexArray, frequency: float) -> FloatArray:
        """Return x, y and z in metres for ``field[port, θ, φ, component]``, whose NaNs count for nothing."""
        vectors = np.einsum("ntpc,tpcx->tpnx", np.nan_to_num(field), self._tangents).reshape(
            -1, 3 * len(field)
        )
        links = self._weights * (vectors[self._starts].conj() * vectors[self._ends]).sum(axis=-1)
        solver = np.linalg.pinv((self._steps.T * np.abs(links)) @ self._steps, _UNSEEN) @ self._steps.T
        radians = solver @ (np.abs(links) * np.angle(links))
        for _ in range(_ROUNDS):
            # The sine of the phase, unlike the phase, ignores the change of sign across a null.
            change = solver @ (links * np.exp(-1j * (self._steps @ radians))).imag
            radians += change
            if np.abs(change).max() < _SETTLED_RADIANS:
                break
        return np.asarray(radians * SPEED_OF_LIGHT / (2 * np.pi * frequency))


class WavefrontFit:
    """The sphere that best fits the phase in some directions, each weighted by the solid angle that it stands for.

    Lengths are in radians, which is the wavenumber times metres.
    """

    def __init__(self, towards: FloatArray, areas: FloatArray) -> None:
        self._towards, self._weights = towards, areas / areas.sum()
        self._centred = towards - self._weights @ towards
        normal = (self._centred.T * self._weights) @ self._centred
        self._inverse = np.linalg.pinv(normal, _UNSEEN, hermitian=True)
        self._solver = self._inverse @ self._centred.T * self._weights
        self._is_seen = np.diagonal(self._inverse @ normal) > 0.999
        self._is_enough = len(np.unique(towards.round(6), axis=0)) > _PARAMETERS

    def __call__(self, field: ComplexArray, start: FloatArray) -> FloatArray:
        """Return the centre's x, y and z, and then the largest departure of the phase from that sphere.

        ``start`` must be so near that the phase needs no unwrapping. What the directions leave open is NaN.
        """
        centre = start
        for _ in range(_REFITS):
            moved = field * np.exp(-1j * self._towards @ centre)
            phase = np.angle(moved * np.conj(self._weights @ moved))
            phase -= self._weights @ phase
            change = self._solver @ phase
            centre = centre + change
        departure = np.abs(phase - self._centred @ change).max()
        found = np.append(np.where(self._is_seen, centre, np.nan), departure)
        return found if self._is_enough else found * np.nan

    def deviations(self, white: FloatArray, smooth: FloatArray) -> FloatArray:
        """Return the standard deviations of those four numbers, from the variances of the phase in each direction.

        ``white`` is independent between directions, and averages out. ``smooth`` is not: its power is shared
        equally among the fitted terms.
        """
        centre = self._solver**2 @ white + np.diagonal(self._inverse) * (self._weights @ smooth) / _PARAMETERS
        return np.asarray(np.sqrt(np.append(centre, white.max() + self._weights @ smooth)))
