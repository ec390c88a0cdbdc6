"""A procedure and a station, checked as a whole and timed, before anything moves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NoReturn

import numpy as np

from labctl.analysis.disk_use import processing_bytes
from labctl.analysis.recipe import needs
from labctl.analysis.recipe.data_files import check_fixtures
from labctl.bench.equipment import check_settings
from labctl.campaign import planner as advice
from labctl.campaign.operator_actions import Stage, plan_stages
from labctl.campaign.plan.blocks import Block, PlannedStep
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.planner import Plan, Planner, StepError
from labctl.campaign.procedure import Step
from labctl.config.document import Place
from labctl.config.model import WrongKey, errors_at_key
from labctl.engine.disk_space import DiskNeeds, store_bytes
from labctl.engine.files.procedure import CHECKING_PASS, LoadedProcedure, ScriptContext, WrittenStep
from labctl.engine.files.station import LoadedStation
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
            estimate_only=self._estimate_only,
        )

    def add(self, batch: Sequence[WrittenStep], *, stored: bool = False) -> None:
        self.written += batch
        try:
            self.planner.add([written.step for written in batch], stored=stored)
        except StepError as error:
            self.refuse(error.index, error.place, str(error))
        self._check_pattern_bands()
        self._check_recipes()

    def refuse(self, index: int, place: Sequence[str], problem: str) -> NoReturn:
        written = self.written[index]
        raise written.document.error(
            (*written.place, *place), f"{problem}. This step has moved nothing."
        ) from None

    def _check_pattern_bands(self) -> None:
        patterns = (
            []
            if self.station.station.plane_wave
            else [self.station.probe_pattern, self.station.reference_pattern]
        )
        for antenna in (stored.antenna() for stored in patterns if stored):
            for index, planned_step in enumerate(self.plan.planned_steps):
                if planned_step.theta and not antenna.covers(np.array(planned_step.frequencies)).all():
                    problem = (
                        f"the station's pattern {antenna.name} covers only {format_span(antenna.frequency)}"
                    )
                    self.refuse(
                        index,
                        (planned_step.kind, "frequencies"),
                        f"{problem}. Keep within that, or extend the file",
                    )

    def _check_recipes(self) -> None:
        top: Place = ["process"]
        main = (self.loaded.procedure.process, self.loaded.document, top)
        recipe, document, place = main
        for planned_step, written in zip(self.plan.planned_steps, self.written, strict=True):
            if change := written.step.configuration:
                recipe, document, place = main
                if change.process:
                    recipe, document = change.process, written.document
                    place = [*written.place, "configuration", "process"]
            if written.step.measurement and written.step.measurement.measures_aut:
                try:
                    recipe.check(planned_step.ports, planned_step.frequencies if planned_step.theta else ())
                    check_fixtures(recipe.fixture_files(), planned_step.frequencies)
                    self._check_corrections(recipe.corrections)
                    for lack in self._lacks(planned_step):
                        lack.refuse(recipe)
                    if recipe.near_field and planned_step.theta:
                        with errors_at_key("near_field"):
                            recipe.near_field.patterns(np.array(planned_step.frequencies))
                except WrongKey as wrong:
                    raise document.error((*place, wrong.key), f"{str(wrong).rstrip('.')}.") from None

    def _lacks(self, planned_step: PlannedStep) -> Iterator[needs.MissingCapability]:
        """Yield what the result of a step's antenna will not have."""
        station = self.station.station
        channels = {
            g.channel
            for g in self.plan.planned_steps
            if g.theta and g.configuration == planned_step.configuration
        }
        if planned_step.active:
            yield needs.NOT_PASSIVE
        if not station.axes:
            yield needs.NO_PATTERNS
        if planned_step.theta and not station.has_reference:
            yield from [needs.NO_COMMON_SCALE, needs.NO_GAIN] if planned_step.ports > 1 else [needs.NO_GAIN]
        if planned_step.theta and channels in ({0}, {1}):
            yield needs.ONE_POLARISATION

    def _check_corrections(self, asked: str | Sequence[str]) -> None:
        for name in () if isinstance(asked, str) else asked:
            if name not in (*self.station.range_parameters.corrections, "near_field"):
                raise WrongKey(
                    "corrections",
                    f"the station measures nothing for {name}. Turn it on under its 'corrections'",
                )

    def preview(self) -> bool:
        """Plan every step that can be known without measuring, and return whether that is all."""

        def unknown(_state: str | None) -> NoReturn:
            raise _NeedsResults

        station, known = self.station.station, []
        context = ScriptContext(
            unknown, partial(check_settings, station), checking=True, simulated=station.simulated
        )
        try:
            for written in self.loaded.steps(context):
                known.append(written)
        except _NeedsResults:
            self.add(known)
            return False
        self.add(known)
        if not any(block.purpose != Purpose.PROMPT for block in self.plan.blocks):
            raise self.loaded.document.error(
                ("steps",), "no step measures anything. Add 's_parameters' or 'pattern'."
            )
        return True

    def disk_needs(self) -> DiskNeeds:
        """Return the space that the planned steps will take."""
        main, plan, estimator = self.loaded.procedure.process, self.plan, self.planner.estimator
        changes = filter(None, (written.step.configuration for written in self.written))
        recipes = {"": main} | {change.name: change.process or main for change in changes}
        raw = store_bytes(estimator.points, estimator.values)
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
            warnings=(*plan.warnings, *([CHECKING_PASS] if self.loaded.script else [])),
            faster=tuple(
                advice.faster_ways(station, [written.step for written in self.written], plan, replan)
            ),
            complete=complete,
            result_bytes=disk.results,
            scratch_bytes=disk.scratch,
            turning_seconds=estimator.turning_seconds,
        )


class _NeedsResults(BaseException):
    """Stops a script that asks for results during planning. A script's ``except Exception`` cannot catch it."""
