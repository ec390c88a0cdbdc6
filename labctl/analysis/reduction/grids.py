"""From fields at the positioner's poses to θ and φ components on the result's grid, a few frequencies at a time."""

import numpy as np

from labctl.arrays import BoolArray, ComplexArray, FloatArray, IntArray, apply_matrix, mean_of_known
from labctl.campaign.plan.blocks import PlannedStep
from labctl.physics.geometry import probe_shares, room_axes, spherical_axes
from labctl.physics.waves.spherical_waves import highest_order, interpolate_phi

_MIN_HIGH_ORDERS = 10 ** (-45 / 20)


def _nearest(grid: FloatArray, angles: FloatArray) -> IntArray:
    distinct, places = np.unique(angles.round(6), return_inverse=True)
    return np.asarray(np.abs((distinct[:, None] - grid + 180) % 360 - 180).argmin(axis=1)[places])


def _grid_places(room: FloatArray, theta: FloatArray, phi: FloatArray) -> tuple[IntArray, IntArray]:
    """Return the row and the column of the direction that faces the probe at each pose."""
    x, y, z = np.moveaxis(room[:, 2], -1, 0)
    return _nearest(theta, np.degrees(np.arctan2(np.hypot(x, y), z))), _nearest(
        phi, np.degrees(np.arctan2(y, x))
    )


class VectorPlacement:
    """Where each pose lies on the cuts that were measured. ``seen`` marks the poses that gave a whole vector."""

    def __init__(
        self, geometry: str, poses: dict[str, FloatArray], planned_step: PlannedStep, seen: BoolArray
    ) -> None:
        theta, phi = np.array(planned_step.theta), np.array(planned_step.cuts or planned_step.phi)
        self._room = room = room_axes(geometry, poses)
        rows, columns = _grid_places(room, theta, phi)
        self._places = rows * len(phi) + columns
        self._turning = spherical_axes(theta[rows], phi[columns])[:, :2] @ np.swapaxes(room[:, :2], -1, -2)
        self.probe_turn = np.zeros((len(theta), len(phi)))
        """``[θ, cut]``: degrees from θ̂ towards φ̂ of the room's X. NaN at a pole where several poses are averaged."""
        self.probe_turn[rows, columns] = np.degrees(
            np.arctan2(self._turning[:, 1, 0], self._turning[:, 0, 0])
        )
        self._poles: list[tuple[int, BoolArray, FloatArray]] = []
        for row in np.flatnonzero(theta % 180 == 0).tolist():
            there, axes = (rows == row) & seen, spherical_axes(theta[row], phi)[:, :2]
            self._poles.append((row, there, axes))
            if there.sum() == 1:
                x_axis = axes @ room[there, 0][0]
                self.probe_turn[row] = np.degrees(np.arctan2(x_axis[:, 1], x_axis[:, 0]))
            if there.sum() > 1:
                self.probe_turn[row] = np.nan

    def place(self, field: ComplexArray) -> tuple[ComplexArray, FloatArray | None]:
        """Return ``[frequency, port, θ, cut, component]`` from ``field[pose, frequency, port, (X, Y)]``.

        With it comes ``[frequency, port]``, the rms difference of the poles' repeated measurements from their mean.
        """
        grid = np.full((*field.shape[1:3], self.probe_turn.size, 2), np.nan, dtype=complex)
        grid[:, :, self._places] = apply_matrix(self._turning, np.moveaxis(field, 0, 2))
        grid = grid.reshape(*field.shape[1:3], *self.probe_turn.shape, 2)
        departures = []
        for row, there, axes in self._poles:
            # Every φ at a pole is one direction, so all the poses there measure one vector.
            vectors = field[there] @ self._room[there, None, :2]
            count = np.isfinite(vectors).sum(axis=0)
            mean = np.where(count, np.nansum(vectors, axis=0) / np.maximum(count, 1), np.nan)
            spread = np.einsum("acx,fpx->fpac", axes, mean)
            grid[:, :, row] = np.where(np.isfinite(spread), spread, grid[:, :, row])
            if there.sum() > 1:
                departures.append(np.nan_to_num(np.sum(np.abs(vectors - mean) ** 2, axis=-1)) / 2)
        return grid, np.sqrt(np.concatenate(departures).mean(axis=0)) if departures else None


class OnePolarisationPlacement:
    """Places each reading in the component that the probe lay along. The other stays NaN."""

    def __init__(self, geometry: str, poses: dict[str, FloatArray], planned_step: PlannedStep) -> None:
        theta, phi, self._channel = (
            np.array(planned_step.theta),
            np.array(planned_step.phi),
            planned_step.channel or 0,
        )
        self._rows, self._columns = rows, columns = _grid_places(room_axes(geometry, poses), theta, phi)
        self._off_axis, self.probe_turn = theta % 180 != 0, np.zeros((len(theta), len(phi)))

        def shares(chosen: BoolArray | slice, *direction: FloatArray) -> FloatArray:
            angles = {name: along[chosen] for name, along in poses.items()}
            found = probe_shares(geometry, angles, direction[0], direction[1], self._channel)[:, None, None]
            return np.where(found, found, np.nan)

        self._shares = shares(slice(None), theta[rows], phi[columns])
        self._pole_shares = {
            row: [shares(rows == row, theta[row], azimuth) for azimuth in phi]
            for row in np.flatnonzero(~self._off_axis).tolist()
        }

    def place(self, field: ComplexArray) -> tuple[ComplexArray, FloatArray | None]:
        """Return the same as :meth:`VectorPlacement.place`."""
        values = field[..., self._channel, None]
        grid = np.full((*self.probe_turn.shape, *field.shape[1:]), np.nan, dtype=complex)
        grid[self._rows, self._columns] = values * self._shares
        departures = []
        for row, by_column in self._pole_shares.items():
            there = values[self._rows == row]
            for column, shares in enumerate(by_column):
                mean = mean_of_known(seen := there * shares)
                # Cuts at right angles give both components at a pole, but it gets only those that its own cut has.
                own = np.isfinite(grid[self._off_axis, column]).any(axis=0) | ~self._off_axis.any()
                grid[row, column] = np.where(own | ~own.any(axis=-1, keepdims=True), mean, np.nan)
                if (again := np.isfinite(seen).sum(axis=0) > 1).any():
                    squares = np.where(again, np.abs(seen - mean) ** 2, np.nan)
                    departures.append(np.nan_to_num(mean_of_known(squares).real).max(axis=-1))
        disagreement = np.sqrt(np.mean(departures, axis=0)) if departures else None
        return np.moveaxis(grid, (0, 1), (2, 3)), disagreement


class CutInterpolation:
    """Rebuilds the whole grid from a few cuts. How it does so is decided once, from the survey of all frequencies."""

    def __init__(self, planned_step: PlannedStep, survey: FloatArray) -> None:
        self._theta, self._phi, self._cuts = (
            np.array(planned_step.theta),
            np.array(planned_step.phi),
            np.array(planned_step.cuts),
        )
        self._nearest = _nearest(self._cuts, self._phi)
        self._on_a_cut = np.isclose(self._cuts[self._nearest], self._phi)
        self._whole = np.isfinite(survey).all(axis=(0, 2))
        power, beyond = survey[..., 0], np.where(self._whole, np.sqrt(survey[..., 1]), 0)
        self.beyond = beyond if self._whole.any() else None
        """``[frequency, port]``: the rms field in orders that an antenna of the stated radius hardly has."""
        # Fitting in θ too lowers the noise, with two orders to spare. It must not smooth away what was seen.
        self._rings_only = bool(
            self._whole.any() and beyond.max() > _MIN_HIGH_ORDERS * np.sqrt(power[:, self._whole].mean())
        )

    @staticmethod
    def survey(planned_step: PlannedStep, rows: slice, scan: ComplexArray) -> FloatArray:
        """Return ``[frequency, port, 2]``: the mean power in all orders and in the highest; NaN if there are gaps."""
        theta, cuts = np.array(planned_step.theta), np.array(planned_step.cuts)
        orders = np.array(
            [highest_order(planned_step.radius or 0, hertz) - 2 for hertz in planned_step.frequencies[rows]]
        )
        found = np.full((*scan.shape[:2], 2), np.nan)
        whole = np.asarray(np.isfinite(scan).all(axis=(2, 3, 4)))
        for order in np.unique(orders[whole.any(axis=1)]).tolist():
            known = scan[chosen := whole & (orders == order)[:, None]]
            parts = np.array([known, known - interpolate_phi(known, theta, cuts, order)])
            found[chosen] = np.mean(np.abs(parts) ** 2, axis=(2, 3, 4)).T
        return found

    def rebuild(self, scan: ComplexArray) -> ComplexArray:
        """Return the field at the result's azimuths. A port with gaps has only its cuts."""
        field = np.where(self._on_a_cut[:, None], scan[:, :, :, self._nearest], np.nan)
        if self._whole.any():
            order = len(self._cuts) // 2 + 1
            field[:, self._whole] = interpolate_phi(
                scan[:, self._whole], self._theta, self._phi, order, rings_only=self._rings_only
            )
        return field


def directly_measured(planned_step: PlannedStep, measured: BoolArray) -> BoolArray:
    """Return ``[θ, φ]``, which of the result's directions were measured, given that of the step's cuts."""
    if not planned_step.cuts:
        return measured
    cuts, phi = np.array(planned_step.cuts), np.array(planned_step.phi)
    nearest, at_pole = _nearest(cuts, phi), np.array(planned_step.theta)[:, None] % 180 == 0
    return np.asarray(measured[:, nearest] & (np.isclose(cuts[nearest], phi) | at_pole))
