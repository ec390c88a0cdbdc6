"""The harmonics of a table of patterns, which may cover only part of the sphere."""

from collections.abc import Callable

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
    theta, phi, _ = _gauss_grid(resolved)
    below = grid.on_ground & (theta > 90)
    rings = grid.on_rings(shapes, np.where(below, 180 - theta, theta), phi)
    rings[below] *= _IMAGE
    return expand_rings(lambda some, _: rings[np.isin(theta, some)], resolved)


def expand_rings(rings: Callable[[FloatArray, FloatArray], ComplexArray], resolved: int) -> Harmonics:
    """Return the harmonics of ``rings(theta, phi)[theta, phi, shape, xyz]``, which has degrees up to ``resolved``."""
    degree = min(resolved, HIGHEST_DEGREE)
    theta, phi, weights = _gauss_grid(resolved)
    orders = orders_to(degree)

    def share(start: int) -> ComplexArray:
        part = slice(start, start + _RINGS_AT_ONCE)
        spectrum = np.fft.ifft(_circular(theta[part], phi, rings(theta[part], phi)), axis=1)[:, orders]
        functions = _functions(degree, theta[part]).conj() * weights[part] / 2
        return np.asarray(functions.transpose(2, 1, 0, 3) @ spectrum.transpose(3, 1, 0, 2))

    terms = share(0)
    for start in range(_RINGS_AT_ONCE, len(theta), _RINGS_AT_ONCE):
        terms += share(start)
    terms *= np.arange(3, 2 * degree + 2, 2)[:, None]
    return Harmonics(terms.transpose(2, 3, 0, 1), orders)


def on_rings(shapes: Harmonics, theta: FloatArray, phi: FloatArray) -> ComplexArray:
    """Return the field ``[theta, phi, shape, xyz]`` on a grid in degrees."""
    kept = np.abs(shapes.orders) <= shapes.degree
    orders = shapes.orders[kept]
    functions = _functions(shapes.degree, theta)[:, orders + shapes.degree]
    spectrum = np.einsum("nshm,nmht->tshm", shapes.terms[..., kept], functions, optimize=True)
    circular = np.moveaxis(spectrum @ np.exp(-1j * np.outer(orders, np.radians(phi))), 3, 1)
    return np.asarray(circular @ (CIRCULAR[:, :2].conj() @ unit_vectors(theta, phi)[:, :, 1:]))


def _gauss_grid(degree: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return θ, φ and the weights of θ, on which the product of two patterns of that degree integrates exactly."""
    cosines, weights = np.polynomial.legendre.leggauss(degree + 1)
    return np.degrees(np.arccos(cosines)), np.linspace(0, 360, 2 * degree + 2, endpoint=False), weights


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
