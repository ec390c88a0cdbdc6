"""A reference antenna's gain against frequency."""

from pathlib import Path

import numpy as np

from labctl.arrays import FloatArray
from labctl.files import read_bytes
from labctl.formats.common.options import ImportOptions
from labctl.formats.table.columns import read_sheet
from labctl.formats.table.xlsx import as_source
from labctl.logs import get_logger

_log = get_logger(__name__)

_PLAUSIBLE_DBI = 100


@np.errstate(all="ignore")
def read_gain_table(path: Path) -> tuple[FloatArray, FloatArray]:
    """Return ascending hertz and realised gain in dBi, from CSV, text or xlsx.

    The table has titles such as ``Frequency (MHz)`` and ``Gain (dBi)``, or just those two columns.
    Frequencies without a unit are GHz up to 110, Hz from a million, and MHz between.
    """
    source, _ = as_source(path, read_bytes(path))
    sheet = read_sheet(source, ImportOptions(), sweep=True)
    if "frequency" not in sheet.axes or len(sheet.traces) != 1:
        raise sheet.table.error(
            "a gain table needs one frequency column and one gain column: 'Frequency (MHz)', 'Gain (dBi)'."
        )
    hertz, gain_dbi = sheet.hertz([]), 20 * np.log10(np.abs(sheet.traces[0].values))
    column = sheet.axes["frequency"]
    if (wrong := ~(np.abs(gain_dbi) < _PLAUSIBLE_DBI) | ~(hertz > 0) | np.isinf(hertz)).any():
        raise column.error(int(np.argmax(wrong)), "this row needs a frequency and a gain in dBi. Correct it.")
    levels, first, code = np.unique(hertz, return_index=True, return_inverse=True)
    if (clash := gain_dbi != gain_dbi[first][code]).any():
        raise column.error(int(np.argmax(clash)), "this frequency already has another gain. Keep one.")
    _log.info("Read %s as a gain table", path)
    return levels, np.round(gain_dbi[first], 12)
