"""Radio Mobile's .ant: 360 lines of azimuth and 360 of the vertical cut, in dB below the peak."""

import numpy as np

from labctl.formats.common.options import ImportOptions
from labctl.formats.common.pattern import SavedPattern
from labctl.formats.common.text import Source, numbers_in
from labctl.formats.planning.cuts import from_cuts, settled_crossing

_ROWS = 360
_MAX_TILT = 45


def detect(source: Source) -> bool:
    """Detect the format by its lines of one number: any count in an .ant file, and otherwise 720."""
    if source.path.suffix.lower() != ".ant" and len(source.lines) != 2 * _ROWS:
        return False
    rows = (numbers_in(line[:99].replace(",", ".")) for line in source.lines[:3])
    return all(row is not None and len(row) == 1 for row in rows)


def read(source: Source, options: ImportOptions) -> SavedPattern:
    """Return the relative total along both cuts."""
    if len(source.lines) != 2 * _ROWS:
        raise source.error(
            None,
            f"a Radio Mobile file needs 720 lines, for its two cuts, and this has {len(source.lines)}. Copy it again.",
        )
    levels = source.parse(0, [line.replace(",", ".") for line in source.lines], 1).reshape(2, _ROWS)
    angles = np.arange(_ROWS, dtype=float)
    near_horizon = np.abs(angles % 180 - 90) <= _MAX_TILT
    if levels[1, near_horizon].max() < levels[1].max() - 1:
        raise source.error(
            None,
            "its vertical cut does not peak near the horizon, so it may begin at the peak and not at the zenith. "
            "Radio Mobile files do not say which. Import the vendor's .msi file instead.",
        )
    notes = ["its vertical cut is taken to begin at the zenith."]
    hertz = options.one_frequency(source.path, notes)
    horizontal, vertical = (np.column_stack([angles, cut]) for cut in levels)
    crossing = settled_crossing(source.path, horizontal, vertical)
    return from_cuts(source.path, hertz, horizontal, vertical, crossing, "relative").with_notes(*notes)
