"""Simulated cables and loads, each with its own random loss, delay and drift."""

from dataclasses import dataclass

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.sim.settings import Change

_HOUR = 3600.0


@dataclass(frozen=True)
class Phasor:
    """A reflection or leakage term, with constant magnitude and a fixed delay."""

    size: float
    delay: float
    phase: float

    @classmethod
    def draw(
        cls, random: np.random.Generator, level_db: float | None, delays: tuple[float, float]
    ) -> "Phasor":
        size = 0.0 if level_db is None else 10 ** (-abs(level_db) / 20)
        return cls(size, random.uniform(*delays), random.uniform(0, 2 * np.pi))

    def __call__(self, frequencies: FloatArray) -> ComplexArray:
        return np.asarray(self.size * np.exp(1j * (self.phase - 2 * np.pi * frequencies * self.delay)))


@dataclass(frozen=True)
class CableDrift:
    """Thermal cable drift: two slow sinusoids whose maximum joint slope is the stated change per hour."""

    rates: FloatArray
    phases: FloatArray
    nepers: FloatArray
    radians: FloatArray

    @classmethod
    def draw(cls, random: np.random.Generator, hourly: Change) -> "CableDrift":
        rates = 2 * np.pi / (_HOUR * np.array([random.uniform(1.2, 2.5), random.uniform(5, 12)]))
        shares = np.array([0.4, 0.6]) / (rates * _HOUR)
        nepers, radians = (shares * random.choice([-1, 1], 2) for _ in range(2))
        phases = random.uniform(0, 2 * np.pi, 2)
        return cls(rates, phases, nepers * hourly.gain * np.log(10) / 20, radians * np.radians(hourly.phase))

    def __call__(self, elapsed: float, relative_frequency: FloatArray) -> ComplexArray:
        """Return the log of the factor. A change of length turns the phase in proportion to frequency."""
        waves = np.sin(self.rates * elapsed + self.phases) - np.sin(self.phases)
        return np.asarray(waves @ self.nepers + 1j * (waves @ self.radians) * relative_frequency)


@dataclass(frozen=True)
class Cable:
    loss_db_at_1_ghz: float
    delay: float
    drift: CableDrift
    flex: FloatArray
    """The share of its change of phase that each of the antenna's two axes brings."""

    @classmethod
    def draw(cls, random: np.random.Generator, number: int, hourly: Change) -> "Cable":
        length = 1 + number % 4 + random.uniform(0, 0.7)
        share = random.uniform(0.2, 0.8)
        flex = np.array([share, 1 - share]) * random.choice([-1, 1], 2)
        return cls(0.9 * length, 8e-9 * length, CableDrift.draw(random, hourly), flex)

    def transmission(self, frequencies: FloatArray) -> ComplexArray:
        loss = 10 ** (-self.loss_db_at_1_ghz * np.sqrt(frequencies / 1e9) / 20)
        return np.asarray(loss * np.exp(-2j * np.pi * frequencies * self.delay))
