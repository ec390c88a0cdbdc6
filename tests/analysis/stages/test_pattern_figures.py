import numpy as np
import pytest
from numpy.testing import assert_allclose

import labctl
from tests.analysis.antennas import reference, short_dipoles, withheld

X, Y, Z = np.eye(3)


def test_a_lossy_mismatched_short_dipole_has_its_textbook_figures():
    figures = labctl.process(short_dipoles([Z], s=[[0.5]], efficiency=0.8)).squeeze()
    assert figures.directivity_se == pytest.approx(1.5)
    assert figures.radiation_efficiency_se == pytest.approx(0.8)
    assert figures.efficiency_mm == pytest.approx(0.6)
    assert figures.peak_gain_se == pytest.approx(0.9)
    assert figures.gain.max() == pytest.approx(1.2)
    assert figures.peak_theta_se == 90
    assert_allclose(figures.beamwidth_se, [90, 90, 360, 90])
    assert figures.front_to_back_se == pytest.approx(1)
    assert figures.cross_polar_level_se < 1e-20
    assert figures.axial_ratio_se == 1e10


def test_a_huygens_source_has_no_cross_polarisation_and_no_back_lobe():
    data = short_dipoles([X])
    t, p = np.radians(data.theta.values)[:, None], np.radians(data.phi.values - 20)
    data.field_se[0, 0] = (1 + np.cos(t))[..., None] * np.stack([np.cos(p), -np.sin(p)], axis=-1) * 3**0.5 / 2
    figures = labctl.process(data).squeeze()
    assert figures.directivity_se == pytest.approx(3)
    assert figures.cross_polar_level_se < 1e-20
    assert figures.front_to_back_se == 1e10
    assert figures.beamwidth_se.sel(cut="xz") == pytest.approx(131.06, abs=0.1)


def test_an_ellipse_of_two_to_one_has_an_axial_ratio_of_6_db():
    figures = labctl.process(short_dipoles([(2 * X + 1j * Y) / 5**0.5])).squeeze()
    assert figures.axial_ratio_se == pytest.approx(4)


def test_dipoles_at_60_degrees_have_an_envelope_correlation_of_a_quarter():
    data = short_dipoles([X, X / 2 + Y * 0.75**0.5], s=[[0, 0.1], [0.1, 0]])
    figures = labctl.process(data).squeeze()
    assert_allclose(figures.envelope_correlation_se, [[1, 0.25], [0.25, 1]])
    assert_allclose(figures.isolation_se, 100)


def test_two_cuts_give_beamwidths_but_no_efficiency():
    result = labctl.process(short_dipoles([X]).sel(phi=[0, 90, 180, 270]))
    assert_allclose(result.beamwidth_mm.squeeze().sel(cut=["xz", "yz"]), [90, 360])
    for name in ("efficiency_mm", "directivity_se", "field_of_view", "gain_spread"):
        assert name not in result
        assert "cuts" in withheld(result)[name]


def test_a_hemisphere_gives_efficiency_only_over_a_declared_ground_plane():
    assert "infinite_ground" in withheld(labctl.process(reference("quad")))["efficiency_se"]
    result = labctl.process(reference("quad"), {"modes": "quad", "infinite_ground": True})
    assert_allclose(result.radiation_efficiency_mm[:, :3], 1, atol=0.03)


def test_a_beam_narrower_than_the_steps_has_no_directivity():
    data = short_dipoles([X], step=30)
    data["field_se"] = data.field_se.copy(data=data.field_se * np.exp(-((data.theta / 8) ** 2)))
    result = labctl.process(data)
    assert "directivity_se" not in result
    assert "too narrow" in withheld(result)["directivity_se"]
