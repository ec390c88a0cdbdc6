"""The transmission by a room's echoes, as a Fourier series in the angles of the positioner's two axes.

The echoes' field and the mounted antenna are both expanded about the positioner's centre. A turn about an axis
then changes only the phases of the orders about it, so a pose costs one small product, however many echoes there are.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import ceil, factorial, radians

import numpy as np

from labctl.arrays import SPEED_OF_LIGHT, ComplexArray, FloatArray
from labctl.sim.antenna.expansion import expand_rings, on_rings
from labctl.sim.antenna.harmonics import HANDS, Harmonics, frame_towards, orders_to
from labctl.sim.antenna.sphere import unit_vectors
from labctl.sim.finite_distance import FACING, near_field_weights, seen_from_ahead
from labctl.sim.placement import MountedAntenna, Polarisation, SourceAntenna
from labctl.sim.rays import Rays, rotation
from labctl.sim.room import Radiator, Reflectors
from labctl.sim.room_settings import Room

# The share of the echoes' field that may be lost with the highest terms of a series.
_TOLERANCE = 3e-4
# For each axis of the room, a frame whose z lies along it.
_ALONG = {name: np.roll(np.eye(3), -1 - at, axis=1) for at, name in enumerate("xyz")}


class RoomCoupling:
    """The waves that a room's echoes bring, on the scale of ``Coupling``."""

    def __init__(
        self, room: Room, rays: Rays, frequencies: FloatArray, antenna: MountedAntenna, source: SourceAntenna
    ) -> None:
        self._rays = rays
        self._source = source
        self._wavenumbers = 2 * np.pi * frequencies / SPEED_OF_LIGHT
        probe = Radiator(source.pattern.moved(FACING), source.position)
        self._reflectors = Reflectors(room, frequencies, probe, source.distance)
        self._lower, self._upper = (_ALONG[about] for _, about, _ in (rays.stack[0], rays.stack[-1]))
        self._antenna = _about_the_centre(antenna, self._wavenumbers, self._upper)
        # The series for some orthonormal weights of the source's orders. Two serve most probes at every angle.
        self._series: list[tuple[ComplexArray, ComplexArray]] = []

    def __call__(self, poses: Sequence[Mapping[str, float]], polarisation: Polarisation) -> ComplexArray:
        """Return ``[frequency, port, pose]``."""
        return np.stack([self._at(pose, polarisation) for pose in poses], axis=-1)

    def _at(self, pose: Mapping[str, float], polarisation: Polarisation) -> ComplexArray:
        orders, (straight, turned) = self._source.pattern.orders, polarisation
        # The source looks along −Z, so a turn from X to Y is a negative one in its own axes.
        weights = (straight + turned * (-1j) ** orders) * np.exp(-1j * orders * radians(pose.get("probe", 0)))
        rest = weights - sum(np.vdot(known, weights) * known for known, _ in self._series)
        if (size := np.linalg.norm(rest)) > _TOLERANCE * np.linalg.norm(weights):
            self._series.append((rest / size, self._new_series(rest / size)))
        lower, upper = [radians(sign * pose.get(name, 0.0)) for name, _, sign in self._rays.stack * 2][:2]
        rows, columns = self._series[0][1].shape[2:]
        first, second = (
            np.exp(1j * lower * orders_to(rows // 2)),
            np.exp(1j * upper * orders_to(columns // 2)),
        )
        return np.asarray(
            sum(np.vdot(known, weights) * (series @ second @ first) for known, series in self._series)
        )

    def _new_series(self, weights: ComplexArray) -> ComplexArray:
        """Return ``[frequency, port, order about the lower axis, order about the upper axis]``."""
        pattern = replace(self._source.pattern, terms=self._source.pattern.terms * weights)
        radiators = list(self._reflectors.radiators(pattern.moved(FACING)))
        # If the axes miss, the upper one goes round a small circle. A few points on it give the added orders.
        half_phase, added = self._wavenumbers.max() * np.linalg.norm(self._rays.miss) / 2, 0
        while half_phase ** (added + 1) / factorial(added + 1) > _TOLERANCE:
            added += 1
        angles = np.linspace(0, 360, 2 * added + 1, endpoint=False)
        centres = [rotation(self._rays.stack[0][1], angle) @ self._rays.miss for angle in angles]
        fields = np.array([self._field(radiators, centre) for centre in centres])
        spectrum = np.fft.fftshift(np.fft.fft(fields, axis=0, norm="forward"), axes=0)
        degree, orders = self._antenna.degree, self._antenna.orders
        antenna = self._antenna.terms.reshape(degree, len(self._wavenumbers), -1, 2, len(orders))
        between = self._antenna.turning(self._upper.T @ self._lower, orders)
        series = np.zeros((*antenna.shape[1:3], len(orders) + 2 * added, len(orders)), dtype=complex)
        for shift, field in enumerate(spectrum):
            for n in range(degree):
                used = slice(degree - n - 1, degree + n + 2)
                product = field[n, :, None, :, used].swapaxes(2, 3) @ antenna[n, ..., used]
                series[:, :, shift:][:, :, used, used] += product * between[n, used, used].T
        return series if len(self._rays.stack) > 1 else series.sum(axis=3, keepdims=True)

    def _field(self, radiators: list[Radiator], centre: FloatArray) -> ComplexArray:
        """Return ``[degree − 1, frequency, hand, order about the lower axis]``: what each term at ``centre`` reads."""
        degree, orders, k = self._antenna.degree, self._antenna.orders, self._wavenumbers
        total = np.zeros((degree, len(k), 2, len(orders)), dtype=complex)
        for radiator in radiators:
            distance = float(np.linalg.norm(sight := radiator.position - centre))
            axes = frame_towards(sight / distance)
            seen = seen_from_ahead(radiator.pattern.moved(FACING @ axes.T))
            weights = near_field_weights(seen, degree, k * distance)
            weights[:, :, [0, 1], HANDS + seen.degree] += seen.along(np.eye(3)).conj()[:, None]
            spreading = (
                np.exp(-1j * k * (distance - self._source.distance)) * self._source.distance / distance
            )
            # The weights' conjugates turn as a pattern's terms do.
            conjugate = Harmonics((weights.swapaxes(0, 1) * spreading[:, None, None]).conj(), seen.orders)
            total += conjugate.turned(axes.T @ self._lower, orders).terms.conj()
        return total


def _about_the_centre(antenna: MountedAntenna, wavenumbers: FloatArray, frame: FloatArray) -> Harmonics:
    """Return the mounted antenna's patterns about the positioner's centre, in a ``frame`` of the positioner's top.

    There is one shape for each frequency and port.
    """
    shapes, mix = antenna.harmonics()
    shapes = shapes.trimmed(1.0 if mix is None else np.sum(np.abs(mix) ** 2, axis=(0, 1)), _TOLERANCE**2)
    origin = np.array(antenna.origin) @ antenna.axes
    phase = wavenumbers.max() * np.linalg.norm(origin)

    def rings(theta: FloatArray, phi: FloatArray) -> ComplexArray:
        field = on_rings(shapes, theta, phi)
        if mix is not None:
            field = mix.reshape(-1, mix.shape[2]) @ field
        if antenna.on_ground:
            field[theta > 90] = 0
        delays = np.exp(1j * (unit_vectors(theta, phi)[:, :, 0] @ origin)[..., None] * wavenumbers)
        return np.asarray(field * np.repeat(delays, field.shape[2] // len(wavenumbers), axis=2)[..., None])

    moved = expand_rings(rings, shapes.degree + ceil(phase + 3 * phase ** (1 / 3)))
    moved = moved.trimmed(negligible=_TOLERANCE**2)
    return moved.turned(antenna.axes.T @ frame, orders_to(moved.degree))
