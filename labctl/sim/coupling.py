"""The transmission from the probe to the mounted antenna, directly and by each echo, at fixed frequencies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import hypot

import numpy as np

from labctl.arrays import SPEED_OF_LIGHT, ComplexArray, FloatArray, IntArray
from labctl.sim.antenna.harmonics import CIRCULAR, frame_towards, orders_to
from labctl.sim.finite_distance import near_field_weights, seen_from_ahead
from labctl.sim.placement import MountedAntenna, Polarisation, SourceAntenna
from labctl.sim.rays import Rays
from labctl.sim.room_coupling import RoomCoupling
from labctl.sim.room_settings import Room


class Coupling:
    """The waves that the antenna would send into matched loads. Without a ``source``, a plane wave lights it.

    They are relative to the source's boresight field times Friis's factor.
    """

    def __init__(
        self,
        rays: Rays,
        frequencies: FloatArray,
        antenna: MountedAntenna,
        source: SourceAntenna | None,
        room: Room | None,
    ) -> None:
        self._rays = rays
        self._antenna = antenna
        self._wavenumbers = 2 * np.pi * frequencies / SPEED_OF_LIGHT
        self._strengths = rays.strengths(frequencies)
        self._direct = _DirectWave(self._wavenumbers, antenna, source) if source else None
        self._room = RoomCoupling(room, rays, frequencies, antenna, source) if room and source else None

    def __call__(self, poses: Sequence[Mapping[str, float]], polarisation: Polarisation) -> ComplexArray:
        """Return ``[frequency, port, pose]``."""
        placed = [self._rays.placed(pose, self._antenna.origin) for pose in poses]
        frames = np.array([frames for frames, _ in placed])
        origins = np.array([origin for _, origin in placed])
        # Both are [pose, ray, ...]: the origin in each ray's axes, and those axes in the antenna's own.
        origins, frames = np.einsum("nrax,nx->nra", frames, origins), frames @ self._antenna.axes
        directions = frames[:, :, 2].copy()
        if self._direct:
            for at in range(len(placed)):
                directions[at, 0] = self._direct.direction(frames[at, 0], origins[at, 0])
        fields = self._antenna.field(directions.reshape(-1, 3))
        fields = fields.reshape(*fields.shape[:2], *directions.shape)
        waves = np.zeros(fields.shape[:3], dtype=complex)
        # At a finite distance, only the echoes are plane waves.
        if (first := int(bool(self._direct))) < frames.shape[1]:
            strengths = np.repeat(self._strengths[:, None, first:], len(placed), axis=1)
            if origins.any():
                strengths *= np.exp(1j * self._wavenumbers[:, None, None] * origins[:, first:, 2])
            along = np.array(polarisation) @ frames[:, first:, :2]
            waves = np.einsum(
                "fpnr,fnr->fpn", np.einsum("fpnrx,nrx->fpnr", fields[:, :, :, first:], along), strengths
            )
        if self._direct:
            for at in range(len(placed)):
                waves[:, :, at] += self._direct(
                    frames[at, 0], origins[at, 0], polarisation, fields[:, :, at, 0]
                )
        return waves + self._room(poses, polarisation) if self._room else waves


@dataclass(frozen=True)
class _ProbeView:
    """The probe as it is seen from the antenna's origin, in axes whose z is the line of sight."""

    axes: FloatArray
    far_field: ComplexArray
    """``[frequency, xyz]``."""
    orders: IntArray
    weights: ComplexArray
    """``[frequency, 1, term]``, from ``near_field_weights``."""
    spreading: ComplexArray
    """``[frequency, 1]``: Friis's factor over that at the station's distance."""


class _DirectWave:
    """The direct wave at a finite distance.

    A ``frame`` has the probe's axes as its rows, in the antenna's own, and ``origin`` is in the probe's axes.
    """

    def __init__(self, wavenumbers: FloatArray, antenna: MountedAntenna, source: SourceAntenna) -> None:
        self._wavenumbers = wavenumbers
        self._source = source
        self._on_ground = antenna.on_ground
        self._shapes, self._mix = antenna.harmonics()
        self._views: dict[Polarisation, tuple[list[float], _ProbeView]] = {}
        self._facing = seen_from_ahead(source.pattern)

    def direction(self, frame: FloatArray, origin: FloatArray) -> FloatArray:
        """Return the line of sight in the antenna's axes."""
        sight = self._sight(origin)
        return np.asarray(sight @ frame / hypot(*sight.tolist()))

    def __call__(
        self, frame: FloatArray, origin: FloatArray, polarisation: Polarisation, far_field: ComplexArray
    ) -> ComplexArray:
        """Return ``[frequency, port]``, given the antenna's ``far_field[frequency, port, xyz]`` on that line."""
        view = self._view(origin, polarisation)
        axes = frame.T @ view.axes
        waves = (far_field @ (view.far_field @ axes.T)[..., None])[..., 0]
        if self._on_ground and not far_field.any():
            return np.asarray(waves)
        terms = self._shapes.turned(axes, view.orders).terms.swapaxes(0, 1).reshape(-1, view.weights.shape[2])
        if self._mix is None:
            added = terms.reshape(*waves.shape, -1) @ view.weights.swapaxes(1, 2)
        else:
            # One frequency at a time, since a product large enough to be threaded stalls on a busy machine.
            added = self._mix @ (view.weights @ terms.T).swapaxes(1, 2)
        return np.asarray((waves + added[..., 0]) * view.spreading)

    def _sight(self, origin: FloatArray) -> FloatArray:
        return np.asarray(self._source.position - origin)

    def _view(self, origin: FloatArray, polarisation: Polarisation) -> _ProbeView:
        if polarisation not in self._views or self._views[polarisation][0] != origin.tolist():
            self._views[polarisation] = origin.tolist(), self._new_view(origin, polarisation)
        return self._views[polarisation][1]

    def _new_view(self, origin: FloatArray, polarisation: Polarisation) -> _ProbeView:
        sight = self._sight(origin)
        distance = float(np.linalg.norm(sight))
        axes = frame_towards(sight / distance)
        straight, turned = np.conj(polarisation)
        probe = replace(
            self._facing, terms=self._facing.terms * (straight + turned * 1j**self._facing.orders)
        )
        if sight[:2].any():
            probe = probe.turned(axes, orders_to(probe.degree)).trimmed()
        weights = near_field_weights(probe, self._shapes.degree, self._wavenumbers * distance)
        delay = np.exp(-1j * self._wavenumbers * (distance - self._source.distance))
        return _ProbeView(
            axes,
            probe.along(np.eye(3)).conj() @ CIRCULAR,
            probe.orders,
            weights.reshape(len(weights), 1, -1),
            np.asarray(delay * self._source.distance / distance, complex)[:, None],
        )
