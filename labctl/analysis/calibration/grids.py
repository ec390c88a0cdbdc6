"""From fields at the positioner's poses to θ and φ components on the result's grid."""

from dataclasses import dataclass, replace

import numpy as np

from labctl.arrays import BoolArray, ComplexArray, FloatArray, IntArray, apply_matrix, mean_of_known
from labctl.campaign.plan.blocks import PlannedStep
from labctl.physics.geometry import probe_shares, room_axes, spherical_axes
from labctl.physics.spherical_waves import highest_order, interpolate_phi

_MIN_HIGH_ORDERS = 10 ** (-45 / 20)


@dataclass(frozen=True)
class Gridded:
    field: ComplexArray
    """``[frequency, port, θ, φ, component]``."""
    measured: BoolArray
    """``[θ, φ]``."""
    scan: ComplexArray
    """The field on the cuts that were measured, before any others were rebuilt from them."""
    probe_turn: FloatArray
    """``[θ, cut]``: degrees from θ̂ towards φ̂ of the room's X. NaN at a pole where several poses are averaged."""
    disagreement: FloatArray | None
    """``[frequency, port]``: the rms difference of the poles' repeated measurements from their mean."""
    beyond: FloatArray | None = None
    """``[frequency, port]``: the rms field in orders that an antenna of the stated radius hardly has."""


def _nearest(grid: FloatArray, angles: FloatArray) -> IntArray:
    return np.asarray(np.abs((angles[:, None] - grid + 180) % 360 - 180).argmin(axis=1))


def to_grid(geometry: str, poses: dict[str, FloatArray], field: ComplexArray, goal: PlannedStep) -> Gridded:
    """Place ``field[pose, frequency, port, (X, Y)]``, and rebuild the grid if only some cuts were taken."""
    theta, phi = np.array(goal.theta), np.array(goal.cuts or goal.phi)
    room = room_axes(geometry, poses)
    x, y, z = np.moveaxis(room[:, 2], -1, 0)
    rows = _nearest(theta, np.degrees(np.arctan2(np.hypot(x, y), z)))
    columns = _nearest(phi, np.degrees(np.arctan2(y, x)))
    if goal.channel is not None:
        return _one_polarisation(geometry, poses, field[..., goal.channel], goal, rows, columns)
    turning = spherical_axes(theta[rows], phi[columns])[:, :2] @ np.swapaxes(room[:, :2], -1, -2)
    grid = np.full((len(theta), len(phi), *field.shape[1:]), np.nan, dtype=complex)
    grid[rows, columns] = apply_matrix(turning[:, None, None], field)
    probe_turn = np.zeros((len(theta), len(phi)))
    probe_turn[rows, columns] = np.degrees(np.arctan2(turning[:, 1, 0], turning[:, 0, 0]))
    departures = []
    for row in np.flatnonzero(theta % 180 == 0):
        # Every φ at a pole is one direction, so all the poses there measure one vector.
        there = (rows == row) & np.isfinite(field.sum(axis=-1)).any(axis=(1, 2))
        vectors = field[there] @ room[there, None, :2]
        count = np.isfinite(vectors).sum(axis=0)
        mean = np.where(count, np.nansum(vectors, axis=0) / np.maximum(count, 1), np.nan)
        spread = np.einsum("acx,fpx->afpc", spherical_axes(theta[row], phi)[:, :2], mean)
        grid[row] = np.where(np.isfinite(spread), spread, grid[row])
        if there.sum() == 1:
            x_axis = spherical_axes(theta[row], phi)[:, :2] @ room[there, 0][0]
            probe_turn[row] = np.degrees(np.arctan2(x_axis[:, 1], x_axis[:, 0]))
        if there.sum() > 1:
            probe_turn[row] = np.nan
            departures.append(np.nan_to_num(np.sum(np.abs(vectors - mean) ** 2, axis=-1)) / 2)
    disagreement = np.sqrt(np.concatenate(departures).mean(axis=0)) if departures else None
    on_cuts = np.moveaxis(grid, (0, 1), (2, 3))
    measured = np.isfinite(grid).any(axis=(2, 3, 4))
    gridded = Gridded(on_cuts, measured, on_cuts, probe_turn, disagreement)
    return _interpolated_cuts(gridded, goal) if goal.cuts else gridded


def _one_polarisation(
    geometry: str,
    poses: dict[str, FloatArray],
    values: ComplexArray,
    goal: PlannedStep,
    rows: IntArray,
    columns: IntArray,
) -> Gridded:
    """Place ``values[pose, frequency, port]`` in the component that the probe lay along. The other stays NaN."""
    theta, phi, channel = np.array(goal.theta), np.array(goal.phi), goal.channel or 0
    shares = probe_shares(geometry, poses, theta[rows], phi[columns], channel)[:, None, None]
    grid = np.full((len(theta), len(phi), *values.shape[1:], 2), np.nan, dtype=complex)
    grid[rows, columns] = values[..., None] * np.where(shares, shares, np.nan)
    departures = []
    for row in np.flatnonzero(theta % 180 == 0):
        there = rows == row
        angles = {name: along[there] for name, along in poses.items()}
        for column, azimuth in enumerate(phi):
            shares = probe_shares(geometry, angles, theta[row], azimuth, channel)[:, None, None]
            seen = values[there, ..., None] * np.where(shares, shares, np.nan)
            # Cuts at right angles give both components at a pole, but it gets only those that its own cut has.
            own = np.isfinite(grid[theta % 180 != 0, column]).any(axis=0) | (theta % 180 == 0).all()
            grid[row, column] = np.where(own | ~own.any(axis=-1, keepdims=True), mean_of_known(seen), np.nan)
            if (again := np.isfinite(seen).sum(axis=0) > 1).any():
                squares = np.where(again, np.abs(seen - mean_of_known(seen)) ** 2, np.nan)
                departures.append(np.nan_to_num(mean_of_known(squares).real).max(axis=-1))
    on_cuts = np.moveaxis(grid, (0, 1), (2, 3))
    disagreement = np.sqrt(np.mean(departures, axis=0)) if departures else None
    return Gridded(
        on_cuts, np.isfinite(grid).any(axis=(2, 3, 4)), on_cuts, np.zeros(grid.shape[:2]), disagreement
    )


def _interpolated_cuts(gridded: Gridded, goal: PlannedStep) -> Gridded:
    on_cuts, measured = gridded.scan, gridded.measured
    theta, phi, cuts = np.array(goal.theta), np.array(goal.phi), np.array(goal.cuts)
    nearest = _nearest(cuts, phi)
    on_a_cut = np.isclose(cuts[nearest], phi)
    field = np.where(on_a_cut[:, None], on_cuts[:, :, :, nearest], np.nan)
    beyond = np.zeros(on_cuts.shape[:2])
    whole = np.isfinite(on_cuts).all(axis=(0, 2, 3, 4))
    if whole.any():
        known = on_cuts[:, whole]
        for at, frequency in enumerate(goal.frequencies):
            likely = interpolate_phi(known[at], theta, cuts, highest_order(goal.radius or 0, frequency) - 2)
            beyond[at, whole] = np.sqrt(np.mean(np.abs(known[at] - likely) ** 2, axis=(1, 2, 3)))
        # Fitting in θ too lowers the noise, with two orders to spare. It must not smooth away what was seen.
        too_large = beyond.max() > _MIN_HIGH_ORDERS * np.sqrt(np.mean(np.abs(known) ** 2))
        field[:, whole] = interpolate_phi(known, theta, phi, len(cuts) // 2 + 1, rings_only=bool(too_large))
    direct = measured[:, nearest] & (on_a_cut | (theta[:, None] % 180 == 0))
    return replace(gridded, field=field, measured=direct, beyond=beyond if whole.any() else None)
