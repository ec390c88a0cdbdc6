"""Where a room's echoes come from.

Azimuth runs from the probe (Z) towards X, and elevation towards Y. Levels are amplitudes at the centre of rotation,
over the direct wave of the same channel.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labctl.arrays import BoolArray, ComplexArray, FloatArray, adjoint
from labctl.physics.geometry import spherical_axes
from labctl.physics.survey.motion import harmonics, order_of, resized, signed_orders, turned
from labctl.physics.waves.wave_expansion import WaveGrid

# A wall's image of the probe is about so many times as far away as the probe.
_ECHO_DISTANCE = 1.5
# The distances that an echo may have, in the probe's.
_NEAREST, _FARTHEST = 0.15, 5.0
# Echoes are kept so many degrees apart, times the zone's order. Nearer ones would fit each other's errors.
_APART_TIMES_ORDER = 150.0
_REFINEMENTS = 4
# The step of a finite difference, in radians of direction and in the inverse of the distance.
_SMALL = 1e-4
# The direct wave is fitted by sources on a ring about the probe, and echoes are sought outside a cone about it. Both
# are in degrees, and shrink as the zone's order rises beyond this.
_RING, _CONE, _COARSE_ORDER = 12.0, 25.0, 8
_RING_SOURCES = 6
# The turn that makes the room's Y the polar axis, and its Z the origin of azimuth.
_TO_Y_POLAR = np.full(3, 2 * np.pi / 3 / np.sqrt(3))


def _plane_waves(order: int, directions: FloatArray) -> ComplexArray:
    """Return ``[hand, μ, n, source]``: the room of a unit wave of that hand from ``directions[source, xyz]``."""
    x, y, z = directions.T
    turns = np.exp(-1j * np.outer(signed_orders(order), np.arctan2(y, x)))
    return np.asarray(
        harmonics(order, np.degrees(np.arctan2(np.hypot(x, y), z))).swapaxes(2, 3) * turns[:, None]
    )


def _curvature(order: int, kr: FloatArray | float) -> ComplexArray:
    """Return ``[n, source]``: the phase of each order of a wave from a finite distance."""
    n = np.arange(order + 1)[:, None]
    return np.asarray(np.exp(-0.5j * n * (n + 1) / kr))


def _narrowed(angle: float, order: float) -> float:
    return angle * min(_COARSE_ORDER / order, 1)


@dataclass(frozen=True)
class Echoes:
    """Point sources in ``directions[echo, xyz]``, as rooms up to ``order``."""

    order: int
    directions: FloatArray
    nearness: FloatArray
    """The probe's distance over each one's."""

    @cached_property
    def waves(self) -> ComplexArray:
        """``[hand, μ, n, echo]``: plane waves from their directions."""
        return _plane_waves(self.order, self.directions)

    @property
    def azimuth(self) -> FloatArray:
        """From −180° to 180°."""
        return np.asarray(np.degrees(np.arctan2(self.directions[:, 0], self.directions[:, 2])))

    @property
    def elevation(self) -> FloatArray:
        """From −90° to 90°."""
        return np.asarray(np.degrees(np.arcsin(self.directions[:, 1].clip(-1, 1))))

    def moved(self, change: FloatArray) -> "Echoes":
        """Return the sources after ``change[echo, (along θ, along φ, nearness)]``."""
        x, y, z = self.directions.T
        axes = spherical_axes(*np.degrees([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)]))
        directions = self.directions + (change[:, :2, None] * axes[:, :2]).sum(axis=1)
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        return Echoes(
            self.order, directions, (self.nearness + change[:, 2]).clip(1 / _FARTHEST, 1 / _NEAREST)
        )


@dataclass(frozen=True)
class Separated:
    """A room as its direct wave, some echoes from points, and the rest. Each room is ``[hand, μ, n, channel]``."""

    direct: ComplexArray
    rest: ComplexArray
    """With each order weighted by how sure it is."""
    levels: FloatArray
    """``[echo, channel]``."""
    strength: FloatArray
    """``[channel]``: the direct wave, as the norm of its two hands' plane waves."""


class Zone:
    """One frequency's room, up to the order that the quiet zone supports. ``kr`` is that of the probe's distance.

    The highest orders are the least sure, and count as little as their ``variance[n]`` says.
    """

    def __init__(self, room: ComplexArray, variance: FloatArray, kr: float) -> None:
        self.room, self.order, self._kr = room, order_of(room), kr
        own = variance[: self.order + 1]
        self._weights = np.minimum(np.median(own[1:]) / np.maximum(own, 1e-300), 1)[:, None] ** 0.5
        self.sure_order = float(self._weights[1:].sum())
        """The order that sets how finely directions are resolved."""
        self._rows = np.tile(self._weights, (2 * self.order + 1, 1))
        theta = np.array([0.0, *[_narrowed(_RING, self.sure_order)] * _RING_SOURCES])
        phi = np.arange(len(theta)) * 360 / _RING_SOURCES
        self._near_probe = _plane_waves(self.order, spherical_axes(theta, phi)[:, 2]) * _curvature(
            self.order, kr
        )
        self.unit = float(np.linalg.norm(self._near_probe[0, ..., 0]))
        """The norm of a unit plane wave."""

    def _sources(self, echoes: Echoes) -> ComplexArray:
        """Return ``[hand, (μ, n), source]`` for the direct wave's sources, and then the echoes."""
        curved = resized(echoes.waves, self.order) * _curvature(self.order, self._kr / echoes.nearness)
        sources = np.concatenate([self._near_probe, curved], axis=-1)
        return np.asarray(sources.reshape(2, -1, sources.shape[-1]))

    def _fitted(self, echoes: Echoes) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
        """Return the sources, the inverse of their normal matrix, and their sizes ``[hand, source, channel]``."""
        sources = self._sources(echoes)
        weighted = adjoint(sources * self._rows**2)
        inverse = np.linalg.inv(weighted @ sources + 1e-6 * self.unit**2 * np.eye(sources.shape[-1]))
        return sources, inverse, inverse @ (weighted @ self.room.reshape(2, -1, 2))

    def separate(self, echoes: Echoes) -> Separated:
        """Return the best fit of the direct wave and the echoes."""
        (sources, _, sizes), near = self._fitted(echoes), self._near_probe.shape[-1]
        direct = (sources[..., :near] @ sizes[:, :near]).reshape(self.room.shape)
        strength = np.sqrt((np.abs(direct) ** 2).sum(axis=(0, 1, 2))) / self.unit
        rest = (self.room - (sources @ sizes).reshape(self.room.shape)) * self._weights**2
        return Separated(direct, rest, np.linalg.norm(sizes[:, near:], axis=0) / strength, strength)

    def normal_equations(
        self, echoes: Echoes, nudged: Sequence[Echoes]
    ) -> tuple[FloatArray, FloatArray, float]:
        """Return the normal matrix and the gradient for ``(echo, parameter)``, and the share of power that is left.

        Each of ``nudged`` has one parameter of every echo changed a little.
        """
        (sources, inverse, sizes), near = self._fitted(echoes), self._near_probe.shape[-1]
        scale = np.sqrt((np.abs(self.room) ** 2).sum(axis=(0, 1, 2)))
        rest = (self.room.reshape(2, -1, 2) - sources @ sizes) * self._rows / scale
        slopes = np.stack(
            [(self._sources(other) - sources)[..., near:] / _SMALL for other in nudged], axis=-1
        )
        slopes, sources = slopes.reshape(*sources.shape[:2], -1) * self._rows, sources * self._rows
        slopes -= sources @ (inverse @ (adjoint(sources) @ slopes))
        weights = np.repeat(sizes[:, near:] / scale, len(nudged), axis=1).conj()
        normal = ((adjoint(slopes) @ slopes) * (weights @ adjoint(weights))).real.sum(axis=0)
        gradient = (weights * (adjoint(slopes) @ rest)).real.sum(axis=(0, 2))
        return normal, gradient, float(np.linalg.norm(rest) ** 2)

    def arriving(self, room: ComplexArray, strength: FloatArray) -> ComplexArray:
        """Return the waves whose two hands, in any direction, have the level of an echo from there as their norm."""
        return np.asarray(
            room.conj() * _curvature(self.order, _ECHO_DISTANCE * self._kr) / (strength * self.unit**2)
        )


def _step(order: int) -> float:
    """Return a step that divides 90°, and is a small part of the beam that the zone forms."""
    return 90 / max(30, order)


def _sure_order(zones: Sequence[Zone]) -> float:
    return float(np.mean([zone.sure_order for zone in zones]))


def strongest_echoes(zones: Sequence[Zone], count: int) -> Echoes:
    """Return the sources that explain most of these frequencies' rooms, by matching pursuit."""
    order = max(zone.order for zone in zones)
    step, sure = _step(order), _sure_order(zones)
    grid = WaveGrid(
        np.arange(180, _narrowed(_CONE, sure), -step)[::-1], np.arange(0, 360 - step / 2, step), order
    )
    directions = spherical_axes(*np.meshgrid(grid.theta, grid.phi))[..., 2, :].reshape(-1, 3)
    found = Echoes(order, np.empty((0, 3)), np.empty(0))
    for _ in range(count):
        parts = [(zone, zone.separate(found)) for zone in zones]
        power = np.ravel(sum(_power(grid, zone.arriving(part.rest, part.strength)) for zone, part in parts))
        free = (directions @ found.directions.T < np.cos(np.radians(_APART_TIMES_ORDER / sure))).all(axis=1)
        if not free.any():
            break
        more = np.vstack([found.directions, directions[np.argmax(power * free)]])
        found = _refined(zones, Echoes(order, more, np.append(found.nearness, 1 / _ECHO_DISTANCE)))
    return found


def _refined(zones: Sequence[Zone], echoes: Echoes) -> Echoes:
    """Return the echoes after Gauss-Newton steps in their directions and distances. Each draws its neighbours."""
    count, kept, least = len(echoes.nearness), echoes, np.inf
    sure = _sure_order(zones)
    widest = np.radians(_APART_TIMES_ORDER / sure) / 3
    for _ in range(_REFINEMENTS + 1):
        nudged = [echoes.moved(np.tile(_SMALL * axis, (count, 1))) for axis in np.eye(3)]
        parts = [zone.normal_equations(echoes, nudged) for zone in zones]
        normal, gradient, left = (np.sum(each, axis=0) for each in zip(*parts, strict=True))
        if left >= least:
            break
        kept, least = echoes, left
        damped = normal + np.diag(0.02 * np.diag(normal) + 1e-12)
        change = (
            np.linalg.solve(damped, gradient).reshape(count, 3).clip(*np.outer([-1, 1], [widest, widest, 1]))
        )
        change[_crowded(echoes, echoes.moved(change), sure)] = 0
        echoes = echoes.moved(change)
    return kept


def _crowded(before: Echoes, after: Echoes, sure_order: float) -> BoolArray:
    """Return which echoes have come too near to another, or to the probe."""
    closeness = [each.directions @ each.directions.T - np.eye(len(each.nearness)) for each in (before, after)]
    limit = np.maximum(np.cos(np.radians(_APART_TIMES_ORDER / sure_order) / 1.2), closeness[0])
    at_probe = after.directions[:, 2] > np.cos(np.radians(_narrowed(_CONE, sure_order)))
    return np.asarray((closeness[1] > limit + 1e-12).any(axis=1) | at_probe)


def _power(grid: WaveGrid, arriving: ComplexArray) -> FloatArray:
    """Return ``[φ, θ]``: the power of the echo from each direction, as the mean of the channels."""
    return np.asarray((np.abs(grid.hands(arriving)) ** 2).sum(axis=0).mean(axis=-1))


def echo_map(zones: Sequence[Zone], echoes: Echoes) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return elevations, azimuths and ``power[elevation, azimuth]`` of all but the direct wave, as a mean."""
    order = max(zone.order for zone in zones)
    step = _step(order)
    elevation, azimuth = (np.linspace(-end, end, round(2 * end / step) + 1) for end in (90, 180))
    grid, power = WaveGrid(90 - elevation, azimuth, order), np.zeros((len(azimuth), len(elevation)))
    for zone in zones:
        part = zone.separate(echoes)
        power += _power(grid, turned(zone.arriving(zone.room - part.direct, part.strength), _TO_Y_POLAR))
    return elevation, azimuth, power.T / len(zones)
