"""How a pattern changes when the antenna is turned a little."""

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.physics.sphere import SAME_ANGLE, WIDEST_PHI_STEP, Grid, grid_axes

_STENCIL = 5
_NEAR = WIDEST_PHI_STEP + SAME_ANGLE


def turns(field: ComplexArray, grid: Grid) -> ComplexArray:
    """Return ``[3, frequency, n, 2, d]``: the change per radian of ``field[frequency, n, 2, d]`` about 3 axes.

    The axes are each direction's own φ, θ and r. Where one of the two slopes cannot be known, as across a
    cut or beside a gap, the other stands in for it.
    """
    tangents = grid_axes(grid)[:, :, :2].astype(field.dtype)
    shaped = field.reshape(*field.shape[:-1], *grid.shape)
    vectors = np.einsum("fnctp,tpcx->fnxtp", shaped, tangents, optimize=True)
    down = _slope(vectors.swapaxes(-1, -2), grid.theta).swapaxes(-1, -2)
    # At a pole, the slope in φ over sin θ is 0/0. Its limit is the slope in φ of the slope in θ.
    pole = (np.abs(grid.theta - 90) > 90 - SAME_ANGLE)[:, None]
    sine = np.where(pole, 1, np.sin(np.radians(grid.theta))[:, None]).astype(field.real.dtype)
    across = _slope(np.where(pole, down, vectors), grid.phi) / sine
    first, second = (
        np.einsum("fnxtp,tpcx->fnctp", slope, tangents, optimize=True).reshape(field.shape)
        for slope in (down, across)
    )
    spin = np.stack([-field[:, :, 1], field[:, :, 0]], axis=2)
    slopes = [np.where(np.isnan(first), second, first), np.where(np.isnan(second), first, second), spin]
    return np.nan_to_num(np.stack(slopes), copy=False)


def _slope(values: ComplexArray, angles: FloatArray) -> ComplexArray:
    """Return the slope along the last axis, of a polynomial through the nearest points; NaN if none is near."""
    slopes = np.full_like(values, np.nan)
    for at, offsets in enumerate((angles - angles[:, None] + 180) % 360 - 180):
        near = np.argsort(np.abs(offsets), kind="stable")[:_STENCIL]
        near = near[np.abs(offsets[near]) <= 2 * _NEAR]
        if len(near) > 1 and SAME_ANGLE < abs(offsets[near[1]]) <= _NEAR:
            step = offsets[near[1]]
            weights = np.linalg.pinv(np.vander(offsets[near] / step, increasing=True))[1] / np.radians(step)
            slopes[..., at] = (values[..., near] * weights.astype(values.real.dtype)).sum(axis=-1)
    return slopes
