"""First-order propagation of a measurement's errors to patterns and beams."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labctl.arrays import ComplexArray, FloatArray, adjoint, real_diagonal
from labctl.physics.beams import combine, quadratic_form
from labctl.physics.sphere import overlap


def squared(values: ComplexArray) -> FloatArray:
    """Return the squared magnitudes."""
    return np.asarray(values.real**2 + values.imag**2)


def s_variance(left: ComplexArray, right: ComplexArray) -> FloatArray:
    """Return the variances ``[..., n, n]`` of L·E·R, where E has independent entries of unit variance."""
    return np.asarray(squared(left).sum(axis=-1)[..., :, None] * squared(right).sum(axis=-2)[..., None, :])


@dataclass(frozen=True)
class Variances:
    """The squares of the error terms. Each may have leading axes, such as the source, before those named."""

    additive: FloatArray
    """``[frequency, port]``."""
    relative: FloatArray
    """``[frequency, port]``."""
    scale: FloatArray
    """``[frequency]``, like the rest."""
    pointing: FloatArray
    """In radians squared."""
    stray: FloatArray
    s: FloatArray
    crosstalk: FloatArray
    """``[frequency, port]``."""
    polarisation: FloatArray
    distortion: FloatArray
    phase: FloatArray

    def between_ports(self, power: FloatArray) -> FloatArray:
        """Return ``[..., frequency, port, a, b]``: the variance of each port, from every port's ``power`` there."""
        others = np.maximum(power.sum(axis=1, keepdims=True) - power, 0)
        return np.asarray(self.relative[..., None, None] * power + self.crosstalk[..., None, None] * others)


@dataclass(frozen=True)
class Gradient:
    """A real quantity's change: 2·Re(Σ field*·dF + Σ s·dS), and ``scale`` times an error of scale besides."""

    field: ComplexArray
    s: ComplexArray
    """``[frequency, n, n, d]``."""
    scale: FloatArray

    def mixed(self, own: FloatArray, other: "Gradient", theirs: FloatArray) -> "Gradient":
        """Return the gradient of ``own[frequency, d]`` times this quantity plus ``theirs`` times the other."""
        a, b = own[:, None, None], theirs[:, None, None]
        return Gradient(
            a * self.field + b * other.field,
            a * self.s + b * other.s,
            own * self.scale + theirs * other.scale,
        )


@dataclass(frozen=True)
class Denominator:
    """How the matrix D of a beam's ratio ‖wᴴF‖² / wᴴDw errs. Both are ``[frequency, n, n]``."""

    with_s: ComplexArray
    """K, for which dD = dS·K + (dS·K)ᴴ."""
    with_scale: ComplexArray
    """The part of D that goes with the square of the patterns."""

    def gradient(self, beam: ComplexArray, polarisation: ComplexArray) -> Gradient:
        """Return the ratio's gradient at fixed weights.

        ``beam[frequency, n, d]`` is the weights, scaled so that xᴴDx is the ratio itself, and
        ``polarisation[frequency, 2, d]`` is the unit vector along Fᴴx.
        """
        return Gradient(
            beam[:, :, None] * polarisation.conj()[:, None],
            -beam.conj()[:, :, None] * (self.with_s.astype(beam.dtype) @ beam)[:, None],
            -2 * quadratic_form(self.with_scale, beam),
        )


def received(weights: ComplexArray, field: ComplexArray) -> tuple[FloatArray, ComplexArray]:
    """Return ‖wᴴF‖ as ``[frequency, d]``, and the unit vector along Fᴴw."""
    along = np.einsum("fncd,fnd->fcd", field.conj(), weights)
    size = np.sqrt(squared(along).sum(axis=1))
    return size, along / np.where(size == 0, 1, size)[:, None]


def contrast_gradient(
    noise: Denominator, inverse: ComplexArray, field: ComplexArray, best: ComplexArray
) -> Gradient:
    """Return the gradient of 1/√IXR, from R⁻¹ and the maximum-SNR weights ``best[frequency, n, d]``.

    It is (λ₁ − λ₂)/(λ₁ + λ₂) of Fᴴ·R⁻¹·F, and each eigenvalue is the ratio of one of two stationary beams.
    """
    _, major = received(best, field)
    minor = np.stack([-major[:, 1], major[:, 0]], axis=1).conj()
    gradients, values = [], []
    for polarisation in (major, minor):
        signal = np.einsum("fncd,fcd->fnd", field, polarisation)
        gradients.append(noise.gradient(inverse.astype(field.dtype) @ signal, polarisation))
        values.append(quadratic_form(inverse, signal))
    total = (values[0] + values[1]) ** 2 / 2
    total[total == 0] = 1
    return gradients[0].mixed(values[1] / total, gradients[1], -values[0] / total)


@dataclass(frozen=True)
class Propagation:
    """The antenna's patterns, and how the errors of the measured ones reach them."""

    field: ComplexArray
    """With zero for what was not measured."""
    turned: ComplexArray
    """The field's :func:`labctl.physics.pointing.turns`."""
    weights: FloatArray
    """``[frequency, d]``: each direction's share of a mean over the measured ones."""
    to_ports: ComplexArray
    """``[frequency, n, n]``, like the rest: from the measured patterns to ``field``."""
    left: ComplexArray
    right: ComplexArray
    """An error E in the measured S-matrix is dS = left·E·right in the antenna's,"""
    feedback: ComplexArray
    """which changes ``field`` by −dSᵀ·feedback·F."""

    @cached_property
    def measured(self) -> ComplexArray:
        """The patterns as they were measured."""
        return combine(np.linalg.inv(self.to_ports), self.field)

    @cached_property
    def stray(self) -> ComplexArray:
        """The covariance between ports of what a unit wave from any direction adds to one component."""
        return overlap(self.field, 2 * np.pi * self.weights)

    @cached_property
    def mean_power(self) -> FloatArray:
        """``[frequency, port]``: the mean power in one component of each measured pattern."""
        return np.asarray((squared(self.measured).mean(axis=2) * self.weights[:, None]).sum(axis=-1))

    def s_paths(self, matrix: ComplexArray, feedback: ComplexArray) -> tuple[FloatArray, ComplexArray]:
        """Return how a unit error in S reaches ``matrix``·F: as ``[frequency, n]`` times the power of D·F, with D."""
        reach = squared(matrix @ np.swapaxes(self.right, -1, -2)).sum(axis=-1)
        return reach, np.swapaxes(self.left, -1, -2) @ (self.feedback + feedback)

    def field_errors(self, matrix: ComplexArray, feedback: ComplexArray) -> "FieldErrors":
        """Return the errors of ``matrix``·F, where dS changes the matrix by −matrix·dSᵀ·``feedback``."""
        reach, driving = self.s_paths(matrix, feedback)
        driven = combine(driving, self.field)
        return FieldErrors(
            squared(matrix @ self.to_ports),
            squared(self.measured),
            squared(combine(matrix, self.field)),
            squared(combine(matrix, self.turned)).sum(axis=0),
            real_diagonal(matrix @ self.stray @ adjoint(matrix))[..., None, None],
            reach[..., None, None] * squared(driven).sum(axis=1, keepdims=True),
            (squared(matrix @ self.to_ports) @ self.mean_power[..., None])[..., None],
        )

    def variance(self, gradient: Gradient, errors: Variances) -> FloatArray:
        """Return ``[frequency, d]`` for a real quantity."""
        slope = gradient.field.conj()
        at_ports = combine(np.swapaxes(self.to_ports, -1, -2), slope)
        circular = np.einsum(
            "fn,fnd->fd",
            errors.additive + errors.distortion[:, None] / 2 * self.mean_power,
            squared(at_ports).sum(axis=2),
        )
        own = squared((at_ports * self.measured).sum(axis=2))
        circular += np.einsum("fn,fnd->fd", errors.relative, own)
        if errors.crosstalk.any():
            shares = np.einsum("fn,fncd,fned->fced", errors.crosstalk, at_ports, at_ports.conj())
            powers = np.einsum("fkcd,fked->fced", self.measured, self.measured.conj())
            circular += np.maximum(
                np.einsum("fced,fced->fd", shares, powers).real
                - np.einsum("fn,fnd->fd", errors.crosstalk, own),
                0,
            )
        crossed = squared(np.einsum("fncd,fncd->fcd", slope, self.field[:, :, ::-1])).sum(axis=1)
        along = np.einsum("fncd,fncd->fd", slope, self.field)
        circular += errors.polarisation[:, None] * crossed + errors.distortion[:, None] / 2 * squared(along)
        stray = sum(quadratic_form(self.stray, gradient.field[:, :, c]) for c in range(2))
        circular += errors.stray[:, None] * np.maximum(stray, 0)
        circular += errors.s[:, None] * self._through_s(gradient.s, slope)
        scaled = 2 * along.real + gradient.scale
        turned = 2 * np.einsum("fncd,afncd->afd", slope, self.turned).real
        real = errors.scale[:, None] * scaled**2 + errors.pointing[:, None] * (turned**2).sum(axis=0)
        return np.asarray(2 * circular + real)

    def _through_s(self, direct: ComplexArray, slope: ComplexArray) -> FloatArray:
        if self.feedback.any():
            direct = direct - np.einsum("fkcd,fncd->fknd", combine(self.feedback, self.field), slope)
        measured = self.right.astype(direct.dtype)[:, None] @ combine(np.swapaxes(self.left, -1, -2), direct)
        return np.asarray(squared(measured).sum(axis=(1, 2)))


@dataclass(frozen=True)
class FieldErrors:
    """The variance ``[frequency, n, component, direction]`` that a unit of each error term gives a pattern."""

    mixing: FloatArray
    """``[frequency, n, port]``: the share of each measured port's power in each pattern."""
    measured: FloatArray
    """The power of the measured ports."""
    scale: FloatArray
    pointing: FloatArray
    stray: FloatArray
    s: FloatArray
    spread: FloatArray
    """``[frequency, n, 1, 1]``: the ports' mean powers, mixed as independent errors are."""

    def averaged(self, known: FloatArray) -> "FieldErrors":
        """Return the same for the mean over the directions and components where ``known`` is 1."""
        count = np.maximum(known.sum(axis=(-2, -1), keepdims=True), 1)
        maps = (self.measured, self.scale, self.pointing, self.stray, self.s)
        measured, scale, pointing, stray, s = (
            (m * known).sum(axis=(-2, -1), keepdims=True) / count for m in maps
        )
        return FieldErrors(self.mixing, measured, scale, pointing, stray, s, self.spread)

    def mixed_in(self, errors: Variances) -> FloatArray:
        """Return the variance from the errors that can put one pattern into another."""
        at_ports = errors.additive[..., None, None] + errors.between_ports(self.measured)
        flat = self.mixing @ at_ports.reshape(*at_ports.shape[:-2], -1)
        shared = _along_maps(errors.stray) * self.stray + _along_maps(errors.s) * self.s
        return np.asarray(flat.reshape(at_ports.shape) + shared)

    def variance(self, errors: Variances) -> FloatArray:
        """Return the variance from all errors."""
        common = _along_maps(errors.scale + errors.phase + errors.distortion / 2) * self.scale
        common += _along_maps(errors.polarisation) * self.scale[:, :, ::-1]
        common += (
            _along_maps(errors.pointing) * self.pointing + _along_maps(errors.distortion / 2) * self.spread
        )
        return self.mixed_in(errors) + common


def _along_maps(values: FloatArray) -> FloatArray:
    return values[..., None, None, None]
