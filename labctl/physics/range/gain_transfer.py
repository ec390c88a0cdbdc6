"""Gain from transmission: gain transfer, and the two- and three-antenna methods."""

import numpy as np

from labctl.arrays import SPEED_OF_LIGHT, ComplexArray, FloatArray


def path_response(s21_reference: ComplexArray, reference_gain: FloatArray) -> ComplexArray:
    """Return the S21 that a unit field gives on a path, from a reference antenna's sweep on it.

    ``reference_gain`` is realised gain as a linear ratio. The reference's own phase is unknown, so it
    stays in the result. It is common to all paths, and harmless.
    """
    return np.asarray(s21_reference / np.sqrt(reference_gain))


def transfer(s21: ComplexArray, path: ComplexArray) -> ComplexArray:
    """Return the field component, whose squared magnitude is realised gain, behind ``s21`` on ``path``."""
    return np.asarray(s21 / path)


def gain_product(s21: ComplexArray, frequency: FloatArray, distance: float) -> FloatArray:
    """Return G₁·G₂ of two facing antennas, by Friis, for ``s21`` referred to their connectors."""
    return np.asarray(np.abs(s21 * 4 * np.pi * distance * frequency / SPEED_OF_LIGHT) ** 2)


def three_antenna_gains(g12: FloatArray, g13: FloatArray, g23: FloatArray) -> FloatArray:
    """Return ``[antenna, ...]``, the three gains whose pairwise products are given."""
    return np.sqrt(np.stack([g12 * g13 / g23, g12 * g23 / g13, g13 * g23 / g12]))
