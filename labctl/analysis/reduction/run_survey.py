"""The survey that a run uses: read from the survey's folder, or from the copy in the run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import hypot
from pathlib import Path
from typing import Any

import numpy as np

from labctl.analysis.provenance import file_origin
from labctl.analysis.reduction.raw import RawSweeps
from labctl.analysis.survey.room import SurveyedRoom
from labctl.analysis.survey.stored import Survey, survey_file
from labctl.analysis.survey.turntable import measured_reflectivity
from labctl.campaign.plan.blocks import PlannedStep
from labctl.campaign.plan.range_parameters import RangeParameters
from labctl.campaign.plan.survey_scope import SurveyScope
from labctl.campaign.store import FILE_NAME, StoredRun
from labctl.config.tolerances import Tolerances
from labctl.errors import InputError, resume_hint
from labctl.units import format_span

_COPY = "the surveyed room"
# Distances that differ by more than this share are those of two ranges.
_SAME_DISTANCE = 0.01


@dataclass(frozen=True)
class RunSurvey:
    """A survey as runs use it. A turntable's diagnosis has no ``room``."""

    scope: SurveyScope
    room: SurveyedRoom | None
    attrs: Mapping[str, Any] = field(default_factory=dict)
    """Those of its file. The copy in a run has none."""
    failed_checks: tuple[str, ...] = ()

    @classmethod
    def load(cls, path: Path) -> "RunSurvey":
        """Return the survey in a folder or in its file."""
        if not (file := survey_file(path)).is_file():
            raise _no_survey(file)
        survey = Survey.load(file)
        frequencies = survey.variables["frequency"].values.tolist()
        scope = SurveyScope(
            str(file.resolve().parent),
            file_origin(file)["sha256"],
            removes_echoes=survey.room is not None,
            reflectivity=tuple((hertz, measured_reflectivity(survey, [hertz])) for hertz in frequencies),
            measures_gain=survey.attrs.get("scale_from") == "third antenna",
        )
        return cls(
            scope, survey.room, survey.attrs, tuple(c.name for c in survey.checks if c.verdict == "fail")
        )

    @classmethod
    def of_run(cls, store: StoredRun, scope: SurveyScope) -> "RunSurvey":
        """Return the copy that a run keeps."""
        copy = store.files().get(_COPY)
        return cls(scope, SurveyedRoom.from_bytes(copy, f"the survey in {store.path}") if copy else None)

    def copies(self, frequencies: Sequence[float] | None) -> dict[str, bytes]:
        """Return the files for a run at these ``frequencies`` to keep, or for one at any."""
        if self.room is None or (frequencies is not None and not frequencies):
            return {}
        return {_COPY: (self.room.near(np.unique(frequencies)) if frequencies else self.room).to_bytes()}

    def why_not_for(self, planned_step: PlannedStep) -> str:
        """Return why a pattern step lies outside the survey's band or radius, or nothing."""
        frequencies = np.array(planned_step.frequencies)
        if self.room:
            return self.room.why_not_for(frequencies, planned_step.radius)
        surveyed = [hertz for hertz, _ in self.scope.reflectivity]
        inside = surveyed[0] <= frequencies[0] and frequencies[-1] <= surveyed[-1]
        return "" if inside else f"it covers only {format_span(surveyed)}"

    def why_not_on(self, parameters: RangeParameters, *, simulated: bool) -> str:
        """Return why the survey cannot be that of this range, as far as a run's record tells, or nothing."""
        if self.attrs.get("simulated") and not simulated:
            return "it was simulated, and this station is real"
        surveyed = float(self.attrs.get("distance", parameters.distance))
        if abs(surveyed / parameters.distance - 1) > _SAME_DISTANCE:
            return f"its range is {surveyed:g} m long, and this one is {parameters.distance:g} m"
        if self.room and parameters.geometry != "roll-over-azimuth":
            return f"it was made on roll-over-azimuth, and this station is {parameters.geometry}"
        if self.failed_checks:
            return f"it failed these health checks: {', '.join(self.failed_checks)}"
        if self.room and hypot(*(parameters.reference.offset or (0, 0))) > self.room.radius:
            return f"the reference antenna's 'offset' lies beyond its radius of {self.room.radius * 1e3:g} mm"
        if self.room and not parameters.reference_gain:
            return "each run needs the survey's reference antenna, and this station has 'reference: none'"
        return ""

    def bounding(self, tolerances: Tolerances, frequencies: Sequence[float]) -> Tolerances:
        """Return the tolerances with the measured reflectivity. Unless they say otherwise, no gate lowers it."""
        level_db = self.scope.reflectivity_db(frequencies)
        unstated = tolerances.early_echoes == Tolerances().early_echoes
        early = {"early_echoes": level_db} if unstated else {}
        return tolerances.model_copy(update={"reflectivity": level_db} | early)


def _no_survey(file: Path) -> InputError:
    folder = file.parent
    if (folder / FILE_NAME).is_file():
        with StoredRun(folder) as store:
            if store.is_survey():
                return InputError(f"the survey in {folder} is unfinished. Go on with: {resume_hint(folder)}")
    return InputError(f"{folder} holds no survey: there is no {file.name}. Make one with 'labctl survey'.")


def use_survey(raw: RawSweeps, named: Path | None) -> SurveyedRoom | None:
    """Return the room of the survey that a recipe has ``named``, or else of the run's own.

    The range's parameters get that survey's scope, and its reflectivity in place of the station's.
    """
    parameters, store = raw.range_parameters, raw.store
    patterns = [step for step in raw.planned_steps if step.theta]
    if named is None:
        assert parameters.survey_scope is not None, "the caller has found one or the other"
        survey = RunSurvey.of_run(store, parameters.survey_scope)
    else:
        survey = RunSurvey.load(named)
        reasons = [
            survey.why_not_on(parameters, simulated=store.simulated()),
            *map(survey.why_not_for, patterns),
        ]
        if survey.attrs.get("station") not in (None, name := store.about()["station_name"]):
            reasons.insert(0, f"it is of station '{survey.attrs['station']}', and the run is of '{name}'")
        if (own := parameters.survey_scope) and own.sha256 == survey.scope.sha256:
            # It was checked when the run was planned, and may now be read from the run's copy of the recipe's files.
            survey = replace(survey, scope=own)
        elif reason := next(filter(None, reasons), ""):
            raise InputError(
                f"the survey {named} cannot correct {store.path.parent}: {reason}. Take 'survey' out of the recipe."
            )
    if frequencies := [hertz for step in patterns for hertz in step.frequencies]:
        parameters = replace(parameters, tolerances=survey.bounding(parameters.tolerances, frequencies))
    raw.range_parameters = replace(parameters, survey_scope=survey.scope)
    return survey.room
