"""A survey of a simulated chamber with one early echo, and the runs that use it."""

import json
import shutil

import numpy as np
import pytest
from typer.testing import CliRunner

import labctl
from labctl.cli.main import app
from labctl.dataset import record
from tests.dry_runs import Interrupt, dry_run, pattern_error, sphere, verdicts, write_procedure, write_station

pytestmark = pytest.mark.slow

ECHO = {"level": -22, "delay": 4e-9, "azimuth": 50, "elevation": 10}
AT_1_GHZ = {"frequencies": "1 GHz"}
SPHERE = sphere(20, **AT_1_GHZ)
CUT = sphere(theta={"start": -90, "stop": 90, "step": 30}, phi=0, **AT_1_GHZ)


def chamber(folder, echo=ECHO, **changes):
    simulation = {"echoes": [echo], "probe_cross_polar": -25, "probe_imbalance": {"gain": -1, "phase": 25}}
    return write_station(folder, "switched", plane_wave=False, simulation=simulation, **changes)


@pytest.fixture(scope="module")
def surveys(tmp_path_factory):
    """The survey as it was interrupted, and as it was then finished."""
    folder = tmp_path_factory.mktemp("surveys")
    options = {"station": chamber(folder), "stepped": True, "progress": Interrupt(300)}
    with pytest.raises(KeyboardInterrupt):
        labctl.survey(write_procedure(folder, [SPHERE]), out=folder / "finished", **options)
    shutil.copytree(folder / "finished", folder / "unfinished")
    labctl.resume(folder / "finished")
    return folder


def test_the_survey_finds_the_echo_and_is_listed(surveys):
    summary = json.loads(CliRunner().invoke(app, ["resume", str(surveys / "finished"), "--json"]).stdout)
    assert summary["echoes"][0] == pytest.approx({key: ECHO[key] for key in summary["echoes"][0]}, abs=3)
    assert summary["advice"].startswith("Mend the")
    assert (surveys / "finished" / "report.html").is_file()
    assert [(run.name, run.status) for run in labctl.list_runs(surveys)] == [
        ("survey", "finished"),
        ("survey", "unfinished"),
    ]


def test_a_run_loses_the_echo_and_needs_the_survey_no_more(surveys, tmp_path):
    shutil.copytree(surveys / "finished", tmp_path / "survey")
    station = chamber(tmp_path, survey="survey", corrections={"gating": True, "polarisation": True})
    step = sphere(10, scan="continuous", sampling="band-limited", **AT_1_GHZ)
    with pytest.raises(KeyboardInterrupt):
        dry_run(tmp_path, [step], station, progress=Interrupt(200))
    shutil.rmtree(tmp_path / "survey")
    result = labctl.resume(tmp_path / "run")
    assert pattern_error(result) < -42
    assert [entry["name"] for entry in record(result, "corrections")] == ["survey"]
    assert verdicts(result)["survey"] == "pass"
    assert "corrections" not in verdicts(result)


def test_a_recipe_corrects_a_run_that_was_made_without_the_survey(surveys, tmp_path):
    before = dry_run(tmp_path, [SPHERE], chamber(tmp_path))
    after = labctl.process(tmp_path / "run", {"modes": "quad", "survey": surveys / "finished"})
    both = {"survey": surveys / "finished", "near_field": {"distance": "3 m"}}
    assert "'near_field' is not applied where the survey" in labctl.process(tmp_path / "run", both).notes
    assert pattern_error(before) > -26
    assert pattern_error(after) < -42


def test_a_room_that_has_changed_is_noticed(surveys, tmp_path):
    station = chamber(tmp_path, ECHO | {"level": -19.7})
    assert verdicts(dry_run(tmp_path, [SPHERE], station, survey=surveys / "finished"))["survey"] == "warn"


def test_the_echoes_of_a_cut_are_bounded_by_the_measured_reflectivity(surveys, tmp_path):
    result = dry_run(tmp_path, [CUT], chamber(tmp_path), survey=surveys / "finished")
    assert any("bounded and not removed" in note for note in record(result, "notes"))
    level = result.error_stray.sel(source="residual echo").item()
    assert 20 * np.log10(level) == pytest.approx(ECHO["level"], abs=2)


@pytest.mark.parametrize(
    ("step", "radius", "changes", "folder", "message"),
    [
        (SPHERE, "300 mm", {}, "finished", "radius of 240 mm"),
        (sphere(20), "240 mm", {}, "finished", "and not 900 MHz"),
        (SPHERE, "240 mm", {"name": "other"}, "finished", "differs from this one in 'name'"),
        (SPHERE, "240 mm", {"axes": {"roll": {"offset": 3}}}, "finished", "'axes.roll.offset'"),
        (SPHERE, "240 mm", {"distance": 4}, "finished", "3 m long"),
        (SPHERE, "240 mm", {}, "unfinished", "is unfinished"),
    ],
)
def test_plan_refuses_a_survey_that_does_not_suit(surveys, tmp_path, step, radius, changes, folder, message):
    procedure = write_procedure(tmp_path, [step], radius=radius)
    with pytest.raises(labctl.InputError, match=message):
        labctl.plan(procedure, station=chamber(tmp_path, **changes), survey=surveys / folder)


def test_a_real_station_refuses_a_simulated_survey(surveys, tmp_path):
    real = {"address": "TCPIP0::127.0.0.1::5025::SOCKET"}
    station = chamber(tmp_path, vna=real, switch=real, controllers={"positioner": real})
    with pytest.raises(labctl.InputError, match="it was simulated"):
        labctl.plan(write_procedure(tmp_path, [SPHERE]), station=station, survey=surveys / "finished")


def test_a_turntable_finds_the_side_of_the_echo(tmp_path):
    station = chamber(tmp_path, geometry="turntable", axes={"roll": None})
    found = labctl.survey(
        write_procedure(tmp_path, [CUT]), station=station, stepped=True, out=tmp_path / "survey"
    )
    assert found.echo_azimuth[0].item() == pytest.approx(ECHO["azimuth"], abs=6)
    assert verdicts(dry_run(tmp_path, [CUT], station, survey=tmp_path / "survey"))["survey"] == "not checked"
