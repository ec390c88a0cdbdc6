"""Joining files that hold parts of one quantity: a magnitude and its phase, or an S-matrix's entries or bands."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from labctl.arrays import IntArray
from labctl.formats.common.network import SavedNetwork, ascending
from labctl.formats.common.options import ImportOptions
from labctl.formats.importer.reader import Content, Reader
from labctl.formats.readings.meaning import ANGLES, AXES, CURVES, LEVELS, PARTS, Meaning
from labctl.formats.readings.sheet import Column, Sheet, joined_blocks
from labctl.formats.readings.traces import no_magnitude

_PART_WORD = re.compile(
    r"(?<![a-z])(?:phases?|pha|arg|deg|(?:log|lin)?[ _-]?mag|magnitude|amplitude|amp|abs|db|gain|v?swr"
    r"|real|re|imaginary|imag|im)(?![a-z])",
    re.I,
)


def may_be_part(sheet: Sheet) -> bool:
    """Return whether a table is a sweep, or lacks a level or a phase, so that another file may complete it."""
    return not (sheet.having(*ANGLES) and sheet.having(*LEVELS) and sheet.having("im", "phase"))


def joined_parts(sheets: Sequence[Sheet], options: ImportOptions) -> list[Sheet]:
    """Add each table of phases or imaginary parts to the table that it completes, and return the others."""
    wholes = [sheet for sheet in sheets if _readings(sheet, *LEVELS) or not _readings(sheet, "im", "phase")]
    kept = set(map(id, wholes))
    for part in (sheet for sheet in sheets if id(sheet) not in kept):
        fitting = [whole for whole in wholes if _completes(part, whole)]
        alike = [whole for whole in fitting if _rest_of_name(whole) == _rest_of_name(part)]
        # Without a frequency column, only the names can show that two files are of one frequency.
        found = alike or (fitting if part.axis("frequency") else [])
        if len(found) != 1:
            raise no_magnitude(part)
        whole, rows = found[0], _matching_rows(part, found[0], options)
        whole.columns += [
            replace(column, cells=column.cells[rows]) for column in _readings(part, "im", "phase")
        ]
        what = "phases" if part.having("phase") else "imaginary parts"
        whole.notes.append(f"its {what} are taken from {part.source.path.name}.")
    return wholes


def read_joined(
    reader: Reader, files: Mapping[Path, Mapping[str, str]], options: ImportOptions
) -> Iterator[tuple[Path, Content]]:
    """Yield an archive's sweeps. Tables whose names have the same fields are joined if one completes another."""
    groups: dict[tuple[str, ...], list[Path]] = {}
    for path, fields in files.items():
        groups.setdefault(tuple(fields.values()), []).append(path)
    for paths in groups.values():
        contents = [(path, reader.read(path, options, sweep=True)) for path in paths]
        sheets = [content for _, content in contents if isinstance(content, Sheet)]
        parts = set(map(id, sheets)) - set(map(id, joined_parts(sheets, options)))
        yield from (entry for entry in contents if id(entry[1]) not in parts)


def _readings(sheet: Sheet, *roles: str) -> list[Column]:
    return [column for column in sheet.having(*roles) if column.meaning.quantity != "reference"]


def _places(columns: list[Column]) -> set[tuple[object, ...]]:
    return {(column.meaning.entry, column.meaning.component, column.meaning.fixed) for column in columns}


def _completes(part: Sheet, whole: Sheet) -> bool:
    """Return whether ``whole`` has the levels that the readings of ``part`` belong to, and lacks those readings."""
    levels = _readings(whole, "re") if _readings(part, "im") else _readings(whole, *LEVELS[1:])
    wanted, held, done = (
        _places(_readings(part, "im", "phase")),
        _places(levels),
        _readings(whole, "im", "phase"),
    )
    bare = {(None, "", ())}
    if bare in (wanted, held):
        return len(wanted) == len(held) == 1 and not done
    return wanted <= held - _places(done)


def _rest_of_name(sheet: Sheet) -> tuple[object, ...]:
    path = sheet.source.path
    return path.parent, re.findall(r"[^\W_]+", _PART_WORD.sub("", path.stem).casefold())


def _matching_rows(part: Sheet, whole: Sheet, options: ImportOptions) -> IntArray:
    """Return the row of ``part`` for each row of ``whole``."""

    def keys(sheet: Sheet) -> list[tuple[object, ...]]:
        columns = [
            sheet.hertz(options)
            if role == "frequency"
            else sheet.degrees(column).round(6)
            if role in ANGLES
            else column.cells
            for role in AXES
            if (column := sheet.axis(role))
        ]
        return list(zip(*(column.tolist() for column in columns), strict=True)) or [()] * len(
            sheet.columns[0].cells
        )

    own, wanted = keys(part), keys(whole)
    if own == wanted:
        return np.arange(len(own))
    rows = {key: row for row, key in enumerate(own)}
    if len(rows) < len(own) or rows.keys() != set(wanted):
        raise part.error(f"it and {whole.source.path} differ in their angles or frequencies. Check both.")
    return np.array([rows[key] for key in wanted])


def joined_entries(sheets: Sequence[Sheet], options: ImportOptions) -> list[Sheet]:
    """Return the tables, with those that hold different entries of one S-matrix made into the first of them."""
    sweeps = [
        sheet
        for sheet in sheets
        if sheet.axis("frequency")
        and len(sheet.having(*AXES)) == 1
        and {bool(column.meaning.entry) for column in sheet.having(*CURVES)} == {True}
    ]
    entries = [
        entry for sheet in sweeps for entry in {c.meaning.entry for c in _readings(sheet, *LEVELS)} if entry
    ]
    # An analyser's S11 and S21 are more likely an antenna's match and its transmission to a probe.
    is_matrix = all(sheet.is_network for sheet in sweeps) or sum(out == into for out, into in entries) > 1
    is_placed = options.pairs or options.gain_method or options.reference or set(ANGLES) & set(options.at)
    if len(sweeps) < 2 or len(set(entries)) < len(entries) or is_placed or not is_matrix:
        return list(sheets)
    first, others = sweeps[0], set(map(id, sweeps[1:]))
    axes = [Column("Frequency", sheet.hertz(options), Meaning("frequency", 1.0)) for sheet in sweeps]
    first.columns = joined_blocks(
        first.source, [([a], s.having(*PARTS)) for a, s in zip(axes, sweeps, strict=True)]
    )
    first.rows = ()
    first.notes.append(
        f"it is joined into one S-matrix with {', '.join(s.source.path.name for s in sweeps[1:]):.200}."
    )
    return [sheet for sheet in sheets if id(sheet) not in others]


def joined_bands(networks: Sequence[SavedNetwork]) -> list[SavedNetwork]:
    """Return the networks as one if each begins where another ends, and else as they are."""
    bands = sorted(networks, key=lambda network: network.frequency[0])
    if len(bands) < 2 or not all(_continues(low, high) for low, high in pairwise(bands)):
        return list(networks)
    frequency = np.concatenate([band.frequency for band in bands])
    rows = ascending(frequency, bands[0].path)[0]
    note = f"The sweeps of {', '.join(band.path.name for band in bands):.200} are joined as bands of one."
    joined = replace(
        bands[0],
        frequency=frequency[rows],
        s=np.concatenate([band.s for band in bands])[rows],
        z=np.atleast_2d(bands[0].z)[0],
        notes=(*(note for band in bands for note in band.notes), note),
        has_gaps=any(band.has_gaps for band in bands),
    )
    return [joined]


def _continues(low: SavedNetwork, high: SavedNetwork) -> bool:
    if any(n.modes or n.noise is not None or len(n.frequency) < 2 for n in (low, high)):
        return False
    step = max(low.frequency[-1] - low.frequency[-2], high.frequency[1] - high.frequency[0])
    references = (
        np.concatenate([np.atleast_2d(low.z), np.atleast_2d(high.z)])
        if low.s.shape[1:] == high.s.shape[1:]
        else None
    )
    return bool(
        references is not None
        and (references == references[0]).all()
        and low.has_phase == high.has_phase
        and 0 <= high.frequency[0] - low.frequency[-1] <= 1.5 * step
    )
