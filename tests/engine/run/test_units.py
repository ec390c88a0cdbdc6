import json
import subprocess
import sys

import numpy as np
import pytest

import labctl
from labctl.campaign.store import StoredRun
from labctl.dataset import Check
from labctl.production import UnitOutcome, describe_yield
from labctl.sim.antenna import load_antenna
from tests.dry_runs import Interrupt, write_station
from tests.units import GAIN, GOOD, LIMITS, MATCH, MISTUNED, command, write_day, write_unit


def serial(result):
    return json.loads(result.attrs["front_page"])["serial_number"]


def measured_reference(run):
    return ": reference." in (run / "run.log").read_text(encoding="utf-8")


@pytest.fixture
def quick(tmp_path, no_reports):
    return write_unit(tmp_path, [MATCH], LIMITS[:1])


def test_the_serial_number_takes_the_place_of_the_procedures(tmp_path, quick):
    said = command("run", quick, "--serial", "007", "--out", tmp_path / "run").stdout
    assert serial(labctl.load(tmp_path / "run")) == "007"
    assert "007: PASS" in said and "not checked" not in said


def test_a_serial_number_that_would_be_lost_is_refused(tmp_path, quick):
    with pytest.raises(labctl.InputError, match="from 1 to 200 characters"):
        labctl.run(quick, serial=" ", out=tmp_path / "run")
    with pytest.raises(labctl.InputError, match="serial number of its own"):
        labctl.run_units(write_day(tmp_path, {"A": GOOD}), ["B"], out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_piped_numbers_are_judged_up_to_an_empty_line_and_a_retest_counts(tmp_path, quick):
    run = ("run", quick, "--units", "--out", tmp_path / "day", "--fail-on-limits")
    first = command(*run, "--antenna", MISTUNED, typed="\ufeff../CON\r\n\nnever\n")
    assert first.exit_code == 1 and first.stdout.startswith("../CON: FAIL\n")
    second = command(*run, typed="..\\con\n../CON")
    assert second.exit_code == 0
    assert second.stdout.startswith("..\\con: PASS\n../CON: PASS\nYield 100 %: 2 of 2 units passed.")
    runs = sorted(tmp_path.glob("**/raw.sqlite"))
    assert [path.parent.name for path in runs] == ["001-CON", "002-con", "003-CON"]
    assert labctl.checks(runs[0].parent, "limits")[0].verdict == "fail"


def test_units_share_one_calibration_at_a_constant_cost_and_drift_counts(tmp_path, no_reports):
    drift = {"gain": "0.3 dB", "phase": "10 deg"}
    station = write_station(
        tmp_path,
        simulation={"drift": drift},
        corrections={"drift": True},
        recabling="20 min",
        calibration_valid_for="50 min",
    )
    judged = []

    def serials():
        for number in range(4):
            assert len(judged) == number
            yield f"SN{number}"

    procedure = write_unit(tmp_path, [GAIN], LIMITS[1:])
    units = labctl.run_units(
        procedure, serials(), station=station, out=tmp_path / "day", judged=judged.append
    )
    assert units == judged
    # Each takes 20 minutes, so the calibration has expired when the fourth begins.
    assert [measured_reference(unit.source) for unit in units] == [True, False, False, True]

    results = [labctl.load(unit.source) for unit in units]
    assert results[1].attrs["points"] == results[2].attrs["points"]
    errors = [result.peak_gain_se_uncertainty.values.mean() for result in results]
    assert errors[2] > errors[1] > errors[3]
    field = load_antenna(GOOD).sampled(results[0].frequency.values, np.zeros(1), np.zeros(1)).field_se.values
    true = (np.abs(field) ** 2).sum(axis=(2, 3, 4))
    for result in results:
        assert (abs(result.peak_gain_se - true) < 3 * result.peak_gain_se_uncertainty).all()


def test_an_interrupted_unit_is_undecided_until_it_is_resumed(tmp_path, no_reports):
    procedure, day = write_unit(tmp_path), tmp_path / "day"
    with pytest.raises(KeyboardInterrupt):
        labctl.run_units(procedure, ["A", "B"], out=day, progress=Interrupt(1))
    assert "A: UNDECIDED" in command("report", day, "--all", "--out", tmp_path / "day.html").stdout
    said = command("resume", day, typed="B\n").stdout
    assert said.startswith("A: PASS\nB: PASS\nYield 100 %")
    assert not measured_reference(day / "002-B")


def test_a_unit_that_a_health_check_stops_does_not_stop_the_others(tmp_path, no_reports):
    station = write_station(tmp_path, simulation={"mistakes": {"stuck_probe": True}})
    units = labctl.run_units(write_unit(tmp_path, [GAIN]), ["A", "B"], station=station, out=tmp_path / "day")
    assert [(unit.name, unit.verdict) for unit in units] == [("A", "undecided"), ("B", "undecided")]


@pytest.mark.slow
def test_a_kill_loses_no_unit(tmp_path, cli):
    arguments = ["run", write_unit(tmp_path), "--units", "--out", "day"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-m", "labctl", *arguments], cwd=tmp_path, **pipes) as process:
        process.stdin.write("A\nB\n")
        process.stdin.flush()
        assert process.stdout.readline() == "A: PASS\n"
        while not (tmp_path / "day" / "002-B" / "raw.sqlite").exists():
            assert process.poll() is None
        process.kill()
    assert "3 of 3 units passed" in cli("resume", "day", input="C\n").stdout
    with StoredRun(tmp_path / "day" / "002-B") as store:
        assert store.finished()


@pytest.mark.parametrize(
    ("limits", "health", "finished", "verdict"),
    [
        (["pass", "pass"], "warn", True, "pass"),
        (["pass", "undecided"], "pass", True, "undecided"),
        (["pass", "not checked"], "pass", True, "undecided"),
        (["undecided", "fail"], "pass", False, "fail"),
        (["pass"], "fail", True, "undecided"),
        (["pass"], "pass", False, "undecided"),
        ([], "pass", True, "not checked"),
    ],
)
def test_only_a_whole_and_sound_measurement_passes(limits, health, finished, verdict):
    unit = UnitOutcome("A", None, tuple(Check("", v, "") for v in limits), (Check("", health, ""),), finished)
    assert unit.verdict == verdict and bool(unit.reasons) == (verdict != "pass")


def test_one_failure_in_many_is_not_rounded_to_a_whole_yield():
    good, bad = (UnitOutcome("A", None, (Check("", verdict, ""),)) for verdict in ("pass", "fail"))
    assert describe_yield([good] * 2999 + [bad]) == "Yield 99.9 %: 2999 of 3000 units passed, 1 FAIL."
