"""Where a room's echoes come from.

Azimuth runs from the probe (Z) towards X, and elevation towards Y. Levels are amplitudes at the centre of rotation,
over the direct wave of the same channel.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.physics.survey.motion import harmonics, order_of, resized, signed_orders, turned
from labctl.physics.waves.wave_expansion import WaveGrid

# A wall's image of the probe is about so many times as far away as the probe.
_ECHO_DISTANCE = 1.5
# The direct wave is fitted by sources on a ring about the probe, and echoes are sought outside a cone about it. Both
# are in degrees, and shrink as the zone's order rises beyond this.
_RING, _CONE, _COARSE_ORDER = 12.0, 25.0, 8
_RING_SOURCES = 6
# The turn that makes the room's Y the polar axis, and its Z the origin of azimuth.
_TO_Y_POLAR = np.full(3, 2 * np.pi / 3 / np.sqrt(3))


def _plane_waves(order: int, theta: FloatArray, phi: FloatArray) -> ComplexArray:
    """Return ``[hand, μ, n, direction]``: the room of a unit wave of that hand from each direction."""
    turns = np.exp(-1j * np.outer(signed_orders(order), np.radians(phi)))
    return np.asarray(harmonics(order, theta).swapaxes(2, 3) * turns[:, None])


def _curvature(order: int, kr: float) -> ComplexArray:
    """Return ``[n, 1]``: the phase of each order of a wave from a finite distance."""
    n = np.arange(order + 1)[:, None]
    return np.asarray(np.exp(-0.5j * n * (n + 1) / kr))


def _narrowed(angle: float, order: int) -> float:
    return angle * min(_COARSE_ORDER / order, 1)


@dataclass(frozen=True)
class Separated:
    """A room as its direct wave, some echoes from points, and the rest. Each room is ``[hand, μ, n, channel]``."""

    direct: ComplexArray
    rest: ComplexArray
    levels: FloatArray
    """``[echo, channel]``."""
    strength: FloatArray
    """``[channel]``: the direct wave, as the norm of its two hands' plane waves."""


class Zone:
    """One frequency's room, up to the order that the quiet zone supports. ``kr`` is that of the probe's distance."""

    def __init__(self, room: ComplexArray, kr: float) -> None:
        self.room, self.order = room, order_of(room)
        self.curvature = _curvature(self.order, _ECHO_DISTANCE * kr)
        theta = np.array([0.0, *[_narrowed(_RING, self.order)] * _RING_SOURCES])
        phi = np.arange(len(theta)) * 360 / _RING_SOURCES
        self._near_probe = _plane_waves(self.order, theta, phi) * _curvature(self.order, kr)
        self.unit = float(np.linalg.norm(self._near_probe[0, ..., 0]))
        """The norm of a unit plane wave."""

    def separate(self, echoes: ComplexArray) -> Separated:
        """Return the best fit of the direct wave and of plane waves ``echoes[hand, μ, n, echo]``."""
        near = self._near_probe.shape[-1]
        sources = np.concatenate([self._near_probe, resized(echoes, self.order) * self.curvature], axis=-1)
        columns, values = sources.reshape(2, -1, sources.shape[-1]), self.room.reshape(2, -1, 2)
        sizes = np.array([np.linalg.lstsq(a, b, rcond=1e-4)[0] for a, b in zip(columns, values, strict=True)])
        direct = (columns[..., :near] @ sizes[:, :near]).reshape(self.room.shape)
        strength = np.sqrt((np.abs(direct) ** 2).sum(axis=(0, 1, 2))) / self.unit
        rest = (values - columns @ sizes).reshape(self.room.shape)
        return Separated(direct, rest, np.linalg.norm(sizes[:, near:], axis=0) / strength, strength)

    def arriving(self, room: ComplexArray, strength: FloatArray) -> ComplexArray:
        """Return the waves whose two hands, in any direction, have the level of an echo from there as their norm."""
        return np.asarray(room.conj() * self.curvature / (strength * self.unit**2))


@dataclass(frozen=True)
class Echoes:
    """The directions of point sources, as θ from the probe and φ from X, in degrees."""

    theta: FloatArray
    phi: FloatArray

    def waves(self, order: int) -> ComplexArray:
        """Return their plane waves for :meth:`Zone.separate`."""
        return _plane_waves(order, self.theta, self.phi)

    @property
    def azimuth(self) -> FloatArray:
        """From −180° to 180°."""
        theta, phi = np.radians(self.theta), np.radians(self.phi)
        return np.asarray(np.degrees(np.arctan2(np.sin(theta) * np.cos(phi), np.cos(theta))))

    @property
    def elevation(self) -> FloatArray:
        """From −90° to 90°."""
        return np.asarray(np.degrees(np.arcsin(np.sin(np.radians(self.theta)) * np.sin(np.radians(self.phi)))))


def _step(order: int) -> float:
    """Return a step that divides 90°, and is a small part of the beam that the zone forms."""
    return 90 / max(45, 2 * order)


def strongest_echoes(zones: Sequence[Zone], count: int) -> Echoes:
    """Return the directions that explain most of these frequencies' rooms, by matching pursuit."""
    order = max(zone.order for zone in zones)
    step = _step(order)
    theta = np.arange(180, _narrowed(_CONE, order), -step)[::-1]
    grid = WaveGrid(theta, np.arange(0, 360 - step / 2, step), order)
    found: list[tuple[float, float]] = []
    waves = np.zeros((2, 2 * order + 1, order + 1, 0), dtype=complex)
    # The first echoes are drawn towards their neighbours, so each is sought again once those are known.
    for _ in range(3 * count):
        if len(found) == count:
            found, waves = found[1:], waves[..., 1:]
        parts = [(zone, zone.separate(waves)) for zone in zones]
        power = sum(_power(grid, zone.arriving(part.rest, part.strength)) for zone, part in parts)
        column, row = np.unravel_index(np.argmax(power), np.shape(power))
        found.append((grid.theta[row], grid.phi[column]))
        waves = np.concatenate([waves, _plane_waves(order, grid.theta[[row]], grid.phi[[column]])], axis=-1)
    return Echoes(*np.array(found).T)


def _power(grid: WaveGrid, arriving: ComplexArray) -> FloatArray:
    """Return ``[φ, θ]``: the power of the echo from each direction, as the mean of the channels."""
    return np.asarray((np.abs(grid.hands(arriving)) ** 2).sum(axis=0).mean(axis=-1))


def echo_map(zones: Sequence[Zone], echoes: Echoes) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return elevations, azimuths and ``power[elevation, azimuth]`` of all but the direct wave, as a mean."""
    order = max(zone.order for zone in zones)
    step, waves = _step(order), echoes.waves(order)
    elevation, azimuth = (np.linspace(-end, end, round(2 * end / step) + 1) for end in (90, 180))
    grid, power = WaveGrid(90 - elevation, azimuth, order), np.zeros((len(azimuth), len(elevation)))
    for zone in zones:
        part = zone.separate(waves)
        power += _power(grid, turned(zone.arriving(zone.room - part.direct, part.strength), _TO_Y_POLAR))
    return elevation, azimuth, power.T / len(zones)
