import shutil
import sqlite3
from contextlib import closing
from pathlib import PurePosixPath, PureWindowsPath

import pytest

from labctl.campaign import database
from labctl.campaign.store import StoredRun
from labctl.campaign.store_writer import Store


@pytest.mark.parametrize(
    ("path", "uri", "remote"),
    [
        (r"\\server\share\run 1\raw.sqlite", "file:////server/share/run%201/raw.sqlite?mode=ro", True),
        (r"C:\runs\raw.sqlite", "file:///C:/runs/raw.sqlite?mode=ro", False),
    ],
)
def test_a_windows_path_has_no_authority_in_its_uri(path, uri, remote):
    assert database.sqlite_uri(PureWindowsPath(path), "ro") == uri
    assert database.is_on_network(PureWindowsPath(path)) == remote


def test_the_innermost_mount_decides_whether_a_folder_is_on_a_network(monkeypatch):
    monkeypatch.setattr(database, "_mounts", lambda: [("/", "ext4"), ("/lab", "cifs"), ("/lab/usb", "vfat")])
    found = [database.is_on_network(PurePosixPath(p)) for p in ("/lab/r", "/lab/usb/r", "/labour")]
    assert found == [True, False, False]


def test_on_a_share_there_is_no_write_ahead_log_and_a_killed_write_is_undone(tmp_path, monkeypatch):
    monkeypatch.setattr("labctl.campaign.store_writer.is_on_network", lambda _: True)
    with Store.creating(tmp_path / "r", {}):
        pass
    with Store(tmp_path / "r") as store:
        store.add_event(0, "note", text="kept")
        assert not (tmp_path / "r" / "raw.sqlite-wal").exists()
    with closing(sqlite3.connect(tmp_path / "r" / "raw.sqlite")) as killed:
        killed.execute("PRAGMA cache_size = 1")
        killed.executemany("INSERT INTO events VALUES (NULL, 0, 'note', ?)", [["x" * 9000]] * 50)
        shutil.copytree(tmp_path / "r", tmp_path / "after")
    with StoredRun(tmp_path / "after") as stored:
        assert stored.notes() == ["kept"]
