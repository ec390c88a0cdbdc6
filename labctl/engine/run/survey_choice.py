"""Choosing the survey that a run uses, and refusing one that is not of its station."""

import json
from dataclasses import replace
from pathlib import Path

from labctl.analysis.recipe.values import survey_file
from labctl.engine.files.procedure import LoadedProcedure
from labctl.engine.files.station import LoadedStation
from labctl.engine.files.station_changes import STATION_SETTINGS, keys_that_spoil_survey
from labctl.engine.request import NO_SURVEY
from labctl.errors import InputError


def with_survey(chamber: LoadedStation, loaded: LoadedProcedure, asked: str | None) -> LoadedStation:
    """Return the station with the survey that is ``asked`` for, or else the recipe's, or else its own."""
    station, in_recipe = chamber.station, loaded.procedure.process.survey
    if asked and in_recipe and _folder(asked) != _folder(in_recipe):
        raise loaded.document.error(("process", "survey"), "--survey says otherwise. Remove one of the two.")
    own = station.survey and str(chamber.document.folder / Path(station.survey).expanduser())
    if not (name := asked or in_recipe or own) or (not in_recipe and (asked or station.survey) == NO_SURVEY):
        return chamber
    # Imported late, since most runs have no survey.
    from labctl.analysis.reduction.run_survey import RunSurvey

    try:
        survey = RunSurvey.load(Path(name))
    except InputError as error:
        if asked or in_recipe:
            raise
        raise chamber.document.error(("survey",), f"{error} To go without it, add: --survey none") from None
    reason = survey.why_not_on(chamber.range_parameters, simulated=station.simulated)
    if not reason and (settings := survey.attrs.get(STATION_SETTINGS)):
        try:
            key = next(keys_that_spoil_survey(dict(json.loads(settings)), chamber), "")
        except (TypeError, ValueError):
            raise InputError(f"the survey in {name} is damaged. Copy the folder again.") from None
        reason = key and f"it is of another station, which differs from this one in '{key}'"
    if reason:
        raise InputError(
            f"the survey in {_folder(name)} cannot be used: {reason}. Survey this station, or add: --survey none"
        )
    return replace(chamber, survey=survey)


def _folder(name: str) -> Path:
    return survey_file(name).resolve().parent
