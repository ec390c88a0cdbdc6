"""Howland WTL's passive patterns: one file for each polarisation, and one block for each frequency."""

import re

import numpy as np

from labctl.arrays import FloatArray
from labctl.formats.common.options import ImportOptions, quantity
from labctl.formats.common.text import CUT_SHORT, NUMBER, Source, starts_with_number, to_float
from labctl.formats.readings.meaning import Meaning
from labctl.formats.readings.sheet import Column, Sheet

_FREQUENCY = r"^[ \t]*test frequency[ \t]*="
_TITLES = re.compile(r"^[ \t]*theta[\s,;]+phi[\s,;]+mag[\s,;]+phase", re.M)
_COLUMNS = {"Test Frequency": "frequency", "THETA": "theta", "PHI": "phi", "Mag": "db", "Phase": "phase"}


def detect(source: Source) -> bool:
    """Detect the format by the lines that head a block."""
    return "test frequency" in source.head and all(
        re.search(p, source.head, re.M) for p in (_FREQUENCY, _TITLES.pattern)
    )


def read(source: Source, options: ImportOptions) -> Sheet:
    """Return the levels as saved. The calibration factor is reported, since the file does not say if it is applied."""
    notes = source.check_ending()
    tables: list[FloatArray] = []
    for block in source.blocks(_FREQUENCY):
        hertz = quantity(block.lines[0].partition("=")[2].strip(" \t,;"), "frequency", source.path)
        start = next((n for n, line in enumerate(block.lines) if starts_with_number(line)), len(block.lines))
        end = next(
            (n for n in range(start, len(block.lines)) if not starts_with_number(block.lines[n])), None
        )
        rows = block.table(start, (end or len(block.lines)) - start, 4)
        if len(rows) < (len(tables[0]) if tables else _rows_of_axes(source)):
            raise block.error(0, f"this frequency has only {len(rows)} rows. {CUT_SHORT}")
        tables.append(np.column_stack([np.full(len(rows), hertz), rows]))
    factors = [to_float(word) for word in re.findall(rf"(?i)peak gain factor\s*=\s*({NUMBER})", source.text)]
    if factors:
        span = " to ".join(dict.fromkeys(f"{value:g}" for value in (min(factors), max(factors))))
        notes.append(f"the levels are kept as saved; its calibration factor, {span} dB, is not applied.")
    columns = [
        Column(title, cells, Meaning(role, 1.0))
        for (title, role), cells in zip(_COLUMNS.items(), np.concatenate(tables).T, strict=True)
    ]
    stated = re.search(r"(horizontal|vertical) polari[sz]ation", source.head) or re.search(
        r"(?i)([hv])[ _-]?pol", source.path.stem
    )
    if stated and "polarisation" not in options.at:
        # The range turns the antenna about a vertical axis, so the vertical probe reads Eθ.
        component, other = ("phi", "theta") if stated[1][0].lower() == "h" else ("theta", "phi")
        notes.append(f"its polarisation is taken as the {component} component (--at pol={other}).")
        for column in columns[3:]:
            column.amend(component=component)
    return Sheet(source, columns, notes=notes)


def _rows_of_axes(source: Source) -> float:
    """Return the fewest rows that the header's two axes can have, which is without their last stops."""
    rows = 1.0
    for axis in "12":
        keys = ("start angle", "stop angle", "increment")
        found = [re.search(rf"axis{axis} {key}:\s*({NUMBER})", source.head) for key in keys]
        start, stop, step = (to_float(match[1]) if match else 0.0 for match in found)
        span = abs(stop - start)
        rows *= np.floor(span / abs(step) + 1e-6) + (span < 360) if step else 1
    return rows
