"""Simulated horns: the probe, and the reference antenna of known gain."""

from dataclasses import dataclass, replace

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.sim.antenna.base import Antenna
from labctl.sim.antenna.harmonics import HANDS, Harmonics
from labctl.sim.horns import GainTable

_BORESIGHT = np.array([[0.0, 0.0, 1.0]])
_BACK_LOBE = 0.05
_FEED_DELAY = 0.8e-9
_REFLECTION = 0.1
# The share of the incident power that is radiated, which leaves room for the mismatch and a cross-polar part.
_EFFICIENCY = 0.9
# The other hand's share of the odd and the even degrees. It gives unequal E- and H-planes, and a back lobe.
_OTHER_HAND = (0.15 - 0.08j, 0.15 + 0.08j)
# The widths of the spectrum of degrees. They give directivities from 4.6 to 34 dBi.
_WIDTHS = np.geomspace(0.6, 36.0, 400)
_DEGREES_PER_WIDTH = 3.4


@dataclass(frozen=True)
class Horn:
    """A horn that looks along z and is polarised along x, with its phase centre at the origin."""

    gain: GainTable
    error_db: float = 0.0
    pattern: Antenna | None = None
    """The shape of its beam, if that is not the built-in one."""
    reflection: complex = _REFLECTION

    def amplitude(self, frequencies: FloatArray) -> ComplexArray:
        """Return its field at boresight."""
        gain_db = np.interp(frequencies, *np.transpose(self.gain)) + self.error_db
        return np.asarray(10 ** (gain_db / 20) * np.exp(-2j * np.pi * frequencies * _FEED_DELAY))

    def s(self, frequencies: FloatArray) -> ComplexArray:
        return np.asarray(
            self.reflection * np.exp(-4j * np.pi * frequencies * _FEED_DELAY + 1j)[:, None, None]
        )

    def beam(self, frequencies: FloatArray) -> Harmonics:
        """Return its pattern over its boresight field, with one shape for each frequency.

        The built-in beam's degrees have a Gaussian spectrum, as wide as the gain needs.
        """
        if self.pattern:
            shapes, mix = self.pattern.harmonics(frequencies)
            shapes = shapes if mix is None else shapes.mixed(mix[:, 0])
            return replace(shapes, terms=shapes.terms / shapes.field(_BORESIGHT)[:, :, :1])
        directivities = 1 / _gaussian_beams(_WIDTHS).powers.sum(axis=(0, 2, 3))
        wanted = np.abs(self.amplitude(frequencies)) ** 2 / _EFFICIENCY
        return _gaussian_beams(np.interp(wanted, directivities, _WIDTHS))

    def ideal_field(self, frequencies: FloatArray, directions: FloatArray) -> ComplexArray:
        """Return a field ``[frequency, 1, direction, 3]`` that is purely co-polar by Ludwig 3.

        It has no near field, so it serves compact ranges alone. Stored plane-wave runs resume with it.
        """
        forward = np.maximum(1 + directions[:, 2], 1e-9)
        co_polar = np.array([1, 0, 0]) - (directions[:, 0] / forward)[:, None] * (directions + _BORESIGHT)
        peak = self.amplitude(frequencies)[:, None]
        # The beam ((1 + cos θ)/2)^q has a directivity of 2q + 1.
        beam = _BACK_LOBE + (1 - _BACK_LOBE) * (forward / 2) ** (np.maximum(np.abs(peak) ** 2 - 1, 0) / 2)
        return np.asarray((peak * beam)[:, None, :, None] * co_polar)


def _gaussian_beams(widths: FloatArray) -> Harmonics:
    n = np.arange(1, int(_DEGREES_PER_WIDTH * widths.max()) + 2)[:, None]
    spectrum = (2 * n + 1) * np.exp(-(n * (n + 1) - 2) / widths**2)
    same = spectrum / spectrum.sum(axis=0) / np.sqrt(2)
    other = same * np.where(n % 2, *_OTHER_HAND)
    return Harmonics(np.moveaxis(np.array([[same, other], [other, same]]), (0, 1), (2, 3)), HANDS)
