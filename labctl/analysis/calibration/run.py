"""A run's folder as a single-ended data set, as far as the run has got."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from importlib import import_module
from pathlib import Path
from typing import Any

import xarray as xr

from labctl.analysis.calibration.checks.early import diagnose
from labctl.analysis.calibration.checks.summary import run_checks, worst
from labctl.analysis.calibration.context import CalibrationContext, StepResults
from labctl.analysis.calibration.merge import disagreements, joined
from labctl.analysis.calibration.near_field import override_range
from labctl.analysis.calibration.raw import RawSweeps
from labctl.analysis.recipe.near_field import NearField
from labctl.campaign.plan.blocks import PlannedStep
from labctl.campaign.store import StoredRun
from labctl.dataset import add_to_record, stamp
from labctl.errors import InputError, resume_hint, suggest


def configurations(goals: Iterable[PlannedStep]) -> list[str]:
    """Return the names of the configurations that measure something. The first is a run's main one."""
    return list(dict.fromkeys(goal.configuration for goal in goals if goal.frequencies))


def _chosen(store: StoredRun, configuration: str | None) -> str:
    names = configurations(store.goals()) or [""]
    if configuration is not None and configuration not in names:
        others = suggest(configuration, filter(None, names)) if any(names) else "It has only one."
        raise InputError(f"{store.path.parent} has no configuration '{configuration}'. {others}")
    return names[0] if configuration is None else configuration


def stored_recipe(folder: Path, configuration: str | None = None) -> dict[str, Any]:
    """Return the recipe that the procedure gave."""
    with StoredRun(folder) as store:
        name = _chosen(store, configuration)
        own = [
            g.written["configuration"]
            for g in store.goals()
            if (g.kind, g.configuration) == ("configuration", name)
        ]
        return dict(own[0]["process"] if own and "process" in own[0] else store.about()["recipe"])


def calibrate_run(
    folder: Path,
    corrections: str | Sequence[str] = "auto",
    configuration: str | None = None,
    steps: int | None = None,
    near_field: NearField | None = None,
) -> xr.Dataset:
    """Return one configuration's single-ended data; from the first ``steps`` steps only, if that is given.

    A recipe's ``near_field`` takes the place of the station's distance and patterns, and the antenna's radius.
    """
    with StoredRun(folder) as store:
        name, raw = _chosen(store, configuration), RawSweeps(store, steps)
        if near_field:
            override_range(raw, near_field)
        context = CalibrationContext.of(raw, _asked(corrections, raw), name)
        results = _calibrate_each_kind(context, name)
        groups = [result.parts for result in results]
        if not any(groups):
            raise InputError(
                f"{folder} holds no measurement of the antenna yet. Go on with: {resume_hint(folder)}"
            )
        data = xr.merge([joined(group) for group in groups if group], compat="override")
        data.attrs = stamp() | _provenance(store, raw, name)
        checks = [*run_checks(store), *(finding.check for finding in diagnose(raw, name))]
        checks += [check for result in results for check in result.checks]
        checks += [check for group in groups for check in disagreements(group)]
        add_to_record(data, "health", worst(checks))
        effects = {key: effect for result in results for key, effect in result.corrections.items()}
        add_to_record(data, "corrections", [{"name": key, "effect": text} for key, text in effects.items()])
        add_to_record(data, "notes", store.notes())
        if near_field and (raw.facts.plane_wave or "near_field" not in context.corrections):
            reason = (
                "the station is a compact range" if raw.facts.plane_wave else "'corrections' leaves it out"
            )
            add_to_record(data, "notes", [f"The recipe's 'near_field' is not applied, because {reason}."])
        if configuration is None and (others := configurations(raw.goals)[1:]):
            add_to_record(data, "notes", [f"The run also holds these configurations: {', '.join(others)}."])
        return data


def _calibrate_each_kind(context: CalibrationContext, configuration: str) -> list[StepResults]:
    # S-parameters come first, and always: a correction of the patterns may have measured them.
    kinds: dict[str, list[int]] = {"s_parameters": [], "pattern": []}
    for step, goal in enumerate(context.raw.goals):
        if goal.configuration == configuration and goal.frequencies:
            kinds.setdefault(goal.kind, []).append(step)
    modules = (import_module(f"labctl.analysis.calibration.steps.{kind}") for kind in kinds)
    return [module.calibrate_steps(context, own) for module, own in zip(modules, kinds.values(), strict=True)]


def _asked(corrections: str | Sequence[str], raw: RawSweeps) -> Sequence[str]:
    # The distance is undone from the patterns alone, so every run has what that needs.
    possible = (*raw.facts.corrections, "near_field")
    if isinstance(corrections, str):
        return possible if corrections == "auto" else ()
    if missing := [name for name in corrections if name not in possible]:
        raise InputError(
            f"{raw.store.path.parent}: the recipe asks to correct {missing[0]}, but this run has no measurements "
            "for that. Use 'corrections: auto', or turn it on in the station and measure again."
        )
    return corrections


def _provenance(store: StoredRun, raw: RawSweeps, configuration: str) -> dict[str, Any]:
    about = store.about()
    return {
        "name": about["name"],
        "antenna": next(goal.antenna for goal in raw.goals if goal.configuration == configuration),
        "configuration": configuration,
        "station": about["station_name"],
        "simulated": int(store.simulated()),
        "finished": int(store.finished()),
        "started": datetime.fromtimestamp(about["began"], UTC).isoformat(timespec="seconds"),
        "chamber_seconds": store.chamber_seconds(),
        "points": store.point_count(),
        "instruments": "\n".join(f"{role}: {identity}" for role, identity in store.instruments().items()),
        "station_file": about["station"],
        "procedure_file": about["procedure"],
    }
