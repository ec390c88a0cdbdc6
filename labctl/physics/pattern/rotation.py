"""Patterns of an antenna that is turned by a rotation matrix R: E′(r) = R·E(Rᵀr)."""

from collections.abc import Iterable

import numpy as np

from labctl.arrays import BoolArray, ComplexArray, FloatArray, apply_matrix
from labctl.physics.geometry import spherical_axes, turn_about
from labctl.physics.pattern.resampling import POINTS, Sampler
from labctl.physics.pattern.sphere import SAME_ANGLE, WIDEST_THETA_STEP, Grid

_ROUNDING = 1e-7
# So few directions are kept wherever a turn takes them.
_FEW = 8


def rotation_matrix(turns: Iterable[tuple[str, float]]) -> FloatArray:
    """Return R for right-handed turns about the fixed axes ``x``, ``y`` and ``z``, in degrees and in order."""
    matrix = np.eye(3)
    for axis, degrees in turns:
        matrix = turn_about("xyz".index(axis), degrees) @ matrix
    return matrix


def keeps_the_poles(matrix: FloatArray) -> bool:
    """Return whether a rotation takes the z axis to itself or its opposite, and so rings to rings."""
    return bool(np.abs(matrix[:2, 2]).max() < _ROUNDING)


def _angles(towards: FloatArray) -> tuple[FloatArray, FloatArray]:
    x, y, z = np.moveaxis(towards, -1, 0)
    return np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x))


class Turning:
    """Gives the patterns on a ``grid`` in other directions and bases.

    ``axes[direction, 3, 3]`` has their unit vectors θ, φ and r in the grid's own frame. For a rotation, these are the
    new grid's axes times R.
    """

    def __init__(self, grid: Grid, axes: FloatArray, points: int = POINTS) -> None:
        theta, phi = _angles(axes[:, 2])
        # At a pole every φ is the same direction, so take the one whose basis needs no turning, if it was measured.
        at_pole = np.abs(theta - 90) > 90 - SAME_ANGLE
        aligned = _angles(axes[at_pole, 0])[1] + np.where(theta[at_pole] > 90, 180, 0)
        if not grid.is_surface:
            choices = aligned[:, None] + np.array([0, 180, 90, 270])
            places = grid.phi_indices(choices)
            aligned = grid.phi[np.maximum(places[np.arange(len(places)), (places >= 0).argmax(axis=1)], 0)]
        phi[at_pole] = aligned
        self._sampler = Sampler(grid, theta, phi, points)
        basis = axes[:, :2] @ np.swapaxes(spherical_axes(theta, phi)[:, :2], -1, -2)
        self._basis = np.where(np.abs(basis) < _ROUNDING, 0, basis)

    def fields(self, field: ComplexArray) -> ComplexArray:
        """Return ``[..., direction, component]`` from ``field[..., θ, φ, component]``."""
        found = self._sampler(np.moveaxis(field, -1, -3).astype(complex), is_vector=True)
        return apply_matrix(self._basis, np.swapaxes(found, -1, -2))

    def magnitudes(self, field: ComplexArray, held: str, wanted: str) -> ComplexArray:
        """Return the same for magnitudes, whose components are as ``labctl.dataset.Polarisation`` names them."""
        power = np.abs(np.moveaxis(field, -1, -3)).astype(float) ** 2
        if wanted == "total" != held:
            power = np.stack([power.sum(axis=-3), np.full_like(power[..., 0, :, :], np.nan)], axis=-3)
        found = np.swapaxes(np.maximum(self._sampler(power, is_vector=False), 0), -1, -2) + 0j
        return np.sqrt(apply_matrix(self._basis**2, found) if wanted == "theta-phi" else found)

    def polarisation_without_phase(self, held: str, known: BoolArray) -> str:
        """Return what magnitudes can hold after the turn, if they are ``known[θ, φ]``.

        Linear components stay apart only if none is mixed with the other.
        """
        given = np.isfinite(self._sampler(np.where(known, 1.0, np.nan), is_vector=False))
        apart = not (self._basis[given, 0, 0] * self._basis[given, 0, 1]).any()
        return held if held == "circular" or (held == "theta-phi" and apart) else "total"


def turned_grid(grid: Grid, known: BoolArray, matrix: FloatArray) -> tuple[Grid, float]:
    """Return a grid for the turned samples ``known[θ, φ]``, and the share of them that lie off its lines.

    A surface gets the whole sphere. Cuts get the meridians and the rings that they are turned into.
    """
    if keeps_the_poles(matrix):
        theta = grid.theta if matrix[2, 2] > 0 else 180 - grid.theta[::-1]
        phi = _distinct(_angles(spherical_axes(90, grid.phi)[:, 2] @ matrix.T)[1])[0]
        stays = grid.is_surface and grid.is_even_in_phi
        return Grid(theta, grid.phi if stays else phi), 0.0
    steps = [float(np.median(np.diff(angles))) for angles in (grid.theta, grid.phi) if len(angles) > 1]
    count = max(round(180 / min(steps, default=180)), 1)
    even_theta: FloatArray
    even_phi: FloatArray
    even_theta, even_phi = np.linspace(0, 180, count + 1), 180 / count * np.arange(2 * count)
    if grid.is_surface:
        return Grid(even_theta, even_phi), 0.0
    theta, phi = _angles(grid.axes[known, 2] @ matrix.T)
    off_pole = np.abs(theta - 90) < 90 - SAME_ANGLE
    phi = np.where(off_pole, phi, phi[off_pole.argmax()] * off_pole.any())
    if len(theta) <= _FEW:
        return Grid(_distinct(theta)[0], _distinct(phi)[0]), 0.0
    needed = max(3, max(known.sum(axis=0).max(), known.sum(axis=1).max()) / 3)
    (rings, on_ring), (planes, on_plane) = (
        _distinct(theta, off_pole, needed),
        _distinct(2 * phi, off_pole, needed),
    )
    meridians = np.concatenate([planes / 2, planes / 2 + 180])
    if 180 / count > WIDEST_THETA_STEP:
        even_theta, even_phi = theta[on_plane | ~off_pole], phi[on_ring]
    new = Grid(
        _distinct(np.concatenate([rings, even_theta[: len(even_theta) * bool(planes.size)]]))[0],
        _distinct(np.concatenate([meridians, even_phi[: len(even_phi) * bool(rings.size)]]))[0],
    )
    return new, float(np.mean(off_pole & ~on_ring & ~on_plane))


def _distinct(
    angles: FloatArray, counted: BoolArray | bool = True, needed: float = 1
) -> tuple[FloatArray, BoolArray]:
    """Return the angles, from 0° to below 360°, that are ``counted`` often enough, and where they are."""
    values, places = np.unique(np.round(angles % 360, 5) % 360 + 0.0, return_inverse=True)
    common = np.bincount(places, np.broadcast_to(counted, places.shape), len(values)) >= needed
    return values[common], common[places]
