"""What the probe reads of an antenna in a room, as a spectrum ``[m, q, channel]`` over roll and azimuth.

Writing Wigner's d as a sum over harmonics q of the azimuth makes the reading linear in the antenna for each m, and
linear in the room for each q.
"""

import numpy as np

from labctl.arrays import ComplexArray, FloatArray, adjoint
from labctl.physics.survey.motion import (
    existing_waves,
    order_of,
    resized,
    signed_orders,
    sphere_of,
    wigner_factors,
)
from labctl.physics.survey.poses import Poses, miss_term
from labctl.physics.waves.transmission import dipole_waves, probe_response


def probe_room(probe: ComplexArray, kr: float, order: int) -> ComplexArray:
    """Return the room without echoes of ``probe[hand, m, n]``, over the far-field limit −j·exp(−jkr)/(2kr).

    The second channel is the same probe after a quarter turn.
    """
    room = np.zeros((2, 2 * order + 1, order + 1), dtype=complex)
    top = min(probe.shape[1] // 2, order)
    for mu in range(-top, top + 1):
        if probe[:, probe.shape[1] // 2 + mu].any():
            room[:, order + mu] = probe_response(probe[..., None], np.array([kr]), np.array([order]), mu)[
                ..., 0
            ]
    room *= np.sqrt(np.arange(order + 1) + 0.5)
    return np.stack([room, room * (-1j) ** (signed_orders(order)[:, None] % 4)], axis=-1)


def dipole_room(kr: float, order: int) -> ComplexArray:
    """Return the room of a Hertzian dipole with no echoes. Far away, it reads Fθ and Fφ."""
    return probe_room(dipole_waves(), kr, order)


def room_harmonics(room: ComplexArray) -> ComplexArray:
    """Return the room as ``[q, (hand, n), channel]``."""
    factors = wigner_factors(order_of(room))
    by_order = (factors.swapaxes(1, 2) @ room.conj().swapaxes(1, 2)).conj()
    return np.asarray(by_order.transpose(2, 0, 1, 3).reshape(room.shape[1], -1, room.shape[3]))


def room_of_harmonics(harmonics: ComplexArray) -> ComplexArray:
    """Return the room of ``[q, (hand, n), channel]``; the inverse, and the adjoint, of :func:`room_harmonics`."""
    count = len(harmonics)
    by_order = harmonics.reshape(count, 2, count // 2 + 1, -1).transpose(1, 2, 0, 3)
    return np.asarray((wigner_factors(count // 2) @ by_order).swapaxes(1, 2))


def antenna_matrices(antennas: ComplexArray) -> ComplexArray:
    """Return ``[q, (m, antenna), (hand, n)]``, which turns a room's harmonics into the spectra of ``antennas``."""
    factors = np.ascontiguousarray(wigner_factors(order_of(antennas)).T)
    matrices = np.multiply(factors[:, :, None, None], antennas.transpose(1, 3, 0, 2), order="C")
    return np.asarray(matrices.reshape(len(factors), -1, 2 * antennas.shape[2]))


def times_adjoint(matrices: ComplexArray, vectors: ComplexArray) -> ComplexArray:
    """Return ``adjoint(matrices) @ vectors`` without a copy of the matrices."""
    return adjoint(adjoint(vectors) @ matrices)


class Coupling:
    """The map from antennas ``[hand, m, n, column]`` to their spectra ``[m, q, channel, column]`` in one room.

    m runs to ``top``, or else to the room's order.
    """

    def __init__(self, room: ComplexArray, top: int | None = None) -> None:
        self.order, self._channels = order_of(room), room.shape[3]
        top = self.order if top is None else top
        kept = slice(self.order - top, self.order + top + 1)
        self.exists = existing_waves(self.order)[kept]
        factors = wigner_factors(self.order)[:, kept].transpose(1, 2, 0)
        harmonics = room_harmonics(room).swapaxes(1, 2).reshape(room.shape[1], self._channels, 2, -1)
        kernel = np.multiply(factors[:, :, None, None], harmonics, order="C")
        self._kernel = kernel.reshape(len(factors), -1, 2 * (self.order + 1))

    def spectra(self, antennas: ComplexArray) -> ComplexArray:
        """Return the spectra of the readings."""
        flat = antennas.swapaxes(0, 1).reshape(len(self._kernel), -1, antennas.shape[3])
        return np.asarray((self._kernel @ flat).reshape(len(flat), -1, self._channels, flat.shape[2]))

    def correlate(self, spectra: ComplexArray) -> ComplexArray:
        """Return the adjoint of :meth:`spectra`."""
        flat = times_adjoint(self._kernel, spectra.reshape(len(spectra), -1, spectra.shape[3]))
        return flat.reshape(len(flat), 2, -1, flat.shape[2]).swapaxes(0, 1)

    def normal_blocks(self, overlaps: ComplexArray | None = None) -> ComplexArray:
        """Return ``[m, (hand, n), (hand, n)]``: the normal matrix of each m alone.

        ``overlaps`` are those of :meth:`Poses.overlaps`. Without them, the whole spectrum counts.
        """
        if overlaps is None:
            return np.array([adjoint(block) @ block for block in self._kernel])
        blocks = self._kernel.reshape(len(self._kernel), -1, self._channels, self._kernel.shape[2])
        return np.array(
            [(adjoint(block) @ overlaps @ block).sum(axis=0) for block in blocks.swapaxes(1, 2)],
        )


def times_blocks(blocks: ComplexArray, antennas: ComplexArray) -> ComplexArray:
    """Return ``blocks[m, (hand, n), (hand, n)]`` applied to ``antennas[hand, m, n, column]``."""
    by_m = antennas.swapaxes(0, 1)
    return np.asarray((blocks @ by_m.reshape(*blocks.shape[:2], -1)).reshape(by_m.shape).swapaxes(0, 1))


def miss_remainder(
    antennas: ComplexArray, room: ComplexArray, azimuth: FloatArray, roll: FloatArray
) -> ComplexArray:
    """Return ``[pose, channel, column]``: what axes that miss add to the readings, per radian of k times the miss.

    This is what is left once the phase of :func:`miss_term` is out. That phase is exact only for a plane wave from
    the probe, since each echo sees the antenna's move from its own direction.
    """
    order = min(order_of(antennas) + 1, order_of(room))
    sphere, antennas = sphere_of(order), resized(antennas, order)
    hands = sphere.hands(antennas)
    leaning = [sphere.waves(hands * sphere.directions[..., axis, None]) for axis in range(2)]
    coupling, poses = Coupling(resized(room, order)), Poses(azimuth, roll, order)
    weights = np.cos(np.radians(roll)), np.sin(np.radians(roll)), -miss_term(azimuth)
    pairs = zip(weights, (*leaning, antennas), strict=True)
    return np.asarray(
        1j * sum(share[:, None, None] * poses.readings(coupling.spectra(own)) for share, own in pairs)
    )


def predicted_readings(
    antenna: ComplexArray, room: ComplexArray, azimuth: FloatArray, roll: FloatArray, k_miss: float
) -> ComplexArray:
    """Return ``[pose, channel]``: what the probe reads of ``antenna[hand, m, n]``, on axes that miss so far."""
    order = min(order_of(antenna), order_of(room))
    column = resized(antenna, order)[..., None]
    readings = Poses(azimuth, roll, order).readings(Coupling(resized(room, order)).spectra(column))
    readings += k_miss * miss_remainder(column, room, azimuth, roll)
    return np.asarray(readings[..., 0] * np.exp(1j * k_miss * miss_term(azimuth))[:, None])
