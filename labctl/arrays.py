"""Array types, and the constants and helpers that all the maths shares."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.floating[Any]]
ComplexArray = NDArray[np.complexfloating[Any, Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]
Record = TypeVar("Record", bound=Any)

SPEED_OF_LIGHT = 299_792_458.0
# Field values in one slice: enough to hide the cost of each NumPy call, few enough to stay in the cache.
SLICE_VALUES = 400_000
# Values in one piece of a slice, for a few steps that each pass over all of it.
_PIECE_VALUES = 150_000


def slices_of(count: int, values_each: int, slice_values: int = SLICE_VALUES) -> list[slice]:
    """Divide ``count`` rows of ``values_each`` values into slices of at most ``slice_values``, or of one row."""
    step = max(slice_values // values_each, 1)
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def pieces_of(array: NDArray[Any], core: int) -> list[slice]:
    """Divide the first axis into pieces that stay in the cache, unless it is one of the last ``core`` axes."""
    if array.ndim <= core or not array.size:
        return [slice(None)]
    return slices_of(len(array), array.size // len(array), _PIECE_VALUES)


def joined_records(parts: Sequence[Record]) -> Record:
    """Return the first of these dataclasses, with the arrays of all of them joined along their first axes."""
    names = [name for name, value in vars(parts[0]).items() if isinstance(value, np.ndarray)]
    joined: Record = replace(
        parts[0], **{name: np.concatenate([vars(p)[name] for p in parts]) for name in names}
    )
    return joined


def adjoint(matrix: ComplexArray) -> ComplexArray:
    """Return the conjugate transpose over the last two axes."""
    return np.conj(np.swapaxes(matrix, -1, -2))


def real_diagonal(matrix: ComplexArray) -> FloatArray:
    """Return ``[..., n]``, the diagonal of Hermitian matrices ``[..., n, n]``."""
    return np.diagonal(matrix, axis1=-2, axis2=-1).real


def mean_of_known(values: ComplexArray) -> ComplexArray:
    """Return the mean over the first axis of what is not NaN, and NaN where nothing is."""
    count = np.isfinite(values).sum(axis=0)
    return np.asarray(np.where(count, np.nansum(values, axis=0) / np.maximum(count, 1), np.nan))


def apply_matrix(matrix: ComplexArray | FloatArray, vectors: ComplexArray) -> ComplexArray:
    """Return ``matrix[..., i, j]·vectors[..., j]``, in which a NaN spoils only what depends on it."""
    needed = np.abs(matrix) > 1e-9 * np.abs(matrix).max(axis=-1, keepdims=True)
    shape = np.broadcast_shapes(matrix.shape[:-2], vectors.shape[:-1])
    result = np.zeros((*shape, matrix.shape[-2]), np.result_type(matrix, vectors))
    # Entry by entry, because NumPy is slow along an axis as short as these.
    for i, j in np.ndindex(matrix.shape[-2:]):
        if (used := needed[..., i, j]).any():
            term = matrix[..., i, j] * vectors[..., j]
            result[..., i] += term if used.all() else np.where(used, term, 0)
    return result
