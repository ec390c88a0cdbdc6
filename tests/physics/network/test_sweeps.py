import numpy as np
import pytest
from numpy.testing import assert_allclose

from labctl.physics.network.sweeps import matched_bands, resample_s

SWEEP = np.linspace(7e8, 1.4e9, 141)


def behind_a_cable(frequency):
    return 0.5 * np.exp(-2j * np.pi * frequency * 15e-9)[:, None, None]


def test_a_reflection_that_turns_27_degrees_a_step_is_interpolated_to_a_thousandth():
    wanted = np.linspace(7e8, 1.4e9, 333)
    assert_allclose(resample_s(SWEEP, behind_a_cable(SWEEP), wanted), behind_a_cable(wanted), atol=1e-3)


def test_nothing_is_made_up_outside_the_sweep_or_across_a_gap():
    s = behind_a_cable(SWEEP)
    s[60] = np.nan
    found = resample_s(SWEEP, s, np.array([6.9e8, 7e8, 1.002e9, 1.005e9, 1.202e9, 1.41e9]))
    assert np.isnan(found[:, 0, 0]).tolist() == [True, False, True, False, False, True]


def test_a_resonator_is_matched_where_its_reflection_is_below_a_third():
    x = (SWEEP - 1e9) / 2e8
    ((start, stop, *_),) = matched_bands(SWEEP, abs(1j * x / (1 + 1j * x)), 10)
    assert (start, stop) == pytest.approx((1e9 - 2e8 / 3, 1e9 + 2e8 / 3), rel=1e-4)
