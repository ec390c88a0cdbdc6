"""The closed forms, against textbook values and quadrature."""

import numpy as np
import pytest

from tests.generator.antennas import Antenna, Sources, X, Y
from tests.generator.options import draw
from tests.generator.truth import CUT_ANGLES, Truth, ellipticity, gain, lobe_edges


def matched(sources):
    return Truth(Antenna((sources,), ((1e9, 3),)), {}, "se")


def overlap_by_quadrature(truth, frequency):
    cosines, weights = np.polynomial.legendre.leggauss(40)
    fields = truth.fields(frequency, np.degrees(np.arccos(cosines))[:, None], np.arange(0, 360, 5))
    return np.einsum("t,mtpc,ntpc->mn", weights / 2 / 72, fields, fields.conj())


@pytest.mark.parametrize(("forward", "peak", "width"), [(0, 1.5, 90), (1, 3, 131.06)])
def test_a_short_dipole_and_a_huygens_source_have_their_textbook_figures(forward, peak, width):
    truth = matched(Sources.element(X, forward))
    power = gain(truth.fields(1e9, CUT_ANGLES, 0))[0]
    assert truth.peak_gain(1e9) == pytest.approx([peak])
    assert sum(lobe_edges(power, 1800, peak / 2)) == pytest.approx(width, abs=0.15)


def test_a_field_that_turns_from_x_to_y_as_it_leaves_along_z_is_right_handed():
    assert ellipticity(matched(Sources.element(X - 0.5j * Y, 1)).fields(1e9, 0, 0)) == pytest.approx([0.5])


@pytest.mark.parametrize("seed", range(20))
def test_every_excitation_radiates_what_it_accepts_less_the_loss(seed):
    case = draw(seed)
    antenna, frequency = case.antenna, 1.03 * case.bands[-1]
    lines = [{"delay": 0, "loss": antenna.cable_loss_db}] * case.ports
    truth = Truth(antenna, case.recipe | {"port_extension": lines}, "mm")
    (s,), radiated = truth.s(frequency), overlap_by_quadrature(truth, frequency)
    np.testing.assert_allclose(s, s.T, atol=1e-9)
    accepted = np.eye(case.ports) - s @ s.conj().T
    np.testing.assert_allclose(radiated, antenna.radiation_efficiency * accepted, atol=1e-9)
    np.testing.assert_allclose(truth.efficiency(frequency), np.diag(radiated).real, atol=1e-9)


def test_the_modes_of_a_symmetric_pair_reflect_the_difference_and_the_sum():
    arm = Sources.element(X).moved(0.05 * Y)
    antenna = Antenna((arm, arm.turned(180)), ((1e9, 3),), delays=(0, 0))
    (((own, mutual), _),) = antenna.s(1.1e9)
    modal = Truth(antenna, {"modes": "dual"}, "mm").s(1.1e9)
    np.testing.assert_allclose(modal[0], np.diag([own - mutual, own + mutual]), atol=1e-12)
