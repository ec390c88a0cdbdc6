import json
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import labctl
from labctl.engine.files.station import BUILT_IN
from tests.dry_runs import write_station


def at(tmp_path, vna, positioner):
    return write_station(tmp_path, vna={"address": vna}, controllers={"positioner": {"address": positioner}})


@pytest.mark.slow
def test_a_built_in_procedure_runs_in_an_empty_folder_with_no_question_asked(cli, tmp_path):
    done = cli("run", "principal-planes", "--json", stdin=subprocess.DEVNULL)
    summary = json.loads(done.stdout)
    assert summary["simulated"]
    assert "left in the chamber" in done.stderr
    assert {"raw.sqlite", "result.nc", "report.html"} <= {
        path.name for path in (tmp_path / summary["folder"]).iterdir()
    }
    planned = json.loads(cli("plan", "principal-planes", "--json").stdout)
    assert planned["chamber_seconds"] == pytest.approx(summary["chamber_seconds"], rel=0.05)
    assert "finished" in cli("ls").stdout


@pytest.mark.parametrize(
    "name", ["quad-mode", "conical-quad-mode", "dual-mode", "single-port", "s-parameters"]
)
def test_every_built_in_procedure_plans_without_a_warning(name):
    assert labctl.plan(name, station="harsh").warnings == ()


def test_the_principal_planes_are_warned_only_of_the_distance():
    (warning,) = labctl.plan("principal-planes", station="harsh").warnings
    assert "cannot be transformed to the far field" in warning


def test_the_repositorys_station_is_the_default_one():
    assert (Path(__file__).parents[2] / "station.yaml").read_bytes() == (
        BUILT_IN / "default.yaml"
    ).read_bytes()


def test_bad_input_gets_one_message_status_2_and_leaves_nothing(cli, tmp_path):
    done = cli("run", "quad-mod")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "Did you mean 'quad-mode'?" in done.stderr
    assert list(tmp_path.iterdir()) == []


def test_an_unreachable_instrument_gets_one_message_and_status_1(cli, tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"TCPIP0::127.0.0.1::{closed.getsockname()[1]}::SOCKET"
        done = cli("run", "s-parameters", "--station", at(tmp_path, address, address))
    assert done.returncode == 1
    assert "vna (keysight-pna)" in done.stderr
    assert "Nothing listens there" in done.stderr
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "runs").exists()


def test_half_a_simulation_is_refused(tmp_path):
    with pytest.raises(labctl.InputError, match="positioner is simulated, but other instruments are real"):
        labctl.run(
            "s-parameters",
            station=at(tmp_path, "TCPIP0::127.0.0.1::1::SOCKET", "simulated"),
            out=tmp_path / "r",
        )


@pytest.mark.slow
def test_yes_never_skips_a_recabling_and_only_addresses_may_change_before_resuming(cli, tmp_path):
    with labctl.serve_twins("default") as addresses:
        station = at(tmp_path, addresses["vna"], addresses["positioner"])
        unattended = cli(
            "run", "s-parameters", "--station", station, "--yes", "--out", "r", stdin=subprocess.DEVNULL
        )
        assert unattended.returncode == 1
        assert "analyser port 4 to antenna port 4" in unattended.stderr
    with labctl.serve_twins("default") as moved:
        station = at(tmp_path, moved["vna"], moved["positioner"])
        text = station.read_text()
        station.write_text(text.replace("185", "100"))
        assert "has changed in 'axes'" in cli("resume", "r", "--yes", input="\n").stderr
        station.write_text(text)
        assert cli("resume", "r", "--yes", input="\n").returncode == 0
    assert labctl.load(tmp_path / "r").simulated == 1


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_ends_a_run_with_the_way_to_go_on(tmp_path):
    command = [sys.executable, "-m", "labctl", "run", "quad-mode", "--out", "r"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        assert any("10% measured" in line for line in iter(process.stderr.readline, ""))
        process.send_signal(signal.SIGINT)
        assert process.stderr.read().strip().endswith("labctl resume r")
    assert process.returncode == 1
    assert labctl.list_runs(tmp_path)[0].status == "unfinished"
