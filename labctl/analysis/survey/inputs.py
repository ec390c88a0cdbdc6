"""What a survey is made from, whichever program took the scans."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.physics.survey.design import Mounting
from labctl.physics.survey.poses import Scan


@dataclass(frozen=True)
class Reference:
    """What is stated of the reference antenna, at the survey's frequencies."""

    radius: float
    """Of the sphere that holds it, about the point that is centred in the first mounting."""
    gain_dbi: FloatArray
    uncertainty_db: float
    polarisation: ComplexArray | None = None
    """Ey/Ex on boresight. Without it, the antenna is taken as pure, to within a data sheet's tolerance."""


@dataclass(frozen=True)
class ThirdAntenna:
    """The readings that give the absolute gain and polarisation."""

    radius: float
    scan: Scan
    """The third antenna on the positioner."""
    as_probe: Scan
    """The last mounting, read by the third antenna in the probe's place. Only the first channel counts."""
    thru: ComplexArray
    """``[frequency]``: the cables, joined."""


@dataclass(frozen=True)
class SurveyInput:
    """Raw transmission of one port, all through the same cables, and free of leakage, drift and mismatch."""

    frequency: FloatArray
    distance: float
    radius: float
    """Of the largest antenna to be tested."""
    reference: Reference
    mountings: Sequence[Mounting]
    scans: Sequence[Scan]
    """A double sphere for each mounting."""
    third: ThirdAntenna | None = None
    attrs: Mapping[str, Any] = field(default_factory=dict)
    """Texts and numbers for the survey's file to carry."""

    @property
    def stated_polarisation(self) -> ComplexArray:
        """Ey/Ex at each frequency, which is zero if none is stated."""
        given = self.reference.polarisation
        return np.zeros(len(self.frequency), dtype=complex) if given is None else given

    @property
    def scale_from(self) -> str:
        """What gives the absolute gain and polarisation."""
        if self.third:
            return "third antenna"
        return "data sheet" if self.reference.polarisation is None else "certificate"
