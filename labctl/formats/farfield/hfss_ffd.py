"""HFSS far-field data (.ffd): peak volts on an even grid, φ varying fastest. No power is stated."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TextIO

import numpy as np
import xarray as xr

from labctl.errors import InputError
from labctl.formats.common.options import ImportOptions, quantity
from labctl.formats.common.pattern import SavedPattern, merge, one_pattern, volts_to_gain
from labctl.formats.common.selection import ExportRequest, TextFiles
from labctl.formats.common.text import CUT_SHORT, Source, numbers_in
from labctl.formats.farfield.write_grid import even_grid, file_per_port, write_rows
from labctl.input_limits import check_ports

_DEFAULT_WATTS = 1.0
_MAX_HEADER_LINES = 10
_FREQUENCY = re.compile(r"\s*freq[a-z]*[\s;=:]+(\S+(?: [a-z]+)?)\s*", re.IGNORECASE)


def detect(source: Source) -> bool:
    """Detect the format by its two lines of start, stop and count, followed by frequencies or rows of four."""
    return _first_line(source) is not None


def _first_line(source: Source) -> int | None:
    lines = [line[:300].lower() for line in source.lines[:_MAX_HEADER_LINES]]
    shape = [None if (values := numbers_in(line)) is None else len(values) for line in lines]
    top = next((n for n, count in enumerate(shape) if count), len(lines))
    if shape[top : top + 2] != [3, 3] or len(lines) <= top + 2:
        return None
    return top if shape[top + 2] == 4 or "freq" in lines[top + 2] else None


def read(source: Source, options: ImportOptions) -> SavedPattern:
    """Return realised gain for ``options.power``, or for the 1 W that HFSS drives a modal port with."""
    notes = source.check_ending()
    axes, top = [], _first_line(source) or 0
    for at, name in enumerate(("θ", "φ"), top):
        start, stop, count = source.numbers(at, 3, f"the start, stop and count of {name}")
        axes.append(np.linspace(start, stop, source.count(at, count, f"{name} samples")))
    rows = source.count(top + 1, len(axes[0]) * len(axes[1]), "rows")
    theta, phi = np.repeat(axes[0], len(axes[1])), np.tile(axes[1], len(axes[0]))
    stated = "freq" in source.lines[top + 2].lower()
    counted = stated and not re.match(r"\s*frequency\b", source.lines[top + 2], re.IGNORECASE)
    blocks = source.count(top + 2, _frequency(source, top + 2), "frequencies") if counted else 1

    at = top + 2 + counted + blocks * (stated + rows)
    starts = range(top + 2 + counted, at, stated + rows)
    hertz = [_frequency(source, n) if stated else options.one_frequency(source.path, notes) for n in starts]
    tables = source.tables([(n + stated, rows) for n in starts], 4)
    factor = volts_to_gain(options.watts() or _DEFAULT_WATTS)
    parts = [
        one_pattern(source.path, frequency, theta, phi, table.view(complex) * factor, "realised_gain")
        for frequency, table in zip(hertz, tables, strict=True)
    ]
    if at < len(source.lines):
        raise source.error(at, f"more rows follow than the header announces. {CUT_SHORT}")
    if not options.power:
        notes.append("it states no power; HFSS's default of 1 W incident is assumed (--power).")
    return replace(merge(parts, [[0]] * blocks, 1), power_assumed=not options.power).with_notes(*notes)


def _frequency(source: Source, at: int) -> float:
    match = _FREQUENCY.fullmatch(source.lines[at][:200]) if at < len(source.lines) else None
    if not match:
        raise source.error(at, f"a line 'Frequency' is missing. {CUT_SHORT}")
    return quantity(match[1], "frequency", source.path)


def is_index(source: Source) -> bool:
    """Detect the index of an array's .ffd files by its column titles."""
    return re.match(r"\s*source name\s+file name\b", source.head) is not None


def indexed_files(source: Source, options: ImportOptions) -> list[Path]:
    """Return the files that an array's index lists, in port order."""
    check_ports(len(source.lines) - 1, source.path)
    rows = [line.split() for line in source.lines[1:]]
    for at, row in enumerate(rows, 1):
        if len(row) < 5 or numbers_in(" ".join(row[-3:])) is None:
            raise source.error(at, f"expected a source, a file name and X, Y and Z. {CUT_SHORT}")
    stems = [re.split(r"[\\/]", row[-4])[-1].removesuffix(".ffd") for row in rows]
    present = {path.name: path for path in source.path.parent.iterdir()}
    if missing := [f"{stem}.ffd" for stem in stems if f"{stem}.ffd" not in present]:
        raise source.error(
            None,
            f"it is the index of {len(stems)} element patterns and holds none itself; {len(missing)} of them "
            f"are not beside it, starting with {missing[0]}. Copy them there, or name the .ffd files that you have.",
        )
    return [present[f"{stem}.ffd"] for stem in stems]


def write_ffd(file: TextIO, field: xr.DataArray, title: str) -> None:
    """Write ``field[frequency, theta, phi, component]`` as volts for 1 W. The format has no room for ``title``."""
    theta, phi, values = even_grid(field)
    file.writelines(f"{axis[0]:.10g} {axis[-1]:.10g} {len(axis)}\n" for axis in (theta, phi))
    file.write(f"Frequencies {len(values)}\n")
    for hertz, plane in zip(field["frequency"].values, values, strict=True):
        file.write(f"Frequency {hertz:.12e}\n")
        write_rows(file, plane.reshape(-1, 2) / volts_to_gain(_DEFAULT_WATTS))


def write_files(request: ExportRequest) -> TextFiles:
    """Return one .ffd file for each port or mode. Only realised gain can be written."""
    if (scale := request.field().attrs["scale"]) != "realised_gain":
        raise InputError(
            f"a .ffd file is read as realised gain and cannot say otherwise, and this pattern is "
            f"{scale}. Export it as .ffs, .cut or CSV; or, if the level does not "
            "matter, import it with --scale realised_gain."
        )
    return file_per_port(request, write_ffd)
