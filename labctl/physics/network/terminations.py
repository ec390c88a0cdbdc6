"""The effect of imperfect loads and cable ends on an antenna's ports, and its removal."""

import numpy as np

from labctl.arrays import ComplexArray, mean_of_known

_ROUNDS = 20


def loaded_response(s: ComplexArray, reflections: ComplexArray) -> ComplexArray:
    """Return (I − S·Γ)⁻¹ for ``s[..., n, n]`` and ``reflections[..., n]``.

    It maps the waves that the ports would give into matched loads to those that they give into Γ.
    """
    return np.asarray(np.linalg.inv(np.eye(s.shape[-1]) - s * reflections[..., None, :]))


def remove_loads(seen: ComplexArray, reflections: ComplexArray) -> ComplexArray:
    """Return partial S-matrices ``seen[set-up, ..., n, n]`` as matched loads would have given them.

    Entries that a set-up did not measure are NaN. ``reflections[set-up, ..., n]`` is zero on its measured ports.
    """
    matched = seen
    for _ in range(_ROUNDS):
        s = mean_of_known(matched)
        matched = seen - (loaded_response(s, reflections) @ s - s)
    return matched


def mismatch_factor(first: ComplexArray, second: ComplexArray) -> ComplexArray:
    """Return 1 − Γ₁·Γ₂, which undoes the multiple reflections between two joined ports."""
    return np.asarray(1 - first * second)
