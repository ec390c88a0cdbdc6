"""Placing a planning file's two cuts on the sphere: ahead is θ = 90°, φ = 0°, and up is θ = 0°."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from labctl.arrays import FloatArray
from labctl.dataset import Scale
from labctl.errors import InputError
from labctl.formats.common.pattern import MISSING, SavedPattern, on_grid

_SAME_LEVEL_DB = 0.05


def from_cuts(
    path: Path,
    hertz: float,
    horizontal: FloatArray,
    vertical: FloatArray,
    scale: Scale,
    slot: int | None = None,
) -> SavedPattern:
    """Return the pattern of two cuts, each ``[n, (angle, dB)]``.

    The horizontal angle is φ. The vertical one runs from the zenith through the horizon ahead and round the back.
    ``slot`` is 0 for Eθ, 1 for Eφ and None for the total. Where the cuts cross, the vertical one is kept.
    """
    theta, notes = (vertical[:, 0] + 180) % 360 - 180, []
    theta[theta == -180] = 180
    for crossing, phi in ((90, 0), (-90, 180)):
        own, other = vertical[theta == crossing, 1], horizontal[:, 0] % 360 == phi
        if len(own) and other.any():
            if (gap := abs(own[0] - horizontal[other, 1][0])) > _SAME_LEVEL_DB:
                notes.append(
                    f"its cuts differ by {gap:.2f} dB where they cross at φ = {phi}°; the vertical is kept."
                )
            horizontal = horizontal[~other]
    field = np.full((len(theta) + len(horizontal), 1, 1, 2), MISSING)
    field[:, 0, 0, slot or 0] = 10 ** (np.concatenate([vertical[:, 1], horizontal[:, 1]]) / 20)
    if not len(field) or np.isinf(field).any():
        raise InputError(f"{path} holds no levels, or one that is too large to be one. Check the file.")
    angles = (
        np.append(theta, np.full(len(horizontal), 90.0)),
        np.append(np.zeros(len(theta)), horizontal[:, 0]),
    )
    pattern = on_grid(path, np.array([hertz]), *angles, field)
    if len(horizontal):
        notes.append(
            "the horizontal angle is taken as φ, anticlockwise from above; some vendors count it clockwise."
        )
    return replace(
        pattern,
        field=np.abs(pattern.field).astype(complex),
        scale=scale,
        has_phase=False,
        polarisation="total" if slot is None else "theta-phi",
        notes=tuple(notes),
    )
