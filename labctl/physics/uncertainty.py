"""The variances of a measurement's errors.

Complex errors are circular, and the variance of a complex value is the expected squared magnitude of its error.
"""

from dataclasses import dataclass

import numpy as np

from labctl.arrays import ComplexArray, FloatArray


def squared(values: ComplexArray) -> FloatArray:
    """Return the squared magnitudes."""
    return np.asarray(values.real**2 + values.imag**2)


def s_variance(left: ComplexArray, right: ComplexArray) -> FloatArray:
    """Return the variances ``[..., n, n]`` of L·E·R, where E has independent entries of unit variance."""
    return np.asarray(squared(left).sum(axis=-1)[..., :, None] * squared(right).sum(axis=-2)[..., None, :])


@dataclass(frozen=True)
class Variances:
    """The squares of the error terms. Each may have leading axes, such as the source, before those named."""

    additive: FloatArray
    """``[frequency, port]``."""
    relative: FloatArray
    """``[frequency, port]``."""
    scale: FloatArray
    """``[frequency]``, like the rest."""
    pointing: FloatArray
    """In radians squared."""
    stray: FloatArray
    s: FloatArray
