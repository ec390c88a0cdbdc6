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
