"""Diagnostics of processing: notes, health checks and their grading, and the reasons for missing figures."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.arrays import BoolArray, FloatArray
from labctl.dataset import Check, Verdict
from labctl.decibels import amplitude_db
from labctl.errors import InputError
from labctl.physics.pattern.sphere import Grid
from labctl.units import format_frequency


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


def at_frequencies(frequency: FloatArray, chosen: BoolArray | np.bool_) -> str:
    """Return, for example, ``at 900 MHz`` or ``at 12 frequencies from 700 MHz to 755 MHz``."""
    picked = [format_frequency(float(value)) for value in frequency[chosen]]
    if len(picked) <= 3:
        return f"at {', '.join(picked)}"
    return f"at {len(picked)} frequencies from {picked[0]} to {picked[-1]}"


NOT_PASSIVE = "It holds only for a passive antenna, and this one is active."
UNMEASURED = "Some of the patterns or S-parameters that it needs were not measured."


def describe_coverage(grid: Grid) -> str:
    """Return a phrase that says how a grid fails to cover the sphere, with a remedy if there is one."""
    if not grid.is_surface:
        return "the directions are cuts or a sector, or more than 30° apart in theta or 45° in phi"
    hint = grid.covers(90) and grid.theta[-1] < 91
    return f"theta runs only from {grid.theta[0]:g}° to {grid.theta[-1]:g}°" + (
        ". If nothing radiates below the horizon, add 'infinite_ground: true' to the recipe" if hint else ""
    )


def needs_sphere(grid: Grid) -> str:
    """Return the reason why this grid cannot be integrated over the sphere."""
    return f"It needs the whole sphere, but {describe_coverage(grid)}."


def needs_realised_gain(scale: str) -> str:
    """Return the reason why patterns on this scale give no absolute figure."""
    return f"The patterns' scale is '{scale}', not realised gain."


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


def either_pair(pairs: Iterable[tuple[int, int]]) -> str:
    """Format pairs of ports, for example as ``ports 1 and 2, or ports 3 and 4``."""
    return ", or ".join(f"ports {first} and {second}" for first, second in pairs)
