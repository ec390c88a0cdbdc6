"""A run's folder as a single-ended data set, as far as the run has got."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from labctl.analysis.calibration.budget import Budget, decibels, grade
from labctl.analysis.calibration.diagnosis import Finding, diagnose
from labctl.analysis.calibration.gains import antenna_gains
from labctl.analysis.calibration.networks import Sweep, Terminations, s_sweeps
from labctl.analysis.calibration.patterns import Calibrated, Context, calibrate_pattern
from labctl.analysis.calibration.raw import Raw
from labctl.analysis.calibration.revisits import Drift
from labctl.campaign.blocks import Goal
from labctl.campaign.stored import StoredRun
from labctl.errors import InputError, suggest
from labctl.layout import ERROR_SOURCES, ERROR_TERMS, Check, add_to_record, network_data, pattern_data, stamp

_MEASURING = ("s_parameters", "pattern", "gain")
_SEVERITY = ("not checked", "pass", "warn", "fail")


def configurations(goals: Iterable[Goal]) -> list[str]:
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


def _context(raw: Raw, corrections: Collection[str], configuration: str) -> Context:
    terminations = Terminations(raw) if "terminations" in corrections else None
    return Context(raw, corrections, Drift(raw), terminations, s_sweeps(raw, configuration, terminations))


def early_failures(store: StoredRun) -> list[Finding]:
    """Return the failed checks among those that need no cuts, for the antenna being measured."""
    raw, last = Raw(store), store.last_point()
    configuration = raw.goals[raw.blocks[last.block].step].configuration if last else ""
    findings = diagnose(_context(raw, raw.facts.corrections, configuration), configuration)
    return [finding for finding in findings if finding.check.verdict == "fail"]


def calibrate(
    folder: Path,
    corrections: str | Sequence[str] = "auto",
    configuration: str | None = None,
    steps: int | None = None,
) -> xr.Dataset:
    """Return one configuration's single-ended data; from the first ``steps`` steps only, if that is given."""
    with StoredRun(folder) as store:
        name, raw = _chosen(store, configuration), Raw(store, steps)
        available = raw.facts.corrections
        asked = {"auto": available, "none": ()}[corrections] if isinstance(corrections, str) else corrections
        if missing := [correction for correction in asked if correction not in available]:
            raise InputError(
                f"{folder}: the recipe asks to correct {missing[0]}, but this run has no measurements for that. "
                "Use 'corrections: auto', or turn it on under 'corrections' in the station and measure again."
            )
        context = _context(raw, asked, name)
        mine = [(step, goal.kind) for step, goal in enumerate(raw.goals) if goal.configuration == name]
        patterns = [
            done for step, kind in mine if kind == "pattern" and (done := calibrate_pattern(context, step))
        ]
        budgets = [Budget(context, done) for done in patterns]
        gains = [found for step, kind in mine if kind == "gain" and (found := antenna_gains(raw, step))]
        # An S-matrix that a correction needed is part of the result only if the procedure asked for none.
        sweeps = [
            sweep for sweep in context.sweeps if raw.goals[sweep.step].kind == "s_parameters"
        ] or context.sweeps
        groups = [
            [_network(sweep, raw.facts.s_uncertainty) for sweep in sweeps],
            [_pattern(done, budget) for done, budget in zip(patterns, budgets, strict=True)],
            gains,
        ]
        if not any(groups):
            raise InputError(
                f"{folder} holds no measurement of the antenna yet. Go on with 'labctl resume {folder}'."
            )
        data = xr.merge(
            [_joined(group) for group in groups if group], compat="override", combine_attrs="override"
        )
        data.attrs = stamp() | _provenance(store, raw, name)
        # Mistakes are looked for with every measurement that there is, whichever corrections are applied.
        findings = diagnose(context if asked == available else _context(raw, available, name), name)
        checks = [*(f.check for f in findings), *(check for budget in budgets for check in budget.checks())]
        add_to_record(data, "health", _worst([*_run_checks(store, context, patterns, sweeps), *checks]))
        applied = {key: text for done in patterns for key, text in done.applied.items()}
        if any(sweep.loads_corrected for sweep in sweeps):
            applied.setdefault("terminations", "the loads are replaced by matched ones")
        add_to_record(data, "corrections", [{"name": key, "effect": text} for key, text in applied.items()])
        add_to_record(data, "notes", store.notes())
        return data


def _network(sweep: Sweep, calibration_error: float) -> xr.Dataset:
    errors = np.zeros((len(ERROR_SOURCES), len(sweep.frequencies)))
    errors[ERROR_SOURCES.index("noise")] = sweep.noise
    errors[ERROR_SOURCES.index("analyser calibration")] = calibration_error
    data = network_data(sweep.frequencies, sweep.s).assign_coords(source=list(ERROR_SOURCES))
    return data.assign(error_s=(ERROR_TERMS["error_s"], errors, {"units": "1"}))


def _pattern(done: Calibrated, budget: Budget) -> xr.Dataset:
    goal = done.goal
    data = pattern_data(goal.frequencies, goal.theta, goal.phi, done.gridded.field, "realised_gain")
    return data.assign(budget.terms()).assign(
        measured=(("theta", "phi"), done.gridded.measured, {"units": "1"})
    )


def _joined(parts: list[xr.Dataset]) -> xr.Dataset:
    """Return several steps on the union of their grids: the mean of values, and the largest of errors."""
    if len(parts) == 1:
        return parts[0]
    stacked = xr.concat(parts, "step", join="outer", data_vars="all", fill_value={"measured": False})
    joined = stacked.isel(step=0)
    for name, values in stacked.data_vars.items():
        largest = name == "measured" or name in ERROR_TERMS
        known = values.notnull().sum("step")
        merged = values.max("step") if largest else (values.sum("step") / known.clip(1)).where(known > 0)
        joined[name] = merged.assign_attrs(values.attrs)
    return joined


def _worst(checks: Iterable[Check]) -> list[Check]:
    kept: dict[str, Check] = {}
    for check in checks:
        if check.name not in kept or _SEVERITY.index(check.verdict) > _SEVERITY.index(
            kept[check.name].verdict
        ):
            kept[check.name] = check
    return list(kept.values())


def _run_checks(
    store: StoredRun, context: Context, patterns: list[Calibrated], sweeps: list[Sweep]
) -> Iterator[Check]:
    if not store.finished():
        yield Check(
            "completeness",
            "warn",
            "The run is unfinished. What was not measured is NaN.",
            "Run 'labctl resume'.",
        )
    for done in patterns:
        if left := [name for name in context.raw.facts.corrections if name not in done.applied]:
            finding = f"The station needs these corrections, but they were not applied: {', '.join(left)}."
            advice = "The uncertainty does not cover those faults. Finish the run, and process with 'corrections: auto'."
            yield Check("corrections", "warn", finding, advice)
    for sweep in sweeps:
        if sweep.disagreement is not None:
            finding = f"S-parameters measured in several hook-ups agree within {sweep.disagreement:.2g}."
            advice = "Look for a missing load or a loose lead, or set 'corrections: {terminations: true}' in the station."
            yield grade("S-parameter hook-ups", decibels(sweep.disagreement), (-38.0, -22.0), finding, advice)
    for event in store.events("re-measured"):
        finding = f"On resuming, a stored point repeated to {event.detail['change_db']:.0f} dB."
        advice = "Something shifted during the pause. Measure again."
        accepted = event.detail["shifted"] and event.detail["accepted"]
        if accepted or not event.detail["shifted"]:
            yield Check("resumption", "fail" if accepted else "pass", finding, advice if accepted else "")
    uncorrected = any(
        event.detail["corrected"] and not event.detail["analyser"].get("corrected")
        for event in store.events("settings")
    )
    if uncorrected:
        finding = "The S-parameters were measured with the analyser's correction off."
        yield Check(
            "analyser calibration", "warn", finding, "They include the leads. Calibrate, and measure again."
        )


def _provenance(store: StoredRun, raw: Raw, configuration: str) -> dict[str, Any]:
    about, starts = store.about(), store.events("started")
    instruments = starts[0].detail["instruments"] if starts else {}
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
        "instruments": "\n".join(f"{role}: {identity}" for role, identity in instruments.items()),
        "station_file": about["station"],
        "procedure_file": about["procedure"],
    }
