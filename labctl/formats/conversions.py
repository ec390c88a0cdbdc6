"""Numbers as files hold them, made into complex values and hertz."""

import numpy as np

from labctl.arrays import ComplexArray, FloatArray


def from_pairs(first: FloatArray, second: FloatArray, form: str) -> ComplexArray:
    """Return complex values from ``ri`` (real, imaginary), ``ma`` (magnitude, degrees) or ``db`` pairs."""
    values = np.empty(first.shape, complex)
    if form == "ri":
        values.real, values.imag = first, second
    else:
        magnitude, radians = np.exp(first * (np.log(10) / 20)) if form == "db" else first, np.radians(second)
        values.real, values.imag = magnitude * np.cos(radians), magnitude * np.sin(radians)
    return values


def to_hertz(values: FloatArray, factor: float) -> FloatArray:
    """Scale frequencies so that 1.1 GHz and 1100 MHz are the same number."""
    return np.asarray(np.rint(values * (factor * 1e3)) / 1e3)
