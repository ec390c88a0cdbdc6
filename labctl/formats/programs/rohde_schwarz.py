"""Rohde & Schwarz analysers' trace files: ``freq[Hz];re:Trc1_S11;im:Trc1_S11;``, or ``Trc1_S11[dB]``."""

import re

from labctl.formats.common.options import ImportOptions
from labctl.formats.common.text import Source
from labctl.formats.readings.meaning import Meaning
from labctl.formats.readings.sheet import Sheet
from labctl.formats.table.headers import meaning_of
from labctl.formats.table.parse import read_table

_TRACE = re.compile(r"(?:(re|im|db|mag|ang):?)?.*_([a-z]\w*?)\s*(?:\[(.*)\])?")
_ROLES = {"re": "re", "im": "im", "db": "db", "mag": "magnitude", "ang": "phase"}
_UNITS = {"db": "db", "deg": "phase", "°": "phase"}


def detect(source: Source) -> bool:
    """Detect the format by its titles."""
    pattern = r'freq ?\[\w*hz\][\s;,"]+(?:(?:re|im|db|mag|ang):|(?:re|im|db|mag)?(?:trc|mem)\d)'
    return re.search(pattern, source.head[:5000]) is not None


def read(source: Source, options: ImportOptions) -> Sheet:
    """Return the traces."""
    return read_table(source, _trace_meaning)


def _trace_meaning(title: str) -> Meaning:
    match = _TRACE.fullmatch(title.lower()[:200])
    if match is None:
        return meaning_of(title)
    entry, role = meaning_of(match[2]).entry, _ROLES.get(match[1]) or _UNITS.get(match[3])
    if entry and role:
        return Meaning(role, 1.0, entry=entry)
    # A formatted trace in "U" may be a linear magnitude, a VSWR or a real part, so the user must say which.
    return Meaning(entry=entry)
