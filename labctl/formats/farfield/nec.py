"""The printed output of NEC-2: each RADIATION PATTERNS table, with the frequency and power above it."""

import re
from dataclasses import dataclass

import numpy as np

from labctl.arrays import FloatArray
from labctl.dataset import Scale
from labctl.formats.common.network import from_pairs
from labctl.formats.common.options import ImportOptions
from labctl.formats.common.pattern import SavedPattern, merge_sources, one_pattern, volts_to_gain
from labctl.formats.common.text import CUT_SHORT, NUMBER, ROW, Source, to_float

_COLUMNS = 11
_FREQUENCY = re.compile(rf"FREQUENCY\s*[:=]\s*({NUMBER})\s*MHZ")
_POWER = re.compile(rf"INPUT POWER\s*=\s*({NUMBER})")
_RANGE = re.compile(rf"EXP\(-JKR\)/R\s*[:=]\s*({NUMBER})\s*AT PHASE\s*[:=]?\s*({NUMBER})")
_SENSES = (b"LINEAR", b"RIGHT", b"LEFT")
_TOUCHING = re.compile(r"(?<=\d)-")


@dataclass
class _Run:
    """Frequency, input power and excitation of the NEC solution that is being read."""

    hertz: float = 0.0
    watts: float = 0.0
    sources: str = ""
    spreading: complex = 1.0


def detect(source: Source) -> bool:
    """Detect the format by its banner or its first headings."""
    marks = ("numerical electromagnetics code", "structure specification", "- radiation patterns -")
    return any(mark in source.head for mark in marks)


def read(source: Source, options: ImportOptions) -> SavedPattern:
    """Return gain, or realised gain for ``options.power`` incident. Each set of driven segments is a port."""
    if not re.search(r"RUN TIME|CARD N[O0].{0,12} EN\b", source.tail[-2000:].upper()):
        raise source.error(None, f"it stops before the end of the run. {CUT_SHORT}")
    run, parts, sources = _Run(), [], []
    at, heading = 0, ""
    while at < len(source.lines):
        line = source.lines[at].upper()
        if heading and ROW.match(line):
            end = source.end_of_rows(at)
            if heading == "sources":
                feeds = (" ".join(row.split()[:2]) for row in source.lines[at:end])
                run.sources = f"tag and segment {', '.join(feeds)}"
            else:
                parts.append(_read_pattern_table(source, at, end, run, options))
                sources.append(run.sources)
            at, heading = end, ""
            continue
        heading = _note_line(line, run) or heading
        at += 1
    if not parts:
        raise source.error(None, "it has no RADIATION PATTERNS table. Add an RP card, and run NEC again.")
    return merge_sources(parts, sources, "excitation")


def _note_line(line: str, run: _Run) -> str:
    """Update ``run`` from a line, and return the kind of table that the line announces, if any."""
    if match := _FREQUENCY.search(line):
        run.hertz, run.watts = round(to_float(match[1]) * 1e6, 3), 0.0
    elif match := _POWER.search(line):
        run.watts = to_float(match[1])
    elif match := _RANGE.search(line):
        run.spreading = complex(to_float(match[1]) * np.exp(1j * np.radians(to_float(match[2]))))
    elif "- RADIATION PATTERNS -" in line:
        run.spreading = 1.0
        return "pattern"
    return "sources" if "- ANTENNA INPUT PARAMETERS -" in line else ""


def _read_pattern_table(
    source: Source, start: int, end: int, run: _Run, options: ImportOptions
) -> SavedPattern:
    if not (run.hertz > 0 and run.watts > 0 and run.spreading):
        raise source.error(
            start, "no frequency and INPUT POWER stand above this pattern. Drive the model by a voltage."
        )
    table = _rows(source, start, end)
    field = from_pairs(table[:, [-4, -2]], table[:, [-3, -1]], "ma")
    field *= volts_to_gain(options.watts() or run.watts) / run.spreading
    scale: Scale = "realised_gain" if options.power else "gain"
    return one_pattern(source.path, run.hertz, table[:, 0], table[:, 1], field, scale)


def _rows(source: Source, start: int, end: int) -> FloatArray:
    """Return the numbers. The SENSE word is blank in nulls, and numbers may touch."""
    table = source.parse_fast([(start, end - start)], without=_SENSES)
    if table is not None and table.shape[1] == _COLUMNS and np.isfinite(table).all():
        return table
    text = re.sub("(?i)LINEAR|RIGHT|LEFT", " ", "\n".join(source.lines[start:end]))
    return source.parse(start, _TOUCHING.sub(" -", text).split("\n"), _COLUMNS)
