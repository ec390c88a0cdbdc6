import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import h5py
import pytest
import xarray as xr
from typer.testing import CliRunner

import labctl
from labctl.cli.main import app
from labctl.dataset import record
from tests.dry_runs import write_procedure

STEPS = [{"s_parameters": {"frequencies": {"start": "900 MHz", "stop": "1100 MHz", "points": 5}}}]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    labctl.run(write_procedure(folder, STEPS, ports=2), out=folder / "r", note="20\udcb0C")
    return folder / "r"


@pytest.fixture
def run(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "r")


def resume(folder):
    return CliRunner().invoke(app, ["resume", str(folder), "--yes"], catch_exceptions=False).output


def test_stray_bytes_in_notes_are_read_as_western_text_even_in_an_older_store(run):
    with closing(sqlite3.connect(run / "raw.sqlite")) as store, store:
        store.execute("INSERT INTO events VALUES (NULL, 0, 'note', ?)", [json.dumps({"text": "5\udcb5m"})])
    assert {"20°C", "5µm"} <= set(record(labctl.process(run, out=run / "again.nc"), "notes"))


def test_a_later_note_reaches_every_report_and_keeps_the_users_edits(run):
    labctl.load(run).assign(mine=3.0).to_netcdf(run / "result.nc", engine="h5netcdf")
    labctl.add_note(run, "Port 2 was loose")
    labctl.write_report(run, run / "n.html")
    assert resume(run).count("Wrote") == 2
    for page in ("n.html", "report.html"):
        assert "Port 2 was loose" in (run / page).read_text("utf-8")
    result = labctl.load(run)
    assert result.mine == 3
    assert record(result, "notes").count("Port 2 was loose") == 1
    assert "Wrote" not in resume(run)


@pytest.mark.parametrize("how", ["half", "values", "heap"])
def test_a_damaged_result_is_refused_then_rebuilt_and_kept(run, finished, how):
    path = run / "result.nc"
    data = bytearray(path.read_bytes())
    with h5py.File(path) as file:
        at = file["s_se"].id.get_offset() if how == "values" else data.index(b"GCOL") + 40
    data[at : at + 64] = bytes(64)
    data = path.read_bytes()[: len(data) // 2] if how == "half" else data
    path.write_bytes(data)
    (run / "damaged-1-result.nc").write_text("an earlier one")
    with pytest.raises(labctl.InputError, match="labctl resume"):
        labctl.export(run, run / "v.csv")
    xr.testing.assert_equal(labctl.resume(run), labctl.load(finished))
    assert (run / "damaged-2-result.nc").read_bytes() == data
    assert (run / "damaged-1-result.nc").read_text() == "an earlier one"


def test_a_result_from_a_newer_labctl_is_not_rebuilt(run):
    with h5py.File(run / "result.nc", "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(labctl.InputError, match="newer"):
        labctl.resume(run)
    assert not list(run.glob("damaged*"))


def test_a_run_measures_on_when_its_output_pipe_is_closed(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "labctl", "run", write_procedure(tmp_path, STEPS, ports=2), "--out", "r"]
    status = subprocess.run(command, cwd=tmp_path, stdout=writer, stderr=writer, timeout=240).returncode
    os.close(writer)
    assert status == 0
    assert (tmp_path / "r" / "report.html").is_file()
