"""A table whose columns have meanings, and the options that its messages suggest."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import count, takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.arrays import FloatArray
from labctl.errors import InputError
from labctl.formats.common.network import to_hertz
from labctl.formats.common.options import ImportOptions, is_pasteable, option_text
from labctl.formats.common.text import Source
from labctl.formats.readings.meaning import HERTZ, RADIAN, Meaning
from labctl.input_limits import check_values
from labctl.units import parse_quantity

Cells = FloatArray | NDArray[np.object_]

_MAX_GIGAHERTZ = 110
_MIN_HERTZ = 1e6
_MAX_RADIANS = 6.3
# A longer list of titles would not fit on a line with its command.
_MAX_ADVICE = 60
_MAX_STRIDE = 12
_MAX_LISTED = 12


@dataclass(eq=False)
class Column:
    """One column: numbers, or text if a cell is no number. Its meaning is refined as the import goes on."""

    title: str
    cells: Cells
    meaning: Meaning

    def amend(self, **changes: Any) -> None:
        """Change some fields of the meaning."""
        self.meaning = replace(self.meaning, **changes)

    def labels(self) -> list[str]:
        """Return the cells as text."""
        return [cell if isinstance(cell, str) else f"{cell:.12g}" for cell in self.cells]

    @property
    def is_text(self) -> bool:
        """Whether any cell is not a plain number."""
        return bool(self.cells.dtype == object)

    @property
    def is_empty(self) -> bool:
        """Whether no cell has a value."""
        return not self.is_text and bool(np.isnan(self.cells[0]) and np.isnan(self.cells).all())

    @property
    def span(self) -> float:
        """The range of a column of numbers."""
        return float(np.ptp(self.cells.astype(float)))

    @property
    def is_ordered(self) -> bool:
        """Whether the numbers could be an axis: they run one way in each pass, or keep to one step."""
        values = self.cells[np.isfinite(self.cells)].astype(float)
        steps = np.diff(values)
        if len(steps) < 2:
            return True
        # A step across nearly the whole range begins the next pass.
        moves = steps[(steps != 0) & (np.abs(steps) < 0.8 * np.ptp(values))]
        if abs(moves.sum()) >= 0.8 * np.abs(moves).sum():
            return True
        spacings = np.abs(moves), np.diff(np.sort(values))
        return any(
            np.median(s) > 0 and np.mean(np.isclose(s, np.median(s), rtol=0.1)) >= 0.9 for s in spacings
        )

    @property
    def varies(self) -> bool:
        """Whether the cells that have a value differ."""
        filled = self.cells[self.cells != ""] if self.is_text else self.cells[~np.isnan(self.cells)]
        return bool((filled != filled[:1]).any())


@dataclass
class Sheet:
    """The columns of one file, with the notes on what was assumed about them."""

    source: Source
    columns: list[Column]
    rows: Sequence[int] = ()
    """Each row's index in ``source.lines``, if a row is a line."""
    notes: list[str] = field(default_factory=list)
    preamble: str = ""
    by_program: bool = True
    """Whether a known program wrote the titles, so that the best of several quantities can be chosen."""
    interrupted: bool = False
    """Whether titles or comments stand between the rows."""
    across: Meaning = field(default_factory=Meaning)
    """The axis of the bare numbers in a wide table's titles."""
    given: tuple[str, ...] = ()
    """The entries of ``--columns``, which a suggestion must keep."""
    is_network: bool = False
    """Whether a transmission with no reflection beside it is an S-parameter, as a solver's is, and not a pattern."""
    has_own_match: bool = False
    """Whether a reflection beside a gain is known to be the same antenna's, so that both are read."""
    is_upright: bool = False
    """Whether the titles' horizontal and vertical are those of an antenna whose z axis points up."""

    def error(self, problem: str, row: int | None = None) -> InputError:
        """Return the error to raise about the table, or about one row."""
        return self.source.error(self.rows[row] if row is not None and len(self.rows) else None, problem)

    def having(self, *roles: str) -> list[Column]:
        """Return the columns with any of these roles."""
        return [column for column in self.columns if column.meaning.role in roles]

    def axis(self, role: str) -> Column | None:
        """Return the column of an axis, if there is one."""
        return next(iter(self.having(role)), None)

    def name(self, column: Column) -> str:
        """Return what a message calls the column."""
        return f"'{column.title:.80}'" if column.title else f"column {self.columns.index(column) + 1}"

    def listed(self, columns: Sequence[Column]) -> str:
        """Return the names of the first few of ``columns``."""
        more = f" and {len(columns) - 6} more" if len(columns) > 6 else ""
        return ", ".join(map(self.name, columns[:6])) + more

    def handle(self, column: Column) -> str:
        """Return how ``--columns`` can name the column in any shell: by its title, or else by its number."""
        titles = [other.title.lower() for other in self.columns]
        if is_pasteable(column.title) and "," not in column.title and titles.count(column.title.lower()) == 1:
            return column.title
        return self._numbered(str(self.columns.index(column) + 1))

    def _numbered(self, numbers: str) -> str:
        return f"#{numbers}" if any(column.title == numbers for column in self.columns) else numbers

    def advice(self, *entries: str | tuple[str, Column]) -> str:
        """Return the whole ``--columns`` option that adds ``entries``, which are text or a role and a column."""
        added = [e if isinstance(e, str) else f"{e[0]}={self.handle(e[1])}" for e in entries[:_MAX_ADVICE]]
        if len(",".join(added)) > _MAX_ADVICE:
            added, numbers = [entry for entry in entries if isinstance(entry, str)], defaultdict(list)
            places = {column: number for number, column in enumerate(self.columns, 1)}
            for role, column in (entry for entry in entries if not isinstance(entry, str)):
                numbers[role].append(places[column])
            added += [f"{role}={self._numbered(run)}" for role, own in numbers.items() for run in _runs(own)]
        kept = self.given if is_pasteable(",".join(self.given)) else ()
        return option_text("--columns", ",".join([*kept, *added]))

    def skipping(self, columns: Iterable[Column]) -> str:
        """Return the option that leaves ``columns`` out."""
        return self.advice(*(("skip", column) for column in columns))

    def advice_for_set_aside(self) -> str:
        """Return a sentence with the option that reads the columns that a word in their titles set aside, if any."""
        columns = [column for column in self.columns if column.meaning.otherwise and not column.is_empty]
        roles = {column.meaning.otherwise: column for column in reversed(columns)}
        if not roles:
            return ""
        entries = [*roles.items()][::-1]
        return f" To read {self.listed([c for _, c in entries])} all the same, add {self.advice(*entries)}."

    def leave_out(self, columns: Sequence[Column]) -> None:
        """Mark columns as unused, with a note."""
        if shown := [column for column in columns if column.title or not column.is_empty]:
            self.notes.append(f"these columns are not used: {self.listed(shown)}.")
        for column in columns:
            column.meaning = Meaning("skip")

    def numbers(self, column: Column, kind: str = "level") -> FloatArray:
        """Return the cells as numbers, NaN where empty. A cell may carry a unit of ``kind``."""
        factor = column.meaning.factor or 1.0
        if not column.is_text:
            return np.asarray(column.cells * factor, dtype=float)
        values = np.empty(len(column.cells))
        for row, cell in enumerate(column.cells):
            bare = re.sub(r"(?i)\s*dbm$", "", cell)
            try:
                values[row] = (
                    parse_quantity(bare, kind) * (factor if bare[-1].isdigit() else 1) if bare else np.nan
                )
            except ValueError:
                raise self.error(
                    f"'{cell:.40}' under {self.name(column)} is not a number. Correct it.", row
                ) from None
        return values

    def places(self, column: Column, kind: str) -> FloatArray:
        """Return the numbers of an axis, where no cell may be empty."""
        values = self.numbers(column, kind)
        if not np.isfinite(values).all():
            row = int(np.argmin(np.isfinite(values)))
            raise self.error(f"{self.name(column)} has no value here. Fill it in.", row)
        return values

    def degrees(self, column: Column) -> FloatArray:
        """Return an angle or a phase in degrees. Numbers without a unit are refused if they look like radians."""
        role = column.meaning.role
        values = self.numbers(column, "angle") if role == "phase" else self.places(column, "angle")
        if column.meaning.factor is None and not column.is_text and looks_like_radians(values):
            alike = [c for c in self.having(role) if c.meaning.factor is None]
            radians, degrees = (self.advice(*((f"{role}_{u}", c) for c in alike)) for u in ("rad", "deg"))
            raise self.error(
                f"{self.name(column)} has no unit, and stays within ±2π. If it is in radians, add {radians}; "
                f"if in degrees, {degrees}."
            )
        return rounded_degrees(values) if column.meaning.factor == RADIAN and role != "phase" else values

    def hertz(self, options: ImportOptions) -> FloatArray:
        """Return the frequency column in hertz."""
        column = self.having("frequency")[0]
        if column.meaning.factor is None and not column.is_text:
            column.amend(factor=assumed_hertz(self.places(column, "frequency"), options, self.notes))
        return to_hertz(self.places(column, "frequency"), 1.0)


def _runs(numbers: Iterable[int]) -> Iterator[str]:
    """Yield column numbers in few words: ``4-9`` for a range, and ``3-41/2`` for every second one."""
    left = set(numbers)
    for first in sorted(left):
        if first in left:
            runs = (
                [*takewhile(left.__contains__, count(first, stride))] for stride in range(1, _MAX_STRIDE + 1)
            )
            run = max(runs, key=len)
            left.difference_update(run)
            stride = f"/{run[1] - first}" if len(run) > 1 and run[1] - first > 1 else ""
            yield f"{first}-{run[-1]}{stride}" if len(run) > 1 else str(first)


def listing(values: Iterable[str]) -> str:
    """Return the distinct values for a message. Of many, it gives the first few, the last and their number."""
    *first, last = dict.fromkeys(values)
    if len(first) < _MAX_LISTED:
        return ", ".join([*first, last])
    return f"{', '.join(first[: _MAX_LISTED // 2])}, ..., {last} ({len(first) + 1} in all)"


def assumed_hertz(values: FloatArray, options: ImportOptions, notes: list[str]) -> float:
    """Return the factor for frequencies without a unit: the user's, or the one that makes them radio frequencies."""
    if stated := options.frequency_unit():
        return stated
    top = values.max()
    unit = "Hz" if top >= _MIN_HERTZ else "GHz" if top <= _MAX_GIGAHERTZ else "MHz"
    notes.append(f"the frequencies have no unit and are taken as {unit} (--at frequency_unit={unit}).")
    return HERTZ[unit.lower()]


def rounded_degrees(degrees: FloatArray) -> FloatArray:
    """Return angles that were saved as radians on their round steps, if only the last digit keeps them off those."""
    steps = np.round(degrees * 20) / 20
    return steps if np.abs(steps - degrees).max() < 0.004 else degrees


def looks_like_radians(values: FloatArray) -> bool:
    """Return whether angles stay within a turn in radians, and are not the round steps of a narrow scan in degrees."""
    top = float(np.fmax.reduce(np.abs(values)))
    if not 0.5 < top <= _MAX_RADIANS:
        return False
    is_round = np.nanmax(np.abs(values * 20 - np.round(values * 20))) < 1e-6
    return bool(not is_round or min(abs(top / np.pi - turns) for turns in (1, 2)) < 0.03)


def joined_blocks(source: Source, blocks: Sequence[tuple[list[Column], list[Column]]]) -> list[Column]:
    """Return one table from blocks of axis columns and readings, with NaN where a block lacks a row."""
    axes = blocks[0][0]
    if any([c.meaning for c in own] != [c.meaning for c in axes] for own, _ in blocks):
        raise source.error(None, "its blocks run along different axes or units. Export them one by one.")
    if any(
        column.is_text for own, readings in blocks[1:] for column in (*axes, *own, *readings, *blocks[0][1])
    ):
        raise source.error(None, "a block holds text where a number belongs. Correct it.")
    readings = [column for _, columns in blocks for column in columns]
    if all(np.array_equal(a.cells, b.cells) for own, _ in blocks[1:] for a, b in zip(axes, own, strict=True)):
        return [*axes, *readings]
    keys = [np.column_stack([column.cells for column in own]) for own, _ in blocks]
    places, code = np.unique(np.concatenate(keys), axis=0, return_inverse=True)
    check_values(len(places) * len(readings), source.path)
    for rows, (_, columns) in zip(
        np.split(code.ravel(), np.cumsum([len(k) for k in keys])), blocks, strict=False
    ):
        for column in columns:
            cells = np.full(len(places), np.nan)
            cells[rows] = column.cells
            column.cells = cells
    return [*(replace(axis, cells=cells) for axis, cells in zip(axes, places.T, strict=True)), *readings]
