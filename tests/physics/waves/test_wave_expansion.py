import numpy as np
import pytest
from scipy.special import sph_legendre_p

from labctl.physics.waves.wave_expansion import (
    WaveGrid,
    from_te_tm,
    order_power,
    to_te_tm,
    truncated,
    wigner_d,
)
from tests.dipoles import Dipoles

THETA, PHI = np.arange(0, 181, 7.5), np.arange(0, 360, 7.5)
ANTENNA = Dipoles.scattered(radius=0.25, count=5, seed=1)


def test_wigner_functions_match_their_closed_forms():
    angle = np.radians(THETA)
    cos, sin = np.cos(angle), np.sin(angle)
    assert wigner_d(THETA, 2, 1, -1)[1] == pytest.approx(2.5**0.5 * (1 + cos - 2 * cos**2) / 2)
    assert wigner_d(THETA, 2, 2, 1)[0] == pytest.approx(-(2.5**0.5) * sin * (1 + cos) / 2)
    assert wigner_d(THETA, 2, 0, 0)[0] == pytest.approx(1.5**0.5 * cos)


def test_high_orders_match_scipy_where_factorials_overflow():
    expected = np.sqrt(2 * np.pi) * sph_legendre_p(300, 171, np.radians(THETA))
    assert wigner_d(THETA, 300, 171, 0)[-1] == pytest.approx(expected.ravel(), abs=1e-10)


@pytest.mark.parametrize(("m", "n"), [(0, 1), (1, 1), (-1, 2), (2, 3), (-3, 5), (3, 4)])
def test_te_and_tm_coefficients_follow_the_ticra_convention(m, n):
    theta, q = THETA[1:-1], np.zeros((2, 11, 6), complex)
    q[:, 5 + m, n] = te, tm = 0.3 + 1j, -2 + 0.5j
    angle = np.radians(theta)[:, None]
    value, slope = (-1) ** m * np.sqrt(2 * np.pi) * sph_legendre_p(n, abs(m), angle, diff_n=1)
    across = m * value / np.sin(angle)
    c = 1j**n * np.sqrt(2 / (n * (n + 1))) * (-1) ** max(m, 0) * np.exp(-1j * m * np.radians(PHI))
    expected = np.stack([c * (te * across + tm * slope), -1j * c * (te * slope + tm * across)], axis=-1)
    assert WaveGrid(theta, PHI, 5).synthesise(from_te_tm(q)) == pytest.approx(expected)
    assert to_te_tm(from_te_tm(q)) == pytest.approx(q)


@pytest.mark.parametrize(
    ("theta", "phi"), [(THETA, PHI), (THETA[1:] - 3.75, PHI + 2), (np.sort([*THETA, 1, 50, 100]), PHI)]
)
def test_the_waves_of_one_grid_give_the_field_in_any_direction(theta, phi):
    waves = WaveGrid(theta, phi, 23).analyse(ANTENNA.far_field(1e9, theta, phi))
    others = np.array([0, 13.3, 91, 180]), np.array([5, 77.7, 300])
    assert WaveGrid(*others, 23).synthesise(waves) == pytest.approx(ANTENNA.far_field(1e9, *others), abs=1e-9)


def test_a_short_dipole_has_all_its_power_in_the_first_order():
    field = np.sqrt(1.5) * Dipoles.single([0, 0, 1]).far_field(1e9, THETA, PHI)
    power = order_power(WaveGrid(THETA, PHI, 4).analyse(np.stack([field, 0.5 * field])))
    assert pytest.approx(np.array([[0, 1, 0, 0, 0], [0, 0.25, 0, 0, 0]]), abs=1e-12) == power.T


def test_the_stated_noise_gain_is_what_noise_suffers():
    grid, factors = WaveGrid(THETA[:-4], PHI, 12), np.exp(0.02j * np.arange(9) ** 2)
    noise = np.random.default_rng(0).normal(size=(300, 21, 48, 2, 2)) @ [1, 1j] / np.sqrt(2)
    waves = grid.solve(truncated(grid.project(noise)[0], 8)) * factors[:, None]
    found = np.sqrt(np.mean(np.abs(grid.synthesise(waves)) ** 2, axis=(0, 2, 3)))
    assert grid.noise_gain(factors) == pytest.approx(found, rel=0.08)
