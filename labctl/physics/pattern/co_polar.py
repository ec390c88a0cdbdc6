"""The co-polarisation of patterns ``field[..., 2, direction]``, and the cross-polar level against it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from labctl.arrays import BoolArray, ComplexArray, FloatArray, IntArray, pieces_of
from labctl.physics.pattern.lobes import OMNIDIRECTIONAL
from labctl.physics.pattern.peaks import Peak, take_each
from labctl.physics.pattern.polarisation import axial_ratio, hand_powers
from labctl.physics.pattern.sphere import Grid

CIRCULAR = 10 ** (6 / 10)
"""An antenna is circularly polarised if its axial ratio is below this."""
RING_AXES = "zxy"
"""The axes about which a pattern may be omnidirectional, in the order in which they are tried."""
_RING = np.radians(np.arange(0, 360, 45))
_NEAR_RING = np.cos(np.radians(25))
_ANTIPODE = 1e-9
# Within 90° of the peak, the squared cosine of half the distance is at least this.
_FRONT = 0.5 - 1e-6


@dataclass(frozen=True)
class CoPolarisation:
    """The polarisation that each pattern is meant to have, judged at its peak.

    It is the dominant circular hand, or else linear along the major axis of the ellipse. Ludwig's third
    definition about the peak carries a linear one to other directions. That is singular behind the peak, so an
    omnidirectional pattern keeps a fixed angle to the meridians of its own axis instead.
    """

    grid: Grid
    peak: Peak
    hand: IntArray
    """1 for right-hand circular, −1 for left-hand circular, and 0 for linear."""
    tilt: FloatArray
    """The angle in radians from θ towards φ of the major axis, at the peak's sample."""
    ring_axis: IntArray
    """The place in ``RING_AXES`` of an omnidirectional pattern's axis, or −1."""

    @classmethod
    def of(cls, field: ComplexArray, grid: Grid, peak: Peak) -> "CoPolarisation":
        """Return the co-polarisation of each pattern."""
        e_theta, e_phi = np.moveaxis(peak.pick(field, grid).astype(complex), -1, 0)
        right, left = hand_powers(e_theta, e_phi)
        is_circular = (axial_ratio(e_theta, e_phi) < CIRCULAR) & (right != left)
        hand = is_circular * np.where(right > left, 1, -1)
        tilt = np.arctan2(2 * (e_theta * np.conj(e_phi)).real, np.abs(e_theta) ** 2 - np.abs(e_phi) ** 2) / 2
        return cls(grid, peak, hand, tilt, _ring_axis(field, grid, peak, tilt))

    def axes(self, dtype: np.dtype[np.complexfloating]) -> tuple[ComplexArray, BoolArray]:
        """Return, as ``[..., direction]``, the linear co-polar axis and the directions where it is meaningful.

        The axis is a complex number of size 1, whose real part lies along θ and imaginary part along φ.
        Ludwig's is meaningful within 90° of the peak.
        """
        rows, columns, squares = self._factors()
        axes, size = (
            each.reshape(*self.hand.shape, -1) for each in (rows @ columns, np.sqrt(rows**2 @ squares))
        )
        meaningful = (size >= _FRONT) | ~self._is_ludwig[..., None]
        behind = (size < _ANTIPODE) & (self.ring_axis < 0)[..., None]
        # Behind the peak any axis will do, so it is turned as at the peak: c² + s² leaves that turn alone.
        turn = (columns[..., 0, :1] - columns[..., 2, :1]) * np.ones(size.shape)
        return np.divide(axes, size, out=turn, where=~behind).astype(dtype), meaningful

    def _factors(self) -> tuple[FloatArray, ComplexArray, FloatArray]:
        """Return ``rows[..., θ, 3]``, and ``columns`` and ``squares`` as ``[..., 3, φ]``.

        ``rows @ columns`` lies along the co-polar axis, and ``rows² @ squares`` is its squared magnitude. For
        Ludwig's axis, that magnitude is the squared cosine of half the distance from the peak.
        """
        peak, theta, phi = self.peak, np.radians(self.grid.theta), np.radians(self.grid.phi)
        down, aim = np.exp(0.5j * theta), np.exp(0.5j * np.radians(peak.theta))[..., None]
        half = np.exp(0.5j * phi) * np.exp(-0.5j * np.radians(peak.phi))[..., None]
        # Along a great circle from the peak, a vector turns against θ and φ by the argument of (a·c − j·b·s)².
        a, b, c, s = (down * np.conj(aim)).real, (down * aim).real, half.real, half.imag
        rows = np.stack([a * a, a * b, b * b], axis=-1)
        terms = np.stack([c * c, -2 * c * s, -s * s], axis=-2)
        squares = terms * terms
        squares[..., 1, :] /= 2
        if (rings := self.ring_axis >= 0).any():
            # These are the terms of _meridians.
            own, cos, sin, zero = self.ring_axis[rings], np.cos(phi), np.sin(phi), np.zeros_like(phi)
            rows[rings] = np.stack([np.cos(theta), np.ones_like(theta), np.ones_like(theta)], axis=-1)
            terms[rings] = np.array([[zero, zero, zero + 1], [cos, -sin, zero], [sin, cos, zero]])[own]
            squares[rings] = terms[rings] ** 2
        # The middle term is the imaginary one.
        units, each = np.array([1, 1j, 1]), np.indices(peak.row.shape, sparse=True)
        at_peak = (rows[*each, peak.row] * terms[*each, :, peak.column]) @ units
        turn = np.exp(1j * (self.tilt - np.angle(at_peak)))[..., None] * units
        return rows, terms * turn[..., None], squares

    @property
    def _is_ludwig(self) -> BoolArray:
        return np.asarray((self.hand == 0) & (self.ring_axis < 0))

    def cross_polar_level(self, field: ComplexArray, power: FloatArray, main_lobe: BoolArray) -> FloatArray:
        """Return the highest cross-polar power inside the co-polar half-power beam, over the co-polar peak."""
        real, count = field.real.dtype, self.hand.size
        field = np.ascontiguousarray(field).reshape(count, 2, -1)
        power, main_lobe = power.reshape(count, -1), main_lobe.reshape(count, -1)
        rows, columns, squares = self._factors()
        rows, squares = rows.astype(real).reshape(count, -1, 3), squares.astype(real).reshape(count, 3, -1)
        columns, hand = columns.reshape(count, 3, -1), self.hand.ravel()
        place = np.ravel(self.peak.row * self.grid.shape[1] + self.peak.column)
        least = np.where(self._is_ludwig, _FRONT, 0).astype(real).reshape(count, 1)
        top, at_peak, worst = np.empty((3, count))
        for piece in pieces_of(field, 2):
            unwanted, size = _cross_polar(
                field[piece], hand[piece], rows[piece], columns[piece], squares[piece]
            )
            wanted = power[piece] - unwanted
            top[piece] = peaks = take_each(wanted, place[piece])
            unwanted *= main_lobe[piece] & (size >= least[piece]) & (wanted >= peaks[:, None] * 0.499999)
            at_peak[piece], worst[piece] = (
                take_each(unwanted, place[piece]),
                np.fmax.reduce(unwanted, axis=-1),
            )
        # Between the samples, both polarisations rise to the peak together.
        worst *= np.ravel(self.peak.sample / self.peak.value)
        return np.asarray(np.maximum(worst, at_peak) / top).reshape(self.hand.shape)


def _cross_polar(
    field: ComplexArray, hand: IntArray, rows: FloatArray, columns: ComplexArray, squares: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return ``[pattern, direction]``: the cross-polar power, and the magnitude of the axis that the factors give."""
    real, e_theta, e_phi = rows.dtype, field[:, 0], field[:, 1]
    # Real arithmetic is quicker, so each part of the axis is repeated for the field's real and imaginary parts.
    cross, other = (
        (rows @ np.stack([part, part], axis=-1, dtype=real).reshape(*part.shape[:-1], -1)).reshape(
            len(field), -1
        )
        for part in (columns.real, columns.imag)
    )
    cross *= e_phi.view(real)
    other *= e_theta.view(real)
    cross -= other
    unwanted, size = np.abs(cross.view(field.dtype)), np.sqrt(rows**2 @ squares).reshape(len(field), -1)
    with np.errstate(all="ignore"):
        unwanted /= size
    if (circular := hand != 0).any():
        turn = (1j * hand[circular]).astype(field.dtype)[:, None]
        unwanted[circular] = np.abs(e_theta[circular] - turn * e_phi[circular]) * 0.5**0.5
    unwanted *= unwanted
    return unwanted, size


def _meridians(grid: Grid) -> ComplexArray:
    """Return ``[axis, θ, φ]``: the direction of the meridians about each of RING_AXES, as θ part + j·φ part."""
    return _meridians_at(tuple(grid.theta.tolist()), tuple(grid.phi.tolist()))


@lru_cache(maxsize=2)
def _meridians_at(theta: tuple[float, ...], phi: tuple[float, ...]) -> ComplexArray:
    cos, turn = np.cos(np.radians(theta))[:, None], np.radians(phi)
    x, y = cos * np.cos(turn) - 1j * np.sin(turn), cos * np.sin(turn) + 1j * np.cos(turn)
    along = np.array([np.ones_like(x), x, y])
    along[along == 0] = 1
    return np.asarray(along * (1 / np.abs(along)))


def _unit_vectors(theta: FloatArray, phi: FloatArray) -> FloatArray:
    """Return the components along RING_AXES, on a new first axis."""
    theta, phi = np.radians(theta), np.radians(phi)
    return np.array([np.cos(theta), np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi)])


def _ring_axis(field: ComplexArray, grid: Grid, peak: Peak, tilt: FloatArray) -> IntArray:
    """Return the axis round which the peak keeps its linear polarisation and most of its power, or −1."""
    aim = grid.theta[peak.row], grid.phi[peak.column]
    start, count = _unit_vectors(*aim)[..., None], len(RING_AXES)
    ring = np.empty((count, count, *tilt.shape, len(_RING)))  # [component, axis, ..., place on the ring]
    for axis in range(count):
        second, third = (axis + 1) % count, (axis + 2) % count
        turned = (start[second] + 1j * start[third]) * np.exp(1j * _RING)
        ring[axis, axis], ring[second, axis], ring[third, axis] = start[axis], turned.real, turned.imag
    theta, phi = np.degrees([np.arccos(np.clip(ring[0], -1, 1)), np.arctan2(ring[2], ring[1])])
    row = np.searchsorted((grid.theta[1:] + grid.theta[:-1]) / 2, theta)
    edges = grid.phi + grid.phi_steps / 2
    column = np.searchsorted(edges, (phi - edges[-1]) % 360 + edges[-1] - 360) % len(edges)
    nearest = grid.theta[row], grid.phi[column]

    own, meridians = np.arange(count).reshape(-1, *[1] * (row.ndim - 1)), _meridians(grid)
    axes = meridians[own, row, column] * (np.exp(1j * tilt) / meridians[:, peak.row, peak.column])[..., None]
    place = np.moveaxis(row * grid.shape[1] + column, -1, 0)[..., None]
    e_theta, e_phi = np.moveaxis(take_each(field, place), (-1, 0), (0, -1))
    power = np.abs(e_theta * axes.real + e_phi * axes.imag) ** 2
    seen = ((_unit_vectors(*nearest) * ring).sum(axis=0) >= _NEAR_RING) & np.isfinite(power)
    holds = (~seen | (power >= OMNIDIRECTIONAL * peak.sample[..., None])).all(axis=-1)
    # A quarter of the way round z is evidence enough. A broad beam at the zenith goes as far round x or y.
    holds[0] &= seen[0, ..., 2:-1].any(axis=-1)
    holds[1:] &= seen[1:, ..., len(_RING) // 2] & (seen[1:].sum(axis=-1) >= len(_RING) // 2)
    holds &= np.abs(start[..., 0]) < 0.99
    return np.where(holds.any(axis=0), np.argmax(holds, axis=0), -1)
