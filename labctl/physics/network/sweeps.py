"""What a sweep of S-matrices gives: values between its points, matched bands and isolation."""

import numpy as np

from labctl.arrays import BoolArray, ComplexArray, FloatArray
from labctl.physics.ratios import power_ratio

SAME_FREQUENCY = 1e-7
"""Relative. Files print one frequency with different numbers of digits."""


def within(frequency: FloatArray, start: float, stop: float) -> BoolArray:
    """Return which frequencies lie in a band, ends included."""
    return (frequency >= start * (1 - SAME_FREQUENCY)) & (frequency <= stop * (1 + SAME_FREQUENCY))


def resample_s(sweep: FloatArray, s: ComplexArray, frequency: FloatArray, points: int = 6) -> ComplexArray:
    """Return ``s[sweep, ...]`` at ``frequency``, by a polynomial through the nearest ``points``.

    The result is NaN outside the sweep and beside a NaN. Unlike a spline, a local polynomial lets
    neither a gap in the data nor a spike in it reach far.
    """
    nearest = np.rint(np.interp(frequency, sweep, np.arange(len(sweep)))).astype(int)
    values: ComplexArray = s[nearest]
    between = np.abs(sweep[nearest] - frequency) > SAME_FREQUENCY * frequency
    count, wanted = min(points, len(sweep)), frequency[between]
    first = np.clip(np.searchsorted(sweep, wanted) - count // 2, 0, len(sweep) - count)
    nodes = sweep[first[:, None] + np.arange(count)]
    values[between] = 0
    for node in range(count):
        others = np.delete(nodes, node, axis=1)
        share = np.prod((wanted[:, None] - others) / (nodes[:, [node]] - others), axis=1)
        values[between] += (share * s[first + node].T).T
    values[~within(frequency, sweep[0], sweep[-1])] = np.nan
    return values


def matched_bands(sweep: FloatArray, reflection: FloatArray, return_loss_db: float) -> FloatArray:
    """Return ``[band, 4]`` for each band in which the size of a reflection gives at least that return loss.

    The columns are its ends in hertz, and for each end 1 if the data stops there, so that the band may go on.
    """
    margin = -20 * np.log10(np.maximum(reflection, 1e-15)) - return_loss_db
    edges = np.flatnonzero(np.diff(np.concatenate([[False], margin >= 0, [False]]))).reshape(-1, 2)
    inside, outside = np.subtract(edges, [0, 1]), np.subtract(edges, [1, 0])
    beyond = np.append(margin, np.nan)[outside]
    share = np.nan_to_num(margin[inside] / (margin[inside] - beyond))
    ends = sweep[inside] + share * (sweep[outside % len(sweep)] - sweep[inside])
    return np.hstack([ends, np.isnan(beyond)])


def isolation(s: ComplexArray) -> FloatArray:
    """Return ``[..., n]``: the power into each port over the most that comes out of any other."""
    leaked = np.where(np.eye(s.shape[-1], dtype=bool), 0, np.abs(s) ** 2).max(axis=-2)
    return power_ratio(np.ones_like(leaked), leaked)
