"""A continuous scan: the axis's angle at any moment, and samples taken on the move put onto a grid."""

from collections.abc import Callable
from itertools import permutations
from typing import NamedTuple

import numpy as np

from labctl.arrays import BoolArray, ComplexArray, FloatArray, IntArray

_READING_RESOLUTION = 0.03
_SMOOTHING_READINGS = 12
_STENCIL = 6
_MIN_FIT_READINGS = 5
_ASTRAY_DEGREES = 0.3
# The next term of the polynomial is nearly its whole error while that is small, and half of it at 2 radians a sample.
_NEXT_TERM_FACTOR = 2.0
# A scan has thousands of samples, so only what exceeds this many times the rms noise is taken for signal.
_NOISE_MARGIN = 4.0
# The rms share by which a switch's contacts and the timing change one sample against the next.
_JITTER = 0.003


class Track(NamedTuple):
    angle: Callable[[FloatArray], FloatArray]
    """As a function of time; NaN where it is not known."""
    uncertainty: float


def trapezoid(time: FloatArray, distance: float, began: float, speed: float, ramp: float) -> FloatArray:
    """Return how far a move has got, with even acceleration for ``ramp`` seconds at each end."""

    def from_rest(elapsed: FloatArray) -> FloatArray:
        ramping = np.clip(elapsed, 0, ramp)
        return np.asarray(speed * (ramping**2 / (2 * ramp) + np.maximum(elapsed - ramp, 0)))

    return from_rest(time - began) - from_rest(time - began - distance / speed)


def while_turning(readings: FloatArray, sense: float) -> FloatArray:
    """Return the readings of a move that was broken off, less any at its end that show a stall or a reset."""
    speeds = sense * np.diff(readings[:, 2]) / np.diff(readings[:, :2].mean(axis=1))
    usual = np.median(speeds[speeds > 0]) if (speeds > 0).any() else np.inf
    steady = np.flatnonzero(np.abs(speeds - usual) < 0.3 * usual)
    return readings[: steady[-1] + 1 if len(steady) else 0]


def fit_track(readings: FloatArray, start: float, end: float, *, arrived: bool = True) -> Track | None:
    """Return the track of a move from ``start`` towards ``end``, or None if too few readings show it.

    Each row of ``readings`` is (time asked, time answered, degrees). The controller read its encoder
    somewhere in between, so a quick exchange counts for more than a slow one. A smooth remainder takes up
    whatever is not a trapezoid, and wild readings are ignored.
    """
    from scipy.optimize import least_squares

    sense, distance = np.sign(end - start), abs(end - start)
    readings = readings if arrived else while_turning(readings, sense)
    if len(readings) < _MIN_FIT_READINGS:
        return None
    origin = readings[0, 0]
    time, gone = readings[:, :2].mean(axis=1) - origin, sense * (readings[:, 2] - start)
    half = len(time) // 2
    speed = max(float(np.median((gone[half:] - gone[:-half]) / (time[half:] - time[:-half]))), 1e-3)
    spread = np.hypot(speed * (readings[:, 1] - readings[:, 0]) / 5, _READING_RESOLUTION)
    fit = least_squares(
        lambda p: (trapezoid(time, distance, *p) - gone) / spread,
        [np.median(time - gone / speed) - 0.25, speed, 0.5],
        bounds=([-np.inf, 1e-4, 1e-3], [np.inf, np.inf, 60]),
        loss="soft_l1",
    )
    left = gone - trapezoid(time, distance, *fit.x)
    scatter = max(1.48 * float(np.median(np.abs(left / spread))), 0.3)
    weights = np.where(np.abs(left / spread) < 6 * scatter, spread**-2, 0.0)
    width = _SMOOTHING_READINGS * float(np.median(np.diff(time)))
    near = np.exp(-0.5 * ((time[:, None] - time) / width) ** 2) * weights
    total = np.maximum(near.sum(axis=1), 1e-12)
    remainder = near @ left / total
    astray = np.abs(left - remainder) > 4 * spread + _ASTRAY_DEGREES

    def angle(moment: FloatArray) -> FloatArray:
        elapsed = moment - origin
        travelled = trapezoid(elapsed, distance, *fit.x)
        underway = np.clip(np.minimum(travelled, distance - travelled), 0, 1)
        found = start + sense * (travelled + underway * np.interp(elapsed, time, remainder))
        # One reading off the track was garbled. Between two, the axis was not where the track says.
        lost = np.interp(elapsed, time, astray.astype(float), right=None if arrived else 1) == 1
        return np.where(lost, np.nan, found)

    return Track(angle, scatter * float(np.median(total)) ** -0.5)


def _spaced(angles: FloatArray, minimum: float) -> IntArray:
    """Return indices that sort ``angles``, less those so near another that a polynomial would amplify noise."""
    order = np.argsort(angles, kind="stable")
    kept = [order[0]]
    for index in order[1:-1]:
        if min(angles[index] - angles[kept[-1]], angles[order[-1]] - angles[index]) >= minimum:
            kept.append(index)
    return np.array([*kept, order[-1]] if angles[order[-1]] > angles[order[0]] else kept)


def _stencils(middle: FloatArray, kept: IntArray, targets: FloatArray, size: int) -> IntArray:
    """Return ``[target, size]``: the samples around each target, from those that are ``kept``."""
    above = np.searchsorted(middle[kept], targets)
    return np.asarray(kept[np.clip(above - size // 2, 0, len(kept) - size)[:, None] + np.arange(size)])


def _covered(middle: FloatArray, stencil: IntArray, targets: FloatArray, spacing: float) -> BoolArray:
    """Return which targets have samples close on both sides, or one that is all but on them."""
    distance = np.abs(middle[stencil] - targets[:, None]).min(axis=1)
    inside = (targets >= middle.min()) & (targets <= middle.max()) & (distance <= 1.2 * spacing)
    return np.asarray(inside & (stencil.shape[1] >= 3) | (distance < 0.06 * spacing))


def _weights(nodes: FloatArray, targets: FloatArray) -> FloatArray:
    """Return ``[node, target, frequency]``: Lagrange's weights for ``nodes[node, target, frequency]``."""
    weights, ahead = np.ones(nodes.shape), targets[:, None] - nodes
    for this, other in permutations(range(len(nodes)), 2):
        weights[this] *= ahead[other] / (nodes[this] - nodes[other])
    return weights


def resample_scan(
    angles: FloatArray, values: ComplexArray, targets: FloatArray, spacing: float
) -> ComplexArray:
    """Return ``[target, frequency, k]`` from ``values[sample, frequency, k]`` at ``angles[sample, frequency]``.

    It uses local polynomials through six samples, which are about ``spacing`` apart. A target with no samples
    close on both sides is NaN.
    """
    middle = angles.mean(axis=1)
    kept = _spaced(middle, 0.4 * spacing)
    stencil = _stencils(middle, kept, targets, min(_STENCIL, len(kept)))
    result = np.zeros((len(targets), *values.shape[1:]), dtype=complex)
    for weight, samples in zip(_weights(angles[stencil.T], targets), stencil.T, strict=True):
        result += weight[:, :, None] * values[samples]
    result[~_covered(middle, stencil, targets, spacing)] = np.nan
    return result


def resampling_error(
    angles: FloatArray, values: ComplexArray, targets: FloatArray, spacing: float, noise: FloatArray
) -> FloatArray:
    """Return the size of the error of :func:`resample_scan`, beyond what the rms ``noise[frequency]`` explains.

    It is estimated from the change that a seventh sample makes. A phase that turns by a whole turn between even
    samples would look smooth, so a scan must space some of its samples unevenly.
    """
    middle = angles.mean(axis=1)
    kept = _spaced(middle, 0.4 * spacing)
    if len(kept) <= _STENCIL:
        return np.zeros((len(targets), *values.shape[1:]))
    used, wider = (_stencils(middle, kept, targets, size) for size in (_STENCIL, _STENCIL + 1))
    nodes = angles[wider.T]
    # Newton's form: the divided difference of all seven, times the target's distances from the six.
    weights = np.repeat(np.prod(targets[:, None] - angles[used.T], axis=0)[None], len(nodes), axis=0)
    for this, other in permutations(range(len(nodes)), 2):
        weights[this] /= nodes[this] - nodes[other]
    change = np.zeros((len(targets), *values.shape[1:]), dtype=complex)
    for weight, samples in zip(weights, wider.T, strict=True):
        change += weight[:, :, None] * values[samples]
    scatter = noise[:, None] + _JITTER * np.abs(values)[wider[:, _STENCIL // 2]]
    explained = _NOISE_MARGIN * np.sqrt(np.sum(weights**2, axis=0))[:, :, None] * scatter
    error = _NEXT_TERM_FACTOR * np.sqrt(np.maximum(np.abs(change) ** 2 - explained**2, 0))
    return np.asarray(error * _covered(middle, used, targets, spacing)[:, None, None])
