"""First-order propagation of a measurement's errors to patterns and beams."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import combinations_with_replacement
from typing import cast

import numpy as np

from labctl.arrays import ComplexArray, FloatArray, adjoint, real_diagonal
from labctl.physics.pattern.beams import quadratic_form, real_inner
from labctl.physics.pattern.sphere import overlap


def squared(values: ComplexArray) -> FloatArray:
    """Return the squared magnitudes."""
    sizes = np.abs(values)
    sizes *= sizes
    return np.asarray(sizes)


def mixed(matrix: ComplexArray, values: ComplexArray) -> ComplexArray:
    """Return ``matrix[frequency, m, n]`` times ``values[frequency, n, ...]``; those themselves for the identity."""
    if matrix.shape[-2] == matrix.shape[-1] and (matrix == np.eye(matrix.shape[-1])).all():
        return values
    flat = matrix.astype(values.dtype) @ values.reshape(*values.shape[:2], -1)
    return flat.reshape(*flat.shape[:2], *values.shape[2:])


def _summed(a: ComplexArray, b: ComplexArray) -> ComplexArray:
    """Return the sum of a·b over the second axis. For complex numbers, this loop is quicker than einsum."""
    total = a[:, 0] * b[:, 0]
    for n in range(1, a.shape[1]):
        total += a[:, n] * b[:, n]
    return np.asarray(total)


def _along(polarisation: ComplexArray, field: ComplexArray) -> ComplexArray:
    """Return F·p as ``[frequency, n, d]``."""
    return _summed(polarisation[:, :, None], np.swapaxes(field, 1, 2))


def _inner(a: ComplexArray, b: ComplexArray) -> ComplexArray:
    """Return Σ a·b* over the ports of ``[frequency, n, d]``, which is real if they are one array."""
    return cast(ComplexArray, real_inner(a, a)) if a is b else _summed(a, b.conj())


def _norm_of_products(left: Sequence[ComplexArray], right: Sequence[ComplexArray]) -> FloatArray:
    """Return ``[frequency, d]``: the sum of the squared entries of Σ left·rightᵀ."""
    pairs = combinations_with_replacement(range(len(left)), 2)
    terms = [
        (1 if t == u else 2) * (_inner(left[t], left[u]) * _inner(right[t], right[u])).real for t, u in pairs
    ]
    return np.asarray(np.maximum(reduce(np.add, terms), 0))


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

    def astype(self, dtype: np.dtype[np.floating]) -> "Variances":
        """Return the terms in the precision of the maps, which would otherwise all be promoted to theirs."""
        return Variances(**{name: values.astype(dtype) for name, values in vars(self).items()})

    def between_ports(self, power: FloatArray) -> FloatArray:
        """Return ``[..., frequency, port, a, b]``: the variance of each port, from every port's ``power`` there."""
        others = np.maximum(power.sum(axis=1, keepdims=True) - power, 0)
        return np.asarray(self.relative[..., None, None] * power + self.crosstalk[..., None, None] * others)


@dataclass(frozen=True)
class Gradient:
    """A real quantity's change with one beam: 2·Re(xᴴ·dF·p − xᴴ·dS·y), and ``scale`` times an error of scale.

    The outer products of these vectors are never formed, which makes the variance several times quicker.
    """

    beam: ComplexArray
    """x, as ``[frequency, n, d]``."""
    polarisation: ComplexArray
    """p, as unit vectors ``[frequency, 2, d]``."""
    driven: ComplexArray
    """y, shaped like x."""
    scale: FloatArray

    def times(self, factor: FloatArray) -> "Gradient":
        """Return the gradient of ``factor[frequency, d]`` times the quantity."""
        return Gradient(factor[:, None] * self.beam, self.polarisation, self.driven, factor * self.scale)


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
        driven = self.with_s.astype(beam.dtype) @ beam
        scale = -2 * quadratic_form(self.with_scale, beam) if self.with_scale.any() else 0 * beam[:, 0].real
        return Gradient(beam, polarisation, driven, scale)


def received(weights: ComplexArray, field: ComplexArray) -> tuple[FloatArray, ComplexArray]:
    """Return ‖wᴴF‖ as ``[frequency, d]``, and the unit vector along Fᴴw."""
    along = _summed(weights.conj()[:, :, None], field).conj()
    size = np.sqrt(squared(along).sum(axis=1))
    return size, along * (1 / np.where(size == 0, 1, size))[:, None]


def contrast_gradient(
    noise: Denominator, inverse: ComplexArray, field: ComplexArray, best: ComplexArray
) -> list[Gradient]:
    """Return the two parts of the gradient of 1/√IXR, from R⁻¹ and the maximum-SNR weights ``best[frequency, n, d]``.

    It is (λ₁ − λ₂)/(λ₁ + λ₂) of Fᴴ·R⁻¹·F, and each eigenvalue is the ratio of one of two stationary beams.
    """
    _, major = received(best, field)
    minor = np.stack([-major[:, 1], major[:, 0]], axis=1).conj()
    gradients, values = [], []
    for polarisation in (major, minor):
        signal = _along(polarisation, field)
        gradients.append(noise.gradient(inverse.astype(field.dtype) @ signal, polarisation))
        values.append(quadratic_form(inverse, signal))
    total = (values[0] + values[1]) ** 2 / 2
    total[total == 0] = 1
    return [gradients[0].times(values[1] / total), gradients[1].times(-values[0] / total)]


@dataclass(frozen=True)
class Propagation:
    """The antenna's patterns, and how the errors of the measured ones reach them."""

    field: ComplexArray
    """With zero for what was not measured."""
    turned: ComplexArray
    """The field's :func:`labctl.physics.pattern.pointing.turns`."""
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
        return mixed(np.linalg.inv(self.to_ports), self.field)

    @cached_property
    def _measured_power(self) -> FloatArray:
        return squared(self.measured)

    @cached_property
    def covariance(self) -> ComplexArray:
        """``[frequency, n, 2, n, 2]``: the mean of F*·F over the directions, between all ports and components."""
        count, ports = self.field.shape[:2]
        # In double precision, since a weak mode is a small difference of these.
        flat = self.field.reshape(count, 2 * ports, -1) * np.sqrt(self.weights)[:, None]
        return np.asarray(flat.conj() @ np.swapaxes(flat, 1, 2)).reshape(count, ports, 2, ports, 2)

    @cached_property
    def turned_covariance(self) -> ComplexArray:
        """``[frequency, n, n]``: the mean of T·Tᴴ over the directions, summed over the turns T."""
        return np.asarray(np.sum([overlap(turn, 4 * np.pi * self.weights) for turn in self.turned], axis=0))

    @cached_property
    def stray(self) -> ComplexArray:
        """The covariance between ports of what a unit wave from any direction adds to one component."""
        return np.asarray(np.einsum("fncpc->fpn", self.covariance) / 2)

    @cached_property
    def mean_power(self) -> FloatArray:
        """``[frequency, port]``: the mean power in one component of each measured pattern."""
        inverse = np.linalg.inv(self.to_ports)
        return real_diagonal(inverse @ self.stray @ adjoint(inverse))

    def null_variance(self, matrix: ComplexArray, errors: Variances) -> FloatArray:
        """Return ``[frequency, n]``: the variance that remains in one component where ``matrix``·F has a null.

        It comes from the terms that add to a pattern. The others change a field in proportion to itself.
        """
        others = np.maximum(self.mean_power.sum(axis=1, keepdims=True) - self.mean_power, 0)
        at_ports = (
            errors.additive + errors.crosstalk * others + errors.distortion[:, None] / 2 * self.mean_power
        )
        stray = errors.stray[:, None] * np.maximum(real_diagonal(matrix @ self.stray @ adjoint(matrix)), 0)
        return np.asarray(np.einsum("fnp,fp->fn", squared(matrix @ self.to_ports), at_ports) + stray)

    def s_paths(self, matrix: ComplexArray, feedback: ComplexArray) -> tuple[FloatArray, ComplexArray]:
        """Return how a unit error in S reaches ``matrix``·F: as ``[frequency, n]`` times the power of D·F, with D."""
        reach = squared(matrix @ np.swapaxes(self.right, -1, -2)).sum(axis=-1)
        return reach, np.swapaxes(self.left, -1, -2) @ (self.feedback + feedback)

    def field_errors(self, matrix: ComplexArray, feedback: ComplexArray) -> "FieldErrors":
        """Return the errors of ``matrix``·F, where dS changes the matrix by −matrix·dSᵀ·``feedback``."""
        reach, driving = self.s_paths(matrix, feedback)
        real = self.field.real.dtype
        driven = squared(mixed(driving, self.field)).sum(axis=1, keepdims=True) if driving.any() else None
        return FieldErrors(
            squared(matrix @ self.to_ports),
            self._measured_power,
            squared(mixed(matrix, self.field)),
            reduce(np.add, (squared(mixed(matrix, turn)) for turn in self.turned)),
            real_diagonal(matrix @ self.stray @ adjoint(matrix))[..., None, None],
            reach.astype(real)[..., None, None] * (0 if driven is None else driven),
            (squared(matrix @ self.to_ports) @ self.mean_power[..., None])[..., None],
        )

    def variance(self, parts: Sequence[Gradient], errors: Variances) -> FloatArray:
        """Return ``[frequency, d]`` for a real quantity, whose gradient has parts of orthogonal polarisations."""
        errors = errors.astype(self.field.real.dtype)
        slopes = [part.beam.conj() for part in parts]
        signals = [_along(part.polarisation, self.field) for part in parts]
        circular = self._through_ports(slopes, signals, errors)
        circular += errors.s[:, None] * self._through_s(parts, slopes, signals)
        stray = reduce(np.add, (quadratic_form(self.stray, part.beam) for part in parts))
        circular += errors.stray[:, None] * np.maximum(stray, 0)

        def response(field: ComplexArray) -> list[ComplexArray]:
            return [_summed(slope[:, :, None], field) for slope in slopes]

        def projected(beams: Sequence[ComplexArray]) -> ComplexArray:
            """Return ``[frequency, 2, d]``: what each component of the beams' patterns adds to the change."""
            return np.asarray(reduce(np.add, (p.polarisation * b for p, b in zip(parts, beams, strict=True))))

        beams = response(self.field)
        along, crossed = projected(beams).sum(axis=1), projected([beam[:, ::-1] for beam in beams])
        circular += errors.polarisation[:, None] * real_inner(crossed, crossed)
        circular += errors.distortion[:, None] / 2 * squared(along)
        scaled = 2 * along.real + sum(part.scale for part in parts)
        # The turn about the line of sight only exchanges the components.
        turned = [projected(response(turn)).real.sum(axis=1) for turn in self.turned[:2]]
        turned.append(crossed[:, 1].real - crossed[:, 0].real)
        real = errors.scale[:, None] * scaled**2 + 4 * errors.pointing[:, None] * sum(t**2 for t in turned)
        return np.asarray(2 * circular + real)

    def _through_ports(
        self, slopes: Sequence[ComplexArray], signals: Sequence[ComplexArray], errors: Variances
    ) -> FloatArray:
        """Return the variance from the errors that each measured port has on its own."""
        at_ports = [mixed(np.swapaxes(self.to_ports, -1, -2), slope) for slope in slopes]
        measured = [mixed(np.linalg.inv(self.to_ports), signal) for signal in signals]
        white = errors.additive + errors.distortion[:, None] / 2 * self.mean_power.astype(errors.s.dtype)
        own = squared(reduce(np.add, map(np.multiply, at_ports, measured)))
        variance = (white[:, None] @ reduce(np.add, map(squared, at_ports)) + errors.relative[:, None] @ own)[
            :, 0
        ]
        if errors.crosstalk.any():
            leaks = [np.sqrt(errors.crosstalk)[..., None] * slope for slope in at_ports]
            others = _norm_of_products(leaks, measured) - (errors.crosstalk[:, None] @ own)[:, 0]
            variance += np.maximum(others, 0)
        return np.asarray(variance)

    def _through_s(
        self, parts: Sequence[Gradient], slopes: Sequence[ComplexArray], signals: Sequence[ComplexArray]
    ) -> FloatArray:
        left, right = list(slopes), [part.driven for part in parts]
        if self.feedback.any():
            left += [mixed(self.feedback, signal) for signal in signals]
            right += slopes
        return _norm_of_products(
            [mixed(np.swapaxes(self.left, -1, -2), each) for each in left],
            [mixed(self.right, each) for each in right],
        )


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
        count = np.maximum(known.sum(axis=(-2, -1), keepdims=True, dtype=float), 1)
        maps = (self.measured, self.scale, self.pointing, self.s)
        measured, scale, pointing, s = (
            (m * known).sum(axis=(-2, -1), keepdims=True, dtype=float) / count for m in maps
        )
        stray = self.stray * known.any(axis=(-2, -1), keepdims=True)
        return FieldErrors(self.mixing, measured, scale, pointing, stray, s, self.spread)

    def mixed_in(self, errors: Variances) -> FloatArray:
        """Return the variance from the errors that can put one pattern into another."""
        real = self.measured.dtype
        errors = errors.astype(real)
        at_ports = errors.between_ports(self.measured)
        at_ports += errors.additive[..., None, None]
        variance = (self.mixing.astype(real) @ at_ports.reshape(*at_ports.shape[:-2], -1)).reshape(
            at_ports.shape
        )
        variance += _along_maps(errors.stray) * self.stray.astype(real) + _along_maps(errors.s) * self.s
        return np.asarray(variance)

    def variance(self, errors: Variances) -> FloatArray:
        """Return the variance from all errors."""
        real = self.measured.dtype
        errors, variance = errors.astype(real), self.mixed_in(errors)
        variance += _along_maps(errors.scale + errors.phase + errors.distortion / 2) * self.scale
        variance += _along_maps(errors.polarisation) * self.scale[:, :, ::-1]
        variance += _along_maps(errors.pointing) * self.pointing
        variance += _along_maps(errors.distortion / 2) * self.spread.astype(real)
        return variance


def _along_maps(values: FloatArray) -> FloatArray:
    return values[..., None, None, None]
