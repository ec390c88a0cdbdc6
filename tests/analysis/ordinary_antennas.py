"""A base-station panel, a router's dipoles and a GNSS patch, in closed form."""

import numpy as np

import labctl
from tests.physics.patterns import frame

C = 299_792_458.0
SPHERE = np.arange(0, 181, 3), np.arange(0, 360, 6)
TWO_CUTS = np.arange(0, 181, 3), np.arange(0, 360, 90)


def frames(theta, phi):
    """Return the unit vectors θ, φ and r, each as ``[θ, φ, 3]``."""
    return frame(np.asarray(theta, float)[:, None], np.asarray(phi, float)).reshape(
        3, len(theta), len(phi), 3
    )


def panel_shape(towards):
    """Four elements along y that face z, with 6° of downtilt at 1.8 GHz."""
    step = 2 * np.pi * 1.8e9 / C * 0.125 * (towards[..., 1] + np.sin(np.radians(6)))
    return (((1 + towards[..., 2]) / 2) ** 2.6 + 0.04) * sum(np.exp(1j * step * (n - 1.5)) for n in range(4))


def panel_power(azimuth, depression):
    """The power of the +45° port, on no particular scale."""
    turn, dip = np.radians(np.broadcast_arrays(azimuth, depression))
    towards = np.stack([np.cos(dip) * np.sin(turn), -np.sin(dip), np.cos(dip) * np.cos(turn)], axis=-1)
    return np.abs(panel_shape(towards)) ** 2 * (2 - (towards @ [1, 1, 0]) ** 2)


def panel(grid=SPHERE, turn=None):
    """The ±45° panel, 85 % efficient. ``turn`` is a matrix whose columns are its axes in those of the patterns."""
    dips = np.arange(-89.5, 90)
    mean = np.average(
        panel_power(np.arange(360), dips[:, None]).mean(axis=1), weights=np.cos(np.radians(dips))
    )
    down, across, out = frames(*grid) @ (np.eye(3) if turn is None else turn)
    field = [np.stack([down @ [1, side, 0], across @ [1, side, 0]], axis=-1) for side in (1, -1)]
    field = np.array([field]) * panel_shape(out)[..., None] * (0.85 / mean) ** 0.5
    return labctl.from_arrays(frequency=[1.8e9], theta=grid[0], phi=grid[1], field=field)


def leaning_dipole(hertz, noise=0.0, seed=0):
    """A short dipole that leans 30° from z towards x, whose pattern is the same at all frequencies."""
    theta, phi = np.arange(0, 181, 15), np.arange(0, 360, 30)
    field = np.moveaxis(frames(theta, phi)[:2] @ [0.5, 0, 0.75**0.5], 0, -1) * 1.5**0.5
    parts = np.random.default_rng(seed).normal(size=(2, len(hertz), 1, *field.shape))
    field = field + noise * (parts[0] + 1j * parts[1]) / 2**0.5
    return labctl.from_arrays(frequency=hertz, theta=theta, phi=phi, field=field)


def turnstile(hertz=(1.5e9,), offset=(0, 0, 0), delay=0.0, ripple=lambda theta, phi: 0, step=10):
    """Crossed dipoles, right-handed upwards and tapered by cos(θ/2). ``ripple`` adds a path in metres."""
    theta, phi = np.arange(0, 181, step), np.arange(0, 360, 30)
    down, across, out = frames(theta, phi)
    field = (
        np.stack([down @ [1, -1j, 0], across @ [1, -1j, 0]], axis=-1)
        * np.cos(np.radians(theta / 2))[:, None, None]
    )
    path = out @ offset + ripple(np.radians(theta)[:, None], np.radians(phi)) - C * delay
    field = field * np.exp(2j * np.pi * np.multiply.outer(hertz, path) / C)[..., None]
    return labctl.from_arrays(frequency=hertz, theta=theta, phi=phi, field=field[:, None])
