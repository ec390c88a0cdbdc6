"""The built-in antennas obey physics everywhere in their band, and are what they claim to be."""

import numpy as np
import pytest

from labctl.arrays import adjoint
from labctl.sim.antenna import BUILT_IN, load_antenna
from tools.antenna_designs import DESIGNS

FREQUENCIES = np.linspace(500e6, 2e9, 134)


def directions(theta, phi):
    t, p = np.meshgrid(np.radians(theta), np.radians(phi), indexing="ij")
    return np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], axis=-1).reshape(-1, 3)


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
    field = antenna.pattern(FREQUENCIES)(directions(np.degrees(np.arccos(heights)), np.arange(1, 360, 12)))
    field = (field * np.sqrt(np.repeat(weights, 30) / 60)[:, None]).reshape(
        len(FREQUENCIES), antenna.ports, -1
    )
    s = antenna.s(FREQUENCIES)
    lost = np.linalg.eigvalsh(np.eye(antenna.ports) - s @ adjoint(s) - field @ adjoint(field))
    assert 0 < lost.min() < lost.max() < 0.005


def test_its_table_agrees_with_the_solver_between_the_points(antenna):
    theta, phi = np.arange(1.7, 180, 13), np.arange(2.3, 360, 31)
    s, field = DESIGNS[antenna.name].solve([1012e6], theta, phi)
    outward = directions(theta, phi)
    along_phi = np.cross([0, 0, 1], outward) / np.hypot(*outward.T[:2])[:, None]
    true = field.reshape(antenna.ports, -1, 1, 2) @ np.stack(
        [np.cross(along_phi, outward), along_phi], axis=1
    )
    assert np.abs(antenna.s(1012e6) - s).max() < 1e-4
    assert (
        np.abs(antenna.pattern(1012e6)(outward)[0] - true[:, :, 0]).max()
        < 10 ** (-70 / 20) * np.abs(true).max()
    )


def test_it_fits_inside_240_mm(antenna):
    assert all(np.linalg.norm(w.corners, axis=1).max() + w.radius < 0.24 for w in DESIGNS[antenna.name].wires)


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


def test_no_two_ports_of_the_lopsided_antenna_could_be_swapped_unnoticed():
    s = load_antenna("lopsided").s(1e9)[0][np.triu_indices(4)]
    assert np.abs(s[:, None] - s)[np.triu_indices(len(s), 1)].min() > 0.02
