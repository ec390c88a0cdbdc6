import shutil

import pytest

import labctl
from labctl.engine.request import RunRequest
from labctl.engine.run.preflight import check_run
from labctl.errors import InputError
from tests.dry_runs import RECEIVER, sphere, write_procedure

BAND = {"start": "700 MHz", "stop": "1400 MHz", "points": 801}


@pytest.fixture
def small_disk(monkeypatch):
    usage = shutil.disk_usage(".")._replace(total=10**12, free=300_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)


def test_the_sizes_are_those_that_a_wideband_run_was_seen_to_write(tmp_path):
    steps = [{"s_parameters": {"frequencies": BAND}}, sphere(5, frequencies=BAND)]
    plan = labctl.plan(write_procedure(tmp_path, steps, receiver=RECEIVER), station="switched")
    assert plan.data_bytes == pytest.approx(175e6, rel=0.05)
    assert plan.result_bytes == pytest.approx(814e6, rel=0.05)


def test_plan_warns_and_run_refuses_if_the_store_fits_but_the_result_would_not(tmp_path, small_disk):
    procedure = write_procedure(tmp_path, [sphere(10, frequencies=BAND | {"points": 1601})])
    plan = labctl.plan(procedure, station="switched")
    assert plan.data_bytes < 300e6
    assert any("has 300 MB free" in warning for warning in plan.warnings)
    with pytest.raises(InputError, match=r"of raw data.*has 300 MB free.*Nothing has moved"):
        labctl.run(procedure, station="switched", out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(("station", "repeats"), [("switched", 9), ("default", 8), ("harsh", 7)])
def test_the_estimate_for_many_repeats_is_that_of_the_whole_plan(tmp_path, station, repeats):
    procedure = write_procedure(tmp_path, [sphere(90, repeats=repeats), sphere(90, repeats=6)])
    whole = check_run(RunRequest.of(procedure, station, False, None, None, None, None)).planning
    plan = labctl.plan(procedure, station=station)
    assert plan.chamber_seconds == pytest.approx(sum(whole.plan.seconds))
    assert plan.points == whole.planner.estimator.points
    assert plan.travel == pytest.approx(whole.planner.estimator.travel, abs=0.1)
