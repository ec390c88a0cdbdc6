"""What a report has for an ordinary antenna, and how its reader chooses otherwise."""

import json
import re

import numpy as np
import pytest
from typer.testing import CliRunner

import labctl
from labctl import dataset
from labctl.cli.main import app
from labctl.formats.netcdf import save
from labctl.report.record import without_advice
from tests.analysis.antennas import short_dipoles
from tests.dry_runs import dry_run
from tests.report.pages import array, embedded, router, words, written

LIMITS = [
    {"name": "Match 2.4", "return_loss": "10 dB", "band": ["2.4 GHz", "2.5 GHz"]},
    {"efficiency": "60 %", "band": ["5.2 GHz", "5.8 GHz"]},
    {"efficiency": "79.5 %", "band": ["2.4 GHz", "2.5 GHz"]},
]
NETWORK = dataset.network_data([1e9], [[[0.1]]])


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    return written(router(limits=LIMITS, decision="guarded"), tmp_path_factory.mktemp("router"))


def sections(page):
    return set(re.findall(r'<(?:section|details) id="(\w+)"', page)) - {"summary", "setup"}


def test_separate_antennas_get_nothing_on_beams_or_leakage(page):
    shown = words(page) + json.dumps(embedded(page)["sections"])
    assert not re.search("beamformer|field of view|floor of leakage|credible|weights", shown, re.IGNORECASE)


def test_the_pattern_comes_before_the_verdicts_with_a_curve_for_each_port_and_band(page):
    assert page.index('id="overview"') < page.index('id="identity"') < page.index('id="limits"')
    data = embedded(page)
    surface, cut, _ = data["sections"]["overview"]["views"][""]
    peaks = {curve["label"]: array(data, curve["y"]).max() for curve in cut["curves"]}
    assert (surface["kind"], len(peaks)) == ("surface", 4)
    assert peaks["Port 1, 5.5 GHz"] == pytest.approx(10 * np.log10(1.5 * 0.5), abs=0.01)


def test_each_limit_has_its_requirement_result_uncertainty_and_margin_under_the_named_rule(page):
    text = words(page)
    assert "Requirement Result Uncertainty Margin" in text
    assert "Match 2.4 pass return loss at least 10 dB from 2.4 GHz to 2.5 GHz 20" in text
    assert re.search(
        r"fail at least 60 % from 5.2 GHz to 5.8 GHz 50\S* % ± 2\S* % −10\S* % Port \d at 5.5 GHz", text
    )
    assert "Efficiency undecided at least 79.5 %" in text
    assert "1 of 3 limits failed. 1 limit is undecided." in text
    assert "Decision rule: guarded" in text


def test_each_band_has_its_row_its_uncertainty_and_its_matched_band(page):
    text = words(page)
    # A short dipole has 1.76 dBi. The lower band is 80 % to 90 % efficient, and the upper one 50 % to 70 %.
    assert re.search(r"2.4 GHz to 2.5 GHz Port 1 20.0 40.0 0.79 ± 0.09 1.30 ± 0.09 80.0 ± 1.6 0.0100", text)
    assert re.search(r"5.2 GHz to 5.8 GHz Port 1 20.0 40.0 −1.25 ± 0.18 0.2 ± 0.5 50.0 ± 2.0 0.0100", text)
    assert "up to ± 0.09 dB (2.4 GHz to 2.5 GHz) up to ± 0.52 dB (5.2 GHz to 5.8 GHz)" in text
    assert re.search(r"2.2\d+ GHz to 2.6\d+ GHz 4.9\d+ GHz to 6.0\d+ GHz", text)


def test_nothing_is_drawn_across_the_gap_between_bands(page):
    data = embedded(page)
    views = [data["sections"][name]["views"]["0"] for name in ("gains", "merits", "uncertainty")]
    curves = [c for view in views for chart in view for c in chart["curves"] if c["style"] != "limit"]
    assert len(curves) > 10
    for curve in curves:
        x, y = array(data, curve["x"]), array(data, curve["y"])
        assert not (np.isfinite(y[:-1] + y[1:]) & (np.diff(x) > 1)).any(), curve["label"]
    stripes = data["sections"]["spectrum"]["views"]["0"][0]
    gigahertz = array(data, stripes["theta"])
    values = array(data, stripes["values"]).reshape(len(gigahertz), -1)
    assert np.isnan(values[np.abs(gigahertz - 3.4).argmin()]).all()


def test_a_low_envelope_correlation_has_a_table_and_a_scale_of_its_own(page):
    assert "Envelope correlation Frequency Port 1 and Port 2 2.4 GHz 0.0100" in words(page)
    charts = embedded(page)["sections"]["merits"]["views"]["0"]
    (chart,) = (chart for chart in charts if "correlation" in chart["title"])
    assert 0.01 < chart["y_range"][1] < 0.02


def test_the_recipe_chooses_sections_and_a_call_takes_its_place(tmp_path, caplog):
    pair = short_dipoles([[0, 0, 1], [1, 0, 0]], step=45)
    result = labctl.process(pair, {"report": {"sections": ["Beamformers", "record"]}})
    assert sections(written(result, tmp_path)) == {"beams", "record"}
    chosen = labctl.write_report(result, tmp_path / "r.html", sections="reflection, delay")
    assert sections(chosen.read_text(encoding="utf-8")) == {"network"}
    assert "nothing for these sections of the report: delay" in caplog.text


def test_the_command_leaves_sections_out_and_refuses_an_unknown_one(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    save(NETWORK, tmp_path / "a.nc")
    done = CliRunner().invoke(app, "report a.nc --out r.html --sections no-record,no-operator")
    assert done.exit_code == 0, done.output
    assert sections((tmp_path / "r.html").read_text(encoding="utf-8")) == {"network"}
    with pytest.raises(labctl.InputError, match=r"no section 'cutz'. Did you mean 'cuts'"):
        labctl.write_report(NETWORK, tmp_path / "s.html", sections=["no-cutz"])
    with pytest.raises(labctl.InputError, match="no section 'cutz'"):
        labctl.process(NETWORK, {"report": {"sections": "cutz"}})


def test_advice_is_only_in_the_operators_section(tmp_path):
    result = labctl.process(NETWORK)
    dataset.add_to_record(result, "health", [dataset.Check("cables", "warn", "One moved.", "Tighten it.")])
    dataset.add_to_record(result, "notes", ["The steps are coarse. Use 15° or less."])
    for_all, for_operator = map(words, written(result, tmp_path).split('<details id="operator"'))
    assert all(text in for_all for text in ("One moved.", "The steps are coarse."))
    assert all(text in for_operator and text not in for_all for text in ("Tighten it.", "Use 15°"))


@pytest.mark.parametrize(
    "note", ["Radome on. Run 2 of 3.", "Use of a 10 dB pad.", "Rain. Check again tomorrow."]
)
def test_a_users_own_note_stays_whole(note):
    assert without_advice(note) == note


def test_a_note_that_a_user_gave_to_a_run_is_never_taken_for_advice(tmp_path):
    first, later = "Radome on. Use a 10 dB pad.", "Cable moved. Set aside the 2 GHz cut."
    dry_run(tmp_path, [{"s_parameters": {"frequencies": [1e9, 1.1e9]}}], note=first)
    labctl.add_note(tmp_path / "run", later)
    for_all = words(written(labctl.process(tmp_path / "run"), tmp_path).split('<details id="operator"')[0])
    assert first in for_all
    assert later in for_all


def test_a_result_of_an_earlier_release_has_its_limits_distance_and_reference_antenna(tmp_path):
    result = labctl.process(short_dipoles([[0, 0, 1]], step=45)).assign_attrs(
        limits=json.dumps(
            [{"name": "match", "verdict": "pass", "finding": "The worst is 20 dB.", "advice": ""}]
        ),
        station_file="distance: 4500 mm\nreference: {name: Horn 7}",
    )
    text = words(written(result, tmp_path))
    assert "Distance 4.5 m Reference antenna Horn 7" in text
    assert "pass match The worst is 20 dB. Decision rule: simple" in text


def test_the_report_number_follows_the_recipe_unless_it_is_given(tmp_path):
    def number(result):
        return re.search(r'id="number">(.*?)<', written(result, tmp_path))[1]

    plain, limited = labctl.process(NETWORK), labctl.process(NETWORK, {"limits": LIMITS[:1]})
    assert number(plain) == number(plain.copy()) != number(limited)
    assert number(plain.assign_attrs(front_page='{"report_number": "TR-007"}')) == "TR-007"
