"""The ``tolerances`` section of a station file: the size of each fault that no correction removes.

Every default is typical of a working chamber, so a fault that a station says nothing about is not taken for zero.
"""

from typing import Annotated, Self

from pydantic import Field, model_validator

from labctl.config.model import Angle, Decibels, Length, Settings, WrongKey
from labctl.dataset import ERROR_SOURCES

Level = Annotated[Decibels, Field(lt=0)]
"""A level below the signal."""
Deviation = Annotated[Decibels, Field(ge=0, le=20)]
"""A standard deviation of gain."""
ReturnLoss = Annotated[Decibels, Field(gt=0)]
AngleError = Annotated[Angle, Field(ge=0)]
Displacement = Annotated[Length, Field(ge=0)]

TYPICAL_CROSS_POLAR_DB = -30.0
# Where the antenna's S-parameters were not measured, each is taken at the usual limit of a match, about −10 dB.
TYPICAL_S = 0.3


class UserTerm(Settings):
    """A source of error that the user adds to the budget. Each key is one way in which it acts, as an rms value."""

    gain: Deviation = 0.0
    """An error of gain that is common to all ports and directions."""
    port_gain: Deviation = 0.0
    """An error of gain that differs between ports. See also port_phase."""
    port_phase: AngleError = 0.0
    pointing: AngleError = 0.0
    """A turn of the antenna about each axis."""
    stray: Level | None = None
    """The level of a stray wave, relative to the direct wave."""
    s: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """An addition to each S-parameter."""


class Tolerances(Settings):
    """Residual errors that no correction removes, for the uncertainty budget. Each is an rms value."""

    alignment: AngleError = 0.1
    cable_phase: AngleError = 1.0
    """The change of a cable's phase as it flexes or is reconnected."""
    reflectivity: Level = -25.0
    """The level of all the chamber's echoes together, where they are not gated."""
    early_echoes: Level = -27.0
    """The level of the echoes that come too soon to gate. It counts as no more than 'reflectivity'."""
    support: Level = -40.0
    """The level of what the mast scatters and the cables radiate."""
    load_return_loss: ReturnLoss = 20.0
    """The return loss of the loads and of idle switch ports."""
    cable_return_loss: ReturnLoss = 15.0
    """The return loss seen looking into a range cable."""
    probe_cross_polar: Level = TYPICAL_CROSS_POLAR_DB
    leakage: Level = -45.0
    """The level of what bypasses the antennas, relative to the peak signal."""
    crosstalk: Level = -60.0
    """The level at which a switch passes a route that is not selected."""
    switch_repeatability: Deviation = 0.02
    compression: Deviation = 0.05
    """The receiver's departure from linearity, over the range of the signal."""
    drift: Deviation = 0.1
    """The change of a path's gain in 15 to 60 minutes that no drift check watches. Its phase changes as much."""
    axis_intersection: Displacement | None = None
    """How far the axes miss each other. By default 1 mm, or a hundredth of a wavelength if that is less."""
    centring: Displacement | None = None
    """How far the antenna is from its intended place, along each axis. The default is that of axis_intersection."""
    phase_centre: Displacement | None = None
    """The uncertainty of a horn's phase centre. By default 100 mm, or 10 mm where it is given and corrected."""
    multiple_reflections: Level | None = None
    """The level of the wave that bounces between the two antennas. By default it follows from their gains."""
    terms: dict[Annotated[str, Field(min_length=1, max_length=60)], UserTerm] = Field(default_factory=dict)
    """Further sources of error, by name."""

    @property
    def sources(self) -> list[str]:
        """The names of the budget's sources: the built-in ones, then the user's."""
        return [*ERROR_SOURCES, *self.terms]

    @model_validator(mode="after")
    def _check_terms(self) -> Self:
        for name, term in self.terms.items():
            if name in ERROR_SOURCES:
                raise WrongKey("terms", f"the budget has a source '{name}' already. Choose another name")
            if term == UserTerm():
                raise WrongKey("terms", f"'{name}' has no size. Give one, such as {{gain: 0.1 dB}}")
        return self


class ArchiveTolerances(Tolerances):
    """The recipe's ``tolerances``: the station's, and two figures that a run has from elsewhere."""

    reference_gain: Deviation = 0.3
    """The standard uncertainty of the reference antenna's gain."""
    noise: Level | None = None
    """The level of the noise on each reading, relative to the peak signal."""
