"""What the simulated chamber needs to know of any antenna."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from labctl.arrays import BoolArray, ComplexArray, FloatArray
from labctl.dataset import network_data, pattern_data
from labctl.sim.antenna.harmonics import Harmonics
from labctl.sim.antenna.sphere import unit_vectors

if TYPE_CHECKING:
    import xarray as xr

FarField = Callable[[FloatArray], ComplexArray]
"""From unit vectors ``[k, xyz]`` to the field ``[frequency, port, k, xyz]``, whose square is realised gain."""


class Antenna(ABC):
    """S-parameters and patterns at any frequency and direction, with every port in 50 ohm."""

    name: str
    ports: int
    s_band: tuple[float, float] | None
    """In hertz, and None if it has no S-parameters."""
    pattern_band: tuple[float, float] | None
    centre_frequency: float | None
    """The frequency that is typical of its patterns."""
    notes: tuple[str, ...] = ()
    """What had to be assumed."""
    on_ground = False
    beams: tuple[float, ...] = ()
    """The angle of each beam to which it can be switched, in degrees from z towards x."""

    @abstractmethod
    def s(self, frequencies: ArrayLike) -> ComplexArray:
        """Return ``[frequency, port_out, port_in]``."""

    @abstractmethod
    def pattern(self, frequencies: ArrayLike) -> FarField:
        """Return the patterns. Outside ``pattern_band`` they are fit for guard bands, but not for results."""

    @abstractmethod
    def harmonics(self, frequencies: ArrayLike) -> tuple[Harmonics, ComplexArray | None]:
        """Return some shapes and their ``mix[frequency, port, shape]``, or the patterns themselves if fewer."""

    @abstractmethod
    def covers(self, theta: ArrayLike, phi: ArrayLike) -> BoolArray:
        """Return the directions for which there is an answer. The angles are in degrees, and broadcast."""

    @abstractmethod
    def radius(self, frequencies: ArrayLike) -> float | None:
        """Return the radius in metres of what radiates at these frequencies, if that is known."""

    def with_beam(self, number: int) -> "Antenna":
        """Return it switched to one of its ``beams``, counted round from 0. One without beams stays as it is."""
        return self

    def sampled(self, frequencies: ArrayLike, theta: ArrayLike, phi: ArrayLike) -> "xr.Dataset":
        """Return the data set of a perfect measurement on this grid, with NaN where there is no answer."""
        vectors = unit_vectors(theta, phi)
        field = self.pattern(frequencies)(vectors[:, :, 0].reshape(-1, 3))
        field = field.reshape(*field.shape[:2], *vectors.shape[:2], 3)
        components = np.einsum("fntpx,tpcx->fntpc", field, vectors[:, :, 1:])
        components[:, :, ~self.covers(np.reshape(theta, (-1, 1)), phi)] = np.nan
        patterns = pattern_data(frequencies, theta, phi, components, "realised_gain")
        return patterns.assign(network_data(frequencies, self.s(frequencies)))


def as_hertz(frequencies: ArrayLike) -> FloatArray:
    return np.atleast_1d(np.asarray(frequencies, dtype=float))
