"""The ``gain`` step."""

from collections.abc import Iterator
from itertools import combinations
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from labctl.campaign.plan import cabling, calibration_blocks
from labctl.campaign.plan.blocks import Block, PlannedStep
from labctl.campaign.steps.base import MeasuringStep, PendingStep, PlanContext
from labctl.config.model import AnyCase, Decibels, WrongKey
from labctl.hookups import THROUGH, Hookup


class Gain(MeasuringStep):
    """Boresight gain with no standard: of two identical antennas, or of any three."""

    method: Annotated[Literal["two-antenna", "three-antenna"], AnyCase]
    antennas: list[str]
    pad: Annotated[Decibels, Field(ge=0)] = 0.0
    """The attenuator used while the two cables are joined."""

    measures_aut: ClassVar[bool] = False

    def blocks(self, context: PlanContext, step: PendingStep, goal: PlannedStep) -> Iterator[Block]:
        states = cabling.range_states(context.station, [1])[:1]
        poses = (calibration_blocks.reachable_boresight(context.station),)
        pairs = [Hookup(b, source=a, cables=((1, 1),)) for a, b in combinations(self.antennas, 2)]
        for hookup in [Hookup(source=THROUGH, pad_db=self.pad), *pairs]:
            yield Block("gain", step.index, hookup, self.stimulus(context), states, poses, 4 * self.repeats)

    @model_validator(mode="after")
    def _enough_antennas(self) -> Self:
        needed = 2 if self.method == "two-antenna" else 3
        if len(self.antennas) != needed or len(set(self.antennas)) != needed:
            raise WrongKey("antennas", f"the {self.method} method needs {needed} different names")
        if taken := {"aut", "through"} & set(self.antennas):
            raise WrongKey("antennas", f"the name '{taken.pop()}' has a meaning of its own. Choose another")
        return self
