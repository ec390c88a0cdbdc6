"""Closed-form patterns for the tests of peaks, lobes and co-polarisation."""

import numpy as np

from labctl.physics.pattern.sphere import Grid

X, Y, Z = np.eye(3)


def sphere(step, top=180):
    return Grid(np.arange(0, top + 1e-9, step), np.arange(0, 360.0, step))


def cuts(step, *phi):
    return Grid(np.arange(0, 180 + 1e-9, step), np.array(phi, float))


def frame(theta, phi):
    """Return the unit vectors θ, φ and r, each as ``[..., xyz]``."""
    t, p = np.broadcast_arrays(np.radians(theta), np.radians(phi))
    vectors = (
        [np.cos(t) * np.cos(p), np.cos(t) * np.sin(p), -np.sin(t)],
        [-np.sin(p), np.cos(p), 0 * p],
        [np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)],
    )
    return np.moveaxis(np.array(vectors), 1, -1)


def directions(grid):
    return frame(grid.theta[:, None], grid.phi)[2]


def degrees_between(first, second):
    return np.degrees(np.arccos(np.clip(first @ second, -1, 1)))


def gaussian_beam(grid, theta, phi, width):
    return 0.5 ** ((2 * degrees_between(directions(grid), frame(theta, phi)[2]) / width) ** 2)


def line_array(grid, axis, count=16, steer=0.0, spacing=0.5):
    phase = 2 * np.pi * spacing * (directions(grid) @ axis - steer)
    return np.abs(np.exp(1j * phase[..., None] * np.arange(count)).mean(axis=-1)) ** 2


def huygens(grid, theta, phi, first=1.0, second=0.0):
    """Return ``[2, direction]`` of a Huygens source aimed at (θ, φ), with these parts along θ and φ there."""
    along, across, aim = frame(theta, phi)
    electric = first * along + second * across
    e_theta, e_phi, radial = frame(grid.theta[:, None], grid.phi)
    field = (electric + np.cross(np.cross(aim, electric), radial)) / 2
    return np.array([(field * unit).sum(axis=-1).ravel() for unit in (e_theta, e_phi)], complex)


def decibels(power):
    return 10 * np.log10(power)
