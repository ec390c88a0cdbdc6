"""Figures of merit of patterns ``power[..., θ, φ]``. What the directions cannot support is NaN."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from labctl.arrays import ComplexArray, FloatArray, IntArray, real_diagonal
from labctl.physics.pattern.peaks import Meridian, Peak, neighbours, on_axis, summit, take_each, value_towards
from labctl.physics.pattern.sphere import SAME_ANGLE, WIDEST_PHI_STEP, Grid
from labctl.physics.ratios import power_ratio

CUTS = ("xz", "yz", "xy", "peak")
"""The principal planes, and the plane through the z axis and the peak."""
NULL_PLANE = 1e-2
"""A cut that stays below this share of the peak lies in a null, and has no beamwidth."""


def front_to_back(power: FloatArray, grid: Grid, peak: Peak) -> FloatArray:
    """Return the strongest sample over the power in the opposite direction."""
    row, column = grid.theta_places(180 - grid.theta[peak.row]), grid.opposite_phi[peak.column]
    column = np.where(on_axis(grid.theta[peak.row]), peak.column, column)
    return np.where(
        (row >= 0) & (column >= 0), power_ratio(peak.sample, value_towards(power, row, column)), np.nan
    )


def beamwidths(power: FloatArray, grid: Grid, peak: Peak) -> FloatArray:
    """Return ``[..., cut]``: the half-power width in degrees of the strongest lobe in each of CUTS."""
    circles, equator = _cuts(power, grid, peak)
    widths = _half_power_width(
        circles, Meridian.of(grid).angles, peak.sample[..., None], grid.infinite_ground
    )
    return np.insert(
        widths, CUTS.index("xy"), _half_power_width(equator, grid.phi, peak.sample, False), axis=-1
    )


def cut_samples(power: FloatArray, grid: Grid, peak: Peak) -> FloatArray:
    """Return ``[2, ..., cut]``: the strongest sample in each of CUTS, and the number above half of that."""

    def strongest(cut: FloatArray) -> FloatArray:
        top = np.fmax.reduce(cut, axis=-1)
        return np.array([top, (cut >= top[..., None] / 2).sum(axis=-1)])

    circles, equator = map(strongest, _cuts(power, grid, peak))
    return np.insert(circles, CUTS.index("xy"), equator, axis=-1)


def _cuts(power: FloatArray, grid: Grid, peak: Peak) -> tuple[FloatArray, FloatArray]:
    """Return the power round the great circles of CUTS that pass through the poles, and round the equator."""
    circle = Meridian.of(grid)
    # A principal plane that was measured on one side only is taken from that side.
    xz, yz = (grid.phi_indices(np.array([phi, phi + 180])) for phi in (0.0, 90.0))
    sides = (near if near >= 0 else far for near, far in (xz, yz))
    columns = np.stack(np.broadcast_arrays(*sides, peak.column), axis=-1)[..., None]
    circles = np.where(columns >= 0, circle.values(power, columns, np.arange(len(circle.rows))), np.nan)
    rows = horizontal_rows(power, grid)[..., None]
    return circles, np.where(
        rows >= 0, np.take_along_axis(power, rows[..., None], axis=-2)[..., 0, :], np.nan
    )


def horizontal_rows(power: FloatArray, grid: Grid) -> IntArray:
    """Return the row of θ that holds each pattern's cut ``xy``; −1 if the grid has no horizon.

    A tilted antenna's horizontal cut is taken on the cone through its peak. That cone stands in for the horizon
    if it is the only one that was measured.
    """
    horizon = int(grid.theta_places(np.array(90.0)))
    rows = np.full(power.shape[:-2], horizon)
    if horizon < 0 or not np.isnan(power[..., horizon, :]).any():
        return rows
    # One vertical cut has two samples on every cone.
    is_ring = ((~np.isnan(power)).sum(axis=-1) > 2) & ~on_axis(grid.theta)
    return np.where(is_ring.sum(axis=-1) == 1, is_ring.argmax(axis=-1), rows)


def _half_power_width(cut: FloatArray, angles: FloatArray, peak: FloatArray, grounded: bool) -> FloatArray:
    """``cut[..., k]`` lies round a circle at ascending ``angles``, perhaps with gaps."""
    start = np.argmax(np.fmax(cut, -1), axis=-1)
    places, offsets = neighbours(angles, start, WIDEST_PHI_STEP)
    top, _ = summit(np.take_along_axis(cut, places, axis=-1), offsets)
    count, width = len(angles), np.zeros(top.shape)
    # Three turns of the circle, so that a walk of one turn either way from the middle one needs no wrapping.
    unrolled = np.concatenate([angles - 360, angles, angles + 360])
    levels = np.tile(cut / top[..., None].astype(cut.dtype), 3)
    gaps, low = np.diff(unrolled, append=np.inf) > WIDEST_PHI_STEP + SAME_ANGLE, ~(levels >= 0.5)
    origin, each = start + count, np.indices(start.shape, sparse=True)
    for sign, stops in ((1, low | np.roll(gaps, 1)), (-1, low | gaps)):
        ahead = sliding_window_view(stops, count, axis=-1)[(*each, origin + 1 if sign > 0 else start)][
            ..., ::sign
        ]
        last = origin + sign * np.argmax(ahead, axis=-1)
        before, after = take_each(levels, last), take_each(levels, last + sign)
        stride = np.abs(unrolled[last + sign] - unrolled[last])
        rest = stride * (before - 0.5) / (before - after)
        # A lobe that meets a ground plane ends there. One that meets the end of the data has no known width.
        at_gap = np.where(grounded & (stride >= 180 - SAME_ANGLE), 0, np.nan)
        rest = np.where(stride > WIDEST_PHI_STEP + SAME_ANGLE, at_gap, rest)
        width += np.where(ahead.any(axis=-1), np.abs(unrolled[last] - angles[start]) + rest, 180)
    return np.where(top > NULL_PLANE * peak, width, np.nan)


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
    slope = np.abs(np.gradient(excess, axis=-2))
    slope += np.finfo(values.dtype).tiny
    share = np.clip(np.divide(excess, slope, out=slope), -0.5, 0.5, out=slope)
    share += 0.5
    angle = share.reshape(*top.shape, -1) @ grid.solid_angles.ravel().astype(values.dtype)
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
    before, after = take_each(margin, good), take_each(margin, first)
    crossing = grid.theta[good] + (grid.theta[first] - grid.theta[good]) * before / (
        before - after + (first == 0)
    )
    return np.asarray(np.where(fails.any(axis=-1), crossing, grid.theta[-1]))
