import tempfile
from types import SimpleNamespace

from labctl.engine import locks
from labctl.engine.files.station import load_station
from labctl.engine.hardware import connect


def test_two_accounts_with_their_own_temporary_folders_take_the_same_locks(monkeypatch, tmp_path):
    station, taken = load_station("default").station, []
    for account in ("first", "second"):
        monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / account))
        taken.append(connect._locks(station))
    assert taken[0] == taken[1]


def test_on_windows_the_locks_are_in_the_public_folder(monkeypatch, tmp_path):
    monkeypatch.setattr(locks, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setenv("PUBLIC", str(tmp_path))
    assert locks.machine_lock_folder() == tmp_path
