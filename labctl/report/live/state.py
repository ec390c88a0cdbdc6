"""The current state of a run, polled from its store."""

import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from labctl.arrays import FloatArray, IntArray
from labctl.campaign.plan.blocks import Block, PlannedStep
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.store import FILE_NAME, Event, Point, StoredRun
from labctl.decibels import power_db
from labctl.errors import InputError
from labctl.figures import DB, DEGREE
from labctl.physics.geometry import room_axes
from labctl.physics.pattern.sphere import Grid
from labctl.report.html.encode import Packer
from labctl.report.plots.sky import direction_dots
from labctl.report.quantities import scaled_frequencies
from labctl.report.spec import Axis, Chart, Curve, padded_range
from labctl.report.tables import Card
from labctl.units import format_duration, format_frequency

_QUIET_SECONDS = 120.0
_MAX_CURVES = 16


@dataclass(frozen=True)
class _Plan:
    """The cached plan, which is too slow to read at every poll. ``key`` changes when the plan does."""

    key: tuple[float, int, int]
    planned_steps: list[PlannedStep]
    blocks: list[Block]
    cells: dict[int, IntArray]
    """For each pattern block, the index of each pose in its step's flattened grid."""

    @classmethod
    def read(cls, store: StoredRun, key: tuple[float, int, int]) -> "_Plan":
        blocks, planned_steps, geometry = (
            store.blocks(),
            store.planned_steps(),
            store.range_parameters().geometry,
        )
        cuts = {at: block for at, block in enumerate(blocks) if block.purpose == Purpose.PATTERN}
        return cls(
            key,
            planned_steps,
            blocks,
            {at: _grid_cells(b, planned_steps[b.step], geometry) for at, b in cuts.items()},
        )


def _grid_cells(block: Block, planned_step: PlannedStep, geometry: str) -> IntArray:
    angles = {axis: [pose[axis] for pose in block.poses] for axis in block.poses[0]}
    x, y, z = room_axes(geometry, angles)[:, 2].T
    theta, phi = np.degrees(np.arccos(z.clip(-1, 1))), np.degrees(np.arctan2(y, x))
    # At a pole the direction has no φ of its own.
    phi = np.where(np.hypot(x, y) < 1e-9, angles.get("roll", 0.0), phi)
    rows = np.abs(np.subtract.outer(theta, planned_step.theta)).argmin(axis=1)
    columns = np.abs((np.subtract.outer(phi, planned_step.phi) + 180) % 360 - 180).argmin(axis=1)
    return np.asarray(rows * len(planned_step.phi) + columns)


class LiveRun:
    """A run being watched. Its store is open only during each poll."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._plan: _Plan | None = None
        self._seen: tuple[int, int] | None = None
        self._changed = 0.0

    def look(self) -> dict[str, Any]:
        """Return what the live page shows, ready for JSON."""
        if not (self._folder / FILE_NAME).is_file():
            return self._status_only("not checked", "waiting", "There is no run in this folder yet.")
        try:
            with StoredRun(self._folder) as store:
                return self._read(store)
        except InputError as error:
            return self._status_only("warn", "unreadable", str(error))

    def _status_only(self, tone: str, state: str, text: str) -> dict[str, Any]:
        return {"title": self._folder.name, "tone": tone, "state": state, "text": text}

    def _read(self, store: StoredRun) -> dict[str, Any]:
        # In this order, since a script adds to its plan while it runs.
        last, done, events = store.last_point(), store.done(), store.events()
        about, seconds, count = store.about(), store.planned_seconds(), store.point_count()
        key = (about["began"], len(seconds), len(store.planned_steps()))
        plan = self._plan = self._plan if self._plan and self._plan.key == key else _Plan.read(store, key)
        last = last if last and last.take >= store.first_valid_take(last.block) else None
        passed = {last.block: last.share_of(plan.blocks[last.block])} if last else {}
        passed |= dict.fromkeys(done, 1.0)
        behind, total = sum(seconds[at] * share for at, share in passed.items()), sum(seconds)
        tone, state, text = _state(events, self._quiet_seconds((count, len(events))))
        block = plan.blocks[last.block] if last else None
        cards = [
            Card(
                "Time left in the chamber",
                format_duration(max(total - behind, 0)),
                "",
                _planned_time(total, about),
            ),
            Card(
                "Done", f"{int(100 * behind / total + 1e-9) if total else 0}", "%", f"{count:,} sweeps stored"
            ),
        ]
        if last and block:
            where = ", ".join(f"{axis} {angle:z.1f}°" for axis, angle in last.angles.items())
            cards.append(Card("Latest sweep", block.purpose.capitalize(), "", where))
        packer = Packer()
        charts = [_latest(store, plan, last), _scan_coverage(plan, passed)]
        return {
            "title": plan.planned_steps[block.step if block else 0].antenna
            if plan.planned_steps
            else about["name"],
            "about": f"{about['name']} on station {about['station_name']}",
            "simulated": store.simulated(),
            "tone": tone,
            "state": state,
            "text": text,
            "setup": _whole_setup(events),
            "share": behind / total if total else 0,
            "cards": [asdict(card) for card in cards],
            "warnings": _warnings(store, events),
            "drawings": [packer.pack(chart) for chart in charts if chart],
            **packer.shared(),
        }

    def _quiet_seconds(self, seen: tuple[int, int]) -> float:
        """Return how long the run has been silent, since a killed run logs no event. File times serve at first."""
        if self._seen is None:
            self._changed = max(map(_last_write_time, self._folder.glob(f"{FILE_NAME}*")), default=0.0)
        elif seen != self._seen:
            self._changed = time.time()
        self._seen = seen
        return time.time() - self._changed


def _last_write_time(path: Path) -> float:
    """Return when the store was last written, ignoring the -shm and empty -wal files that readers touch."""
    try:
        status = path.stat()
    except OSError:
        return 0.0
    return status.st_mtime if status.st_size and not path.name.endswith("-shm") else 0.0


def _planned_time(total: float, about: dict[str, Any]) -> str:
    return f"of {format_duration(total)}" + (
        ", as far as the script has planned" if about.get("script") else ""
    )


def _whole_setup(events: Sequence[Event]) -> list[str]:
    """Return the lines of the cabling set-up that the latest prompt asked for or kept."""
    setups = [event.detail.get("whole_setup", "") for event in events if event.kind == "asked"]
    return setups[-1].splitlines() if setups else []


def _state(events: Sequence[Event], quiet_seconds: float) -> tuple[str, str, str]:
    """Return the run's status as a verdict (which sets the colour), a label and a description."""
    turns = [
        event for event in events if event.kind in ("started", "asked", "answered", "stopped", "finished")
    ]
    kind = turns[-1].kind if turns else ""
    if kind == "finished":
        return "pass", "finished", "Every point is measured."
    if kind == "asked":
        return (
            "warn",
            "prompt",
            f"The run is waiting for an answer in its terminal:\n{turns[-1].detail['text']}",
        )
    if kind == "stopped":
        return (
            "fail",
            "stopped",
            f"The run has stopped: {turns[-1].detail['reason']}\nGo on with 'labctl resume'.",
        )
    if not turns:
        return (
            "not checked",
            "not started",
            "The plan is stored. The terminal may be waiting for a confirmation.",
        )
    if quiet_seconds > _QUIET_SECONDS:
        return (
            "warn",
            "quiet",
            f"Nothing has been stored for {format_duration(quiet_seconds)}. See the run's terminal.",
        )
    return "pass", "measuring", "The run is going on."


def _warnings(store: StoredRun, events: Sequence[Event]) -> list[tuple[str, str]]:
    failures = [("fail", f"{e.detail['finding']} {e.detail['advice']}") for e in store.open_failures()]
    starts = [place for place, event in enumerate(events) if event.kind == "started"]
    stops = [e for e in events[: starts[-1] if starts else 0] if e.kind == "stopped"]
    earlier = [("warn", f"It stopped earlier, and was resumed: {event.detail['reason']}") for event in stops]
    return list(dict.fromkeys([*failures, *earlier, *(("note", note) for note in store.notes())]))


def _names(block: Block, state: int) -> list[str]:
    """Return a name for each parameter of a sweep."""
    setting, ports = block.states[state], dict(block.hookup.cables)
    probe = "" if setting.channel is None else f", probe {'HV'[setting.channel]}"
    probe += f", {setting.equipment.name}" if setting.equipment else ""
    if len(setting.cables) != len(setting.parameters) or block.purpose == Purpose.TERMINATIONS:
        return [f"analyser S{receiver}{source}" for receiver, source in setting.parameters]
    is_antenna = block.purpose.is_scanning
    return [
        (f"Port {ports[c]}" if is_antenna and c in ports else f"Cable {c}") + probe for c in setting.cables
    ]


def _latest(store: StoredRun, plan: _Plan, last: Point | None) -> Chart | None:
    """Return the cut being measured, or the one just done; else the newest sweep."""
    if last is None:
        return None
    block = plan.blocks[last.block]
    is_between_cuts = block.purpose == Purpose.DRIFT_CHECK and last.block - 1 in plan.cells
    cut = last.block - 1 if is_between_cuts else last.block
    if cut in plan.cells and (points := store.points(cut)):
        return _cut(plan.blocks[cut], points)
    x, axis, _ = scaled_frequencies(np.array(block.stimulus.frequencies))
    lines = [
        (name, x, values) for name, values in zip(_names(block, last.state), last.values.T, strict=False)
    ]
    return _chart("Latest sweep", block.purpose, axis, lines)


def _cut(block: Block, points: Sequence[Point]) -> Chart:
    travel = {axis: np.array([pose[axis] for pose in block.poses]) for axis in block.poses[0]}
    axis = max(travel, key=lambda name: np.ptp(travel[name]))
    row, lines = (len(block.stimulus.frequencies) - 1) // 2, []
    for state in range(len(block.states)):
        own = [point for point in points if point.state == state]
        # Two blanks hold the axis open over the whole cut.
        x = np.array([travel[axis].min(), *(point.angles[axis] for point in own), travel[axis].max()])
        for column, name in enumerate(_names(block, state)):
            lines.append((name, x, np.array([np.nan, *(point.values[row, column] for point in own), np.nan])))
    held = [
        f"{name} {values[0]:zg}°" for name, values in travel.items() if name != axis and not np.ptp(values)
    ]
    subtitle = ", ".join([format_frequency(block.stimulus.frequencies[row]), *held])
    return _chart("Cut", subtitle, Axis(axis.capitalize(), DEGREE), lines)


def _chart(title: str, subtitle: str, x_axis: Axis, lines: Sequence[tuple[str, FloatArray, Any]]) -> Chart:
    curves = tuple(
        Curve(name, x, power_db(np.abs(values) ** 2), None, colour)
        for colour, (name, x, values) in enumerate(lines[:_MAX_CURVES])
    )
    y_range = padded_range(curves, span=60, min_span=10)
    return Chart(title, f"{subtitle}; not calibrated", x_axis, Axis("Raw level", DB), curves, y_range)


def _scan_coverage(plan: _Plan, passed: dict[int, float]) -> Chart | None:
    """Return the current pattern step's coverage. Each direction is needed in every connection and polarisation."""
    if not plan.cells:
        return None
    step = plan.blocks[next((at for at in plan.cells if passed.get(at, 0) < 1), max(plan.cells))].step
    grid = Grid(np.array(plan.planned_steps[step].theta), np.array(plan.planned_steps[step].phi))
    planned, made = np.zeros((2, grid.shape[0] * grid.shape[1]))
    for at, cells in plan.cells.items():
        if plan.blocks[at].step == step:
            np.add.at(planned, cells, 1)
            np.add.at(made, cells[: int(passed.get(at, 0) * len(cells) + 1e-9)], 1)
    kinds = {
        "to come": ((made == 0) & (planned > 0), -1),
        "begun": ((made > 0) & (made < planned), 4),
        "done": ((made == planned) & (planned > 0), 0),
    }
    subtitle = f"{int(made.sum()):,} of {int(planned.sum()):,} visits, over all hook-ups and polarisations"
    return direction_dots(
        grid, subtitle, {name: (mask.reshape(grid.shape), c) for name, (mask, c) in kinds.items()}
    )
