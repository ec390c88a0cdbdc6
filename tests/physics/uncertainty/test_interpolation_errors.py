"""The stated errors of peaks and beamwidths that are found between samples, against beams in closed form."""

import numpy as np
import pytest

import labctl
from labctl.physics.uncertainty.interpolation_errors import crossing_error

# sinc²(x) is a half at this x.
HALF_POWER = 0.442946


def processed(step, aim):
    """Return the figures of a cut through a uniform aperture's beam, 24° wide, whose only error is its sampling."""
    theta = np.arange(0, 61, step)
    field = np.zeros((1, 1, len(theta), 2, 2), complex)
    field[0, 0, :, :, 0] = np.sinc((np.outer(theta, [1, -1]) - aim) / 12 * HALF_POWER) * [1, -1]
    data = labctl.from_arrays(frequency=[1e9], theta=theta, phi=[0, 180], field=field)
    data = data.assign_coords(source=["sampling"]).assign(error_scale=(("source", "frequency"), [[0.0]]))
    return labctl.process(data).sel(cut="xz").squeeze()


@pytest.mark.parametrize("step", [6, 12, 15])
@pytest.mark.parametrize("aim", [0, 2, 5])
def test_the_uncertainty_covers_the_error_of_a_coarse_cut(step, aim):
    result = processed(step, aim)
    assert abs(result.peak_gain_se - 1) <= 2 * result.peak_gain_se_uncertainty
    assert abs(result.beamwidth_se - 24) <= 2 * result.beamwidth_se_uncertainty < step / 3
    in_db = 10 * np.log10(1 + result.peak_gain_se_uncertainty / result.peak_gain_se)
    assert result.peak_gain_budget_db.item() == pytest.approx(in_db.item(), rel=0.05)


def test_fine_steps_add_next_to_nothing():
    result = processed(1, 0.4)
    assert result.peak_gain_se_uncertainty < 2e-4
    assert result.beamwidth_se_uncertainty < 0.01


def test_on_a_parabola_two_standard_deviations_are_the_chord_s_sag_over_its_slope():
    angles = np.array([0.0, 1, 3, 4])
    # Midway from 1 to 3, the chord of 20 − x² lies 1 below the curve, and falls by 4 a degree.
    assert 2 * crossing_error(20 - angles**2, angles, np.array([0.5])) == pytest.approx([1 / 4])
