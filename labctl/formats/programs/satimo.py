"""MVG/Satimo text exports: layers such as ``E(Theta). Real part``, with the angles in radians.

The long form has a row for each direction. In the wide form one title is ``LAYER=first angle``, and the others
are bare values of that angle.
"""

import re
from dataclasses import replace

import numpy as np

from labctl.formats.common.options import ImportOptions
from labctl.formats.common.text import NUMBER, Source, to_float
from labctl.formats.readings.meaning import ANGLES, PARTS, RADIAN, Meaning
from labctl.formats.readings.sheet import Sheet
from labctl.formats.table.headers import meaning_of
from labctl.formats.table.parse import read_table

_LAYER = re.compile(
    r"[\w)] ?\. (?:real part|imaginary part|(?:amp )?(?:db|lin)|phase)\b *(?:[\t,;=\"]|$)", re.M
)
_SWEEP = re.compile(r'^"?(?:frequency|phi|theta|azimuth|elevation)"? *[\t,;]')
_FIRST_ACROSS = re.compile(rf"(.*)=\s*({NUMBER})")
_TURN = 2 * np.pi + 0.01


def detect(source: Source) -> bool:
    """Detect the format by the name of a layer, on a line that begins with an axis."""
    return any(_SWEEP.match(line) and _LAYER.search(line) for line in source.head[:20_000].split("\n", 8)[:8])


def read(source: Source, options: ImportOptions) -> Sheet:
    """Return the layers. Angles beyond a turn in radians show that the file has been converted to degrees."""
    sheet = read_table(source, _layer)
    # The scanner's arch is its "elevation", which runs through the pole as θ does.
    elevation = sheet.axis("elevation")
    if (
        elevation
        and sheet.axis("azimuth")
        and not elevation.is_text
        and np.pi * 1.01 < elevation.span < _TURN
    ):
        elevation.amend(role="theta")
        sheet.notes.append("its elevation spans more than half a turn, and is taken as θ.")
    across = _place_wide_columns(sheet)
    angles = [column for column in sheet.having(*ANGLES) if not column.is_text]
    in_titles = across if sheet.across.role in ANGLES else []
    reach = max(np.fmax.reduce(np.abs(values)) for values in (*(c.cells for c in angles), [0, *in_titles]))
    factor = RADIAN if reach < _TURN else 1.0
    for column in angles:
        column.amend(factor=column.meaning.factor or factor)
    for column in sheet.having("phase"):
        if not (column.is_text or column.meaning.factor):
            column.amend(factor=RADIAN if np.fmax.reduce(np.abs(column.cells)) < _TURN else 1.0)
    if in_titles:
        sheet.across = replace(sheet.across, factor=factor)
    frequency = sheet.axis("frequency")
    if frequency and not (frequency.is_text or frequency.meaning.factor) and frequency.cells[0] >= 1e6:
        frequency.amend(factor=1.0)
    return sheet


def _layer(title: str) -> Meaning:
    meaning = meaning_of(title.partition("=")[0])
    is_field = re.match(r"(?i)e\s*\(|e\s*total|polar", title)
    if meaning.role in PARTS and not (is_field or meaning.component):
        return replace(meaning, component="total")
    # The radial field is no part of a far field.
    return Meaning("aside") if re.match(r"(?i)e\s*\(r\)", title) else meaning


def _place_wide_columns(sheet: Sheet) -> list[float]:
    """Give each column of the wide form its layer and its number, and return the numbers."""
    layer, numbers = None, []
    for column in sheet.columns:
        first = _FIRST_ACROSS.fullmatch(column.title)
        layer = column.meaning if first else layer
        if layer and (first or re.fullmatch(NUMBER, column.title)):
            numbers.append(to_float(first[2] if first else column.title))
            column.meaning = replace(layer, fixed=(("number", numbers[-1]),))
    if numbers:
        has_theta = sheet.having("theta", "elevation")
        missing = "theta" if not has_theta else "frequency" if sheet.having("phi", "azimuth") else "phi"
        sheet.across = Meaning("frequency" if max(numbers) >= 1e6 else missing)
    return numbers
