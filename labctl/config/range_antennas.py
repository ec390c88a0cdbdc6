"""The sections of a station file that describe its antennas. A run stores them for its processing."""

from typing import Annotated, Literal

from pydantic import Field

from labctl.config.model import AnyCase, Decibels, Frequency, Length, Settings
from labctl.config.tolerances import TYPICAL_CROSS_POLAR_DB, Level


class Probe(Settings):
    """The probe: the antenna at the far end of the range. It transmits, unless the antenna under test does."""

    vna_port: Annotated[int, Field(ge=1)] = 1
    polarisation: Annotated[Literal["horizontal", "vertical"], AnyCase] | None = None
    """That of a fixed probe, which has no axis and no routes."""
    band: tuple[Frequency, Frequency] | None = None
    pattern: str | None = None
    """A file of its far field, looking along +z and polarised along x. The distance counts to its origin."""


class Reference(Settings):
    """The linearly polarised antenna of known gain that calibrates each path."""

    name: str = "reference antenna"
    gain: str | Annotated[list[tuple[Frequency, Decibels]], Field(min_length=1)] = "simulated"
    """Realised gain: [frequency, dBi] pairs, or the name of a table file."""
    uncertainty: Annotated[Decibels, Field(ge=0)] = 0.3
    """The standard uncertainty of the gain, from the antenna's calibration certificate."""
    cross_polar: Level = TYPICAL_CROSS_POLAR_DB
    """Its cross-polar level on its axis. The polarisation correction trusts it no further than this."""
    offset: tuple[Length, Length] | None = None
    """The x and y offset from the roll axis. With it, a run verifies each axis's direction of rotation."""
    pattern: str | None = None
    """A file of its far field, looking along +z and polarised along x, about the centre of rotation."""
    phase_centre: Length | None = None
    """How far its phase centre lies in front of the centre of rotation. Its pattern, if given, includes that."""
    every_cable: bool = False
    """Connect it to each switched range cable in turn, and never drive one directly, as when it has an amplifier."""
    polarisation: str | Annotated[list[tuple[Frequency, float, float]], Field(min_length=1)] | None = None
    """Its Ey/Ex on its axis, for a survey: [frequency, real, imaginary] rows, or the name of a table file."""
    radius: Annotated[Length, Field(gt=0, le=10)] | None = None
    """Of the smallest sphere about its centre that holds it, for a survey. By default it follows from the gain."""


class ThirdAntenna(Settings):
    """Any linearly polarised antenna with little back radiation. With it, a survey measures the reference's gain."""

    name: str = "third antenna"
    radius: Annotated[Length, Field(gt=0, le=10)] | None = None
    """Of the smallest sphere about its centre that holds it. By default that of the reference antenna."""
    pad: Annotated[Decibels, Field(ge=0)] = 0.0
    """The attenuator used while the two cables are joined. Its error becomes one of every gain, by half."""
