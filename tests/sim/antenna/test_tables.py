"""The built-in antennas obey physics everywhere in their band, and are what they claim to be."""

from pathlib import Path

import numpy as np
import pytest

import labctl
from benchmarks import published_figures
from labctl.arrays import adjoint
from labctl.sim.antenna import BUILT_IN, load_antenna
from labctl.sim.antenna.tables import ON_GROUND
from tools.antenna_designs import DESIGNS

FREQUENCIES = np.linspace(500e6, 2e9, 134)


@pytest.fixture(scope="module", params=BUILT_IN)
def antenna(request):
    return load_antenna(request.param)


def test_it_has_its_ports_its_band_and_the_whole_sphere(antenna):
    assert antenna.ports == BUILT_IN[antenna.name]
    assert antenna.s_band == antenna.pattern_band == (500e6, 2e9)
    assert antenna.covers(np.arange(181)[:, None], np.arange(360)).all()


def test_it_is_reciprocal_and_passive_by_far_more_than_an_analyser_s_noise(antenna):
    s = antenna.s(FREQUENCIES)
    assert np.abs(s - s.swapaxes(1, 2)).max() < 1e-6
    assert np.linalg.eigvalsh(np.eye(antenna.ports) - s @ adjoint(s)).min() > 0.0035


def test_every_excitation_radiates_what_it_accepts_less_a_little_loss(antenna):
    heights, weights = np.polynomial.legendre.leggauss(16)
    if antenna.name.endswith(ON_GROUND):
        heights, weights = (1 + heights) / 2, weights / 2
    field = antenna.sampled(FREQUENCIES, np.degrees(np.arccos(heights)), np.arange(1, 360, 12))[
        "field_se"
    ].values
    field = (field * np.sqrt(weights / 60)[:, None, None]).reshape(len(FREQUENCIES), antenna.ports, -1)
    s = antenna.s(FREQUENCIES)
    lost = np.linalg.eigvalsh(np.eye(antenna.ports) - s @ adjoint(s) - field @ adjoint(field))
    assert 0 < lost.min() < lost.max() < 0.005


def test_its_table_agrees_with_the_solver_between_the_points(antenna):
    design, on_ground = DESIGNS[antenna.name.removesuffix(ON_GROUND)], antenna.name.endswith(ON_GROUND)
    theta, phi = np.arange(1.7, 90 if on_ground else 180, 13), np.arange(2.3, 360, 31)
    s, field = design.solve([1012e6], theta, phi, infinite_ground=on_ground)
    table = antenna.sampled([1012e6], theta, phi)
    assert np.abs(table["s_se"].values - s).max() < 1e-4
    assert np.abs(table["field_se"].values - field).max() < 10 ** (-70 / 20) * np.abs(field).max()


def test_it_fits_inside_240_mm(antenna):
    design = DESIGNS[antenna.name.removesuffix(ON_GROUND)]
    for wire in (*design.ground, *design.wires):
        assert np.linalg.norm(wire.corners, axis=1).max() + wire.radius < 0.24


@pytest.mark.parametrize(
    ("name", "excitation"),
    [
        ("single-port", [1]),
        ("dual-mode", [1, -1]),
        ("dual-mode", [1, 1]),
        ("quad-mode", [1, 1, -1, -1]),
        ("quad-mode", [1, -1, -1, 1]),
        ("quad-mode", [1, 1, 1, 1]),
    ],
)
def test_the_working_modes_are_matched_at_1_ghz(name, excitation):
    reflected = load_antenna(name).s(1e9)[0] @ excitation
    assert 20 * np.log10(np.linalg.norm(reflected) / np.linalg.norm(excitation)) < -12


@pytest.mark.parametrize("name", ["conical-quad-mode", "conical-quad-mode-infinite-ground"])
def test_the_conical_antenna_s_three_working_modes_are_matched_from_800_to_1100_mhz(name):
    modes = np.array([[1, 1, -1, -1], [1, -1, -1, 1], [1, 1, 1, 1], [1, -1, 1, -1]]) / 2
    s = load_antenna(name).s(np.linspace(800e6, 1100e6, 61))
    reflection_db = 20 * np.log10(abs(np.einsum("mi,fij,mj->fm", modes, s, modes)))
    assert reflection_db[:, :3].max() < -10
    assert reflection_db[:, 3].min() > -3


def test_the_conical_antenna_has_the_published_gain_and_ixr_on_an_infinite_ground():
    result = published_figures.processed("conical-quad-mode-infinite-ground", 900e6, published_figures.QUAD)
    gain_db = 10 * np.log10(result["gain"].sel(beamformer="max_gain"))
    assert gain_db.max() == pytest.approx(9.5, abs=1)
    assert gain_db.sel(theta=90).min() == pytest.approx(5, abs=1)
    assert result["ixr_angle"].item() == pytest.approx(65, abs=5)


def test_no_two_ports_of_the_lopsided_antenna_could_be_swapped_unnoticed():
    s = load_antenna("lopsided").s(1e9)[0][np.triu_indices(4)]
    assert np.abs(s[:, None] - s)[np.triu_indices(len(s), 1)].min() > 0.02


def test_the_quad_mode_antenna_keeps_its_ixr_twice_as_far_out_as_its_crossed_dipoles():
    recipe = {
        "modes": "quad",
        "receiver": {"t_min": "37 K", "r_n": "3 ohm", "gamma_opt": "first-mode"},
        "subsets": {"crossed": ["MM1", "MM2"]},
    }
    sphere = load_antenna("quad-mode").sampled([1e9], np.arange(0, 181, 2), np.arange(0, 360, 5))
    result = labctl.process(sphere, recipe)
    assert np.abs(np.diag(result["s_mm"].values[0])[:3]).max() < 10 ** (-10 / 20)
    assert 10 * np.log10(result["ixr"].sel(theta=slice(0, 60)).min()) > 17
    assert 1.8 < result["ixr_angle"].item() / result["subset_ixr_angle"].item() < 2.4


def test_the_manual_shows_the_figures_that_its_command_prints(capsys):
    published_figures.main()
    manual = (Path(__file__).parents[3] / "docs" / "published-figures.md").read_text(encoding="utf-8")
    assert f"## Figures\n\n{capsys.readouterr().out}## " in manual
