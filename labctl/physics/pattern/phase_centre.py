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


def shift_factors(frequency: FloatArray, origin: FloatArray, grid: Grid) -> ComplexArray:
    """Return ``[frequency, θ, φ]``: the factors that refer a pattern to ``origin[frequency, xyz]``, in metres."""
    path = np.einsum("tpx,fx->ftp", grid_axes(grid)[:, :, 2], origin)
    return np.asarray(np.exp(-2j * np.pi * frequency[:, None, None] / SPEED_OF_LIGHT * path))


class CentreFit:
    """Finds the origin about which the patterns of all ports together vary least with direction.

    That is the least-squares phase centre, weighted by power. It compares neighbouring directions as
    Cartesian vectors, so it needs no unwrapping and no choice of polarisation, and nulls do not pull it.
    """

    def __init__(self, grid: Grid) -> None:
        axes = grid_axes(grid)
        self._tangents = axes[:, :, :2]
        places = np.arange(np.prod(grid.shape)).reshape(grid.shape)
        down = np.flatnonzero(np.diff(grid.theta) <= WIDEST_THETA_STEP + SAME_ANGLE)
        across = np.flatnonzero(grid.phi_steps <= WIDEST_PHI_STEP + SAME_ANGLE)
        starts = np.concatenate([places[down].ravel(), places[:, across].ravel()])
        ends = np.concatenate([places[down + 1].ravel(), np.roll(places, -1, axis=1)[:, across].ravel()])
        towards = axes[:, :, 2].reshape(-1, 3)
        apart = np.linalg.norm(towards[ends] - towards[starts], axis=-1) > np.radians(SAME_ANGLE)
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
