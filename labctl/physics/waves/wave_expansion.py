"""Vector spherical waves: from a far field on a θ, φ grid to its coefficients, and back.

The coefficients are ``waves[hand, m, n, ...]``, with the hands h = +1 and −1, m from −M to M, and n from 0 (unused)
to the order N. With exp(+jωt) they give

    Fθ + j·h·Fφ = Σ waves[h, m, n] · √(n + ½) · dⁿ(m, h; θ) · exp(−jmφ)

where d is Wigner's function. The two hands are independent, and ports and frequencies come last, so a transform is
one FFT in φ and one real matrix product for each hand and m. :func:`to_te_tm` gives the usual TE and TM coefficients.
"""

from functools import cached_property
from math import lgamma

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.physics.pattern.sphere import SAME_ANGLE

# Files round steps such as 360°/7, and a step lies between two rounded angles.
_SAME_STEP = 2 * SAME_ANGLE
# The penalty on the coefficients' power, which bounds the field that a fit puts where there are no samples.
_CAP_PENALTY = 1e-10
_ROUNDING_PENALTY = 1e-14


def wigner_d(theta: FloatArray, order: int, m: int, mu: int) -> FloatArray:
    """Return ``[n, θ]``: √(n + ½)·dⁿ(m, μ; θ) for n from max(|m|, |μ|, 1) to ``order``, at angles in degrees.

    Each row has unit norm over cos θ. The recurrence in n is normalised, so nothing overflows.
    """
    first, apart, together = max(abs(m), abs(mu)), abs(m - mu), abs(m + mu)
    half = np.radians(theta) / 2
    rows = np.zeros((max(order - first + 2, 2), len(half)))
    size = np.log(first + 0.5) + lgamma(2 * first + 1) - lgamma(apart + 1) - lgamma(together + 1)
    logs = np.log(np.maximum(np.abs([np.sin(half), np.cos(half)]), 1e-300))
    rows[1] = (-1) ** max(m - mu, 0) * np.exp(size / 2 + apart * logs[0] + together * logs[1])
    n = np.arange(first + 1, order + 1.0)
    coupling = np.concatenate([[0], np.sqrt((n**2 - m**2) * (n**2 - mu**2) / (4 * n**2 - 1)) / n])
    rise = (np.cos(2 * half) - (m * mu / np.maximum(n * (n - 1), 1))[:, None]) / coupling[1:, None]
    for step, fall in enumerate(coupling[:-1] / coupling[1:]):
        rows[step + 2] = rise[step] * rows[step + 1] - fall * rows[step]
    return rows[1 + (first == 0) : max(order - first + 2, 0)]


def is_full_circle(phi: FloatArray) -> bool:
    """Whether the azimuths ascend in equal steps round the whole circle."""
    return bool(np.abs(phi - phi[0] - np.arange(len(phi)) * 360 / len(phi)).max() < _SAME_STEP)


def open_ends(theta: FloatArray) -> tuple[bool, bool]:
    """Return whether the samples leave out a cap at θ = 0°, and at θ = 180°: a gap wider than their widest step."""
    step = np.diff(theta).max(initial=0) + _SAME_STEP
    return bool(2 * theta[0] > step), bool(2 * (180 - theta[-1]) > step)


def resolved_orders(theta: FloatArray, phi: FloatArray) -> tuple[int, int]:
    """Return the highest n that the steps in θ resolve, and the highest m that a full circle of φ does."""
    return int(180 / np.diff(theta).max() + 0.01) - 1 if len(theta) > 1 else 0, (len(phi) - 1) // 2


def order_power(waves: ComplexArray) -> FloatArray:
    """Return ``[n, ...]``: the power in each order. Of a pattern in realised gain, the sum is the efficiency."""
    parts = np.ascontiguousarray(waves, dtype=complex).reshape(2 * waves.shape[1], -1).view(float)
    squares = np.einsum("ij,ij->j", parts, parts)
    return np.asarray((squares[::2] + squares[1::2]).reshape(waves.shape[2:]) / 4)


def truncated(waves: ComplexArray, order: int) -> ComplexArray:
    """Return a view of the waves up to ``order``."""
    spare = max(waves.shape[1] // 2 - order, 0)
    return waves[:, spare : waves.shape[1] - spare, : order + 1]


def _te_tm_factor(count: int) -> ComplexArray:
    return np.asarray(-np.sqrt(2) * np.array([1, 1j, -1, -1j])[np.arange(count) % 4])


def to_te_tm(waves: ComplexArray) -> ComplexArray:
    """Return ``q[..., (TE, TM), m, n]``. Its conjugate is TICRA's Q, and Σ|q|² is the mean of |F|² over the sphere."""
    plus, minus = np.moveaxis(waves, (1, 2), (-2, -1)) / (2 * _te_tm_factor(waves.shape[2]))
    return np.stack([plus + minus, plus - minus], axis=-3)


def from_te_tm(q: ComplexArray) -> ComplexArray:
    """Return the waves of ``q[..., (TE, TM), m, n]``; the inverse of :func:`to_te_tm`."""
    te, tm = np.moveaxis(q, -3, 0) * _te_tm_factor(q.shape[-1])
    return np.moveaxis(np.stack([te + tm, te - tm]), (-2, -1), (1, 2))


class WaveGrid:
    """The transforms between waves up to ``order`` and fields ``[..., θ, φ, component]`` on one grid.

    Synthesis takes any angles. Analysis needs φ to be a full circle, and is a least-squares fit weighted by area,
    so θ may be uneven or lack a cap. ``spin`` replaces the hands ±1 by ±spin, for a probe's other azimuthal orders.
    """

    def __init__(self, theta: FloatArray, phi: FloatArray, order: int, spin: int = 1) -> None:
        self.theta, self.phi = np.asarray(theta, dtype=float), np.asarray(phi, dtype=float)
        self.order, self._spin = order, spin
        self._penalty = np.full(order + 1, _CAP_PENALTY if any(open_ends(self.theta)) else _ROUNDING_PENALTY)
        self._tables: dict[int, FloatArray] = {}
        self._fits: dict[int, tuple[FloatArray, FloatArray]] = {}
        self._last_noise_form: FloatArray = np.empty(0)

    def penalised(self, penalty: FloatArray) -> "WaveGrid":
        """Return a grid of the order ``len(penalty) − 1``, whose fit adds ``penalty[n]``·|wave|² to its misfit."""
        grid = WaveGrid(self.theta, self.phi, len(penalty) - 1, self._spin)
        grid._penalty = np.maximum(penalty, _CAP_PENALTY)
        for m in range(-grid.order, grid.order + 1):
            grid._tables[m] = self._table(m)[: len(penalty) - self._first(m)]
        return grid

    def analyse(self, field: ComplexArray) -> ComplexArray:
        """Return the waves that fit the field best. M is the order, or less if φ has too few samples."""
        return self.solve(self.project(field)[0])

    def synthesise(self, waves: ComplexArray) -> ComplexArray:
        """Return the field of waves whose order is at most this grid's."""
        plus, minus = self.hands(waves).reshape(2, len(self.phi), len(self.theta), -1)
        field = np.empty((plus.shape[-1], len(self.theta), len(self.phi), 2), dtype=complex)
        total = plus + minus
        total *= 0.5
        field[..., 0] = total.T
        plus -= total
        plus *= -1j
        field[..., 1] = plus.T
        return field.reshape(*waves.shape[3:], *field.shape[1:])

    def hands(self, waves: ComplexArray) -> ComplexArray:
        """Return ``[hand, φ, θ, ...]``: the sum of each hand's waves."""
        from scipy.fft import fft

        top, order = waves.shape[1] // 2, waves.shape[2] - 1
        orders, count = np.arange(-top, top + 1), len(self.phi)
        by_fft = count > 2 * top and self.phi[0] == 0 and np.allclose(np.diff(self.phi), 360 / count, 0, 1e-9)
        flat = _as_real_matrices(waves)
        rings = np.zeros((2, count if by_fft else len(orders), len(self.theta), flat.shape[-1]))
        for m in orders.tolist():
            if (first := self._first(m)) <= order:
                table = self._table(m)[: order + 1 - first].T
                for hand, own in enumerate((m, -m)):
                    ring = rings[hand, own if by_fft else top + own]
                    np.matmul(table, flat[hand, top + own, first:], out=ring)
                    if hand and (m - self._spin) % 2:
                        np.negative(ring, out=ring)
        if by_fft:
            sums = fft(rings.view(complex), axis=1, overwrite_x=True)
        else:
            turns = np.exp(-1j * np.outer(np.radians(self.phi), orders))
            sums = turns @ rings.view(complex).reshape(2, len(orders), -1)
        return np.asarray(sums.reshape(2, count, len(self.theta), *waves.shape[3:]))

    def project(self, field: ComplexArray) -> tuple[ComplexArray, FloatArray]:
        """Return what each wave adds to the fit of those of lower n, and the field's power ``[...]``.

        The first has the layout of waves, and on a whole sphere nearly their values. Cut off at any order and
        passed to :meth:`solve`, it gives the best fit of that order.
        """
        from scipy.fft import ifft

        batch, count = field.shape[:-3], len(self.phi)
        along, across = field.reshape(-1, *field.shape[-3:]).T
        hands = np.empty((2, *along.shape), dtype=complex)
        hands[0], hands[1] = along, across
        turned = hands[1] * 1j
        np.subtract(hands[0], turned, out=hands[1])
        hands[0] += turned
        rings = _as_real_matrices(ifft(hands, axis=1, overwrite_x=True))
        columns = rings.reshape(2 * count, len(self.theta), -1)
        power = (self._areas @ np.einsum("mtb,mtb->tb", columns, columns)).reshape(-1, 2).sum(axis=1) / 4
        top = min(self.order, (count - 1) // 2)
        parts = np.zeros((2, 2 * top + 1, self.order + 1, rings.shape[-1]))
        for m in range(-top, top + 1):
            for hand, own in enumerate((m, -m)):
                part = parts[hand, top + own, self._first(m) :]
                np.matmul(self._fit(m)[0], rings[hand, own], out=part)
                if hand and (m - self._spin) % 2:
                    np.negative(part, out=part)
        projection = parts.view(complex)
        if self.phi[0]:
            projection *= np.exp(1j * np.radians(self.phi[0]) * np.arange(-top, top + 1))[:, None, None]
        return projection.reshape(*parts.shape[:3], *batch), power.reshape(batch)

    def solve(self, projection: ComplexArray) -> ComplexArray:
        """Return the waves behind a projection, which may be truncated."""
        top, order, flat = projection.shape[1] // 2, projection.shape[2] - 1, _as_real_matrices(projection)
        waves = np.zeros(flat.shape)
        for m in range(-top, top + 1):
            first = self._first(m)
            inverse = self._fit(m)[1][: order + 1 - first, : order + 1 - first]
            for hand, own in enumerate((m, -m)):
                np.matmul(inverse, flat[hand, top + own, first:], out=waves[hand, top + own, first:])
        return waves.view(complex).reshape(projection.shape)

    def noise_gain(self, factors: ComplexArray) -> FloatArray:
        """Return ``[θ]``: the rms field from unit noise on each sample, fitted and multiplied by ``factors[n]``."""
        order = len(factors) - 1
        # Neighbouring frequencies mostly have one order, so the last form is kept.
        if len(form := self._last_noise_form) != order + 1:
            self._last_noise_form = form = self._noise_form(order)
        variance = np.tensordot(np.outer(factors, factors.conj()).real, form)
        return np.asarray(np.sqrt(np.maximum(variance, 0) / len(self.phi)))

    def _noise_form(self, order: int) -> FloatArray:
        """Return ``[n, n, θ]``: the variance of the fitted field as a quadratic form in the orders' factors."""
        form = np.zeros((order + 1, order + 1, len(self.theta)))
        for m in range(-order, order + 1):
            size = order + 1 - self._first(m)
            project, inverse = self._fit(m)
            fit, table = inverse[:size, :size] @ project[:size], self._table(m)[:size]
            form[-size:, -size:] += (fit @ fit.T)[..., None] * (table[:, None] * table)
        return form

    @property
    def coverage(self) -> float:
        """The share of the sphere that the samples stand for."""
        return float(self._areas.sum() / 2)

    @cached_property
    def _areas(self) -> FloatArray:
        """The span of cos θ that each ring stands for."""
        theta, (north, south) = self.theta, open_ends(self.theta)
        first = max(1.5 * theta[0] - 0.5 * theta[1], 0) if north else 0
        last = min(1.5 * theta[-1] - 0.5 * theta[-2], 180) if south else 180
        return np.asarray(-np.diff(np.cos(np.radians([first, *(theta[1:] + theta[:-1]) / 2, last]))))

    def _first(self, m: int) -> int:
        return max(abs(m), self._spin, 1)

    def _table(self, m: int) -> FloatArray:
        """Return the first hand's functions. Those of the second at −m are the same, times (−1)^(m − spin)."""
        if m not in self._tables:
            self._tables[m] = wigner_d(self.theta, self.order, m, self._spin)
        return self._tables[m]

    def _fit(self, m: int) -> tuple[FloatArray, FloatArray]:
        """Return Qᵀ and R⁻¹ of the weighted functions' QR factors."""
        if m not in self._fits:
            table = self._table(m)
            gram = (table * self._areas) @ table.T + np.diag(self._penalty[self._first(m) :])
            inverse = np.tril(np.linalg.inv(np.linalg.cholesky(gram)))
            self._fits[m] = inverse @ (table * self._areas), np.ascontiguousarray(inverse.T)
        return self._fits[m]


def _as_real_matrices(values: ComplexArray) -> FloatArray:
    """Return ``values[a, b, c, ...]`` as ``[a, b, c, column]``, with real and imaginary parts side by side."""
    return np.ascontiguousarray(values, dtype=complex).reshape(*values.shape[:3], -1).view(float)
