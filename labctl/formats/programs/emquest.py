"""ETS-Lindgren EMQuest's CSV: a section for each quantity, made of two-axis blocks under a third axis.

The three axes, frequency, θ and φ, may be nested in any order.
"""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from labctl.arrays import FloatArray
from labctl.formats.common.options import ImportOptions
from labctl.formats.common.text import CUT_SHORT, NUMBER, Source, words_of
from labctl.formats.readings.meaning import PARTS, RADIAN, Meaning
from labctl.formats.readings.sheet import Column, Sheet, joined_blocks
from labctl.formats.table.headers import hertz_factor, meaning_of
from labctl.formats.table.parse import split_cells

_AXIS = r"(theta|phi|azimuth|elevation) angle\b|(frequency) *\("
# A row with an axis and its values, above one that begins with another axis.
_SIGNATURE = re.compile(rf"(?:{_AXIS})[^\n,;\t]*+([,;\t])[ \"]*{NUMBER}[^\n]*+\n[\s,;\"]*(?:{_AXIS})")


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
    return " angle" in source.head and _SIGNATURE.search(source.head) is not None


def read(source: Source, options: ImportOptions) -> Sheet:
    """Return one column for each section that holds a pattern."""
    notes = source.check_ending()
    signature = _SIGNATURE.search(source.head)
    delimiter = signature[3] if signature else ","
    rows = [_cells(line, delimiter) for line in source.lines]
    sections, at = [_Section("")], 0
    while at < len(rows):
        cells = rows[at]
        place = next((n for n, cell in enumerate(cells[:5]) if re.match(_AXIS, cell, re.I)), None)
        if cells and cells[0] and place != 0 and not re.fullmatch(NUMBER, cells[0]):
            sections.append(_Section(cells[0]))
        if place is not None and len(cells) == place + 1:
            sections[-1].outer = cells[place]
        elif place is not None and _heads_block(rows, at, place):
            at = _add_block(source, rows, at, place, sections[-1])
        at += 1
    blocks = [_columns(source, section) for section in sections if section.blocks]
    if not blocks:
        raise source.error(None, f"it has the titles of a block, but no rows under them. {CUT_SHORT}")
    sizes = [len(readings[0].cells) for _, readings in blocks if readings[0].meaning.role in PARTS]
    if sizes and sizes[-1] < sizes[0]:
        raise source.error(None, f"its last section is shorter than its first. {CUT_SHORT}")
    return Sheet(source, joined_blocks(source, blocks), notes=notes)


def _cells(line: str, delimiter: str) -> list[str]:
    cells = split_cells(line, delimiter)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _heads_block(rows: list[list[str]], at: int, place: int) -> bool:
    below = rows[at + 1] if at + 1 < len(rows) else []
    is_axis = len(below) > place and re.match(_AXIS, below[place], re.I)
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
    if meaning.role == "phase":
        meaning = replace(meaning, factor=meaning.factor or 1.0)
    return sorted(axes, key=lambda axis: axis.meaning.role), [Column(title, values, meaning)]
