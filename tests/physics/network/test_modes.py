import numpy as np
import skrf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from labctl.physics.network import modes
from labctl.physics.network.modes import DUAL, QUAD, Transformation
from tests.physics.random_antennas import passive_s, seeds

sizes = st.integers(1, 6)


def random_case(seed, n):
    random = np.random.default_rng(seed)
    s = passive_s(random, n)
    voltage = np.linalg.qr(random.normal(size=(n, n)))[0] + 0.1 * random.normal(size=(n, n))
    return s, voltage, random.uniform(20, 90, n), random.uniform(10, 120, n)


def test_the_built_in_modes_have_the_textbook_impedances():
    assert_allclose(modes.isolated_impedances(DUAL.voltage, 50), [100, 25])
    assert_allclose(modes.isolated_impedances(QUAD.voltage, 50), [50, 50, 12.5, 50])


def test_unequal_lines_couple_the_differential_and_common_modes():
    assert modes.has_isolated_impedances(DUAL.voltage, [75, 75])
    assert not modes.has_isolated_impedances(DUAL.voltage, [50, 75])


@given(seeds, sizes)
def test_modal_s_is_that_of_the_transformed_impedance_matrix(seed, n):
    s, voltage, z_se, z_mm = random_case(seed, n)
    z = voltage @ skrf.network.s2z(s[None], z_se[None])[0] @ voltage.T
    wanted = skrf.network.z2s(z[None], z_mm[None])[0]
    assert_allclose(Transformation.between(voltage, z_se, z_mm).s_matrix(s), wanted, atol=1e-8)


@given(seeds, sizes)
def test_the_inverse_gives_back_the_ports(seed, n):
    s, *definition = random_case(seed, n)
    there = Transformation.between(*definition)
    back, modal = there.inverse(), there.s_matrix(s)
    assert_allclose(back.s_matrix(modal), s, atol=1e-10)
    assert_allclose(back.field_matrix(modal) @ there.field_matrix(s), np.eye(n), atol=1e-10)


def test_dependent_rows_are_singular_whatever_their_scale():
    assert modes.is_singular([[1, -1], [-2, 2]])
    assert modes.is_singular([[1, 1], [0, 0]])
    assert not modes.is_singular([[1e4, -1e4], [1e-4, 1e-4]])
