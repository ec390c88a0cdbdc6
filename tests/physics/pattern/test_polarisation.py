import numpy as np
from hypothesis import given
from numpy.testing import assert_allclose

from labctl.physics.network import noise
from labctl.physics.pattern import polarisation
from labctl.physics.pattern.beams import best_beam, whitener
from tests.physics.random_antennas import antenna, ratio, seeds, sizes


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


def test_discrimination_goes_down_a_column_and_isolation_along_a_row():
    jones = np.array([[10, 2], [1, 8]], dtype=complex)[..., None]
    assert_allclose(polarisation.xpd(jones)[:, 0], [100, 16])
    assert_allclose(polarisation.xpi(jones)[:, 0], [25, 64])


def test_a_wave_whose_phi_lags_its_theta_is_right_handed():
    right, left = polarisation.in_basis(np.array(1), np.array(-1j), np.array(30.0), "circular")
    assert_allclose(np.abs([right, left]), [np.sqrt(2), 0], atol=1e-12)
