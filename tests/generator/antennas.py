"""Antennas that are known in closed form. Nothing here uses labctl.

Each port feeds a set of short electric and magnetic dipoles. The ports' mutual resistances are the overlap of their
patterns, so every excitation radiates exactly what it accepts, less the loss.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import spherical_jn

SPEED_OF_LIGHT = 299_792_458.0
X, Y, Z = np.eye(3)


def wavenumber(frequency):
    return 2 * np.pi * np.asarray(frequency) / SPEED_OF_LIGHT


def unit_vectors(theta, phi):
    """Return r, θ and φ as ``[..., xyz]``, for angles in degrees. A negative θ continues the cut through the pole."""
    t, p = np.broadcast_arrays(np.radians(theta), np.radians(phi))
    return (
        np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], axis=-1),
        np.stack([np.cos(t) * np.cos(p), np.cos(t) * np.sin(p), -np.sin(t)], axis=-1),
        np.stack([-np.sin(p), np.cos(p), 0 * p], axis=-1),
    )


@dataclass(frozen=True, eq=False)
class Sources:
    """Short dipoles ``[source, xyz]``, at places in metres. Each radiates (1 − r̂r̂)·electric + magnetic × r̂."""

    places: np.ndarray
    electric: np.ndarray
    magnetic: np.ndarray

    @classmethod
    def element(cls, polarisation, forward=0.0):
        """Return one source. ``forward`` is 0 for a dipole, and 1 for a Huygens source that looks along z."""
        electric = np.array([polarisation], dtype=complex)
        return cls(np.zeros((1, 3)), electric, forward * np.cross(Z, electric))

    def array(self, places, weights):
        """Return a copy at each place, with its weight."""
        moved = (np.asarray(places)[:, None] + self.places).reshape(-1, 3)
        return Sources(moved, *(np.kron(np.c_[weights], part) for part in (self.electric, self.magnetic)))

    def moved(self, offset):
        return replace(self, places=self.places + offset)

    def turned(self, degrees):
        """Return the sources turned about z."""
        cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        turn = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
        return Sources(self.places @ turn, self.electric @ turn, self.magnetic @ turn)

    def field(self, k, theta, phi):
        """Return ``[..., component]``."""
        out, down, across = unit_vectors(theta, phi)
        phases = np.exp(1j * k * out @ self.places.T)
        electric, magnetic = phases @ self.electric, phases @ self.magnetic
        parts = [electric * down + magnetic * across, electric * across - magnetic * down]
        return np.stack([part.sum(axis=-1) for part in parts], axis=-1)

    def overlap(self, other, k):
        """Return the mean over the sphere of this field times the conjugate of the other's, at each ``k``."""
        apart = self.places[:, None] - other.places
        length = np.linalg.norm(apart, axis=-1)
        along = apart / np.maximum(length, 1e-12)[..., None]
        j0, j1, j2 = (spherical_jn(n, k[:, None, None] * length) for n in range(3))
        p, m = self.electric[:, None], self.magnetic[:, None]
        q, n = other.electric.conj()[None], other.magnetic.conj()[None]
        parallel = (p * q + m * n).sum(axis=-1)
        axial = sum((a * along).sum(axis=-1) * (b * along).sum(axis=-1) for a, b in ((p, q), (m, n)))
        crossed = ((np.cross(p, n) + np.cross(q, m)) * along).sum(axis=-1)
        return ((2 * j0 - j2) / 3 * parallel + j2 * axial + 1j * j1 * crossed).sum(axis=(1, 2))


def _power(matrices, exponent):
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * values[..., None, :] ** exponent) @ vectors.conj().swapaxes(-1, -2)


@dataclass(frozen=True, eq=False)
class Antenna:
    """A reciprocal, passive antenna on 50 Ω ports."""

    ports: tuple[Sources, ...]
    resonances: tuple[tuple[float, float], ...]
    """The frequency and Q of each series resonator. They are in parallel."""
    resistance: float = 1.0
    """At resonance, over 50 Ω."""
    radiation_efficiency: float = 1.0
    delays: tuple[float, ...] = (0.0,)
    """Of each port's cable, in seconds."""
    cable_loss_db: float = 0.0

    @cached_property
    def radius(self):
        return max(float(np.linalg.norm(port.places, axis=-1).max()) for port in self.ports)

    def moved(self, offset):
        return replace(self, ports=tuple(port.moved(offset) for port in self.ports))

    def network(self, frequencies):
        """Return S, the matrices from the sources' fields to the ports', and the overlap of the ports' fields."""
        f, one = np.atleast_1d(frequencies).astype(float), np.eye(len(self.ports))
        overlap = np.array([[a.overlap(b, wavenumber(f)) for b in self.ports] for a in self.ports])
        overlap = np.moveaxis(overlap, -1, 0)
        sizes = np.sqrt(np.einsum("fnn->fn", overlap).real)
        overlap = overlap / sizes[:, :, None] / sizes[:, None, :]
        own = self.resistance / sum(1 / (1 + 1j * q * (f / at - at / f)) for at, q in self.resonances)
        resistance = own.real[:, None, None] * overlap.real
        currents = 2 * np.linalg.inv(resistance + (1 + 1j * own.imag[:, None, None]) * one)
        # The last two factors cancel, unless the phases within a port make the overlap complex.
        mix = np.sqrt(self.radiation_efficiency) * currents @ _power(resistance, 0.5) @ _power(overlap, -0.5)
        cables = 10 ** (-self.cable_loss_db / 20) * np.exp(-2j * np.pi * f[:, None] * self.delays)
        mix = cables[:, :, None] * mix
        s = cables[:, :, None] * (one - currents) * cables[:, None, :]
        return s, mix / sizes[:, None, :], mix @ overlap @ mix.conj().swapaxes(-1, -2)

    def s(self, frequencies):
        """Return ``[frequency, port, port]``."""
        return self.network(frequencies)[0]

    def fields(self, frequencies, theta, phi):
        """Return ``[frequency, port, ..., component]``, whose squared magnitudes sum to the realised gain."""
        bare = [[port.field(k, theta, phi) for port in self.ports] for k in wavenumber(np.ravel(frequencies))]
        return np.einsum("fpq,fq...->fp...", self.network(frequencies)[1], np.array(bare))
