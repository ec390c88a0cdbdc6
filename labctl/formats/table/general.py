"""The reader of tables that no known program wrote. Only what the titles say is taken from them."""

import re
from dataclasses import replace

import numpy as np

from labctl.formats.common.options import ImportOptions
from labctl.formats.common.text import CUT_SHORT, NUMBER, Source, words_of
from labctl.formats.readings.meaning import AXES, LEVELS, PARTS, Meaning
from labctl.formats.readings.sheet import Column, Sheet
from labctl.formats.readings.traces import holds_phase
from labctl.formats.table.headers import hertz_factor, meaning_of, scale_of
from labctl.formats.table.parse import read_table

_BARE_ANGLE = frozenset(("angle", "ang", "winkel", "deg", "degrees", "rad"))
_PLACE = rf"{NUMBER}\s*(?:[kmg]?hz|deg|°)?"
_HEADING = re.compile(rf"(.*[a-z\])])[ :=]+({_PLACE})", re.I)
_UPRIGHT = frozenset(("hor", "horiz", "horizontal", "ver", "vert", "vertical"))


def read(source: Source, options: ImportOptions, *, sweep: bool = False) -> Sheet:
    """Return a table with the meanings of its titles. ``sweep`` says that one without titles runs along frequency."""
    in_order = sum("=" not in entry for entry in options.columns)
    sheet = replace(read_table(source, meaning_of, named=in_order), by_program=False)
    if sheet.having("mode") or any(column.title.startswith("smm(") for column in sheet.columns):
        raise sheet.error("it holds modes, and an import is single-ended. Import the ports' table.")
    _spread_headings(sheet)
    _read_in_context(sheet)
    if len(sheet.columns) == 2 and all("=" in entry for entry in options.columns):
        _assume_two_columns(sheet, options, sweep)
    if holds_phase(source.path.stem) and not sheet.having("phase"):
        for column in sheet.having("db"):
            if column.meaning.factor is None:
                column.amend(role="phase")
    _apply_unit_columns(sheet)
    _take_angle_as_phase(sheet)
    return sheet


def _spread_headings(sheet: Sheet) -> None:
    """Give the bare numbers after a title such as ``Phase 2.0`` the same heading."""
    heading = ""
    for column, following in zip(sheet.columns, [*sheet.columns[1:], None], strict=True):
        match = _HEADING.fullmatch(column.title[:200])
        if match and following and re.fullmatch(_PLACE, following.title, re.I):
            heading = match[1] if meaning_of(match[1]).role in PARTS else ""
        elif not re.fullmatch(_PLACE, column.title, re.I):
            heading = ""
        if heading:
            column.meaning = meaning_of(f"{match[2] if match else column.title} {heading}")


def _read_in_context(sheet: Sheet) -> None:
    """Correct the titles that mean something else beside these other columns."""
    ohms = [column for column in sheet.having("re", "im") if column.meaning.quantity == "impedance"]
    titles = {"".join(words_of(column.title)[:1]): column for column in sheet.columns}
    if len(ohms) == 1:
        ohms[0].meaning = Meaning()
    if "th" in titles and "ph" in titles and not sheet.axis("phi"):
        titles["ph"].meaning = Meaning("phi", titles["ph"].meaning.factor)
    # A program that states θ and φ has z up. A single letter beside raw readings may name a range's probe instead.
    sheet.is_upright = bool(sheet.axis("theta") and sheet.axis("phi")) and any(
        (words := set(words_of(column.title))) & _UPRIGHT or (words & {"h", "v"} and column.meaning.scale)
        for column in sheet.having(*PARTS)
        if column.meaning.component in ("h", "v")
    )
    # A constant level beside one that varies is a setting, such as the source's power.
    levels = sheet.having(*LEVELS[1:])
    for column in levels if len(levels) > 1 and any(level.varies for level in levels) else ():
        meaning = column.meaning
        if not (meaning.scale or meaning.component or meaning.entry or meaning.fixed or column.varies):
            column.amend(role="aside")


def _assume_two_columns(sheet: Sheet, options: ImportOptions, sweep: bool) -> None:
    """Take two untitled columns as a cut or a sweep in dB. Words above them may be no titles at all."""
    first, second = sheet.columns
    has_other_unit = re.search(r"[\[(]", first.title) and first.meaning.factor != 1
    if first.meaning.role or second.meaning.role in AXES or first.is_text or has_other_unit:
        return
    low, high = first.cells.min(), first.cells.max()
    if -360 <= low <= 0 and low + 20 <= high <= 360:
        first.meaning = Meaning("azimuth", first.meaning.factor)
    elif (
        low > 0
        and not first.meaning.factor
        and (sweep or high > 360 or re.search(r"(?i)s[12][12]|sweep|freq", sheet.source.path.stem))
    ):
        first.meaning = Meaning("frequency")
    else:
        return
    if not (
        first.is_ordered or any(meaning_of(entry.partition("=")[0]).role in AXES for entry in options.columns)
    ):
        raise sheet.error(
            "its first column is in no order, so it is no axis. Add a column of angles or frequencies. "
            f"If it is the {first.meaning.role} all the same, add {sheet.advice((first.meaning.role, first))}."
        )
    if not second.meaning.role or second.meaning.fixed:
        second.meaning = Meaning("db", 1.0 if sweep else None)
    role = first.meaning.role
    sheet.notes.append(
        f"no title says so, but the first column is taken as the {role} ({sheet.advice((role, first))})."
    )


def _apply_unit_columns(sheet: Sheet) -> None:
    """Give the readings and the frequencies the units and the scale that stand in columns of their own."""
    for column in sheet.having("frequency unit"):
        factors = {label: hertz_factor(words_of(label)) for label in set(column.labels())}
        for row, label in enumerate(column.labels()):
            if factors[label] is None:
                raise sheet.error(f"'{label:.20}' is not a unit of frequency. {CUT_SHORT}", row)
        if (axis := sheet.axis("frequency")) and not (axis.meaning.factor or axis.is_text):
            axis.cells = axis.cells * np.array([factors[label] for label in column.labels()])
            axis.amend(factor=1.0)
    stated = re.findall(r"(?im)^#\s*scale:\s*(\w+)", sheet.preamble)
    for column in sheet.having("level unit", "scale"):
        if column.varies:
            raise sheet.error(f"{sheet.name(column)} changes from row to row. Save the table in one unit.")
        stated.append(column.labels()[0])
        for level in sheet.having("level", "magnitude") if column.meaning.role == "level unit" else ():
            if (with_unit := meaning_of(f"{level.title} ({stated[-1]})")).role in LEVELS:
                level.meaning = with_unit
    is_own_export = any(words_of(column.title) == ["e", "theta", "re"] for column in sheet.columns)
    for column in sheet.having(*PARTS):
        own = column.meaning.scale or (
            "realised_gain" if is_own_export and column.meaning.component else None
        )
        column.amend(scale=scale_of(words_of(" ".join(stated))) or own)
    for column in sheet.having("frequency unit", "level unit", "scale"):
        column.amend(role="skip")


def _take_angle_as_phase(sheet: Sheet) -> None:
    """Take a bare "angle" after a magnitude as its phase, if the other axes tell all the rows apart."""

    def is_phase(level: Column, column: Column) -> bool:
        words = set(words_of(column.title))
        if not (words and words <= _BARE_ANGLE and level.meaning.role in LEVELS[1:]):
            return False
        axes = [axis.labels() for axis in sheet.having(*AXES) if not set(words_of(axis.title)) <= _BARE_ANGLE]
        return len(set(zip(*axes, strict=True))) == len(column.cells)

    pairs = [] if sheet.having("phase") else zip(sheet.columns, sheet.columns[1:], strict=False)
    for level, column in [pair for pair in pairs if is_phase(*pair)]:
        column.meaning = replace(level.meaning, role="phase", factor=column.meaning.factor)
        sheet.notes.append(f"{sheet.name(column)} is taken as the phase ({sheet.advice(('phase', column))}).")
