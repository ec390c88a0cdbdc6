"""A run's raw sweeps, exported and imported again, give the run's own patterns."""

import shlex

import pytest
from typer.testing import CliRunner

import labctl
from labctl.cli.main import app
from tests.dry_runs import dry_run, sphere, write_station
from tests.generator.round_trip import LIMIT_DB, round_trip_error_db

ECHO = {"level": "-20 dB", "delay": "18 ns", "azimuth": 60, "elevation": 10}


@pytest.fixture(scope="module")
def cut(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cut")
    station = write_station(folder, "switched", corrections={"gating": True}, simulation={"echoes": [ECHO]})
    step = {"pattern": {"frequencies": "1 GHz", "theta": [-30, 0, 30], "phi": 0}}
    dry_run(folder, [step], station, "single-port", procedure={"ports": 1})
    return folder / "run"


def test_the_printed_import_reads_the_sweeps_and_gating_them_gives_the_run(cut, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    export = ["export", str(cut), "--sweeps", "--out", "sweeps"]
    printed = CliRunner().invoke(app, export).output.splitlines()[-1]
    assert CliRunner().invoke(app, shlex.split(printed)[1:]).exit_code == 0
    own = labctl.load(cut).field_se.sel(theta=30)
    found = labctl.process("sweeps.nc", {"corrections": ["gating"]}).field_se.sel(
        theta=30, frequency=own.frequency
    )
    assert abs(found - own).max() < 10 ** (LIMIT_DB / 20) * abs(own).max()
    assert CliRunner().invoke(app, export).exit_code != 0


def test_a_run_takes_the_gate_of_a_recipe(cut):
    result = labctl.process(cut, {"gate": {"width": "12 ns"}})
    assert (result.gate_opens.item(), result.gate_closes.item()) == pytest.approx((-6e-9, 6e-9))
    late = result.delay_response.where(result.delay > 10e-9).squeeze()
    assert late.idxmax("delay").item() == pytest.approx(18e-9, abs=1e-9)
    assert labctl.process(result).field_se.equals(result.field_se)


@pytest.mark.slow
def test_a_sphere_in_a_harsh_room_is_gated_and_transformed_alike(tmp_path):
    station = write_station(tmp_path, "harsh", plane_wave=False)
    step = sphere(20, frequencies=["900 MHz", "1 GHz"])
    dry_run(tmp_path, [step], station, "single-port", procedure={"ports": 1}, plane_wave=False)
    corrections, near_field = ["gating", "near_field"], {"distance": 3, "radius": 0.24}
    assert round_trip_error_db(tmp_path / "run", tmp_path / "sweeps", corrections, near_field) < LIMIT_DB
