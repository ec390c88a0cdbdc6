"""A step's accuracy: what the planner chooses for it, the cuts that a run adds, and what is said of it."""

import numpy as np
import pytest
from scipy.special import jv
from typer.testing import CliRunner

import labctl
from labctl.analysis.reduction.accuracy import beyond_the_cuts
from labctl.campaign.plan import accuracy
from labctl.campaign.store import StoredRun
from labctl.cli.main import app
from labctl.engine.run import execute
from tests.dry_runs import Interrupt, dry_run, pattern_error, sphere, verdicts, write_procedure, write_station

ONE_PORT = {"antenna": "single-port", "procedure": {"ports": 1}}
FORWARD = {"start": 0, "stop": 90, "step": 15}
SCRIPT = """
antenna = {"ports": 1, "radius": "100 mm"}

def steps(run):
    yield %r
"""


def cuts_of(folder):
    with StoredRun(folder) as store:
        return len(store.planned_steps()[0].cuts)


@pytest.mark.parametrize(("size", "level_db"), [(2, -40), (5.5, -40), (5.5, -70), (60, -50)])
def test_the_first_cuts_are_the_fewest_that_hold_a_dipole_on_the_rim(size, level_db):
    circles = accuracy.circles_needed(size / (2 * np.pi), 299_792_458, level_db)
    assert jv(circles - 1, size) / 2 <= 10 ** (level_db / 20) < jv(circles - 2, size) / 2


@pytest.mark.parametrize("count", [12, 16, 20])
def test_the_error_between_cuts_is_foretold_within_6_db_from_the_cuts_alone(count):
    def ring(phi):
        return np.exp(4j * np.cos(phi - 0.4))

    cuts, fine = (2 * np.pi * np.arange(n) / n for n in (count, 720))
    orders = np.arange(1 - count // 2, count // 2)
    rebuilt = np.exp(1j * np.outer(fine, orders)) @ np.fft.fft(ring(cuts))[orders] / count
    foretold = beyond_the_cuts(ring(cuts)[None, :, None])
    assert 0.5 < foretold / np.abs(rebuilt - ring(fine)).max() < 2


def test_a_looser_accuracy_is_quicker_and_one_out_of_reach_is_named(tmp_path):
    def plan(station, level):
        step = sphere(10, frequencies={"start": "1 GHz", "stop": "1.1 GHz", "points": 101}, accuracy=level)
        return labctl.plan(write_procedure(tmp_path, [step]), station=station)

    loose, tight = plan("switched", "-30 dB"), plan("switched", "-50 dB")
    assert loose.chamber_seconds < 0.5 * tight.chamber_seconds
    assert not loose.warnings + tight.warnings
    assert "-40 dB cannot be reached" in plan("ordinary", "-40 dB").warnings[0]
    with pytest.raises(labctl.InputError, match="accuracy"):
        plan("switched", "40 dB")


def test_plan_prints_what_the_axes_alone_would_allow(tmp_path):
    station = write_station(tmp_path, "switched")
    slow = labctl.plan(write_procedure(tmp_path, [sphere(30, scan="continuous")]), station=station)
    # Six circles at 12°/s, and never more than all the travel.
    assert 6 * 360 / 12 < slow.turning_seconds <= sum(slow.travel.values()) / 12 < slow.chamber_seconds
    printed = CliRunner().invoke(app, ["plan", str(tmp_path / "procedure.yaml"), "--station", str(station)])
    assert "The axes' speeds alone would allow" in printed.output


def test_an_antenna_inside_its_radius_gets_no_more_cuts(tmp_path):
    step = sphere(10, theta=FORWARD, frequencies="1 GHz", accuracy="-40 dB")
    result = dry_run(tmp_path, [step], "switched", **ONE_PORT)
    assert cuts_of(tmp_path / "run") == 18
    assert pattern_error(result, "single-port") < -40
    assert verdicts(result)["accuracy"] == "pass"


@pytest.mark.slow
def test_cuts_are_added_before_the_next_step_when_the_orders_show_the_need_despite_two_stops(
    tmp_path, monkeypatch
):
    # The antenna stands off the centre, and so outside the radius that is stated.
    station = write_station(tmp_path, "switched", simulation={"antenna_offset": ["120 mm", 0, 0]})
    step = sphere(10, theta=FORWARD, frequencies="1 GHz", accuracy="-40 dB")
    steps, small = [step, {"s_parameters": {"frequencies": "1 GHz"}}], {"ports": 1, "radius": "20 mm"}

    def killed(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(execute, "review_cuts", killed)
        with pytest.raises(KeyboardInterrupt):
            dry_run(tmp_path, steps, station, "single-port", procedure=small)
    assert cuts_of(tmp_path / "run") == 8
    with pytest.raises(KeyboardInterrupt):
        labctl.resume(tmp_path / "run", progress=Interrupt(60))
    activities = []
    result = labctl.resume(tmp_path / "run", progress=lambda progress: activities.append(progress.activity))
    assert cuts_of(tmp_path / "run") == 16
    assert activities.index("s-parameters") > len(activities) - activities[::-1].index("pattern") - 1
    assert "as many again were added" in result.notes
    every = dry_run(tmp_path, [sphere(10, theta=[75], frequencies="1 GHz")], station, out="all", **ONE_PORT)
    assert abs(result.field_se.sel(theta=[75]) - every.field_se).max() < 0.01 * abs(result.field_se).max()


@pytest.mark.slow
def test_a_scripted_run_resumes_on_its_stored_cuts_where_the_planner_would_now_choose_others(
    tmp_path, monkeypatch
):
    script = tmp_path / "script.py"
    step = sphere(10, theta=FORWARD, frequencies="1 GHz", scan="continuous", sampling="band-limited")
    script.write_text(SCRIPT % step, encoding="utf-8")
    options = {
        "station": write_station(tmp_path, "switched"),
        "antenna": "single-port",
        "out": tmp_path / "run",
    }
    with monkeypatch.context() as patch:
        patch.setattr(accuracy, "circles_needed", lambda *_: 9)
        patch.setattr(accuracy, "sampling_limit_db", lambda _: None)
        with pytest.raises(KeyboardInterrupt):
            labctl.run(script, progress=Interrupt(50), **options)
    assert pattern_error(labctl.resume(tmp_path / "run"), "single-port") < -45
    assert cuts_of(tmp_path / "run") == 18
