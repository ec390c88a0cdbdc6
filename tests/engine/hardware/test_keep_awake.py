import sys
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from labctl.engine.files.station import load_station
from labctl.engine.hardware import keep_awake
from labctl.engine.hardware.connect import bench_context
from tests.dry_runs import write_station


@pytest.fixture(autouse=True)
def no_power_manager(monkeypatch, tmp_path):
    monkeypatch.delenv("LABCTL_KEEP_AWAKE", raising=False)
    monkeypatch.setitem(sys.modules, "wakepy", None)
    monkeypatch.setattr(keep_awake, "_SYSTEMD_MARK", tmp_path / "absent")


def test_the_computer_is_kept_awake_for_real_instruments_only(monkeypatch, tmp_path):
    calls = []

    @contextmanager
    def running(on_fail):
        calls.append("awake")
        yield SimpleNamespace(active=True)
        calls.append("released")

    monkeypatch.setitem(sys.modules, "wakepy", SimpleNamespace(keep=SimpleNamespace(running=running)))
    with bench_context(load_station("default")):
        assert not calls
    # Nothing connects to these addresses.
    path = write_station(
        tmp_path,
        vna={"address": "TCPIP::127.0.0.1::1::SOCKET"},
        controllers={"positioner": {"address": "TCPIP::127.0.0.1::2::SOCKET"}},
    )
    with bench_context(load_station(path)):
        assert calls == ["awake"]
    assert calls == ["awake", "released"]


def test_systemds_lock_is_held_until_the_block_ends(monkeypatch, tmp_path, caplog):
    holder = f"import sys; sys.stdin.read(); open({str(tmp_path / 'released')!r}, 'w')"
    monkeypatch.setattr(keep_awake, "_SYSTEMD_MARK", tmp_path)
    monkeypatch.setattr(keep_awake, "_INHIBIT", (sys.executable, "-c", holder))
    with keep_awake.keep_awake():
        assert not (tmp_path / "released").exists()
    assert (tmp_path / "released").exists()
    assert not caplog.text


def test_a_computer_that_cannot_be_kept_awake_gets_only_a_warning(caplog):
    with keep_awake.keep_awake():
        assert "could not be kept awake" in caplog.text
