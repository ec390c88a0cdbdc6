"""How a pattern changes when the antenna is turned a little."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from labctl.arrays import BoolArray, ComplexArray, FloatArray
from labctl.physics.pattern.sphere import SAME_ANGLE, WIDEST_PHI_STEP, Grid

_STENCIL = 5
_NEAR = WIDEST_PHI_STEP + SAME_ANGLE


def turns(field: ComplexArray, grid: Grid) -> ComplexArray:
    """Return ``[3, frequency, n, 2, d]``: the change per radian of ``field[frequency, n, 2, d]`` about 3 axes.

    The axes are each direction's own φ, θ and r. Where one of the two slopes cannot be known, as across a
    cut or beside a gap, the other stands in for it.
    """
    shaped = field.reshape(*field.shape[:-1], *grid.shape)
    known = np.isfinite(shaped)
    if not (whole := bool(known.all())):
        shaped = np.where(known, shaped, 0)
    result = np.empty((3, *shaped.shape), field.dtype)
    down, across, spin = result
    spin[:, :, 0], spin[:, :, 1] = -shaped[:, :, 1], shaped[:, :, 0]
    real, theta = field.real.dtype, np.radians(grid.theta)
    # Along a meridian φ̂ stays as it is, and each neighbour's θ̂ is turned by its distance.
    by_theta, by_phi = _slope_matrix(tuple(grid.theta.tolist())), _slope_matrix(tuple(grid.phi.tolist()))
    matrices = np.array([by_theta.weights * np.cos(theta - theta[:, None]), by_theta.weights], real)
    np.matmul(matrices, np.ascontiguousarray(shaped).view(real), out=down.view(real))
    # At a pole, the slope in φ over sin θ is 0/0. Its limit is the slope in φ of the slope in θ.
    pole = np.abs(grid.theta - 90) > 90 - SAME_ANGLE
    rings = shaped.copy()
    rings[:, :, :, pole] = down[:, :, :, pole]
    tangents = np.moveaxis(grid.axes[:, :, :2], (2, 3), (0, 1)).astype(field.dtype)
    inverse_sine = (1 / np.where(pole, 1, np.sin(theta))).astype(real)[:, None]
    across[...] = 0
    for of_theta, of_phi in np.swapaxes(tangents, 0, 1):
        cartesian = rings[:, :, 0] * of_theta + rings[:, :, 1] * of_phi
        slope = (cartesian.reshape(-1, len(grid.phi)) @ by_phi.weights.T.astype(field.dtype)).reshape(
            cartesian.shape
        )
        across[:, :, 0] += slope * (of_theta * inverse_sine)
        across[:, :, 1] += slope * (of_phi * inverse_sine)
    if not (whole and by_theta.possible.all() and by_phi.possible.all()):
        both = np.asarray(known.all(axis=2, keepdims=True))
        # In a pattern of one polarisation, the component that was not measured must not hide the slope of the other.
        gaps = ~np.where(both.any(axis=(3, 4), keepdims=True), both, known.any(axis=2, keepdims=True))
        no_down = np.swapaxes(by_theta.spoilt_by(np.swapaxes(gaps, -1, -2)), -1, -2)
        no_across = by_phi.spoilt_by(np.where(pole[:, None], no_down, gaps))
        np.copyto(down, np.where(no_across, 0, across), where=no_down)
        np.copyto(across, down, where=no_across)
    return result.reshape(3, *field.shape)


class _SlopeMatrix(NamedTuple):
    """The slope at each angle, from the samples at all of them."""

    weights: FloatArray
    stencils: BoolArray
    """The samples that each slope needs."""

    @property
    def possible(self) -> BoolArray:
        return np.asarray(self.stencils.any(axis=1))

    def spoilt_by(self, gaps: BoolArray) -> BoolArray:
        """Return where the slope along the last axis is not known."""
        return np.asarray((gaps.astype(np.float32) @ self.stencils.T.astype(np.float32) > 0) | ~self.possible)


@lru_cache(maxsize=4)
def _slope_matrix(degrees: tuple[float, ...]) -> _SlopeMatrix:
    """Return the slopes of polynomials through the nearest points. An angle with none near has no slope."""
    angles = np.array(degrees)
    weights, stencils = np.zeros((len(angles), len(angles))), np.zeros((len(angles), len(angles)), dtype=bool)
    for at, offsets in enumerate((angles - angles[:, None] + 180) % 360 - 180):
        near = np.argsort(np.abs(offsets), kind="stable")[:_STENCIL]
        near = near[np.abs(offsets[near]) <= 2 * _NEAR]
        if len(near) > 1 and SAME_ANGLE < abs(offsets[near[1]]) <= _NEAR:
            step = offsets[near[1]]
            polynomial = np.linalg.pinv(np.vander(offsets[near] / step, increasing=True))
            weights[at, near], stencils[at, near] = polynomial[1] / np.radians(step), True
    return _SlopeMatrix(weights, stencils)
