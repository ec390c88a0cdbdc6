from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import labctl

REFERENCE = Path(__file__).parents[1] / "data" / "reference"
ANTENNAS = {
    "dual": ("dual", [120, 40]),
    "quad": ("quad", [44, 44, 43, 25]),
    "skewed": ("quad", [44, 44, 43, 25]),
}


def solved(name):
    known = dict(np.load(REFERENCE / f"{name}.npz"))
    rows = np.abs(known["sweep_frequency"] - known["frequency"][:, None]).argmin(axis=1)
    return known, known["s_se"][rows]


@pytest.mark.parametrize("name", ANTENNAS)
@pytest.mark.parametrize("lines", ["isolated", "coupled"])
def test_modes_match_the_solver(name, lines):
    (known, s), (modes, coupled) = solved(name), ANTENNAS[name]
    z = coupled if lines == "coupled" else None
    assert_allclose(labctl.to_mixed_mode(s, modes, mode_impedances=z), known[f"s_mm_{lines}"], atol=1e-3)
    field = labctl.to_mixed_mode_field(s, known["field_se"], modes, mode_impedances=z)
    assert_allclose(field, known[f"field_mm_{lines}"], atol=2e-3)


@pytest.mark.parametrize("name", ANTENNAS)
@pytest.mark.filterwarnings("ignore:No real amplifier")
def test_beams_match_the_reference(name):
    known, s = solved(name)
    beam = labctl.max_gain_beam(s, known["field_se"])
    assert_allclose(beam.gain, known["max_gain"], rtol=1e-3, atol=1e-6)
    formed = np.einsum("fntp,fntpc->ftpc", beam.weights.conj(), known["field_se"])
    assert_allclose((np.abs(formed) ** 2).sum(axis=-1), known["max_gain"], rtol=1e-3, atol=1e-6)
    gamma = labctl.to_mixed_mode(s, ANTENNAS[name][0])[:, 0, :1]
    beam = labctl.max_sensitivity_beam(
        s, known["field_se"], known["frequency"], t_min=37, r_n=3, gamma_opt=gamma
    )
    assert_allclose(beam.sensitivity, known["max_sensitivity"], rtol=1e-3, atol=1e-9)


def test_closed_forms_without_a_frequency_axis():
    assert_allclose(labctl.to_mixed_mode([[0.1, 0.3], [0.3, 0.1]], "dual"), np.diag([-0.2, 0.4]), atol=1e-12)
    beam = labctl.max_sensitivity_beam([[0.5]], [[[[1, 0]]]], 299_792_458, t_min=40, r_n=10, gamma_opt=0.5)
    assert_allclose([beam.gain, beam.noise_temperature], [[[1 / 0.75]], [[40]]])
    assert_allclose(beam.sensitivity, [[1 / 0.75 / (4 * np.pi) / 40]])


def test_an_active_or_unknown_s_gives_no_gain():
    with pytest.warns(RuntimeWarning, match="not passive"):
        assert np.isnan(labctl.max_gain_beam([[1.2]], [[[[1, 0]]]]).gain).all()
    assert np.isnan(labctl.max_gain_beam([[np.nan]], [[[[1, 0]]]]).gain).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: labctl.to_mixed_mode(np.eye(2), "quad"), "2 ports"),
        (lambda: labctl.to_mixed_mode(np.eye(2), "duel"), "dual"),
        (lambda: labctl.to_mixed_mode(np.eye(2), [[1, 1], [2, 2]]), "independent"),
        (lambda: labctl.to_mixed_mode(np.eye(2), "dual", [50, 75]), "mode_impedances"),
        (lambda: labctl.max_gain_beam(np.zeros((3, 2, 2)), np.ones((1, 2, 4, 4, 2))), "same frequencies"),
        (lambda: labctl.max_sensitivity_beam([[0]], [[[[1, 0]]]], 1e9, t_min=-1, r_n=3), "positive"),
    ],
)
def test_bad_arrays_are_refused(call, message):
    with pytest.raises(labctl.InputError, match=message):
        call()
