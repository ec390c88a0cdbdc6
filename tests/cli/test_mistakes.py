"""What a newcomer types. These call the entry point in this process, to spare the start-up time."""

import io
import json
import sys

import pytest

import labctl
from labctl.bench.operator import Request
from labctl.cli.main import main
from labctl.cli.terminal import Terminal
from tests.dry_runs import write_procedure

SWEEP = {"s_parameters": {"frequencies": ["900 MHz", "1 GHz"]}}


@pytest.fixture
def typed(monkeypatch, capsys, tmp_path):
    """Return the exit status of a command, and all that it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    monkeypatch.setattr("gc.set_threshold", lambda _: None)
    monkeypatch.setattr("gc.freeze", lambda: None)
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["labctl", *map(str, words)])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, "".join(capsys.readouterr())

    return run


def press_ctrl_c(*_, **__):
    raise KeyboardInterrupt


def test_the_list_of_commands_cuts_no_line_short(typed):
    assert "..." not in typed("--help")[1].split("Commands:")[1]


def test_no_at_a_prompt_does_not_go_on(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("no\nwait\nYes\nn\n"))
    Terminal().ask(Request("See that the positioner is clear."))
    with pytest.raises(labctl.LabctlError, match="needs an operator"):
        Terminal().ask(Request("Mount the antenna."))


@pytest.mark.parametrize(
    ("work", "words", "message"),
    [
        ("engine.run.start.start_run", ["run", "quad-mode", "--out", "my run"], 'labctl resume "my run"'),
        ("api.instruments.move", ["move", "azimuth=30"], "No move was under way."),
        ("engine.results.listing.find_runs", ["ls"], "interrupted"),
    ],
)
def test_ctrl_c_gets_a_message_and_status_1(typed, monkeypatch, work, words, message):
    monkeypatch.setattr(f"labctl.{work}", press_ctrl_c)
    status, text = typed(*words)
    assert status == 1
    assert message in text


@pytest.mark.parametrize("command", ["import", "process"])
def test_a_data_set_never_replaces_a_file_of_another_format(typed, tmp_path, command):
    (tmp_path / "antenna.s4p").write_text("a measurement")
    (tmp_path / "a.s1p").write_text("# GHz S RI R 50\n1 0.1 0\n")
    status, text = typed(command, "a.s1p", "--out", "antenna.s4p", "--overwrite")
    assert (status, (tmp_path / "antenna.s4p").read_text()) == (2, "a measurement")
    assert "End its name with .nc" in text


def test_a_recipe_among_the_inputs_gets_the_missing_option(typed):
    status, text = typed("process", "antenna.nc", "quad.yaml", "--out", "result.nc")
    assert status == 2
    assert "--recipe" in text


def test_a_limit_that_only_the_second_configuration_breaks_fails_the_run(typed, tmp_path):
    second = {"name": "Radome", "process": {"limits": [{"return_loss": "90 dB"}]}}
    procedure = write_procedure(tmp_path, [SWEEP, {"configuration": second}, SWEEP], ports=1)
    status, text = typed("run", procedure, "--out", "r", "--fail-on-limits")
    assert status == 1
    assert "fail: return loss at least 90 dB" in text.split("Radome: ")[1]
    limits = json.loads(typed("resume", "r", "--json")[1])["limits"]
    assert [(limit["configuration"], limit["verdict"]) for limit in limits] == [("Radome", "fail")]
    assert "checked nothing" in typed("report", "r", "--out", "r.html", "--fail-on-limits")[1]


def test_an_export_says_that_its_run_is_simulated_and_unfinished(typed, tmp_path):
    def stop_in_the_second_step(progress):
        if progress.activity == "reference":
            raise KeyboardInterrupt

    cut = {"pattern": {"frequencies": "1 GHz", "theta": [0, 30], "phi": 0}}
    with pytest.raises(KeyboardInterrupt):
        labctl.run(
            write_procedure(tmp_path, [SWEEP, cut], ports=1), out="r", progress=stop_in_the_second_step
        )
    text = typed("export", "r", "--out", "a.csv")[1]
    assert "simulated, not measured" in text
    assert "unfinished" in text
    summary = json.loads(typed("export", "r", "--out", "a.s1p", "--json")[1])
    assert summary == {"files": ["a.s1p"], "simulated": True, "unfinished": True}
    assert "from an unfinished simulated run" in (tmp_path / "a.s1p").read_text()
    assert labctl.import_files(tmp_path / "a.s1p").simulated == 1


def test_a_wire_log_is_never_added_to_another_kind_of_file(typed, tmp_path):
    (tmp_path / "notes.txt").write_text("Mine")
    assert [typed("check", "--wire-log", name)[0] for name in ("notes.txt", "wire.txt", "wire.txt")] == [
        2,
        0,
        0,
    ]
    assert (tmp_path / "notes.txt").read_text() == "Mine"


def test_a_station_in_the_procedures_place_is_named_as_one(typed):
    typed("init")
    status, text = typed("plan", "station.yaml")
    assert (status, "is a station" in text) == (2, True)
