"""Assigning pattern files to ports, and merging them into one pattern."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from labctl.errors import InputError
from labctl.formats.common.options import FREQUENCY_IN_NAME, ImportOptions
from labctl.formats.common.pattern import SavedPattern, merge
from labctl.physics.pattern.phase_centre import shift_factors
from labctl.physics.pattern.sphere import Grid

_PORT_IN_NAME = re.compile(r"(?:port|element|ant|antenna|(?<![a-z])p)[ _-]?\d+|\[\d+\]", re.I)
_MAX_PLANES = 4
_MAX_CROSSINGS = 0.3


def _without_frequency(name: str, pattern: SavedPattern) -> str:
    """Return a file's name without a frequency that has a unit, or that is the pattern's own in MHz."""
    megahertz = re.escape(f"{pattern.frequency[0] / 1e6:.9g}")
    # A shorter number could be a port's.
    return re.sub(rf"(?<![0-9])(?=[0-9]{{3}})0*{megahertz}(?![0-9])", "", FREQUENCY_IN_NAME.sub("", name))


def assign_ports(
    patterns: Sequence[SavedPattern], s_ports: int | None, options: ImportOptions
) -> list[list[int]]:
    """Return each pattern's port numbers: its own, the user's, or the next free ones in the order given."""
    keys = [(p.path.parent, _without_frequency(p.path.name, p)) for p in patterns]
    # Files whose names differ only in the frequency are one port, and so are the parts of one pattern.
    if not options.ports and (s_ports or 1) < len(set(keys)) and _are_parts(patterns):
        keys = keys[:1] * len(keys)
    unnumbered = {key: p for key, p in zip(keys, patterns, strict=True) if not p.ports}
    count = sum(p.field.shape[1] for p in unnumbered.values())
    if options.ports and len(options.ports) != count:
        raise InputError(f"--ports lists {len(options.ports)} ports, but {count} patterns need a number.")
    taken = {port for pattern in patterns for port in pattern.ports}
    in_order = [port for port in range(1, count + len(taken) + 1) if port not in taken]
    numbers = iter(options.ports or _numbers_in_names(list(unnumbered.values()), s_ports) or in_order)
    given = {key: [next(numbers) for _ in range(p.field.shape[1])] for key, p in unnumbered.items()}
    places = [list(p.ports) or given[key] for key, p in zip(keys, patterns, strict=True)]
    highest = max(max(place) for place in places)
    if s_ports is not None and highest > s_ports:
        raise InputError(
            f"there is a pattern for port {highest}, but the S-matrix has {s_ports} ports. Leave out files that "
            "do not belong; if several are the same port, give each file's port, as in "
            f"--ports {','.join(str(1 + n * s_ports // count) for n in range(count))}."
        )
    return places


def _are_parts(patterns: Sequence[SavedPattern]) -> bool:
    """Return whether the files hold different cuts or polarisations, which at most cross each other."""
    ports = {tuple(_PORT_IN_NAME.findall(pattern.path.stem)) for pattern in patterns}
    if len(ports) > 1 or any(pattern.ports or pattern.field.shape[1] > 1 for pattern in patterns):
        return False
    seen: dict[float, set[tuple[float, float, int]]] = {}
    for pattern in patterns:
        known = ~np.isnan(pattern.field[0, 0])
        if known.all() and min(known.shape[:2]) > _MAX_PLANES:
            return False
        row, column, component = np.nonzero(known)
        angles = pattern.theta[row].round(3).tolist(), pattern.phi[column].round(3).tolist()
        cells = set(zip(*angles, component.tolist(), strict=True))
        earlier = seen.setdefault(float(pattern.frequency[0]), set())
        if len(cells & earlier) > len(cells) * _MAX_CROSSINGS:
            return False
        earlier |= cells
    return len(seen) < len(patterns)


def _numbers_in_names(patterns: Sequence[SavedPattern], s_ports: int | None) -> list[int]:
    """Return port numbers from the file names if some ports are missing, so that port3.ffs stays port 3."""
    if s_ports is None or len(patterns) >= s_ports or any(p.field.shape[1] > 1 for p in patterns):
        return []
    found = [re.findall(r"[0-9]{1,9}", _without_frequency(p.path.stem, p)) for p in patterns]
    numbers = [int(digits[-1]) for digits in found if digits]
    return numbers if len(set(numbers) & set(range(1, s_ports + 1))) == len(patterns) else []


def join_ports(patterns: Sequence[SavedPattern], places: Sequence[Sequence[int]], ports: int) -> SavedPattern:
    """Return one pattern of ``ports`` ports with a common phase origin. Its notes name their files."""
    origin = next((pattern.origin for pattern in patterns if pattern.origin), None)
    moved = [_shift_phase_origin(pattern, origin) for pattern in patterns]
    files: dict[str, list[str]] = {}
    for pattern in moved:
        for note in pattern.notes:
            files.setdefault(note, []).append(pattern.path.name)
    joined = merge(moved, [[port - 1 for port in place] for place in places], ports)
    notes = [f"{n[0]}{f' and {len(n) - 1} more' if len(n) > 1 else ''}: {note}" for note, n in files.items()]
    if ports > 1 and len({(len(p.frequency), len(p.theta), len(p.phi)) for p in patterns}) > 1:
        notes.append(
            "The files differ in their angles or frequencies; what one lacks is NaN. Check that each is whole."
        )
    return replace(joined, notes=tuple(notes))


def _shift_phase_origin(pattern: SavedPattern, origin: tuple[float, ...] | None) -> SavedPattern:
    if origin is None or pattern.origin is None or np.allclose(pattern.origin, origin, rtol=0, atol=1e-9):
        return pattern
    shift = np.tile(np.subtract(origin, pattern.origin), (len(pattern.frequency), 1))
    turn = shift_factors(pattern.frequency, shift, Grid(pattern.theta, pattern.phi))
    moved = replace(pattern, field=pattern.field * turn[:, None, :, :, None])
    return moved.with_notes(f"its phase origin is moved to that of the first port, {origin} m.")
