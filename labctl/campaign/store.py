"""Reading a run's raw.sqlite. Nothing here writes, so it is safe beside a run that is going on."""

import hashlib
import json
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, Self, TypeVar, cast

import numpy as np
from pydantic import TypeAdapter, ValidationError

from labctl.arrays import ComplexArray
from labctl.campaign.database import connect_read_only
from labctl.campaign.plan.blocks import MIN_READINGS, Block, PlannedStep, Pose
from labctl.campaign.plan.range_parameters import RangeParameters, from_flat_form
from labctl.errors import InputError
from labctl.files import valid_text

T = TypeVar("T")

FILE_NAME = "raw.sqlite"
LOG_NAME = "run.log"
SURVEY_FILE = "survey.nc"
FORMAT_VERSION = 3
# Up to this version a run stored single keys of its station, and not whole sections.
_LAST_FLAT_VERSION = 2
# "labc", so that another program's database is never taken for a run.
APPLICATION_ID = 0x6C616263
VALUE_TYPE = np.dtype("<c8")
# Part of every twin's serial number.
TWIN_MARK = "TWIN"


@dataclass(frozen=True)
class Point:
    """One sweep, as it was taken."""

    block: int
    take: int
    """The attempt, from 0. It goes up each time that a block is begun afresh or a scan is restarted."""
    number: int
    state: int
    start: float
    seconds: float
    angles: Pose
    """As the positioner last reported them."""
    values: ComplexArray
    """``[frequency, parameter]``."""
    moving: bool = False
    readings: tuple[tuple[float, float, float], ...] = ()
    """The scanned axis's position readings since the previous point: (time asked, time answered, degrees)."""
    closes: bool = False
    """Whether it completes its block."""
    sensors: Mapping[str, float | None] = field(default_factory=dict)
    """Each sensor's reading just before the sweep; None if it failed."""

    def share_of(self, block: Block) -> float:
        """Return the share of its block that is done once this point is stored."""
        if axis := block.scan_axis:
            start, end = block.poses[0][axis], block.poses[-1][axis]
            return min(max((self.angles[axis] - start) / (end - start), 0.0), 1.0)
        return (self.number + 1) / block.size


def well_tracked(take: Sequence[Point]) -> bool:
    """Whether one take of a scan has readings enough to give its moving points their angles."""
    return take[-1].closes or sum(len(point.readings) for point in take) >= MIN_READINGS


@dataclass(frozen=True)
class Event:
    time: float
    kind: str
    detail: dict[str, Any] = field(default_factory=dict)


@cache
def adapter(kind: type) -> TypeAdapter[Any]:
    """Return the converter between JSON and one of the plan's values."""
    return TypeAdapter(kind)


class StoredRun:
    """A run's store, open for reading. Use it in a ``with``."""

    def __init__(self, folder: Path, connection: sqlite3.Connection | None = None) -> None:
        self.path = folder / FILE_NAME
        if not self.path.is_file():
            raise InputError(f"{folder} holds no run: there is no {FILE_NAME} in it. Check the name.")
        try:
            self._db = connection or connect_read_only(self.path)
        except sqlite3.Error as error:
            raise self._damaged(error) from error
        try:
            self._check_version()
            self._has_sensors = any(row[1] == "sensors" for row in self._rows("PRAGMA table_info(points)"))
        except InputError:
            self.close()
            raise

    def _check_version(self) -> None:
        if self._one("PRAGMA application_id") != APPLICATION_ID:
            raise InputError(f"{self.path} is not a labctl run. Check the name.")
        if (version := self._one("PRAGMA user_version")) > FORMAT_VERSION:
            raise InputError(
                f"{self.path} has format version {version}, from a newer labctl. Upgrade labctl."
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._db.close()

    def about(self) -> dict[str, Any]:
        """Return what was fixed when the run began: its name, station, procedure and so on."""
        return {key: json.loads(value) for key, value in self._rows("SELECT key, value FROM about")}

    def range_parameters(self) -> RangeParameters:
        """Return the description of the range, converted from the form of an older run if need be."""
        text = self._one("SELECT value FROM about WHERE key = 'facts'")
        if self._one("PRAGMA user_version") <= _LAST_FLAT_VERSION:
            try:
                text = json.dumps(from_flat_form(json.loads(text)))
            except (ValueError, LookupError, TypeError, AttributeError) as error:
                raise self._damaged(ValueError("its description of the range is incomplete")) from error
        range_parameters = self._parse(RangeParameters, text)
        return replace(range_parameters, plane_wave=True) if self.implies_plane_wave() else range_parameters

    def implies_plane_wave(self) -> bool:
        """Whether it is a simulated run of format 1, whose simulator had a plane wave at any distance."""
        return self._one("PRAGMA user_version") == 1 and self.simulated()

    def planned_steps(self) -> list[PlannedStep]:
        """Return the planned steps, with any cuts that the run has added."""
        planned_steps = [
            self._parse(PlannedStep, text) for (text,) in self._rows("SELECT goal FROM steps ORDER BY id")
        ]
        for event in self.events("cuts"):
            planned_step = planned_steps[event.detail["step"]]
            planned_steps[event.detail["step"]] = replace(
                planned_step, cuts=tuple(sorted((*planned_step.cuts, *event.detail["added"])))
            )
        return planned_steps

    def blocks(self, first: int = 0) -> list[Block]:
        rows = self._rows("SELECT block FROM blocks WHERE id >= ? ORDER BY id", first)
        return [self._parse(Block, text) for (text,) in rows]

    def files(self) -> dict[str, bytes]:
        """Return the copies of the files that the run's recipes name, by name. Earlier releases kept none."""
        has_table = self._rows("SELECT 1 FROM sqlite_master WHERE name = 'files'")
        return dict(self._rows("SELECT name, content FROM files")) if has_table else {}

    def checksum(self) -> str:
        """Return the SHA-256 of the measurement's rows, as docs/runs.md defines it. Notes are left out."""
        digest = hashlib.sha256()
        tables = ("about", "steps", "blocks", "set_aside", "points", "events WHERE kind != 'note'")
        try:
            for table in tables:
                for row in self._db.execute(f"SELECT * FROM {table} ORDER BY rowid"):
                    digest.update(json.dumps([v for v in row if not isinstance(v, bytes)]).encode())
                    digest.update(b"".join(v for v in row if isinstance(v, bytes)))
        except sqlite3.Error as error:
            raise self._damaged(error) from error
        return digest.hexdigest()

    def planned_seconds(self) -> list[float]:
        return [seconds for (seconds,) in self._rows("SELECT seconds FROM blocks ORDER BY id")]

    def events(self, *kinds: str) -> list[Event]:
        """Return the events of these kinds, or all, oldest first."""
        rows = self._rows("SELECT time, kind, detail FROM events ORDER BY id")
        return [
            Event(time, kind, json.loads(detail)) for time, kind, detail in rows if kind in kinds or not kinds
        ]

    def first_valid_take(self, block: int) -> int:
        """Return the block's first valid take. Earlier ones failed a check, and stay in the store unused."""
        return int(self._one("SELECT coalesce(max(before_take), 0) FROM set_aside WHERE block = ?", block))

    def done(self) -> set[int]:
        """Return the blocks that need no more points."""
        closed = self._rows(
            "SELECT block FROM points p WHERE closes AND take >= "
            "(SELECT coalesce(max(before_take), 0) FROM set_aside s WHERE s.block = p.block)"
        )
        return {block for (block,) in closed} | {event.detail["block"] for event in self.events("done")}

    def points(self, block: int, states: range = range(1 << 30)) -> list[Point]:
        """Return a block's valid points in the order taken: all, or those in some of its states."""
        clause = "WHERE block = ? AND take >= ? AND state >= ? AND state < ? ORDER BY take, number"
        return list(self._points(clause, block, self.first_valid_take(block), states.start, states.stop))

    def last_point(self, block: int | None = None) -> Point | None:
        """Return the newest point, of the run or of one block, valid or not."""
        if block is None:
            return next(self._points("ORDER BY id DESC LIMIT 1"), None)
        return next(self._points("WHERE block = ? ORDER BY take DESC, number DESC LIMIT 1", block), None)

    def share_done(self) -> float:
        """Return the share of the planned time that lies in finished blocks."""
        seconds = self.planned_seconds()
        return sum(seconds[at] for at in self.done()) / (sum(seconds) or 1)

    def point_count(self) -> int:
        return int(self._one("SELECT coalesce(max(id), 0) FROM points"))

    def finished(self) -> bool:
        """Whether every step has been planned and measured."""
        return bool(self.events("finished"))

    def is_survey(self) -> bool:
        """Whether it was made by ``labctl survey``."""
        return bool(self.about().get("new_survey"))

    def simulated(self) -> bool:
        """Whether it was a dry run, or was pointed at the twins of 'labctl sim'."""
        started = [event.detail for event in self.events("started")]
        identities = [
            name for one in started for name in (one["instruments"] | one.get("equipment", {})).values()
        ]
        return bool(self.about()["simulated"]) or any(TWIN_MARK in name for name in identities)

    def instruments(self) -> dict[str, str]:
        """Return what each instrument called itself when the paths were calibrated; nothing before the start."""
        first = [event.detail["instruments"] for event in self.events("started")[:1]]
        return {**next(iter(first), {}), **(self.about()["calibrated_with"] or {})}

    def equipment(self) -> dict[str, str]:
        """Return what each of the other instruments called itself when it first answered."""
        known = [event.detail.get("equipment", {}) for event in self.events("started")]
        return {name: identity for names in reversed(known) for name, identity in names.items()}

    def notes(self, *, only_users: bool = False) -> list[str]:
        """Return the notes of the procedure and of the run, perhaps without labctl's own."""
        written = [
            planned_step.written["note"]
            for planned_step in self.planned_steps()
            if planned_step.kind == "note"
        ]
        events = [event for event in self.events("note") if event.detail.get("by_user") or not only_users]
        return [valid_text(text) for text in (*written, *(event.detail["text"] for event in events))]

    def open_failures(self) -> list[Event]:
        """Return the failed health checks whose points have not been set aside."""
        failures: list[Event] = []
        for event in self.events("failed", "set aside"):
            failures = [*failures, event] if event.kind == "failed" else []
        return failures

    def last_time(self) -> float:
        point = self.last_point()
        latest = self._one("SELECT coalesce(max(time), 0) FROM events WHERE kind != 'note'")
        return float(max(latest, point.start + point.seconds if point else 0))

    def chamber_seconds(self) -> float:
        """Return the time from each start or resumption to the last thing done before the next."""
        starts = [event.time for event in self.events("started")]
        total = 0.0
        for start, end in zip(starts, [*starts[1:], np.inf], strict=False):
            last = self._one(
                "SELECT max(time) FROM (SELECT time FROM events WHERE kind != 'note' UNION ALL "
                "SELECT start + seconds FROM points) WHERE time < ?",
                end,
            )
            total += max((last or start) - start, 0.0)
        return total

    def _points(self, clause: str, *arguments: int) -> Iterator[Point]:
        columns = "block, take, number, state, start, seconds, angles, moving, readings, closes, width, data"
        # A run of format 1 has no column for sensors.
        columns += ", sensors" if self._has_sensors else ", NULL"
        for *row, sensors in self._rows(f"SELECT {columns} FROM points {clause}", *arguments):
            block, take, number, state, start, seconds, angles, moving, readings, closes, width, data = row
            values = np.frombuffer(data, VALUE_TYPE).reshape(-1, width)
            track = tuple(map(tuple, json.loads(readings))) if readings else ()
            pose, sensed = json.loads(angles), json.loads(sensors) if sensors else {}
            yield Point(
                block,
                take,
                number,
                state,
                start,
                seconds,
                pose,
                values,
                bool(moving),
                track,
                bool(closes),
                sensed,
            )

    def _rows(self, query: str, *arguments: float) -> list[Any]:
        try:
            return self._db.execute(query, arguments).fetchall()
        except sqlite3.Error as error:
            raise self._damaged(error) from error

    def _one(self, query: str, *arguments: float) -> Any:
        return self._rows(query, *arguments)[0][0]

    def _parse(self, kind: type[T], text: str) -> T:
        try:
            return cast(T, adapter(cast(type, kind)).validate_json(text))
        except ValidationError as error:
            raise self._damaged(error) from error

    def _damaged(self, error: Exception) -> InputError:
        return InputError(
            f"{self.path} cannot be read: {str(error).splitlines()[0]}. If it is a copy, copy the whole "
            "folder again, to a place where you may write."
        )
