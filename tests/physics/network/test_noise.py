import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

from labctl.physics.network import noise
from labctl.physics.network.modes import DUAL, QUAD
from labctl.physics.pattern.beams import quadratic_form
from tests.physics.random_antennas import antenna, complex_normal, seeds, sizes


@given(seeds, sizes)
def test_noise_waves_agree_with_active_reflection_coefficients(seed, n):
    s, _, amplifiers, random = antenna(seed, n)
    w = complex_normal(random, n)
    active = (w.conj() @ s) / w.conj()
    available = np.abs(w) ** 2 * (1 - np.abs(active) ** 2)
    # Each amplifier's noise temperature behind its active source admittance, as data sheets write it.
    y = (1 - active) / (1 + active) / 50
    each = amplifiers.t_min + 290 * amplifiers.r_n / y.real * np.abs(y - amplifiers.y_opt) ** 2
    total, accepted = (
        quadratic_form(matrix, w[:, None])
        for matrix in (noise.receiver_noise(s, amplifiers), noise.accepted_power(s))
    )
    assert_allclose(total / accepted, (each * available).sum() / available.sum(), rtol=1e-9)


@pytest.mark.parametrize(("modes", "kappa"), [(DUAL, [0.5, 2]), (QUAD, [1, 1, 4, 1])])
def test_each_mode_sees_identical_amplifiers_scaled_by_kappa(modes, kappa):
    one = np.ones(len(kappa))
    ports = noise.NoiseParameters(37 * one, 5 * one, (0.2 + 0.3j) * one, 50 * one)
    modal = noise.modal_noise(ports, modes.voltage, 44 * one)
    assert_allclose(modal.t_min, 37)
    assert_allclose(modal.r_n, 5 / np.array(kappa))
    assert_allclose(modal.y_opt, ports.y_opt * kappa)
