"""Figures of merit of patterns ``power[..., θ, φ]``. What the directions cannot support is NaN."""

from dataclasses import dataclass

import numpy as np

from labctl.arrays import BoolArray, ComplexArray, FloatArray, IntArray, real_diagonal
from labctl.physics.ratios import power_ratio
from labctl.physics.sphere import SAME_ANGLE, WIDEST_PHI_STEP, WIDEST_THETA_STEP, Grid

CUTS = ("xz", "yz", "xy", "peak")
"""The principal planes, and the plane through the z axis and the peak."""
_NULL_PLANE = 1e-2
_SQUARE_DEGREES = 41253


@dataclass(frozen=True)
class Peak:
    """The strongest measured direction of each pattern."""

    value: FloatArray
    row: IntArray
    column: IntArray

    @classmethod
    def of(cls, power: FloatArray, grid: Grid) -> "Peak":
        """Find the peaks. The value is NaN where nothing was measured."""
        flat = power.reshape(*power.shape[:-2], -1)
        place = np.argmax(flat, axis=-1)
        if np.isnan(_take(flat, place)).any():
            place = np.argmax(np.nan_to_num(flat, nan=-1), axis=-1)
        row, column = np.divmod(place, power.shape[-1])
        # At a pole every φ is the same direction, and rounding must not choose among them.
        first = _value_towards(power, row, 0 * column)
        column = np.where(_on_axis(grid.theta[row]) & (first > 0), 0, column)
        return cls(_take(flat, place), row, column)

    def pick(self, field: ComplexArray, grid: Grid) -> ComplexArray:
        """Return ``field[..., 2, direction]`` at the peaks, as ``[..., 2]``."""
        return _take(field, (self.row * grid.shape[1] + self.column)[..., None])


def _take(values: np.ndarray, place: IntArray) -> np.ndarray:
    """Return one value from each row. Like ``take_along_axis``, but several times quicker on small arrays."""
    starts = np.arange(0, values.size, values.shape[-1]).reshape(values.shape[:-1])
    return np.asarray(np.take(values, starts + place))


def _value_towards(values: np.ndarray, row: IntArray, column: IntArray) -> np.ndarray:
    return values[(*np.indices(row.shape, sparse=True), row, column)]


def resolves_beam(grid: Grid, peak: Peak, directivity: FloatArray) -> BoolArray:
    """Return where a beam of that directivity is at least 1.5 steps wide, so that its integral holds."""
    across = grid.phi_steps.max() * np.sin(np.radians(grid.theta[peak.row]))
    return np.asarray(directivity * (1.5 * np.maximum(grid.theta_step, across)) ** 2 <= _SQUARE_DEGREES)


def front_to_back(power: FloatArray, grid: Grid, peak: Peak) -> FloatArray:
    """Return the peak over the power in the opposite direction."""
    row, column = grid.theta_places(180 - grid.theta[peak.row]), grid.opposite_phi[peak.column]
    column = np.where(_on_axis(grid.theta[peak.row]), peak.column, column)
    return np.where(
        (row >= 0) & (column >= 0), power_ratio(peak.value, _value_towards(power, row, column)), np.nan
    )


def _on_axis(theta: FloatArray) -> BoolArray:
    return np.asarray(np.minimum(theta, 180 - theta) <= SAME_ANGLE)


def beamwidths(power: FloatArray, grid: Grid, peak: Peak) -> FloatArray:
    """Return ``[..., cut]``: the half-power width in degrees of the strongest lobe in each of CUTS."""
    xz, yz = (grid.phi_indices(np.array([phi, phi + 180])) for phi in (0.0, 90.0))
    halves = [xz, yz, np.stack([peak.column, grid.opposite_phi[peak.column]])]
    circles = np.stack([_meridian(power, *columns) for columns in halves])
    around = np.concatenate([grid.theta, 360 - grid.theta[::-1]])
    widths = list(_half_power_width(circles, around, peak.value, grid.infinite_ground))
    horizon = int(grid.theta_places(np.array(90.0)))
    equator = power[..., horizon, :] * (1 if horizon >= 0 else np.nan)
    widths.insert(CUTS.index("xy"), _half_power_width(equator, grid.phi, peak.value, False))
    return np.stack(widths, axis=-1)


def _meridian(power: FloatArray, near: IntArray, far: IntArray) -> FloatArray:
    """Return the power down one side of a great circle through the poles, and up the other."""
    sides = []
    for column in (near, far):
        place = np.broadcast_to(column, power.shape[:-2])[..., None]
        sides.append(np.where(place >= 0, _take(power, place), np.nan))
    return np.concatenate([sides[0], sides[1][..., ::-1]], axis=-1)


def _half_power_width(cut: FloatArray, angles: FloatArray, peak: FloatArray, grounded: bool) -> FloatArray:
    """``cut[..., k]`` lies round a circle at ascending ``angles``, perhaps with gaps."""
    start = np.argmax(np.nan_to_num(cut, nan=-1), axis=-1)
    top = _take(cut, start)
    steps = np.diff(angles, append=angles[0] + 360)
    width = np.zeros(top.shape)
    for sign in (1, -1):
        order = (start[..., None] + sign * np.arange(len(angles) + 1)) % len(angles)
        level = np.take_along_axis(cut, order, axis=-1) / top[..., None]
        strides = steps[order[..., :-1] if sign > 0 else order[..., 1:]]
        gap = strides > WIDEST_PHI_STEP + SAME_ANGLE
        stops = gap | ~(level[..., 1:] >= 0.5)
        last = np.argmax(stops, axis=-1)
        before, after, stride = _take(level, last), _take(level, last + 1), _take(strides, last)
        rest = stride * (before - 0.5) / (before - after)
        # A lobe that meets a ground plane ends there. One that meets the end of the data has no known width.
        rest = np.where(_take(gap, last), np.where(grounded & (stride >= 180 - SAME_ANGLE), 0, np.nan), rest)
        width += np.where(stops.any(axis=-1), _take(np.cumsum(strides, axis=-1), last) - stride + rest, 180)
    return np.where(top > _NULL_PLANE * peak, width, np.nan)


def cross_polar_level(field: ComplexArray, power: FloatArray, grid: Grid, peak: Peak) -> FloatArray:
    """Return the highest cross-polar power inside the half-power beam, over the peak.

    ``field`` is ``[..., 2, direction]``. The co-polarisation is that of the peak, whatever its ellipse.
    Ludwig's third definition carries it across a beam that contains a pole, and θ and φ across any other.
    """
    half = peak.value[..., None, None] / 2
    south = grid.theta[peak.row] > 90
    ends = np.where(south[..., None], power[..., -1, :], power[..., 0, :])
    near_pole = np.where(south, 180 - grid.theta[-1], grid.theta[0]) <= min(
        grid.theta_step, WIDEST_THETA_STEP
    )
    # Ludwig's axes turn against φ about the zenith, and with it about the nadir.
    sense = np.where(south, -1, 1) * (near_pole & ~(ends < half[..., 0]).any(axis=-1))
    turn = sense[..., None, None] * np.radians(grid.phi - grid.phi[peak.column][..., None, None])
    a, b = (np.moveaxis(peak.pick(field, grid), -1, 0) / peak.value)[..., None, None]
    e_theta, e_phi = (field[..., part, :].reshape(power.shape) for part in (0, 1))
    cross = e_theta * (b * np.cos(turn) - a * np.sin(turn)).astype(field.dtype)
    cross -= e_phi * (a * np.cos(turn) + b * np.sin(turn)).astype(field.dtype)
    level = np.abs(cross)
    level *= power >= half
    return np.asarray(np.fmax.reduce(level.reshape(*level.shape[:-2], -1), axis=-1) ** 2)


def envelope_correlation(radiated: ComplexArray) -> FloatArray:
    """Return |P_mn|² / (P_mm·P_nn) from the overlap P ``[..., n, n]`` of whole patterns."""
    own = real_diagonal(radiated)
    return np.asarray(np.abs(radiated) ** 2 / (own[..., :, None] * own[..., None, :]))


def field_of_view(values: FloatArray, grid: Grid) -> FloatArray:
    """Return the solid angle in steradians where ``values`` is above half its maximum.

    The grid must fill the sky above the horizon, or else a cone that the half-power region stays inside.
    """
    top = values.max(axis=(-2, -1))
    if not grid.covers(0):
        return np.full(values.shape[:-2], np.nan)
    # Each cell counts by the share of it that is above the level, judged from the slope along θ.
    excess = values - top[..., None, None] / 2
    slope = np.abs(np.gradient(excess, axis=-2)) + np.finfo(values.dtype).tiny
    share = np.clip(excess / slope, -0.5, 0.5)
    angle = (share.reshape(*top.shape, -1) + 0.5) @ grid.solid_angles.ravel().astype(values.dtype)
    return np.where(grid.covers(90) | (excess[..., -1, :] < 0).all(axis=-1), angle, np.nan)


def spread(values: FloatArray, grid: Grid, scan_angle: float) -> FloatArray:
    """Return the largest value over the smallest within ``scan_angle`` of the zenith."""
    inside = values[..., grid.rows_within(scan_angle), :]
    if not grid.covers(scan_angle) or not inside.size:
        return np.full(values.shape[:-2], np.nan)
    return power_ratio(inside.max(axis=(-2, -1)), inside.min(axis=(-2, -1)))


def ixr_angle(ixr: FloatArray, grid: Grid, level: float) -> FloatArray:
    """Return the angle from the zenith out to which IXR stays above ``level`` at every φ.

    It is 0 if the zenith is below the level, and the last θ if IXR never falls that far.
    """
    if not grid.covers(0):
        return np.full(ixr.shape[:-2], np.nan)
    # Unlike IXR itself, 1/√IXR is nearly linear in angle.
    margin = level**-0.5 - ixr.min(axis=-1) ** -0.5
    fails = ~(margin >= 0)
    first = np.argmax(fails, axis=-1)
    good = np.maximum(first - 1, 0)
    before, after = _take(margin, good), _take(margin, first)
    crossing = grid.theta[good] + (grid.theta[first] - grid.theta[good]) * before / (
        before - after + (first == 0)
    )
    return np.asarray(np.where(fails.any(axis=-1), crossing, grid.theta[-1]))
