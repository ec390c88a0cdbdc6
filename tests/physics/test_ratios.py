import pytest

from labctl.physics.ratios import noise_margin


def test_one_difference_against_one_estimate_has_the_tail_of_a_ratio_of_exponentials():
    assert 1 / (1 + noise_margin(1, 1)) == pytest.approx(1e-5)
