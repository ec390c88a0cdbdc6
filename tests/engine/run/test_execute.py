"""Dry runs through the real drivers, against the simulated antenna's own tables or NEC-2."""

import time

import numpy as np
import pytest

import labctl
from labctl.analysis.reduction import cuts, paths
from labctl.dataset import checks, record
from labctl.sim.antenna import load_antenna
from tests.dry_runs import S_PARAMETERS, dry_run, pattern_error, sphere, verdicts, write_station

ELEVATION = {"roll": None, "elevation": {"channel": "1B", "limits": [-95, 95]}}
FEW_CIRCLES = {
    "theta": {"start": 0, "stop": 180, "step": 5},
    "phi": [20, 110, 200, 290],
    "scan": "continuous",
}


def test_the_skewed_antenna_is_measured_to_minus_40_db_and_only_with_each_paths_calibration(
    shared, tmp_path, monkeypatch
):
    folder = shared / "reference" / "skewed"
    labctl.import_files([folder / "antenna.s4p", *sorted(folder.glob("port?.csv"))], tmp_path / "skewed.nc")
    expected = np.load(folder / "expected.npz")
    true = expected["field_mm_isolated"][:, :, ::6, ::6]
    result = dry_run(tmp_path, [S_PARAMETERS, sphere(30)], antenna=tmp_path / "skewed.nc")
    assert pattern_error(result, true=true) < -40
    assert (
        np.abs(result.s_mm.sel(sweep_frequency=expected["frequency"]) - expected["s_mm_isolated"]).max()
        < 0.005
    )
    assert not {"warn", "fail"} & set(verdicts(result).values())

    field = paths.Paths.field
    monkeypatch.setattr(paths.Paths, "field", lambda self, cable, readings: field(self, 1, readings))
    assert pattern_error(labctl.process(tmp_path / "run"), true=true) > -10


@pytest.mark.parametrize(
    ("base", "changes", "keys"),
    [
        ("default", {}, {"ports": "one-at-a-time"}),
        ("default", {"vna": {"ports": 2}}, {}),
        ("default", {"geometry": "azimuth-over-elevation", "axes": ELEVATION}, {}),
        ("switched", {"geometry": "elevation-over-azimuth", "axes": ELEVATION}, {}),
        ("switched", {"axes": {"azimuth": {"sign": -1, "offset": 12.5}, "roll": {"limits": [-5, 360]}}}, {}),
        ("default", {"geometry": "turntable", "axes": {"roll": None}}, {"phi": [0, 180]}),
        (
            "default",
            {
                "controllers": {"hand": {"driver": "manual"}},
                "axes": {"probe": {"controller": "hand", "limits": [-90, 0]}},
            },
            {},
        ),
    ],
    ids=["one-at-a-time", "two-port", "az-over-el", "el-over-az", "sign-offset", "turntable", "hand-turned"],
)
def test_every_kind_of_station_gives_the_same_antenna(tmp_path, base, changes, keys):
    result = dry_run(tmp_path, [S_PARAMETERS, sphere(60, **keys)], write_station(tmp_path, base, **changes))
    assert pattern_error(result) < -45
    assert (
        np.abs(result.s_se.values - load_antenna("lopsided").s(result.sweep_frequency.values)).max() < 0.002
    )


def test_negative_theta_is_the_other_half_of_the_cut(tmp_path):
    step = sphere(theta={"start": -90, "stop": 90, "step": 30}, phi=[0, 90])
    result = dry_run(tmp_path, [step], "switched")
    assert (result.theta.values.tolist(), result.phi.values.tolist()) == ([0, 30, 60, 90], [0, 90, 180, 270])
    assert pattern_error(result) < -45


@pytest.mark.slow
def test_a_continuous_scan_is_right_on_time_and_wrong_with_naive_timing(tmp_path, monkeypatch):
    result = dry_run(tmp_path, [sphere(**FEW_CIRCLES)], "switched")
    assert pattern_error(result) < -45
    planned = labctl.plan(tmp_path / "procedure.yaml", station="switched").chamber_seconds
    assert result.chamber_seconds == pytest.approx(planned, rel=0.02)

    def last_reading(taken, axis, _):
        return np.repeat([[point.angles[axis]] for point in taken.points], 3, axis=1)

    monkeypatch.setattr(cuts, "_true_angles", last_reading)
    assert not pattern_error(labctl.process(tmp_path / "run")) < -30


def test_the_axis_is_slowed_when_the_analyser_cannot_keep_up(tmp_path):
    step = sphere(**FEW_CIRCLES | {"phi": [20]}, if_bandwidth="20 Hz")
    result = dry_run(tmp_path, [step], "switched")
    assert pattern_error(result) < -45
    assert result.chamber_seconds > 5 * 60 + 4 * 180 / 12


@pytest.mark.slow
def test_band_limited_cuts_rebuild_the_grid_and_a_radius_that_is_too_small_is_noticed(tmp_path):
    step = sphere(5, theta={"start": 0, "stop": 180, "step": 12}, sampling="band-limited")
    result = dry_run(tmp_path, [step], antenna="single-port", procedure={"ports": 1})
    assert pattern_error(result, "single-port") < -45
    assert verdicts(result)["sampling"] == "pass"
    assert result.phi[result.measured.sel(theta=60)].values.tolist() == list(range(0, 360, 15))
    small = dry_run(tmp_path, [step], "switched", out="small", procedure={"radius": "20 mm"})
    assert verdicts(small)["sampling"] == "warn"


def test_repeats_are_averaged_and_steps_are_joined(tmp_path):
    steps = [sphere(90, repeats=2), sphere(90, theta=[45], frequencies="1 GHz"), {"note": "Radome off"}]
    result = dry_run(tmp_path, steps, "switched")
    assert pattern_error(result.sel(frequency=[1e9])) < -45
    assert result.field_se.sel(frequency=9e8, theta=45).isnull().all()
    assert "Radome off" in record(result, "notes")


@pytest.mark.parametrize(
    ("method", "gains"), [("two-antenna", {"A": 8, "B": 8}), ("three-antenna", {"A": 3, "B": 8, "C": 12})]
)
def test_gain_comes_from_two_or_three_antennas_with_no_standard(tmp_path, method, gains):
    step = {
        "gain": {"method": method, "antennas": list(gains), "frequencies": ["1 GHz", "2 GHz"], "pad": "20 dB"}
    }
    result = dry_run(tmp_path, [step], write_station(tmp_path, simulation={"gains": gains}))
    for name, gain in gains.items():
        assert 10 * np.log10(result.antenna_gain.sel(antenna=name).values) == pytest.approx(gain, abs=0.02)


def test_each_configuration_gets_its_own_result_from_one_calibration(tmp_path):
    other = {"name": "Spare / dual", "antenna": {"name": "Dual", "ports": 2}, "process": {"modes": "dual"}}
    steps = [sphere(90), {"prompt": "Fetch the spare"}, {"configuration": other}, sphere(90)]
    first = dry_run(tmp_path, steps, "switched")
    second = labctl.load(tmp_path / "run" / "result-2-Spare-dual.nc")
    assert pattern_error(first) < -45
    assert (second.antenna, second.mode.values.tolist()) == ("Dual", ["DM", "CM"])
    assert pattern_error(second, "dual-mode") < -45


def test_an_earlier_calibration_is_reused_only_if_it_fits(tmp_path):
    first = dry_run(tmp_path, [sphere(90)], "switched", out="first")
    again = dry_run(tmp_path, [sphere(60)], "switched", out="again", calibration=tmp_path / "first")
    assert pattern_error(again) < -45
    assert again.chamber_seconds < first.chamber_seconds - 120
    for station, step, reason in [
        ("default", sphere(90), "differs"),
        ("switched", sphere(90, frequencies="1.2 GHz"), "lacks the reference"),
    ]:
        with pytest.raises(labctl.InputError, match=reason):
            dry_run(tmp_path, [step], station, out="refused", calibration=tmp_path / "first")
    assert not (tmp_path / "refused").exists()


def test_a_calibration_that_is_too_old_is_refused(tmp_path, monkeypatch):
    dry_run(tmp_path, [sphere(90)], "switched", out="first")
    tomorrow = time.time() + 86400
    monkeypatch.setattr("labctl.engine.run.calibration_reuse.time.time", lambda: tomorrow)
    with pytest.raises(labctl.InputError, match=r"2\d h \d\d min old"):
        dry_run(tmp_path, [sphere(90)], "switched", calibration=tmp_path / "first")


@pytest.mark.slow
def test_a_short_scan_works_on_the_real_clock(tmp_path):
    quick = {"ramp": "0.1 s", "settle": "0.05 s"}
    station = write_station(
        tmp_path,
        recabling=0,
        geometry="turntable",
        axes={
            "azimuth": quick | {"speed": "40 deg/s", "options": {"max_speed": 40}},
            "roll": None,
            "probe": quick | {"speed": "300 deg/s", "options": {"max_speed": 300}},
        },
        reference={"offset": None},
        simulation={"real_time": True},
    )
    step = sphere(theta={"start": 0, "stop": 50, "step": 5}, phi=[0], scan="continuous")
    result = dry_run(tmp_path, [step], station, "single-port", procedure={"ports": 1})
    assert pattern_error(result, "single-port") < -40
    assert result.chamber_seconds > 2 * 50 / 40


@pytest.mark.parametrize(
    ("step", "antenna", "message"),
    [
        (sphere(frequencies="5 GHz"), "lopsided", "5 GHz is out of range"),
        (sphere(), "dual-mode", "has 2 ports"),
    ],
)
def test_a_dry_run_refuses_what_its_antenna_does_not_have(tmp_path, step, antenna, message):
    with pytest.raises(labctl.InputError, match=message):
        dry_run(tmp_path, [step], antenna=antenna)


def test_s_parameters_without_correction_are_refused_unless_allowed_and_then_flagged(tmp_path):
    bare = {"variants": {"vna": {"calibration": "none"}}}
    with pytest.raises(labctl.InstrumentError, match="correction off"):
        dry_run(tmp_path, [S_PARAMETERS], write_station(tmp_path, simulation=bare))
    station = write_station(tmp_path, simulation=bare, vna={"allow_uncorrected": True})
    result = dry_run(tmp_path, [S_PARAMETERS], station, out="allowed")
    assert any("correction off" in check.finding for check in checks(result))
