"""The layout of the folder of ``labctl run --units``: its request, and a numbered run for each test."""

import json
import re
import unicodedata
from pathlib import Path

from labctl.errors import InputError

UNITS_FILE = "units.json"
_NUMBERED = re.compile(r"(\d+)(-[A-Za-z0-9-]*)?")
_RUN_FILES = ("raw.sqlite", "order.json")


def file_name_part(name: str) -> str:
    """Return letters and digits that every file system takes, with accents dropped."""
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9]+", "-", letters).strip("-")[:40]


def holds_units(folder: Path) -> bool:
    return (folder / UNITS_FILE).is_file() and not holds_run(folder)


def holds_run(folder: Path) -> bool:
    """Return whether a folder holds a run, even one that was killed before its plan was stored."""
    return any((folder / name).is_file() for name in _RUN_FILES)


def _numbered(folder: Path) -> list[tuple[int, Path]]:
    return sorted(
        (int(found[1]), path) for path in folder.iterdir() if (found := _NUMBERED.fullmatch(path.name))
    )


def unit_runs(folder: Path) -> list[Path]:
    """Return the units' runs in the order measured."""
    return [path for _, path in _numbered(folder) if holds_run(path)]


def next_unit_folder(folder: Path, serial: str) -> Path:
    """Return a new folder. Its number keeps apart retests, and serial numbers that give the same file name."""
    number = max((number for number, _ in _numbered(folder)), default=0) + 1
    return folder / f"{number:03}-{file_name_part(serial)}".rstrip("-")


def serial_of_run(run: Path) -> str:
    """Return the serial number that a run was started with, or nothing."""
    from labctl.campaign.store import StoredRun

    if (run / _RUN_FILES[0]).is_file():
        with StoredRun(run) as store:
            return str(store.about().get("front_page", {}).get("serial_number", ""))
    try:
        return str(json.loads((run / _RUN_FILES[1]).read_text(encoding="utf-8")).get("serial") or "")
    except (ValueError, AttributeError) as error:
        raise InputError(
            f"{run / _RUN_FILES[1]} is damaged, and nothing was measured there. Remove it."
        ) from error
