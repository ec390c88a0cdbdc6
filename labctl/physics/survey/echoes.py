"""Where a room's echoes come from.

Azimuth runs from the probe (Z) towards X, and elevation towards Y. Levels are amplitudes at the centre of rotation,
over the direct wave of the same channel.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.physics.geometry import spherical_axes
from labctl.physics.survey.motion import harmonics, order_of, resized, signed_orders, turned
from labctl.physics.waves.wave_expansion import WaveGrid

# A wall's image of the probe is about so many times as far away as the probe.
_ECHO_DISTANCE = 1.5
# The distances that are tried, in the probe's. A wave's curvature goes with their inverses.
_REMOTENESS = 1 / np.linspace(0.25, 5, 39)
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
class Echo:
    """A point source at θ from the probe and φ from X, in degrees."""

    theta: float
    phi: float
    remoteness: float
    """Its distance over the probe's."""
    waves: ComplexArray
    """``[hand, μ, n]``: plane waves from its direction."""

    @property
    def azimuth(self) -> float:
        """From −180° to 180°."""
        x, _, z = spherical_axes(self.theta, self.phi)[2].round(12) + 0.0
        return float(np.degrees(np.arctan2(x, z)))

    @property
    def elevation(self) -> float:
        """From −90° to 90°."""
        return float(np.degrees(np.arcsin(spherical_axes(self.theta, self.phi)[2, 1].round(12) + 0.0)))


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
        self.room, self.order, self._kr = room, order_of(room), kr
        theta = np.array([0.0, *[_narrowed(_RING, self.order)] * _RING_SOURCES])
        phi = np.arange(len(theta)) * 360 / _RING_SOURCES
        self._near_probe = _plane_waves(self.order, theta, phi) * _curvature(self.order, kr)
        self.unit = float(np.linalg.norm(self._near_probe[0, ..., 0]))
        """The norm of a unit plane wave."""

    def source(self, waves: ComplexArray, remoteness: float) -> ComplexArray:
        """Return ``[hand, μ, n, 1]``: an echo's plane ``waves``, curved as from its distance."""
        return np.asarray(
            resized(waves, self.order)[..., None] * _curvature(self.order, remoteness * self._kr)
        )

    def separate(self, echoes: Sequence[Echo]) -> Separated:
        """Return the best fit of the direct wave and the echoes."""
        near = self._near_probe.shape[-1]
        sources = np.concatenate(
            [self._near_probe, *(self.source(e.waves, e.remoteness) for e in echoes)], axis=-1
        )
        columns, values = sources.reshape(2, -1, sources.shape[-1]), self.room.reshape(2, -1, 2)
        sizes = np.array([np.linalg.lstsq(a, b, rcond=1e-4)[0] for a, b in zip(columns, values, strict=True)])
        direct = (columns[..., :near] @ sizes[:, :near]).reshape(self.room.shape)
        strength = np.sqrt((np.abs(direct) ** 2).sum(axis=(0, 1, 2))) / self.unit
        rest = (values - columns @ sizes).reshape(self.room.shape)
        return Separated(direct, rest, np.linalg.norm(sizes[:, near:], axis=0) / strength, strength)

    def arriving(self, room: ComplexArray, strength: FloatArray) -> ComplexArray:
        """Return the waves whose two hands, in any direction, have the level of an echo from there as their norm."""
        return np.asarray(
            room.conj() * _curvature(self.order, _ECHO_DISTANCE * self._kr) / (strength * self.unit**2)
        )


def _step(order: int) -> float:
    """Return a step that divides 90°, and is a small part of the beam that the zone forms."""
    return 90 / max(45, 2 * order)


def strongest_echoes(zones: Sequence[Zone], count: int) -> list[Echo]:
    """Return the directions that explain most of these frequencies' rooms, by matching pursuit."""
    order = max(zone.order for zone in zones)
    step = _step(order)
    theta = np.arange(180, _narrowed(_CONE, order), -step)[::-1]
    grid = WaveGrid(theta, np.arange(0, 360 - step / 2, step), order)
    found: list[Echo] = []
    # The first echoes are drawn towards their neighbours, so each is sought again once those are known.
    for _ in range(3 * count):
        found = found[len(found) == count :]
        parts = [(zone, zone.separate(found)) for zone in zones]
        power = sum(_power(grid, zone.arriving(part.rest, part.strength)) for zone, part in parts)
        column, row = np.unravel_index(np.argmax(power), np.shape(power))
        waves = _plane_waves(order, grid.theta[[row]], grid.phi[[column]])[..., 0]
        remoteness = _REMOTENESS[np.argmax([_match(parts, waves, each) for each in _REMOTENESS])]
        found.append(Echo(float(grid.theta[row]), float(grid.phi[column]), float(remoteness), waves))
    return found


def _match(parts: Sequence[tuple[Zone, Separated]], waves: ComplexArray, remoteness: float) -> float:
    """Return the power that a source at this distance would take out of what is left of the rooms."""
    overlaps = [
        (zone.source(waves, remoteness).conj() * part.rest).sum(axis=(1, 2)) / (part.strength * zone.unit**2)
        for zone, part in parts
    ]
    return float(np.linalg.norm(overlaps))


def _power(grid: WaveGrid, arriving: ComplexArray) -> FloatArray:
    """Return ``[φ, θ]``: the power of the echo from each direction, as the mean of the channels."""
    return np.asarray((np.abs(grid.hands(arriving)) ** 2).sum(axis=0).mean(axis=-1))


def echo_map(zones: Sequence[Zone], echoes: Sequence[Echo]) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return elevations, azimuths and ``power[elevation, azimuth]`` of all but the direct wave, as a mean."""
    order = max(zone.order for zone in zones)
    step = _step(order)
    elevation, azimuth = (np.linspace(-end, end, round(2 * end / step) + 1) for end in (90, 180))
    grid, power = WaveGrid(90 - elevation, azimuth, order), np.zeros((len(azimuth), len(elevation)))
    for zone in zones:
        part = zone.separate(echoes)
        power += _power(grid, turned(zone.arriving(zone.room - part.direct, part.strength), _TO_Y_POLAR))
    return elevation, azimuth, power.T / len(zones)
