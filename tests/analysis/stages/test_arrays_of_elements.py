"""Arrays of multi-mode elements, and the active reflection coefficient."""

import shutil

import numpy as np
import pytest
import scipy.linalg
from matplotlib.figure import Figure

import labctl
from tools.nec import solve_with_nec
from tools.thin_wires import Wire, centre_fed

THETA, PHI = np.arange(0.0, 91, 15), np.arange(0.0, 360, 30)
RECEIVER = {"t_min": "37 K", "r_n": "3 ohm", "gamma_opt": 0}


def quad_element(x, y):
    """Four arms, each fed against a post that stands on the ground."""
    top = np.array([x, y, 0.075])
    wires = [Wire([(x, y, 0), top], 0.0005, 0.015)]
    for along in np.array([(1, 0, 0), (0, 1, 0), (-1, 0, 0), (0, -1, 0)]):
        wires += centre_fed(top, top + 0.014 * along, 0.0005)
        wires.append(Wire([top + 0.014 * along, top + 0.07 * along], 0.0005, 0.015))
    return wires


@pytest.fixture(scope="module")
def array():
    if not shutil.which("nec2c"):
        pytest.skip("nec2c is not installed")
    centres = [(0, 0), (0.17, 0.01), (-0.02, 0.16), (0.18, 0.19)]
    wires = [wire for centre in centres for wire in quad_element(*centre)]
    s, field = solve_with_nec(wires, 1e9, THETA, PHI, infinite_ground=True)
    assert abs(s[:4, 4:]).max() > 0.1  # The elements are coupled.
    return labctl.from_arrays(frequency=[1e9], theta=THETA, phi=PHI, field=field[None], s=s[None])


def test_sixteen_coupled_ports_have_one_best_gain_as_ports_and_as_modes(array):
    recipe = {"receiver": RECEIVER, "infinite_ground": True}
    ports, modes = labctl.process(array, recipe), labctl.process(array, recipe | {"modes": {"each": "quad"}})
    assert list(modes.mode.values[[0, 3, 4, 15]]) == ["E1.MM1", "E1.MM4", "E2.MM1", "E4.MM4"]
    assert modes.excitations_used.item() == 16
    np.testing.assert_allclose(modes.gain, ports.gain, rtol=1e-3)
    np.testing.assert_allclose(modes.sensitivity, ports.sensitivity, rtol=1e-3)

    s, field = array.s_se.values[0], array.field_se.values[0, :, 2, 1]
    best = scipy.linalg.eigvalsh(field @ field.conj().T, np.eye(16) - s @ s.conj().T)[-1]
    assert modes.gain.values[0, 0, 2, 1] == pytest.approx(best, rel=1e-3)
    second_monopole = array.field_se.values[0, 4:8].sum(axis=0) / 2
    np.testing.assert_allclose(modes.field_mm.sel(mode="E2.MM3")[0], second_monopole, atol=1e-4)


def test_ports_that_make_no_whole_number_of_elements_are_refused():
    data = labctl.from_arrays(frequency=[1e9], s=np.zeros((1, 6, 6)))
    with pytest.raises(labctl.InputError, match="4 ports each, but the antenna has 6"):
        labctl.process(data, {"modes": {"each": "quad"}})
    own = {"each": {"names": ["D", "C"], "voltage": [[1, -1], [0.5, 0.5]]}}
    assert list(labctl.process(data, {"modes": own}).z_mm) == [100, 25] * 3


@pytest.fixture
def pair():
    field = np.random.default_rng(0).normal(size=(1, 2, len(THETA), len(PHI), 2, 2)) @ [0.2, 0.2j]
    s = np.array([[[0.1 + 0.2j, 0.3j], [0.25j, -0.2]]])
    return labctl.from_arrays(frequency=[1e9], theta=THETA, phi=PHI, field=field, s=s)


def test_a_fixed_beam_s_active_reflection_is_that_of_the_conjugate_excitation(pair):
    result = labctl.process(pair, {"beams": {"both": {"weights": [1, "2j"]}, "one": {"weights": [1, 0]}}})
    both, one = result.beam_active_reflection.transpose("beam", "frequency", "mode").values[:, 0]
    np.testing.assert_allclose(both, [0.1 + 0.2j + 0.3j * -2j, 0.25j / -2j - 0.2], atol=1e-6)
    np.testing.assert_allclose(one, [0.1 + 0.2j, np.nan], atol=1e-6)


def test_the_beamformers_active_reflections_account_for_the_power_that_each_beam_accepts(pair):
    recipe = {"modes": "dual", "mode_impedances": [80, 35], "receiver": RECEIVER, "active_reflection": True}
    pair["s_se"].values[0, 1, 0] = 0.3j
    result = labctl.process(pair, recipe)
    accepted = (abs(result.weights) ** 2 * (1 - abs(result.active_reflection) ** 2)).sum("mode")
    np.testing.assert_allclose(accepted, 1, atol=1e-3)


def test_an_amplifier_s_whole_s_matrix_reaches_each_mode(pair):
    amplifier = {"s11": 0.1, "s12": "0.02j", "s21": 10, "s22": -0.3}
    result = labctl.process(pair, {"modes": "dual", "receiver": RECEIVER | amplifier})
    # Identical amplifiers on isolated lines are the same two-port to every mode.
    np.testing.assert_allclose(result.amplifier_s[0], [[[0.1, 0.02j], [10, -0.3]]] * 2, atol=1e-9)


def test_a_mode_s_active_reflection_is_mapped_in_decibels(pair):
    result = labctl.process(pair, {"modes": "dual", "active_reflection": True})
    ax = labctl.plot_sky(result, Figure().add_subplot(polar=True), quantity="active_reflection", mode="CM")
    expected = 20 * np.log10(abs(result.active_reflection.sel(mode="CM")))
    assert ax.collections[0].get_array().max() == pytest.approx(expected.max().item(), abs=0.01)
    assert "Active reflection of CM" in ax.get_title()
