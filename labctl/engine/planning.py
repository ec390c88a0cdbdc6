"""A procedure and a station, checked as a whole and timed, before anything moves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NoReturn

import numpy as np

from labctl.analysis.disk_use import processing_bytes
from labctl.analysis.recipe.data_files import check_fixtures
from labctl.analysis.recipe.model import Recipe
from labctl.analysis.recipe.needs import refuse_unsupported, unsettled_limits
from labctl.bench.equipment import check_settings
from labctl.bench.station import Station
from labctl.campaign import planner as advice
from labctl.campaign.operator_actions import Stage, plan_stages
from labctl.campaign.plan.blocks import Block, PlannedStep
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.plan.states import planned_results
from labctl.campaign.plan.support import planned_support
from labctl.campaign.planner import Plan, Planner, StepError
from labctl.campaign.procedure import Step
from labctl.config.document import Document, Place
from labctl.config.model import WrongKey, errors_at_key
from labctl.corrections import chosen_corrections
from labctl.engine.disk_space import DiskNeeds, store_bytes
from labctl.engine.files.procedure import CHECKING_PASS, LoadedProcedure, ScriptContext, WrittenStep
from labctl.engine.files.station import LoadedStation
from labctl.needs import Need
from labctl.support import Support
from labctl.units import format_span


@dataclass(frozen=True)
class PlanSummary:
    procedure: str
    station: str
    chamber_seconds: float
    points: int
    data_bytes: int
    travel: dict[str, float]
    """Degrees, by axis."""
    stages: tuple[Stage, ...]
    warnings: tuple[str, ...]
    faster: tuple[str, ...]
    complete: bool
    """False if a Python procedure has more steps, which depend on results."""
    notes: tuple[str, ...] = ()
    """What a dry run will simulate, where that had to be chosen or assumed."""
    result_bytes: int = 0
    """An estimate of the results and reports."""
    scratch_bytes: int = 0
    """An estimate of the files that exist only while the results are being made."""
    turning_seconds: float = 0.0
    """The time that the axes' speeds alone would allow for the same moves."""


class Planning:
    """A planner whose errors name the file and line, and which checks the recipe too."""

    def __init__(
        self,
        loaded: LoadedProcedure,
        station: LoadedStation,
        earlier: Sequence[Block] = (),
        *,
        estimate_only: bool = False,
    ) -> None:
        self.loaded = loaded
        self.station = station
        self.written: list[WrittenStep] = []
        self._earlier, self._estimate_only = earlier, estimate_only
        self.planner = self._new_planner()
        self.plan = self.planner.plan

    def _new_planner(self) -> Planner:
        antenna = self.loaded.procedure.antenna
        loaded = self.station
        return Planner(
            loaded.station,
            antenna,
            loaded.reference_band,
            self._earlier,
            loaded.calibration,
            survey=loaded.survey.scope if loaded.survey else None,
            estimate_only=self._estimate_only,
        )

    def add(self, batch: Sequence[WrittenStep], *, stored: bool = False) -> None:
        self.written += batch
        try:
            self.planner.add([written.step for written in batch], stored=stored)
        except StepError as error:
            self.refuse(error.index, error.place, str(error))
        self._check_survey()
        self._check_pattern_bands()
        self._check_recipes()

    def refuse(self, index: int, place: Sequence[str], problem: str) -> NoReturn:
        written = self.written[index]
        raise written.document.error(
            (*written.place, *place), f"{problem}. This step has moved nothing."
        ) from None

    def _check_survey(self) -> None:
        if (survey := self.station.survey) is None:
            return
        for index, planned_step in enumerate(self.plan.planned_steps):
            if planned_step.theta and (reason := survey.why_not_for(planned_step)):
                self.refuse(
                    index,
                    (planned_step.kind,),
                    f"the survey in {survey.scope.folder} cannot be used: {reason}. Survey the chamber for this "
                    "procedure, or add '--survey none'",
                )

    def _check_pattern_bands(self) -> None:
        patterns = (
            []
            if self.station.station.plane_wave
            else [self.station.probe_pattern, self.station.reference_pattern]
        )
        for antenna in (stored.antenna() for stored in patterns if stored):
            for index, planned_step in enumerate(self.plan.planned_steps):
                needed = planned_step.kind == "pattern" and not planned_step.surveyed
                if needed and not antenna.covers(np.array(planned_step.frequencies)).all():
                    problem = (
                        f"the station's pattern {antenna.name} covers only {format_span(antenna.frequency)}"
                    )
                    self.refuse(
                        index,
                        (planned_step.kind, "frequencies"),
                        f"{problem}. Keep within that, or extend the file",
                    )

    def _recipes(self) -> dict[str, tuple[Recipe, Document, Place]]:
        """Return the recipe of each configuration, and where it is written."""
        main: tuple[Recipe, Document, Place] = (
            self.loaded.procedure.process,
            self.loaded.document,
            ["process"],
        )
        recipes = {"": main}
        for written in self.written:
            if change := written.step.configuration:
                place = [*written.place, "configuration", "process"]
                recipes[change.name] = (change.process, written.document, place) if change.process else main
        return recipes

    def _results(self) -> Iterator[tuple[str, list[PlannedStep], Support]]:
        """Yield the configuration, the steps on the antenna and the support of each kind of result."""
        planned, recipes = self.plan.planned_steps, self._recipes()
        for name, indices in dict.fromkeys(
            (result.configuration, result.steps) for result in planned_results(planned)
        ):
            measurements = ((planned[at], self.written[at].step.measurement) for at in indices)
            if steps := [step for step, settings in measurements if settings and settings.measures_aut]:
                grounded, absolute = recipes[name][0].infinite_ground, self.station.station.has_reference
                yield name, steps, planned_support(steps, has_reference=absolute, infinite_ground=grounded)

    def _check_recipes(self) -> None:
        station, recipes = self.station.station, self._recipes()
        # One recipe may serve procedures with and without patterns, unless the station can never measure any.
        needs = ~Need.PATTERNS if station.axes else ~Need.NOTHING
        for name, steps, support in self._results():
            recipe, document, place = recipes[name]
            try:
                for step in steps:
                    recipe.check(step.ports, step.frequencies if step.theta else ())
                    check_fixtures(recipe.fixture_files(), step.frequencies)
                surveyed = ["survey"] if self.station.survey or recipe.survey else []
                chosen_corrections(
                    recipe.corrections,
                    [*station.corrections.available, *surveyed],
                    has_gate=bool(recipe.gate),
                )
                refuse_unsupported(recipe, steps[0].ports, support.lacking(needs))
                if recipe.near_field and len(support.coverage.frequency):
                    with errors_at_key("near_field"):
                        recipe.near_field.patterns(support.coverage.frequency)
            except WrongKey as wrong:
                raise document.error((*place, wrong.key), f"{str(wrong).rstrip('.')}.") from None

    def _limit_warnings(self) -> Iterator[str]:
        """Yield a warning for each limit that the planned steps cannot settle."""
        recipes = self._recipes()
        for name, _, support in self._results():
            yield from unsettled_limits(recipes[name][0], support)

    def preview(self) -> bool:
        """Plan every step that can be known without measuring, and return whether that is all."""
        known, complete = known_steps(self.loaded, self.station.station)
        self.add(known)
        if not complete:
            return False
        if not any(block.purpose != Purpose.PROMPT for block in self.plan.blocks):
            raise self.loaded.document.error(
                ("steps",), "no step measures anything. Add 's_parameters' or 'pattern'."
            )
        return True

    def disk_needs(self) -> DiskNeeds:
        """Return the space that the planned steps will take."""
        plan, estimator = self.plan, self.planner.estimator
        recipes = {name: recipe for name, (recipe, _, _) in self._recipes().items()}
        raw = store_bytes(estimator.points, estimator.values)
        if any(planned_step.kind == "survey" for planned_step in plan.planned_steps):
            # A survey's own files are smaller than its sweeps.
            return DiskNeeds(raw, raw, 0)
        return DiskNeeds(raw, *processing_bytes(plan.planned_steps, plan.blocks, recipes))

    def summary(self, *, complete: bool) -> PlanSummary:
        station, plan, estimator = self.station.station, self.plan, self.planner.estimator
        disk = self.disk_needs()

        def replan(steps: list[Step]) -> Plan:
            planner = self._new_planner()
            planner.add(steps)
            return planner.plan

        return PlanSummary(
            procedure=self.loaded.procedure.name,
            station=station.name,
            chamber_seconds=sum(plan.seconds),
            points=estimator.points,
            data_bytes=disk.raw,
            travel={name: round(degrees, 1) for name, degrees in estimator.travel.items()},
            stages=tuple(plan_stages(station, plan)),
            warnings=(
                *plan.warnings,
                *dict.fromkeys(self._limit_warnings() if complete else ()),
                *([CHECKING_PASS] if self.loaded.script else []),
            ),
            faster=tuple(
                advice.faster_ways(station, [written.step for written in self.written], plan, replan)
            ),
            complete=complete,
            result_bytes=disk.results,
            scratch_bytes=disk.scratch,
            turning_seconds=estimator.turning_seconds,
        )


def known_steps(loaded: LoadedProcedure, station: Station) -> tuple[list[WrittenStep], bool]:
    """Return the steps that can be known without measuring, and whether those are all."""

    def unknown(_state: str | None) -> NoReturn:
        raise _NeedsResults

    context = ScriptContext(
        unknown, partial(check_settings, station), checking=True, simulated=station.simulated
    )
    known = []
    try:
        for written in loaded.steps(context):
            known.append(written)
    except _NeedsResults:
        return known, False
    return known, True


class _NeedsResults(BaseException):
    """Stops a script that asks for results during planning. A script's ``except Exception`` cannot catch it."""
