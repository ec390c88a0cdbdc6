import numpy as np
import pytest
import xarray as xr

import labctl
from labctl import dataset
from tests.analysis.antennas import expected, reference, short_dipoles


@pytest.mark.parametrize(
    ("limit", "verdict"),
    [
        ({"return_loss": 6}, "pass"),
        ({"return_loss": 6.1}, "fail"),
        ({"return_loss": 6, "band": ["1 GHz", "2 GHz"]}, "not checked"),
        ({"gain": "-4.3 dBi", "scan_angle": 60}, "pass"),
        ({"gain": "-4.3 dBi", "scan_angle": 65}, "fail"),
        ({"gain": "-4.3 dBi", "modes": "P1"}, "fail"),
        ({"peak_gain": 0.5}, "pass"),
        ({"efficiency": 0.76}, "fail"),
        ({"noise_temperature": 41}, "pass"),
        ({"noise_temperature": 39}, "fail"),
        ({"sensitivity": 6e-5}, "pass"),
        ({"ixr": 10}, "not checked"),
    ],
)
def test_limits_on_a_short_dipole(limit, verdict):
    recipe = {"receiver": {"t_min": 40, "r_n": 20, "gamma_opt": 0.5}, "limits": [limit]}
    result = labctl.process(short_dipoles([[1, 0, 0]], step=5, s=[[0.5]]), recipe)
    assert dataset.checks(result, "limits")[0].verdict == verdict


def test_a_verdict_names_the_worst_mode_and_frequency():
    limit = {"return_loss": 10, "band": ["1 GHz", "1 GHz"], "modes": ["MM1", "MM3"]}
    (check,) = dataset.checks(
        labctl.process(reference("quad"), {"modes": "quad", "limits": [limit]}), "limits"
    )
    assert check.verdict == "fail"
    worst = -20 * np.log10(abs(expected("quad")["s_mm_isolated"][1, 2, 2]))
    assert check.finding == f"The worst is {worst:.4g} dB for mode MM3 at 1 GHz."


def test_every_kind_of_figure_is_judged_in_its_own_direction_and_unit():
    # Two short dipoles 60° apart, each reflecting a quarter of its power. The first is along x.
    cases = [
        ({"vswr": "3.1:1"}, {"vswr": 2.9}),
        ({"directivity": "1.7 dBi"}, {"directivity": 1.8}),
        ({"efficiency": "74 %"}, {"efficiency": [0.5, 0.7]}),
        ({"radiation_efficiency": 0.99}, {"front_to_back": "1 dB"}),
        ({"beamwidth": [89, "91 deg"], "cut": "xz", "modes": "P1"}, {"beamwidth": 100, "modes": "P1"}),
        ({"side_lobe_level": "-30 dB"}, {"axial_ratio": "3 dB"}),
        ({"cross_polar_level": -40, "modes": "P1"}, {"right_hand_gain": -2.4}),
        ({"handedness": "Linear"}, {"handedness": "left"}),
        ({"envelope_correlation": 0.26}, {"envelope_correlation": 0.24}),
        ({"mode_noise_temperature": 41}, {"mode_noise_temperature": "39 K"}),
        ({"gain_spread": 7}, {"gain_spread": 0.1}),
        ({"field_of_view": "1 sr"}, {"survey_speed": 1}),
        ({"xpd": [-100, 101], "scan_angle": 20}, {"xpi": 30}),
        ({"gain": [-10, 10]}, {"gain": [-10, 0]}),
    ]
    recipe = {
        "receiver": {"t_min": 40, "r_n": 20, "gamma_opt": 0.5},
        "polarimeter": "ludwig3",
        "limits": [limit for pair in cases for limit in pair],
    }
    result = labctl.process(short_dipoles([[1, 0, 0], [0.5, 0.75**0.5, 0]], s=np.eye(2) / 2), recipe)
    checks = dataset.checks(result, "limits")
    assert [check.name for check in checks if check.verdict == "pass"] == [
        check.name for check in checks[::2]
    ]
    assert {check.verdict for check in checks[1::2]} == {"fail"}
    assert (checks[9].name, checks[9].finding) == (
        "beamwidth of P1 at most 100°",
        "The worst is 360° for Port 1 in the yz cut at 1 GHz.",
    )
    again = labctl.process(result, dataset.recipe_of(result))
    assert dataset.checks(again, "limits") == checks


def test_limits_on_bandwidth_and_on_the_gain_of_horns():
    match = dataset.network_data(
        np.arange(9, 14) * 1e8, 10 ** (-np.reshape([5, 10, 20, 10, 5], (5, 1, 1)) / 20)
    )
    horns = xr.Dataset(
        {"antenna_gain": (("antenna", "gain_frequency"), [[10, 20], [10, 5]])},
        {"antenna": ["A", "B"], "gain_frequency": [1e9, 2e9]},
    )
    for data, limit, finding in (
        (match, {"bandwidth": "300 MHz"}, "The worst is 200 MHz for Port 1."),
        (horns, {"antenna_gain": "8 dBi"}, "The worst is 6.99 dBi for B at 2 GHz."),
    ):
        (check,) = dataset.checks(labctl.process(data, {"limits": [limit]}), "limits")
        assert (check.verdict, check.finding) == ("fail", finding)


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ({"side_lobe_level": "13 dB"}, "at most 0"),
        ({"vswr": "2 dB"}, "plain number"),
        ({"peak_gain": "3 dBic"}, "limit right_hand_gain"),
        ({"beamwidth": [70, 60]}, "minimum and then the maximum"),
        ({"vswr": 2, "cut": "xz"}, "Remove 'cut'"),
    ],
)
def test_a_limit_that_cannot_be_meant_is_refused(limit, words):
    with pytest.raises(labctl.InputError, match=words):
        labctl.process(short_dipoles([[1, 0, 0]], step=30), {"limits": [limit]})


@pytest.mark.parametrize(
    ("key", "text", "number"),
    [
        ("right_hand_gain", "3 dBic", 3),
        ("left_hand_gain", "−3 dBi", -3),
        ("efficiency", "-3 dB", 0.501187),
        ("beamwidth", "60 degree", 60),
        ("sensitivity", "0.1 m2/K", 0.1),
        ("sensitivity", "0.1 m²/K", 0.1),
        ("survey_speed", "2 m4 sr/K2", 2),
    ],
)
def test_a_limit_takes_the_units_of_reports_exports_and_data_sets(key, text, number):
    recipe = {"receiver": {"t_min": 40, "r_n": 20, "gamma_opt": 0.5}, "limits": [{key: text}]}
    result = labctl.process(dataset.network_data([1e9], [[[0.5]]]), recipe)
    assert dataset.recipe_of(result)["limits"][0][key] == pytest.approx(number, rel=1e-5)
