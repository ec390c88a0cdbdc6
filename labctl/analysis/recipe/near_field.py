"""The recipe's keys ``near_field`` and ``grid_step``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from labctl.analysis.diagnostics import at_frequencies
from labctl.analysis.recipe.values import File
from labctl.arrays import FloatArray
from labctl.config.model import Angle, Length, Settings, WrongKey
from labctl.errors import InputError
from labctl.units import format_span

if TYPE_CHECKING:
    from labctl.physics.waves.range_antenna import RangeAntenna


def _divides_half_turn(step: float) -> float:
    if abs(180 / step - round(180 / step)) > 1e-6:
        raise ValueError("give a step that divides 180°, such as 1, 2 or 2.5")
    return step


GridStep = Annotated[Angle, Field(ge=0.1, le=30), AfterValidator(_divides_half_turn)]


class NearField(Settings):
    """The range on which the patterns were measured, for the transformation to the far field."""

    distance: Annotated[Length, Field(gt=0, le=1e4)]
    """From the centre of rotation to the origin of the probe's pattern."""
    radius: Annotated[Length, Field(gt=0)] | None = None
    """Of the sphere about the centre of rotation that holds the antenna. By default the data gives the order."""
    probe: File | None = None
    """The probe's far field, looking along +z and polarised along x. By default it is a Hertzian dipole."""
    reference: File | None = None
    """The same for the reference antenna, about the centre of rotation. By default it is a point source there."""

    @model_validator(mode="after")
    def _probe_is_outside(self) -> Self:
        if self.radius and self.radius >= self.distance:
            raise WrongKey(
                "radius", "the radius must be less than the distance. A length with no unit is in metres"
            )
        return self

    def files(self) -> list[str]:
        """Return the names of the pattern files."""
        return [name for name in (self.probe, self.reference) if name]

    def patterns(self, frequency: FloatArray) -> "tuple[RangeAntenna | None, RangeAntenna | None]":
        """Return the probe and the reference antenna, or raise InputError if one misses a frequency."""
        return _read_pattern(self.probe, frequency), _read_pattern(self.reference, frequency)


def _read_pattern(name: str | None, frequency: FloatArray) -> "RangeAntenna | None":
    if name is None:
        return None
    from labctl.formats.range_antenna import read_range_antenna

    antenna = read_range_antenna(Path(name))
    if (outside := ~antenna.covers(frequency)).any():
        raise InputError(
            f"{name} covers {format_span(antenna.frequency)}, but there are patterns "
            f"{at_frequencies(frequency, outside)}. Give a file that covers those."
        )
    return antenna
