"""The live view's server, and what it says of a run."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

import labctl
from labctl.campaign.store_writer import Store
from labctl.report.live.state import LiveRun
from labctl.units import format_duration


def ask(address, path="/state", method="GET", **headers):
    with closing(HTTPConnection(urlsplit(address).netloc, timeout=20)) as connection:
        connection.request(method, path, headers=headers)
        reply = connection.getresponse()
        return reply.status, reply.read()


@pytest.fixture
def folder(interrupted, tmp_path):
    return shutil.copytree(interrupted, tmp_path / "run")


def test_it_follows_a_run_from_start_to_end_and_leaves_it_whole(watched):
    folder, seen = watched
    assert len(seen) >= 19
    for state, progress in seen:
        assert (state["state"], state["cards"][0]["value"]) == (
            "measuring",
            format_duration(progress.seconds_left),
        )
    end = LiveRun(folder).look()
    assert (end["state"], end["share"]) == ("finished", pytest.approx(1))
    assert [curve["label"] for curve in end["drawings"][-1]["curves"]] == ["done"]
    assert labctl.load(folder).field_mm.notnull().all()
    assert [path.name for path in folder.glob("raw.sqlite*")] == ["raw.sqlite"]


@pytest.mark.parametrize(
    ("events", "state"),
    [
        ([], "stopped"),
        (["started", "asked"], "prompt"),
        (["started", "asked", "answered"], "measuring"),
        (["asked", "started"], "measuring"),
        (["asked", "stopped"], "stopped"),
    ],
)
def test_a_prompt_shows_only_while_it_waits(folder, events, state):
    with Store(folder) as store:
        for kind in events:
            store.add_event(0, kind, text="Move cable 2.", reason="Ctrl-C", instruments={})
    seen = LiveRun(folder).look()
    assert (seen["state"], "Move cable 2." in seen["text"]) == (state, state == "prompt")


def test_a_failed_check_and_a_run_that_was_killed_are_pointed_out(folder):
    with Store(folder) as store:
        store.add_event(0, "started", instruments={})
        store.add_event(0, "failed", finding="Cable 2 is loose.", advice="Tighten it.", blocks=[])
    os.utime(folder / "raw.sqlite", (1e9, 1e9))
    seen = LiveRun(folder).look()
    assert seen["state"] == "quiet"
    assert seen["warnings"][0] == ("fail", "Cable 2 is loose. Tighten it.")


def test_a_damaged_store_is_reported_on_the_page(tmp_path):
    (tmp_path / "raw.sqlite").write_bytes(b"not a database" * 100)
    assert LiveRun(tmp_path).look()["state"] == "unreadable"


def test_the_server_gives_only_its_page_and_state_and_changes_nothing(folder):
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    with labctl.watch(folder) as address:
        assert urlsplit(address).hostname == "127.0.0.1"
        assert [ask(address, path)[0] for path in ("/", "/state", "/raw.sqlite", "/../run")] == [
            200,
            200,
            404,
            404,
        ]
        assert ask(address, Host="chamber.example")[0] == 403
        assert {ask(address, method=method)[0] for method in ("POST", "PUT", "DELETE")} == {501}
        with (
            pytest.raises(labctl.LabctlError, match="Choose another"),
            labctl.watch(folder, port=urlsplit(address).port),
        ):
            pass
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == before


def test_the_command_prints_its_address_first(folder):
    command = [sys.executable, "-m", "labctl", "watch", str(folder)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            assert json.loads(ask(process.stdout.readline().strip())[1])["state"] == "stopped"
        finally:
            process.kill()
