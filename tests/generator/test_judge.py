"""The judge finds each kind of fault when one is planted in a sound result."""

import json
from dataclasses import replace

import numpy as np
import pytest

import labctl
from tests.generator import running
from tests.generator.antennas import Antenna, Sources, X, Y
from tests.generator.case import Case, Configuration, span
from tests.generator.judge import FALSE_ALARM, LATE_FAILURE, LOST, WRONG, Verdict, judge, judge_result
from tests.generator.losses import lost_figures

PATCH = Antenna((Sources.element(X - 0.8j * Y, 0.9),), ((1e9, 4),), radiation_efficiency=0.8)
SPHERE = {"frequencies": [1e9], "theta": span(0, 180, 30), "phi": span(0, 330, 30), "polarisation": "both"}
STEPS = [
    {"s_parameters": {"frequencies": span(0.8e9, 1.2e9, 20e6)}},
    {"pattern": SPHERE},
    {"pattern": SPHERE | {"theta": 45, "phi": 0}},
]
LIMITS = [
    {"peak_gain": 6, "name": "broken"},
    {"return_loss": 10, "band": [0.98e9, 1.02e9], "name": "met"},
    {"return_loss": 1, "band": [1e9, 2e9], "name": "not swept"},
]
CASE = Case(
    0,
    station={
        "distance": 3,
        "plane_wave": True,
        "vna": {"driver": "keysight-pna", "address": "simulated"},
        "controllers": {"positioner": {"driver": "innco", "address": "simulated"}},
        "axes": {
            name: {"channel": f"DT{n}", "limits": [-185, 185]}
            for n, name in enumerate(["azimuth", "roll"], 1)
        },
        "switch": {"driver": "mini-circuits-rc", "address": "simulated", "probe_routes": ["B1", "B2"]},
        "reference": {"uncertainty": 0.02, "cross_polar": -60},
        "tolerances": {
            "reflectivity": -60,
            "support": -60,
            "probe_cross_polar": -60,
            "cable_return_loss": 50,
        },
        "corrections": {},
        "simulation": {},
    },
    declared={"ports": 1},
    recipe={"limits": LIMITS, "receiver": {"t_min": 37, "r_n": 6, "gamma_opt": 0}},
    configurations=[Configuration("", PATCH, STEPS)],
    bands=(1e9,),
)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LABCTL_STATE_DIR", str(folder / "state"))
        return running.run(CASE, folder)[1][0]


def judged(result):
    verdict = Verdict(0, [])
    judge_result(verdict, CASE, result)
    return verdict


def scaled(result, name, factor):
    return result.assign({name: result[name].copy(data=result[name].values * factor)})


def with_verdict(result, attribute, name, verdict):
    others = [check for check in json.loads(result.attrs[attribute]) if check["name"] != name]
    planted = {"name": name, "verdict": verdict, "finding": "Planted.", "advice": ""}
    return result.assign_attrs({attribute: json.dumps([*others, planted])})


def test_a_sound_result_has_no_fault(sound):
    verdict = judged(sound)
    assert (verdict.faults, verdict.excused) == ([], [])


@pytest.mark.parametrize(
    ("name", "factor"),
    [
        ("field_se", np.array([1, 1j])),
        ("field_se", 1.2),
        ("s_se", np.exp(0.1j)),
        ("peak_gain_se", 1.3),
        ("peak_gain_se", 0.7),
        ("efficiency_se", 1.3),
        ("radiation_efficiency_se", 0.75),
        ("directivity_se", 1.2),
        ("beamwidth_se", 1.15),
        ("axial_ratio_se", 1.3),
        ("handedness_se", -1),
        ("bandwidth_se", 1.4),
        ("gain", 1.4),
        ("sensitivity", 0.7),
    ],
)
def test_a_wrong_number_is_found(sound, name, factor):
    faults = judged(scaled(sound, name, factor)).faults
    assert any(kind == WRONG and text.startswith(f"{name.removesuffix('_se')} of") for kind, text in faults)


@pytest.mark.parametrize(("check", "excuses"), [("drift", True), ("reciprocity", False)])
def test_only_a_warning_that_bears_on_a_number_excuses_it(sound, check, excuses):
    verdict = judged(with_verdict(scaled(sound, "efficiency_se", 1.3), "health", check, "warn"))
    assert (bool(verdict.excused), bool(verdict.faults)) == (excuses, not excuses)


@pytest.mark.parametrize(
    ("limit", "verdict", "kind"),
    [
        ("broken", "pass", WRONG),
        ("met", "fail", WRONG),
        ("not swept", "pass", WRONG),
        ("met", "not checked", LOST),
    ],
)
def test_a_wrong_verdict_on_a_limit_is_found(sound, limit, verdict, kind):
    assert list(dict(judged(with_verdict(sound, "limits", limit, verdict)).faults)) == [kind]


def test_a_missing_direction_is_found(sound):
    assert LOST in dict(judged(sound.assign(field_se=sound.field_se.where(sound.theta != 60))).faults)


@pytest.mark.parametrize("name", ["efficiency_se", "beamwidth_se", "axial_ratio_se"])
def test_a_figure_that_one_step_gives_is_lost_if_the_result_lacks_it(sound, name):
    def lost(result, alone):
        return list(lost_figures(CASE, CASE.configurations[0], result, lambda _: alone))

    without = scaled(sound, name, np.nan)
    assert lost(without, sound)[0].startswith(name)
    assert lost(without, without) == lost(sound, sound) == []


def test_a_failed_check_on_a_sound_measurement_is_found(sound):
    assert list(dict(judged(with_verdict(sound, "health", "cables", "fail")).faults)) == [FALSE_ALARM]


@pytest.mark.parametrize("error", [labctl.InputError("Too late."), IndexError()])
def test_a_failure_after_the_plan_is_found(tmp_path, monkeypatch, error):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(labctl, "run", fail)
    assert list(dict(judge(CASE, tmp_path).faults)) == [LATE_FAILURE]


def test_a_refusal_by_the_plan_is_no_fault(tmp_path):
    verdict = judge(replace(CASE, station=CASE.station | {"reference": "none"}), tmp_path)
    assert verdict.refusal
    assert not verdict.faults
