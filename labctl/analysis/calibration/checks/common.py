"""The result of a check on a run's first points, and the measures that those checks share."""

from dataclasses import dataclass

import numpy as np

from labctl.arrays import ComplexArray
from labctl.dataset import Check


@dataclass(frozen=True)
class Finding:
    check: Check
    spoiled: tuple[int, ...] = ()
    """The blocks to measure again once the fault is mended."""


def rms(values: ComplexArray) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def amplitude_db(amplitude: float, reference: float = 1.0) -> float:
    """Return 20·log₁₀ of an amplitude ratio, with a floor of −100 dB."""
    return float(20 * np.log10(max(amplitude / max(reference, 1e-30), 1e-5)))
