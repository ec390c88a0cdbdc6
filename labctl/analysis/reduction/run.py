"""A run's folder as a single-ended data set, as far as the run has got."""

import json
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from importlib import import_module
from pathlib import Path
from typing import Any

from labctl.analysis.diagnostics import worst
from labctl.analysis.recipe.gate_and_turns import GateSettings
from labctl.analysis.recipe.near_field import NearField
from labctl.analysis.reduction.checks.early import diagnose
from labctl.analysis.reduction.checks.summary import run_checks
from labctl.analysis.reduction.context import CalibrationContext, StepResults
from labctl.analysis.reduction.distance_correction import override_range
from labctl.analysis.reduction.front_page import front_page_attribute
from labctl.analysis.reduction.merge import disagreements, joined
from labctl.analysis.reduction.raw import RawSweeps
from labctl.analysis.reduction.sensors import sensor_checks, sensor_data
from labctl.analysis.reduction.setup_record import setup_attribute
from labctl.analysis.workspace import Workspace
from labctl.campaign.calibration_setup import is_calibration_only
from labctl.campaign.plan.blocks import PlannedStep
from labctl.campaign.plan.states import PlannedResult, planned_results
from labctl.campaign.store import StoredRun
from labctl.config.model import WrongKey
from labctl.corrections import chosen_corrections
from labctl.dataset import add_to_record, stamp
from labctl.errors import InputError, resume_hint, suggest
from labctl.formats.kit import read_kit
from labctl.formats.netcdf_stream import Contents

_SHARED_S_PARAMETERS = (
    "The S-parameters were measured once, and serve every state. If they depend on the state, give their step "
    "'states' too."
)


def configurations(planned_steps: Sequence[PlannedStep]) -> list[str]:
    """Return the names of a run's results, one for each configuration and state. The first is its main one."""
    return [result.name for result in planned_results(planned_steps)]


def _chosen(store: StoredRun, name: str | None, steps: int | None) -> PlannedResult:
    results = {result.name: result for result in planned_results(store.planned_steps()[:steps])}
    if name is None or not (name or results):
        return next(iter(results.values()), PlannedResult("", None, ()))
    if name not in results:
        others = suggest(name, filter(None, results)) if any(results) else "It has only one."
        raise InputError(f"{store.path.parent} has no configuration '{name}'. {others}")
    return results[name]


def stored_recipe(folder: Path, configuration: str | None = None, steps: int | None = None) -> dict[str, Any]:
    """Return the recipe that the procedure gave."""
    with StoredRun(folder) as store:
        name = _chosen(store, configuration, steps).configuration
        own = [
            g.written["configuration"]
            for g in store.planned_steps()
            if (g.kind, g.configuration) == ("configuration", name)
        ]
        return dict(own[0]["process"] if own and "process" in own[0] else store.about()["recipe"])


def reduce_run(
    folder: Path,
    corrections: str | Sequence[str] = "auto",
    configuration: str | None = None,
    steps: int | None = None,
    near_field: NearField | None = None,
    kit: str | None = None,
    workspace: Workspace | None = None,
    gate: GateSettings | None = None,
    survey: str | None = None,
) -> Contents:
    """Return one configuration's single-ended data; from the first ``steps`` steps only, if that is given.

    Large patterns stay in a scratch file of the ``workspace``, and are read as they are used.
    A recipe's ``near_field`` takes the place of the station's distance and patterns, and the antenna's radius.
    Its ``kit`` takes the place of the stored definitions of the standards, and its ``survey`` that of the run's own.
    """
    with StoredRun(folder) as store:
        if is_calibration_only(store):
            raise InputError(
                f"{folder} holds only the analyser's calibration. Give it to a run as --calibration."
            )
        if store.is_survey():
            raise InputError(f"{folder} holds a survey of the chamber. Give it to a run as --survey.")
        chosen = _chosen(store, configuration, steps)
        name, raw = chosen.configuration, RawSweeps(store, steps, chosen, read_kit(kit) if kit else None)
        if near_field:
            override_range(raw, near_field)
        room = None
        if survey or raw.range_parameters.survey_scope:
            # Imported late, since most runs have no survey.
            from labctl.analysis.reduction.run_survey import use_survey

            room = use_survey(raw, Path(survey) if survey else None)
        context = CalibrationContext.of(raw, _asked(corrections, raw, gate), name)
        room = room if survey or "survey" in context.corrections else None
        context = replace(context, workspace=workspace or context.workspace, gate=gate, room=room)
        results = _calibrate_each_kind(context, chosen.steps)
        groups = [result.parts for result in results]
        if not any(groups):
            raise InputError(
                f"{folder} holds no measurement of the antenna yet. Go on with: {resume_hint(folder)}"
            )
        sensors = sensor_data(raw, chosen.steps)
        kinds = [*(joined(group, context.workspace) for group in groups if group), sensors]
        arrays = {name: array for kind in kinds for name, array in kind.items()}
        data = Contents(arrays, stamp() | _provenance(store, raw, chosen))
        checks = [*run_checks(store), *(finding.check for finding in diagnose(raw, name))]
        checks += [check for result in results for check in result.checks]
        checks += [check for group in groups for check in disagreements(group)]
        checks += sensor_checks(sensors)
        add_to_record(data, "health", worst(checks))
        effects = {key: effect for result in results for key, effect in result.corrections.items()}
        if raw.calibration:
            effects = {"analyser calibration": raw.calibration.describe()} | effects
        add_to_record(data, "corrections", [{"name": key, "effect": text} for key, text in effects.items()])
        notes = store.notes()
        found = dict.fromkeys(note for result in results for note in result.notes if note not in notes)
        add_to_record(data, "notes", [*notes, *found])
        if by_user := store.notes(only_users=True):
            add_to_record(data, "user_notes", by_user)
        if chosen.state and not all(raw.planned_steps[step].states for step in chosen.steps):
            add_to_record(data, "notes", [_SHARED_S_PARAMETERS])
        if near_field and (raw.range_parameters.plane_wave or "near_field" not in context.corrections):
            reason = (
                "the station is a compact range"
                if raw.range_parameters.plane_wave
                else "'corrections' leaves it out"
            )
            add_to_record(data, "notes", [f"The recipe's 'near_field' is not applied, because {reason}."])
        for key, given in (("gate", gate), ("near_field", near_field)):
            if given and "survey" in effects:
                note = f"The recipe's '{key}' is not applied where the survey takes its place."
                add_to_record(data, "notes", [note])
        if configuration is None and (others := configurations(raw.planned_steps)[1:]):
            add_to_record(data, "notes", [f"The run also holds these configurations: {', '.join(others)}."])
        return data


def _calibrate_each_kind(context: CalibrationContext, steps: Sequence[int]) -> list[StepResults]:
    # S-parameters come first, and always: a correction of the patterns may have measured them.
    kinds: dict[str, list[int]] = {"s_parameters": [], "pattern": []}
    for step in steps:
        kinds.setdefault(context.raw.planned_steps[step].kind, []).append(step)
    modules = (import_module(f"labctl.analysis.reduction.steps.{kind}") for kind in kinds)
    return [module.calibrate_steps(context, own) for module, own in zip(modules, kinds.values(), strict=True)]


def _asked(corrections: str | Sequence[str], raw: RawSweeps, gate: GateSettings | None) -> Sequence[str]:
    try:
        surveyed = ["survey"] if raw.range_parameters.survey_scope else []
        return chosen_corrections(
            corrections, [*raw.range_parameters.correction_settings.available, *surveyed], has_gate=bool(gate)
        )
    except WrongKey as wrong:
        raise InputError(f"{raw.store.path.parent}: {wrong}.") from None


def _provenance(store: StoredRun, raw: RawSweeps, result: PlannedResult) -> dict[str, Any]:
    about, state, identities = store.about(), result.state, store.instruments() | store.equipment()
    scope = raw.range_parameters.survey_scope
    return {
        "name": about["name"],
        "antenna": next(
            planned_step.antenna
            for planned_step in raw.planned_steps
            if planned_step.configuration == result.configuration
        ),
        "configuration": result.name,
        **({"state": state.name, "state_controls": json.dumps(state.values)} if state else {}),
        **({"active": 1} if any(raw.planned_steps[step].active for step in result.steps) else {}),
        **({"transmits": 1} if any(raw.planned_steps[step].transmits for step in result.steps) else {}),
        "station": about["station_name"],
        **({"survey": scope.folder, "survey_sha256": scope.sha256} if scope else {}),
        "simulated": int(store.simulated()),
        "finished": int(store.finished()),
        "started": datetime.fromtimestamp(about["began"], UTC).isoformat(timespec="seconds"),
        "chamber_seconds": store.chamber_seconds(),
        "points": store.point_count(),
        "instruments": "\n".join(f"{role}: {identity}" for role, identity in identities.items()),
        "station_file": about["station"],
        "procedure_file": about["procedure"],
        **setup_attribute(raw, result),
        **front_page_attribute(store, result.configuration),
    }
