"""A simulated antenna with an amplifier on each of its ports."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from labctl.arrays import BoolArray, ComplexArray
from labctl.config.stand_in import SimulatedAmplifier
from labctl.sim.antenna.base import Antenna, FarField, as_hertz
from labctl.sim.antenna.harmonics import Harmonics

# The amplifiers present 50 ohm to the antenna, and this reflection to the cables.
_REFLECTION = 0.2
_REVERSE_GAIN = 10 ** (-40 / 20)
# With y² = x²/(1 + k·x²/P), this k gives 1 dB of compression where the output y² is P.
_ONE_DB = 1 - 10**-0.1


class AmplifiedAntenna(Antenna):
    """Its patterns are those for small signals in the amplifiers' direction."""

    def __init__(self, antenna: Antenna, amplifier: SimulatedAmplifier) -> None:
        self._antenna, self._amplifier = antenna, amplifier
        self._gain = 10 ** (amplifier.gain / 20)
        self.name = f"{antenna.name} with {amplifier.gain:g} dB of amplifier"
        self.ports, self.beams, self.notes = antenna.ports, antenna.beams, antenna.notes
        self.s_band, self.pattern_band = antenna.s_band, antenna.pattern_band
        self.centre_frequency, self.on_ground = antenna.centre_frequency, antenna.on_ground
        self._steered: dict[int, Antenna] = {}

    def s(self, frequencies: ArrayLike) -> ComplexArray:
        return np.tile(_REFLECTION * np.eye(self.ports, dtype=complex), (len(as_hertz(frequencies)), 1, 1))

    def pattern(self, frequencies: ArrayLike) -> FarField:
        passive = self._antenna.pattern(frequencies)
        return lambda directions: self._gain * passive(directions)

    def harmonics(self, frequencies: ArrayLike) -> tuple[Harmonics, ComplexArray | None]:
        shapes, mix = self._antenna.harmonics(frequencies)
        return replace(shapes, terms=self._gain * shapes.terms), mix

    def covers(self, theta: ArrayLike, phi: ArrayLike) -> BoolArray:
        return self._antenna.covers(theta, phi)

    def radius(self, frequencies: ArrayLike) -> float | None:
        return self._antenna.radius(frequencies)

    def with_beam(self, number: int) -> Antenna:
        if number not in self._steered:
            self._steered[number] = AmplifiedAntenna(self._antenna.with_beam(number), self._amplifier)
        return self._steered[number]

    def large_signal(self, sent: ComplexArray, received: ComplexArray, *, transmitting: bool) -> ComplexArray:
        """Return the factor by which a port departs from its pattern.

        The waves are in √mW: ``sent`` into the port if it transmits, else what it would have ``received`` if linear.
        """
        if transmitting != bool(self._amplifier.transmits):
            return np.full_like(sent, _REVERSE_GAIN / self._gain)
        output = np.abs(self._gain * sent if transmitting else received) ** 2
        return np.asarray(1 / np.sqrt(1 + _ONE_DB * output / 10 ** (self._amplifier.p1db / 10)), complex)
