"""Beamformers: the weights w that maximise ‖wᴴF‖² / wᴴDw, with D = B (4.78) or D = R (4.82).

Fields are ``[..., n, 2, direction]``: the n×2 matrix F of each direction, with directions last so
that every operation runs along contiguous memory. The work is done in the field's own precision.
"""

from dataclasses import dataclass

import numpy as np

from labctl.arrays import (
    SPEED_OF_LIGHT,
    BoolArray,
    ComplexArray,
    FloatArray,
    adjoint,
    pieces_of,
    real_diagonal,
)

LEAST_ACCEPTED = 1e-3
"""An excitation that accepts a smaller share of its power than this is lost in any error of S."""
_POORLY_MATCHED = 0.05
_MAX_EFFICIENCY = 2.0
# A weight below this share of a beam's largest is rounding error.
_MIN_WEIGHT = 1e-5


def area_per_gain(frequency: FloatArray) -> FloatArray:
    """Return λ²/4π in m², the effective area of unit gain."""
    return (SPEED_OF_LIGHT / frequency) ** 2 / (4 * np.pi)


def combine(matrix: ComplexArray, field: ComplexArray) -> ComplexArray:
    """Return ``matrix[..., m, n]`` times ``field[..., n, 2, d]``."""
    flat = matrix.astype(field.dtype) @ field.reshape(*field.shape[:-2], -1)
    return flat.reshape(*flat.shape[:-1], *field.shape[-2:])


def real_inner(a: ComplexArray, b: ComplexArray) -> FloatArray:
    """Return Re(aᴴb) for the column vectors ``[..., n, d]``."""
    real = a.real.dtype
    pairs: FloatArray = np.einsum(
        "...nk,...nk->...k", np.ascontiguousarray(a).view(real), np.ascontiguousarray(b).view(real)
    )
    return pairs[..., ::2] + pairs[..., 1::2]


def quadratic_form(matrix: ComplexArray, weights: ComplexArray) -> FloatArray:
    """Return wᴴDw for Hermitian ``matrix[..., n, n]`` and ``weights[..., n, d]``."""
    matrix = matrix.astype(weights.dtype)
    if matrix.shape[:-2] != weights.shape[:-2]:
        return real_inner(weights, matrix @ weights)
    return np.concatenate([real_inner(weights[at], matrix[at] @ weights[at]) for at in pieces_of(weights, 2)])


@dataclass(frozen=True)
class Excitations:
    """The eigen-excitations of B, best matched first, and which of them the data can vouch for."""

    rows: ComplexArray
    """``[..., k, n]``: each row is one excitation's wᴴ, of unit incident power."""
    accepted: FloatArray
    """``[..., k]``: the share of that power that it accepts. NaN where S is unknown."""
    trusted: BoolArray

    @classmethod
    def of(cls, accepted: ComplexArray, incident: ComplexArray, radiated: ComplexArray) -> "Excitations":
        """Solve for matrices ``[..., n, n]`` that give a beam's accepted, incident and radiated power.

        ``radiated`` may be a lower bound, or NaN. A poorly matched excitation that radiates far more
        than it seems to accept shows that S is in error by more than its accepted power.
        """
        unit = whitener(incident)
        share, vectors = _descending_eigh(unit @ accepted @ adjoint(unit))
        rows = adjoint(vectors) @ unit
        out = real_diagonal(rows @ radiated @ adjoint(rows))
        absurd = (share < _POORLY_MATCHED) & (out > _MAX_EFFICIENCY * share)
        return cls(rows, share, (share > LEAST_ACCEPTED) & ~absurd)

    def whitener(self, matrix: ComplexArray) -> ComplexArray:
        """Return a :func:`whitener` of ``matrix`` that uses only the trusted excitations; NaN if none."""
        rows = np.where(self.trusted[..., None], self.rows, 0)
        inner = rows @ matrix @ adjoint(rows) + np.eye(rows.shape[-2]) * ~self.trusted[..., None]
        return np.where(self.trusted[..., None].any(axis=-2, keepdims=True), whitener(inner) @ rows, np.nan)


def _descending_eigh(matrix: ComplexArray) -> tuple[FloatArray, ComplexArray]:
    known = np.asarray(np.isfinite(matrix).all(axis=(-2, -1)))[..., None, None]
    values, vectors = np.linalg.eigh(np.where(known, matrix, 0))
    return np.where(known[..., 0], values[..., ::-1], np.nan), vectors[..., ::-1]


def whitener(matrix: ComplexArray) -> ComplexArray:
    """Return V with Vᴴ·V = D⁻¹ for ``matrix[..., n, n]``; NaN where D is not positive definite."""
    values, vectors = _descending_eigh(matrix)
    positive = values[..., -1:] > 0
    return adjoint(vectors) * np.where(positive, np.abs(values) + ~positive, np.nan)[..., None] ** -0.5


@dataclass(frozen=True)
class BestBeam:
    """The optimum in each direction."""

    value: FloatArray
    """``[..., d]``: the largest ‖wᴴF‖² / wᴴDw, which is the larger eigenvalue of H = Fᴴ·D⁻¹·F."""
    contrast: FloatArray
    """``[..., d]``: the difference of H's eigenvalues over their sum. With D = R, this is 1/√IXR."""
    weights: ComplexArray
    """``[..., n, d]``, scaled so that wᴴDw = 1."""


def best_beam(white: ComplexArray, field: ComplexArray) -> BestBeam:
    """Return the optimum for ``field[..., n, 2, d]``, where ``white`` is the :func:`whitener` of D.

    F has two columns, so the n×n eigenproblem shrinks to H, which is 2×2 and has a closed form.
    """
    leading = np.broadcast_shapes(white.shape[:-2], field.shape[:-3])
    white, field = (
        np.broadcast_to(white, leading + white.shape[-2:]),
        np.broadcast_to(field, leading + field.shape[-3:]),
    )
    value, contrast = np.empty((2, *leading, field.shape[-1]), field.real.dtype)
    weights = np.empty((*leading, white.shape[-1], field.shape[-1]), field.dtype)
    for piece in pieces_of(field, 3):
        value[piece], contrast[piece], whitened = _best_whitened(white[piece], field[piece])
        np.matmul(adjoint(white[piece]).astype(field.dtype), whitened, out=weights[piece])
    return BestBeam(value, contrast, weights)


def _best_whitened(white: ComplexArray, field: ComplexArray) -> tuple[FloatArray, FloatArray, ComplexArray]:
    """Return the value, the contrast, and the weights of the whitened field."""
    g = combine(white, field)
    first, second = g[..., 0, :], g[..., 1, :]
    flat = g.reshape(*g.shape[:-2], -1)
    h11, h22 = np.split(real_inner(flat, flat), 2, axis=-1)
    products = np.conj(first)
    products *= second
    h12 = products.sum(axis=-2)

    mean, half, coupling = (h11 + h22) / 2, (h11 - h22) / 2, np.abs(h12)
    radius = np.sqrt(half * half + coupling * coupling)
    value = mean + radius
    # Of the eigenvector's two forms, the one with no cancellation. With equal eigenvalues any will do.
    major = np.abs(half) + radius
    major[radius == 0] = 1
    silent = mean == 0
    scale = 1 / np.sqrt((value + silent) * (major * major + coupling * coupling))
    major *= scale
    h12 *= scale
    leads = half >= 0
    np.multiply(first, np.where(leads, major, h12)[..., None, :], out=products)
    second *= np.where(leads, np.conj(h12), major)[..., None, :]
    products += second
    if silent.any():
        # Where nothing radiates, all weights are equally good.
        strongest = np.abs(white).sum(axis=-1).argmax(axis=-1)[..., None, None]
        products += silent[..., None, :] & (np.arange(white.shape[-2])[:, None] == strongest)
    return value, (radius + silent) / (mean + silent), products


def active_reflection(s: ComplexArray, weights: ComplexArray) -> ComplexArray:
    """Return (S·w*)ₙ / w*ₙ (4.38) for ``s[..., n, n]`` and ``weights[..., n, d]``; NaN where wₙ is zero."""
    incident, sizes = np.conj(weights), np.abs(weights)
    driven = sizes > _MIN_WEIGHT * sizes.max(axis=-2, keepdims=True)
    reflected = s.astype(weights.dtype) @ incident
    return np.asarray(np.divide(reflected, incident, out=np.full_like(incident, np.nan), where=driven))
