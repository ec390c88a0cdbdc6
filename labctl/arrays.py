"""Array types, and the constants and helpers that all the maths shares."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.floating[Any]]
ComplexArray = NDArray[np.complexfloating[Any, Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]

SPEED_OF_LIGHT = 299_792_458.0


def adjoint(matrix: ComplexArray) -> ComplexArray:
    """Return the conjugate transpose over the last two axes."""
    return np.conj(np.swapaxes(matrix, -1, -2))


def real_diagonal(matrix: ComplexArray) -> FloatArray:
    """Return ``[..., n]``, the diagonal of Hermitian matrices ``[..., n, n]``."""
    return np.diagonal(matrix, axis1=-2, axis2=-1).real
