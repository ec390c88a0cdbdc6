"""The ``room`` of a station's ``simulation`` section: its walls, and the small objects in it.

The room's Z points from the positioner's centre to the probe, and Y points up. X is then on the left.
"""

from math import hypot
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from labctl.config.model import Angle, AnyCase, Decibels, Frequency, Length, Settings, WrongKey

WallName = Literal["left", "right", "ceiling", "floor", "front", "back"]
# The axis to which each wall is square, and the side on which it stands. The front wall is behind the probe.
WALLS: dict[WallName, tuple[int, int]] = {
    "left": (0, 1),
    "right": (0, -1),
    "ceiling": (1, 1),
    "floor": (1, -1),
    "front": (2, 1),
    "back": (2, -1),
}
# Metres. The room's field is expanded about the positioner's centre, so no object may lie near that.
_NEAREST_OBJECT = 0.5

Level = Annotated[Decibels, Field(le=0)]
Reflection = Level | Annotated[list[tuple[Frequency, Level]], Field(min_length=1)]
Size = Annotated[Length, Field(gt=0)]


class Wall(Settings):
    """A wall's reflection, relative to that of bare metal."""

    reflection: Reflection
    """One level, or [frequency, level] pairs."""
    parallel: Reflection | None = None
    """The level for an electric field in the plane of incidence, if that differs."""
    phase: Angle = 0.0


class SmallObject(Settings):
    """A scatterer that is small against the wavelength, such as a lamp or a camera."""

    position: tuple[Length, Length, Length]
    """Its X, Y and Z from the positioner's centre."""
    level: Annotated[Decibels, Field(lt=0)]
    """Its echo at the positioner's centre, relative to the direct wave, for the stronger polarisation."""


class Room(Settings):
    """A rectangular room, in which each wall reflects the probe's own pattern as a curved wave."""

    size: tuple[Size, Size, Size]
    """Its width, height and length."""
    positioner: tuple[Size, Size, Size] | None = None
    """The distances of the positioner's centre from the right wall, the floor and the back wall."""
    absorber: Wall | None = None
    """The reflection of each wall that is not under 'walls'."""
    walls: dict[Annotated[WallName, AnyCase], Wall] = Field(default_factory=dict)
    scale: Annotated[float, Field(ge=0, le=100)] = 1.0
    """A factor on every wall's echo, with which a changed room can be rehearsed."""
    objects: tuple[SmallObject, ...] = ()

    def wall(self, name: WallName) -> Wall | None:
        return self.walls.get(name, self.absorber)

    def plane(self, name: WallName, distance: float) -> float:
        """Return a wall's coordinate on its axis. By default, the range lies in the middle of the room."""
        width, height, length = self.size
        axis, side = WALLS[name]
        behind = (self.positioner or (width / 2, height / 2, (length - distance) / 2))[axis]
        return self.size[axis] - behind if side > 0 else -behind

    def outside(self, distance: float) -> str | None:
        """Return a sentence on the first thing that is not inside the room, if there is one."""
        points = {"the positioner": (0.0, 0.0, 0.0), "the probe": (0.0, 0.0, distance)}
        points |= {f"object {n}": thing.position for n, thing in enumerate(self.objects, 1)}
        for what, point in points.items():
            for name, (axis, side) in WALLS.items():
                if side * (self.plane(name, distance) - point[axis]) <= 0:
                    return (
                        f"{what} is not inside the room, on the side '{name}'. Check 'size' and the positions"
                    )
        for n, thing in enumerate(self.objects, 1):
            if hypot(*thing.position[:2], thing.position[2] - distance) < _NEAREST_OBJECT:
                return f"object {n} must be at least {_NEAREST_OBJECT:g} m from the probe"
        return None

    @model_validator(mode="after")
    def _objects_stand_clear(self) -> Self:
        if any(hypot(*thing.position) < _NEAREST_OBJECT for thing in self.objects):
            raise WrongKey(
                "objects", f"each must be at least {_NEAREST_OBJECT:g} m from the positioner's centre"
            )
        return self
