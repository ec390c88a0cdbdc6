"""The table of corrections, and the report of a correction that was asked for and not applied."""

import pytest

import labctl
from labctl.dataset import checks
from tests.dry_runs import dry_run, write_station

CUT = {"pattern": {"frequencies": "1 GHz", "theta": [-30, 0, 30], "phi": 0}}


def warnings(result):
    return " ".join(c.finding for c in checks(result) if (c.name, c.verdict) == ("corrections", "warn"))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("leakage")
    station = write_station(folder, "switched", corrections={"leakage": True})
    dry_run(folder, [CUT], station, "single-port", procedure={"ports": 1, "corrections": ["leakage"]})
    return folder / "run"


def test_a_correction_that_an_archive_cannot_have_is_refused_unless_it_was_stored(tmp_path):
    (tmp_path / "antenna.s1p").write_text("# GHz S RI R 50\n1 0.1 0\n2 0.2 0\n", encoding="utf-8")
    data = labctl.import_files(tmp_path / "antenna.s1p")
    with pytest.raises(labctl.InputError, match="cannot be gated"):
        labctl.process(data, {"corrections": ["gating"]})
    result = labctl.process(data.assign_attrs(recipe='{"corrections": ["gating", "drift"]}'))
    assert "not applied: gating, drift" in warnings(result)
    assert not warnings(labctl.process(result, {"corrections": "auto"}))


def test_a_correction_that_a_run_cannot_have_is_reported_or_refused(run):
    assert "not applied: near_field" in warnings(
        labctl.process(run, {"corrections": ["leakage", "near_field"]})
    )
    with pytest.raises(labctl.InputError, match="measures nothing for gating"):
        labctl.process(run, {"corrections": ["gating"]})


def test_a_result_keeps_its_corrections_and_says_so_if_the_recipe_leaves_one_out(run):
    assert not warnings(labctl.process(run / "result.nc"))
    assert "has had them: leakage" in warnings(labctl.process(run / "result.nc", {"corrections": "none"}))
