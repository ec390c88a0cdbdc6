"""MVG's tables for its reference antennas: return loss, efficiency and gain, titled on two lines of comment."""

import re

from labctl.formats.common.options import ImportOptions
from labctl.formats.common.text import Source
from labctl.formats.readings.sheet import Sheet
from labctl.formats.table.headers import meaning_of
from labctl.formats.table.parse import read_table


def detect(source: Source) -> bool:
    """Detect the format by its first line."""
    return "#antenna_ref_file" in source.head[:500]


def read(source: Source, options: ImportOptions) -> Sheet:
    """Return the table. Its gain calibrates a range as it stands, so it includes the mismatch."""
    titles = None
    if found := re.search(
        r"(?im)^#([^\n|]*freq[^\n|]*\|[^\n]*)\s+#([^\n]*\([^\n]*)", source.text[:20_000].replace('"', "")
    ):
        names, units = (re.findall(r"[^|\s,;][^|\t,;]*", line) for line in found.groups())
        if len(names) == len(units):
            titles = [f"{name.strip()} {unit.strip()}" for name, unit in zip(names, units, strict=True)]
    sheet = read_table(source, meaning_of, titles)
    for column in sheet.columns:
        if column.meaning.scale == "gain":
            column.amend(scale="realised_gain")
    sheet.has_own_match = True
    return sheet
