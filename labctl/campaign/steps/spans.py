"""Frequencies and angles as a procedure gives them: a span, a list or a single value."""

from typing import Annotated, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from labctl.config.model import Angle, Bandwidth, Frequency, OneOrMore, Settings, WrongKey

MAX_VALUES = 100_001
Count = Annotated[int, Field(ge=1, le=MAX_VALUES)]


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
            if self.step <= 0 or (steps := (self.stop - self.start) / self.step) >= MAX_VALUES:
                raise WrongKey("step", f"the step must be above zero and give at most {MAX_VALUES} values")
            if abs(steps - round(steps)) > 1e-6:
                raise WrongKey("step", "the step does not divide the span from start to stop. Change one")
        return self


class NumberSpan(_Span):
    """Evenly spaced numbers, in an instrument's own unit."""


class FrequencySpan(_Span):
    """Evenly spaced frequencies."""

    start: Frequency
    stop: Frequency
    step: Bandwidth | None = None


class AcrossBand(Settings):
    """Evenly spaced frequencies across the antenna's 'band', or else across all that the station covers."""

    points: Count

    def between(self, low: float, high: float) -> list[float]:
        if self.points == 1 or low == high:
            return [(low + high) / 2]
        return FrequencySpan(start=low, stop=high, points=self.points).values()


class AngleSpan(_Span):
    """Evenly spaced angles."""

    start: Angle
    stop: Angle
    step: Angle | None = None


_SpanOrList = Discriminator(lambda value: "(span)" if isinstance(value, dict | _Span) else "(list)")
_Some = Field(min_length=1, max_length=MAX_VALUES)


def _form_of_frequencies(value: object) -> str:
    only_points = isinstance(value, dict) and [str(key).strip().lower() for key in value] == ["points"]
    if only_points or isinstance(value, AcrossBand):
        return "(band)"
    return "(span)" if isinstance(value, dict | _Span) else "(list)"


Frequencies = Annotated[
    Annotated[FrequencySpan, Tag("(span)")]
    | Annotated[AcrossBand, Tag("(band)")]
    | Annotated[list[Frequency], _Some, OneOrMore, Tag("(list)")],
    Discriminator(_form_of_frequencies),
]
Angles = Annotated[
    Annotated[AngleSpan, Tag("(span)")] | Annotated[list[Angle], _Some, OneOrMore, Tag("(list)")],
    _SpanOrList,
]


def values(given: _Span | AcrossBand | list[float]) -> tuple[float, ...]:
    """Return the distinct values of a span or a list, ascending."""
    assert not isinstance(given, AcrossBand), "the planner gives each step its band first"
    return tuple(sorted(set(given.values() if isinstance(given, _Span) else given)))
