"""ASYSOL's scans: one file for each frequency, with the axes Pol., Step and Scan, and two tabs between columns."""

import re
from dataclasses import replace

import numpy as np

from labctl.formats.common.options import ImportOptions
from labctl.formats.common.text import Source, words_of
from labctl.formats.readings.meaning import Meaning
from labctl.formats.readings.sheet import Column, Sheet
from labctl.formats.table.headers import meaning_of
from labctl.formats.table.parse import read_table
from labctl.units import format_frequency

_TITLES = re.compile(
    "^" + "".join(rf"(?=[^\n]{{0,100}}\b{axis}\b)" for axis in ("pol", "step", "scan")), re.M
)
_ROLES = {"pol": "polarisation", "step": "theta", "scan": "phi", "magnitude": "db", "phase": "phase"}
_MEGAHERTZ_IN_NAME = re.compile(r"(?!0{6})[0-9]{6}$")


def detect(source: Source) -> bool:
    """Detect the format by the line that names all three axes, with a row of numbers under it."""
    match = "scan" in source.head and _TITLES.search(source.head[:20_000])
    return bool(
        match and re.match(r'[^\n]*(?:real|magnitude)[^\n]*\s+"?[-+\d]', source.head[match.start() :])
    )


def read(source: Source, options: ImportOptions) -> Sheet:
    """Return the raw scan. The probe reads Eθ at 0° and Eφ at 90°."""
    # Without its empty columns a large scan is parsed much faster, but --columns may count them.
    sheet = read_table(
        source if options.columns else replace(source, data=source.data.replace(b"\t\t", b"\t")), _meaning
    )
    if (probe := sheet.axis("polarisation")) and not probe.is_text:
        probe.cells = np.round(probe.cells.astype(float)) + 0.0
    stated = _MEGAHERTZ_IN_NAME.search(source.path.stem)
    if stated and not (options.frequency or "frequency" in options.at or sheet.axis("frequency")):
        hertz = np.full(len(sheet.rows), float(stated[0]) * 1e6)
        sheet.columns.append(Column("Frequency in the name", hertz, Meaning("frequency", 1.0)))
        sheet.notes.append(
            f"the frequency is taken from the name as {format_frequency(hertz[0])} (--frequency)."
        )
    return sheet


def _meaning(title: str) -> Meaning:
    role, titled = _ROLES.get("".join(words_of(title)[:1])), meaning_of(title)
    if role is None or (role == "db" and titled.factor):
        return titled
    return Meaning(role, titled.factor or 1.0)
