"""A table whose columns have meanings, and the options that its messages suggest."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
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
        number = str(self.columns.index(column) + 1)
        return f"#{number}" if number in titles else number

    def advice(self, *entries: str | tuple[str, Column]) -> str:
        """Return the whole ``--columns`` option that adds ``entries``, which are text or a role and a column."""
        added = [e if isinstance(e, str) else f"{e[0]}={self.handle(e[1])}" for e in entries]
        kept = self.given if is_pasteable(",".join(self.given)) else ()
        return option_text("--columns", ",".join([*kept, *added]))

    def skipping(self, columns: Iterable[Column]) -> str:
        """Return the option that leaves ``columns`` out."""
        return self.advice(*(("skip", column) for column in columns))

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
