"""Polarisation bases, and the polarimeter made of two beams. Time dependence is exp(+jωt).

Equation numbers are those of the dissertation cited in :mod:`labctl.physics.network.modes`.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from labctl.arrays import ComplexArray, FloatArray, adjoint
from labctl.physics.pattern.beams import combine
from labctl.physics.ratios import LARGEST_RATIO, power_ratio

BASES: Mapping[str, tuple[str, str]] = {
    "ludwig3": ("x", "y"),
    "theta-phi": ("theta", "phi"),
    "circular": ("right", "left"),
}
_SINGULAR = 1e-10


def in_basis(
    e_theta: ComplexArray, e_phi: ComplexArray, phi: FloatArray, basis: str
) -> tuple[ComplexArray, ComplexArray]:
    """Return the two components named in ``BASES[basis]``; ``phi`` in degrees broadcasts with the field."""
    if basis == "theta-phi":
        return e_theta, e_phi
    cos, sin = np.cos(np.radians(phi)), np.sin(np.radians(phi))
    x, y = e_theta * cos - e_phi * sin, e_theta * sin + e_phi * cos
    return (x, y) if basis == "ludwig3" else ((x + 1j * y) / np.sqrt(2), (x - 1j * y) / np.sqrt(2))


def from_ludwig3(field: ComplexArray, phi: FloatArray) -> ComplexArray:
    """Return (Eθ, Eφ) from ``field[n, (x, y)]`` at ``phi[n]``."""
    return np.stack(in_basis(field[:, 0], field[:, 1], -phi, "ludwig3"), axis=-1)


def from_circular(right: ComplexArray, left: ComplexArray) -> ComplexArray:
    """Return ``[n, (u, v)]`` from right, left = (u ± jv)/√2."""
    return np.asarray(np.stack([right + left, -1j * (right - left)], axis=-1) / np.sqrt(2))


def hand_powers(e_theta: ComplexArray, e_phi: ComplexArray) -> tuple[FloatArray, FloatArray]:
    """Return the power in the right and in the left circular hand, in the IEEE sense."""
    return np.abs(e_theta + 1j * e_phi) ** 2 / 2, np.abs(e_theta - 1j * e_phi) ** 2 / 2


def axial_ratio(e_theta: ComplexArray, e_phi: ComplexArray) -> FloatArray:
    """Return the polarisation ellipse's (major axis / minor axis)², a power ratio like all others here."""
    right, left = np.abs(e_theta + 1j * e_phi), np.abs(e_theta - 1j * e_phi)
    return power_ratio((right + left) ** 2, (right - left) ** 2)


def ixr_from_contrast(contrast: FloatArray) -> FloatArray:
    """Return IXR from d = (σ_max − σ_min) / (σ_max + σ_min) of a Jones matrix (4.72)."""
    return 1 / np.clip(contrast * contrast, 1 / LARGEST_RATIO, 1)


def xpd(jones: ComplexArray) -> FloatArray:
    """Return each polarisation's discrimination ``[..., 2, d]`` from ``jones[..., beam, polarisation, d]``.

    (4.65) prints the second of this and of :func:`xpi` upside down.
    """
    return xpi(np.swapaxes(jones, -2, -3))


def xpi(jones: ComplexArray) -> FloatArray:
    """Return each beam's isolation ``[..., 2, d]`` from ``jones[..., beam, polarisation, d]``."""
    power = np.abs(jones) ** 2
    return power_ratio(power[..., [0, 1], [0, 1], :], power[..., [0, 1], [1, 0], :])


@dataclass(frozen=True)
class BeamPairs:
    """The maximum-SNR pair and the optimal-polarisation minimum-noise (OPMN) pair, (4.84) to (4.88)."""

    jones: ComplexArray
    """``[..., beam, polarisation, d]`` of the maximum-SNR pair. The OPMN pair's is the identity."""
    snr_weights: ComplexArray
    """``[..., n, beam, d]``: R⁻¹·E."""
    opmn_weights: ComplexArray
    """``[..., n, beam, d]``; NaN where the antenna sees only one polarisation."""
    snr: FloatArray
    """``[..., beam, d]``: |wᴴe|² / wᴴRw of each maximum-SNR beam for its own polarisation e."""
    cost: FloatArray
    """``[..., d]``: the share of that which the OPMN beams lose. It is the same for both."""


def beam_pairs(white: ComplexArray, field: ComplexArray) -> BeamPairs:
    """Return both pairs for ``field[..., n, 2, d]`` in any basis; ``white`` is the whitener of R."""
    g = combine(white, field)
    snr_weights = combine(adjoint(white), g)
    jones = np.einsum("...nbd,...npd->...bpd", np.conj(g), g)
    j11, j22, j12 = jones[..., 0, 0, :].real, jones[..., 1, 1, :].real, jones[..., 0, 1, :]
    determinant = j11 * j22 - np.abs(j12) ** 2
    singular = determinant <= _SINGULAR * (j11 + j22) ** 2
    adjugate = np.stack([np.stack([j22, -j12], axis=-2), np.stack([-np.conj(j12), j11], axis=-2)], axis=-3)
    inverse = adjugate * (1 / np.where(singular, np.nan, determinant))[..., None, None, :]
    return BeamPairs(
        jones,
        snr_weights,
        np.einsum("...nkd,...kbd->...nbd", snr_weights, inverse),
        np.stack([j11, j22], axis=-2),
        np.where(singular, 1, np.abs(j12) ** 2 / (j11 * j22 + singular)),
    )
