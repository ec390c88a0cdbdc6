"""Identifying a table's columns from their titles, from ``--columns``, or from their values."""

import re
from dataclasses import dataclass, replace

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.errors import InputError, suggest
from labctl.formats.common.network import from_pairs, to_hertz
from labctl.formats.common.options import ImportOptions
from labctl.formats.common.text import CUT_SHORT, Source
from labctl.formats.table.headers import ANGLES, VALUE_PARTS, Meaning, hertz_factor, meaning_of, words_of
from labctl.formats.table.parse import Cells, Table, read_table
from labctl.units import parse_quantity

_HOW = "Name the columns, as in --columns theta,db,phase or --columns frequency_ghz,re,im."
_MAX_GIGAHERTZ = 110
_MIN_HERTZ = 1e6
_BARE_ANGLE = frozenset(("angle", "ang", "winkel", "deg", "degrees", "rad"))
_AXIS_ROLES = ("frequency", *ANGLES)
_PHASE_WORDS = frozenset(("phase", "pha", "phases", "arg"))


@dataclass(frozen=True)
class Column:
    """A table column with its title and its role."""

    table: Table
    title: str
    cells: Cells
    meaning: Meaning

    def error(self, row: int, problem: str) -> InputError:
        """Return the error to raise about one cell."""
        return self.table.source.error(self.table.rows[row], problem)

    def labels(self) -> list[str]:
        """Return the cells as text."""
        return [cell if isinstance(cell, str) else f"{cell:g}" for cell in self.cells]

    def numbers(self, kind: str = "level") -> FloatArray:
        """Return the cells as numbers, NaN where empty. A cell may carry a unit of ``kind``."""
        if self.cells.dtype != object:
            return np.asarray(self.cells * (self.meaning.factor or 1.0), dtype=float)
        values = np.empty(len(self.cells))
        for row, cell in enumerate(self.cells):
            bare = re.sub(r"(?i)\s*dbm$", "", cell)
            try:
                factor = self.meaning.factor if bare[-1:].isdigit() else None
                values[row] = parse_quantity(bare, kind) * (factor or 1.0) if bare else np.nan
            except ValueError:
                raise self.error(
                    row, f"'{cell:.40}' under '{self.title}' is not a number. Correct it."
                ) from None
        return values

    def places(self, kind: str) -> FloatArray:
        """Return the numbers of an axis, where no cell may be empty."""
        values = self.numbers(kind)
        if not np.isfinite(values).all():
            raise self.error(
                int(np.argmin(np.isfinite(values))), f"'{self.title}' has no value here. Fill it in."
            )
        return values


@dataclass(frozen=True)
class ComplexColumns:
    """A complex trace, made from real and imaginary or from magnitude and phase columns."""

    title: str
    meaning: Meaning
    values: ComplexArray
    has_phase: bool


@dataclass(frozen=True)
class Sheet:
    """An interpreted table: its axis columns by role, and its traces."""

    table: Table
    axes: dict[str, Column]
    traces: list[ComplexColumns]
    impedances: dict[int, float]
    across: Meaning
    """The axis that ``--columns across=...`` gives to the titles of a wide table."""
    notes: tuple[str, ...]

    def hertz(self, notes: list[str]) -> FloatArray:
        """Return the frequency column in hertz."""
        column = self.axes["frequency"]
        values = column.places("frequency")
        if column.meaning.factor or column.cells.dtype == object:
            return to_hertz(values, 1.0)
        if unit := self.axes.get("frequency_unit"):
            factors = {label: hertz_factor(words_of(label)) for label in set(unit.labels())}
            for row, label in enumerate(unit.labels()):
                if factors[label] is None:
                    raise unit.error(row, f"'{label:.20}' is not a unit of frequency. {CUT_SHORT}")
            return to_hertz(values * np.array([factors[label] for label in unit.labels()]), 1.0)
        return guess_hertz(values, notes)


def guess_hertz(values: FloatArray, notes: list[str]) -> FloatArray:
    """Return frequencies that came without a unit, taking the unit that makes them radio frequencies."""
    top = values.max()
    unit = "Hz" if top >= _MIN_HERTZ else "GHz" if top <= _MAX_GIGAHERTZ else "MHz"
    notes.append(f"the frequencies have no unit and are taken as {unit} (--columns).")
    return to_hertz(values, hertz_factor([unit.lower()]) or 1.0)


def holds_phase(name: str) -> bool:
    """Whether a file's name says that its bare numbers are phases."""
    words = words_of(name)
    return not _PHASE_WORDS.isdisjoint(words) and not {"mag", "magnitude", "amp", "db"} & set(words)


def read_sheet(source: Source, options: ImportOptions, *, sweep: bool = False) -> Sheet:
    """Parse a table and identify its columns. ``sweep`` says that a table without titles runs along frequency."""
    table = read_table(source)
    notes = list(table.notes)
    titles, meanings, across = _meanings(table, options, sweep, notes)
    columns = [Column(table, *parts) for parts in zip(titles, table.columns, meanings, strict=True)]
    columns = [_as_phase(columns, index, notes) or column for index, column in enumerate(columns)]
    axes: dict[str, Column] = {}
    groups: dict[object, dict[str, Column]] = {}
    for column in columns:
        meaning = column.meaning
        if meaning.role and meaning.role != "impedance":
            key = (meaning.component, meaning.entry, meaning.across)
            group = groups.setdefault(key, {}) if meaning.role in VALUE_PARTS else axes
            if group.setdefault(meaning.role, column) is not column:
                raise table.error(
                    f"both '{group[meaning.role].title}' and '{column.title}' could be the {meaning.role} column. "
                    f'Choose one, as in --columns "{meaning.role}={column.title}".'
                )
    if "mode" in axes or any(title.startswith("smm(") for title in titles):
        raise table.error("it holds modes, and an import is single-ended. Import the ports' table.")
    if not groups:
        raise table.error(f"none of its titles ({', '.join(titles):.200}) names a reading. {_HOW}")
    if unused := [column.title for column in columns if column.title and not column.meaning.role]:
        notes.append(f"these columns are not used: {', '.join(unused):.200}.")
    traces = [_trace(group, notes) for group in groups.values()]
    impedances = {
        c.meaning.entry[0]: float(c.places("resistance")[0])
        for c in columns
        if c.meaning.role == "impedance" and c.meaning.entry
    }
    return Sheet(table, axes, traces, impedances, across, tuple(notes))


def _as_phase(columns: list[Column], index: int, notes: list[str]) -> Column | None:
    """Return a bare "angle" column after a magnitude as its phase, if the other axes identify the rows."""
    column = columns[index]
    words, level = set(words_of(column.title)), columns[index - 1].meaning
    if not (index and words and words <= _BARE_ANGLE and level.role in ("db", "magnitude")):
        return None
    axes = [
        c.labels()
        for c in columns
        if c is not column and c.meaning.role in (*_AXIS_ROLES, "port", "polarisation")
    ]
    if len(set(zip(*axes, strict=True))) < len(column.cells) or any(
        c.meaning.role == "phase" for c in columns
    ):
        return None
    notes.append(f"'{column.title}' is taken as the phase (--columns).")
    return replace(column, meaning=replace(level, role="phase", factor=column.meaning.factor))


def _meanings(
    table: Table, options: ImportOptions, sweep: bool, notes: list[str]
) -> tuple[list[str], list[Meaning], Meaning]:
    titles = list(table.titles)
    in_order = [entry for entry in options.columns if "=" not in entry]
    if len(in_order) > len(titles):
        raise table.error(f"--columns names {len(in_order)} columns, but it has {len(titles)}.")
    # Words above two columns, such as the horn's name, may be no titles at all.
    is_prose = len(titles) == 2 and not any(meaning_of(title).role in _AXIS_ROLES for title in titles)
    if (is_prose or not any(titles)) and not options.columns:
        titles = _guess_titles(table, sweep)
        notes.append(f"it has no titles; its columns are taken as {', '.join(titles)} (--columns).")
    meanings = [meaning_of(title) for title in titles]
    if holds_phase(table.source.path.stem) and all(m.role != "phase" for m in meanings):
        meanings = [replace(m, role="phase") if m.across else m for m in meanings]
    named, across = dict(enumerate(in_order)), Meaning()
    for name, _, title in (entry.partition("=") for entry in options.columns if "=" in entry):
        if name.strip().lower() == "across":
            across = _named(title)
        else:
            named[_column_index(table, title.strip())] = name
    chosen = {index: _named(name) for index, name in named.items()}
    taken = {(m.role, m.component, m.entry) for m in chosen.values()}
    for index, old in enumerate(meanings):
        if index in chosen:
            new = chosen[index]
            if new.role == "db" and not any(table.titles) and holds_phase(table.source.path.stem):
                new = new if "phase" in {m.role for m in chosen.values()} else replace(new, role="phase")
            factor = (
                new.factor or hertz_factor(words_of(titles[index])) if new.role == "frequency" else new.factor
            )
            meanings[index] = replace(new, factor=factor or old.factor, scale=new.scale or old.scale)
            titles[index] = f"{titles[index]} as {named[index]}".removeprefix(" as ") if new.role else ""
        elif (old.role, old.component, old.entry) in taken and not old.across:
            meanings[index] = Meaning()
    return titles, meanings, across


def _named(name: str) -> Meaning:
    meaning = meaning_of(name)
    if not meaning.role and name.strip().lower() not in ("", "-", "skip"):
        roles = ("frequency", *ANGLES, "port", "polarisation", *VALUE_PARTS, "skip")
        raise InputError(f"--columns: '{name}' is no kind of column. {suggest(name, roles)}")
    return meaning


def _column_index(table: Table, title: str) -> int:
    titles = [known.lower() for known in table.titles]
    if title.lower() in titles:
        return titles.index(title.lower())
    if re.fullmatch(r"[0-9]{1,6}", title) and 1 <= int(title) <= len(titles):
        return int(title) - 1
    raise table.error(f"it has no column '{title}'. {suggest(title, filter(None, titles))}")


def _guess_titles(table: Table, sweep: bool) -> list[str]:
    """Guess the titles of a two-column table. With more, dB and phase look like real and imaginary parts."""
    first, name = table.columns[0], table.source.path.stem
    if len(table.columns) == 2 and first.dtype != object:
        along = first.astype(float)
        reading = "phase" if holds_phase(name) else "db"
        if along.min() <= 0 and np.ptp(along) >= 20 and np.abs(along).max() <= 360:
            return ["angle", reading]
        if along.min() > 0 and (sweep or along.max() > 360 or re.search(r"(?i)s21|s12|sweep|freq", name)):
            return ["frequency", reading]
    raise table.error(f"its {len(table.columns)} columns have no titles that labctl knows. {_HOW}")


def _trace(group: dict[str, Column], notes: list[str]) -> ComplexColumns:
    lead = next(group[part] for part in VALUE_PARTS if part in group)
    if "re" in group and "im" in group:
        return ComplexColumns(
            lead.title, lead.meaning, from_pairs(group["re"].numbers(), group["im"].numbers(), "ri"), True
        )
    if "re" in group or "im" in group:
        raise lead.table.error(f"'{lead.title}' lacks its other part, real or imaginary. {_HOW}")
    if "phase" in group and lead.meaning.role == "phase" and not holds_phase(lead.table.source.path.stem):
        raise lead.table.error(f"'{lead.title}' has no magnitude beside it. {_HOW}")
    degrees = group["phase"].numbers("angle") if "phase" in group else np.zeros(len(lead.cells))
    level, form = np.zeros(len(degrees)) if lead.meaning.role == "phase" else lead.numbers(), "db"
    if lead.meaning.role in ("magnitude", "power"):
        stated = not {"lin", "linear"}.isdisjoint(words_of(lead.title))
        if not (level < 0).any():
            level, form = np.sqrt(level) if lead.meaning.role == "power" else level, "ma"
        if not stated or form == "db":
            notes.append(
                f"'{lead.title}' is taken to be {'in dB' if form == 'db' else 'linear'} (--columns)."
            )
    return ComplexColumns(lead.title, lead.meaning, from_pairs(level, degrees, form), "phase" in group)
