"""Files that a release wrote must open, whole, in every later one. Never write these fixtures again."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import labctl
from labctl.campaign.store import StoredRun
from labctl.engine.files.station import station_as_stored, station_of_run
from labctl.sim.antenna import load_antenna
from tests.dry_runs import pattern_error


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).parent / "data" / "format-1", tmp_path / "format-1")


def test_a_stored_run_and_recipe_give_the_stored_result(stored):
    before, now = labctl.load(stored / "result.nc"), labctl.process(stored / "run", stored / "recipe.yaml")
    assert set(before.data_vars) <= set(now.data_vars)
    assert abs(now.field_mm - before.field_mm).max() < 0.01
    assert abs(now.s_mm - before.s_mm).max() < 1e-4
    assert "Kept as it was written" in now.notes


def test_a_stored_result_is_processed_again(stored):
    assert pattern_error(labctl.process(stored / "result.nc", {"modes": "dual"}), "dual-mode") < -35


def test_an_unfinished_stored_run_resumes(stored):
    assert pattern_error(labctl.resume(stored / "unfinished"), "dual-mode") < -35


def test_a_stored_station_and_procedure_still_plan(stored):
    assert labctl.plan(stored / "procedure.yaml", station=stored / "station.yaml").stages


@pytest.mark.parametrize(
    ("dry", "serial", "plane_wave"), [(True, "TWIN", True), (False, "TWIN", True), (False, "MY", False)]
)
def test_a_stored_run_had_a_plane_wave_only_if_its_instruments_were_simulated(
    stored, dry, serial, plane_wave
):
    with closing(sqlite3.connect(stored / "run" / "raw.sqlite")) as database, database:
        database.execute("UPDATE about SET value = ? WHERE key = 'simulated'", [json.dumps(dry)])
        database.execute("UPDATE events SET detail = replace(detail, 'TWIN', ?)", [serial])
    with StoredRun(stored / "run") as store:
        assert store.range_parameters().plane_wave == plane_wave


def test_a_stored_dry_runs_calibration_serves_only_a_plane_wave_run(stored):
    station = stored / "station.yaml"
    text = station.read_text(encoding="utf-8") + "\ncalibration_valid_for: 1000000 h\n"
    options = {"station": station, "calibration": stored / "run", "out": stored / "again"}
    station.write_text(text + "plane_wave: false\n", encoding="utf-8")
    with pytest.raises(labctl.InputError, match="differs from this one in 'plane_wave'"):
        labctl.run(stored / "procedure.yaml", **options)
    station.write_text(text, encoding="utf-8")
    result = labctl.run(stored / "procedure.yaml", **options)
    assert "simulated with a plane wave, so this one is too" in result.notes
    with StoredRun(stored / "again") as store:
        assert store.range_parameters().plane_wave
        assert station_of_run(store).station.plane_wave


@pytest.fixture
def stored_2(tmp_path):
    return shutil.copytree(Path(__file__).parent / "data" / "format-2", tmp_path / "format-2")


def test_a_run_of_version_2_is_processed_with_its_stored_standards_and_transformed(stored_2):
    result = labctl.process(stored_2 / "run", {"kit": str(stored_2 / "kit.yaml")})
    assert pattern_error(result, "single-port") < -35
    assert result.wave_order.item() > 0
    assert abs(result.s_se.values - load_antenna("single-port").s(result.sweep_frequency)).max() < 0.005


@pytest.mark.parametrize("version", [1, 2])
def test_an_older_runs_range_reads_as_its_station_states_it(version):
    with StoredRun(Path(__file__).parent / "data" / f"format-{version}" / "run") as store:
        converted, station = store.range_parameters(), station_as_stored(store).station
    assert converted.correction_settings == station.corrections
    assert converted.pure_reference == (version == 1)
    for key in ("uncertainty", "offset", "phase_centre", "cross_polar"):
        assert getattr(converted.reference, key) == getattr(station.reference, key)
    for key in station.tolerances.model_fields_set:
        assert getattr(converted.tolerances, key) == getattr(station.tolerances, key)


@pytest.mark.parametrize(("version", "antenna"), [(1, "dual-mode"), (2, "single-port")])
def test_an_unfinished_older_run_serves_as_a_calibration(tmp_path, monkeypatch, version, antenna):
    stored = shutil.copytree(Path(__file__).parent / "data" / f"format-{version}", tmp_path / "stored")
    with StoredRun(stored / "unfinished") as store:
        soon_after = store.last_time() + 60
    monkeypatch.setattr("time.time", lambda: soon_after)
    options = {
        "station": stored / "station.yaml",
        "calibration": stored / "unfinished",
        "out": stored / "again",
    }
    result = labctl.run(stored / "procedure.yaml", **options)
    assert "is that of the run 'unfinished'" in result.notes
    # Release 0.2.0 gives −34.1 dB with the first of these calibrations.
    assert pattern_error(result, antenna) < -34


def test_an_unfinished_run_of_version_2_resumes(stored_2):
    assert pattern_error(labctl.resume(stored_2 / "unfinished"), "single-port") < -35
