"""The pattern of a probe or a reference antenna, as spherical waves at any frequency of its band."""

from dataclasses import dataclass

import numpy as np

from labctl.arrays import BoolArray, ComplexArray, FloatArray
from labctl.physics.network.sweeps import within
from labctl.physics.waves.transmission import trimmed
from labctl.physics.waves.wave_expansion import WaveGrid, order_power, resolved_orders
from labctl.physics.waves.wave_spectrum import needed_order

# A horn 25 wavelengths across needs no more.
_MAX_ORDER = 90
_NEGLIGIBLE = 1e-11


@dataclass(frozen=True)
class RangeAntenna:
    """A pattern that looks along +z, scaled to the field 1 along x on boresight.

    Gain transfer cancels the gain and the delay of both antennas, so only their shapes are needed.
    """

    name: str
    frequency: FloatArray
    waves: ComplexArray
    """``[hand, m, n, frequency]``."""

    @classmethod
    def fit(
        cls, name: str, frequency: FloatArray, theta: FloatArray, phi: FloatArray, field: ComplexArray
    ) -> "RangeAntenna":
        """Return the waves of ``field[frequency, θ, φ, component]`` that stand above its noise."""
        grid = WaveGrid(theta, phi, min(resolved_orders(theta, phi)[0], _MAX_ORDER))
        projection, _ = grid.project(field)
        projection *= np.arange(grid.order + 1)[:, None] <= needed_order(order_power(projection), _NEGLIGIBLE)
        waves = grid.solve(trimmed(projection))
        return cls(
            name,
            frequency,
            waves / WaveGrid(np.zeros(1), np.zeros(1), grid.order).synthesise(waves)[:, 0, 0, 0],
        )

    def covers(self, frequency: FloatArray) -> BoolArray:
        """Return whether each frequency lies within the band."""
        return within(frequency, self.frequency[0], self.frequency[-1])

    def at(self, frequency: FloatArray) -> ComplexArray:
        """Return the waves at frequencies within the band, interpolated linearly."""
        place = np.interp(frequency, self.frequency, np.arange(len(self.frequency)))
        below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
        return trimmed(
            self.waves[..., below] * (1 - place + below) + self.waves[..., above] * (place - below)
        )
