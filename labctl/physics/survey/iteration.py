"""Linear systems that are too large to write down."""

from collections.abc import Callable

import numpy as np

from labctl.arrays import ComplexArray

Operator = Callable[[ComplexArray], ComplexArray]


def solve_positive(
    operator: Operator,
    right: ComplexArray,
    preconditioner: Operator | None = None,
    *,
    tolerance: float,
    steps: int,
) -> ComplexArray:
    """Return x, shaped like ``right``, for which ``operator(x)`` is ``right``, by conjugate gradients.

    The operator is symmetric and positive in the real and imaginary parts, so it need not be linear over j.
    """
    from scipy.sparse.linalg import LinearOperator, cg

    def as_real(values: ComplexArray) -> np.ndarray:
        return np.ascontiguousarray(values, dtype=complex).ravel().view(float)

    def as_complex(parts: np.ndarray) -> ComplexArray:
        return np.ascontiguousarray(parts).view(complex).reshape(right.shape)

    def wrapped(function: Operator) -> LinearOperator:
        return LinearOperator((2 * right.size,) * 2, lambda x: as_real(function(as_complex(x))), dtype=float)

    inverse = wrapped(preconditioner) if preconditioner else None
    return as_complex(cg(wrapped(operator), as_real(right), rtol=tolerance, maxiter=steps, M=inverse)[0])
