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


def matched_band(sweep: FloatArray, reflection: ComplexArray, return_loss_db: float) -> tuple[float, float]:
    """Return the ends in hertz of the widest band with at least that return loss; NaN if there is none."""
    margin = -20 * np.log10(np.maximum(np.abs(reflection), 1e-15)) - return_loss_db
    edges = np.flatnonzero(np.diff(np.concatenate([[False], margin >= 0, [False]]))).reshape(-1, 2)

    def crossing(inside: int, outside: int) -> float:
        if not 0 <= outside < len(sweep) or np.isnan(margin[outside]):
            return float(sweep[inside])
        return float(np.interp(0, margin[[outside, inside]], sweep[[outside, inside]]))

    bands = [(crossing(start, start - 1), crossing(stop - 1, stop)) for start, stop in edges]
    return max(bands, key=lambda band: band[1] - band[0], default=(np.nan, np.nan))


def isolation(s: ComplexArray) -> FloatArray:
    """Return ``[..., n]``: the power into each port over the most that comes out of any other."""
    leaked = np.where(np.eye(s.shape[-1], dtype=bool), 0, np.abs(s) ** 2).max(axis=-2)
    return power_ratio(np.ones_like(leaked), leaked)
