import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

import labctl
from labctl import interrupts
from labctl.campaign.store import StoredRun
from labctl.cli.main import main
from labctl.errors import LinkTimeout
from labctl.interrupts import catch_signals, uninterrupted
from tests.dry_runs import sphere, write_procedure

SIGNALS = [
    getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK") if hasattr(signal, n)
]
posix = pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")


@pytest.fixture(autouse=True)
def usual_handlers():
    """Start from the default handlers, even if the tests run under nohup."""
    before = {number: signal.signal(number, signal.SIG_DFL) for number in SIGNALS[1:]}
    yield
    for number, handler in before.items():
        signal.signal(number, handler)


@pytest.fixture
def during_move(monkeypatch, capsys, tmp_path):
    """Run a command, call ``end`` once an axis is turning, and ``later`` at every exchange after that."""
    monkeypatch.chdir(tmp_path)

    def run(words, end, later=lambda: None):
        seen = SimpleNamespace(moving=False, after=None)

        def log(name, direction, data):
            if seen.after is not None:
                seen.after.append((name, data))
                later()
            elif seen.moving:
                seen.after = []
                end()
            seen.moving = b"SK" in data

        monkeypatch.setattr(
            "labctl.engine.hardware.connect._wire_log", contextmanager(lambda *_: (yield log))
        )
        monkeypatch.setattr(sys, "argv", ["labctl", *map(str, words), "--wire-log", "wire.txt"])
        with pytest.raises((SystemExit, ZeroDivisionError)) as ending:
            main()
        printed = [*capsys.readouterr().err.splitlines(), *getattr(ending.value, "__notes__", ())]
        return seen.after, printed[-1]

    return run


@pytest.mark.parametrize("words", [["move", "azimuth=90"], ["check", "--move"]])
@pytest.mark.parametrize("number", SIGNALS)
def test_every_signal_stops_the_axes_however_often_it_is_repeated(during_move, monkeypatch, words, number):
    def send():
        signal.raise_signal(number)

    sent, last = during_move(words, send, later=send)
    assert any(b"1AST" in data for _, data in sent)
    assert last == "labctl: interrupted. The axes are stopped."
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@pytest.mark.parametrize("end", [lambda: signal.raise_signal(SIGNALS[-1]), sys.exit, lambda: 1 / 0])
def test_any_ending_of_a_run_stops_the_axes_restores_the_analyser_and_is_recorded(during_move, tmp_path, end):
    sent, last = during_move(["run", write_procedure(tmp_path, [sphere(90)], ports=1), "--out", "r"], end)
    stop = next(at for at, (_, data) in enumerate(sent) if b"1AST" in data)
    assert any(name.startswith("vna") for name, _ in sent[stop:])
    assert "The axes are stopped." in last
    with StoredRun(tmp_path / "r") as store:
        assert store.events()[-1].kind == "stopped"


def test_the_last_message_says_when_the_stop_was_not_confirmed(during_move):
    def dead_link():
        raise LinkTimeout("no reply")

    _, last = during_move(["move", "azimuth=90"], lambda: signal.raise_signal(signal.SIGINT), dead_link)
    assert "emergency stop" in last
    assert "are stopped" not in last


def test_a_first_signal_waits_for_a_stop_that_is_under_way():
    done = []
    with pytest.raises(KeyboardInterrupt), catch_signals(own_process=True), uninterrupted():
        signal.raise_signal(signal.SIGTERM)
        done.append("stopped")
    assert done


@posix
def test_nohup_and_a_host_programs_handlers_are_left_alone():
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    with catch_signals(own_process=True):
        assert signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    signal.signal(signal.SIGTERM, print)
    with catch_signals():
        assert signal.getsignal(signal.SIGTERM) is print
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(labctl.move, {"azimuth": 5}).result()["azimuth"] == pytest.approx(5, abs=0.2)


@posix
def test_a_host_program_dies_of_its_signal_only_after_the_axes_are_stopped(tmp_path):
    program = """
import signal, labctl
from labctl.drivers.ets_emcenter import EtsEmcenter as Driver
start = Driver.start
Driver.start = lambda *arguments: (start(*arguments), signal.raise_signal(signal.SIGTERM))
labctl.move({"azimuth": 90}, wire_log="wire.txt")
"""
    assert subprocess.run([sys.executable, "-c", program], cwd=tmp_path).returncode == -signal.SIGTERM
    assert "1AST" in (tmp_path / "wire.txt").read_text().partition("SK")[2]


def test_closing_a_windows_console_interrupts_the_work(monkeypatch):
    handlers = []
    kernel = SimpleNamespace(SetConsoleCtrlHandler=lambda handler, add: handlers.append((handler, add)))
    windows = SimpleNamespace(
        windll=SimpleNamespace(kernel32=kernel), WINFUNCTYPE=lambda *_: lambda f: f, c_int=0, c_uint=0
    )
    monkeypatch.setattr(interrupts, "ctypes", windows)
    monkeypatch.setattr(interrupts, "sys", SimpleNamespace(platform="win32"))
    with pytest.raises(KeyboardInterrupt), catch_signals(own_process=True):
        handlers[0][0](2)
    assert [add for _, add in handlers] == [True, False]
