"""The PDF report, as another program reads it."""

import re
import shutil
import subprocess

import pytest
from typer.testing import CliRunner

import labctl
from labctl.cli.main import app
from labctl.formats.netcdf import save
from tests.analysis.antennas import reference
from tests.report.pages import AWKWARD

pytestmark = pytest.mark.skipif(not shutil.which("pdftotext"), reason="Poppler is not installed")


def pages(path):
    text = subprocess.run(["pdftotext", "-raw", path, "-"], capture_output=True, check=True).stdout.decode()
    return [" ".join(page.split()) for page in text.split("\f")[:-1]]


def test_every_mode_has_its_cuts_at_the_chosen_frequencies(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    patterns = reference("dual").sel(phi=[0, 180]).drop_dims(["sweep_frequency", "port_in", "port_out"])
    save(labctl.process(patterns), tmp_path / "a.nc")
    done = CliRunner().invoke(app, "report a.nc --out r.pdf --frequency 900MHz,1.1GHz")
    assert done.exit_code == 0, done.output
    cuts = set(re.findall(r"(Port \d), φ = 0° (\S+ .Hz)", " ".join(pages("r.pdf"))))
    assert cuts == {(port, at) for port in ("Port 1", "Port 2") for at in ("900 MHz", "1.1 GHz")}


def test_the_front_page_has_the_procedures_words_and_every_page_says_that_it_is_simulated(steered, tmp_path):
    front, *others = pages(labctl.write_report(steered, tmp_path / "r.pdf"))
    assert AWKWARD in front
    assert all(fact in front for fact in ("Serial number 007", "Operator Bench 2", "Distance compact range"))
    assert re.search(r"Uncertainty of gain ± \d\.\d\d", front)
    assert re.search(r"all together ± \d\.\d\d", others[0])
    assert "envelope" in " ".join(others)
    assert all("Simulated, not measured" in page for page in others)
