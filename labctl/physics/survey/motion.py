"""Turning and moving an antenna that is given as spherical waves."""

from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import leggauss

from labctl.arrays import BoolArray, ComplexArray, FloatArray, adjoint
from labctl.physics.waves.wave_expansion import truncated, wigner_d

HANDS = np.array([1, -1])
# Rings beyond the order, so that the product of a pattern and the phase of an offset does not alias.
_SPARE_RINGS = 4


def order_of(waves: ComplexArray) -> int:
    """Return the highest n of ``waves[hand, m, n, ...]``."""
    return int(waves.shape[2] - 1)


def signed_orders(order: int) -> FloatArray:
    """Return −order to order."""
    return np.arange(-order, order + 1.0)


def existing_waves(order: int) -> BoolArray:
    """Return ``[m, n]``: where a wave exists."""
    return np.asarray(np.maximum(np.abs(signed_orders(order)), 1)[:, None] <= np.arange(order + 1))


def resized(waves: ComplexArray, order: int) -> ComplexArray:
    """Return the waves up to ``order``, with zeros for those that they lack."""
    kept = truncated(waves, order)
    side, more = order - kept.shape[1] // 2, order - order_of(kept)
    if not (side or more):
        return kept
    return np.pad(kept, [(0, 0), (side, side), (0, more), *[(0, 0)] * (waves.ndim - 3)])


@lru_cache(maxsize=128)
def _eigenvectors(n: int) -> ComplexArray:
    """Return the eigenvectors of the angular momentum Jy, from those of the real matrix Jx."""
    m = np.arange(-n, n + 1)
    raising = np.diag(np.sqrt(n * (n + 1.0) - m[:-1] * m[1:]) / 2, -1)
    return np.asarray((-1j) ** (m[:, None] % 4) * np.linalg.eigh(raising + raising.T)[1])


@lru_cache(maxsize=4)
def wigner_factors(order: int) -> ComplexArray:
    """Return ``U[n, m, q]``, for which dⁿ(m, μ; θ) = Σ U[n, m, q] · exp(−jqθ) · conj(U[n, μ, q])."""
    table = np.zeros((order + 1, 2 * order + 1, 2 * order + 1), dtype=complex)
    for n in range(1, order + 1):
        table[n, order - n : order + n + 1, order - n : order + n + 1] = _eigenvectors(n)
    return table


def rotation_matrices(order: int, turn: FloatArray) -> ComplexArray:
    """Return ``[n, m, m']`` for a right-handed turn, given as a rotation vector in radians."""
    m, factors = signed_orders(order), wigner_factors(order)
    tilt, bearing = np.arctan2(np.hypot(turn[0], turn[1]), turn[2]), np.arctan2(turn[1], turn[0])
    to_axis = np.exp(1j * m * bearing)[:, None] * (factors * np.exp(-1j * m * tilt)) @ adjoint(factors)
    return np.asarray((to_axis * np.exp(1j * m * np.linalg.norm(turn))) @ adjoint(to_axis))


def rotated(waves: ComplexArray, matrices: ComplexArray) -> ComplexArray:
    """Return the waves after the turn of these :func:`rotation_matrices`."""
    flat = waves.reshape(*waves.shape[:3], -1).swapaxes(1, 2)
    return np.asarray((matrices @ flat).swapaxes(1, 2).reshape(waves.shape))


def turned(waves: ComplexArray, turn: FloatArray) -> ComplexArray:
    """Return the waves of the antenna after a turn by a rotation vector in radians."""
    return rotated(waves, rotation_matrices(order_of(waves), turn))


def harmonics(order: int, theta: FloatArray) -> FloatArray:
    """Return ``[hand, m, θ, n]``: √(n + ½)·dⁿ(m, hand; θ)."""
    table = np.zeros((2, 2 * order + 1, len(theta), order + 1))
    for m in range(-order, order + 1):
        table[0, order + m, :, max(abs(m), 1) :] = wigner_d(theta, order, m, 1).T
    table[1] = table[0, ::-1] * (-1) ** (signed_orders(order)[:, None, None] - 1)
    return table


class Sphere:
    """A Gauss-Legendre grid on which waves up to ``order`` are moved. It transforms all m at once."""

    def __init__(self, order: int) -> None:
        nodes, weights = leggauss(order + _SPARE_RINGS)
        theta, phi = np.arccos(nodes), np.arange(2 * len(nodes)) * np.pi / len(nodes)
        self.order = order
        self.weights = weights / len(phi)
        """``[θ]``: each direction's solid angle over 2π, for which the waves are orthonormal."""
        sines = np.outer(np.exp(1j * phi), np.sin(theta))
        self.directions = np.stack([sines.real, sines.imag, np.broadcast_to(nodes, sines.shape)], axis=-1)
        """``[φ, θ, xyz]``."""
        self._table = harmonics(order, np.degrees(theta))
        self._round = np.exp(-1j * np.outer(phi, signed_orders(order)))

    def hands(self, waves: ComplexArray) -> ComplexArray:
        """Return ``[hand, φ, θ, ...]``: Fθ + j·hand·Fφ."""
        table, turns = self._up_to(order_of(waves))
        rings = table @ np.ascontiguousarray(waves, dtype=complex).reshape(*waves.shape[:3], -1).view(float)
        sums = turns @ rings.view(complex).reshape(*waves.shape[:2], -1)
        return np.asarray(sums.reshape(2, *self.directions.shape[:2], *waves.shape[3:]))

    def waves(self, hands: ComplexArray, order: int | None = None) -> ComplexArray:
        """Return the waves of ``hands[hand, φ, θ, ...]``, up to ``order`` or the grid's own."""
        table, turns = self._up_to(order or self.order)
        rings = (adjoint(turns) @ hands.reshape(*hands.shape[:2], -1)).reshape(*table.shape[:3], -1)
        waves = table.swapaxes(2, 3) @ (rings * self.weights[:, None]).view(float)
        return np.asarray(waves.view(complex).reshape(*waves.shape[:3], *hands.shape[3:]))

    def shift(self, k_offset: FloatArray) -> ComplexArray:
        """Return ``[φ, θ, ...]``: the factor on a pattern that is moved by ``k_offset[xyz, ...]``, in radians."""
        return np.asarray(np.exp(1j * self.directions @ k_offset))

    def moved(self, waves: ComplexArray, k_offset: FloatArray) -> ComplexArray:
        """Return ``waves[hand, m, n]`` after a move by the wavenumber times an offset."""
        return self.waves(self.hands(waves) * self.shift(k_offset))

    def _up_to(self, order: int) -> tuple[FloatArray, ComplexArray]:
        kept = slice(self.order - order, self.order + order + 1)
        return self._table[:, kept, :, : order + 1], self._round[:, kept]


@lru_cache(maxsize=4)
def sphere_of(order: int) -> Sphere:
    """Return the grid of an order. Neighbouring frequencies need the same one."""
    return Sphere(order)
