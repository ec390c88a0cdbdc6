"""Placing a planning file's two cuts on the sphere: ahead is θ = 90°, φ = 0°, and up is θ = 0°.

A cut is ``[n, (angle, dB)]``. The horizontal angle is φ. The vertical one runs from the zenith through the horizon
ahead and round the back.
"""

from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from labctl.arrays import FloatArray
from labctl.dataset import Scale
from labctl.errors import InputError
from labctl.formats.common.pattern import MISSING, SavedPattern, on_grid

_SAME_LEVEL_DB = 0.05
# Vendors measure the two cuts apart, so they differ a little where they cross.
_AGREEMENT_DB = 1.0
# More than this share of the peak amplitude is a contradiction: 3 dB at the peak, and more in a side lobe.
_MAX_DISAGREEMENT = 0.3
# Far below the files' rounding. Of equal levels, it makes the one on both cuts the peak.
_TIE_DB = 2e-5
_STEEPEST_TILT = 75
_FLOOR_DB = -300
_NO_POINTS = np.empty((0, 3))


class Crossing(NamedTuple):
    """The direction in which the cuts cross: the horizontal one lies at this θ, and the vertical one at this φ."""

    theta: float = 90.0
    phi: float = 0.0


AHEAD = Crossing()


def find_crossing(
    horizontal: FloatArray, vertical: FloatArray, max_tilt: float = _STEEPEST_TILT
) -> Crossing | None:
    """Return where the cuts cross, or None if they contradict each other.

    Vendors lay both cuts through the peak, which is not ahead for a tilted antenna or a twin beam.
    """
    if not (len(horizontal) and len(vertical)):
        return AHEAD
    tops = horizontal[:, 1].max(), vertical[:, 1].max()
    front = vertical[vertical[:, 0] % 360 <= 180]
    faces_back = not len(front) or front[:, 1].max() < tops[1] - _AGREEMENT_DB
    down, around = _peak_angle(vertical if faces_back else front), _peak_angle(horizontal)
    downs = [90.0, *[down] * (abs(min(down, 360 - down) - 90) <= max_tilt)]
    agreeing = []
    for phi, angle in product((0.0, around), downs):
        own, other = _level(horizontal, phi), _level(vertical, angle)
        if abs(own - other) <= _SAME_LEVEL_DB and (angle, phi) == AHEAD:
            return AHEAD
        if abs(own - other) <= _AGREEMENT_DB:
            crossing = Crossing(angle, phi) if angle <= 180 else Crossing(360 - angle, (phi + 180) % 360)
            agreeing.append((min(own, other) < max(tops) - _AGREEMENT_DB, crossing))
    if agreeing:
        return min(agreeing, key=lambda found: found[0])[1]
    return AHEAD if nearly_agree(horizontal, vertical, AHEAD) else None


def nearly_agree(
    horizontal: FloatArray, vertical: FloatArray, crossing: Crossing, *, behind: bool = False
) -> bool:
    """Return whether the cuts differ by little, next to the peak, where they cross in front or ``behind``."""
    top = max(horizontal[:, 1].max(), vertical[:, 1].max())
    own = _level(horizontal, crossing.phi + 180 * behind)
    other = _level(vertical, -crossing.theta if behind else crossing.theta)
    return bool(abs(10 ** ((own - top) / 20) - 10 ** ((other - top) / 20)) <= _MAX_DISAGREEMENT)


def contradiction(path: Path, horizontal: FloatArray, vertical: FloatArray, cure: str) -> InputError:
    """Return the error to raise about cuts that have no crossing."""
    return InputError(
        f"{path}: its cuts differ by {abs(_level(horizontal, 0) - _level(vertical, 90)):.1f} dB straight ahead, "
        f"and do not meet at their peak either. {cure}"
    )


def settled_crossing(path: Path, horizontal: FloatArray, vertical: FloatArray) -> Crossing:
    """Return where the cuts cross, in a format that leaves no doubt about where its angles begin."""
    crossing = find_crossing(horizontal, vertical)
    if crossing is None:
        raise contradiction(path, horizontal, vertical, "Check that both are of one antenna, on one scale.")
    return crossing


def _level(cut: FloatArray, angle: float) -> float:
    return float(np.interp(angle, cut[:, 0], np.maximum(cut[:, 1], _FLOOR_DB), period=360))


def _peak_angle(cut: FloatArray) -> float:
    """Return the angle of the middle sample of the first run at the highest level."""
    angles, levels = cut[np.argsort(cut[:, 0] % 360)].T
    is_top = np.append(levels == levels.max(), False)
    start = int(np.argmax(is_top))
    return float(angles[start + (int(np.argmin(is_top[start:])) - 1) // 2] % 360)


def from_cuts(
    path: Path,
    hertz: float,
    horizontal: FloatArray,
    vertical: FloatArray,
    crossing: Crossing,
    scale: Scale,
    slot: int | None = None,
    further: FloatArray = _NO_POINTS,
) -> SavedPattern:
    """Return the pattern of two cuts, and of any ``further`` points ``[n, (θ, φ, dB)]``.

    ``slot`` is 0 for Eθ, 1 for Eφ and None for the total. Where the cuts cross, the vertical one is kept.
    """
    theta, notes = (vertical[:, 0] + 180) % 360 - 180, _placement_notes(crossing, horizontal)
    theta[theta == -180] = 180
    for angle, phi in ((crossing.theta, crossing.phi), (-crossing.theta, (crossing.phi + 180) % 360)):
        own, other = vertical[np.isclose(theta, angle), 1], np.isclose(horizontal[:, 0] % 360, phi)
        if len(own) and other.any():
            if (gap := abs(own[0] - horizontal[other, 1][0])) > _SAME_LEVEL_DB:
                notes.append(
                    f"its cuts differ by {gap:.2f} dB where they cross at φ = {phi:g}°; the vertical is kept."
                )
            horizontal = horizontal[~other]
    ring = horizontal[:, 1] - _TIE_DB * (horizontal[:, 1] == vertical[:, 1].max(initial=-np.inf))
    points = np.concatenate(
        [
            np.column_stack([theta, np.full(len(theta), crossing.phi), vertical[:, 1]]),
            further,
            np.column_stack([np.full(len(ring), crossing.theta), horizontal[:, 0], ring]),
        ]
    )
    field = np.full((len(points), 1, 1, 2), MISSING)
    field[:, 0, 0, slot or 0] = 10 ** (points[:, 2] / 20)
    if not len(field) or np.isinf(field).any():
        raise InputError(f"{path} holds no levels, or one that is too large to be one. Check the file.")
    pattern = on_grid(path, np.array([hertz]), points[:, 0], points[:, 1], field)
    return replace(
        pattern,
        field=np.abs(pattern.field).astype(complex),
        scale=scale,
        has_phase=False,
        polarisation="total" if slot is None else "theta-phi",
        notes=tuple(notes),
    )


def _placement_notes(crossing: Crossing, horizontal: FloatArray) -> list[str]:
    notes = []
    if len(horizontal):
        notes.append(
            "the horizontal angle is taken as φ, anticlockwise from above; some vendors count it clockwise."
        )
    if crossing != AHEAD:
        notes.append(
            f"its cuts meet at the peak and not straight ahead, so the horizontal one is placed at "
            f"θ = {crossing.theta:g}° and the vertical one at φ = {crossing.phi:g}°."
        )
    return notes
