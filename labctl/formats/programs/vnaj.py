"""vna/J's export of a miniVNA sweep: a loss with its phase, then quantities that follow from them."""

import re

from labctl.formats.common.options import ImportOptions
from labctl.formats.common.text import Source, words_of
from labctl.formats.readings.meaning import Meaning
from labctl.formats.readings.sheet import Sheet
from labctl.formats.table.headers import meaning_of
from labctl.formats.table.parse import read_table

_SIGNATURE = re.compile(
    r'^"?frequency ?\(hz\)[^\n]*(?:return|transmission) ?loss[^\n]*phase[^\n]*\brs\b', re.M
)
_ENTRIES = {"return": (1, 1), "transmission": (2, 1)}


def detect(source: Source) -> bool:
    """Detect the format by its titles."""
    return _SIGNATURE.search(source.head[:2000]) is not None


def read(source: Source, options: ImportOptions) -> Sheet:
    """Return the reflection or the transmission. Its ``Theta`` is the impedance's angle, not a direction."""
    sheet = read_table(source, meaning_of)
    entry = None
    for column in sheet.columns[1:]:
        title = "".join(words_of(column.title))
        entry = next((entry for word, entry in _ENTRIES.items() if title.startswith(word)), entry)
        role = "loss" if "loss" in title else "phase" if "phase" in title else ""
        # The mode that was not measured is saved as zeros.
        if role == "loss" and not (column.is_text or column.cells.any()):
            entry = None
        column.meaning = Meaning(role, 1.0, entry=entry) if role and entry else Meaning("aside")
    return sheet
