"""The PDF report, as another program reads it."""

import re
import shutil
import subprocess

import pytest
from typer.testing import CliRunner

import labctl
from labctl import dataset
from labctl.cli.main import app
from labctl.formats.netcdf import save
from tests.analysis.antennas import reference
from tests.report.pages import AWKWARD, router

pytestmark = pytest.mark.skipif(not shutil.which("pdftotext"), reason="Poppler is not installed")


def pages(path):
    text = subprocess.run(["pdftotext", "-raw", path, "-"], capture_output=True, check=True).stdout.decode()
    return [" ".join(page.split()) for page in text.split("\f")[:-1]]


def test_every_mode_has_its_cuts_at_the_chosen_frequencies(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    patterns = reference("dual").sel(phi=[0, 180]).drop_dims(["sweep_frequency", "port_in", "port_out"])
    save(labctl.process(patterns), tmp_path / "a.nc")
    done = CliRunner().invoke(app, "report a.nc --out r.pdf --frequency 900MHz,1.1GHz --sections cuts")
    assert done.exit_code == 0, done.output
    cuts = set(re.findall(r"(Port \d), φ = 0° (\S+ .Hz)", " ".join(pages("r.pdf"))))
    assert cuts == {(port, at) for port in ("Port 1", "Port 2") for at in ("900 MHz", "1.1 GHz")}


@pytest.fixture(scope="module")
def printed(steered, tmp_path_factory):
    return pages(labctl.write_report(steered, tmp_path_factory.mktemp("printed") / "r.pdf"))


def test_the_front_page_has_the_procedures_words_and_every_page_says_that_it_is_simulated(printed):
    front, *others = printed
    assert AWKWARD in front
    assert all(fact in front for fact in ("Serial number 007", "Operator Bench 2", "Distance compact range"))
    assert re.search(r"Uncertainty of gain ± \d\.\d\d", front)
    assert "Realised gain (dBi) against θ" in front
    assert re.search(r"all together ± \d\.\d\d", others[0])
    assert "envelope" in " ".join(others)
    assert all("Simulated, not measured" in page for page in others)


def test_every_page_has_the_reports_number_and_the_total_and_the_contents_are_true(printed):
    for number, page in enumerate(printed, 1):
        assert "Report TR-42" in page
        assert f"Page {number} of {len(printed)}" in page
    contents = re.search(r"(\d Method and equipment .*?\d Record)", printed[1])[1]
    entries = re.findall(r"(\d+) (\D+)", contents)
    assert len(entries) >= 6
    assert all(title.strip() in printed[int(page) - 1].replace(contents, "") for page, title in entries)


def test_the_second_page_says_what_was_used_and_has_a_place_to_sign(printed):
    for fact in (
        "Reference antenna Horn 7",
        "Network analyser Keysight",
        "Gain is by comparison",
        "Calibration certificates Horn 7: 2026-01-10",
        "Measured by: Bench 2 Signature Date Approved by: Quality desk Signature Date",
    ):
        assert fact in printed[1]
    assert re.search(r"Calibrated Signal paths: \d{4}-\d\d-\d\d", printed[1])
    assert not re.search(r"Drag|For the operator|add 'symmetry'", " ".join(printed))


@pytest.mark.slow
def test_each_band_gets_its_3d_pattern_and_its_cuts_with_the_total(tmp_path):
    one_port = router()[["field_se", "z_se"]].sel(port=[1])
    one_port.attrs = dataset.stamp()
    text = " ".join(pages(labctl.write_report(one_port, tmp_path / "r.pdf", sections="cuts,patterns"))[1:])
    assert set(re.findall(r"Port 1 (\S+ GHz)", text.partition("In 3D")[2])) == {"2.45 GHz", "5.5 GHz"}
    assert set(re.findall(r"Port 1, φ = 0° (\S+ GHz)", text)) == {"2.45 GHz", "5.5 GHz"}
    assert text.count("total co (Eθ) cross") == 6
