"""Diagnostics of processing: notes, health checks and their grading, and the reasons for missing figures."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.arrays import FloatArray
from labctl.dataset import Check, Verdict
from labctl.decibels import amplitude_db
from labctl.errors import InputError
from labctl.support import at_frequencies as at_frequencies


@dataclass
class Findings:
    """Notes, health checks, verdicts on limits, and the reason for every figure that is missing."""

    name: str
    """The input's name in messages."""
    lenient: bool = False
    """Record a failed check instead of raising, so that a measurement always yields a result."""
    notes: list[str] = field(default_factory=list)
    health: list[Check] = field(default_factory=list)
    limits: list[Check] = field(default_factory=list)
    withheld: dict[str, str] = field(default_factory=dict)

    def refuse(self, topic: str, finding: str, advice: str) -> None:
        """Raise InputError or, if lenient, record a failed check so that the caller can skip that part."""
        if not self.lenient:
            raise InputError(f"{self.name}: {finding[0].lower()}{finding[1:]} {advice}")
        self.health.append(Check(topic, "fail", finding, advice))

    def withhold(self, variables: Iterable[str], reason: str) -> None:
        """Record why variables are absent or partly NaN. The first reason given for each is kept."""
        for name in variables:
            self.withheld.setdefault(name, reason)

    def explain_gaps(self, values: Mapping[str, NDArray[Any]], variables: Iterable[str], reason: str) -> None:
        """Record ``reason`` for each of the variables that contains a NaN."""
        self.withhold((name for name in variables if name in values and np.isnan(values[name]).any()), reason)


UNMEASURED = "Some of the patterns or S-parameters that it needs were not measured."


DEVIATIONS = 4.0
"""The margin of a check, in standard deviations. It is wide because a check takes the worst of hundreds."""


def graded(name: str, *, warns: bool, fails: bool, finding: str, advice: str) -> Check:
    """Return a check with the verdict fail, warn or pass. A passing check carries no advice."""
    if fails or warns:
        return Check(name, "fail" if fails else "warn", finding, advice)
    return Check(name, "pass", finding)


_SEVERITY: tuple[Verdict, ...] = ("not checked", "pass", "warn", "fail")


def worst(checks: Iterable[Check]) -> list[Check]:
    """Return, of the checks with each name, the one with the worst verdict."""
    kept: dict[str, Check] = {}
    for check in checks:
        if check.name not in kept or _SEVERITY.index(check.verdict) > _SEVERITY.index(
            kept[check.name].verdict
        ):
            kept[check.name] = check
    return list(kept.values())


def worst_index(values: FloatArray) -> tuple[int, ...]:
    """Return the index of the largest value that is not NaN."""
    return tuple(int(index) for index in np.unravel_index(np.nanargmax(values), values.shape))


def in_decibels(amplitude: float) -> str:
    """Format an amplitude ratio, for example as ``-40 dB``."""
    return f"{amplitude_db(amplitude):z.0f} dB"


def in_per_cent(share: float) -> str:
    """Format an upper bound on a share, for example as ``up to 0.3 %``."""
    return "less than 0.01 %" if share < 1e-4 else f"up to {float(f'{100 * share:.2g}'):g} %"


def either_pair(pairs: Iterable[tuple[int, int]]) -> str:
    """Format pairs of ports, for example as ``ports 1 and 2, or ports 3 and 4``."""
    return ", or ".join(f"ports {first} and {second}" for first, second in pairs)
