"""Against NEC-2, and against a network analyser's own balanced measurement."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import labctl
from labctl.formats.touchstone.read import read_touchstone
from tests.analysis.antennas import COUPLED, QUAD, RECEIVER, expected, gain_of, joined, reference


def assert_right(result, right, feed):
    s = result.s_mm.sel(sweep_frequency=result.frequency).values
    for found, wanted in ((s, right[f"s_mm_{feed}"]), (result.field_mm.values, right[f"field_mm_{feed}"])):
        assert np.abs(found - wanted).max() < 1e-3 * np.abs(wanted).max()
    assert_allclose(result.gain.sel(beamformer="max_gain"), right["max_gain"], rtol=1e-3)
    assert_allclose(result.sensitivity.sel(beamformer="max_snr"), right["max_sensitivity"], rtol=1e-3)
    assert_allclose(result.ixr**-0.5, right["ixr"] ** -0.5, atol=1e-3)
    for weights, gain in zip(result.weights.values, result.gain.values, strict=True):
        assert_allclose(gain_of(weights, result.field_mm.values, s), gain, rtol=1e-4)


@pytest.mark.parametrize("feed", ["isolated", "coupled"])
@pytest.mark.parametrize("name", COUPLED)
def test_modes_and_beams_match_the_solver(name, feed):
    recipe = {"modes": "dual" if name == "dual" else "quad", "receiver": RECEIVER}
    recipe |= {"mode_impedances": COUPLED[name]} if feed == "coupled" else {}
    assert_right(labctl.process(reference(name), recipe), expected(name), feed)


@pytest.mark.parametrize("name", COUPLED)
def test_the_full_files_match_the_solver_once_imported(name, shared, tmp_path):
    folder = shared / "reference" / name
    labctl.import_files([*folder.glob("antenna.*"), *folder.glob("port*.csv")], out=tmp_path / "se.nc")
    for feed in ("isolated", "coupled"):
        result = labctl.process(tmp_path / "se.nc", folder / f"{feed}.yaml")
        assert_right(result, dict(np.load(folder / "expected.npz")), feed)


def test_own_modes_match_the_analysers_balanced_measurement(shared):
    folder = shared / "files" / "touchstone"
    voltage = [[1, 0, -1, 0], ["1/2", 0, "1/2", 0], [0, 1, 0, -1], [0, 0.5, 0, 0.5]]
    recipe = {"modes": {"names": ["D1", "C1", "D2", "C2"], "voltage": voltage}}
    result = labctl.process(read_touchstone(folder / "pna_load_se.s4p"), recipe)
    lines = (folder / "pna_load_balbal.s4p").read_text(encoding="latin-1").splitlines()
    numbers = " ".join(line for line in lines if line[:1] not in "!#").split()
    balanced = np.array(numbers, dtype=float).reshape(-1, 33)[:, 1:].reshape(-1, 4, 4, 2) @ [1, 1j]
    assert_allclose(result.z_mm, [100, 25, 100, 25])
    assert np.abs(result.s_mm.values - balanced).max() < 0.003


def test_with_no_modes_the_ports_reach_the_same_gain():
    result = labctl.process(reference("skewed"))
    assert result.mode.values.tolist() == ["P1", "P2", "P3", "P4"]
    assert result.beamformer.values.tolist() == ["max_gain"]
    assert_allclose(result.gain[0], expected("skewed")["max_gain"], rtol=1e-3)
    assert "sensitivity" not in result


def test_patterns_between_sweep_points_lose_nothing():
    data = reference("skewed").drop_sel(sweep_frequency=[9e8, 1e9, 1.1e9])
    result = labctl.process(data, QUAD | {"mode_impedances": COUPLED["skewed"]})
    assert_allclose(result.sensitivity[1], expected("skewed")["max_sensitivity"], rtol=2e-3)


def test_a_solvers_modal_results_give_the_ports_once_only():
    right = expected("skewed")
    modal = joined(
        right["frequency"],
        right["s_mm_coupled"],
        *(right[key] for key in ("frequency", "theta", "phi", "field_mm_coupled")),
        z=COUPLED["skewed"],
    )
    result = labctl.process(labctl.process(modal, QUAD | {"from_modes": "50 ohm"}))
    assert_allclose(result.field_se, right["field_se"], atol=1e-3)
    assert_allclose(result.s_se, right["s_se"][[20, 30, 40]], atol=1e-5)


def test_a_large_input_in_single_precision_and_many_chunks_is_as_right(tmp_path):
    right, pick = expected("skewed"), np.arange(900) % 3
    frequency = right["frequency"][pick] + np.arange(900)
    order = np.argsort(frequency)
    pick, frequency = pick[order], frequency[order]
    s, field = right["s_se"][[20, 30, 40]][pick], right["field_se"][pick]
    data = joined(frequency, s, frequency, right["theta"], right["phi"], field)
    result = labctl.process(data, QUAD, tmp_path / "large.nc")
    assert result.weights.dtype == np.complex64
    assert_allclose(result.sensitivity[1], right["max_sensitivity"][pick], rtol=1e-3)
    assert_allclose(result.ixr.isel(frequency=[899, 0]) ** -0.5, right["ixr"][[2, 0]] ** -0.5, atol=1e-3)
    (tmp_path / "large.nc").unlink()
    with pytest.raises(labctl.InputError, match="changed or gone"):
        result.weights.load()
