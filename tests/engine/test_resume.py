import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

import labctl
from labctl.campaign.store import StoredRun
from labctl.engine.files.station import load_station
from labctl.engine.hardware.connect import bench_context
from labctl.engine.locks import file_lock
from labctl.sim import circuit, parts
from labctl.sim.motor import Motor
from tests.dry_runs import (
    S_PARAMETERS,
    Interrupt,
    compact,
    dry_run,
    pattern_error,
    sphere,
    verdicts,
    write_station,
)
from tests.kills import killed_and_resumed, stored_rows

STEPS = [S_PARAMETERS, sphere(60)]

SCRIPT = """
antenna = {"name": "Scripted", "ports": 1}

def steps(run):
    yield {"s_parameters": {"frequencies": {"start": "800 MHz", "stop": "1200 MHz", "points": 9}}}
    best = abs(run.result().s_se).squeeze().idxmin()
    yield {"pattern": {"frequencies": best, "theta": [0, 30, 60], "phi": [0, 90, 180]}}
"""

TWO_ANTENNAS = """
antenna = {"ports": 1}

def steps(run):
    cut = {"theta": [20, 40], "phi": [0, 90]}
    yield {"pattern": {"frequencies": "1 GHz", **cut}}
    try:
        run.result()
    except:
        pass
    yield {"configuration": {"name": "dual", "antenna": {"ports": 2}, "process": {"modes": "dual"}}}
    yield {"pattern": {"frequencies": "1.1 GHz", **cut}}
"""


@pytest.fixture(scope="module")
def interrupted_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("interrupted")
    with pytest.raises(KeyboardInterrupt):
        dry_run(folder, STEPS, progress=Interrupt(60))
    return folder / "run"


@pytest.fixture
def interrupted(interrupted_once, tmp_path):
    return shutil.copytree(interrupted_once, tmp_path / "run")


def test_an_unfinished_run_says_so_and_is_processed_as_far_as_it_goes(interrupted):
    (listed,) = labctl.list_runs(interrupted.parent)
    assert listed.status == "unfinished"
    partial = labctl.process(interrupted)
    assert (partial.attrs["finished"], verdicts(partial)["completeness"]) == (0, "warn")
    assert partial.field_se.sel(port=[1, 2, 3]).notnull().all()
    assert partial.field_se.sel(port=4).isnull().any()


def test_resuming_keeps_every_stored_point_and_gives_the_right_result(interrupted):
    before = stored_rows(interrupted)
    labctl.add_note(interrupted, "Power cut")
    result = labctl.resume(interrupted)
    assert stored_rows(interrupted)[: len(before)] == before
    assert pattern_error(result) < -45
    assert (result.attrs["finished"], verdicts(result)["resumption"]) == (1, "pass")
    assert "Power cut" in labctl.list_runs(interrupted)[0].notes


def test_an_interrupted_scan_is_taken_up_where_it_stopped(tmp_path):
    step = sphere(5, phi=[20, 200], scan="continuous")
    with pytest.raises(KeyboardInterrupt):
        dry_run(tmp_path, [step], "switched", progress=Interrupt(500))
    assert pattern_error(labctl.resume(tmp_path / "run")) < -45
    with StoredRun(tmp_path / "run") as store:
        cut = next(at for at, block in enumerate(store.blocks()) if block.purpose == "pattern")
        takes = np.bincount([point.take for point in store.points(cut)])
    assert takes[0] == 499
    assert takes[1] < 300


def test_a_shift_during_the_pause_stops_the_resumption_or_marks_the_result(interrupted, monkeypatch):
    path = circuit.Circuit._path
    monkeypatch.setattr(circuit.Circuit, "_path", lambda self, *which: path(self, *which) * np.exp(0.1j))
    with pytest.raises(labctl.LabctlError, match="differs by -20 dB"):
        labctl.resume(interrupted)
    assert verdicts(labctl.resume(interrupted, keep_going=True))["resumption"] == "fail"


def test_another_analyser_is_refused(interrupted):
    with closing(sqlite3.connect(interrupted / "raw.sqlite")) as db, db:
        db.execute("UPDATE events SET detail = replace(detail, 'TWIN', 'MY01') WHERE kind = 'started'")
    with pytest.raises(labctl.InstrumentError, match=r"the \w+ is now"):
        labctl.resume(interrupted)


def test_points_spoiled_by_a_loose_cable_are_taken_again_once_it_is_tight(tmp_path, monkeypatch):
    station = write_station(tmp_path, "switched", simulation={"mistakes": {"loose_cable": 3}})
    with pytest.raises(labctl.LabctlError, match="cable 3"):
        dry_run(tmp_path, [sphere(90)], station)
    monkeypatch.setattr(parts.Parts, "contact", lambda self, time: 1.0)
    result = labctl.resume(tmp_path / "run")
    assert pattern_error(result) < -45
    assert verdicts(result)["cables"] == "pass"


def test_two_runs_share_neither_a_folder_nor_a_station(interrupted, tmp_path):
    with pytest.raises(labctl.InputError, match="already holds"):
        labctl.run("s-parameters", out=interrupted)
    with file_lock(interrupted / ".lock", ""), pytest.raises(labctl.LabctlError, match="in use"):
        labctl.resume(interrupted)
    with labctl.serve_twins("default") as addresses:
        real = {
            "vna": {"address": addresses["vna"]},
            "controllers": {"positioner": {"address": addresses["positioner"]}},
        }
        station = write_station(tmp_path, **real)
        with (
            bench_context(load_station(station)),
            pytest.raises(labctl.LabctlError, match=r"vna at .* is in use"),
        ):
            labctl.run("s-parameters", station=station, out=tmp_path / "second")


def test_a_script_sees_earlier_results_and_may_be_mended_beyond_its_stored_steps(tmp_path):
    script = tmp_path / "tuned.py"
    script.write_text(SCRIPT)
    assert not labctl.plan(script, station="default").complete
    with pytest.raises(KeyboardInterrupt):
        labctl.run(script, station=compact(tmp_path, "default"), out=tmp_path / "run", progress=Interrupt(5))
    script.write_text(SCRIPT.replace("[0, 30, 60]", "[0, 30]"))
    with pytest.raises(labctl.InputError, match="yields other steps"):
        labctl.resume(tmp_path / "run")
    script.write_text(SCRIPT + '    yield {"note": "Mended"}')
    result = labctl.resume(tmp_path / "run" / "raw.sqlite")
    assert "Mended" in result.notes
    assert result.frequency.values == [abs(result.s_se).squeeze().idxmin()]
    assert pattern_error(result, "single-port") < -45


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"s_parameters"', '"s_parameter"', "line 5: unknown key"),
        ("    best", "    1 / 0; best", "line 6: ZeroDivision"),
    ],
)
def test_a_scripts_mistake_names_its_line(tmp_path, old, new, message):
    (tmp_path / "bad.py").write_text(SCRIPT.replace(old, new))
    with pytest.raises(labctl.InputError, match=message):
        labctl.plan(tmp_path / "bad.py", station="default")


@pytest.mark.parametrize("phase", ["start-up", "measuring", "processing"])
@pytest.mark.slow
def test_a_killed_run_resumes_to_the_right_result(tmp_path, phase):
    assert killed_and_resumed(tmp_path, phase, seed=1).error_db < -45


def test_a_run_that_stopped_at_its_first_scanned_point_has_no_pattern_yet(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        dry_run(tmp_path, [sphere(5, phi=[0], scan="continuous")], "harsh", progress=Interrupt(2))
    assert "field_se" not in labctl.process(tmp_path / "run")


def test_a_scripts_later_antenna_is_calibrated_and_resumed_and_no_stop_is_swallowed(tmp_path, no_reports):
    (tmp_path / "two.py").write_text(TWO_ANTENNAS)
    dry_run(
        tmp_path,
        [sphere(180, frequencies="1 GHz")],
        "switched",
        "single-port",
        "first",
        procedure={"ports": 1},
    )
    options = {
        "station": compact(tmp_path, "switched"),
        "out": tmp_path / "run",
        "calibration": tmp_path / "first",
    }
    with pytest.raises(KeyboardInterrupt):
        labctl.run(tmp_path / "two.py", progress=Interrupt(5, "revisit"), **options)
    with pytest.raises(KeyboardInterrupt):
        labctl.resume(tmp_path / "run", progress=Interrupt(14))
    assert pattern_error(labctl.resume(tmp_path / "run"), "single-port") < -45
    assert pattern_error(labctl.load(tmp_path / "run" / "result-2-dual.nc"), "dual-mode") < -45
    finished = (tmp_path / "run" / "raw.sqlite").read_bytes()
    labctl.resume(tmp_path / "run")
    assert (tmp_path / "run" / "raw.sqlite").read_bytes() == finished


def prompts(folder):
    with StoredRun(folder) as store:
        return [event.detail["text"] for event in store.events("asked")]


def test_an_axis_that_lost_its_zero_is_to_be_homed_before_anything_moves(interrupted, monkeypatch):
    before, place = len(prompts(interrupted)), Motor.place
    with StoredRun(interrupted) as store:
        left_at = store.last_point().angles
    monkeypatch.setattr(Motor, "place", lambda self, degrees: place(self, 0.0))
    with pytest.raises(KeyboardInterrupt):
        labctl.resume(interrupted, progress=Interrupt(1))
    axis = next(name for name, degrees in left_at.items() if abs(degrees) > 5)
    first = prompts(interrupted)[before]
    assert f"The {axis} axis reads 0.0°" in first
    assert "home it" in first


def test_axes_that_stand_where_they_were_left_need_no_homing(interrupted):
    with pytest.raises(KeyboardInterrupt):
        labctl.resume(interrupted, progress=Interrupt(1))
    assert not any("home it" in text for text in prompts(interrupted))


def test_the_log_file_tells_of_the_stop_and_of_the_resumption(interrupted):
    labctl.resume(interrupted)
    lines = (interrupted / "run.log").read_text(encoding="utf-8").splitlines()
    words = ["Started", "Asked", "pattern.", "The run stopped", "Started", "Finished", "report.html"]
    remaining = iter(lines)
    assert [word for word in words if not any(word in line for line in remaining)] == []


def test_a_log_file_that_cannot_be_written_loses_nothing(interrupted):
    (interrupted / "run.log").unlink()
    (interrupted / "run.log").mkdir()
    assert labctl.resume(interrupted).attrs["finished"] == 1
