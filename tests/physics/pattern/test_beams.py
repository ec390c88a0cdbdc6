import numpy as np
import scipy.linalg
from hypothesis import given
from numpy.testing import assert_allclose

from labctl.physics.network import noise
from labctl.physics.network.modes import Transformation
from labctl.physics.pattern import polarisation
from labctl.physics.pattern.beams import best_beam, whitener
from tests.physics.random_antennas import antenna, complex_normal, ratio, seeds, sizes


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


def test_equal_eigenvalues_and_a_null_give_finite_weights():
    field = np.stack([np.eye(2), np.zeros((2, 2))], axis=-1).astype(complex)
    best = best_beam(whitener(np.eye(2, dtype=complex)), field)
    assert_allclose(best.value, [1, 0])
    assert_allclose(np.linalg.norm(best.weights, axis=0), 1)
    assert_allclose(polarisation.ixr_from_contrast(best.contrast), [1e10, 1])
