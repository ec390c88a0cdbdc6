"""Ratios of powers, kept finite."""

import numpy as np

from labctl.arrays import FloatArray

LARGEST_RATIO = 1e10
"""Power ratios stop at 100 dB, so that a perfect null gives a number that can be plotted."""


def power_ratio(top: FloatArray, bottom: FloatArray) -> FloatArray:
    """Return ``top / bottom``, at most LARGEST_RATIO, and 1 where both are zero."""
    nothing = (top == 0) & (bottom == 0)
    return np.asarray((top + nothing) / (np.maximum(bottom, top / LARGEST_RATIO) + nothing))
