"""Remcom's .uan, from XFdtd and Wireless InSite: a block of parameters, then gains and phases of Eθ and Eφ."""

import re
from dataclasses import replace

import numpy as np

from labctl.formats.common.network import from_pairs
from labctl.formats.common.options import ImportOptions
from labctl.formats.common.pattern import SavedPattern, one_pattern
from labctl.formats.common.text import CUT_SHORT, NUMBER, Source, starts_with_number, to_float

_CHOICES = {
    "pattern": ("gain",),
    "polarization": ("theta_phi",),
    "magnitude": ("db", "linear"),
    "phase": ("degrees", "radians"),
    "direction": ("degrees", "radians"),
}
_SAME_GAIN_DB = 1.0


def detect(source: Source) -> bool:
    """Detect the format by the line that opens its parameters."""
    return "begin_<parameters>" in source.head[:5000]


def read(source: Source, options: ImportOptions) -> SavedPattern:
    """Return gain, with phase if the rows have it."""
    notes = source.check_ending()
    end = next((n for n, line in enumerate(source.lines[:200]) if "end_<parameters>" in line.lower()), None)
    if end is None:
        raise source.error(None, f"its parameters have no end. {CUT_SHORT}")
    keys = {
        name: "".join(rest[:1])
        for name, *rest in (line.lower().split() or [""] for line in source.lines[:end])
    }
    for name, choices in _CHOICES.items():
        if keys.get(name, "" if name == "magnitude" else choices[0]) not in choices:
            raise source.error(
                None, f"labctl reads .uan files whose '{name}' is {' or '.join(choices)}. Export that."
            )
    if "real_imag" in keys:
        raise source.error(None, "labctl reads .uan files with mag_phase, not real_imag. Export that.")
    start, stop = end + 1, len(source.lines)
    start += start < stop and "begin_<" in source.lines[start].lower()
    stop -= "end_<" in source.lines[-1].lower() and stop > start
    is_bare = (
        start < stop and starts_with_number(source.lines[start]) and len(source.lines[start].split()) == 4
    )
    table = source.table(start, stop - start, 4 if is_bare else 6)
    if len(table) < _announced_rows(keys):
        raise source.error(None, f"it has {len(table)} rows, fewer than its grid needs. {CUT_SHORT}")
    theta, phi = np.degrees(table.T[:2]) if keys.get("direction") == "radians" else table.T[:2]
    phases = np.zeros((len(table), 2)) if is_bare else table[:, 4:]
    phases = np.degrees(phases) if keys.get("phase") == "radians" else phases
    if keys["magnitude"] == "db":
        field = from_pairs(table[:, 2:4], phases, "db")
    else:
        notes.append("its linear gains are taken as power ratios.")
        field = from_pairs(np.sqrt(table[:, 2:4]), phases, "ma")
    peak, stated = 10 * np.log10((np.abs(field) ** 2).sum(axis=1).max()), _parameter(keys, "maximum_gain")
    if stated and keys["magnitude"] == "db" and abs(peak - stated) > _SAME_GAIN_DB:
        notes.append(f"its maximum_gain is {stated:g}, but its rows, which are kept, peak at {peak:.2f} dBi.")
    hertz = _parameter(keys, "frequencyhz") or _parameter(keys, "frequency")
    pattern = one_pattern(
        source.path,
        hertz
        if hertz >= (1 if "frequencyhz" in keys else 1e6)
        else options.one_frequency(source.path, notes),
        theta,
        phi,
        field,
        "gain",
    )
    if is_bare:
        pattern = replace(pattern, field=np.abs(pattern.field).astype(complex), has_phase=False)
    return pattern.with_notes(*notes)


def _parameter(keys: dict[str, str], name: str) -> float:
    return to_float(keys[name]) if re.fullmatch(NUMBER, keys.get(name, "")) else 0.0


def _announced_rows(keys: dict[str, str]) -> float:
    """Return the fewest rows that the grid can have. The end of a whole turn may be left out."""
    rows = 1.0
    for axis in ("theta", "phi"):
        span, step = (
            _parameter(keys, f"{axis}_max") - _parameter(keys, f"{axis}_min"),
            _parameter(keys, f"{axis}_inc"),
        )
        rows *= np.floor(span / step + 1e-3) + (span < 360) if step else 1
    return rows
