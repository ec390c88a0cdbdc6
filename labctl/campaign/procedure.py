"""The procedure file: what to measure."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from labctl.config.model import (
    Angle,
    AnyCase,
    Bandwidth,
    Decibels,
    Frequency,
    Length,
    PowerDbm,
    Settings,
    WrongKey,
)

MOST_VALUES = 100_001
Count = Annotated[int, Field(ge=1, le=MOST_VALUES)]


class _Span(Settings):
    start: float
    stop: float
    step: float | None = None
    points: Count | None = None

    def values(self) -> list[float]:
        count = self.points or round((self.stop - self.start) / (self.step or 1)) + 1
        return [float(f"{value:.13g}") for value in np.linspace(self.start, self.stop, count).round(9)]

    @model_validator(mode="after")
    def _evenly_divided(self) -> Self:
        if (self.step is None) == (self.points is None):
            raise WrongKey("start", "give either 'step' or 'points' with start and stop")
        if self.stop < self.start:
            raise WrongKey("stop", "stop is below start. Exchange them")
        if self.points == 1 and self.stop > self.start:
            raise WrongKey("points", "one point cannot reach from start to stop. Give more, or a list")
        if self.step is not None:
            if self.step <= 0 or (steps := (self.stop - self.start) / self.step) >= MOST_VALUES:
                raise WrongKey("step", f"the step must be above zero and give at most {MOST_VALUES} values")
            if abs(steps - round(steps)) > 1e-6:
                raise WrongKey("step", "the step does not divide the span from start to stop. Change one")
        return self


class FrequencySpan(_Span):
    """Evenly spaced frequencies."""

    start: Frequency
    stop: Frequency
    step: Bandwidth | None = None


class AngleSpan(_Span):
    """Evenly spaced angles."""

    start: Angle
    stop: Angle
    step: Angle | None = None


_SpanOrList = Discriminator(lambda value: "(span)" if isinstance(value, dict | _Span) else "(list)")
_Listed = BeforeValidator(lambda value: [value] if isinstance(value, str | int | float) else value)
_Some = Field(min_length=1, max_length=MOST_VALUES)
Frequencies = Annotated[
    Annotated[FrequencySpan, Tag("(span)")] | Annotated[list[Frequency], _Some, _Listed, Tag("(list)")],
    _SpanOrList,
]
Angles = Annotated[
    Annotated[AngleSpan, Tag("(span)")] | Annotated[list[Angle], _Some, _Listed, Tag("(list)")],
    _SpanOrList,
]


def values(given: _Span | list[float]) -> tuple[float, ...]:
    """Return the distinct values of a span or a list, ascending."""
    return tuple(sorted(set(given.values() if isinstance(given, _Span) else given)))


class AntennaUnderTest(Settings):
    """The antenna under test."""

    name: str = "antenna"
    ports: Annotated[int, Field(ge=1, le=64)]
    radius: Annotated[Length, Field(gt=0, le=100)] | None = None
    """Of the smallest sphere about the positioner's centre that holds the antenna."""
    band: tuple[Frequency, Frequency] | None = None
    """Where it radiates. Time gating sweeps inside this: by default the S-parameter steps' span, or else ±30 %."""
    simulated_as: str | None = None
    """The built-in antenna or data set that stands in for it in a dry run."""


class Sweeping(Settings):
    """What every measuring step has. The analyser's settings default to the station's."""

    frequencies: Frequencies
    power: PowerDbm | None = None
    if_bandwidth: Annotated[Bandwidth, Field(gt=0)] | None = None
    averages: Annotated[int, Field(ge=1, le=999)] | None = None
    repeats: Annotated[int, Field(ge=1, le=1000)] = 1
    """Measure it this many times. The result is the mean, and the scatter enters the uncertainty."""


class SParameters(Sweeping):
    """The antenna's S-matrix, on the analyser's calibrated leads."""


class Pattern(Sweeping):
    """Each port's pattern, in both polarisations."""

    theta: Angles
    """From boresight, within -180..180. A negative θ is the other half of the cut."""
    phi: Angles
    scan: Annotated[Literal["stepped", "continuous"], AnyCase] = "stepped"
    ports: Annotated[Literal["together", "one-at-a-time"], AnyCase] = "together"
    sampling: Annotated[Literal["grid", "band-limited"], AnyCase] = "grid"


class Gain(Sweeping):
    """Boresight gain with no standard: of two identical antennas, or of any three."""

    method: Annotated[Literal["two-antenna", "three-antenna"], AnyCase]
    antennas: list[str]
    pad: Annotated[Decibels, Field(ge=0)] = 0.0
    """The attenuator used while the two cables are joined."""

    @model_validator(mode="after")
    def _enough_antennas(self) -> Self:
        needed = 2 if self.method == "two-antenna" else 3
        if len(self.antennas) != needed or len(set(self.antennas)) != needed:
            raise WrongKey("antennas", f"the {self.method} method needs {needed} different names")
        if taken := {"aut", "through"} & set(self.antennas):
            raise WrongKey("antennas", f"the name '{taken.pop()}' has a meaning of its own. Choose another")
        return self


class Configuration(Settings):
    """From here on, measure another antenna, or the same one changed. It gets a result of its own."""

    name: Annotated[str, Field(min_length=1)]
    antenna: AntennaUnderTest | None = None
    """By default, the one before."""


class Step(Settings):
    """One entry of ``steps``, with exactly one key."""

    s_parameters: SParameters | None = None
    pattern: Pattern | None = None
    gain: Gain | None = None
    configuration: Configuration | None = None
    prompt: Annotated[str, Field(min_length=1)] | None = None
    """Wait until the operator has done this."""
    note: str | None = None
    """Keep this text with the run."""

    @property
    def kind(self) -> str:
        return next(name for name, value in self if value is not None)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(value is not None for _, value in self) != 1:
            kinds = ", ".join(type(self).model_fields)
            raise ValueError(
                f"a step is exactly one of {kinds}. Start each with '- ' and indent its settings"
            )
        return self


class Procedure(Settings):
    """A campaign."""

    format_version: Literal[1] = 1
    name: str = "procedure"
    antenna: AntennaUnderTest
    steps: Sequence[Step]
