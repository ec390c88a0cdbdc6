"""Properties of noise, beams and the polarimeter, on random passive antennas."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from labctl.physics import noise, polarisation
from labctl.physics.beams import best_beam, quadratic_form, whitener
from labctl.physics.modes import DUAL, QUAD, Transformation

seeds, sizes = st.integers(0, 10_000), st.integers(2, 6)


def complex_normal(random, *shape):
    return random.normal(size=(*shape, 2)) @ [1, 1j]


def antenna(seed, n):
    """Return S, fields in 20 directions, a different amplifier on each port, and the generator."""
    random = np.random.default_rng(seed)
    s = complex_normal(random, n, n)
    s = 0.9 * (s + s.T) / np.linalg.norm(s + s.T, 2)
    gamma = random.uniform(0, 0.4, n) * np.exp(2j * np.pi * random.random(n))
    amplifiers = noise.NoiseParameters(
        random.uniform(20, 50, n), random.uniform(6, 12, n), gamma, np.full(n, 50.0)
    )
    return s, complex_normal(random, n, 2, 20), amplifiers, random


def ratio(weights, field, matrix):
    signal = (np.abs(np.einsum("nd,ncd->cd", weights.conj(), field)) ** 2).sum(axis=0)
    return signal / np.einsum("md,mn,nd->d", weights.conj(), matrix, weights).real


@given(seeds, sizes)
def test_no_weights_beat_the_optimum_and_its_own_reach_it(seed, n):
    s, field, amplifiers, random = antenna(seed, n)
    for matrix in (noise.accepted_power(s), noise.receiver_noise(s, amplifiers)):
        best = best_beam(whitener(matrix), field)
        largest = [scipy.linalg.eigh(f @ f.conj().T, matrix)[0][-1] for f in np.moveaxis(field, -1, 0)]
        assert_allclose(best.value, largest, rtol=1e-9)
        assert_allclose(ratio(best.weights, field, matrix), largest, rtol=1e-9)
        for size in (1e-3, 1, 1e3):
            other = best.weights + size * complex_normal(random, n, 20)
            assert (ratio(other, field, matrix) <= best.value * (1 + 1e-9)).all()


@given(seeds, sizes)
def test_ports_and_modes_give_the_same_beam(seed, n):
    s, field, _, random = antenna(seed, n)
    voltage = np.linalg.qr(random.normal(size=(n, n)))[0]
    change = Transformation.between(voltage, 50, random.uniform(10, 120, n))
    modal = np.einsum("mn,ncd->mcd", change.field_matrix(s), field, order="C")
    ports = best_beam(whitener(noise.accepted_power(s)), field)
    modes = best_beam(whitener(noise.accepted_power(change.s_matrix(s))), modal)
    assert_allclose(modes.value, ports.value, rtol=1e-8)
    assert_allclose(modes.weights, change.incident(s).conj() @ ports.weights, atol=1e-7)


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


@given(seeds, sizes)
def test_the_corrected_jones_matrix_is_the_identity_at_the_stated_cost(seed, n):
    s, field, amplifiers, _ = antenna(seed, n)
    r = noise.receiver_noise(s, amplifiers)
    pairs = polarisation.beam_pairs(whitener(r), field)
    jones = np.einsum("nbd,npd->dbp", pairs.opmn_weights.conj(), field)
    assert_allclose(jones, np.broadcast_to(np.eye(2), jones.shape), atol=1e-8)
    for weights, share in ((pairs.snr_weights, 1), (pairs.opmn_weights, 1 - pairs.cost)):
        for beam in (0, 1):
            assert_allclose(ratio(weights[:, beam], field[:, [beam]], r), pairs.snr[beam] * share, rtol=1e-7)
    high, low = np.linalg.svd(np.moveaxis(pairs.jones, -1, 0), compute_uv=False).T
    ixr = polarisation.ixr_from_contrast(best_beam(whitener(r), field).contrast)
    assert_allclose(ixr, ((high + low) / (high - low)) ** 2, rtol=1e-7)


def test_equal_eigenvalues_and_a_null_give_finite_weights():
    field = np.stack([np.eye(2), np.zeros((2, 2))], axis=-1).astype(complex)
    best = best_beam(whitener(np.eye(2, dtype=complex)), field)
    assert_allclose(best.value, [1, 0])
    assert_allclose(np.linalg.norm(best.weights, axis=0), 1)
    assert_allclose(polarisation.ixr_from_contrast(best.contrast), [1e10, 1])


def test_discrimination_goes_down_a_column_and_isolation_along_a_row():
    jones = np.array([[10, 2], [1, 8]], dtype=complex)[..., None]
    assert_allclose(polarisation.xpd(jones)[:, 0], [100, 16])
    assert_allclose(polarisation.xpi(jones)[:, 0], [25, 64])


def test_a_wave_whose_phi_lags_its_theta_is_right_handed():
    right, left = polarisation.in_basis(np.array(1), np.array(-1j), np.array(30.0), "circular")
    assert_allclose(np.abs([right, left]), [np.sqrt(2), 0], atol=1e-12)


@pytest.mark.parametrize(("modes", "kappa"), [(DUAL, [0.5, 2]), (QUAD, [1, 1, 4, 1])])
def test_each_mode_sees_identical_amplifiers_scaled_by_kappa(modes, kappa):
    one = np.ones(len(kappa))
    ports = noise.NoiseParameters(37 * one, 5 * one, (0.2 + 0.3j) * one, 50 * one)
    modal = noise.modal_noise(ports, modes.voltage, 44 * one)
    assert_allclose(modal.t_min, 37)
    assert_allclose(modal.r_n, 5 / np.array(kappa))
    assert_allclose(modal.y_opt, ports.y_opt * kappa)
