"""A pattern as it stands in service: its vertical and horizontal cuts, and the figures of a sector antenna.

Azimuth runs anticlockwise from forward, seen from above. Depression runs down from the horizon. Both are in degrees.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from labctl.arrays import ComplexArray, FloatArray, IntArray
from labctl.physics.pattern.co_polar import project
from labctl.physics.pattern.interpolation import Stencil
from labctl.physics.pattern.sphere import SAME_ANGLE, Grid
from labctl.physics.ratios import LARGEST_RATIO

REAR_SECTOR = 30.0
SECTOR_EDGE = 60.0
# Noise moves the top of a beam much more than it moves the middle of the two points this far below it, 1 dB.
_TILT_LEVEL = 10**-0.1
# A cut that stays below this share of the peak does not pass through the beam.
_MISSES_BEAM = 0.05
_TERMS = 3


def axis_vector(name: str) -> FloatArray:
    """Return the unit vector with a name such as ``z`` or ``-y``."""
    return np.asarray(np.eye(3)["xyz".index(name[-1])] * (-1 if name[0] == "-" else 1))


@dataclass(frozen=True)
class Cut:
    """The power at evenly spaced angles round a circle, from 0°. It is NaN where it was not measured."""

    stencil: Stencil
    power: FloatArray

    @property
    def step(self) -> float:
        """The step in degrees."""
        return 360 / len(self.power)

    def index(self, angle: float) -> int:
        """Return the place of an angle."""
        return round(angle / self.step) % len(self.power)

    def edges(self, top: int, share: float) -> list[tuple[float, int, float]]:
        """Return where the power first falls to a share of that at ``top``, on each side; nothing if it never does.

        Each is its angle from the top, the nearest place, and the slope of the power per degree.
        """
        found, count, level = [], len(self.power), share * self.power[top]
        for sign in (1, -1):
            order = (top + sign * np.arange(count)) % count
            if (last := int(np.argmax(~(self.power[order] >= level))) - 1) < 0:
                return []
            before, after = self.power[order[last : last + 2]]
            angle = sign * self.step * (last + (before - level) / (before - after))
            found.append((float(angle), int(order[last]), float(sign * (after - before) / self.step)))
        return found


@dataclass(frozen=True)
class Linearised:
    """A figure, and how it changes with the field: by 2·Re Σ gradient*·dF over groups of neighbouring places."""

    value: float
    places: IntArray
    """``[group, 16]``."""
    gradient: ComplexArray
    """``[2, group, 16]``."""


UNKNOWN = Linearised(np.nan, np.zeros((_TERMS, 16), int), np.zeros((2, _TERMS, 16), complex))


@dataclass(frozen=True)
class MountedPattern:
    """One pattern's ``power[direction]``, with the unit vectors that point forward and up in service."""

    power: FloatArray
    grid: Grid
    forward: FloatArray
    up: FloatArray
    steps_per_degree: int = 1

    def _cut(self, azimuth: ArrayLike, depression: ArrayLike) -> Cut:
        turn, dip = np.radians(np.broadcast_arrays(azimuth, depression))[..., None]
        level = np.cos(turn) * self.forward + np.sin(turn) * np.cross(self.up, self.forward)
        stencil = Stencil.of(self.grid, self.power, np.cos(dip) * level - np.sin(dip) * self.up)
        return Cut(stencil, stencil(self.power))

    @property
    def _angles(self) -> FloatArray:
        return np.arange(360 * self.steps_per_degree) / self.steps_per_degree

    def vertical(self, azimuth: float = 0.0) -> Cut:
        """Return the cut against depression, in the vertical plane at an azimuth."""
        return self._cut(azimuth, self._angles)

    def horizontal(self, depression: float = 0.0) -> Cut:
        """Return the cut against azimuth, on the cone at a depression."""
        return self._cut(self._angles, depression)

    @cached_property
    def _towards(self) -> FloatArray:
        return self.grid.axes[:, :, 2].reshape(-1, 3)

    @cached_property
    def elevation_cut(self) -> Cut:
        """The vertical cut through forward, or through the peak if the beam squints so far that this misses it."""
        cut, top = self.vertical(), np.nan_to_num(self.power).argmax()
        if self.grid.is_surface and np.nan_to_num(cut.power).max() < self.power[top] / 2:
            aim = self._towards[top]
            return self.vertical(
                np.degrees(np.arctan2(aim @ np.cross(self.up, self.forward), aim @ self.forward))
            )
        return cut

    @cached_property
    def _front_top(self) -> int:
        """The place of the elevation cut's highest point in front."""
        in_front = np.cos(np.radians(self._angles)) > -1e-9
        return int(np.argmax(np.nan_to_num(self.elevation_cut.power) * in_front))

    @cached_property
    def azimuth_cut(self) -> Cut:
        """The cut on the cone through the beam, or on the horizon where that is better covered."""
        dip = (self._angles[self._front_top] + 180) % 360 - 180
        # A beam that points nearly straight up or down has no cone to speak of.
        cuts = [self.horizontal(own) for own in dict.fromkeys((dip, round(dip), 0)) if abs(own) < SECTOR_EDGE]
        return max(cuts, key=lambda cut: np.isfinite(cut.power).sum())

    @property
    def tilt(self) -> float:
        """The depression of the beam: the middle of the two directions in which it is 1 dB down."""
        edges = self.elevation_cut.edges(self._front_top, _TILT_LEVEL)
        middle = self._angles[self._front_top] + (edges[0][0] + edges[1][0]) / 2 if edges else np.nan
        return float((middle + 180) % 360 - 180)

    def figures(self, field: ComplexArray, projections: ComplexArray, peak: float) -> dict[str, Linearised]:
        """Return the figures that the cuts support, given ``field[2, direction]`` and the pattern's peak power.

        ``projections`` are those of its co-polarisation.
        """
        found, down, around = {}, self.elevation_cut, self.azimuth_cut
        whole = np.nan_to_num(field)
        if down.power[top := self._front_top] >= _MISSES_BEAM * peak:
            found["tilt"] = _of_edges(whole, down, top, _TILT_LEVEL, (0.5, 0.5), self.tilt)
            found["elevation_beamwidth"] = _width(whole, down, top)
        if around.power[top := int(np.nan_to_num(around.power).argmax())] >= _MISSES_BEAM * peak:
            found["azimuth_beamwidth"] = _width(whole, around, top)
            found["sector_front_to_back"] = self._front_to_back(whole, peak)
            found["boresight_xpd"] = _discrimination(field, projections, around, 0)
            sides = [_discrimination(field, projections, around, side * SECTOR_EDGE) for side in (1, -1)]
            found["sector_xpd"] = sides[np.argmin([side.value for side in sides])]
        return {name: own for name, own in found.items() if np.isfinite(own.value)}

    def _front_to_back(self, field: ComplexArray, peak: float) -> Linearised:
        """Return the peak over the most power within the rear sector, in azimuth and in any other plane measured."""
        around = self.azimuth_cut
        behind = np.flatnonzero(np.abs(self._angles - 180) <= REAR_SECTOR)
        worst = behind[np.argmax(around.power[behind])]
        back, places, weights = (
            around.power[worst],
            around.stencil.places[worst],
            around.stencil.weights[worst],
        )
        in_cone = self._towards @ self.forward <= -np.cos(np.radians(REAR_SECTOR + SAME_ANGLE))
        power, alone = np.nan_to_num(self.power), np.eye(16)[0]
        if in_cone[other := np.argmax(power * in_cone)] and power[other] > back:
            back, places, weights = power[other], np.full(16, other), alone
        back = np.maximum(back, peak / LARGEST_RATIO)
        places = np.array([places, np.full(16, power.argmax()), places])
        slopes = peak / back * np.array([-weights / back, alone / power.max(), 0 * alone])
        return Linearised(float(peak / back), places, field[:, places] * slopes)


def _width(field: ComplexArray, cut: Cut, top: int) -> Linearised:
    if not (edges := cut.edges(top, 0.5)):
        return Linearised(360.0, UNKNOWN.places, UNKNOWN.gradient)
    return _of_edges(field, cut, top, 0.5, (1, -1), edges[0][0] - edges[1][0])


def _of_edges(
    field: ComplexArray, cut: Cut, top: int, share: float, factors: tuple[float, float], value: float
) -> Linearised:
    """Return a figure that is a sum of two edges. Each moves by its change of level over the slope there."""
    if not np.isfinite(value):
        return UNKNOWN
    _, places, slopes = zip(*cut.edges(top, share), strict=True)
    moves, points = -np.divide(factors, slopes), [*places, top]
    weights = np.append(moves, -share * moves.sum())[:, None] * cut.stencil.weights[points]
    return Linearised(value, cut.stencil.places[points], field[:, cut.stencil.places[points]] * weights)


def _discrimination(field: ComplexArray, projections: ComplexArray, cut: Cut, azimuth: float) -> Linearised:
    """Return the co-polar power over the cross-polar at one azimuth."""
    places, weights = cut.stencil.places[cut.index(azimuth)], cut.stencil.weights[cut.index(azimuth)]
    factors = projections[..., places]
    parts = project(factors, np.where(weights == 0, 0, field[:, places]))
    powers = np.abs(parts) ** 2 @ weights
    if powers.min() < 0:
        # A cubic undershoots in a null, where the nearest samples say more.
        weights = np.maximum(weights, 0) / np.maximum(weights, 0).sum()
        powers = np.abs(parts) ** 2 @ weights
    co, cross = np.maximum(powers, powers.max() / LARGEST_RATIO)
    slopes = np.array([1 / cross, -co / cross**2])[:, None] * weights * parts
    gradient = np.zeros_like(UNKNOWN.gradient)
    gradient[:, 0] = (factors.conj() * slopes[:, None]).sum(axis=0)
    return Linearised(float(co / cross), np.tile(places, (_TERMS, 1)), gradient)
