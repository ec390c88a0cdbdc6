"""The coupling of two antennas at a finite distance, from their far fields.

With exp(+jωt), far fields F in one frame, and the probe's origin at **r**:

    S21 = −1/(8π) ∮ T(k̂·r̂) F_probe(−k̂)·F(k̂) dΩ        T(x) = Σ (−j)ˡ (2l + 1) hₗ(kr) Pₗ(x)

Every result here is divided by the far-field limit −j·exp(−jkr)/(2kr). Waves that bounce between the antennas are
left out. A probe or reference antenna is given as waves (see ``wave_expansion``) in its own frame, where it looks
along +z and has the field 1 along x. To face the other antenna, the probe is turned by 180° about x.
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from labctl.arrays import ComplexArray, FloatArray, IntArray
from labctl.physics.waves.wave_expansion import WaveGrid, order_power, truncated, wigner_d

_MINOR_SHARE = 1e-3


def dipole_waves() -> ComplexArray:
    """Return the waves ``[hand, m, n]`` of a Hertzian dipole along x."""
    waves = np.zeros((2, 3, 2), dtype=complex)
    waves[:, ::2, 1] = np.sqrt(2 / 3) * np.array([[-1, 1], [1, -1]])
    return waves


def main_order(power: FloatArray) -> IntArray:
    """Return ``[...]``: the order up to which ``power[n, ...]`` holds all but a thousandth of its sum."""
    beyond = power.sum(axis=0) - np.cumsum(power, axis=0)
    return np.asarray(np.argmax(beyond <= _MINOR_SHARE * power.sum(axis=0), axis=0))


def _translation_series(kr: FloatArray, last: IntArray) -> ComplexArray:
    """Return ``[l, frequency]``: T's coefficients of Pₗ over the far-field limit, and zero above ``last``."""
    # jˡ⁺¹·exp(−jkr)/kr times this polynomial in 1/kr is hₗ(kr), for which upward recurrence is stable.
    terms = np.ones((int(last.max()) + 2, len(kr)), dtype=complex)
    for degree in range(len(terms) - 2):
        following = terms[degree] + (2 * degree + 1) / (1j * kr) * terms[degree + 1]
        terms[degree + 2] = np.where(degree < last, following, 0)
    return np.asarray(-2 * (2 * np.arange(len(terms) - 1)[:, None] + 1) * terms[1:])


def _stable_degree(kr: FloatArray) -> IntArray:
    """Return the l above which hₗ(kr) grows so fast that it would magnify the noise in a pattern's weak orders."""
    return np.asarray(kr + 2 * np.cbrt(kr), dtype=int)


def _last_order(waves: ComplexArray) -> IntArray:
    return np.asarray(waves.shape[2] - 1 - np.argmax(np.count_nonzero(waves, axis=(0, 1))[::-1] > 0, axis=0))


@lru_cache(maxsize=64)
def _quadrature(degree: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return Gauss-Legendre angles and weights for products up to twice ``degree``, and ``[l, θ]`` of Pₗ."""
    nodes, weights = leggauss(degree + 2)
    return np.degrees(np.arccos(nodes)), weights, legvander(nodes, degree).T


@lru_cache(maxsize=256)
def _at_nodes(degree: int, order: int, m: int, hand: int) -> FloatArray:
    rows = wigner_d(_quadrature(degree)[0], order, m, hand)
    return np.pad(rows, ((order + 1 - len(rows), 0), (0, 0)))


def probe_response(probe: ComplexArray, kr: FloatArray, orders: IntArray, mu: int) -> ComplexArray:
    """Return ``[hand, n, frequency]``: what ``probe[hand, m, n, frequency]`` reads of each wave with m = μ.

    The probe is on the z axis, and the reading is divided by √(n + ½). For a distant probe it is ½ where the hand
    is μ, and otherwise zero. It is zero above each frequency's entry in ``orders``.
    """
    order, own, top = int(orders.max()), probe.shape[2] - 1, probe.shape[1] // 2
    n, degree = np.arange(order + 1)[:, None], order + own
    _, weights, legendre = _quadrature(degree)
    # Each n has a sum of its own length, since terms that it does not need would cost it digits.
    last = np.clip(_stable_degree(kr), n + main_order(order_power(probe)), n + _last_order(probe))
    series = _translation_series(kr, last[orders, np.arange(len(kr))])
    sums = np.cumsum(series[..., None] * legendre[: len(series), None], axis=0)
    kernel = sums[np.minimum(last, len(series) - 1), np.arange(len(kr))]
    response = []
    for waves, hand in zip(probe[:, top + mu], (1, -1), strict=True):
        pattern = waves.T @ _at_nodes(degree, own, mu, hand) * weights
        response.append(((kernel * pattern) @ _at_nodes(degree, order, mu, hand)[..., None])[..., 0])
    return np.asarray((-1) ** mu / 8 * np.array(response) / np.sqrt(n + 0.5) * (n <= orders))


@lru_cache(maxsize=8)
def _sphere(degree: int) -> tuple[WaveGrid, FloatArray, FloatArray]:
    """Return a grid that integrates products up to twice ``degree``, with its unit vectors and solid angles."""
    theta, weights, _ = _quadrature(degree)
    phi = np.arange(2 * degree + 4) * 180 / (degree + 2)
    t, p = np.meshgrid(np.radians(theta), np.radians(phi))
    directions = np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], axis=-1)
    return WaveGrid(theta, phi, degree), directions, weights * 2 * np.pi / len(phi)


def boresight_reading(
    antenna: ComplexArray, probe: ComplexArray, k: FloatArray, distance: float, position: FloatArray
) -> ComplexArray:
    """Return ``[frequency]``: the probe's reading of an antenna that faces it, over what the far field gives.

    The probe is at ``distance`` on the z axis, and the antenna's origin at ``position``. The far field is that of
    an antenna at the origin, and ``k`` is the wavenumber.
    """
    apart = np.array([0, 0, distance]) - position
    length = float(np.linalg.norm(apart))
    main = main_order(order_power(antenna)) + main_order(order_power(probe))
    last = np.clip(_stable_degree(k * length), main, _last_order(antenna) + _last_order(probe))
    series = _translation_series(k * length, last)
    grid, directions, solid_angles = _sphere(antenna.shape[2] + probe.shape[2] - 2)
    kernel = legvander(directions @ apart / length, len(series) - 1) @ series
    # Towards −k̂, the turned probe shows its own field at (θ, 180° − φ), with θ̂ reversed.
    count = len(grid.phi)
    facing = grid.hands(probe)[:, (count // 2 - np.arange(count)) % count]
    integral = solid_angles @ (kernel * (facing * grid.hands(antenna)).sum(axis=0)).sum(axis=0)
    return np.asarray(integral / (16 * np.pi) * distance / length * np.exp(1j * k * (distance - length)))


def without_cross_polarisation(probe: ComplexArray) -> ComplexArray:
    """Return the probe that remains when its readings at 0° and 90° are mixed to be pure on boresight."""
    plus, minus = WaveGrid(np.zeros(1), np.zeros(1), probe.shape[2] - 1).hands(probe)[:, 0, 0]
    co, cross = (plus + minus) / 2, (plus - minus) / 2j
    quarter_turn = 1j ** np.arange(-(probe.shape[1] // 2), probe.shape[1] // 2 + 1)[:, None, None]
    return np.asarray(probe * (co - cross * quarter_turn) / (co**2 + cross**2))


def trimmed(waves: ComplexArray) -> ComplexArray:
    """Return ``waves[hand, m, n, frequency]`` without the highest orders, where those are all zero."""
    return truncated(waves, int(_last_order(waves).max()))
