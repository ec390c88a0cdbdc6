"""Data that is partial, unscaled or unphysical is flagged or refused by name."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import labctl
from labctl import dataset
from labctl.physics.network.modes import QUAD as QUAD_MODES
from tests.analysis.antennas import QUAD, expected, health, notes, reference, withheld

EVERYTHING = QUAD | {
    "polarimeter": "ludwig3",
    "environment": {"sky": 10, "antenna": 290},
    "subsets": {"crossed": ["MM1", "MM2"]},
    "beams": {"up": {"steer": {"theta": 0}}, "own": {"weights": [1, 0, 0, 1]}},
    "limits": [{"gain": "-10 dBi"}, {"return_loss": 1}],
}


def without_s(data):
    return data.drop_dims(["sweep_frequency", "port_out", "port_in"])


def with_mm4_reflecting(magnitude):
    data, mm4 = reference("quad"), np.array(QUAD_MODES.voltage[3])
    s = data.s_se.values
    now = mm4 @ s[30] @ mm4
    s[30] += (magnitude * now / abs(now) - now) * np.outer(mm4, mm4)
    return data


@pytest.mark.parametrize("magnitude", [0.995, 0.9999, 1.0, 1.02])
def test_a_mode_that_seems_to_accept_nothing_is_named_and_left_out(magnitude):
    result = labctl.process(with_mm4_reflecting(magnitude), QUAD)
    finding = health(result)["beamformer"].finding
    assert "MM4" in finding
    assert "1 GHz" in finding
    assert result.excitations_used.values.tolist() == [4, 3, 4]
    three = labctl.process(reference("quad"), QUAD | {"subsets": {"three": ["MM1", "MM2", "MM3"]}})
    assert_allclose(result.gain[:, 1], three.subset_gain[0, :, 1], rtol=1e-3)
    assert_allclose(result.gain[0, ::2], expected("quad")["max_gain"][::2], rtol=1e-3)


def test_two_cuts_are_enough_to_show_that_a_mode_radiates_more_than_it_seems_to_accept():
    result = labctl.process(with_mm4_reflecting(0.998).sel(phi=[45, 135, 225, 315]), QUAD)
    assert result.gain.max() < 1.001 * expected("quad")["max_gain"].max()


def test_a_run_that_measured_only_gain_passes_through():
    data = xr.Dataset({"antenna_gain": ("gain_frequency", [10.0])}, {"gain_frequency": [1e9]})
    xr.testing.assert_equal(labctl.process(data, QUAD), data)


def test_an_active_network_has_no_gain_and_says_why():
    data = reference("quad")
    data.s_se.values[:] = 1.2 * np.eye(4)
    result = labctl.process(data, {"modes": "quad"})
    assert health(result)["passivity"].verdict == "fail"
    assert result.gain.isnull().all()
    assert "not passive" in withheld(result)["gain"]


def test_patterns_with_no_absolute_scale_keep_their_shape_but_have_no_gain():
    data = reference("skewed")
    data["field_se"] = (data.field_se * 1e4).assign_attrs(scale="relative")
    result = labctl.process(data, QUAD)
    assert result.field_mm.scale == "relative"
    assert not {"gain", "sensitivity", "peak_gain_mm", "efficiency_se"} & set(result)
    assert "no absolute scale" in health(result)["absolute scale"].finding
    assert_allclose(result.directivity_mm, labctl.process(reference("skewed"), QUAD).directivity_mm)


def test_patterns_in_gain_are_brought_to_realised_gain():
    data = reference("skewed")
    accepted = 1 - (np.abs(data.s_se.sel(sweep_frequency=data.frequency).values) ** 2).sum(axis=1)
    data["field_se"] = (data.field_se / np.sqrt(accepted)[..., None, None, None]).assign_attrs(scale="gain")
    assert_allclose(labctl.process(data, QUAD).gain[0], expected("skewed")["max_gain"], rtol=1e-3)


def test_patterns_without_phase_give_gain_figures_but_no_modes():
    data = reference("skewed")
    data["field_se"] = abs(data.field_se).assign_attrs(scale="realised_gain", phase="absent")
    with pytest.raises(labctl.InputError, match="no phase"):
        labctl.process(data, QUAD)
    result = labctl.process(data)
    assert_allclose(result.peak_gain_se, (data.field_se**2).sum("component").max(["theta", "phi"]), rtol=0.02)
    assert "no phase" in withheld(result)["gain"]
    assert "axial_ratio_se" not in result


def test_a_subset_of_ports_is_refused_and_leaves_no_file(tmp_path):
    data = reference("quad")
    data.field_se.loc[{"port": 3}] = np.nan
    with pytest.raises(labctl.InputError, match=r"port 3.*subset"):
        labctl.process(data, QUAD, tmp_path / "result.nc")
    assert not list(tmp_path.iterdir())
    assert health(labctl.process(data, QUAD, lenient=True))["modal transformation"].verdict == "fail"
    assert labctl.process(data).peak_gain_mm.notnull().values[0].tolist() == [True, True, False, True]


@pytest.mark.parametrize(
    ("variable", "hole"),
    [
        ("field_se", {"port": 2}),
        ("field_se", {"component": "phi"}),
        ("field_se", {"phi": slice(100, None)}),
        ("field_se", {"frequency": 1e9, "theta": 30, "phi": 30, "port": 1}),
        ("field_se", {}),
        ("s_se", {"port_in": 1}),
        ("s_se", {"sweep_frequency": 1e9}),
    ],
)
def test_an_unfinished_run_has_a_reason_for_every_nan_and_no_false_number(variable, hole):
    whole = labctl.process(reference("skewed"), EVERYTHING)
    data = reference("skewed").assign_attrs(finished=0)
    data[variable].loc[hole] = np.nan
    result = labctl.process(data, EVERYTHING)
    lacking = {name for name in whole if name not in result or result[name].isnull().any()}
    assert lacking - {variable, "subset_member"} <= set(withheld(result))
    for name in (
        "field_mm",
        "gain",
        "sensitivity",
        "ixr",
        "beam_gain",
        "subset_sensitivity",
        "efficiency_mm",
    ):
        if name in result:
            assert_allclose(result[name].fillna(whole[name]), whole[name], rtol=1e-6, atol=1e-12)
    assert "not checked" in {check.verdict for check in dataset.checks(result, "limits")}


def test_patterns_alone_give_modes_on_isolated_lines_only():
    data = without_s(reference("skewed"))
    result = labctl.process(data, QUAD)
    assert_allclose(result.field_mm, expected("skewed")["field_mm_isolated"], atol=1e-3)
    assert "S-matrix" in withheld(result)["gain"]
    with pytest.raises(labctl.InputError, match="need S-parameters"):
        labctl.process(data, QUAD | {"mode_impedances": [44, 44, 43, 25]})


def test_patterns_outside_the_sweep_and_a_coarse_sweep_are_named():
    data = reference("quad").sel(sweep_frequency=[9.2e8, 1.06e9, 1.2e9, 1.4e9])
    result = labctl.process(data, QUAD)
    assert "900 MHz lie outside the sweep" in notes(result)
    assert result.gain.isnull().all(["beamformer", "theta", "phi"]).values.tolist() == [True, False, False]
    assert "1 GHz" in health(result)["interpolation"].finding


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda data: data.drop_vars(["s_se", "field_se"]), "neither"),
        (lambda data: data.sel(port=[1, 2]), "subset"),
        (lambda data: data.isel(frequency=0), "field_se must hold"),
        (lambda data: data.isel(theta=slice(None, None, -1)), "theta must ascend"),
        (lambda data: data.assign(z_se=-data.z_se), "z_se"),
        (lambda data: data.assign_attrs(format_version=99), "newer"),
        (lambda data: data.assign_attrs(notes="plain words"), "attribute 'notes'"),
    ],
)
def test_a_data_set_out_of_layout_is_refused(spoil, complaint):
    with pytest.raises(labctl.InputError, match=complaint):
        labctl.process(spoil(reference("quad")))
