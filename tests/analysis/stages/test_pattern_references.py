import numpy as np
import pytest

import labctl
from tests.analysis.ordinary_antennas import TWO_CUTS, leaning_dipole, panel, turnstile

HERTZ = [2.4e9, 2.45e9, 2.5e9, 5.15e9, 5.5e9, 5.85e9]


@pytest.mark.parametrize("seed", range(4))
def test_noise_cannot_move_the_co_polarisation_of_a_leaning_dipole(seed):
    result = labctl.process(leaning_dipole(HERTZ, noise=0.01, seed=seed))
    hand, is_ring, theta, phi, slant = result.co_polar_se.values[0]
    assert (hand, is_ring) == (0, 1)
    assert (theta, (phi + 180) % 360, slant) == pytest.approx((30, 180, 0), abs=0.5)
    # The highest of about 70 samples of noise, which is 42 dB below the peak.
    assert 10 * np.log10(result.cross_polar_level_se.values) == pytest.approx(-35, abs=4)


def test_the_recipe_chooses_the_co_polarisation_for_all_or_for_each():
    def level(data, **recipe):
        limits = [{"cross_polar_level": -20, "scan_angle": 0, "ports": n} for n in data.port.values.tolist()]
        return [
            c.details.value
            for c in labctl.checks(labctl.process(data, {"limits": limits, **recipe}), "limits")
        ]

    cuts = panel(TWO_CUTS)
    assert max(level(cuts, co_polar=[45, "-45 deg"])) == -100
    assert level(cuts, co_polar=45) == [-100, pytest.approx(10, abs=10)]
    # Half of the power on boresight, which the tilt puts 1.3 dB below the peak.
    for recipe in ({"co_polar": "x"}, {"co_polar": "vertical", "mounting": {"forward": "z", "up": "y"}}):
        assert level(cuts, **recipe) == pytest.approx([-1.3, -1.3], abs=0.1)
    assert level(turnstile(), co_polar="RHCP") == [-100]
    assert labctl.process(turnstile(), {"co_polar": "left"}).cross_polar_level_se.item() > 10


def test_each_band_has_its_own_matched_band_and_row_of_figures():
    data = leaning_dipole(HERTZ)
    data["field_se"].values *= np.sqrt([0.5, 0.6, 0.7, 0.9, 0.8, 0.7])[:, None, None, None, None]
    sweep = np.arange(20, 61) * 1e8
    loss = np.maximum(np.maximum(20 - abs(sweep - 2.45e9) / 2e7, 20 - abs(sweep - 5.8e9) / 6e7), 1)
    match = labctl.from_arrays(frequency=sweep, s=10 ** (-loss[:, None, None] / 20))
    result = labctl.process(data.merge(match, compat="override"))
    assert result.matched_bands_se.values[0] == pytest.approx(np.array([[2.25e9, 2.65e9], [5.2e9, 6e9]]))
    assert result.matched_bands_se_open.values[0].tolist() == [[0, 0], [0, 1]]
    assert result.band_edges.values.tolist() == [[2.4e9, 2.5e9], [5.15e9, 5.85e9]]
    assert result.efficiency_se_by_band.values[:, 0] == pytest.approx(
        np.array([[0.5, 0.6, 0.7], [0.7, 0.8, 0.9]])
    )
    assert 10 * np.log10(result.return_loss_se_by_band.values[:, 0, 0]) == pytest.approx([17.5, 10])
