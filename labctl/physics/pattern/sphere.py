"""A grid of directions: what it covers, and integrals over it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labctl.arrays import ComplexArray, FloatArray, IntArray, pieces_of
from labctl.physics.geometry import spherical_axes

WIDEST_THETA_STEP = 30.0
WIDEST_PHI_STEP = 45.0
# A scan that ends at θ = 120° lacks this share of the sphere. A larger cap could hide a whole lobe.
_MAX_MISSING = 0.2501
SAME_ANGLE = 1e-3
"""Degrees. Angles this close are one and the same."""


@dataclass(frozen=True)
class Grid:
    """Ascending θ in 0..180 and φ in 0..<360, in degrees. The steps may be uneven."""

    theta: FloatArray
    phi: FloatArray
    infinite_ground: bool = False
    """Nothing radiates beyond θ = 90°."""

    @classmethod
    def of(cls, theta: FloatArray, phi: FloatArray, infinite_ground: bool) -> "Grid":
        """Return the grid. There is no infinite ground if the directions go on below the horizon."""
        return cls(theta, phi, infinite_ground and bool((theta <= 90 + SAME_ANGLE).all()))

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of θ and φ values."""
        return len(self.theta), len(self.phi)

    @cached_property
    def axes(self) -> FloatArray:
        """The :func:`grid_axes`, which are worked out once."""
        return grid_axes(self)

    @cached_property
    def phi_steps(self) -> FloatArray:
        """From each φ to the next, round the circle."""
        return np.diff(self.phi, append=self.phi[0] + 360)

    @cached_property
    def theta_step(self) -> float:
        """The widest step in θ."""
        return float(np.diff(self.theta).max()) if len(self.theta) > 1 else 180.0

    @cached_property
    def is_surface(self) -> bool:
        """Whether the directions fill a band round the axis, unlike a few cuts or a sector."""
        fine = self.theta_step <= WIDEST_THETA_STEP + SAME_ANGLE
        return fine and bool(self.phi_steps.max() <= WIDEST_PHI_STEP + SAME_ANGLE)

    @cached_property
    def is_even_in_theta(self) -> bool:
        """Whether θ ascends in equal steps."""
        return len(self.theta) < 3 or bool(np.ptp(np.diff(self.theta)) < SAME_ANGLE)

    @cached_property
    def is_even_in_phi(self) -> bool:
        """Whether φ goes round the whole circle in equal steps."""
        return bool(np.ptp(self.phi_steps) < 2 * SAME_ANGLE)

    @property
    def is_even(self) -> bool:
        """Whether both angles have equal steps."""
        return self.is_even_in_theta and self.is_even_in_phi

    def reaches(self, angle: float) -> bool:
        """Return whether θ runs from the zenith to ``angle``, give or take half a step at the ends."""
        if len(self.theta) < 2:
            return bool(self.theta[0] <= SAME_ANGLE and angle <= SAME_ANGLE)
        end = min(angle, self.last_theta)
        slack = (self.theta[-1] - self.theta[-2]) / 2 if end == self.last_theta else 0
        starts = self.theta[0] <= (self.theta[1] - self.theta[0]) / 2 + SAME_ANGLE
        return bool(starts and self.theta[-1] + slack + SAME_ANGLE >= end)

    def covers(self, angle: float) -> bool:
        """Return whether the directions fill the cone within ``angle`` of the zenith."""
        return self.is_surface and self.reaches(angle)

    @cached_property
    def missing_caps(self) -> tuple[float, float]:
        """The shares of the sphere before the first θ and after the last, where the steps do not reach the end."""
        end = np.cos(np.radians(self.last_theta))
        first, last = np.cos(np.radians(self.theta[[0, -1]]))
        slack = (self.theta[-1] - self.theta[-2]) / 2 if len(self.theta) > 1 else 0
        ends = self.theta[-1] + slack + SAME_ANGLE >= self.last_theta
        return 0.0 if self.reaches(0) else float((1 - first) / (1 - end)), 0.0 if ends else float(
            (last - end) / (1 - end)
        )

    @cached_property
    def nearly_covers_sphere(self) -> bool:
        """Whether the directions fill the sphere, but for caps that are small enough to allow for."""
        return self.is_surface and sum(self.missing_caps) <= _MAX_MISSING

    def rows_within(self, angle: float) -> slice:
        """Return the θ values up to ``angle``."""
        return slice(0, int(np.searchsorted(self.theta, angle + SAME_ANGLE)))

    @property
    def last_theta(self) -> float:
        """Where the sphere ends: at the far pole, or on the ground."""
        return 90.0 if self.infinite_ground else 180.0

    @cached_property
    def solid_angles(self) -> FloatArray:
        """Weights ``[θ, φ]`` in steradians for an integral over what :attr:`is_surface` fills."""
        around = np.radians(self.phi_steps + np.roll(self.phi_steps, 1)) / 2
        return np.asarray(np.outer(self._theta_weights(), around))

    def _theta_weights(self) -> FloatArray:
        theta = np.radians(self.theta)
        if self.reaches(180) and self.is_even_in_theta:
            # A pattern is a cosine series in θ, and these weights integrate each of its terms exactly.
            # Over a ground plane it is symmetric about the horizon, so the odd terms are absent.
            order = np.arange(len(theta)) * (2 if self.infinite_ground else 1)
            exact = np.where(order % 2, 0, self.last_theta / 90 / (1 - order**2 + order % 2))
            return np.asarray(np.linalg.solve(np.cos(np.outer(order, theta)), exact))
        if self.nearly_covers_sphere and self.is_even_in_theta and not self.infinite_ground:
            # The whole sphere's weights stay exact for a pattern that has died away at the edge.
            whole = Grid(np.linspace(0, 180, round(180 / self.theta_step) + 1), self.phi)
            if ((places := whole.theta_places(self.theta)) >= 0).all():
                return whole._theta_weights()[places]
        first = 0 if self.reaches(0) else theta[0]
        last = np.radians(self.last_theta) if self.reaches(180) else theta[-1]
        return np.asarray(-np.diff(np.cos(np.concatenate([[first], (theta[1:] + theta[:-1]) / 2, [last]]))))

    @cached_property
    def opposite_phi(self) -> IntArray:
        """For each φ, the place of φ + 180°; −1 where that was not measured."""
        return self.phi_indices(self.phi + 180)

    def phi_indices(self, phi: FloatArray) -> IntArray:
        """Return the place of each of these φ values, or −1."""
        return _places(np.abs((self.phi - phi[..., None] + 180) % 360 - 180))

    def theta_places(self, theta: FloatArray) -> IntArray:
        """Return the place of each of these θ values, or −1."""
        return _places(np.abs(self.theta - theta[..., None]))

    def nearest(self, theta: float, phi: float) -> tuple[int, int, float]:
        """Return the places in θ and φ of the nearest direction, and its distance in degrees."""
        rows, aim = np.radians(self.theta)[:, None], np.radians(theta)
        turn = np.cos(np.radians(self.phi - phi))
        cosine = np.cos(rows) * np.cos(aim) + np.sin(rows) * np.sin(aim) * turn
        row, column = np.unravel_index(np.argmax(cosine + 1e-12 * turn), self.shape)
        return int(row), int(column), float(np.degrees(np.arccos(np.clip(cosine[row, column], -1, 1))))


def _places(distance: FloatArray) -> IntArray:
    return np.where(distance.min(axis=-1) <= SAME_ANGLE, distance.argmin(axis=-1), -1)


def overlap(field: ComplexArray, weights: FloatArray) -> ComplexArray:
    """Return (1/4π)·Σ weight·F·Fᴴ as ``[..., n, n]``, for ``field[..., n, 2, d]`` and ``weights[..., d]``.

    With solid angles as weights this is P, and a beam radiates wᴴPw. With brightness times solid
    angle, it is the correlation in kelvin of the noise received.
    """
    flat = field.reshape(*field.shape[:-2], -1)
    shares = np.broadcast_to(
        (np.tile(weights, 2)[..., None, :] / (4 * np.pi)).astype(field.dtype), flat.shape
    )
    sums = np.empty((*flat.shape[:-1], flat.shape[-2]), complex)
    for piece in pieces_of(flat, 2):
        weighted = np.conj(flat[piece])
        weighted *= shares[piece]
        sums[piece] = flat[piece] @ np.swapaxes(weighted, -1, -2)
    return sums


def grid_axes(grid: Grid) -> FloatArray:
    """Return ``[θ, φ, 3, 3]``, whose rows are the unit vectors θ, φ and r."""
    return spherical_axes(*np.meshgrid(grid.theta, grid.phi, indexing="ij"))
