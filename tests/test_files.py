import os
from contextlib import nullcontext
from pathlib import Path

import pytest

from labctl import InputError, LabctlError
from labctl.files import atomic_write, decode, read_text


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_every_encoding_and_line_end_gives_the_same_text(encoding, end):
    assert decode(f"Höhe 5°{end}1\u00a02{end}\x1a".encode(encoding), "a") == "Höhe 5°\n1 2\n"


@pytest.mark.parametrize("data", [b"1 2 3\n" * 99 + b"\0" * 64, "1 2 3".encode("utf-16")[:-1]])
def test_a_zero_filled_or_halved_ending_is_refused(data):
    with pytest.raises(InputError, match="damaged"):
        decode(data, "a")


def test_what_is_not_a_readable_file_is_named(tmp_path):
    (tmp_path / "big").write_text("1234")
    for name, message in (("big", "limit of 3"), ("", "folder"), ("absent", "Check the name")):
        with pytest.raises(InputError, match=message):
            read_text(tmp_path / name, limit=3)


@pytest.mark.parametrize("refusals", [3, 99])
def test_a_file_that_a_viewer_holds_is_replaced_once_it_lets_go(tmp_path, monkeypatch, refusals):
    left, replace = iter(range(refusals)), Path.replace

    def held(source, target):
        if next(left, None) is not None:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr("time.sleep", lambda _: None)
    path = tmp_path / "a"
    path.write_text("old")
    outcome = nullcontext() if refusals == 3 else pytest.raises(LabctlError, match="another program")
    with outcome, atomic_write(path, overwrite=True) as scratch:
        scratch.write_text("new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["new" if refusals == 3 else "old"]


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot open a folder")
def test_the_folder_is_synced_after_the_file(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda file: synced.append(os.fstat(file).st_ino))
    with atomic_write(tmp_path / "a") as scratch:
        scratch.write_text("new")
    assert synced == [(tmp_path / "a").stat().st_ino, tmp_path.stat().st_ino]
