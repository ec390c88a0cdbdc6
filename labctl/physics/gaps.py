"""Arithmetic on arrays in which NaN marks what was not measured."""

import numpy as np

from labctl.arrays import ComplexArray, FloatArray


def mean_of_known(values: ComplexArray) -> ComplexArray:
    """Return the mean over the first axis of what is not NaN, and NaN where nothing is."""
    count = np.isfinite(values).sum(axis=0)
    return np.asarray(np.where(count, np.nansum(values, axis=0) / np.maximum(count, 1), np.nan))


def apply_matrix(matrix: ComplexArray | FloatArray, vectors: ComplexArray) -> ComplexArray:
    """Return ``matrix[..., i, j]·vectors[..., j]``, in which a NaN spoils only what depends on it."""
    needed = np.abs(matrix) > 1e-9 * np.abs(matrix).max(axis=-1, keepdims=True)
    return np.asarray(np.where(needed, matrix * vectors[..., None, :], 0).sum(axis=-1))
