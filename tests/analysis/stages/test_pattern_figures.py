import shutil
import subprocess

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


@pytest.mark.parametrize(("turn", "hand"), [(-1j, 1), (1j, -1)])
def test_x_leading_y_is_right_handed_towards_the_zenith(turn, hand):
    ratio = 10 ** (1.9 / 20)
    data = short_dipoles([(ratio * X + turn * Y) / np.hypot(ratio, 1)]).sel(theta=slice(0, 60))
    figures = labctl.process(data).squeeze()
    wanted, unwanted = (figures.right_hand_gain_se, figures.left_hand_gain_mm)[::hand]
    assert figures.handedness_se == hand
    assert wanted + unwanted == pytest.approx(1.5)
    assert 10 * np.log10(unwanted / wanted) == pytest.approx(-19.26, abs=0.01)


def test_a_pattern_without_side_lobes_says_so():
    result = labctl.process(short_dipoles([Z]))
    assert "side_lobe_level_se" not in result
    assert "no side lobe" in withheld(result)["side_lobe_level_mm"]


def test_one_relative_polarisation_gives_side_lobes_but_no_polarisation_figures():
    data = short_dipoles([Z], step=1).sel(phi=[0, 180])
    factor = np.sinc(4 * np.cos(np.radians(data.theta))) / np.maximum(np.sin(np.radians(data.theta)), 1e-9)
    data["field_se"] = data.field_se.copy(data=data.field_se * factor).assign_attrs(scale="relative")
    assert "relative" in withheld(labctl.process(data))["right_hand_gain_se"]
    data.field_se[..., 1] = np.nan
    result = labctl.process(data)
    assert 10 * np.log10(result.side_lobe_level_se.item()) == pytest.approx(-13.26, abs=0.02)
    for name in ("cross_polar_level_se", "handedness_mm", "axial_ratio_se"):
        assert name not in result
        assert "only one was measured" in withheld(result)[name]


@pytest.mark.skipif(not shutil.which("nec2c"), reason="nec2c is not installed")
def test_a_helix_on_a_coarse_grid_has_the_figures_that_nec_prints_on_a_fine_cut(tmp_path):
    def solve(name, grid):
        wires = f"GH 1 120 0.23 1.84{' 0.175' * 4} 0.002\nGE 1\nGN 1\nEX 0 1 1 0 1 0\nFR 0 1 0 0 299.8 0"
        (tmp_path / "in.nec").write_text(f"CE\n{wires}\nRP 0 {grid}\nEN\n")
        subprocess.run(["nec2c", "-iin.nec", f"-o{name}"], cwd=tmp_path, check=True)
        return tmp_path / name

    figures = labctl.process(labctl.import_files([solve("coarse.out", "10 24 1000 0 0 10 15")])).squeeze()
    lines = solve("fine.out", "90 72 1000 0 0 1 5").read_text().splitlines()
    rows = [line.split() for line in lines if "RIGHT" in line or "LEFT" in line or "LINEAR" in line]
    top = max(rows, key=lambda row: float(row[4]))
    lobe = max(float(row[4]) for row in rows if float(row[0]) > 48)
    assert 10 * np.log10(figures.peak_gain_se) == pytest.approx(float(top[4]), abs=0.02)
    assert figures.handedness_se == {"RIGHT": 1, "LEFT": -1}[top[7]]
    assert figures.axial_ratio_se**-0.5 == pytest.approx(float(top[5]), abs=0.03)
    assert 10 * np.log10(figures.side_lobe_level_se) == pytest.approx(lobe - float(top[4]), abs=0.2)
