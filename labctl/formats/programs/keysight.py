"""The CSV trace files of Keysight's PNA and FieldFox: comments after ``!``, and rows between BEGIN and END."""

import re
from dataclasses import replace

from labctl.formats.common.options import ImportOptions
from labctl.formats.common.text import CUT_SHORT, Source
from labctl.formats.readings.meaning import Meaning
from labctl.formats.readings.sheet import Sheet, joined_blocks
from labctl.formats.table.headers import meaning_of
from labctl.formats.table.parse import read_table

_PNA = r'^[ "]*begin ch\d+_data'
_FIELDFOX = r'^[ "]*! *data (?!unit)'


def detect_pna(source: Source) -> bool:
    """Detect the format by the line that begins a channel."""
    return "begin ch" in source.head and re.search(_PNA, source.head, re.M) is not None


def detect_fieldfox(source: Source) -> bool:
    """Detect the format by its file type and the comment that names the columns."""
    return "filetype csv" in source.head[:500] and re.search(_FIELDFOX, source.head, re.M) is not None


def read_pna(source: Source, options: ImportOptions) -> Sheet:
    """Return the traces of every channel."""
    return _joined(source, [read_table(_to_end(block), _title_meaning) for block in source.blocks(_PNA)])


def read_fieldfox(source: Source, options: ImportOptions) -> Sheet:
    """Return the traces, whose names and units stand in comments."""
    return _joined(source, [_fieldfox_block(block) for block in source.blocks(_FIELDFOX)])


def _fieldfox_block(block: Source) -> Sheet:
    def stated(key: str) -> list[str]:
        match = re.search(rf'(?im)^[ "]*! *{key} ([^\n]*)', block.text)
        return [word.strip(' "') for word in re.split("[,;\t]", match[1].strip(',;\t "'))] if match else []

    axis, *names = stated("data(?! unit)") or [""]
    pair, units = [*stated("xdata unit")[:1], *stated("ydata unit")[:1]], stated("data unit") or [""]
    titles = [f"{axis} ({''.join(stated('freq unit'))})"]
    for number, name in enumerate(names):
        titles += [f"{name} ({unit})" for unit in pair or [units[min(number, len(units) - 1)]]]
    return read_table(_to_end(block), _title_meaning, titles)


def _to_end(block: Source) -> Source:
    end = re.search(rb'(?im)^[ "]*end\b', block.data)
    if end is None:
        raise block.error(0, f"this block has no END. {CUT_SHORT}")
    return replace(block, data=block.data[: end.start()])


def _title_meaning(title: str) -> Meaning:
    """Interpret a title. ``MAG`` and the unit ``U`` are linear."""
    meaning = meaning_of(title)
    is_linear = meaning.role in ("magnitude", "level") and re.search(r"(?i)\((?:u|mag)\)", title)
    if re.search(r"(?i)\((?:ohms?|Ω|[munp]?s)\)|smith", title) and meaning.quantity != "impedance":
        return Meaning("aside")
    return replace(meaning, role="magnitude", factor=1.0) if is_linear else meaning


def _joined(source: Source, tables: list[Sheet]) -> Sheet:
    for table in tables:
        if table.columns[0].meaning.role != "frequency":
            raise table.error(
                f"its traces run along {table.name(table.columns[0])}. Save a sweep over frequency."
            )
    if len(tables) == 1:
        return tables[0]
    return Sheet(source, joined_blocks(source, [(table.columns[:1], table.columns[1:]) for table in tables]))
