"""TICRA grids (.grd) in θ and φ: text up to ``++++``, a few lines of counts, and a set for each frequency."""

import re

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.formats.common.options import ImportOptions, option_text, quantity
from labctl.formats.common.pattern import SavedPattern, merge, one_pattern
from labctl.formats.common.text import CUT_SHORT, NUMBER, Source
from labctl.formats.farfield.ticra_cut import spherical

_THETA_PHI_GRID = 7
_GRIDS = {1: "u-v", 4: "elevation over azimuth", 5: "elevation and azimuth", 6: "azimuth over elevation"}
_FREQUENCIES = re.compile(rf"frequenc(?:ies|y)\s*(?:\[(\w+)\])?\s*:((?:\s*+{NUMBER})++)[ \t]*([kmg]?hz)?")


def detect(source: Source) -> bool:
    """Detect the format by the line that ends its text, and the 1 under it."""
    return "++++" in source.head and re.search(r"^\+{4}[^\n]*+\s++1\s*$", source.head, re.M) is not None


def read(source: Source, options: ImportOptions) -> SavedPattern:
    """Return gain. The sets are frequencies; of several beams, ``--at set`` chooses one."""
    notes = source.check_ending()
    mark = next(n for n, line in enumerate(source.lines) if line.startswith("++++"))
    sets, basis, components, kind = source.numbers(mark + 2, 4, "the numbers of sets and components")
    if kind != _THETA_PHI_GRID:
        name = _GRIDS.get(int(kind), f"type {kind:g}")
        raise source.error(
            mark + 2,
            f"labctl reads TICRA grids in θ and φ, and this is a grid in {name}. Export that, or cuts.",
        )
    if basis not in (1, 2, 3) or components not in (2, 3):
        raise source.error(
            mark + 2, f"its components are of kind ICOMP {basis:g}. Export them with ICOMP 1, 2 or 3."
        )
    count = source.count(mark + 2, sets, "sets")
    at, grids = mark + 3 + count, []
    for index in range(count):
        offsets = source.numbers(mark + 3 + index, 2, "the two offsets of a set")
        at, theta, phi, field = _read_set(source, at, offsets, int(components))
        grids.append((theta, phi, spherical(field, int(basis), phi)))
    if at < len(source.lines):
        raise source.error(at, f"more rows follow than the header announces. {CUT_SHORT}")
    if not options.scale:
        notes.append("the squared field is taken as gain, as TICRA's programs scale it (--scale).")
    parts = [
        one_pattern(source.path, hertz, *grids[index], "gain")
        for index, hertz in _frequencies(source, mark, count, options, notes).items()
    ]
    return merge(parts, [[0]] * len(parts), 1).with_notes(*notes)


def _read_set(
    source: Source, at: int, offsets: FloatArray, components: int
) -> tuple[int, FloatArray, FloatArray, ComplexArray]:
    """Return the index of the line after the set at ``at``, and the set's θ, φ and field. x is φ, and runs fastest."""
    limits = source.numbers(at, 4, "the limits of a grid").reshape(2, 2)
    *sizes, is_ragged = source.numbers(at + 1, 3, "the counts of a grid")
    nx, ny = (source.count(at + 1, size, "points") for size in sizes)
    steps = (limits[1] - limits[0]) / np.maximum([nx - 1, ny - 1], 1)
    at, x, y, tables = at + 2, [], [], []
    for row in range(ny):
        first, length = source.numbers(at, 2, "the start and length of a row") if is_ragged else (1, nx)
        at += bool(is_ragged)
        if length:
            tables.append((at, source.count(at - 1, length, "points")))
            x.append(first - 1 + np.arange(length))
            y.append(np.full(int(length), row))
            at += int(length)
        if at > len(source.lines):
            raise source.error(None, f"it ends within a grid. {CUT_SHORT}")
    if not tables:
        raise source.error(at - 1, "this grid has no points. Export it again.")
    field = np.concatenate(source.tables(tables, 2 * components)).view(complex)[:, :2]
    phi, theta = (limits[0] + steps * (offsets + np.column_stack([np.concatenate(x), np.concatenate(y)]))).T
    return at, theta, phi, field


def _frequencies(
    source: Source, mark: int, count: int, options: ImportOptions, notes: list[str]
) -> dict[int, float]:
    """Return the frequency of each set that is to be read, by its index."""
    match = _FREQUENCIES.search("\n".join(source.lines[:mark]).lower())
    unit = match and (match[1] or match[3])
    stated = (
        [quantity(f"{word} {unit}", "frequency", source.path) for word in match[2].split()]
        if match and unit
        else []
    )
    if (chosen := options.fixed("set")) is not None:
        if chosen not in [str(n + 1) for n in range(count)]:
            raise source.error(None, f"it has sets 1 to {count}, and no set '{chosen}'.")
        own = stated[int(chosen) - 1 :] if len(stated) == count else stated * (len(stated) == 1)
        return {int(chosen) - 1: own[0] if own else options.one_frequency(source.path, notes)}
    for known in (stated, options.frequency):
        if len(set(known)) == len(known) == count:
            return dict(enumerate(known))
    if count == 1:
        return {0: options.one_frequency(source.path, notes)}
    cure = option_text("--at", "set=1") + " --frequency 10GHz" * (len(stated) != 1)
    raise source.error(
        None, f"it holds {count} sets and states {len(stated)} frequencies. Choose a set, as in {cure}."
    )
