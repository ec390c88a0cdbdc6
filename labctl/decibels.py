"""Conversions between linear ratios and decibels."""

import numpy as np
from numpy.typing import ArrayLike

from labctl.arrays import FloatArray

NULL_DB = -200.0
LARGEST_DB = 100.0
"""No figure of merit is given beyond this level, to either side."""


def amplitude(level_db: float) -> float:
    """Return a level as a ratio of amplitudes."""
    return float(10 ** (level_db / 20))


def share_of_db(deviation_db: float) -> float:
    """Return a small deviation of gain as a share of the amplitude."""
    return float(deviation_db * np.log(10) / 20)


def amplitude_db(amplitude: float, reference: float = 1.0) -> float:
    """Return 20·log₁₀ of an amplitude ratio, with a floor of −100 dB."""
    return float(20 * np.log10(max(amplitude / max(reference, 1e-30), 1e-5)))


def power_db(power: ArrayLike) -> FloatArray:
    """Return a power ratio in dB. A perfect null is ``NULL_DB``."""
    return np.asarray(10 * np.log10(np.maximum(power, 10 ** (NULL_DB / 10))))


def power_from_db(level_db: ArrayLike) -> FloatArray:
    """Return levels as ratios of powers."""
    return np.asarray(10 ** (np.asarray(level_db) / 10))


def magnitude_db(values: ArrayLike, floor: float = 0.0) -> FloatArray:
    """Return 20·log₁₀ of the magnitudes, which are taken as at least ``floor``. A zero gives −inf."""
    with np.errstate(divide="ignore"):
        return np.asarray(20 * np.log10(np.maximum(np.abs(values), floor)))


def db_of_share(share: ArrayLike) -> FloatArray:
    """Return a small deviation, given as a share of a power, in dB."""
    return np.asarray(10 / np.log(10) * np.asarray(share))
