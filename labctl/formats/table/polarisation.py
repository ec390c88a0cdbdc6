"""A reference antenna's polarisation against frequency."""

from pathlib import Path

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.files import read_bytes
from labctl.formats.common.options import ImportOptions
from labctl.formats.common.text import words_of
from labctl.formats.readings.meaning import Meaning
from labctl.formats.table.headers import meaning_of
from labctl.formats.table.parse import read_table
from labctl.formats.table.xlsx import as_source

_NEEDS = (
    "a polarisation table needs three columns, titled 'Frequency (MHz)', 'Re Ey/Ex' and 'Im Ey/Ex', or "
    "'Frequency (MHz)', 'Ey/Ex (dB)' and 'Phase (deg)'."
)
_WORDS = {
    "real": {"re", "real"},
    "imaginary": {"im", "imag", "imaginary"},
    "phase": {"phase", "deg", "degrees", "arg"},
    "db": {"db"},
}


def _meaning(title: str) -> Meaning:
    if (usual := meaning_of(title)).role == "frequency":
        return usual
    words = set(words_of(title))
    if words & {"rad", "radians", "axial", "ar", "tilt"}:
        return Meaning()
    return Meaning(next((role for role, own in _WORDS.items() if words & own), ""))


@np.errstate(all="ignore")
def read_polarisation_table(path: Path) -> tuple[FloatArray, ComplexArray]:
    """Return ascending hertz and the complex Ey/Ex on boresight, with exp(+jωt), from CSV, text or xlsx."""
    sheet = read_table(as_source(path, read_bytes(path))[0], _meaning)
    columns = {column.meaning.role: column for column in sheet.columns if not column.is_empty}
    roles = sorted(column.meaning.role for column in columns.values() if column.meaning.role)
    if any(len(sheet.having(role)) > 1 for role in roles):
        raise sheet.error(_NEEDS)
    if roles == ["frequency", "imaginary", "real"]:
        ratio = sheet.places(columns["real"], "level") + 1j * sheet.places(columns["imaginary"], "level")
    elif roles == ["db", "frequency", "phase"]:
        level, phase = sheet.places(columns["db"], "level"), sheet.places(columns["phase"], "angle")
        ratio = 10 ** (level / 20) * np.exp(1j * np.radians(phase))
    else:
        raise sheet.error(_NEEDS)
    hertz = sheet.hertz(ImportOptions())
    if (wrong := ~(np.abs(ratio) < 0.5) | ~(hertz > 0) | np.isinf(hertz)).any():
        problem = "this row needs a frequency, and an Ey/Ex below 0.5, as an antenna polarised along x has. Correct it."
        raise sheet.error(problem, int(np.argmax(wrong)))
    levels, first, code = np.unique(hertz, return_index=True, return_inverse=True)
    if (clash := ratio != ratio[first][code]).any():
        raise sheet.error("this frequency already has another polarisation. Keep one.", int(np.argmax(clash)))
    return levels, np.asarray(ratio[first], dtype=complex)
