"""CST's ASCII export of a far field: two angles, a total, and two components as magnitude and phase."""

import re
from dataclasses import replace

import numpy as np

from labctl.arrays import SPEED_OF_LIGHT, ComplexArray, FloatArray
from labctl.dataset import Scale
from labctl.formats.common.network import from_pairs
from labctl.formats.common.options import ImportOptions
from labctl.formats.common.pattern import (
    SavedPattern,
    complete_poles,
    one_pattern,
    phi_gap_notes,
    volts_to_gain,
)
from labctl.formats.common.text import CUT_SHORT, Source, starts_with_number
from labctl.physics.pattern.polarisation import from_circular, from_ludwig3

_SIGNATURE = re.compile(r"\[deg\.\][\s;,]*abs\([^)\n]*\)\s*\[[^\]\n]*\][\s;,]*abs\(")
_TITLE = re.compile(r"([a-z][\w.]*+)\s*+(?:\(([^)\n]*)\))?\s*+\[([^\]\n]*)\]")
_GAINS: dict[str, Scale] = {"dir.": "directivity", "gain": "gain", "grlz": "realised_gain"}
_DEFAULT_WATTS = 0.5
_DEFAULT_METRES = 1.0


def detect(source: Source) -> bool:
    """Detect the format by its titles."""
    return _SIGNATURE.search(source.head[:5000]) is not None


def read(source: Source, options: ImportOptions) -> SavedPattern:
    """Return the field built from the components; the column of totals is not always their sum."""
    notes = source.check_ending()
    at = next((n for n, line in enumerate(source.lines) if "abs(" in line.lower()), 0)
    titles = [
        tuple(part.strip() for part in title) for title in _TITLE.findall(source.lines[at][:1000].lower())
    ]
    if len(titles) < 7 or sorted(title[0] for title in titles[:2]) != ["phi", "theta"]:
        raise source.error(
            at, "its angles are not Theta and Phi. Export it in the spherical coordinate system."
        )
    start = next((n for n in range(at + 1, len(source.lines)) if starts_with_number(source.lines[n])), at + 1)
    table = source.table(start, len(source.lines) - start, len(titles))
    theta, phi = table.T[:2] if titles[0][0] == "theta" else table.T[1::-1]
    lacks_rows = len(np.unique(theta)) * len(np.unique(phi)) > len(table)
    if lacks_rows and not _is_polar_cut(theta, phi):
        raise source.error(len(source.lines) - 1, f"its grid of angles is not complete. {CUT_SHORT}")
    hertz = options.one_frequency(source.path, notes)

    quantity, unit = titles[2][1], titles[3][2]
    levels = table[:, [3, 5]]
    if quantity in _GAINS and "db" not in unit:
        levels = np.sqrt(np.abs(levels))
    field = from_pairs(levels, table[:, [4, 6]], "db" if "db" in unit else "ma")
    field = _spherical(source, field, phi, (titles[3][1], titles[5][1]), notes)
    scale, factor = _scale_from_titles(source, quantity, unit, hertz, options, notes)
    pattern = one_pattern(source.path, hertz, theta, phi, field * factor, scale)
    if lacks_rows:
        complete_poles(pattern.field, pattern.theta, pattern.phi)
    assumed = quantity not in _GAINS and not options.power
    return replace(pattern, power_assumed=assumed).with_notes(*notes, *phi_gap_notes(pattern))


def _is_polar_cut(theta: FloatArray, phi: FloatArray) -> bool:
    """Return whether the rows go once round a great circle, whose second half leaves out the poles."""
    planes = np.unique(phi)
    if len(planes) != 2 or not np.isclose(np.ptp(planes), 180):
        return False
    first, second = (np.unique(theta[(phi == plane) & (theta % 180 != 0)]) for plane in planes)
    return np.array_equal(first, second)


def _spherical(
    source: Source, field: ComplexArray, phi: FloatArray, names: tuple[str, str], notes: list[str]
) -> ComplexArray:
    if names == ("theta", "phi"):
        return field
    if names == ("left", "right"):
        return from_circular(field[:, 1], field[:, 0])
    if names == ("cross", "copol"):
        notes.append("Cross and Copol are taken as Ludwig 3 components along x and y.")
    elif names != ("horiz", "verti"):
        raise source.error(
            None, f"its components are {' and '.join(names)}. Export Theta/Phi, Ludwig 3 or Left/Right."
        )
    return from_ludwig3(field, phi)


def _scale_from_titles(
    source: Source, quantity: str, unit: str, hertz: float, options: ImportOptions, notes: list[str]
) -> tuple[Scale, complex]:
    if quantity not in (*_GAINS, "e", "v"):
        raise source.error(
            None, f"it holds Abs({quantity}). Export the E-pattern, E-field, directivity or gain."
        )
    factor, metres = 1 + 0j, options.distance or _DEFAULT_METRES
    if quantity != "v":
        options.mark("distance")
        factor = complex(np.exp(2j * np.pi * hertz * metres / SPEED_OF_LIGHT))
        if not options.distance:
            notes.append(
                "the phase exp(−jkr) of CST's default reference distance, 1 m, is removed (--distance)."
            )
    if quantity in _GAINS:
        return _GAINS[quantity], factor
    if not options.watts():
        notes.append("it states no power; CST's default of 0.5 W incident is assumed (--power).")
    prefix = {"m": 1e-3, "u": 1e-6, "µ": 1e-6}.get(unit.removeprefix("db")[:1], 1.0)
    volts = prefix * (metres if quantity == "e" else 1.0)
    return "realised_gain", factor * volts * volts_to_gain(options.power or _DEFAULT_WATTS)
