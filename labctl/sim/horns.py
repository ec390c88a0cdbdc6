"""Simulated horns: the probe, and the reference antenna of known gain."""

from dataclasses import dataclass

import numpy as np

from labctl.arrays import SPEED_OF_LIGHT, ComplexArray, FloatArray

GainTable = tuple[tuple[float, float], ...]

# (hertz, dBi). The data sheet of the reference on a station that has 'gain: simulated'.
REFERENCE_GAIN: GainTable = ((10e6, 4.0), (500e6, 6.0), (2e9, 9.5), (8e9, 12.0), (40e9, 14.0), (120e9, 15.0))
PROBE_GAIN: GainTable = ((10e6, 7.0), (1e9, 9.0), (120e9, 15.0))

_BACK_LOBE = 0.05
_FEED_DELAY = 0.8e-9
_REFLECTION = 0.1


@dataclass(frozen=True)
class Horn:
    """A linearly polarised horn that looks along z."""

    gain: GainTable
    error_db: float = 0.0
    turn: float = 0.0
    """The rotation of its polarisation from x towards y, in degrees."""
    offset: tuple[float, float] = (0.0, 0.0)

    def amplitude(self, frequencies: FloatArray) -> ComplexArray:
        """Return its field at boresight."""
        gain_db = np.interp(frequencies, *np.transpose(self.gain)) + self.error_db
        return np.asarray(10 ** (gain_db / 20) * np.exp(-2j * np.pi * frequencies * _FEED_DELAY))

    def s(self, frequencies: FloatArray) -> ComplexArray:
        return np.asarray(_REFLECTION * np.exp(-4j * np.pi * frequencies * _FEED_DELAY + 1j)[:, None, None])

    def field(self, frequencies: FloatArray, directions: FloatArray) -> ComplexArray:
        """Return the Cartesian field ``[frequency, 1, direction, 3]``, purely co-polar by Ludwig 3."""
        along = np.array([np.cos(np.radians(self.turn)), np.sin(np.radians(self.turn)), 0])
        forward = np.maximum(1 + directions[:, 2], 1e-9)
        co_polar = along - ((directions @ along) / forward)[:, None] * (directions + np.array([0, 0, 1]))
        peak = self.amplitude(frequencies)[:, None]
        # The beam ((1 + cos θ)/2)^q has a directivity of 2q + 1.
        beam = _BACK_LOBE + (1 - _BACK_LOBE) * (forward / 2) ** (np.maximum(np.abs(peak) ** 2 - 1, 0) / 2)
        nearer = np.outer(frequencies / SPEED_OF_LIGHT, directions[:, :2] @ self.offset)
        return np.asarray((peak * beam * np.exp(2j * np.pi * nearer))[:, None, :, None] * co_polar)
