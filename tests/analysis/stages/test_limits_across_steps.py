"""Limits, reports and exports of runs whose steps measured different frequencies and directions."""

import csv

import numpy as np
import pytest
import yaml

import labctl
from labctl import dataset
from tests.report.pages import array, embedded, words, written

LOW, HIGH = np.linspace(2.4e9, 2.5e9, 11), np.linspace(5.15e9, 5.85e9, 15)


def judged(data, *limits):
    return dataset.checks(labctl.process(data, {"limits": list(limits)}), "limits")


@pytest.fixture
def two_bands():
    return dataset.network_data([*LOW, *HIGH], np.full((26, 1, 1), 0.1))


@pytest.fixture(scope="module")
def sphere_and_boresight(tmp_path_factory):
    """A sphere at 2.4 GHz, and 40 other frequencies in two directions, of which one is off the sphere's grid."""
    folder = tmp_path_factory.mktemp("steps")
    grid = {"theta": {"start": 0, "stop": 180, "step": 30}, "phi": {"start": 0, "stop": 330, "step": 30}}
    sweep = {"start": "2.395 GHz", "stop": "2.785 GHz", "points": 40}
    procedure = {
        "antenna": {"ports": 1, "radius": "40 mm", "simulated_as": "patch@2.4GHz"},
        "steps": [
            {"pattern": {"frequencies": "2.4 GHz", **grid}},
            {"pattern": {"frequencies": sweep, "theta": [0, 10], "phi": 0}},
        ],
    }
    (folder / "procedure.yaml").write_text(yaml.safe_dump(procedure), encoding="utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("labctl.engine.results.outputs.render_report", lambda *_, **__: None)
        return labctl.run(folder / "procedure.yaml", station="switched", out=folder / "run")


def test_a_limit_does_not_pass_in_the_gap_between_two_bands(two_bands):
    bands = ([3.3e9, 5.85e9], [2.4e9, 5.85e9], [5.2e9, 5.8e9])
    checks = judged(two_bands, *({"return_loss": 10, "band": band} for band in bands), {"bandwidth": "2 GHz"})
    assert [check.verdict for check in checks] == ["not checked", "not checked", "pass", "undecided"]


def test_a_report_draws_and_says_nothing_of_the_gap_between_two_bands(two_bands, tmp_path):
    page = written(two_bands, tmp_path)
    assert "≤ 5.15 GHz to ≥ 5.85 GHz" in words(page)
    assert "(2.4 GHz to 2.5 GHz and 5.15 GHz to 5.85 GHz)" in words(page)
    data = embedded(page)
    curve = data["sections"]["network"]["views"]["0"][0]["curves"][0]
    assert np.flatnonzero(np.isnan(array(data, curve["y"]))).tolist() == [len(LOW)]


def test_an_export_gives_no_return_loss_in_the_gap_between_two_bands(two_bands, tmp_path):
    patterns = dataset.pattern_data([2.45e9, 3.5e9], [0], [0], np.ones((2, 1, 1, 1, 2)), "realised_gain")
    labctl.export(
        labctl.process(two_bands.merge(patterns, compat="override")),
        tmp_path / "figures.csv",
        table="figures",
    )
    rows = csv.DictReader((tmp_path / "figures.csv").read_text().splitlines())
    assert [row["return_loss_db"] for row in rows] == ["20", ""]


@pytest.mark.parametrize("limit", [{"efficiency": 0.8}, {"beamwidth": 120}, {"side_lobe_level": -10}])
def test_a_step_that_cannot_give_a_figure_neither_spoils_its_limit_nor_spans_its_band(
    sphere_and_boresight, limit
):
    anywhere, in_band = judged(sphere_and_boresight, limit, limit | {"band": [2.4e9, 2.5e9]})
    assert anywhere.verdict == "pass"
    assert "No step measured all that it needs at 40 frequencies" in anywhere.finding
    assert in_band.verdict == "not checked"


def test_a_cone_is_judged_on_the_step_that_fills_it(sphere_and_boresight):
    limit = {"gain": -20, "modes": "P1", "scan_angle": 60}
    checks = judged(sphere_and_boresight, limit, limit | {"band": [2.5e9, 2.6e9]})
    assert [check.verdict for check in checks] == ["pass", "not checked"]


def test_a_report_keeps_the_sphere_beside_a_longer_sweep_in_two_directions(sphere_and_boresight, tmp_path):
    page = written(sphere_and_boresight, tmp_path)
    data = embedded(page)
    table = words(page).partition("(21 of 41 frequencies)")[2]
    assert "Total efficiency" in table.partition("GHz")[0]
    assert " 2.4 GHz " in table.partition("2.785 GHz")[0]
    cuts, maps = (
        data["sections"][name]["views"][key] for name, key in (("cuts", "1,0,0,0"), ("patterns", "1,0,0"))
    )
    # Ludwig's definition is singular at the two ends, behind the beam.
    assert all(np.isfinite(array(data, cut["curves"][0]["y"])[1:-1]).all() for cut in cuts)
    assert np.isfinite(array(data, maps[0]["values"])).all()
    assert "coverage" not in data["sections"]
