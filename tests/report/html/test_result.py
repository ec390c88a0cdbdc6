"""What the report says, read from its HTML."""

import json
import re
import shutil

import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import labctl
from labctl import dataset
from labctl.cli.main import app
from labctl.formats.netcdf import save
from labctl.report.quantities import MERITS, stated
from tests.analysis.antennas import QUAD, RECEIVER, joined, reference, short_dipoles
from tests.report.pages import AWKWARD, array, embedded, words, written

NETWORK = ["s_se", "sweep_frequency", "port_in", "port_out"]


def with_nan(data, name, place):
    data[name].values[place] = np.nan
    return data


def without_phase(data):
    return data.assign(
        field_se=abs(data.field_se).astype(complex).assign_attrs(scale="relative", phase="absent")
    )


def boresight_gains(_):
    gains = {"antenna_gain": (("antenna", "gain_frequency"), [[10, 20], [2, 4]])}
    return xr.Dataset(gains, {"antenna": ["a", "b"], "gain_frequency": [1e9, 2e9]}, dataset.stamp())


WITH_CUTS = "cuts gains network spectrum merits"
WITH_MAPS = "cuts patterns gains network spectrum merits"
KINDS = {
    "S-parameters alone": (lambda d: d[["s_se", "z_se"]], "network"),
    "patterns alone": (lambda d: d.drop_vars(NETWORK), "cuts patterns gains spectrum merits"),
    "one port": (lambda d: d.sel(port=[1], port_in=[1], port_out=[1]), WITH_MAPS),
    "two cuts": (lambda d: d.sel(phi=[0, 90, 180, 270]), WITH_CUTS),
    "one azimuth cut as modes": (
        lambda d: labctl.process(d.sel(theta=[90]), {"modes": "dual"}),
        "cuts gains network spectrum beams weights merits",
    ),
    "one direction": (lambda d: d.sel(theta=[0], phi=[0]), "gains network merits"),
    "one frequency": (lambda d: d.isel(frequency=[0]), "cuts patterns network"),
    "no phase or scale": (without_phase, WITH_MAPS),
    "no pattern yet": (lambda d: with_nan(d, "field_se", ...), "gains network coverage"),
    "no S-parameter yet": (lambda d: with_nan(d, "s_se", ...), "cuts patterns gains spectrum merits"),
    "boresight gains": (boresight_gains, "gains"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_data_gets_the_sections_that_it_can_fill(kind, tmp_path):
    make, sections = KINDS[kind]
    page = written(make(reference("dual")), tmp_path)
    # Whether the axial ratio is shown depends on the polarisation, not on the kind of data.
    found = [name for name in re.findall(r'<section id="(\w+)"', page) if name not in ("ellipse", "setup")]
    assert found == ["summary", *sections.split(), "record"]
    assert not re.search(r"\b(nan|inf|None)\b|∞", words(page))


def test_the_verdict_opens_the_page_with_every_failure_and_limit(result, tmp_path):
    doubtful = result.copy().assign_attrs(simulated=1, finished=0)
    dataset.add_to_record(
        doubtful, "health", [dataset.Check("cables", "fail", "One is loose.", "Tighten it.")]
    )
    opening = words(written(doubtful, tmp_path).partition("</header>")[0])
    assert "Simulated, not measured Unfinished" in opening
    assert "Limits fail 1 of 2 limits failed. The measurement has a fault" in opening
    assert "Measurement fault The run is unfinished. 1 health check found a fault." in opening
    assert "fault cables One is loose." in opening
    assert "Tighten it." not in opening
    assert "match pass return loss at least 10 dB" in opening
    assert f"{AWKWARD} fail peak gain at least 20 dBi" in opening


def test_nothing_passes_where_the_recipe_sets_no_limit(tmp_path):
    text = words(written(short_dipoles([[0, 0, 1]], step=15), tmp_path))
    assert "Measurement healthy" in text
    assert "0 dB is circular" not in text
    assert not re.search(r"\b(pass|passed|fail|failed)\b", text, re.IGNORECASE)


def test_a_figure_below_the_noise_is_a_bound_and_one_above_it_is_not(tmp_path):
    def row(minor_axis):
        data = short_dipoles([[1, 1j * minor_axis, 0]], step=15).sel(theta=[0], phi=[0])
        data["error_additive"] = ("source", "frequency", "port"), [[[0.01 * np.sqrt(1.5)]]]
        text = words(written(data.assign_coords(source=["noise"]), tmp_path))
        return re.search(r"Port 1 (linear|\S+ elliptical) (.*?) Over", text)[2].split()

    # A minor axis of 1e-4 and twice an error of 0.01/√2 come to −36.9 dB.
    sign, axial_ratio, cross_sign, _ = row(1e-4)
    assert (sign, cross_sign, float(axial_ratio)) == (">", "<", pytest.approx(36.9, abs=0.15))
    # With no minor axis at all, twice the error of the whole field stands in for its own.
    assert 30 < float(row(0)[1]) < 37
    assert float(row(0.2)[0]) == pytest.approx(13.98, abs=0.06)


@pytest.mark.parametrize(
    ("scale", "name", "unit"),
    [("realised_gain", "Realised gain", "dBi"), ("relative", "Relative level", "dB")],
)
def test_one_direction_is_shown_against_frequency_as_a_plot_and_a_table(tmp_path, scale, name, unit):
    field = np.array([[1, 0], [2, 0], [10, 0]]).reshape(3, 1, 1, 1, 2)
    page = written(dataset.pattern_data([1e9, 2e9, 3e9], [0], [0], field, scale), tmp_path)
    assert re.search(rf"{name} on boresight \({unit}\).* 2 GHz 6.0.* 3 GHz 20.0", words(page))
    assert ("dBi" in words(page)) == (unit == "dBi")
    data = embedded(page)
    (chart,) = data["sections"]["gains"]["views"]["0"]
    assert chart["title"] == f"{name} on boresight"
    assert array(data, chart["curves"][0]["y"]) == pytest.approx([0, 6.02, 20], abs=0.02)
    assert "cuts" not in data["sections"]


def test_a_page_offers_the_frequencies_that_are_asked_for(tmp_path):
    cuts = reference("dual").sel(phi=[0, 180])
    page = labctl.write_report(cuts, tmp_path / "r.html", frequency="900MHz,1.1GHz").read_text(
        encoding="utf-8"
    )
    assert re.findall(r"Patterns at (\S+ .Hz)</caption>", page) == ["900 MHz", "1.1 GHz"]
    with pytest.raises(labctl.InputError, match="nearest is at 1 GHz"):
        labctl.write_report(cuts, tmp_path / "r.pdf", frequency="1.01 GHz")


def test_a_figure_that_is_shown_for_one_cut_is_not_said_to_be_left_out_altogether(tmp_path):
    text = words(written(short_dipoles([[0, 0, 1]], step=15).sel(phi=[0, 180]), tmp_path))
    shown, _, left_out = text.partition("What is left out")
    assert "Beamwidth, xz" in shown
    assert "some values of beamwidth" in left_out
    assert "some values of directivity" not in left_out


def test_a_limit_that_could_not_be_checked_is_no_pass(tmp_path):
    result = labctl.process(reference("dual")[["s_se", "z_se"]], {"limits": [{"peak_gain": "3 dBi"}]})
    assert "undecided 1 limit could not be checked." in words(written(result, tmp_path))


def test_the_headline_of_a_mismatched_short_dipole_has_its_closed_forms(tmp_path):
    result = labctl.process(short_dipoles([[0, 0, 1]], s=[[0.1]]), {"receiver": RECEIVER})
    result["field_se_uncertainty"] = xr.full_like(abs(result.field_se), 0.01 * np.sqrt(1.485))
    result["s_se_uncertainty"] = xr.full_like(abs(result.s_se), 0.001)
    text = words(written(result, tmp_path))
    # 1.5 · 0.99 is 1.72 dBi; 2 % in amplitude is 0.18 dB; and 1.5 λ²/4π over 37 K is 0.00029 m²/K.
    assert "Peak realised gain 1.72 ± 0.18 dBi" in text
    assert "Port 1 20.00 ± 0.18 1.72 ± 0.18 θ = 90°" in text
    assert "Best sensitivity 0.00029 m²/K" in text


@pytest.mark.parametrize(
    ("value", "ends", "text"),
    [
        (10, (5, 12.6), "10.0 +1.0/−3.0"),
        (10, (8.9, 11.2), "10.0 ± 0.5"),
        (10, (-1, 16), "<\N{NO-BREAK SPACE}12.1"),
        (0.5, (0.49999, 0.50001), "−3.01 ± 0.01"),
        (0, (np.nan, np.nan), "<\N{NO-BREAK SPACE}−100"),
        (1e6, (5e5, 1e9), ">\N{NO-BREAK SPACE}56.9"),
        (np.nan, (1, 2), "–"),
    ],
)
def test_an_uncertainty_is_never_made_to_look_smaller_than_it_is(value, ends, text):
    assert stated(MERITS["peak_gain"], value, ends) == text


def test_the_minimum_in_a_cone_that_was_not_all_measured_is_only_a_bound(tmp_path):
    whole, cuts = (labctl.process(reference("quad").sel(phi=phi), QUAD) for phi in (slice(None), [0, 180]))
    assert "Minimum IXR ≤" not in words(written(whole, tmp_path))
    assert "Minimum IXR ≤" in words(written(cuts, tmp_path))


def test_a_large_data_set_gets_a_bounded_choice_and_says_so(tmp_path):
    random, sweep = np.random.default_rng(1), np.linspace(1e9, 2e9, 2001)
    s = np.tile(0.5 * np.eye(17), (len(sweep), 1, 1))
    s[1234, 0, 0] = 0.01
    field = random.normal(size=(30, 17, 1, 1, 2)) / 10
    page = written(joined(sweep, s, sweep[::67], [0], [0], field), tmp_path)
    assert len(page.encode()) < 8e6
    assert re.search(r"offered at \d+ of the 30 frequencies.*first 16 of 17 ports", words(page))
    data = embedded(page)
    curve = data["sections"]["network"]["views"]["0"][0]["curves"][0]
    x, y = array(data, curve["x"]), array(data, curve["y"])
    assert len(y) < 1100
    assert (x[y.argmin()], y.min()) == pytest.approx((sweep[1234] / 1e6, -40), abs=0.02)


def test_a_finished_run_has_its_report_and_a_lost_one_is_written_again(watched, tmp_path):
    shutil.copytree(watched[0], tmp_path, dirs_exist_ok=True)
    first = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert f"Simulated, not measured Finished {AWKWARD}" in words(first)
    assert re.search(r"Peak realised gain [\d.]+ ± [\d.]+ dBi", words(first))
    (tmp_path / "report.html").unlink()
    labctl.resume(tmp_path)
    assert (tmp_path / "report.html").read_text(encoding="utf-8") == first


def test_a_result_with_its_dimensions_in_another_order_gets_the_same_report(tmp_path):
    result = labctl.process(reference("skewed").isel(frequency=[0], phi=[0, 12]))
    assert written(result.transpose(), tmp_path) == written(result, tmp_path)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda result: result.sel(frequency=1e9), "Select with a list"),
        (lambda result: result.sel(mode=["MM2", "MM1"]), "Select the same in each"),
        (lambda result: result.sel(phi=[90, 0]), "sortby"),
        (lambda result: result.assign_attrs(health="fine"), "attribute 'health'"),
        (lambda result: result.drop_vars("field_mm"), "Process it again"),
    ],
)
def test_a_result_that_was_changed_out_of_shape_is_refused(result, tmp_path, change, complaint):
    with pytest.raises(labctl.InputError, match=complaint):
        written(change(result), tmp_path)


def test_neither_an_earlier_report_nor_any_data_is_overwritten_unasked(tmp_path):
    data = dataset.network_data([1e9], [[[0.1]]])
    for name, options, complaint in [("r.html", {}, "exists"), ("raw.sqlite", {"overwrite": True}, "html")]:
        (tmp_path / name).write_text("mine", encoding="utf-8")
        with pytest.raises(labctl.InputError, match=complaint):
            labctl.write_report(data, tmp_path / name, **options)
        assert (tmp_path / name).read_text(encoding="utf-8") == "mine"


def test_the_command_can_fail_on_a_limit_and_still_writes_the_report(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    save(
        labctl.process(dataset.network_data([1e9], [[[0.5]]]), {"limits": [{"return_loss": 10}]}),
        tmp_path / "a.nc",
    )
    done = CliRunner().invoke(app, "report a.nc --out r.html --fail-on-limits --json")
    assert (done.exit_code, json.loads(done.stdout)["limits"][0]["verdict"]) == (1, "fail")
    assert "Return loss fail at least 10 dB 6.021 dB" in words(
        (tmp_path / "r.html").read_text(encoding="utf-8")
    )
