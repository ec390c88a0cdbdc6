"""Antennas made of Hertzian dipoles, whose far fields and coupling at any distance are closed forms."""

from dataclasses import dataclass

import numpy as np

LIGHT = 299_792_458.0


def unit_vectors(theta, phi):
    """Return θ̂, φ̂ and r̂, each as [θ, φ, xyz]."""
    t, p = np.meshgrid(np.radians(theta), np.radians(phi), indexing="ij")
    along = np.stack([np.cos(t) * np.cos(p), np.cos(t) * np.sin(p), -np.sin(t)], axis=-1)
    across = np.stack([-np.sin(p), np.cos(p), 0 * p], axis=-1)
    return along, across, np.cross(along, across)


@dataclass(frozen=True)
class Dipoles:
    positions: np.ndarray
    moments: np.ndarray

    @classmethod
    def single(cls, moment, position=(0, 0, 0)):
        return cls(np.array([position], float), np.array([moment], complex))

    @classmethod
    def scattered(cls, radius, count, seed):
        """Return dipoles of random moments on a sphere."""
        random = np.random.default_rng(seed)
        positions = random.normal(size=(count, 3))
        positions *= radius / np.linalg.norm(positions, axis=1, keepdims=True)
        return cls(positions, random.normal(size=(count, 3, 2)) @ [1, 1j] / count)

    def far_field(self, frequency, theta, phi):
        """Return [θ, φ, component]."""
        along, across, out = unit_vectors(theta, phi)
        vector = np.exp(2j * np.pi * frequency / LIGHT * out @ self.positions.T) @ self.moments
        return np.stack([(vector * along).sum(-1), (vector * across).sum(-1)], axis=-1)

    def field_at(self, frequency, points):
        """Return the whole field at points[..., xyz], which tends to the far field times exp(−jkr)/r."""
        total = 0
        for position, moment in zip(self.positions, self.moments, strict=True):
            r = np.linalg.norm(points - position, axis=-1, keepdims=True)
            out, x = (points - position) / r, 2j * np.pi * frequency / LIGHT * r
            radial = out * (out @ moment)[..., None]
            total += np.exp(-x) / r * (moment - radial + (moment - 3 * radial) * (1 / x + 1 / x**2))
        return total

    def readings(self, frequency, theta, phi, distance, probe=None, turn=0.0):
        """Return [θ, φ, 2]: what a probe reads with its x axis ``turn`` degrees from θ̂, and 90° further."""
        probe = probe or Dipoles.single([1, 0, 0])
        along, across, out = unit_vectors(theta, phi)
        both = []
        for angle in np.radians(turn), np.radians(turn) + np.pi / 2:
            x = np.cos(angle)[..., None] * along + np.sin(angle)[..., None] * across
            axes = np.stack([x, np.cross(-out, x), -out], axis=-2)
            both.append(
                sum(
                    (self.field_at(frequency, distance * out + position @ axes) * (moment @ axes)).sum(-1)
                    for position, moment in zip(probe.positions, probe.moments, strict=True)
                )
            )
        return np.stack(both, axis=-1)


# It has every azimuthal order, and some cross-polarisation.
LOPSIDED_PROBE = Dipoles(
    np.array([[0, 0, 0], [0.05, 0.03, -0.07], [-0.02, 0.08, 0.02]]),
    np.array([[1, 0, 0], [0.5j, 0.1, 0.2], [0.4, 0, -0.1j]]),
)


def write_pattern(path, antenna, frequencies, step=15):
    """Write an antenna's far field as a table."""
    theta, phi = np.arange(0, 181, step), np.arange(0, 360, step)
    lines = ["frequency_hz,theta_deg,phi_deg,e_theta_re,e_theta_im,e_phi_re,e_phi_im"]
    for hertz in frequencies:
        field = antenna.far_field(hertz, theta, phi).view(float)
        for row, column in np.ndindex(field.shape[:2]):
            lines.append(",".join(map(str, [hertz, theta[row], phi[column], *field[row, column]])))
    path.write_text("\n".join(lines), encoding="utf-8")
    return str(path)
