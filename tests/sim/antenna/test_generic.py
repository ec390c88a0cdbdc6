"""The generic antennas, against textbook values and the conservation of energy."""

import numpy as np
import pytest

from labctl.errors import InputError
from labctl.sim.antenna import load_antenna
from labctl.sim.antenna.sphere import unit_vectors

CUT = np.arange(-90, 90.01, 0.05)
KINDS = [
    "dipole@100MHz",
    "patch@2.4GHz",
    "{kind: circular-patch, frequency: 1.575 GHz, hand: left}",
    "horn@4GHz",
    "{kind: array, frequency: 28 GHz, steer: 40 deg}",
    "{kind: array, frequency: 28 GHz, ports: 5, rows: 2, spacing: 3 mm}",
    "{kind: array, frequency: 6 GHz, ports: 3, element: vivaldi}",
]


def gains(antenna, frequency, phi):
    field = antenna.sampled([frequency], CUT, [phi]).field_se.values
    return np.sum(np.abs(field[0, 0, :, 0]) ** 2, axis=-1)


def beamwidth(gain):
    return np.ptp(CUT[gain >= gain.max() / 2])


def directivity_db(antenna, frequency):
    return 10 * np.log10(gains(antenna, frequency, 0).max() / (1 - abs(antenna.s(frequency).item()) ** 2))


@pytest.mark.parametrize("source", KINDS)
def test_each_is_reciprocal_and_radiates_what_it_accepts_for_every_excitation(source):
    antenna = load_antenna(source)
    frequencies = antenna.centre_frequency * np.array([0.3, 0.97, 1, 1.9])
    cosines, weights = np.polynomial.legendre.leggauss(40)
    field = antenna.sampled(frequencies, np.degrees(np.arccos(cosines)), np.arange(0, 360, 5)).field_se.values
    radiated = np.einsum("fmtpc,fntpc,t->fmn", field.conj(), field, weights / 2 / 72)
    s = antenna.s(frequencies)
    assert s == pytest.approx(s.swapaxes(1, 2), abs=1e-12)
    assert radiated == pytest.approx(np.eye(antenna.ports) - s.conj().swapaxes(1, 2) @ s, abs=1e-6)


@pytest.mark.parametrize("count", [2, 40])
@pytest.mark.parametrize("source", KINDS[2:6])
def test_the_harmonics_for_the_near_field_add_up_to_the_pattern(source, count):
    antenna = load_antenna(source)
    frequencies = antenna.centre_frequency * np.linspace(0.6, 1.4, count)
    directions = unit_vectors([25, 130], [70])[:, 0, 0]
    shapes, mix = antenna.harmonics(frequencies)
    field, true = shapes.field(directions), antenna.pattern(frequencies)(directions)
    field = field.reshape(true.shape) if mix is None else np.tensordot(mix, field, axes=1)
    assert field == pytest.approx(true, abs=1e-3)


def test_the_dipole_has_2_15_dbi_78_degrees_and_73_ohm():
    dipole = load_antenna("dipole@100 MHz")
    s = dipole.s(1e8).item()
    assert directivity_db(dipole, 1e8) == pytest.approx(2.15, abs=0.01)
    assert beamwidth(gains(dipole, 1e8, 0)) == pytest.approx(78, abs=0.2)
    assert 50 * (1 + s) / (1 - s) == pytest.approx(73, abs=1)
    assert directivity_db(dipole, 1e7) == pytest.approx(1.76, abs=0.01)


def test_the_patch_has_the_usual_gain_beamwidths_and_bandwidth():
    patch, sweep = load_antenna("patch@2.4GHz"), np.linspace(2.2e9, 2.6e9, 101)
    assert 6 < directivity_db(patch, 2.4e9) < 8
    assert 70 < beamwidth(gains(patch, 2.4e9, 90)) < beamwidth(gains(patch, 2.4e9, 0)) < 100
    assert 0.03 < np.ptp(sweep[np.abs(patch.s(sweep).ravel()) ** 2 < 0.1]) / 2.4e9 < 0.06


@pytest.mark.parametrize(("hand", "y_over_x"), [("right", -1j), ("Left", 1j)])
def test_the_circular_patch_has_the_hand_that_ieee_defines(hand, y_over_x):
    patch = load_antenna(f"{{kind: circular-patch, frequency: 5.8 GHz, hand: {hand}}}")
    x, y, _ = patch.pattern(5.8e9)(np.array([[0, 0, 1.0]])).ravel()
    assert y / x == pytest.approx(y_over_x, abs=0.1)


@pytest.mark.parametrize("tuned", ["1 GHz", "18 GHz"])
def test_the_horn_is_matched_from_1_to_18_ghz_wherever_it_is_tuned(tuned):
    horn = load_antenna(f"horn@{tuned}")
    assert horn.pattern_band[0] <= 1e9 < 18e9 <= horn.pattern_band[1]
    assert np.abs(horn.s(np.linspace(1e9, 18e9, 35))).max() < 1 / 3


def test_a_large_horn_follows_the_formulas_of_a_waveguide_aperture():
    horn, e_side, h_side = load_antenna("horn@1GHz"), 3 * 1.4, 3 * 1.9
    assert directivity_db(horn, 27e9) == pytest.approx(
        10 * np.log10(0.81 * 4 * np.pi * e_side * h_side), abs=0.2
    )
    assert beamwidth(gains(horn, 27e9, 0)) == pytest.approx(50.8 / e_side, rel=0.02)
    assert beamwidth(gains(horn, 27e9, 90)) == pytest.approx(68.1 / h_side, rel=0.02)


def test_a_uniform_array_has_its_beamwidth_and_first_sidelobe():
    gain = gains(load_antenna("{kind: array, frequency: 28 GHz, elements: 16}"), 28e9, 0)
    assert beamwidth(gain) == pytest.approx(np.degrees(0.886 / 8), abs=0.1)
    assert 10 * np.log10(gain[np.abs(CUT) > 7.2].max() / gain.max()) == pytest.approx(-13.26, abs=0.15)


def test_each_beam_points_where_it_is_told_and_other_antennas_have_none():
    array = load_antenna("{kind: array, frequency: 28 GHz, elements: 16, beams: [-30, 10]}")
    peaks = [CUT[gains(array.with_beam(number), 28e9, 0).argmax()] for number in range(3)]
    assert peaks == pytest.approx([-30, 10, -30], abs=0.5)
    assert np.sin(np.radians(load_antenna("array").beams)) == pytest.approx(np.arange(-7, 8, 2) / 8)
    patch = load_antenna("patch")
    assert patch.with_beam(3) is patch


def test_a_scaled_built_in_antenna_is_the_same_at_the_scaled_frequency():
    scaled = load_antenna("dual-mode@28GHz")
    ours, true = (
        a.sampled([f], [30], [10]) for a, f in ((scaled, 25.2e9), (load_antenna("dual-mode"), 0.9e9))
    )
    assert scaled.pattern_band == pytest.approx((14e9, 56e9))
    assert ours.field_se.values == pytest.approx(true.field_se.values)
    assert ours.s_se.values == pytest.approx(true.s_se.values)


@pytest.mark.parametrize(
    ("source", "cure"),
    [
        ("{kind: pach}", "mean 'patch'"),
        ("patch@2.4", "Give the unit"),
        ("{kind: horn, hand: left}", "only for the kind 'circular-patch'"),
        ("{kind: array, ports: 4, elements: 8}", "Change 'elements' or 'ports'"),
        ("{kind: array, ports: 4, steer: 10}", "Set 'ports: 1'"),
        ("{kind: array, frequency: 28 GHz, spacing: 5}", "unit of its 'spacing'"),
    ],
)
def test_wrong_settings_are_refused_with_the_cure(source, cure):
    with pytest.raises(InputError, match=cure):
        load_antenna(source)
