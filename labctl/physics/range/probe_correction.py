"""The polarisation response of a range's probe."""

import numpy as np

from labctl.arrays import ComplexArray, FloatArray


def channel_response(polarisations: FloatArray, readings: ComplexArray) -> ComplexArray | None:
    """Return ``[frequency, (X, Y)]``, one channel's response to a field along X and along Y.

    ``readings[view, frequency]`` are of a linear antenna along ``polarisations[view, (X, Y)]``. The result is
    None unless the views include two directions.
    """
    if not len(readings) or np.linalg.matrix_rank(polarisations, tol=0.1) < 2:
        return None
    return np.asarray(np.linalg.lstsq(polarisations, readings)[0].T)


def unmixing(probe: ComplexArray) -> ComplexArray:
    """Return the inverse of ``probe[frequency, channel, (X, Y)]``, relative to channel 0's response to X."""
    return np.asarray(np.linalg.inv(probe / probe[:, :1, :1]))


def cross_polar_parts(probe: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """Return the even and odd part of the cross-polarisation in a measured ``probe[frequency, channel, (X, Y)]``.

    A reference antenna that is turned by 90° takes its own cross-polarisation with it, which adds to the odd part
    alone. So the even part is surely the probe's.
    """
    first, second = probe[:, 0, 1] / probe[:, 0, 0], probe[:, 1, 0] / probe[:, 1, 1]
    return (first + second) / 2, (first - second) / 2


def trusted_share(odd: ComplexArray, reference: float) -> FloatArray:
    """Return how much of the odd part to correct, given the reference antenna's cross-polar amplitude.

    It is the share of the power that the reference cannot account for. Whatever the phases, correcting that much
    leaves no more error than correcting nothing, as long as the reference is as pure as stated.
    """
    return np.asarray(np.maximum(1 - reference**2 / np.maximum(np.abs(odd) ** 2, 1e-30), 0))


def without_odd_part(probe: ComplexArray, odd: ComplexArray) -> ComplexArray:
    """Return ``probe`` with ``odd[frequency]`` taken out of its cross-polarisation."""
    turn = np.eye(2) + odd[:, None, None] * np.array([[0, 1], [-1, 0]])
    return np.asarray(probe @ np.linalg.inv(turn))
