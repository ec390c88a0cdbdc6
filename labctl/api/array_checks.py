"""Converting a user's array-likes to arrays, and refusing those that cannot be what they are said to be."""

import numpy as np
from numpy.typing import ArrayLike

from labctl.arrays import ComplexArray, FloatArray
from labctl.errors import InputError
from labctl.input_limits import check_ports

# Frequencies that all lie below this were surely given in MHz or GHz.
_MIN_TOP_HERTZ = 1e5
# No passive antenna's S-parameter is this negative, but most are when given in dB.
_MIN_REAL_S = -1.5


def as_complex(values: ArrayLike, name: str) -> ComplexArray:
    """Return a complex copy. NaN marks what is unknown, and masked values become NaN."""
    try:
        if np.asarray(values).dtype.kind not in "iufc":
            raise TypeError
        array: ComplexArray = np.array(np.ma.asarray(values, dtype=complex).filled(np.nan))
    except (TypeError, ValueError):
        raise InputError(f"{name} is not a regular array of numbers. Give one, without units.") from None
    if np.isinf(array).any():
        raise InputError(f"{name} holds an infinite value. Give linear values, with NaN for unknown ones.")
    array[np.isnan(array)] = complex(np.nan, np.nan)
    return array


def as_real(values: ArrayLike, name: str) -> FloatArray:
    """Return a real, finite copy."""
    array = as_complex(values, name)
    if (array.imag != 0).any():
        raise InputError(f"{name} must be real and finite. Remove its complex and NaN values.")
    return array.real.copy()


def as_frequencies(values: ArrayLike, name: str, *, allow_zero: bool = False) -> FloatArray:
    """Return a one-dimensional array of hertz."""
    hertz = np.atleast_1d(as_real(values, name))
    if hertz.ndim != 1 or not hertz.size or hertz.min() < 0 or (hertz.min() == 0 and not allow_zero):
        raise InputError(f"{name} must be one positive frequency or a list of them. Give them in hertz.")
    if hertz.max() < _MIN_TOP_HERTZ:
        raise InputError(
            f"{name} reaches only {hertz.max():g} Hz, so it seems to be in MHz or GHz. Give hertz."
        )
    return hertz


def as_s_matrices(s: ArrayLike) -> ComplexArray:
    """Return scattering matrices ``[..., n, n]``."""
    matrices = as_complex(s, "s")
    if matrices.ndim < 2 or matrices.shape[-1] != matrices.shape[-2]:
        raise InputError(f"s has shape {matrices.shape}. Give it as [frequency, port out, port in].")
    check_ports(matrices.shape[-1], "s")
    if not np.iscomplexobj(s) and (matrices.real < _MIN_REAL_S).any():
        raise InputError("s seems to be in dB. Give complex, linear S-parameters.")
    return matrices


def as_impedances(values: ArrayLike, ports: int, name: str) -> FloatArray:
    """Return one real, positive impedance for each port."""
    z = as_complex(values, name)
    if z.shape not in ((), (1,), (ports,)) or not ((z.imag == 0) & (z.real > 0)).all():
        raise InputError(
            f"{name} must be one real, positive impedance in ohms, or a list of {ports}. "
            "Renormalise S-parameters with any other reference, as from_network does."
        )
    return np.broadcast_to(z.real, ports).copy()
