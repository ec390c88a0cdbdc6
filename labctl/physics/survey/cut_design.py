"""The cuts with which a turntable surveys its chamber: where the reference antenna stands, and the step."""

from dataclasses import dataclass
from math import ceil, pi

import numpy as np

from labctl.arrays import SPEED_OF_LIGHT, ComplexArray, FloatArray

Offset = tuple[float, float, float]
"""Metres along the positioner's x, y (up) and z (the antenna's boresight)."""

# In wavelengths at the lowest frequency: centred, forward and above, forward and below, and on a side arm.
_OFFSETS = np.array([[0, 0, 0], [0, 1 / 3, 1], [0, -1 / 3, 1], [5 / 3, 0, 0]])
# On a longer arm than this share of the distance, the antenna would leave the probe's beam.
_LONGEST_ARM = 0.2
_STEPS = (4.0, 3.0, 2.0, 1.0, 0.5)
_SAMPLES_PER_ORDER = 4


@dataclass(frozen=True)
class Cut:
    """The co-polar readings of the reference antenna round the azimuth axis, with no gain calibration."""

    offset: Offset
    channel: int
    """0 for horizontal polarisation, and 1 for vertical."""
    azimuth: FloatArray
    """The axis's own angles, in degrees."""
    values: ComplexArray
    """``[frequency, azimuth]``, with NaN where nothing was read."""


@dataclass(frozen=True)
class CutDesign:
    offsets: tuple[Offset, ...]
    """One cut is taken at each, for each polarisation. The first is centred."""
    step: float
    """In degrees of azimuth."""


def pattern_order(frequency: float, radius: float) -> int:
    """Return the highest Fourier order in a cut of an antenna of this radius."""
    return ceil(2 * pi * frequency / SPEED_OF_LIGHT * radius + 2)


def design_cuts(frequency: FloatArray, radius: float, reference_radius: float, distance: float) -> CutDesign:
    """Return the cuts for these frequencies, and for a quiet zone of ``radius`` metres.

    The offsets are a wavelength or two, so that each echo meets the direct wave in many phases. They are no less
    than half the radius, and are rounded to what a ruler can set.
    """
    unit = max(SPEED_OF_LIGHT / float(np.min(frequency)), radius / 2)
    unit = min(unit, _LONGEST_ARM * distance / _OFFSETS.max())
    digits = 2 if unit > 0.1 else 3
    offsets = tuple((x, y, z) for x, y, z in np.round(_OFFSETS * unit, digits).tolist())
    steps = _SAMPLES_PER_ORDER * pattern_order(float(np.max(frequency)), reference_radius)
    return CutDesign(offsets, next((step for step in _STEPS if 360 / step >= steps), _STEPS[-1]))
