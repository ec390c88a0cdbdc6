"""What the finite distance adds to the transmission between two antennas.

With both patterns in one frame, whose z axis runs from the antenna to the probe, the transmission is Friis's
factor times the mean over all directions k of

    F(k) · G(k) Σ (2l + 1) g(l) P(l)(cos θ)

F is the antenna's pattern, and G(k) is the probe's towards −k. g(l) is the spherical Hankel function of kr over
its own limit far away. With every g(l) = 1 the mean is F(z) · G(z), which the tables give directly. So only the
part with g(l) − 1 is computed here, and whatever detail the harmonics lack is still seen, as if from far away.
Waves that bounce between the two antennas are left out.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.sim.antenna.harmonics import HANDS, Harmonics, tilt_matrices

# Above l = kr, g(l) grows without bound, and would magnify a table's rounding errors. Antennas that do not
# overlap have nothing there, so the terms fade out at this size, smoothly in frequency for the sake of gating.
_LARGEST_GROWTH = 50.0
_VALUES_AT_ONCE = 2**20

FACING = np.diag([1.0, -1.0, -1.0])
"""The axes of an antenna in the probe's place, in those of the room."""


def seen_from_ahead(pattern: Harmonics) -> Harmonics:
    """Return the conjugate of G for a probe that has this pattern in its own axes, and stands as ``FACING`` says."""
    # The probe faces −z, and is wanted towards −k. That mirrors its pattern in the plane x = 0 and negates
    # it. With the conjugate, the even orders change sign.
    return replace(pattern, terms=pattern.terms.conj() * np.where(pattern.orders % 2, 1, -1))


def near_field_weights(probe: Harmonics, degree: int, kr: FloatArray) -> ComplexArray:
    """Return ``[frequency, degree − 1, hand, order]``: what each of the antenna's terms adds to F(z) · G(z).

    ``probe`` holds the conjugate of G, with one shape for each frequency, and its orders are those of the result.
    """
    legendre, antenna, seen = _functions_at_nodes(degree, probe.degree, tuple(probe.orders.tolist()))
    kernel = _hankel_excess(degree + probe.degree, kr) @ legendre
    terms = probe.terms.conj().transpose(2, 3, 1, 0)
    weights = np.empty((len(kr), degree, 2, len(probe.orders)), dtype=complex)
    batch = max(1, _VALUES_AT_ONCE // seen[:, :, 0].size)
    for start in range(0, len(kr), batch):
        part = slice(start, start + batch)
        weights[part] = ((terms[:, :, part] @ seen * kernel[part]) @ antenna).transpose(2, 3, 0, 1)
    return weights


@lru_cache(maxsize=8)
def _functions_at_nodes(
    degree: int, probe_degree: int, orders: tuple[int, ...]
) -> tuple[FloatArray, ComplexArray, ComplexArray]:
    """Return the weighted Legendre polynomials, and both antennas' functions, at Gauss's nodes in cos θ."""
    highest = degree + probe_degree
    cosines, weights = np.polynomial.legendre.leggauss(highest + 1)
    legendre = np.polynomial.legendre.legvander(cosines, highest) * (np.arange(highest + 1) + 0.5)
    functions = tilt_matrices(max(degree, probe_degree), np.array(orders), HANDS, np.arccos(cosines))
    antenna = np.ascontiguousarray(functions[:degree].transpose(2, 1, 3, 0))
    probe = np.ascontiguousarray(functions[:probe_degree].conj().transpose(2, 1, 0, 3))
    return legendre.T * weights, antenna, probe


def _hankel_excess(highest: int, kr: FloatArray) -> ComplexArray:
    """Return g(l) − 1 as ``[frequency, l]``."""
    g = np.ones((highest + 1, len(kr)), dtype=complex)
    g[1] -= 1j / kr
    with np.errstate(over="ignore", invalid="ignore"):
        for n in range(1, highest):
            g[n + 1] = g[n - 1] - 1j * (2 * n + 1) / kr * g[n]
        faded = (g - 1) / (1 + np.abs(g / _LARGEST_GROWTH) ** 4)
    return np.asarray(np.where(np.isfinite(faded), faded, 0).T)
