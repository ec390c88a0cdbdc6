import json

import pytest

import labctl
from labctl.analysis.recipe.model import Recipe
from labctl.analysis.recipe.values import files_named
from labctl.config.document import parse_document
from labctl.config.model import WrongKey
from tests.analysis.antennas import joined

FULL = """
Modes: {names: [D, C], voltage: [[1, -1], [1/2, 1/2]]}
mode_impedances: [120 ohm, 40]
receiver:
  - {t_min: 37 K, r_n: {1 GHz: 3, 900 MHz: 4}, gamma_opt: First-Mode, s21: 20 dB @ 30}
  - {file: lna.s2p, gamma_opt: {900 MHz: 0.1-0.2j, 1 GHz: 0.3 @ 45}}
environment: {sky: {temperature: 60 K, at: 300 MHz, index: -2.55}, ground: 290 K}
polarimeter: Circular
subsets: {Dipole: D}
beams: {Mine: {weights: [1, 1j]}, Up: {steer: {theta: 0}, beamformer: max-snr}}
figures: {scan_angle: 45}
limits: [{return_loss: 10 dB, band: [900 MHz, 1 GHz], modes: [d]}]
corrections: [Gating, drift]
"""


def read(text, folder):
    return parse_document(text, "r.yaml", folder).validate(Recipe)


@pytest.mark.parametrize("text", [FULL, "{}", "modes: QUAD\ncorrections: none"])
def test_a_stored_recipe_reads_back_the_same(text, tmp_path):
    recipe = read(text, tmp_path)
    stored = json.dumps(recipe.model_dump(mode="json", by_alias=True, exclude_none=True))
    assert Recipe.model_validate(json.loads(stored)) == recipe


def test_files_are_found_beside_the_recipe(tmp_path):
    assert files_named(read(FULL, tmp_path)) == [str(tmp_path.resolve() / "lna.s2p")]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("mode: quad", "line 1.*Did you mean 'modes'"),
        ("modes: triple", "'dual' or 'quad'"),
        ("modes: [[1, -1], [1, 1]]", "'names' and 'voltage'"),
        ("modes:\n  voltage: [[1, -1], [-2, 2]]", "line 2: the mode matrix is singular"),
        ("modes: {voltage: [[1, -1]]}", "square"),
        ("modes: {names: [a, A], voltage: [[1, -1], [1, 1]]}", "2 different names"),
        ("modes: quad\nmode_impedances: [50, 50]", "line 2: give 4"),
        ("receiver: {t_min: -3 K, r_n: 3, gamma_opt: 0}", "t_min.*impossible"),
        ("receiver: {t_min: 3 K, r_n: 3, gamma_opt: 1.1 @ 20}", "gamma_opt.*impossible"),
        ("receiver: {t_min: 3 K, r_n: 3, gamma_opt: frist-mode}", "or first-mode"),
        ("receiver: {t_min: 3 K}", "lacks r_n, gamma_opt"),
        ("polarimeter: ludwig3", "Add 'receiver'"),
        ("modes: quad\nsubsets: {a: [MM5]}", "no mode 'MM5'"),
        ("limits: [{gain: 3, isolation: 20}]", "exactly one"),
        ("limits: [{return_loss: -10 dB}]", "greater than 0"),
    ],
)
def test_a_mistake_gets_one_message(text, complaint, tmp_path):
    with pytest.raises(labctl.InputError, match=complaint) as caught:
        read(text, tmp_path)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("recipe", "key"),
    [
        ({"modes": "dual"}, "modes"),
        ({"beams": {"a": {"weights": [1, 1]}}}, "beams"),
        ({"receiver": {"file": "absent.s2p"}}, "receiver"),
        ({"receiver": {"t_min": {"1 GHz": 30, "2 GHz": 40}, "r_n": 3, "gamma_opt": 0}}, "receiver"),
    ],
)
def test_a_recipe_that_cannot_suit_the_antenna_is_known_beforehand(recipe, key):
    with pytest.raises(WrongKey) as caught:
        Recipe.model_validate(recipe).check(4, [9e8])
    assert caught.value.key == key


def test_modes_that_couple_on_unequal_lines_need_impedances():
    data = joined([1e9], [[[0, 0], [0, 0]]], [1e9], [0], [0], [[[[[1, 0]]], [[[0, 1]]]]], z=[50, 75])
    with pytest.raises(labctl.InputError, match="Add 'mode_impedances'"):
        labctl.process(data, {"modes": "dual"})
    # Across the two loads, the differential mode sees 125 ohm when no common current flows.
    result = labctl.process(data, {"modes": "dual", "mode_impedances": [125, 1e9]})
    assert abs(result.s_mm[0, 0, 0]) < 1e-6
