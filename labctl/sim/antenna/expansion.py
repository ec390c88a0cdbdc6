"""The harmonics of a table of patterns, which may cover only part of the sphere."""

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.sim.antenna.harmonics import CIRCULAR, HANDS, Harmonics, orders_to, tilt_matrices
from labctl.sim.antenna.sphere import TableGrid, unit_vectors

HIGHEST_DEGREE = 200
HIGHEST_FITTED_DEGREE = 24
_RINGS_AT_ONCE = 16
_MOST_FITTED_POINTS = 3000
# The rms misfit, as a share of the pattern, that a fit first aims for.
_CLOSEST_FIT = 1e-4
_IMAGE = np.array([-1, -1, 1])


def expand(grid: TableGrid, shapes: ComplexArray) -> Harmonics:
    """Return the harmonics of ``shapes[theta, phi, shape, xyz]``, with their image if they stand on a ground."""
    return _integrated(grid, shapes) if grid.whole else _fitted(grid, shapes)


def _integrated(grid: TableGrid, shapes: ComplexArray) -> Harmonics:
    resolved = max(len(grid.theta) * (2 if grid.on_ground else 1), len(grid.phi) // 2)
    degree = min(resolved, HIGHEST_DEGREE)
    cosines, weights = np.polynomial.legendre.leggauss(resolved + 1)
    theta, phi = np.degrees(np.arccos(cosines)), np.linspace(0, 360, 2 * resolved + 2, endpoint=False)
    orders = orders_to(degree)
    terms = np.zeros((degree, 2, len(orders), shapes.shape[2]), dtype=complex)
    below = grid.on_ground & (theta > 90)
    rings = grid.on_rings(shapes, np.where(below, 180 - theta, theta), phi)
    rings[below] *= _IMAGE
    for start in range(0, len(theta), _RINGS_AT_ONCE):
        part = slice(start, start + _RINGS_AT_ONCE)
        spectrum = np.fft.ifft(_circular(theta[part], phi, rings[part]), axis=1)[:, orders]
        functions = _functions(degree, theta[part]).conj() * weights[part] / 2
        terms += (functions.transpose(2, 1, 0, 3) @ spectrum.transpose(3, 1, 0, 2)).transpose(2, 0, 1, 3)
    terms *= np.arange(3, 2 * degree + 2, 2)[:, None, None, None]
    return Harmonics(np.moveaxis(terms, 3, 1), orders)


def _fitted(grid: TableGrid, shapes: ComplexArray) -> Harmonics:
    """Return the smoothest whole patterns that pass through the known points, by ridge regression."""
    degree, orders = HIGHEST_FITTED_DEGREE, orders_to(HIGHEST_FITTED_DEGREE)
    rows, columns = np.nonzero(grid.known)
    picked = np.random.default_rng(0).permutation(len(rows))[:_MOST_FITTED_POINTS]
    rows, columns = rows[picked], columns[picked]
    values = _circular(grid.theta, grid.phi, shapes)[rows, columns]
    n, m = np.nonzero(np.abs(orders) <= np.arange(1, degree + 1)[:, None])
    expected = (1 + ((n + 1) / 5) ** 2) ** -4.0
    functions = _functions(degree, grid.theta)[n, m]
    turns = np.exp(-1j * np.outer(np.radians(grid.phi[columns]), orders[m]))
    terms = np.zeros((degree, shapes.shape[2], 2, len(orders)), dtype=complex)
    for hand in range(2):
        design, known = functions[:, hand, rows].T * turns * expected, values[..., hand]
        normal, projected = design.conj().T @ design, design.conj().T @ known
        misfit = _CLOSEST_FIT
        # Noise, or detail above the highest degree, would be magnified in the gaps. The second pass allows for it.
        for _ in range(2):
            fit = np.linalg.solve(normal + len(rows) * misfit**2 * np.eye(len(n)), projected)
            misfit += float(np.linalg.norm(design @ fit - known) / (np.linalg.norm(values) or 1))
        terms[n, :, hand, m] = fit * expected[:, None]
    return Harmonics(terms, orders)


def _circular(theta: FloatArray, phi: FloatArray, field: ComplexArray) -> ComplexArray:
    """Return ``field[theta, phi, shape, xyz]`` as the circular components of the frames (θ, φ, outward)."""
    return np.asarray(field @ (CIRCULAR[:, :2] @ unit_vectors(theta, phi)[:, :, 1:]).swapaxes(2, 3))


def _functions(degree: int, theta: FloatArray) -> ComplexArray:
    """Return ``D[degree − 1, order, hand, theta]`` of those frames at φ = 0, which are turns about y."""
    orders = orders_to(degree)
    quarter_turns = 1j ** (HANDS - orders[:, None])
    return np.asarray(tilt_matrices(degree, orders, HANDS, np.radians(theta)) * quarter_turns[..., None])
