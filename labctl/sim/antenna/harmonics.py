"""Patterns as sums of Wigner's rotation functions, a form in which an antenna is easily turned.

A frame is a rotation matrix R whose columns are two directions across a ray, and then the ray. In it, a pattern
has the circular components f(h) = F(R ẑ) · R(x̂ + j h ŷ)/√2, for the hands h = −1 and +1. Each is a sum of
q(n, h, m) Dⁿ(m, h)(R), and turning the antenna mixes only the orders m within each degree n.
"""

from dataclasses import dataclass, replace
from functools import cache, lru_cache
from math import atan2, cos, hypot, sin

import numpy as np

from labctl.arrays import ComplexArray, FloatArray, IntArray

HANDS = np.array([-1, 1])
CIRCULAR = np.array([[1, -1j, 0], [1, 1j, 0]]) / np.sqrt(2)
"""``[hand, xyz]``."""

# Degrees are handled in blocks of this many, each padded to the size of its highest.
_BLOCK = 20
# The share of a pattern's power that may be dropped with its highest degrees or orders.
_NEGLIGIBLE = 1e-9
# Every cut of a pattern comes back to the same tilts, whose matrices are kept if they are this small.
_MAX_KEPT_VALUES = 4000


@dataclass(frozen=True, eq=False)
class Harmonics:
    """``terms[degree − 1, shape, hand, order]`` of some patterns, for the ascending ``orders``."""

    terms: ComplexArray
    orders: IntArray

    @property
    def degree(self) -> int:
        return len(self.terms)

    @property
    def powers(self) -> FloatArray:
        """Each term's share of the mean squared field."""
        return np.asarray(np.abs(self.terms) ** 2 / np.arange(3, 2 * self.degree + 2, 2)[:, None, None, None])

    def turned(self, frame: FloatArray, orders: IntArray) -> "Harmonics":
        """Return these ``orders`` of the same patterns, in coordinates whose axes are the columns of ``frame``."""
        terms = self.terms.reshape(self.degree, -1, len(self.orders)) @ self.turning(frame, orders)
        return Harmonics(terms.reshape(*self.terms.shape[:3], len(orders)), orders)

    def turning(self, frame: FloatArray, orders: IntArray) -> ComplexArray:
        """Return the matrices ``[degree − 1, own order, order]`` that :meth:`turned` applies."""
        first, tilt, last = _euler_angles(frame)
        small = self.degree * len(self.orders) * len(orders) <= _MAX_KEPT_VALUES
        matrices = (_one_tilt if small else _one_tilt.__wrapped__)(
            self.degree, tuple(self.orders.tolist()), tuple(orders.tolist()), tilt
        )
        return np.asarray(
            matrices * (np.exp(-1j * first * self.orders)[:, None] * np.exp(-1j * last * orders))
        )

    def moved(self, matrix: FloatArray) -> "Harmonics":
        """Return every order of the patterns, after their currents are turned or mirrored by an orthogonal matrix."""
        if np.linalg.det(matrix) > 0:
            return self.turned(matrix.T, orders_to(self.degree))
        # Inversion through the origin exchanges the hands, and changes the sign of the even degrees.
        signs = (-1) ** np.arange(self.degree)[:, None, None, None]
        return replace(self, terms=self.terms[:, :, ::-1] * signs).moved(-matrix)

    def along(self, frame: FloatArray) -> ComplexArray:
        """Return the circular components ``[shape, hand]`` in a frame."""
        return np.asarray(np.einsum("nshh->sh", self.turned(frame, HANDS).terms))

    def field(self, directions: FloatArray) -> ComplexArray:
        """Return the field ``[shape, k, xyz]`` towards unit vectors ``[k, xyz]``."""
        x, y, z = directions.T
        across, phi = np.hypot(x, y), np.arctan2(y, x)
        # The frames (θ, φ, outward): a tilt about y, which is one about x between quarter turns, and then φ.
        functions = tilt_matrices(self.degree, self.orders, HANDS, np.arctan2(across, z))
        functions *= np.exp(-1j * self.orders[:, None, None] * (phi + np.pi / 2)) * 1j ** HANDS[:, None]
        terms = self.terms.transpose(2, 1, 0, 3).reshape(2, self.terms.shape[1], -1)
        circular = terms @ functions.transpose(2, 0, 1, 3).reshape(2, -1, len(z))
        cos_phi, sin_phi = np.cos(phi), np.sin(phi)
        along_theta, along_phi = (
            np.array([z * cos_phi, z * sin_phi, -across]),
            np.array([-sin_phi, cos_phi, 0 * z]),
        )
        left, right = circular[..., None] / np.sqrt(2)
        return np.asarray((left + right) * along_theta.T + 1j * (left - right) * along_phi.T)

    def mixed(self, mix: ComplexArray) -> "Harmonics":
        """Return the patterns ``mix[pattern, shape]``."""
        return replace(self, terms=np.einsum("ps,nshm->nphm", mix, self.terms, optimize=True))

    def trimmed(self, weights: FloatArray | float = 1.0, negligible: float = _NEGLIGIBLE) -> "Harmonics":
        """Return them without the degrees and orders that hold no power. ``weights[shape]`` scales the powers."""
        powers = (self.powers.sum(axis=2) * np.reshape(weights, (-1, 1))).sum(axis=1)
        floor = negligible * powers.sum()
        degree = max(int(np.sum(np.cumsum(powers.sum(axis=1)[::-1]) > floor)), 1)
        kept = (powers[:degree].sum(axis=0) > floor / len(self.orders)) | (np.abs(self.orders) == 1)
        return Harmonics(np.ascontiguousarray(self.terms[:degree][..., kept]), self.orders[kept])


def orders_to(highest: int) -> IntArray:
    return np.arange(-highest, highest + 1)


def frame_towards(direction: FloatArray) -> FloatArray:
    """Return the frame that the shortest turn from z to a unit vector gives."""
    x, y, z = direction.tolist()
    phi, s = atan2(y, x), hypot(x, y)
    cp, sp = cos(phi), sin(phi)
    shear = (z - 1) * cp * sp
    return np.array([[1 + (z - 1) * cp**2, shear, x], [shear, 1 + (z - 1) * sp**2, y], [-s * cp, -s * sp, z]])


def tilt_matrices(degree: int, rows: IntArray, columns: IntArray, radians: FloatArray) -> ComplexArray:
    """Return Wigner's ``D[degree − 1, row, column, angle]`` for turns about x. Orders above a degree give zero."""
    matrices = np.zeros((degree, len(rows), len(columns), len(radians)), dtype=complex)
    for first in range(0, degree, _BLOCK):
        top = min(first + _BLOCK, degree)
        left, right = (_eigenvectors_of(first, top, tuple(orders.tolist())) for orders in (rows, columns))
        phases = np.exp(orders_to(top)[:, None] * (-1j * radians))
        spun = np.multiply(right.swapaxes(1, 2)[..., None], phases[:, None, :], order="C")
        product = left @ spun.reshape(*spun.shape[:2], -1).view(float)
        matrices[first:top] = product.view(complex).reshape(-1, *matrices.shape[1:])
    return matrices


@lru_cache(maxsize=32)
def _eigenvectors_of(first: int, top: int, orders: tuple[int, ...]) -> FloatArray:
    """Return the part of :func:`_eigenvectors` for these orders, and the degrees up to ``top``."""
    middle = first + _BLOCK
    places = [order + middle if abs(order) <= middle else -1 for order in orders]
    return np.ascontiguousarray(_eigenvectors(first)[: top - first, places, middle - top : middle + top + 1])


@lru_cache(maxsize=512)
def _one_tilt(degree: int, rows: tuple[int, ...], columns: tuple[int, ...], radians: float) -> ComplexArray:
    return tilt_matrices(degree, np.array(rows), np.array(columns), np.array([radians]))[..., 0]


@cache
def _eigenvectors(first: int) -> FloatArray:
    """Return the eigenvectors ``[degree, order, eigenvalue]`` of the angular momentum about x, for one block.

    The last order is a row of zeros, which stands for all that are too high.
    """
    top = first + _BLOCK
    vectors = np.zeros((_BLOCK, 2 * top + 2, 2 * top + 1))
    for at, n in enumerate(range(first + 1, top + 1)):
        m = np.arange(-n, n)
        inner = slice(top - n, top + n + 1)
        vectors[at, inner, inner] = np.linalg.eigh(np.diag(np.sqrt(n * (n + 1) - m * (m + 1)) / 2, -1))[1]
    return vectors


def _euler_angles(frame: FloatArray) -> tuple[float, float, float]:
    """Return the turns about z, x and z whose product is ``frame``, in radians."""
    (xx, xy, xz), (yx, yy, yz), (_, _, zz) = frame.tolist()
    first = atan2(xz, -yz)
    c, s = cos(first), sin(first)
    return first, atan2(hypot(xz, yz), zz), atan2(-(c * xy + s * yy), c * xx + s * yx)
