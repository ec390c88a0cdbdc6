"""The result of ``pattern`` steps."""

import numpy as np

from labctl.analysis.reduction.accuracy import accuracy_check
from labctl.analysis.reduction.budget import Budget
from labctl.analysis.reduction.checks.compression import compression_checks
from labctl.analysis.reduction.checks.summary import pattern_checks
from labctl.analysis.reduction.context import CalibrationContext, StepResults
from labctl.analysis.reduction.lazy_field import lazy_field
from labctl.analysis.reduction.patterns import calibrate_pattern
from labctl.dataset import pattern_data


def calibrate_steps(context: CalibrationContext, steps: list[int]) -> StepResults:
    """Return each step's single-ended patterns with their errors."""
    results, absolute = StepResults([]), bool(context.raw.range_parameters.reference_gain)
    for pattern in filter(None, (calibrate_pattern(context, step) for step in steps)):
        planned_step, budget = pattern.planned_step, Budget(context, pattern)
        field = pattern.gridded.field
        unread = np.broadcast_to(complex(np.nan), field.shape)
        data = pattern_data(
            planned_step.frequencies,
            planned_step.theta,
            planned_step.phi,
            unread,
            "realised_gain" if absolute else "relative",
        )
        data["field_se"] = lazy_field(field, data["field_se"].attrs)
        terms = budget.terms()
        if not absolute:
            data["field_se"].attrs["paths"] = "uncalibrated"
            # What changes all directions alike is no error of a relative pattern.
            terms["error_scale"].values[...] = 0
        measured = (("theta", "phi"), pattern.gridded.measured, {"units": "1"})
        if pattern.near_field:
            data = data.assign(pattern.near_field.variables())
            data["field_se"].attrs |= pattern.near_field.mark()
        results.parts.append(data.assign(terms).assign(measured=measured))
        results.checks.extend([*pattern_checks(context, pattern, budget), *pattern.distance_checks])
        results.checks.extend(compression_checks(pattern.compression))
        if pattern.readings.backlash:
            results.checks.append(pattern.readings.backlash.check())
        if planned_step.accuracy_db is not None:
            results.checks.append(accuracy_check(planned_step.accuracy_db, terms, budget))
        results.corrections.update(pattern.applied)
    return results
