"""The antennas at the two ends of the simulated range, and the errors with which an operator mounts them."""

from collections.abc import Callable
from dataclasses import dataclass
from dataclasses import field as default_field

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.sim.antenna.harmonics import Harmonics
from labctl.sim.rays import rotation
from labctl.sim.settings import MountingError

Polarisation = tuple[complex, complex]
"""The weights of an antenna as it stands, and of the same one turned by 90°."""


@dataclass(frozen=True)
class MountedAntenna:
    """The antenna on the positioner."""

    field: Callable[[FloatArray], ComplexArray]
    """From directions ``[k, xyz]`` to its far field ``[frequency, port, k, xyz]``."""
    harmonics: Callable[[], tuple[Harmonics, ComplexArray | None]]
    """Returns its shapes, and their ``mix[frequency, port, shape]`` unless they are the patterns in that order."""
    origin: tuple[float, float, float]
    """Where its patterns' phase is counted from, relative to the positioner's centre."""
    axes: FloatArray = default_field(default_factory=lambda: np.eye(3))
    """Its own axes as columns, in those of the positioner's top."""
    on_ground: bool = False


@dataclass(frozen=True)
class SourceAntenna:
    """The antenna at the far end of a range that is not a compact one."""

    pattern: Harmonics
    """It looks along z and is polarised along x, with one shape for each frequency, and 1 on boresight."""
    distance: float
    """The station's distance, at which Friis's factor and the echoes' levels are counted."""
    position: FloatArray
    """Where its patterns' phase is counted from, relative to the positioner's centre."""


@dataclass(frozen=True)
class Misplacement:
    """How one mounting differs from what the operator was asked for."""

    shift: FloatArray
    turn: FloatArray
    """A rotation matrix."""
    connection: complex
    """The change of the cable's transmission with this connection."""

    @classmethod
    def draw(cls, random: np.random.Generator, error: MountingError) -> "Misplacement":
        shift = random.normal(0, error.position, 3)
        x, y, z = map(rotation, "xyz", random.normal(0, error.angle, 3))
        gain, phase = random.normal(size=2) * (error.connection.gain, error.connection.phase)
        return cls(shift, x @ y @ z, complex(10 ** (gain / 20) * np.exp(1j * np.radians(phase))))


EXACT = Misplacement(np.zeros(3), np.eye(3), 1.0)
