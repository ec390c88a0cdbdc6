"""What every kind of measuring step defines, and what the planner gives it."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, ClassVar, Self

from pydantic import Field

from labctl.bench.station import Station
from labctl.campaign.plan.blocks import Block, PlannedStep, Stimulus
from labctl.campaign.plan.survey_scope import SurveyScope
from labctl.campaign.steps.spans import AcrossBand, Frequencies, values
from labctl.config.model import Bandwidth, Frequency, Length, PowerDbm, Settings, WrongKey
from labctl.config.stand_in import SimulatedAs
from labctl.hookups import End
from labctl.input_limits import MAX_MEASURED_PORTS
from labctl.units import format_frequency

Band = tuple[float, float]

# Far below what harms an amplifier from either side, and low enough to measure its match for small signals.
_ACTIVE_MAX_POWER_DBM = -30.0
_BAND_KEYS = {"the analyser": "the 'band' of 'vna'", "the probe": "the 'band' of 'probe'"}


class AntennaUnderTest(Settings):
    """The antenna under test."""

    name: str = "antenna"
    ports: Annotated[int, Field(ge=1, le=MAX_MEASURED_PORTS)]
    radius: Annotated[Length, Field(gt=0, le=100)] | None = None
    """Of the smallest sphere about the positioner's centre that holds the antenna."""
    band: tuple[Frequency, Frequency] | None = None
    """Where it radiates. Time gating sweeps inside this: by default the S-parameter steps' span, or else ±30 %."""
    simulated_as: SimulatedAs | None = None
    """What stands in for it in a dry run: a built-in antenna, a data set, or {kind: patch, frequency: 2.4 GHz}."""
    active: bool = False
    """Whether it holds an amplifier, so that it is neither passive nor reciprocal."""
    transmits: bool = False
    """Reverse the range: the antenna transmits, and the probe receives."""
    max_power: PowerDbm | None = None
    """The most that the analyser may send into its ports. The default is -30 dBm if it is active."""

    @property
    def power_limit_dbm(self) -> float | None:
        return _ACTIVE_MAX_POWER_DBM if self.active and self.max_power is None else self.max_power


@dataclass(frozen=True)
class PendingStep:
    """A step that is being planned, with the antenna that it measures."""

    index: int
    settings: "MeasuringStep"
    antenna: AntennaUnderTest
    configuration: str


@dataclass
class PlanContext:
    """What the steps of one plan share."""

    station: Station
    reference_band: Band | None
    survey: SurveyScope | None = None
    surveyed: set[int] = field(default_factory=set)
    """The steps whose echoes that survey removes."""
    steps: list[PendingStep] = field(default_factory=list)
    """Every measuring step that is known so far, later ones included."""
    calibrated: set[tuple[tuple[float, ...], End]] = field(default_factory=set)
    """The sweeps and cable ends whose calibration is planned already."""


class MeasuringStep(Settings):
    """The keys that every measuring step has. The analyser's settings default to the station's."""

    frequencies: Frequencies
    power: PowerDbm | None = None
    if_bandwidth: Annotated[Bandwidth, Field(gt=0)] | None = None
    averages: Annotated[int, Field(ge=1, le=999)] | None = None
    repeats: Annotated[int, Field(ge=1, le=1000)] = 1
    """Measure it this many times. The result is the mean, and the scatter enters the uncertainty."""

    measures_aut: ClassVar[bool] = True
    """Whether it measures the antenna under test, so that the recipe and the simulated antenna must suit it."""

    @abstractmethod
    def blocks(self, context: PlanContext, step: PendingStep, planned_step: PlannedStep) -> Iterator[Block]:
        """Yield the blocks that measure it. Raise WrongKey if the station cannot."""

    def planned(self, context: PlanContext, planned_step: PlannedStep) -> PlannedStep:
        """Return ``planned_step`` with the frequencies and directions that the result will have."""
        return replace(planned_step, frequencies=self.stimulus(context).frequencies)

    def warnings(
        self, context: PlanContext, planned_step: PlannedStep, blocks: Sequence[Block]
    ) -> Iterator[str]:
        """Yield what the user should know before the step is measured."""
        yield from ()

    def bands(self, context: PlanContext) -> dict[str, Band]:
        """Return the band of each piece of equipment that it uses."""
        return {"the analyser": context.station.vna.band}

    def usable_band(self, context: PlanContext) -> Band:
        """Return the band that all of that equipment covers."""
        lows, highs = zip(*self.bands(context).values(), strict=True)
        return max(lows), min(highs)

    def in_band(self, context: PlanContext, antenna: AntennaUnderTest) -> Self:
        """Return the step with a list of frequencies, if it gave only their number."""
        if not isinstance(self.frequencies, AcrossBand):
            return self
        low, high = sorted(antenna.band) if antenna.band else self.usable_band(context)
        if low > high:
            raise WrongKey("frequencies", "the station's equipment has no band in common. Correct its bands")
        return self.model_copy(update={"frequencies": self.frequencies.between(low, high)})

    def stimulus(self, context: PlanContext) -> Stimulus:
        """Return its sweep, checked against those bands and the station's maximum power."""
        vna, frequencies = context.station.vna, values(self.frequencies)
        for name, (low, high) in self.bands(context).items():
            if outside := [f for f in (frequencies[0], frequencies[-1]) if not low <= f <= high]:
                raise WrongKey(
                    "frequencies",
                    f"{format_frequency(outside[0])} is out of range: on station '{context.station.name}', {name} "
                    f"covers {format_frequency(low)} to {format_frequency(high)}. Keep within that, or widen "
                    f"{_BAND_KEYS.get(name, 'it')} in the station's file",
                )
        power = vna.power if self.power is None else self.power
        if power > vna.max_power:
            raise WrongKey("power", f"{power:g} dBm is above the station's max_power, {vna.max_power:g} dBm")
        return Stimulus(
            frequencies, power, self.if_bandwidth or vna.if_bandwidth, self.averages or vna.averages
        )
