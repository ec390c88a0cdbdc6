"""A pattern as spherical waves: how few cuts determine it, and the whole from those cuts."""

from functools import lru_cache

import numpy as np

from labctl.arrays import SPEED_OF_LIGHT, ComplexArray, FloatArray
from labctl.physics.waves.wave_expansion import WaveGrid


def highest_order(radius: float, frequency: float) -> int:
    """Return the order above which an antenna inside ``radius`` holds no spherical waves: kr + 5."""
    return int(np.ceil(2 * np.pi * frequency / SPEED_OF_LIGHT * radius)) + 5


def widest_step(radius: float, frequency: float) -> float:
    """Return the step in θ and φ, in degrees, that resolves every order of an antenna inside ``radius``."""
    return 180 / (highest_order(radius, frequency) + 1)


@lru_cache(maxsize=16)
def _wave_grid(theta: tuple[float, ...], cuts: int, order: int) -> WaveGrid:
    """Return the grid of evenly spaced cuts. Neighbouring frequencies need the same one."""
    return WaveGrid(np.array(theta), np.arange(cuts) * 360 / cuts, order)


def _spans_sphere(theta: FloatArray, order: int) -> bool:
    return bool(theta[0] == 0 and theta[-1] == 180 and np.diff(theta).max() <= 180 / (order + 2))


def interpolate_phi(
    field: ComplexArray, theta: FloatArray, phi: FloatArray, order: int, *, rings_only: bool = False
) -> ComplexArray:
    """Return the waves up to ``order`` of ``field[..., θ, cut, component]``, at the azimuths ``phi``.

    The cuts are evenly spaced round the circle from φ = 0. With ``rings_only``, or where θ does not span
    the sphere closely enough to fit the waves in θ, each ring keeps their azimuthal orders, which needs nothing of θ.
    """
    cuts = field.shape[-2]
    if not rings_only and _spans_sphere(theta, order):
        grid = _wave_grid(tuple(theta.tolist()), cuts, order)
        field = grid.synthesise(grid.analyse(field))
    top = min(order, (cuts - 1) // 2)
    apart = np.radians(phi[:, None] - np.arange(cuts) * 360 / cuts)
    weights = np.cos(apart[..., None] * np.arange(-top, top + 1)).sum(axis=-1) / cuts
    return np.moveaxis(np.tensordot(weights, field, axes=(1, -2)), 0, -2)
