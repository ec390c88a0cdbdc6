"""A room between the frequencies at which it was surveyed."""

import numpy as np

from labctl.arrays import ComplexArray, FloatArray, IntArray
from labctl.physics.network.sweeps import SAME_FREQUENCY
from labctl.physics.survey.coupling import dipole_room
from labctl.physics.survey.design import frequency_step
from labctl.physics.survey.motion import order_of, resized

# Across so many of the proposed steps, the error of interpolating an ordinary room reaches −50 dB.
_WIDEST_GAP_IN_STEPS = 2.05
_CUBIC = 4
# Unevenly spaced frequencies can make a cubic magnify their noise by more than this.
_MAX_NOISE_GAIN = 3.0


def widest_gap(distance: float) -> float:
    """Return the widest gap between surveyed frequencies across which a room is interpolated."""
    return _WIDEST_GAP_IN_STEPS * frequency_step(distance)


def neighbours(surveyed: FloatArray, hertz: float, distance: float) -> tuple[IntArray, FloatArray]:
    """Return the indices of the frequencies that give the room at ``hertz`` and their weights; none if none do."""
    nearest = int(np.argmin(np.abs(surveyed - hertz)))
    if abs(surveyed[nearest] - hertz) <= SAME_FREQUENCY * hertz:
        return np.array([nearest]), np.ones(1)
    band = np.concatenate([[0], np.cumsum(np.diff(surveyed) > widest_gap(distance))])
    above = int(np.searchsorted(surveyed, hertz))
    if above in (0, len(surveyed)) or band[above - 1] != band[above]:
        return np.empty(0, dtype=int), np.empty(0)
    own = np.flatnonzero(band == band[above])
    first = max(min(above - _CUBIC // 2, own[-1] + 1 - _CUBIC), own[0])
    rows = np.arange(first, min(first + _CUBIC, own[-1] + 1))
    if np.abs(_lagrange(surveyed[rows], hertz)).sum() > _MAX_NOISE_GAIN:
        rows = np.array([above - 1, above])
    return rows, _lagrange(surveyed[rows], hertz)


def _lagrange(nodes: FloatArray, at: float) -> FloatArray:
    others = [np.delete(nodes, index) for index in range(len(nodes))]
    return np.array([np.prod((at - rest) / (node - rest)) for node, rest in zip(nodes, others, strict=True)])


def split_room(room: ComplexArray, kr: float, direct_order: int) -> tuple[ComplexArray, complex]:
    """Return how a room departs from that of a dipole, and its second channel's gain over the first's.

    Neither has the delay of the range or of the cables, so both change slowly with frequency. The direct wave is
    judged up to ``direct_order``, which must be the same throughout the band.
    """
    nominal = dipole_room(kr, order_of(room))
    own, ideal = resized(room, direct_order), resized(nominal, direct_order)
    gains = (ideal.conj() * own).sum(axis=(0, 1, 2)) / (np.abs(ideal) ** 2).sum(axis=(0, 1, 2))
    return room / gains - nominal, complex(gains[1] / gains[0])


def joined_room(departure: ComplexArray, balance: complex, kr: float) -> ComplexArray:
    """Return the room of :func:`split_room`, in which the first channel's direct wave has a gain of 1."""
    return np.asarray((departure + dipole_room(kr, order_of(departure))) * [1, balance])


def interpolated_balance(balance: ComplexArray, weights: FloatArray) -> complex:
    """Return the channels' balance between neighbours. Cables of different lengths turn its phase steadily."""
    return complex(np.exp(weights @ (np.log(np.abs(balance)) + 1j * np.unwrap(np.angle(balance)))))
