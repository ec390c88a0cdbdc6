"""What processing has to tell the user: notes, checks, and the reasons why a figure is missing."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.arrays import BoolArray, FloatArray
from labctl.dataset import Check
from labctl.errors import InputError
from labctl.physics.sphere import Grid
from labctl.units import format_frequency


@dataclass
class Findings:
    """Notes, health checks, verdicts on limits, and the reason for every figure that is missing."""

    name: str
    """What messages call the input."""
    lenient: bool = False
    """Withhold what would otherwise be refused, because a measurement must yield what it can."""
    notes: list[str] = field(default_factory=list)
    health: list[Check] = field(default_factory=list)
    limits: list[Check] = field(default_factory=list)
    withheld: dict[str, str] = field(default_factory=dict)

    def refuse(self, topic: str, finding: str, advice: str) -> None:
        """Raise, or if lenient, record a failed check; the caller then does without."""
        if not self.lenient:
            raise InputError(f"{self.name}: {finding[0].lower()}{finding[1:]} {advice}")
        self.health.append(Check(topic, "fail", finding, advice))

    def withhold(self, variables: Iterable[str], reason: str) -> None:
        """Record why variables are absent, or partly NaN. The first reason given for each stands."""
        for name in variables:
            self.withheld.setdefault(name, reason)

    def explain_gaps(self, values: Mapping[str, NDArray[Any]], variables: Iterable[str], reason: str) -> None:
        """Record the reason for those of the variables that have a NaN."""
        self.withhold((name for name in variables if name in values and np.isnan(values[name]).any()), reason)


def at_frequencies(frequency: FloatArray, chosen: BoolArray | np.bool_) -> str:
    """Return, for example, ``at 900 MHz`` or ``at 12 frequencies from 700 MHz to 755 MHz``."""
    picked = [format_frequency(float(value)) for value in frequency[chosen]]
    if len(picked) <= 3:
        return f"at {', '.join(picked)}"
    return f"at {len(picked)} frequencies from {picked[0]} to {picked[-1]}"


UNMEASURED = "Some of the patterns or S-parameters that it needs were not measured."


def describe_coverage(grid: Grid) -> str:
    """Return what is wrong with a grid that does not fill the sphere, and the cure."""
    if not grid.is_surface:
        return "the directions are cuts or a sector, or more than 30° apart in theta or 45° in phi"
    hint = grid.covers(90) and grid.theta[-1] < 91
    return f"theta runs only from {grid.theta[0]:g}° to {grid.theta[-1]:g}°" + (
        ". If nothing radiates below the horizon, add 'infinite_ground: true' to the recipe" if hint else ""
    )


def needs_sphere(grid: Grid) -> str:
    """Return why these directions give no integral over the sphere."""
    return f"It needs the whole sphere, but {describe_coverage(grid)}."


def needs_realised_gain(scale: str) -> str:
    """Return why patterns on this scale give no absolute figure."""
    return f"The patterns' scale is '{scale}', not realised gain."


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
