import csv
import html
import json
import re
import statistics

import numpy as np
import pytest

import labctl
from labctl.engine.results.batch import find_members, open_units
from labctl.plugins import plugin_names
from labctl.report.batch.contents import BatchReport
from labctl.report.batch.extract import extract
from tests.units import GOOD, MISTUNED, command, write_day

ANTENNAS = {"007": GOOD, "=1+1<script>$x$": MISTUNED, "SN3": "patch@2.444GHz"}
BAD = list(ANTENNAS)[1]


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("batch")
    said = command("run", write_day(folder, ANTENNAS), "--out", folder / "day").stdout
    return folder / "day", said


def unit(serial, reflection, limit=10):
    """Return the result of an isotropic unit with this reflection at three frequencies."""
    theta, phi, hertz = np.arange(0, 181, 30), np.arange(0, 360, 45), [1e9, 1.1e9, 1.2e9]
    field = np.zeros((3, 1, len(theta), len(phi), 2), complex)
    field[..., 0] = np.sqrt(1.5 * (1 - reflection**2)) * np.sin(np.radians(theta))[:, None]
    data = labctl.from_arrays(
        frequency=hertz, theta=theta, phi=phi, field=field, s=np.full((3, 1, 1), reflection)
    )
    result = labctl.process(data, {"limits": [{"return_loss": limit}]})
    return result.assign_attrs(front_page=json.dumps({"serial_number": serial}))


def test_a_runs_summary_names_only_the_units_that_need_attention(day):
    lines = day[1].splitlines()
    assert f"{BAD}, unit 2: FAIL" in lines and "2 of 3 results PASS." in lines
    assert len(lines) == len(set(lines)) and "not checked" not in day[1] and "SN3, unit 3" not in day[1]


@pytest.mark.parametrize(("name", "out"), [("report", "first.html"), ("process", "first.nc")])
def test_without_all_the_unit_is_named_and_every_unit_is_judged(day, tmp_path, name, out):
    arguments = name, day[0], "--out", tmp_path / out, "--fail-on-limits", "--overwrite"
    done = command(*arguments)
    assert done.exit_code == 1 and "007" in done.stdout and f"{BAD}: FAIL" in done.stdout
    assert "one of 3 results" in done.stdout and "Gaps in" not in done.stdout
    assert command(*arguments, "--configuration", "unit 3").exit_code == 0


def test_the_summary_of_many_results_says_fail(day, tmp_path):
    lines = command("process", day[0] / "result*.nc", "--out", tmp_path).stdout.splitlines()
    assert ["FAIL" in line for line in lines[1:4]] == ["unit-2" in line for line in lines[1:4]]
    assert lines[-1] == "Yield 66.6 %: 2 of 3 units passed, 1 FAIL."


def test_the_table_of_figures_has_every_unit_as_text(day, tmp_path):
    assert (
        "007, unit 1 alone"
        in command("export", day[0], "--table", "figures", "--out", tmp_path / "one.csv").stdout
    )
    command("export", day[0], "--table", "figures", "--all", "--out", tmp_path / "all.csv")
    rows = list(csv.DictReader((tmp_path / "all.csv").read_text(encoding="utf-8").splitlines()))
    verdicts = {row["serial_number"]: row["verdict"] for row in rows}
    assert len(rows) == 3 * 16 and verdicts == {"'007": "PASS", f"'{BAD}": "FAIL", "SN3": "PASS"}
    reflection = abs(labctl.load(day[0] / "result-3-unit-3.nc").s_se.values.ravel())
    assert [float(row["return_loss_db"]) for row in rows[32:]] == pytest.approx(
        -20 * np.log10(reflection), abs=1e-3
    )


def test_the_page_has_a_row_for_each_unit_and_keeps_its_number_as_text(day, tmp_path):
    done = command(
        "report", day[0], day[0] / "result.nc", "--all", "--out", tmp_path / "a.html", "--fail-on-limits"
    )
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert done.exit_code == 1 and "Yield 66.6 %" in page and BAD not in page
    rows = re.findall(r'<th scope="row">([^<]*)</th><td><span class="badge \w+">(\w+)', page)
    assert [(html.unescape(name), word) for name, word in rows] == [
        ("007", "PASS"),
        (BAD, "FAIL"),
        ("SN3", "PASS"),
    ]


def test_the_pdf_is_written_whatever_the_numbers_hold(day, tmp_path):
    out = labctl.write_report(day[0], tmp_path / "a.pdf", all_units=True)
    assert out.read_bytes().startswith(b"%PDF")


def test_the_spread_and_the_overlay_are_those_of_the_closed_forms():
    reflections = [0.1, 0.2, 0.5]
    report = BatchReport.of(open_units(find_members([unit("A", r) for r in reflections]), extract), {})
    limits, figures = report.parts[0].tables

    def spread(values):
        return pytest.approx(
            [min(values), statistics.mean(values), max(values), statistics.stdev(values)], abs=0.051
        )

    assert limits.rows[0][1:4] == ["2", "1", "0"]
    assert [float(cell.split()[0]) for cell in limits.rows[0][4:]] == spread(
        [-20 * np.log10(r) for r in reflections]
    )
    gains = [10 * np.log10(1.5 * (1 - r**2)) for r in reflections]
    row = next(row for row in figures.rows if "gain" in row[0].lower() and row[2] == "1.1 GHz")
    assert [float(cell) for cell in row[4:]] == spread(gains)
    cut = next(part for part in report.parts if part.name == "cuts").charts[0]
    assert [np.nanmax(curve.y) for curve in cut.curves] == pytest.approx(gains)
    assert "Several results are called A" in report.notes[0]


def test_the_help_names_every_built_in_procedure():
    words = re.findall(r"[\w-]+", re.sub(r"-\n\s+", "-", command("run", "--help").stdout))
    assert set(plugin_names("procedures")) <= set(words)
