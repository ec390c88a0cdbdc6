"""ETS-Lindgren EMQuest's CSV: a section for each quantity, made of two-axis blocks under a third axis.

The three axes, frequency, θ and φ, may be nested in any order. Their names depend on the range. A summary
follows, with one column for each frequency.
"""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from labctl.arrays import FloatArray
from labctl.formats.common.options import ImportOptions
from labctl.formats.common.text import CUT_SHORT, NUMBER, Source, to_float, words_of
from labctl.formats.readings.meaning import PARTS, RADIAN, Meaning
from labctl.formats.readings.sheet import Column, Sheet, joined_blocks
from labctl.formats.table.headers import hertz_factor, meaning_of
from labctl.formats.table.parse import split_cells

_ANGLE = "theta|phi|azimuth|elevation"
_AXIS = rf"(?:{_ANGLE}) angle\b|frequency *\("
_ANY_AXIS = rf'{_AXIS}|(?:{_ANGLE}) *(?:\(|(?=[,;\t"]|$))'
# A row with an axis and its values, above one that begins with another axis. A shorter name must be indented.
_SIGNATURES = (
    re.compile(rf'(?:{_AXIS})[^\n,;\t]*+([,;\t])[ "]*{NUMBER}[^\n]*+\n[\s,;"]*(?:{_AXIS})'),
    re.compile(
        rf'[,;\t][ "]*(?:{_ANY_AXIS})[^\n,;\t]*+([,;\t])[ "]*{NUMBER}[^\n]*+(?:\n *+)++[,;\t "]++(?:{_ANY_AXIS})'
    ),
)
# The range turns the antenna about a vertical axis, so the vertical probe reads Eθ.
_COMPONENTS = {"h": "phi", "v": "theta"}


@dataclass
class _Section:
    name: str
    outer: str = ""
    """The title of the axis that has one value for each block."""
    unit: str = ""
    axes: list[str] = field(default_factory=list)
    blocks: list[FloatArray] = field(default_factory=list)
    """Rows of the axes' values and the reading."""


def detect(source: Source) -> bool:
    """Detect the format by the two rows that head a block."""
    return _delimiter(source) is not None


def _delimiter(source: Source) -> str | None:
    has_angle = any(word in source.head for word in _ANGLE.split("|"))
    # The search of a whole head would slow down every long table, which has no indented or named rows.
    if not has_angle or not (
        " angle" in source.head or any(f"\n{mark}" in source.head for mark in (",", ";", "\t", '""'))
    ):
        return None
    return next((match[1] for signature in _SIGNATURES if (match := signature.search(source.head))), None)


def read(source: Source, options: ImportOptions) -> Sheet:
    """Return one column for each section that holds a pattern."""
    notes = source.check_ending()
    delimiter = _delimiter(source) or ","
    rows = [_cells(line, delimiter) for line in source.lines]
    sections, at = [_Section("")], 0
    while at < len(rows):
        cells = rows[at]
        place = next(
            (n for n, cell in enumerate(cells[:5]) if re.match(_ANY_AXIS if n else _AXIS, cell, re.I)), None
        )
        if cells and cells[0] and place != 0 and not re.fullmatch(NUMBER, cells[0]):
            sections.append(_Section(cells[0]))
        if place is not None and len(cells) == place + 1:
            sections[-1].outer = cells[place]
        elif (
            place is not None
            and sections[-1].name.lower() != "point values"
            and _heads_block(rows, at, place)
        ):
            at = _add_block(source, rows, at, place, sections[-1])
        at += 1
    blocks = [_columns(source, section) for section in sections if section.blocks]
    if not blocks:
        raise source.error(None, f"it has the titles of a block, but no rows under them. {CUT_SHORT}")
    sizes = [len(readings[0].cells) for _, readings in blocks if readings[0].meaning.role in PARTS]
    if sizes and sizes[-1] < sizes[0]:
        raise source.error(None, f"its last section is shorter than its first. {CUT_SHORT}")
    sheet = Sheet(source, joined_blocks(source, blocks), notes=notes)
    _name_angles(sheet)
    _refer_to_input_power(sheet, _summary_row(rows, r"input p(?:wr|ower).*dbm"), options)
    return sheet


def _name_angles(sheet: Sheet) -> None:
    """Take the azimuth as φ, and an elevation as θ unless it runs to both sides of a horizon."""
    elevation, azimuth = sheet.axis("elevation"), sheet.axis("azimuth")
    if elevation and not sheet.axis("theta"):
        degrees = sheet.degrees(elevation)
        if degrees.min() >= 0 or np.abs(degrees).max() > 90:
            elevation.amend(role="theta")
            sheet.notes.append("its elevation is counted from the pole, and is taken as θ.")
    if azimuth and sheet.axis("theta") and not sheet.axis("phi"):
        azimuth.amend(role="phi")


def _summary_row(rows: list[list[str]], label: str) -> dict[float, float]:
    """Return the summary's values under ``label``, by frequency in the file's unit."""
    frequencies: list[str] = []
    for cells in rows:
        for place, cell in enumerate(cells[:3]):
            if cell[:9].lower() == "frequency":
                frequencies = cells[place + 1 :]
            elif cell[:1].isalpha() and re.search(label, cell[:100], re.I):
                pairs = zip(frequencies, cells[place + 1 :], strict=False)
                return {
                    to_float(f): to_float(v)
                    for f, v in pairs
                    if re.fullmatch(NUMBER, f) and re.fullmatch(NUMBER, v)
                }
    return {}


def _refer_to_input_power(sheet: Sheet, input_dbm: dict[float, float], options: ImportOptions) -> None:
    """Turn levels in dBm, which are EIRP, into realised gain if the summary gives the input power throughout."""
    levels = [column for column in sheet.having("db") if "dbm" in column.title.lower()]
    frequency = sheet.axis("frequency")
    if not (levels and frequency and input_dbm) or options.scale == "relative" or options.reference:
        return
    stated, at = np.array(sorted(input_dbm.items())).T, frequency.cells.astype(float)
    # The summary may round the frequencies further than the blocks do.
    nearest = np.searchsorted((stated[0, 1:] + stated[0, :-1]) / 2, at)
    if np.allclose(stated[0, nearest], at, rtol=1e-4):
        for column in levels:
            column.cells = column.cells - stated[1, nearest]
            column.amend(scale="realised_gain")
        sheet.notes.append(
            "its levels in dBm, less the input power in its summary, are taken as realised gain."
        )


def _cells(line: str, delimiter: str) -> list[str]:
    cells = split_cells(line, delimiter)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _heads_block(rows: list[list[str]], at: int, place: int) -> bool:
    below = rows[at + 1] if at + 1 < len(rows) else []
    is_axis = len(below) > place and re.match(_ANY_AXIS, below[place], re.I)
    return bool(is_axis and re.fullmatch(NUMBER, rows[at][place + 1]))


def _row_values(source: Source, at: int, cells: list[str]) -> FloatArray:
    try:
        return np.array([cell.replace(",", ".").replace("_", "?") or "nan" for cell in cells], dtype=float)
    except ValueError:
        raise source.error(at, f"this row holds text where a number belongs. {CUT_SHORT}") from None


def _add_block(source: Source, rows: list[list[str]], at: int, place: int, section: _Section) -> int:
    """Add the block whose titles are in row ``at`` to ``section``, and return the index of its last row."""
    head, titles = rows[at], rows[at + 1]
    across = _row_values(source, at, head[place + 1 :])
    outer = _row_values(source, at, head[place - 1 : place]) if section.outer and place else np.empty(0)
    section.axes = [section.outer] * len(outer) + [titles[place], head[place]]
    section.unit = "".join(titles[place + 1 : place + 2])
    table, end = [], at + 2
    while end < len(rows) and len(rows[end]) > place and not any(rows[end][:place]):
        if not re.match(r"[-+.\d]", rows[end][place]):
            break
        if len(rows[end]) != len(head):
            raise source.error(
                end, f"this row does not have the {len(across)} values of its block. {CUT_SHORT}"
            )
        table.append(_row_values(source, end, rows[end][place:]))
        end += 1
    if not table or (section.blocks and len(table) * len(across) < len(section.blocks[0])):
        raise source.error(at, f"this block has fewer rows than it should. {CUT_SHORT}")
    values = np.array(table)
    grid = np.broadcast_arrays(*outer, values[:, :1], across, values[:, 1:])
    section.blocks.append(np.stack([part.ravel() for part in grid], axis=1))
    return end - 1


def _columns(source: Source, section: _Section) -> tuple[list[Column], list[Column]]:
    if len({block.shape[1] for block in section.blocks}) > 1:
        raise source.error(
            None, f"the blocks of its section '{section.name:.40}' differ in their axes. {CUT_SHORT}"
        )
    *places, values = np.concatenate(section.blocks).T
    axes = []
    for title, cells in zip(section.axes, places, strict=True):
        words = words_of(title)
        # The degree sign is often lost to a code page.
        factor = hertz_factor(words) if words[0] == "frequency" else RADIAN if "rad" in words else 1.0
        axes.append(Column(title, cells, Meaning(words[0], factor)))
    title = f"{section.name} {section.unit}".strip()
    meaning = meaning_of(title)
    if section.name.lower().startswith(("hor", "ver")):
        meaning = replace(meaning, component=_COMPONENTS.get(meaning.component, meaning.component))
    if meaning.role == "phase":
        meaning = replace(meaning, factor=meaning.factor or 1.0)
    return sorted(axes, key=lambda axis: axis.meaning.role), [Column(title, values, meaning)]
