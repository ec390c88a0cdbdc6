"""The health checks of a calibrated run: on each pattern step, and on the run as a whole."""

from collections.abc import Iterable, Iterator

import numpy as np

from labctl.analysis.diagnostics import graded, in_per_cent
from labctl.analysis.health.consistency import POLES
from labctl.analysis.reduction.budget import Budget
from labctl.analysis.reduction.checks.premises import premise_checks
from labctl.analysis.reduction.context import CalibrationContext
from labctl.analysis.reduction.patterns import CalibratedPattern
from labctl.analysis.reduction.s_parameters import SMatrixSweep
from labctl.campaign.store import StoredRun
from labctl.corrections import needs_both_polarisations, replaced_by
from labctl.dataset import Check
from labctl.decibels import amplitude_db
from labctl.physics.range.drift import LONGEST_BRIDGE
from labctl.units import format_duration

# (warn, fail): errors in dB of the signal.
_NOISE_DB = (-40.0, -20.0)
_DRIFT_DB = (-35.0, -20.0)
_HOOKUPS_DB = (-38.0, -22.0)
_SAMPLING_DB = (-40.0, np.inf)


def _graded(name: str, level_db: float, limits: tuple[float, float], finding: str, advice: str) -> Check:
    return graded(
        name, warns=level_db > limits[0], fails=level_db > limits[1], finding=finding, advice=advice
    )


def pattern_checks(
    context: CalibrationContext, pattern: CalibratedPattern, budget: Budget
) -> Iterator[Check]:
    noise_db = amplitude_db(np.max(budget.noise.max(axis=1) / budget.peak))
    finding = f"The noise is {-noise_db:.0f} dB below the peak."
    yield _graded(
        "signal to noise",
        noise_db,
        _NOISE_DB,
        finding,
        "Raise the power, narrow the IF bandwidth, or average.",
    )
    if context.raw.store.finished() and pattern.readings.has_holes:
        finding = "A continuous scan left a hole, so some directions are NaN."
        yield Check(
            "completeness", "warn", finding, "Measure again, with 'scan: stepped' if the link is slow."
        )
    yield _drift(pattern, budget)
    for check in premise_checks(context, pattern, budget):
        if pattern.removal and check.name == POLES:
            yield Check(
                POLES, "not checked", "The check 'survey' compares the readings at the poles instead."
            )
        elif not (pattern.removal and check.name == "echoes"):
            yield check
    if pattern.gridded.beyond is not None:
        yield _sampling(pattern, budget)
    needed = context.raw.range_parameters.correction_settings.turned_on
    if pattern.removal or pattern.planned_step.surveyed:
        needed = (*(name for name in needed if name not in replaced_by(["survey"])), "survey")
    possible = (
        name for name in needed if pattern.planned_step.channel is None or not needs_both_polarisations(name)
    )
    if left := [name for name in possible if name not in pattern.applied]:
        finding = f"The station needs these corrections, but they were not applied: {', '.join(left)}."
        advice = "They count in the uncertainty. To remove them, process the finished run with 'corrections: auto'."
        yield Check("corrections", "warn", finding, advice)


def _drift(pattern: CalibratedPattern, budget: Budget) -> Check:
    changes, tracked = budget.drift.values(), "drift" in pattern.applied
    seconds = max((change.unwatched_seconds for change in changes), default=0.0)
    seen = [change for change in changes if change.moved is not None]
    check = Check("drift", "not checked", "No direction has been revisited yet.")
    if seen:
        moved = in_per_cent(max(change.moved or 0.0 for change in seen))
        left = max(change.left(tracked=tracked) for change in seen)
        finding = (
            f"Since the calibration, the signal through the cables and the analyser has changed by {moved}."
        )
        if tracked:
            finding += f" The drift correction leaves an error of {in_per_cent(left)}."
            advice = "Calibrate afresh, and shorten 'revisit_every'."
        else:
            finding += " This is not corrected, and counts in the uncertainty."
            advice = "Calibrate afresh, and set 'corrections: {drift: true}' in the station."
        check = _graded("drift", amplitude_db(left), _DRIFT_DB, finding, advice)
    if seconds < LONGEST_BRIDGE:
        return check
    finding = (
        f"No drift check watched a path for {format_duration(seconds)} after its calibration, so its drift is not "
        f"known. The budget allows {amplitude_db(budget.drift_left.max()):.0f} dB of the signal."
    )
    advice = "Calibrate shortly before the pattern, and put long steps of other kinds before the calibration or last."
    return Check("drift", "fail" if check.verdict == "fail" else "warn", finding, advice)


def _sampling(pattern: CalibratedPattern, budget: Budget) -> Check:
    level_db = amplitude_db(np.max(budget.undersampling / np.maximum(budget.field, 1e-12)))
    radius = f"{(pattern.planned_step.radius or 0) * 1e3:g} mm"
    finding = f"The highest spherical orders for a radius of {radius} hold {level_db:.0f} dB of the field."
    advice = (
        "The stated radius is too small, or echoes are strong, so directions between the cuts may be "
        "wrong. Give a larger 'radius', or use 'sampling: grid'."
    )
    return _graded("sampling", level_db, _SAMPLING_DB, finding, advice)


def hookup_checks(sweeps: Iterable[SMatrixSweep]) -> Iterator[Check]:
    for disagreement in (sweep.disagreement for sweep in sweeps if sweep.disagreement is not None):
        finding = f"S-parameters measured in several hook-ups agree within {disagreement:.2g}."
        advice = "Look for a missing load or a loose lead, or set 'corrections: {terminations: true}' in the station."
        yield _graded("S-parameter hook-ups", amplitude_db(disagreement), _HOOKUPS_DB, finding, advice)


def run_checks(store: StoredRun) -> Iterator[Check]:
    if not store.finished():
        yield Check(
            "completeness",
            "warn",
            "The run is unfinished. What was not measured is NaN.",
            "Run 'labctl resume'.",
        )
    for again in (event.detail for event in store.events("re-measured")):
        finding = f"On resuming, a stored point repeated to {again['change_db']:.0f} dB."
        if not again["shifted"]:
            yield Check("resumption", "pass", finding)
        elif again["accepted"]:
            yield Check("resumption", "fail", finding, "Something shifted during the pause. Measure again.")
    settings = (event.detail for event in store.events("settings"))
    uncorrected = {s.get("purpose") for s in settings if s["corrected"] and not s["analyser"]["corrected"]}
    if uncorrected - {"reflections"}:
        finding = "The S-parameters were measured with the analyser's correction off."
        yield Check(
            "analyser calibration", "warn", finding, "They include the leads. Calibrate, and measure again."
        )
    elif uncorrected:
        finding = (
            "The analyser has no calibration for the gain step, so the gains are not corrected for mismatch."
        )
        advice = "That counts in the uncertainty. To remove it, calibrate and measure again."
        yield Check("analyser calibration", "warn", finding, advice)
