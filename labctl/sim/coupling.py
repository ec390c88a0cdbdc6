"""The transmission from the probe to the mounted antenna, directly and by each echo, at fixed frequencies."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import hypot

import numpy as np

from labctl.arrays import SPEED_OF_LIGHT, ComplexArray, FloatArray, IntArray
from labctl.sim.antenna.harmonics import CIRCULAR, Harmonics, frame_towards, orders_to
from labctl.sim.finite_distance import near_field_weights
from labctl.sim.rays import Rays, rotation

Polarisation = tuple[complex, complex]
"""The weights of an antenna as it stands, and of the same one turned by 90°."""


@dataclass(frozen=True)
class MountedAntenna:
    """The antenna on the positioner."""

    field: Callable[[FloatArray], ComplexArray]
    """From directions ``[k, xyz]`` to its far field ``[frequency, port, k, xyz]``."""
    harmonics: Callable[[], tuple[Harmonics, ComplexArray | None]]
    """Returns its shapes, and their ``mix[frequency, port, shape]`` unless they are the patterns in that order."""
    origin: tuple[float, float, float]
    """Where its patterns' phase is counted from, relative to the positioner's centre."""
    turns: tuple[tuple[float, complex], ...] = ((0.0, 1.0),)
    """It is the sum of copies, each turned about z by some degrees and weighted."""
    on_ground: bool = False


@dataclass(frozen=True)
class SourceAntenna:
    """The antenna at the far end of a range that is not a compact one."""

    pattern: Harmonics
    """It looks along z and is polarised along x, with one shape for each frequency, and 1 on boresight."""
    distance: float
    """The station's distance, at which Friis's factor and the echoes' levels are counted."""
    forward: float = 0.0
    """How much nearer than that its patterns' phase is counted from."""


class Coupling:
    """The waves that the antenna would send into matched loads. Without a ``source``, a plane wave lights it.

    They are relative to the source's boresight field times Friis's factor.
    """

    def __init__(
        self, rays: Rays, frequencies: FloatArray, antenna: MountedAntenna, source: SourceAntenna | None
    ) -> None:
        self._rays = rays
        self._antenna = antenna
        self._wavenumbers = 2 * np.pi * frequencies / SPEED_OF_LIGHT
        self._copies = [(rotation("z", turn), weight) for turn, weight in antenna.turns]
        self._strengths = rays.strengths(frequencies)
        self._direct = _DirectWave(self._wavenumbers, antenna, source) if source else None

    def __call__(self, poses: Sequence[Mapping[str, float]], polarisation: Polarisation) -> ComplexArray:
        """Return ``[frequency, port, pose]``."""
        placed = [self._rays.placed(pose, self._antenna.origin) for pose in poses]
        waves = (weight * self._of_one_copy(placed, turn, polarisation) for turn, weight in self._copies)
        return np.asarray(sum(waves))

    def _of_one_copy(
        self, placed: list[tuple[FloatArray, FloatArray]], turn: FloatArray, polarisation: Polarisation
    ) -> ComplexArray:
        frames = np.array([frames for frames, _ in placed])
        origins = np.array([origin for _, origin in placed])
        # Both are [pose, ray, ...]: the origin in each ray's axes, and those axes in the antenna's own.
        origins, frames = np.einsum("nrax,nx->nra", frames, origins), frames @ turn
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
        return waves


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
        self._position = np.array([0, 0, source.distance - source.forward])
        self._on_ground = antenna.on_ground
        self._shapes, self._mix = antenna.harmonics()
        self._views: dict[Polarisation, tuple[list[float], _ProbeView]] = {}
        # The probe faces −z, and is wanted towards −k. That mirrors its pattern in the plane x = 0 and negates
        # it. With the conjugate, which the weights need, the even orders change sign.
        signs = np.where(source.pattern.orders % 2, 1, -1)
        self._facing = replace(source.pattern, terms=source.pattern.terms.conj() * signs)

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
        return np.asarray(self._position - origin)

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
        if origin[:2].any():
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
