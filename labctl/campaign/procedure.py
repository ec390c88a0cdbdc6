"""The procedure file: what to measure."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from labctl.campaign.steps.base import AntennaUnderTest, MeasuringStep
from labctl.campaign.steps.gain import Gain
from labctl.campaign.steps.pattern import Pattern
from labctl.campaign.steps.s_parameters import SParameters
from labctl.campaign.steps.survey import SurveyScan
from labctl.config.model import Settings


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
    call: SkipJsonSchema[str | None] = None
    """The name and line of a function that a Python procedure has yielded."""
    survey: SkipJsonSchema[SurveyScan | None] = None
    """A scan that ``labctl survey`` has planned."""

    @field_validator("survey", mode="before")
    @classmethod
    def _only_in_surveys(cls, _: object) -> None:
        raise ValueError(
            "a survey is no step of a procedure. Make it with 'labctl survey', and give it to a run as --survey"
        )

    @field_validator("call")
    @classmethod
    def _only_in_scripts(cls, _: str | None) -> None:
        raise ValueError("only a Python procedure can call a function. To set an instrument, use 'states'")

    @property
    def kind(self) -> str:
        return next(name for name, value in self if value is not None)

    @property
    def measurement(self) -> MeasuringStep | None:
        """The settings of the step, if it is of a kind that measures."""
        return next((value for _, value in self if isinstance(value, MeasuringStep)), None)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(value is not None for _, value in self) != 1:
            kinds = ", ".join(name for name in type(self).model_fields if name != "survey")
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
