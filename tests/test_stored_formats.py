"""Files that a release wrote must open, whole, in every later one. Never write these fixtures again."""

import shutil
from pathlib import Path

import pytest

import labctl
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
