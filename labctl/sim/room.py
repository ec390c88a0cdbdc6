"""The sources of a room's echoes: the probe's image in each wall, and the dipole that each small object becomes.

Each wave is reflected once. A wall's two coefficients apply to the parts of the image that are even and odd about
the plane of incidence. That is exact for every ray in that plane, and leaves the image a true source of waves.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from labctl.arrays import SPEED_OF_LIGHT, ComplexArray, FloatArray
from labctl.sim.antenna.expansion import expand_rings
from labctl.sim.antenna.harmonics import Harmonics
from labctl.sim.antenna.sphere import unit_vectors
from labctl.sim.rays import rotation
from labctl.sim.room_settings import WALLS, Reflection, Room, SmallObject, Wall


@dataclass(frozen=True)
class Radiator:
    """A source, in the room's axes. Its pattern has one shape for each frequency, and is counted from ``position``."""

    pattern: Harmonics
    position: FloatArray


class Reflectors:
    """The walls and objects of a room, with the ``probe`` as it stands. The objects' levels are stated for it."""

    def __init__(self, room: Room, frequencies: FloatArray, probe: Radiator, distance: float) -> None:
        self._room = room
        self._frequencies = frequencies
        self._position = probe.position
        self._distance = distance
        self._strengths = [self._strength(thing, probe.pattern) for thing in room.objects]

    def radiators(self, pattern: Harmonics) -> Iterator[Radiator]:
        """Yield the source of each echo, when the probe radiates ``pattern``."""
        for name, (axis, _) in WALLS.items():
            if wall := self._room.wall(name):
                yield self._image(pattern, wall, axis, self._room.plane(name, self._distance))
        for thing, strength in zip(self._room.objects, self._strengths, strict=True):
            moments = strength[:, None] * self._towards(thing, pattern)
            yield Radiator(_dipoles().mixed(moments), np.array(thing.position))

    def _image(self, pattern: Harmonics, wall: Wall, axis: int, plane: float) -> Radiator:
        normal = np.eye(3)[axis]
        # The walls at the range's ends are met squarely. Their plane of incidence counts as the horizontal one.
        across = np.eye(3)[0 if axis == 1 else 1]
        image = pattern.moved(_mirror(normal))
        mirrored = image.moved(_mirror(across))
        perpendicular = self._level(wall.reflection)
        parallel = perpendicular if wall.parallel is None else self._level(wall.parallel)
        terms = (parallel + perpendicular) * image.terms + (parallel - perpendicular) * mirrored.terms
        # Bare metal reverses the mirrored currents.
        factor = -self._room.scale * np.exp(1j * np.radians(wall.phase)) / 2
        return Radiator(
            replace(image, terms=factor * terms), _mirror(normal) @ self._position + 2 * plane * normal
        )

    def _level(self, reflection: Reflection) -> FloatArray:
        """Return the magnitude as ``[frequency, 1, 1]``. A table is interpolated in dB against log frequency."""
        hertz, levels = np.transpose(
            sorted(reflection) if isinstance(reflection, list) else [(1, reflection)]
        )
        return 10 ** (np.interp(np.log(self._frequencies), np.log(hertz), levels)[:, None, None] / 20)

    def _towards(self, thing: SmallObject, pattern: Harmonics) -> ComplexArray:
        """Return the probe's far field ``[frequency, xyz]`` towards an object."""
        path = thing.position - self._position
        return pattern.field(path[None] / np.linalg.norm(path))[:, 0]

    def _strength(self, thing: SmallObject, pattern: Harmonics) -> ComplexArray:
        """Return the ratio of an object's dipole moment to that far field."""
        reach = float(np.linalg.norm(thing.position))
        lit = np.array([self._towards(thing, pattern.moved(rotation("z", turn))) for turn in (0, 90)])
        seen = np.linalg.norm(np.cross(lit, thing.position), axis=-1).max(axis=0) / reach
        delay = np.linalg.norm(thing.position - self._position) / SPEED_OF_LIGHT
        size = 10 ** (thing.level / 20) * reach / self._distance / np.maximum(seen, 1e-6)
        return np.asarray(size * np.exp(-2j * np.pi * self._frequencies * delay))


def _mirror(normal: FloatArray) -> FloatArray:
    return np.eye(3) - 2 * np.outer(normal, normal)


@cache
def _dipoles() -> Harmonics:
    """Return the patterns of unit dipoles along x, y and z."""

    def rings(theta: FloatArray, phi: FloatArray) -> ComplexArray:
        across = unit_vectors(theta, phi)[:, :, 1:]
        return np.asarray(across.swapaxes(2, 3) @ across, complex)

    return expand_rings(rings, 1)
