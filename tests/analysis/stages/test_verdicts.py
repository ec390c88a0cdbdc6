import json

import numpy as np
import pytest
from typer.testing import CliRunner

import labctl
from labctl import dataset
from labctl.cli.main import app
from tests.analysis.antennas import short_dipoles
from tests.test_figure_bounds import cut, verdicts, with_error


def judged(data, *limits, **recipe):
    return labctl.checks(labctl.process(data, {"limits": list(limits), **recipe}), "limits")


def dipole():
    """Its efficiency is 75 %, and two standard deviations of 1 % in field are 3 % of the whole."""
    return with_error(short_dipoles([[1, 0, 0]], step=15, s=[[0.5]]), "error_scale", 0.01)


def test_a_guarded_limit_is_undecided_within_two_standard_deviations():
    limits = [{"efficiency": share} for share in (0.715, 0.725, 0.775, 0.785, [0.7, 0.77])]
    assert verdicts(dipole(), *limits) == ["pass", "pass", "fail", "fail", "pass"]
    guarded = verdicts(dipole(), *limits, decision="Guarded")
    assert guarded == ["pass", "undecided", "undecided", "fail", "undecided"]


def test_a_guard_band_holds_for_a_weak_field_that_is_resolved_and_for_s_parameters():
    # The back lobe is 0.1 ± 0.02, or 18.4 to 21.9 dB down.
    noisy = with_error(cut(back=0.1), "error_additive", 0.01)
    limits = [{"front_to_back": level} for level in (18.3, 18.5, 21.8, 22)]
    expected = ["pass", "undecided", "undecided", "fail"]
    assert verdicts(noisy, *limits, decision="guarded") == expected
    match = with_error(dataset.network_data([1e9], [[[0.1]]]), "error_s", 0.01)
    for key, levels in (("return_loss", (18.3, 18.5, 21.8, 22)), ("vswr", (1.28, 1.27, 1.18, 1.17))):
        assert verdicts(match, *({key: level} for level in levels), decision="guarded") == expected


def test_a_guarded_limit_says_when_it_has_no_uncertainty_to_go_by():
    (check,) = judged(dataset.network_data([1e9], [[[0.1]]]), {"return_loss": 19.99}, decision="guarded")
    assert check.verdict == "pass"
    assert "no guard band" in check.finding


@pytest.mark.parametrize(
    ("written", "row"),
    [
        ("60 %", ("at least 60 %", "75 %", "± 3 %", "+15 %")),
        (0.8, ("at least 0.8", "0.75", "± 0.03", "-0.05")),
        ("-3 dB", ("at least -3 dB", "-1.25 dB", "± 0.18 dB", "+1.75 dB")),
    ],
)
def test_a_verdict_is_in_the_unit_of_its_limit_even_when_processed_again(written, row):
    result = labctl.process(dipole(), {"limits": [{"name": "Loss", "efficiency": written}]})
    (check,) = labctl.checks(labctl.process(result, dataset.recipe_of(result)), "limits")
    own = check.details
    assert (own.requirement, own.result, own.uncertainty, own.margin) == row
    assert (own.decision, own.subject, own.where) == ("simple", "ports", "Port 1 at 1 GHz")


def test_a_limit_that_names_ports_judges_them_whatever_the_modes_are():
    coupled = dataset.network_data([1e9], [[[0.1, 0.12], [0.12, 0.1]]])
    modes, ports = judged(coupled, {"isolation": 30}, {"isolation": 30, "ports": [1, "Port 2"]}, modes="dual")
    assert (modes.verdict, modes.details.subject) == ("pass", "modes")
    assert "mode DM" in modes.finding
    assert (ports.verdict, ports.finding) == ("fail", "The worst is 18.42 dB for Port 1 at 1 GHz.")
    for limit, words in (({"ports": 3}, "no port 3"), ({"ports": 1, "modes": "DM"}, "Keep one")):
        with pytest.raises(labctl.InputError, match=words):
            judged(coupled, {"isolation": 30, **limit}, modes="dual")


def test_a_band_that_reaches_the_end_of_the_sweep_is_a_bound_on_the_bandwidth():
    loss = np.reshape([5, 10, 20, 10, 5, 10, 20, 20, 20], (9, 1, 1))
    data = dataset.network_data(np.arange(10, 19) * 1e8, 10 ** (-loss / 20))
    lower = {"band": ["1.15 GHz", "1.25 GHz"]}
    checks = judged(
        data, *({"bandwidth": w} for w in ("0.25 GHz", "400 MHz")), {"bandwidth": "250 MHz", **lower}
    )
    assert [(check.verdict, check.details.result, check.details.margin) for check in checks] == [
        ("pass", "> 0.3 GHz", "> +0.05 GHz"),
        ("undecided", "> 300 MHz", ""),
        ("fail", "200 MHz", "-50 MHz"),
    ]


def test_a_cone_is_judged_out_to_its_edge_between_the_samples():
    # In the xz plane the gain is 1.5·cos²θ: −4.3 dBi at the last sample inside, and −7.6 dBi at 70°.
    limits = ({"gain": level, "ports": 1, "scan_angle": 70} for level in (-7.8, -7.4))
    assert verdicts(short_dipoles([[1, 0, 0]], step=15), *limits) == ["pass", "fail"]


def test_fail_on_limits_does_not_pass_an_undecided_limit(tmp_path):
    dipole().to_netcdf(tmp_path / "in.nc", engine="h5netcdf")
    (tmp_path / "recipe.yaml").write_text("decision: guarded\nlimits: [{efficiency: 74 %}]")
    paths = [str(tmp_path / name) for name in ("in.nc", "recipe.yaml", "out.nc")]
    words = ["process", paths[0], "--recipe", paths[1], "--out", paths[2], "--fail-on-limits", "--json"]
    done = CliRunner().invoke(app, words)
    assert (done.exit_code, json.loads(done.stdout)[0]["limits"][0]["verdict"]) == (1, "undecided")


def test_the_verdicts_of_an_older_result_still_read():
    older = labctl.process(dataset.network_data([1e9], [[[0.1]]]))
    older.attrs["limits"] = '[{"name": "Match", "verdict": "pass", "finding": "It is fine.", "advice": ""}]'
    assert labctl.checks(older, "limits") == [labctl.Check("Match", "pass", "It is fine.")]
