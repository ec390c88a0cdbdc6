"""The errors of finding a peak or a half-power point between the samples of a pattern."""

import numpy as np

from labctl.arrays import FloatArray, IntArray
from labctl.physics.pattern.peaks import Meridian, neighbours
from labctl.physics.pattern.sphere import WIDEST_PHI_STEP, WIDEST_THETA_STEP, Grid

# With two samples in a beamwidth the sag is 0.29, and the fitted peak is within 0.15 dB, or two standard deviations.
_PEAK_ERROR_PER_SAG = 0.06
# A parabola that sags by d over a step rises by at most d/4 above its best sample.
_MAX_RISE_PER_SAG = 0.25
# A sample with less than this share of the highest amplitude is on a flank, where the sag says nothing of a peak.
_FLANK = 0.7


def _sag(
    before: FloatArray, middle: FloatArray, after: FloatArray, back: FloatArray, ahead: FloatArray
) -> FloatArray:
    """Return how far ``middle`` is above the line between its neighbours, which are ``back`` and ``ahead`` of it."""
    share = (back / (back + ahead)).astype(middle.dtype)
    return np.asarray(np.fmax(middle - before - share * (after - before), 0))


def _beside(angles: FloatArray, at: IntArray, widest: float) -> tuple[IntArray, FloatArray]:
    """Return ``[2, k]``: the place on each side of ``at[k]`` round a circle, and its angle from there."""
    places, offsets = neighbours(angles, np.arange(len(angles)), widest)
    return places[:, [2, 4]].T[:, at], offsets[:, [2, 4]].T[:, at]


def peak_error(power: FloatArray, grid: Grid) -> FloatArray:
    """Return the relative standard deviation of the fitted peak of ``power[..., θ, φ]``, which is 0 where unmeasured.

    It grows with the sag of the amplitude over one step, in the sharpest lobe that could hold the peak.
    """
    flat = power.reshape(-1, *grid.shape)
    top = flat.max(axis=(1, 2))
    pattern, row, column = np.nonzero(flat > _FLANK**2 * top[:, None, None])

    def amplitude(rows: IntArray, columns: IntArray) -> FloatArray:
        found = flat[pattern, rows, columns] / top[pattern]
        return np.sqrt(np.where((columns >= 0) & (found > 0), found, np.nan))

    circle, middle = Meridian.of(grid), amplitude(row, column)
    places, down = _beside(circle.angles, row, WIDEST_THETA_STEP)
    beside = np.where(places < len(grid.theta), column, grid.opposite_phi[column])
    before, after = amplitude(circle.rows[places], beside)
    sag = _sag(before, middle, after, -down[0], down[1])
    columns, across = _beside(grid.phi, column, WIDEST_PHI_STEP)
    before, after = amplitude(row, columns)
    sag += _sag(before, middle, after, -across[0], across[1])
    sharpest = np.zeros(len(flat))
    rivals = middle + _MAX_RISE_PER_SAG * sag >= 1
    np.maximum.at(sharpest, pattern[rivals], sag[rivals])
    return _PEAK_ERROR_PER_SAG * sharpest.reshape(power.shape[:-2])


def crossing_error(power: FloatArray, angles: FloatArray, share: FloatArray) -> FloatArray:
    """Return the standard deviation in degrees of the angle at which a straight line says that a cut meets a level.

    ``power[..., 4]`` are samples at ascending ``angles``, and 0 where unmeasured. The line joins the middle two, and
    meets the level at ``share[..., 1]`` of the way. The sharper of the bends on its two sides gives the
    largest error, which counts as two standard deviations.
    """
    strides = np.diff(angles, axis=-1)
    slopes = np.diff(np.where(power > 0, power, np.nan), axis=-1) / np.where(strides > 0, strides, np.nan)
    bends = np.abs(np.diff(slopes, axis=-1)) / (strides[..., 1:] + strides[..., :-1])
    bend = np.fmax.reduce(bends, axis=-1, keepdims=True)
    return np.nan_to_num(bend / 2 * share * (1 - share) * strides[..., 1:2] ** 2 / np.abs(slopes[..., 1:2]))
