"""What the checks share: their margin over the stated uncertainty, their verdicts and their words."""

from collections.abc import Iterable

import numpy as np

from labctl.arrays import FloatArray
from labctl.dataset import Check

DEVIATIONS = 4.0
"""A check looks at hundreds of values, so the worst of them may lie this many standard deviations out."""


def graded(name: str, *, warns: bool, fails: bool, finding: str, advice: str) -> Check:
    """Return a check, which needs no advice if it passes."""
    if fails or warns:
        return Check(name, "fail" if fails else "warn", finding, advice)
    return Check(name, "pass", finding)


def worst_place(values: FloatArray) -> tuple[int, ...]:
    """Return the index of the largest value that is not NaN."""
    return tuple(int(index) for index in np.unravel_index(np.nanargmax(values), values.shape))


def in_decibels(amplitude: float) -> str:
    """Return, for example, ``-40 dB``."""
    return f"{20 * np.log10(max(amplitude, 1e-5)):z.0f} dB"


def either_pair(pairs: Iterable[tuple[int, int]]) -> str:
    """Return, for example, ``ports 1 and 2, or ports 3 and 4``."""
    return ", or ".join(f"ports {first} and {second}" for first, second in pairs)
