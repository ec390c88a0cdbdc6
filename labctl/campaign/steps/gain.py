"""The ``gain`` step."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from labctl.campaign.plan import cabling, calibration_blocks
from labctl.campaign.plan.blocks import Block, PlannedStep, State
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.steps.base import MeasuringStep, PendingStep, PlanContext
from labctl.config.model import AnyCase, Decibels, Length, WrongKey
from labctl.hookups import THROUGH, Hookup


class Gain(MeasuringStep):
    """Boresight gain with no standard: of two identical antennas, or of any three."""

    method: Annotated[Literal["two-antenna", "three-antenna"], AnyCase]
    antennas: list[str]
    pad: Annotated[Decibels, Field(ge=0)] = 0.0
    """The attenuator used while the two cables are joined."""
    phase_centres: dict[str, Length] = Field(default_factory=dict)
    """By antenna, how far its phase centre is in front of the point to which the station's distance counts."""
    mismatch: bool = True
    """Measure the reflections of the antennas and cables, and correct for them.

    If no calibration covers the sweep, or the analyser has only one path, the mismatch counts in the uncertainty.
    """

    measures_aut: ClassVar[bool] = False

    def blocks(self, context: PlanContext, step: PendingStep, planned_step: PlannedStep) -> Iterator[Block]:
        if not context.station.has_distance:
            raise WrongKey(
                "method",
                f"it needs the antennas' distance. Add 'distance' to station '{context.station.name}'",
            )
        if (
            sum(sorted(max(centre, 0) for centre in self.phase_centres.values())[-2:])
            >= context.station.distance
        ):
            raise WrongKey(
                "phase_centres", "two of these reach past each other. A length with no unit is in metres"
            )
        if self.mismatch and not context.station.vna.one_path:
            yield from self._reflection_blocks(context, step)
        states = cabling.range_states(context.station, [1])[:1]
        poses = (calibration_blocks.reachable_boresight(context.station),)
        pairs = [Hookup(b, source=a, cables=((1, 1),)) for a, b in combinations(self.antennas, 2)]
        for hookup in [Hookup(source=THROUGH, pad_db=self.pad), *pairs]:
            yield Block(
                Purpose.GAIN, step.index, hookup, self.stimulus(context), states, poses, 4 * self.repeats
            )

    def _reflection_blocks(self, context: PlanContext, step: PendingStep) -> Iterator[Block]:
        """Yield the reflection of the probe's cable, of range cable 1, and of each antenna, in that order."""
        station, stimulus = context.station, replace(self.stimulus(context), corrected=True)
        routes = cabling.range_states(station, [1])[0].routes
        # A cable's own analyser port stays on it, because that is what terminates it.
        source, receiver = station.probe.vna_port, station.cable_ports[0]
        for hookup in (
            Hookup(leads=((receiver, ("probe cable", 1)),)),
            Hookup(leads=((source, ("cable", 1)),)),
            *(Hookup(name, leads=((source, ("port", 1)),)) for name in self.antennas),
        ):
            lead = hookup.leads[0][0]
            yield Block(Purpose.REFLECTIONS, step.index, hookup, stimulus, (State(((lead, lead),), routes),))

    @model_validator(mode="after")
    def _enough_antennas(self) -> Self:
        needed = 2 if self.method == "two-antenna" else 3
        if len(self.antennas) != needed or len(set(self.antennas)) != needed:
            raise WrongKey("antennas", f"the {self.method} method needs {needed} different names")
        if taken := {"aut", "through"} & set(self.antennas):
            raise WrongKey("antennas", f"the name '{taken.pop()}' has a meaning of its own. Choose another")
        if unknown := set(self.phase_centres) - set(self.antennas):
            raise WrongKey("phase_centres", f"'{unknown.pop()}' is not one of {', '.join(self.antennas)}")
        return self
