"""A run's folder as a single-ended data set, as far as the run has got."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from labctl.analysis.calibration.budget import Budget
from labctl.analysis.calibration.checks.early import diagnose
from labctl.analysis.calibration.checks.summary import pattern_checks, run_checks, worst
from labctl.analysis.calibration.gains import antenna_gains
from labctl.analysis.calibration.merge import disagreements, joined
from labctl.analysis.calibration.patterns import CalibratedPattern, CalibrationContext, calibrate_pattern
from labctl.analysis.calibration.raw import RawSweeps
from labctl.analysis.calibration.s_parameters import SMatrixSweep
from labctl.campaign.plan.blocks import PlannedStep
from labctl.campaign.store import StoredRun
from labctl.dataset import ERROR_SOURCES, ERROR_TERMS, add_to_record, network_data, pattern_data, stamp
from labctl.errors import InputError, resume_hint, suggest

_MEASURING = ("s_parameters", "pattern", "gain")


def configurations(goals: Iterable[PlannedStep]) -> list[str]:
    """Return the names of the configurations that measure something. The first is a run's main one."""
    return list(dict.fromkeys(goal.configuration for goal in goals if goal.kind in _MEASURING))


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
) -> xr.Dataset:
    """Return one configuration's single-ended data; from the first ``steps`` steps only, if that is given."""
    with StoredRun(folder) as store:
        name, raw = _chosen(store, configuration), RawSweeps(store, steps)
        context = CalibrationContext.of(raw, _asked(corrections, raw), name)
        mine = [(step, goal.kind) for step, goal in enumerate(raw.goals) if goal.configuration == name]
        calibrated = (calibrate_pattern(context, step) for step, kind in mine if kind == "pattern")
        patterns = [(done, Budget(context, done)) for done in calibrated if done]
        sweeps = _reported_sweeps(context)
        groups = [
            [_network(sweep, raw.facts.s_uncertainty) for sweep in sweeps],
            [_pattern(*pattern) for pattern in patterns],
            [gains for step, kind in mine if kind == "gain" and (gains := antenna_gains(raw, step))],
        ]
        if not any(groups):
            raise InputError(
                f"{folder} holds no measurement of the antenna yet. Go on with: {resume_hint(folder)}"
            )
        data = xr.merge([joined(group) for group in groups if group], compat="override")
        data.attrs = stamp() | _provenance(store, raw, name)
        checks = [*run_checks(store, sweeps), *(finding.check for finding in diagnose(raw, name))]
        checks += [check for pattern in patterns for check in pattern_checks(context, *pattern)]
        checks += [check for group in groups for check in disagreements(group)]
        add_to_record(data, "health", worst(checks))
        add_to_record(data, "corrections", _applied(sweeps, (done for done, _ in patterns)))
        add_to_record(data, "notes", store.notes())
        if configuration is None and (others := configurations(raw.goals)[1:]):
            add_to_record(data, "notes", [f"The run also holds these configurations: {', '.join(others)}."])
        return data


def _reported_sweeps(context: CalibrationContext) -> list[SMatrixSweep]:
    """Return the S-parameter steps; failing those, what a correction measured, at the patterns' frequencies."""
    goals = context.raw.goals
    asked = [sweep for sweep in context.sweeps if goals[sweep.step].kind == "s_parameters"]
    return asked or [sweep.only_at(np.array(goals[sweep.step].frequencies)) for sweep in context.sweeps]


def _applied(sweeps: Iterable[SMatrixSweep], patterns: Iterable[CalibratedPattern]) -> list[dict[str, str]]:
    matched = any(sweep.loads_corrected for sweep in sweeps)
    effects = {"terminations": "The loads are replaced by matched ones."} if matched else {}
    effects |= {name: effect for done in patterns for name, effect in done.applied.items()}
    return [{"name": name, "effect": effect} for name, effect in effects.items()]


def _asked(corrections: str | Sequence[str], raw: RawSweeps) -> Sequence[str]:
    if isinstance(corrections, str):
        return raw.facts.corrections if corrections == "auto" else ()
    if missing := [name for name in corrections if name not in raw.facts.corrections]:
        raise InputError(
            f"{raw.store.path.parent}: the recipe asks to correct {missing[0]}, but this run has no measurements "
            "for that. Use 'corrections: auto', or turn it on in the station and measure again."
        )
    return corrections


def _network(sweep: SMatrixSweep, calibration_error: float) -> xr.Dataset:
    errors = np.zeros((len(ERROR_SOURCES), len(sweep.frequencies)))
    errors[ERROR_SOURCES.index("noise")] = sweep.noise
    errors[ERROR_SOURCES.index("analyser calibration")] = calibration_error
    data = network_data(sweep.frequencies, sweep.s).assign_coords(source=list(ERROR_SOURCES))
    return data.assign(error_s=(ERROR_TERMS["error_s"], errors, {"units": "1"}))


def _pattern(done: CalibratedPattern, budget: Budget) -> xr.Dataset:
    goal = done.goal
    data = pattern_data(goal.frequencies, goal.theta, goal.phi, done.gridded.field, "realised_gain")
    return data.assign(budget.terms()).assign(
        measured=(("theta", "phi"), done.gridded.measured, {"units": "1"})
    )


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
