"""CST farfield source files (.ffs): peak volts, with the powers that they refer to."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import repeat
from typing import TextIO

import numpy as np
import xarray as xr

from labctl.dataset import Scale
from labctl.formats.common.options import ImportOptions
from labctl.formats.common.pattern import SavedPattern, merge, one_pattern, volts_to_gain
from labctl.formats.common.text import CUT_SHORT, Source, starts_with_number
from labctl.formats.farfield.write_grid import even_grid, file_per_port, write_rows

_POWERS: tuple[Scale, ...] = ("directivity", "gain", "realised_gain")
_EXPORTED_WATTS = 0.5


def detect(source: Source) -> bool:
    """Detect the format by its first comment, or by its data type."""
    return "farfield source" in source.head[:2000] or (
        "// data type" in source.head and "farfield" in source.head
    )


def read(source: Source, options: ImportOptions) -> SavedPattern:
    """Return realised gain if the stimulated power is known, else gain, directivity or a relative pattern."""
    notes = source.check_ending()
    if re.search(r"^\s*multipole", source.head[:500], re.MULTILINE):
        raise source.error(None, "it holds multipole coefficients. Export it with the data type Farfield.")
    places = _values_from(source, 0)
    source.numbers(next(places), 1, "the version")
    at = next(places)
    count = source.count(at, source.numbers(at, 1, "the number of frequencies")[0], "frequencies")
    origin, z_axis, x_axis = (
        source.numbers(next(places), 3, f"the {w}") for w in ("position", "z axis", "x axis")
    )
    if not np.allclose([z_axis, x_axis], [[0, 0, 1], [1, 0, 0]]):
        notes.append(f"the angles are in the file's own frame, with z along {z_axis} and x along {x_axis}.")
    heads = [
        [source.numbers(next(places), 1, "a power or frequency")[0] for _ in range(4)] for _ in range(count)
    ]

    spans = []
    for _ in heads:
        sizes = source.numbers(at := next(places), 2, "the numbers of φ and θ samples")
        rows = source.count(at, sizes[0], "φ samples") * source.count(at, sizes[1], "θ samples")
        spans.append((next(places), rows))
        places = _values_from(source, sum(spans[-1]))
    parts = []
    for (*watts, hertz), table in zip(heads, source.tables(spans, 6), strict=True):
        scale, factor = _scale_from_powers(watts, options)
        field = table[:, 2:].view(complex) * factor
        parts.append(one_pattern(source.path, hertz, table[:, 1], table[:, 0], field, scale))
    if (extra := next(places)) < len(source.lines):
        raise source.error(extra, f"more rows follow than the header announces. {CUT_SHORT}")
    return replace(merge(parts, [[0]] * count, 1), origin=tuple(origin.tolist())).with_notes(*notes)


def _values_from(source: Source, start: int) -> Iterator[int]:
    """Yield the indices of the numeric lines, and then the end of the file indefinitely."""
    lines = range(start, len(source.lines))
    yield from (n for n in lines if starts_with_number(source.lines[n].partition("//")[0]))
    yield from repeat(len(source.lines))


def _scale_from_powers(watts: list[float], options: ImportOptions) -> tuple[Scale, float]:
    known = [(scale, power) for scale, power in zip(_POWERS, watts, strict=True) if power > 0]
    if watts[2] <= 0 and (given := options.watts()):
        return "realised_gain", volts_to_gain(given)
    # Where the file has its own, the option is superfluous only if the two agree.
    if options.power and np.isclose(options.power, watts[2]):
        options.mark("power")
    if not known:
        return "relative", volts_to_gain(_EXPORTED_WATTS)
    return known[-1][0], volts_to_gain(known[-1][1])


def write_ffs(file: TextIO, field: xr.DataArray, title: str) -> None:
    """Write ``field[frequency, theta, phi, component]``. A power that is not known is written as −1."""
    theta, phi, values = even_grid(field)
    scale = field.attrs["scale"]
    file.write(
        f"// CST Farfield Source File\n// {title}\n\n// Version:\n3.0\n\n// Data Type\nFarfield\n\n"
        f"// #Frequencies\n{len(values)}\n\n// Position\n0 0 0\n\n// zAxis\n0 0 1\n\n// xAxis\n1 0 0\n\n"
        "// Radiated/Accepted/Stimulated Power , Frequency\n"
    )
    for hertz in field["frequency"].values:
        file.writelines(f"{_EXPORTED_WATTS if scale == known else -1}\n" for known in _POWERS)
        file.write(f"{hertz:.12e}\n\n")
    angles = np.column_stack([np.repeat(phi, len(theta)), np.tile(theta, len(phi))])
    for plane in values:
        file.write(f"\n// >> Total #phi samples, total #theta samples\n{len(phi)} {len(theta)}\n\n")
        file.write("// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi):\n")
        write_rows(file, plane.swapaxes(0, 1).reshape(-1, 2) / volts_to_gain(_EXPORTED_WATTS), angles)


write_files = partial(file_per_port, write=write_ffs)
