"""The trace files of Keysight's ENA and of Siglent's analysers, whose titles say only ``Formatted Data``.

They hold what the screen showed, and name neither the parameter nor its format.
"""

import re

from labctl.formats.common.options import ImportOptions
from labctl.formats.common.text import Source
from labctl.formats.readings.choice import likely_reflection
from labctl.formats.readings.meaning import Meaning
from labctl.formats.readings.sheet import Sheet
from labctl.formats.table.headers import meaning_of
from labctl.formats.table.parse import read_table


def detect(source: Source) -> bool:
    """Detect the format by its titles."""
    return re.search(r'^"?freq[^\n]{0,20}formatted data', source.head[:5000], re.M) is not None


def read(source: Source, options: ImportOptions) -> Sheet:
    """Return the trace. The user must say what it is, with ``--parameter`` or ``--columns``."""
    sheet = read_table(source, meaning_of)
    axis, *values = sheet.columns
    axis.amend(factor=axis.meaning.factor or 1.0)
    # A format of one value, such as log magnitude, fills the second column with zeros.
    for column in values[1:]:
        if column.is_empty or not (column.is_text or column.cells.any()):
            column.meaning = Meaning("skip")
    unknown = [column for column in values if not (column.meaning.role or column.is_text)]
    if not unknown or options.columns:
        return sheet
    if len(unknown) == 1 and options.parameters:
        unknown[0].meaning = Meaning("level")
        return sheet
    raise sheet.error(
        "it does not say which parameter it holds, or in which format. If it is a reflection, add "
        f"{sheet.advice(*zip(likely_reflection(unknown), unknown, strict=False))}. The roles are s11_db, "
        "s11_magnitude, s11_phase, s11_re, s11_im, vswr, resistance and reactance, or the like with s21."
    )
