"""xnec2c's table of figures against frequency. Its patterns are ordinary tables."""

import re

from labctl.formats.common.options import ImportOptions
from labctl.formats.common.text import Source
from labctl.formats.readings.meaning import Meaning
from labctl.formats.readings.sheet import Sheet
from labctl.formats.table.parse import read_table

_MEANINGS = {
    "mhz": Meaning("frequency", 1e6),
    "zreal": Meaning("re", 1.0, entry=(1, 1), quantity="impedance"),
    "zimag": Meaning("im", 1.0, entry=(1, 1), quantity="impedance"),
}


def detect(source: Source) -> bool:
    """Detect the format by its first titles."""
    return re.search(r'^\W*mhz[\s,;"]+zreal[\s,;"]+zimag\b', source.head[:2000], re.M) is not None


def read(source: Source, options: ImportOptions) -> Sheet:
    """Return the impedance. ``s11_real`` and ``s11_imag`` are the parts of a logarithm, and not of S11."""
    sheet = read_table(source, lambda title: _MEANINGS.get(title.lower(), Meaning("aside")))
    # A column that the user names, such as a gain, is read instead.
    if any(re.match(r"(?i)(?!skip|freq|re\b|im\b|res|rea).*=", entry) for entry in options.columns):
        for column in sheet.having("re", "im"):
            column.meaning = Meaning("aside")
    return sheet
