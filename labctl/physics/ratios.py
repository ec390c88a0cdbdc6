"""Ratios of powers: kept finite, and tested against what noise alone would give."""

import numpy as np

from labctl.arrays import FloatArray

LARGEST_RATIO = 1e10
"""Power ratios stop at 100 dB, so that a perfect null gives a number that can be plotted."""


def power_ratio(top: FloatArray, bottom: FloatArray) -> FloatArray:
    """Return ``top / bottom``, at most LARGEST_RATIO, and 1 where both are zero."""
    nothing = (top == 0) & (bottom == 0)
    return np.asarray((top + nothing) / (np.maximum(bottom, top / LARGEST_RATIO) + nothing))


_FALSE_ALARMS = 1e-5


def noise_margin(differences: int, estimates: int) -> float:
    """Return the factor by which noise alone hardly ever exceeds its estimated power.

    The mean of ``differences`` squared complex values is compared with a variance estimated from
    ``estimates`` independent ones. Their ratio follows Fisher's F distribution.
    """
    from scipy.special import fdtri

    return float(fdtri(2 * differences, 2 * estimates, 1 - _FALSE_ALARMS))
