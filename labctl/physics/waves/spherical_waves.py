"""A pattern as spherical waves: how few cuts determine it, and the whole from those cuts."""

from functools import lru_cache

import numpy as np

from labctl.arrays import SPEED_OF_LIGHT, ComplexArray, FloatArray


def highest_order(radius: float, frequency: float) -> int:
    """Return the order above which an antenna inside ``radius`` holds no spherical waves: kr + 5."""
    return int(np.ceil(2 * np.pi * frequency / SPEED_OF_LIGHT * radius)) + 5


def _wave_basis(theta: FloatArray, m: int, order: int) -> ComplexArray:
    """Return ``[θ and component, wave]``: the TM and TE far fields of azimuthal order m, without exp(jmφ)."""
    from scipy.special import sph_legendre_p

    # Just off the poles, m·P/sin θ is its own limit to twelve digits.
    angle = np.clip(np.radians(theta), 1e-6, np.pi - 1e-6)[:, None]
    value, slope = sph_legendre_p(np.arange(max(abs(m), 1), order + 1), m, angle, diff_n=1)
    across = 1j * m * value / np.sin(angle)
    waves = np.stack([np.hstack([slope, across]), np.hstack([across, -slope])], axis=1)
    return np.asarray(waves.reshape(2 * len(theta), -1))


@lru_cache(maxsize=128)
def _wave_span(theta: tuple[float, ...], m: int, order: int) -> ComplexArray:
    """Return orthonormal columns with the span of the waves. Neighbouring frequencies need the same ones."""
    return np.linalg.qr(_wave_basis(np.array(theta), m, order))[0]


def _spans_sphere(theta: FloatArray, order: int) -> bool:
    return bool(theta[0] == 0 and theta[-1] == 180 and np.diff(theta).max() <= 180 / (order + 2))


def interpolate_phi(
    field: ComplexArray, theta: FloatArray, phi: FloatArray, order: int, *, rings_only: bool = False
) -> ComplexArray:
    """Return the waves up to ``order`` of ``field[..., θ, cut, component]``, at the azimuths ``phi``.

    The cuts are evenly spaced round the circle from φ = 0. With ``rings_only``, or where θ does not span
    the sphere closely enough to fit the waves in θ, each ring keeps their azimuthal orders, which needs nothing of θ.
    """
    cuts = field.shape[-2]
    top = min(order, (cuts - 1) // 2)
    orders = np.arange(-top, top + 1)
    rings = np.moveaxis(np.fft.fft(field, axis=-2)[..., orders, :] / cuts, -2, 0).copy()
    if not rings_only and _spans_sphere(theta, order):
        for ring, m in zip(rings, orders, strict=True):
            span = _wave_span(tuple(theta.tolist()), int(m), order)
            flat = ring.reshape(-1, 2 * len(theta))
            ring[...] = (flat @ span.conj() @ span.T).reshape(ring.shape)
    turns = np.exp(1j * np.outer(np.radians(phi), orders))
    return np.moveaxis(np.tensordot(turns, rings, axes=1), 0, -2)
