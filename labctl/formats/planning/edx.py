"""EDX (.pat): a name, the gain and the kind of values; the azimuth cut; 999; then cuts in elevation."""

import re

import numpy as np

from labctl.arrays import FloatArray
from labctl.formats.common.options import ImportOptions
from labctl.formats.common.pattern import SavedPattern
from labctl.formats.common.text import CUT_SHORT, NUMBER, Source, to_float
from labctl.formats.planning.cuts import AHEAD, from_cuts, settled_crossing

_HEADER = re.compile(rf"(.*?)[,;\s]({NUMBER})[,;\s]+([12])(?:\.0*)?[,;\s]*")
_END_OF_AZIMUTHS = 999
_RELATIVE_FIELD = "1"


def detect(source: Source) -> bool:
    """Detect the format by its first line, and by its suffix or the line that ends the azimuths."""
    match = _HEADER.fullmatch(source.head[:200].lstrip().partition("\n")[0])
    return bool(match and re.search("[a-z'\"]", match[1])) and (
        source.path.suffix.lower() == ".pat"
        or re.search(r"^ *999(?:\.0*)?[,; \t]*$", source.head, re.M) is not None
    )


def read(source: Source, options: ImportOptions) -> SavedPattern:
    """Return the total gain along the cuts, whose highest level is the stated gain."""
    notes = source.check_ending()
    header = _HEADER.fullmatch(source.lines[0].strip()[:200])
    if header is None:
        raise source.error(0, "expected the antenna's name, its gain, and 1 or 2. Correct it.")
    numbers = source.ragged(1, source.lines[1:])[0]
    ends = np.flatnonzero(numbers[::2] == _END_OF_AZIMUTHS)
    if not (len(ends) and ends[0] and np.isfinite(numbers).all()):
        raise source.error(None, f"it lacks pairs of azimuth and value that end with 999. {CUT_SHORT}")
    horizontal = numbers[: 2 * ends[0]].reshape(-1, 2)
    points = _elevation_points(source, numbers[2 * ends[0] + 1 :])
    levels = np.append(horizontal[:, 1], points[:, 2])
    if header[3] == _RELATIVE_FIELD:
        if levels.min() < 0 or not levels.any():
            raise source.error(
                0,
                "the 1 says that its values are relative fields, but they are not positive. For dB, write 2.",
            )
        levels = 20 * np.log10(np.maximum(levels, 1e-10))
    horizontal[:, 1], points[:, 2] = np.split(levels - levels.max() + to_float(header[2]), [len(horizontal)])
    in_plane = points[:, 1] % 180 == 0
    theta, phi, level = points[in_plane].T
    vertical = np.column_stack([np.where(phi % 360 == 0, theta, -theta), level])
    # Cuts at other azimuths show that each one lies where it says.
    crossing = settled_crossing(source.path, horizontal, vertical) if in_plane.all() else AHEAD
    hertz = options.one_frequency(source.path, notes)
    pattern = from_cuts(source.path, hertz, horizontal, vertical, crossing, "gain", further=points[~in_plane])
    return pattern.with_notes(*notes)


def _elevation_points(source: Source, numbers: FloatArray) -> FloatArray:
    """Return ``[n, (θ, φ, value)]`` from two counts, then each cut's azimuth and its elevations and values."""
    if not numbers.any():
        return np.empty((0, 3))
    cuts, rows = np.append(numbers, 0)[:2]
    if min(cuts, rows) < 1 or cuts % 1 or rows % 1 or len(numbers) != 2 + cuts * (1 + 2 * rows):
        raise source.error(
            None, f"it does not hold the {cuts:g} cuts of {rows:g} elevations that it announces. {CUT_SHORT}"
        )
    table = numbers[2:].reshape(int(cuts), -1)
    return np.stack(np.broadcast_arrays(90 - table[:, 1::2], table[:, :1], table[:, 2::2]), axis=-1).reshape(
        -1, 3
    )
