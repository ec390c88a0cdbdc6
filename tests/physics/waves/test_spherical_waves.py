import numpy as np
import pytest

from labctl.physics.waves.spherical_waves import highest_order, interpolate_phi

THETA = np.arange(0, 181, 5.0)


def displaced_dipole(theta, phi, kr=5.0):
    """A short dipole along y, at kr along a diagonal."""
    t, p = np.meshgrid(np.radians(theta), np.radians(phi), indexing="ij")
    phase = np.exp(1j * kr * (0.6 * np.sin(t) * np.cos(p) + 0.8 * np.cos(t)))
    return np.stack([np.cos(t) * np.sin(p), np.cos(p)], axis=-1) * phase[..., None]


def test_the_order_is_kr_plus_five():
    assert highest_order(0.225, 1.1e9) == 11


@pytest.mark.parametrize("theta", [THETA, THETA[:19]], ids=["sphere", "hemisphere"])
def test_cuts_15_degrees_apart_give_every_azimuth(theta):
    phi = np.arange(0, 360, 7.0)
    rebuilt = interpolate_phi(displaced_dipole(theta, np.arange(0, 360, 15.0)), theta, phi, 12)
    assert np.abs(rebuilt - displaced_dipole(theta, phi)).max() < 1e-3


def test_too_few_cuts_do_not():
    phi = np.arange(0, 360, 7.0)
    rebuilt = interpolate_phi(displaced_dipole(THETA, np.arange(0, 360, 45.0)), THETA, phi, 12)
    assert np.abs(rebuilt - displaced_dipole(THETA, phi)).max() > 0.1
