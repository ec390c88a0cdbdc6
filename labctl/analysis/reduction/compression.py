"""The compression of an active antenna's amplifier, from the same sweeps at two power levels."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from labctl.analysis.diagnostics import DEVIATIONS
from labctl.analysis.reduction.raw import RawSweeps, Sample, noise_power
from labctl.campaign.plan.purposes import Purpose


@dataclass(frozen=True)
class Compression:
    """How far the gain on one range cable is below its value for small signals."""

    port: int
    cable: int
    power_dbm: float
    level: float
    """The rms of what the analyser read."""
    loss_db: float
    uncertainty_db: float
    """The most that noise would add to ``loss_db``."""

    def at(self, level: float) -> "Compression":
        """Return what a stronger signal would meet. While it is slight, compression in dB grows as the power."""
        growth = max(level / self.level, 1.0) ** 2
        return Compression(
            self.port, self.cable, self.power_dbm, level, growth * self.loss_db, growth * self.uncertainty_db
        )

    @property
    def certain_db(self) -> float:
        return max(abs(self.loss_db) - self.uncertainty_db, 0.0)


def measured_compression(raw: RawSweeps, step: int, peaks: Mapping[int, float]) -> list[Compression]:
    """Return each port's compression where its signal is strongest, or at the ``peaks`` of its cable's readings."""
    measured = {
        found.index: found for found in raw.measured(Purpose.COMPRESSION, step) if found.index in raw.done
    }
    planned = [
        at
        for at, block in enumerate(raw.blocks)
        if (block.purpose, block.step) == (Purpose.COMPRESSION, step)
    ]
    found: list[Compression] = []
    for first, second in zip(planned[::2], planned[1::2], strict=True):
        if (full := measured.get(first)) and (lower := measured.get(second)):
            power_dbm, ports = full.block.stimulus.power_dbm, dict(full.block.hookup.cables)
            share = 1 - 10 ** ((lower.block.stimulus.power_dbm - power_dbm) / 10)
            found += [
                Compression(
                    ports[a.cable],
                    a.cable,
                    power_dbm,
                    float(np.sqrt(np.mean(np.abs(a.mean) ** 2))),
                    *np.divide(_rise_at_less_power(a, b), share),
                )
                for a, b in zip(full.samples, lower.samples, strict=True)
                if a.mean.any()
            ]
    strongest = {one.port: one for one in sorted(found, key=lambda one: one.level)}
    # The input of a transmitting antenna's amplifier is the same in every direction.
    reached = {} if raw.planned_steps[step].transmits else peaks
    return [one.at(reached.get(one.cable, 0.0)) for one in strongest.values()]


def _rise_at_less_power(full: Sample, lower: Sample) -> tuple[float, float]:
    """Return how many dB the reading rises at the lower power, and the most that noise would explain."""
    strength = np.sum(np.abs(full.mean) ** 2)
    ratio = abs(np.vdot(full.mean, lower.mean)) / strength
    noise = (noise_power([full]).mean() + noise_power([lower]).mean()) / len(full.sweeps)
    deviation = np.sqrt(noise / 2 / strength)
    return float(20 * np.log10(max(ratio, 1e-5))), float(20 / np.log(10) * DEVIATIONS * deviation)
