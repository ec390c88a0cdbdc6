"""The tables that close a report: the record for its reader, and the advice for the operator."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import xarray as xr

from labctl.dataset import checks, record
from labctl.report import summary
from labctl.report.contents import Contents
from labctl.report.quantities import capitalised

_MAX_FILES = 20
# A note or a reason is one text: what was found, and then perhaps what to do. That begins with a verb and names a
# setting.
_ADVICE = re.compile(
    r"(?<=\.) (Add|Choose|Declare|Give|Leave|Measure|Otherwise,|Process|Raise|Scan|Set|Use|(If|To) [^.]*?, "
    r"(add|give|measure|process|scan|set|use)) (?=.*('\S.*'|\d°|\d \w?Hz|dB|sphere|polarisation)).*",
    re.DOTALL,
)


@dataclass(frozen=True)
class Facts:
    """A table of texts. Each row has a name and a text, or only a text."""

    name: str
    caption: str
    rows: Sequence[Sequence[str]]


def without_advice(text: str) -> str:
    return _ADVICE.sub("", text)


def _notes(result: xr.Dataset) -> dict[str, str]:
    """Return each note, and the part of it that is no advice. A user's own note stays whole."""
    own = record(result, "user_notes")
    return {note: note if note in own else without_advice(note) for note in map(str, record(result, "notes"))}


def record_tables(result: xr.Dataset, contents: Contents) -> list[Facts]:
    """Return what a reader must know to judge the result, besides the health checks."""
    corrections = [
        (capitalised(c["name"]).replace("_", " "), c["effect"]) for c in record(result, "corrections")
    ]
    has_none = "corrections" in result.attrs and not corrections
    gaps, files = summary.gaps(result, of_beams="beamformers" in contents), summary.source_files(result)
    made_from = [("Made from", f"{name}\nSHA-256 {digest}") for name, digest in files[:_MAX_FILES]]
    made_from += [("", f"and {len(files) - _MAX_FILES} more files, which the data set lists")] * (
        len(files) > _MAX_FILES
    )
    provenance = [
        row for row in summary.provenance(result).items() if row[0] not in ("Instruments", "Started")
    ]
    tables = [
        Facts(
            "corrections",
            "Corrections applied",
            [("None, beyond calibration.",)] if has_none else corrections,
        ),
        Facts("notes", "Notes", [(shown,) for shown in _notes(result).values()]),
        Facts(
            "gaps", "What is left out, and why", [(names, without_advice(why)) for why, names in gaps.items()]
        ),
        Facts("provenance", "Provenance", [*provenance, *made_from]),
    ]
    return [table for table in tables if table.rows]


def advice_table(result: xr.Dataset) -> list[Facts]:
    """Return all that the other pages leave out because it tells the operator what to do."""
    found = [*checks(result, "limits"), *checks(result)]
    rows = [
        (capitalised(c.name), f"{c.finding} {c.advice}") for c in found if c.advice and c.verdict != "pass"
    ]
    rows += [("Note", note) for note, shown in _notes(result).items() if shown != note]
    rows += [
        (capitalised(names), why) for why, names in summary.gaps(result).items() if without_advice(why) != why
    ]
    return [Facts("advice", "Advice", rows)] if rows else []
