"""MVG/Satimo text exports: layers such as ``E(Theta). Real part``, with the angles in radians.

The long form has a row for each direction. In the wide form one title is ``LAYER=first angle``, and the others
are bare values of that angle. Its frequency is a column, or a line such as ``Frequency=900(MHz)`` above the titles.
"""

import re
from dataclasses import replace

import numpy as np

from labctl.arrays import FloatArray
from labctl.formats.common.options import ImportOptions, frequency_in
from labctl.formats.common.text import NUMBER, Source, to_float
from labctl.formats.readings.meaning import ANGLES, PARTS, RADIAN, Meaning
from labctl.formats.readings.sheet import Column, Sheet, joined_blocks, looks_like_radians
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
    blocks = (
        source.blocks(r'^[ "]*frequency *=')
        if len(re.findall(r'\n[ "]*frequency *=', f"\n{source.head}")) > 1
        else []
    )
    if not blocks:
        return _table(source)
    tables = [_table(block) for block in blocks]
    for table in tables:
        hertz = frequency_in(table.preamble, source.path)
        if hertz is None:
            raise table.source.error(0, "this frequency has no unit. Write it as Frequency=900(MHz).")
        for column in table.having(*PARTS):
            column.amend(fixed=(*column.meaning.fixed, ("frequency", hertz)))
    columns = joined_blocks(source, [(table.having(*ANGLES), table.having(*PARTS)) for table in tables])
    return Sheet(source, columns, notes=tables[0].notes, across=tables[0].across)


def _table(source: Source) -> Sheet:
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

    def factor(values: FloatArray) -> float:
        """People convert one angle to degrees, and leave the other."""
        return RADIAN if reach < _TURN or looks_like_radians(values) else 1.0

    for column in angles:
        column.amend(factor=column.meaning.factor or factor(column.cells.astype(float)))
    for column in sheet.having("phase"):
        if not (column.is_text or column.meaning.factor):
            column.amend(factor=RADIAN if np.fmax.reduce(np.abs(column.cells)) < _TURN else 1.0)
    if in_titles:
        sheet.across = replace(sheet.across, factor=factor(np.array(in_titles)))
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


def _first_is_in_radians(places: list[float]) -> bool:
    """Return whether the first angle continues the steps of the others only once it is converted to degrees."""
    if len(places) < 3 or not abs(places[0]) < _TURN < max(map(abs, places)):
        return False
    expected = 2 * places[1] - places[2]
    return abs(places[0] * RADIAN - expected) < min(abs(places[0] - expected), abs(places[2] - places[1]) / 2)


def _place_wide_columns(sheet: Sheet) -> list[float]:
    """Give each column of the wide form its layer and its number, and return the numbers."""
    layers: list[tuple[Meaning, list[Column], list[float]]] = []
    for column in sheet.columns:
        if first := _FIRST_ACROSS.fullmatch(column.title):
            layers.append((column.meaning, [column], [to_float(first[2])]))
        elif layers and re.fullmatch(NUMBER, column.title):
            layers[-1][1].append(column)
            layers[-1][2].append(to_float(column.title))
    numbers = []
    for layer, columns, places in layers:
        if _first_is_in_radians(places):
            places[0] = round(places[0] * RADIAN, 2)
            sheet.notes.append(
                f"its first title is in radians and the others in degrees; it is taken as {places[0]:g}°."
            )
        if len(set(np.sign(np.diff(places)))) > 1:
            raise sheet.error(
                f"the numbers in the titles from {sheet.name(columns[0])} on are in no order. Correct them."
            )
        for column, place in zip(columns, places, strict=True):
            column.meaning = replace(layer, fixed=(("number", place),))
        numbers += places
    if numbers:
        has_theta = sheet.having("theta", "elevation")
        missing = "theta" if not has_theta else "frequency" if sheet.having("phi", "azimuth") else "phi"
        sheet.across = Meaning("frequency" if max(numbers) >= 1e6 else missing)
    return numbers
