"""Whether a grid's steps are fine enough to integrate a pattern over the sphere, judged from the samples.

A sum over N equal steps round a circle is exact but for the harmonics of order N and above. The samples show those
up to N/2, and the error is foretold from how the last of them fall.
"""

from functools import lru_cache

import numpy as np

from labctl.arrays import ComplexArray, FloatArray, IntArray
from labctl.physics.pattern.peaks import Peak
from labctl.physics.pattern.sphere import SAME_ANGLE, Grid

MAX_ERROR = 0.1
"""An integral that may be wrong by more than this share of itself is not given."""

MAX_CAP_SHARE = 0.25
"""Nor is one given if a cap that was not measured may hold more than this share of the power."""

# The level in a cap is judged from the rings within this many degrees of its edge, which may lie in a null.
_NEAR_EDGE = 15.0
_MAX_RISE = 4.0
_SQUARE_DEGREES = 41253
# A round beam must be this many steps wide, or the samples may miss it altogether.
_STEPS_IN_BEAM = 1.5
# Below this share, the error does not merit the cost of a closer look.
_NEGLIGIBLE = 1e-3
# Halving the steps of the trapezium rule leaves a quarter of the error, which is a third of the change.
_RICHARDSON = 3


def integration_error(fields: ComplexArray, power: FloatArray, grid: Grid, peak: Peak) -> FloatArray:
    """Return ``[...]``: the share by which the integral of ``power[..., θ, φ]`` may be wrong, or infinity.

    ``fields[..., 2, direction]`` are the patterns themselves. The grid must be a surface.
    """
    rings, meridians = grid.solid_angles.sum(axis=1), grid.solid_angles.sum(axis=0)
    down = (power @ (meridians / meridians.sum()).astype(power.dtype)).astype(float)
    total = down @ rings
    across = grid.phi_steps.max() * np.sin(np.radians(grid.theta[peak.row]))
    width = _STEPS_IN_BEAM * np.maximum(grid.theta_step, across)
    resolved = 4 * np.pi * peak.value / total * width**2 <= _SQUARE_DEGREES
    error = _along_phi(fields, power, rings, grid) + _along_theta(down, rings, grid)
    return np.where(resolved, error, np.inf)


def cap_share(power: FloatArray, grid: Grid) -> FloatArray:
    """Return ``[...]``: the share of the power in the caps that ``power[..., θ, φ]`` lacks, at their edges' level.

    A level that rises towards a cap is taken to rise as much again. The share is 1 where the grid lacks too much.
    """
    if not grid.nearly_covers_sphere or grid.covers(180):
        return np.full(power.shape[:-2], float(not grid.nearly_covers_sphere))
    rings = grid.solid_angles.sum(axis=1)
    levels = power @ (grid.solid_angles.sum(axis=0) / rings.sum())
    missing = np.zeros(power.shape[:-2])
    for share, inwards in zip(grid.missing_caps, (slice(None), slice(None, None, -1)), strict=True):
        theta = grid.theta[inwards]
        near = levels[..., inwards][
            ..., : max(np.sum(np.abs(theta - theta[0]) <= _NEAR_EDGE + SAME_ANGLE), 2)
        ]
        rise = np.fmin(np.fmax(near[..., 0] / near[..., -1], 1), _MAX_RISE)
        missing += share * (2 if grid.infinite_ground else 4) * np.pi * near.max(axis=-1) * rise
    return np.asarray(missing / (missing + levels @ rings))


def _along_phi(fields: ComplexArray, power: FloatArray, rings: FloatArray, grid: Grid) -> FloatArray:
    count = len(grid.phi)
    if not grid.is_even_in_phi:
        around = rings @ power
        closed = np.concatenate([around, around[..., :1]], axis=-1)
        weights = np.convolve(grid.phi_steps, [0.5, 0.5])
        return _from_halves(closed, np.append(grid.phi, grid.phi[0] + 360), weights)
    error = _foretold(power, rings)
    if (doubtful := error > _NEGLIGIBLE).any():
        # The power is also summed exactly if the field itself has no high orders, however deep its nulls are.
        spectrum = np.abs(np.fft.fft(fields[doubtful].reshape(-1, 2, *grid.shape))) ** 2
        by_order = rings @ spectrum.sum(axis=1)
        is_high = np.abs(np.fft.fftfreq(count, 1 / count)) >= count // 2 - 1
        error[doubtful] = np.fmin(error[doubtful], by_order[:, is_high].sum(axis=-1) / by_order.sum(axis=-1))
    return error


def _along_theta(down: FloatArray, rings: FloatArray, grid: Grid) -> FloatArray:
    if not (grid.is_even_in_theta and grid.reaches(180)):
        return _from_halves(down, grid.theta, rings)
    # Round a great circle the rings' means are met twice. A sample at a pole or on the ground is met once.
    twice = np.minimum(grid.theta, grid.last_theta - grid.theta) > grid.theta_step / 4
    circle = np.concatenate([down, down[..., twice][..., ::-1]], axis=-1)
    return _foretold(circle[..., None, :], np.ones(1))


def _foretold(circles: FloatArray, weights: FloatArray) -> FloatArray:
    """Return the share of the first orders that alias, from ``circles[..., circle, sample]`` with these weights."""
    count = circles.shape[-1]
    orders, waves = _harmonics(count)
    amplitudes = (circles.reshape(-1, count) @ waves.view(float).astype(circles.dtype)).view(
        np.result_type(circles, np.complex64)
    )
    # The order count/2 is its own alias, so it may show at twice its size.
    sizes = (
        weights @ np.abs(amplitudes).reshape(*circles.shape[:-1], -1) / np.where(2 * orders == count, 2, 1)
    )
    halfway, last = np.split(sizes[..., 1:] / sizes[..., :1], [2], axis=-1)
    from_the_mean = (last ** (count / orders[3:])).max(axis=-1)
    highest = last[..., 1:].max(axis=-1)
    from_halfway = highest * np.fmin(highest / halfway.max(axis=-1), 1) ** 2
    return np.asarray(2 * np.maximum(from_the_mean, from_halfway))


@lru_cache(maxsize=16)
def _harmonics(count: int) -> tuple[IntArray, ComplexArray]:
    """Return the orders from which the error is foretold, and their waves as ``[sample, order]``."""
    top, middle = count // 2, max(count // 4, 1)
    # Several neighbours are taken, because a symmetric pattern has only every other order.
    orders = np.maximum([0, middle - 1, middle, top - 2, top - 1, top], [0, 1, 1, 2, 2, 2])
    return orders, np.exp(2j * np.pi / count * np.outer(np.arange(count), orders))


def _from_halves(values: FloatArray, angles: FloatArray, weights: FloatArray) -> FloatArray:
    """Return the error on uneven steps, from the change when every other sample is left out."""
    share = (angles[1:-1] - angles[:-2]) / (angles[2:] - angles[:-2])
    change = (values[..., :-2] * (1 - share) + values[..., 2:] * share - values[..., 1:-1]) * weights[1:-1]
    worst = np.maximum(np.abs(change[..., ::2].sum(axis=-1)), np.abs(change[..., 1::2].sum(axis=-1)))
    return np.asarray(worst / _RICHARDSON / (values @ weights))
