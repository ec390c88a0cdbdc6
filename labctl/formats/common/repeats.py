"""How well the readings agree that files hold for the same direction, before only one of them is kept."""

import numpy as np

from labctl.arrays import ComplexArray, FloatArray

REPEAT_SCATTER = "repeat_scatter"
"""The attribute of ``field_se`` that holds the worst :func:`repeat_scatter` of an import."""

# This many directions give a pattern's mean power well enough.
_ENOUGH_DIRECTIONS = 2000


def repeat_scatter(first: ComplexArray, second: ComplexArray, pattern: ComplexArray) -> float:
    """Return the rms departure of pairs of readings from their mean, at the worst frequency and port.

    All three are ``[direction, frequency, port, component]``. The result is a share of the rms field of the pairs,
    or of the strongest port's ``pattern`` if that is more. Readings without phase are compared by magnitude.
    """
    if not (np.nan_to_num(first.imag).any() or np.nan_to_num(second.imag).any()):
        first, second = np.abs(first), np.abs(second)
    variance = _mean_power((first - second) / 2)
    if not variance.any():
        return 0.0
    level = np.maximum(_mean_power(first), _mean_power(pattern[:: len(pattern) // _ENOUGH_DIRECTIONS + 1]))
    return float(np.sqrt(np.max(variance / np.maximum(level.max(axis=1, keepdims=True), 1e-300))))


def _mean_power(field: ComplexArray) -> FloatArray:
    """Return ``[frequency, port]``: the mean over the directions that have a value."""
    known = np.isfinite(field)
    total = np.sum(np.abs(field) ** 2, axis=(0, 3), where=known)
    return np.asarray(total / np.maximum(known.any(axis=3).sum(axis=0), 1))
