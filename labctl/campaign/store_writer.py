"""Writing a run's raw.sqlite. Rows are only ever added, and each is on the disk before the call returns."""

import json
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from labctl.campaign.database import is_on_network
from labctl.campaign.plan.blocks import Block, PlannedStep
from labctl.campaign.store import (
    APPLICATION_ID,
    FILE_NAME,
    FORMAT_VERSION,
    VALUE_TYPE,
    Point,
    StoredRun,
    adapter,
)
from labctl.errors import LabctlError
from labctl.files import atomic_write, valid_text
from labctl.logs import get_logger

_SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE about (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE steps (id INTEGER PRIMARY KEY, goal TEXT NOT NULL);
CREATE TABLE blocks (id INTEGER PRIMARY KEY, block TEXT NOT NULL, seconds REAL NOT NULL);
CREATE TABLE events (id INTEGER PRIMARY KEY, time REAL NOT NULL, kind TEXT NOT NULL, detail TEXT NOT NULL);
CREATE TABLE set_aside (block INTEGER NOT NULL, before_take INTEGER NOT NULL);
CREATE TABLE points (
    id INTEGER PRIMARY KEY, block INTEGER NOT NULL, take INTEGER NOT NULL, number INTEGER NOT NULL,
    state INTEGER NOT NULL, start REAL NOT NULL, seconds REAL NOT NULL, angles TEXT NOT NULL,
    moving INTEGER NOT NULL, readings TEXT, closes INTEGER NOT NULL, width INTEGER NOT NULL,
    data BLOB NOT NULL, sensors TEXT, UNIQUE (block, take, number)
);
CREATE INDEX closing_points ON points (block, take) WHERE closes;
"""
# On a share, a reader holds up the writer for the length of its query.
_BUSY_SECONDS = 60.0

_log = get_logger(__name__)


class Store(StoredRun):
    """A run's store, open for adding to."""

    def __init__(self, folder: Path) -> None:
        StoredRun(folder).close()
        super().__init__(
            folder, sqlite3.connect(folder / FILE_NAME, isolation_level=None, timeout=_BUSY_SECONDS)
        )
        # A write-ahead log needs memory that its readers share, so it is unsafe between machines.
        journal = "TRUNCATE" if is_on_network(folder.resolve()) else "WAL"
        with self._writing():
            self._db.execute(f"PRAGMA journal_mode = {journal}")
            self._db.execute("PRAGMA synchronous = FULL")
            self._db.execute("PRAGMA fullfsync = ON")

    @classmethod
    @contextmanager
    def creating(cls, folder: Path, about: Mapping[str, Any]) -> Iterator["Store"]:
        """Yield a new store to fill with its plan. It appears in ``folder`` whole, or not at all."""
        with atomic_write(folder / FILE_NAME) as scratch:
            store = cls.__new__(cls)
            store.path, store._has_sensors = folder / FILE_NAME, True
            scratch.unlink(missing_ok=True)
            with store._writing(), closing(sqlite3.connect(scratch, isolation_level=None)) as store._db:
                store._db.executescript(f"PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF; {_SCHEMA}")
                rows = [(key, json.dumps(value, default=to_jsonable_python)) for key, value in about.items()]
                store._db.executemany("INSERT INTO about VALUES (?, ?)", rows)
                yield store

    def close(self) -> None:
        # Out of WAL mode the run is one file, which opens from a read-only archive. A live view may forbid it.
        with suppress(sqlite3.Error):
            self._db.execute("PRAGMA busy_timeout = 0")
            self._db.execute("PRAGMA journal_mode = DELETE")
        super().close()

    def extend_plan(
        self, planned_steps: Sequence[PlannedStep], blocks: Sequence[Block], seconds: Sequence[float]
    ) -> None:
        """Append steps and their blocks, all or none."""
        with self._transaction():
            for planned_step in planned_steps:
                text = adapter(PlannedStep).dump_json(planned_step).decode()
                self._db.execute("INSERT INTO steps VALUES ((SELECT count(*) FROM steps), ?)", (text,))
            self._append(blocks, seconds)

    def add_cuts(
        self,
        time: float,
        step: int,
        cuts: Sequence[float],
        blocks: Sequence[Block],
        seconds: Sequence[float],
        note: str,
    ) -> None:
        """Record which further cuts a step needs, if any, together with their blocks."""
        with self._transaction():
            self._append(blocks, seconds)
            self.add_event(time, "cuts", step=step, added=list(cuts))
            if note:
                self.add_event(time, "note", text=note)

    def _append(self, blocks: Sequence[Block], seconds: Sequence[float]) -> None:
        for block, planned in zip(blocks, seconds, strict=True):
            row = (adapter(Block).dump_json(block).decode(), planned)
            self._db.execute("INSERT INTO blocks VALUES ((SELECT count(*) FROM blocks), ?, ?)", row)

    def add_files(self, files: Mapping[str, bytes]) -> None:
        """Keep copies of files, by name. The first copy of each stands."""
        if files:
            with self._transaction():
                self._db.execute(
                    "CREATE TABLE IF NOT EXISTS files (name TEXT PRIMARY KEY, content BLOB NOT NULL)"
                )
                self._db.executemany("INSERT OR IGNORE INTO files VALUES (?, ?)", files.items())

    def add_point(self, point: Point) -> None:
        row = (
            point.block,
            point.take,
            point.number,
            point.state,
            point.start,
            point.seconds,
            json.dumps(point.angles),
            point.moving,
            json.dumps(point.readings) if point.readings else None,
            point.closes,
            point.values.shape[1],
            point.values.astype(VALUE_TYPE).tobytes(),
            *([json.dumps(point.sensors) if point.sensors else None] if self._has_sensors else []),
        )
        with self._writing():
            self._db.execute(f"INSERT INTO points VALUES (NULL{', ?' * len(row)})", row)

    def add_event(self, time: float, kind: str, **detail: Any) -> None:
        if kind == "note":
            detail["text"] = valid_text(detail["text"])
        _log.info("%s %s", kind.capitalize(), detail or "")
        with self._writing():
            self._db.execute("INSERT INTO events VALUES (NULL, ?, ?, ?)", (time, kind, json.dumps(detail)))

    def set_aside(self, time: float, blocks: Sequence[int]) -> None:
        """Mark what these blocks hold as not to be used, so that they are measured again."""
        with self._transaction():
            for block in blocks:
                if last := self.last_point(block):
                    self._db.execute("INSERT INTO set_aside VALUES (?, ?)", (block, last.take + 1))
            self.add_event(time, "set aside", blocks=list(blocks))

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._writing(), self._db:
            self._db.execute("BEGIN IMMEDIATE")
            yield

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            cure = (
                "Close the program that has it open." if "locked" in str(error) else "Make room on the disk."
            )
            raise LabctlError(
                f"{self.path} could not be written: {error}. Every earlier point is safe. {cure}"
            ) from error
