"""From a procedure's steps to blocks, checked against the station before anything moves."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from labctl.bench.station import Station
from labctl.campaign.plan.active_antenna import check_direction, within_power_limit
from labctl.campaign.plan.analyser_limits import analyser_warnings, check_analyser
from labctl.campaign.plan.blocks import Block, PlannedStep, Stimulus
from labctl.campaign.plan.calibration_blocks import first_lacking
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.plan.signal_paths import check_same_paths
from labctl.campaign.plan.standards import CalibrationSetup, as_raw, standard_blocks
from labctl.campaign.plan.states import check_states, planned_results
from labctl.campaign.plan.survey_scope import SurveyScope
from labctl.campaign.plan.timing import TimeEstimator, turns_by_hand
from labctl.campaign.procedure import Step
from labctl.campaign.steps.base import AntennaUnderTest, Band, PendingStep, PlanContext
from labctl.config.model import WrongKey
from labctl.errors import InputError
from labctl.hookups import Hookup
from labctl.units import format_duration, format_span

_NO_SWEEP = Stimulus((), 0.0, 1.0, 1)
_MAX_ESTIMATED_REPEATS = 5


class StepError(InputError):
    """A step that the station cannot take. The caller adds the file's name and line."""

    def __init__(self, index: int, place: tuple[str, ...], problem: str) -> None:
        super().__init__(problem)
        self.index = index
        self.place = place


@dataclass
class Plan:
    """The blocks in order, the seconds that each should take, and what each step is to yield."""

    planned_steps: list[PlannedStep] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Planner:
    """Builds a plan, batch by batch: a scripted procedure may not know its later steps at first.

    A calibration that the ``earlier`` blocks hold is left out. If ``calibration`` is one on the computer, sweeps
    that need correction are taken raw, after its standards. With ``estimate_only`` the plan cannot be run: two of a
    pattern's repeats stand for all its later ones, and have their time, travel and data.
    """

    def __init__(
        self,
        station: Station,
        antenna: AntennaUnderTest,
        reference_band: Band | None,
        earlier: Sequence[Block] = (),
        calibration: CalibrationSetup | None = None,
        *,
        survey: SurveyScope | None = None,
        estimate_only: bool = False,
    ) -> None:
        self.plan = Plan()
        self.estimator = TimeEstimator(station)
        self._context = PlanContext(station, reference_band, survey)
        self._earlier = earlier
        # Each turn by hand is listed, so none of those may be left out.
        self._abridged = estimate_only and not turns_by_hand(station)
        self._stand_ins: dict[tuple[int, int], int] = {}
        """By step and repeat, the number of repeats that it stands for."""
        self._calibration = None if calibration is None or calibration.in_analyser else calibration
        self._antenna, self._configuration = antenna, ""
        self._cuts: dict[int, list[Block]] = {}
        """The blocks of each pattern step, on a station with no reference antenna."""

    def add(self, steps: Sequence[Step], *, stored: bool = False) -> None:
        """Plan ``steps`` after those already added. All their calibrations share one set of connections.

        Steps that a run has ``stored`` have their blocks already, so only their planned steps are made.
        """
        batch = list(enumerate(steps, len(self.plan.planned_steps)))
        for index, step in batch:
            with _located(index, step):
                self.plan.planned_steps.append(self._planned_step(index, step))
        if stored:
            return
        pending = {step.index: step for step in self._context.steps}
        blocks: dict[int, list[Block]] = {}
        for index, step in batch:
            with _located(index, step):
                blocks[index] = self._blocks(pending[index]) if index in pending else []
                self._check_paths(index, blocks[index])
        corrected = [block for own in blocks.values() for block in own if block.stimulus.corrected]
        for index, step in batch:
            with _located(index, step):
                if index in pending:
                    self._add_measurement(pending[index], self._with_standards(blocks[index], corrected))
                elif step.prompt is not None:
                    self._extend([Block(Purpose.PROMPT, index, Hookup(), _NO_SWEEP, text=step.prompt)])

    def continue_after(self, blocks: Sequence[Block]) -> None:
        """Plan further steps with the calibration that a run's stored blocks hold, from where those end."""
        self._earlier = [block for block in blocks if block.purpose.is_reusable]
        for block in (block for block in blocks if block.purpose == Purpose.PATTERN):
            self._cuts.setdefault(block.step, []).append(block)
        for block in [block for block in blocks if not block.origin][-1:]:
            self.estimator.time(block)

    def _planned_step(self, index: int, step: Step) -> PlannedStep:
        if change := step.configuration:
            if any(
                change.name.casefold() == planned_step.configuration.casefold()
                for planned_step in self.plan.planned_steps
            ):
                raise WrongKey("name", f"'{change.name}' is taken. Choose another name")
            self._antenna, self._configuration = change.antenna or self._antenna, change.name
        antenna, written = self._antenna, step.model_dump(mode="json", by_alias=True, exclude_none=True)
        planned_step = PlannedStep(
            step.kind, self._configuration, antenna.name, antenna.ports, written, radius=antenna.radius
        )
        if not step.measurement:
            return planned_step
        measurement = step.measurement.in_band(self._context, antenna)
        if measurement is not step.measurement and not antenna.band:
            span = format_span(measurement.usable_band(self._context))
            self.plan.warnings.append(
                f"No band is given, so all that the station covers is swept: {span}. Choose one with --band."
            )
        self._context.steps.append(PendingStep(index, measurement, antenna, self._configuration))
        if measurement.measures_aut:
            planned_step = replace(
                planned_step,
                active=antenna.active,
                transmits=antenna.transmits,
                max_power_dbm=antenna.power_limit_dbm,
            )
        planned_step = measurement.planned(self._context, planned_step)
        if planned_step.surveyed:
            self._context.surveyed.add(index)
        if measurement.measures_aut:
            check_direction(self.plan.planned_steps, planned_step)
            check_states(self.plan.planned_steps, planned_step)
        return planned_step

    def _blocks(self, step: PendingStep) -> list[Block]:
        planned_step, settings = self.plan.planned_steps[step.index], step.settings
        if self._abridged and planned_step.kind == "pattern" and settings.repeats > _MAX_ESTIMATED_REPEATS:
            # Passes alternate in direction, so each repeat is like the second before it.
            first = 2 + settings.repeats % 2
            self._stand_ins |= {(step.index, first + n): (settings.repeats - first) // 2 for n in (0, 1)}
            settings = settings.model_copy(update={"repeats": first + 2})
        blocks = [
            within_power_limit(block, planned_step)
            for block in settings.blocks(self._context, step, planned_step)
        ]
        check_analyser(self._context.station, blocks)
        if not first_lacking(self._earlier, (block for block in blocks if block.purpose.calibrates_paths)):
            blocks = [block for block in blocks if not block.purpose.calibrates_paths]
        return blocks

    def _check_paths(self, index: int, blocks: list[Block]) -> None:
        """Refuse a relative pattern that would join what was read through different cables or probe channels."""
        station, steps = self._context.station, self.plan.planned_steps
        if station.has_reference or not steps[index].theta:
            return
        self._cuts[index] = blocks
        joined = {step for result in planned_results(steps) if index in result.steps for step in result.steps}
        for other in sorted(step for step in joined if step < index and steps[step].theta):
            earlier = self._cuts.get(other, [])
            check_same_paths(
                steps[other], earlier, steps[index], blocks, switched_probe=bool(station.probe_routes)
            )

    def _with_standards(self, blocks: list[Block], corrected: list[Block]) -> list[Block]:
        """Return a step's blocks as raw sweeps. The first step that needs standards gets those of the whole batch."""
        if self._calibration is None or not any(block.stimulus.corrected for block in blocks):
            return blocks
        standards = standard_blocks(self._calibration, corrected, [*self._earlier, *self.plan.blocks])
        return [*standards, *map(as_raw, blocks)]

    def _add_measurement(self, step: PendingStep, blocks: list[Block]) -> None:
        planned_step = self.plan.planned_steps[step.index]
        self._extend(blocks)
        station = self._context.station
        warnings = [
            *step.settings.warnings(self._context, planned_step, blocks),
            *analyser_warnings(station, blocks),
        ]
        self.plan.warnings = list(
            dict.fromkeys([*self.plan.warnings, *warnings, *self.estimator.warnings.values()])
        )

    def _extend(self, blocks: Sequence[Block]) -> None:
        self.plan.blocks += blocks
        for block in blocks:
            times = self._stand_ins.get((block.step, block.repeat), 1)
            self.plan.seconds.append(self.estimator.time_repeated(block, times))


@contextmanager
def _located(index: int, step: Step) -> Iterator[None]:
    """Turn a complaint about a step into a StepError, which says where in the procedure it is."""
    try:
        yield
    except WrongKey as wrong:
        raise StepError(index, (step.kind, wrong.key), str(wrong)) from None
    except InputError as error:
        raise StepError(index, (step.kind,), str(error).rstrip(".")) from None


_FASTER = {
    "'ports: together'": {"ports": "together"},
    "'scan: continuous'": {"scan": "continuous"},
    "'sampling: band-limited'": {"sampling": "band-limited"},
    "all of these together": {"ports": "together", "scan": "continuous", "sampling": "band-limited"},
}


def faster_ways(
    station: Station, steps: Sequence[Step], plan: Plan, replan: Callable[[list[Step]], Plan]
) -> list[str]:
    """Return each change to the pattern steps that would save a twentieth of the time or more."""
    found: dict[int, str] = {}
    for name, change in _FASTER.items():
        changed = [
            s.model_copy(update={"pattern": s.pattern.model_copy(update=change)}) if s.pattern else s
            for s in steps
        ]
        try:
            seconds = sum((plan if changed == list(steps) else replan(changed)).seconds)
        except StepError:
            continue
        if seconds < 0.95 * sum(plan.seconds):
            found.setdefault(round(seconds), f"With {name} it would take {format_duration(seconds)}.")
    calibrating = sum(s for b, s in zip(plan.blocks, plan.seconds, strict=True) if b.purpose.calibrates_paths)
    ways = list(found.values())
    if calibrating > 0.05 * sum(plan.seconds):
        ways.append(
            f"Reusing a run's calibration (--calibration) would save {format_duration(calibrating)} or more."
        )
    return ways
