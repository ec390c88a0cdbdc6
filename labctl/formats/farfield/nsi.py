"""NSI2000 far-field listings: a prose header, then the principal and the cross polarisation in dB and degrees."""

import re

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.formats.common.network import from_pairs
from labctl.formats.common.options import ImportOptions, frequency_in
from labctl.formats.common.pattern import SavedPattern, one_pattern
from labctl.formats.common.text import CUT_SHORT, NUMBER, Source, to_float
from labctl.physics.pattern.polarisation import from_ludwig3

_MARK = "data starts on next line"


def detect(source: Source) -> bool:
    """Detect the format by the line above its data, or by the program's name."""
    return _MARK in source.head or ("nsi2000 v" in source.head and "far-field display setup" in source.head)


def read(source: Source, options: ImportOptions) -> SavedPattern:
    """Return a relative pattern, unless ``options.scale`` says what the listed levels are."""
    notes = source.check_ending()
    at = next((n for n, line in enumerate(source.lines) if _MARK in line.lower()), None)
    if at is None:
        raise source.error(None, f"it has a header, but no data. {CUT_SHORT}")
    header = "\n".join(source.lines[:at]).lower()
    ludwig3 = _is_ludwig3(source, header, source.lines[at].lower())
    counts = re.findall(r"#pts\s*=\s*([0-9]{1,9})", header.partition("far-field display setup")[2])[:2]
    if len(counts) < 2:
        raise source.error(
            None, "its header does not give the number of points. List it again with the header."
        )
    rows = int(counts[0]) * int(counts[1])
    principal, second = source.table(at + 1, rows, 4), at + 1 + rows
    if second >= len(source.lines) or _MARK not in source.lines[second].lower():
        raise source.error(
            second, "the X-pol block is missing. List both polarisations, or copy the file again."
        )
    cross = source.table(second + 1, rows, 4)
    if second + 1 + rows < len(source.lines):
        raise source.error(second + 1 + rows, "more follows the first beam. List one beam in each file.")
    if not np.array_equal(principal[:, :2], cross[:, :2]):
        raise source.error(second, "the two polarisations have different angles. List the file again.")

    theta, phi = principal[:, 0], principal[:, 1]
    field = np.stack([from_pairs(block[:, 2], block[:, 3], "db") for block in (principal, cross)], axis=-1)
    if ludwig3:
        field = from_ludwig3(field, phi)
        notes.append("P-pol and X-pol are taken as Ludwig 3 components along x and y.")
    beams = re.search(r"^beam\s+frequency.*\n(?:[- \t]+\n)?(.*)", header, re.M)
    hertz = (beams and frequency_in(beams[1], source.path)) or options.one_frequency(source.path, notes)
    notes.append("the time convention is not stated; exp(+jωt) is assumed.")
    if not options.scale:
        notes.append("its levels are kept as relative ones; if they are gains in dBi, give --scale.")
    field = _undo_pole_flip(theta, phi, field)
    return one_pattern(source.path, hertz, theta, phi, field, options.scale or "relative").with_notes(*notes)


def _is_ludwig3(source: Source, header: str, titles: str) -> bool:
    """Return whether the components are Ludwig 3 rather than Eθ and Eφ."""
    basis = re.search(r"polarization:\s*([^,\n]*)", header)
    tau = re.search(rf"tau\s*=\s*({NUMBER})", header)
    name = basis[1].strip() if basis else "unstated"
    linear = not re.search(r"eprincipal:\s*(?!\s|linear)", header) and not (tau and to_float(tau[1]))
    if not (re.match(r"\s*theta\S*\s+phi.*p-pol", titles) and linear and re.search(r"eth-eph|^l3", name)):
        raise source.error(
            None,
            f"this listing's coordinates or polarisation ({name:.30}) cannot be read. List it with "
            "the coordinate system Th-Phi, the polarisation L2 Eth-Eph, linear, and Tau = 0.",
        )
    return name.startswith("l3")


def _undo_pole_flip(theta: FloatArray, phi: FloatArray, field: ComplexArray) -> ComplexArray:
    """Undo NSI2000's sign flip just above θ = 0, wherever a row is in antiphase with the next."""
    levels = np.unique(theta)
    if 0 not in levels or levels[-1] <= 0:
        return np.where(theta[:, None] < 0, -field, field)
    zero = int(np.searchsorted(levels, 0))
    field = field.copy()
    for index, side in ((zero, theta == 0), (zero - 1, theta < 0)):
        if index >= 0:
            row, beyond = (theta == levels[n] for n in (index, index + 1))
            if np.array_equal(phi[row], phi[beyond]) and np.vdot(field[row], field[beyond]).real < 0:
                field[side] *= -1
    return field
