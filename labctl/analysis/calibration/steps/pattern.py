"""The result of ``pattern`` steps."""

import numpy as np

from labctl.analysis.calibration.accuracy import accuracy_check
from labctl.analysis.calibration.budget import Budget
from labctl.analysis.calibration.checks.compression import compression_checks
from labctl.analysis.calibration.checks.summary import pattern_checks
from labctl.analysis.calibration.context import CalibrationContext, StepResults
from labctl.analysis.calibration.lazy_field import lazy_field
from labctl.analysis.calibration.patterns import calibrate_pattern
from labctl.dataset import pattern_data


def calibrate_steps(context: CalibrationContext, steps: list[int]) -> StepResults:
    """Return each step's single-ended patterns with their errors."""
    results, absolute = StepResults([]), bool(context.raw.facts.reference_gain)
    for done in filter(None, (calibrate_pattern(context, step) for step in steps)):
        goal, budget = done.goal, Budget(context, done)
        field = done.gridded.field
        unread = np.broadcast_to(complex(np.nan), field.shape)
        data = pattern_data(
            goal.frequencies, goal.theta, goal.phi, unread, "realised_gain" if absolute else "relative"
        )
        data["field_se"] = lazy_field(field, data["field_se"].attrs)
        terms = budget.terms()
        if not absolute:
            data["field_se"].attrs["paths"] = "uncalibrated"
            # What changes all directions alike is no error of a relative pattern.
            terms["error_scale"].values[...] = 0
        measured = (("theta", "phi"), done.gridded.measured, {"units": "1"})
        if done.near_field:
            data = data.assign(done.near_field.variables())
            data["field_se"].attrs |= done.near_field.mark()
        results.parts.append(data.assign(terms).assign(measured=measured))
        results.checks.extend([*pattern_checks(context, done, budget), *done.distance_checks])
        results.checks.extend(compression_checks(done.compression))
        if done.readings.backlash:
            results.checks.append(done.readings.backlash.check())
        if goal.accuracy_db is not None:
            results.checks.append(accuracy_check(goal.accuracy_db, terms, budget))
        results.corrections.update(done.applied)
    return results
