"""The result of ``pattern`` steps."""

from collections.abc import Iterator
from dataclasses import replace
from math import prod

import numpy as np

from labctl.analysis.reduction.accuracy import accuracy_check
from labctl.analysis.reduction.budget import Budget
from labctl.analysis.reduction.checks.compression import compression_checks
from labctl.analysis.reduction.checks.summary import pattern_checks
from labctl.analysis.reduction.context import CalibrationContext, StepResults
from labctl.analysis.reduction.gate_record import gate_variables
from labctl.analysis.reduction.gating import mark
from labctl.analysis.reduction.patterns import CalibratedPattern, calibrate_pattern
from labctl.analysis.reduction.raw import RawSweeps
from labctl.arrays import BoolArray
from labctl.campaign.plan.signal_paths import check_same_paths, port_cables, probe_route
from labctl.config.model import WrongKey
from labctl.coverage import RECORD
from labctl.dataset import Check, Described, pattern_layout
from labctl.formats.netcdf_stream import variables_of
from labctl.physics.pattern.views import components_of


def calibrate_steps(context: CalibrationContext, steps: list[int]) -> StepResults:
    """Return each step's single-ended patterns with their errors."""
    results, absolute = StepResults([]), bool(context.raw.range_parameters.reference_gain)
    scope = context.raw.range_parameters.survey_scope
    steps = steps if absolute else _on_the_same_paths(context.raw, steps, results.checks)
    patterns = [found for step in steps if (found := calibrate_pattern(context, step))]
    for pattern in _with_common_peaks(patterns):
        planned_step, budget = pattern.planned_step, Budget(context, pattern)
        terms = budget.terms()
        if not absolute:
            # What changes all directions alike is no error of a relative pattern.
            terms["error_scale"].values[...] = 0
        results.parts.append(
            variables_of(_patterns(pattern, absolute=absolute) | _record(context, pattern)) | terms
        )
        results.checks.extend([*pattern_checks(context, pattern, budget), *pattern.distance_checks])
        results.checks.extend(compression_checks(pattern.compression))
        if pattern.removal:
            results.checks.extend(pattern.removal.checks())
        elif scope and (pattern.survey_obstacle or not scope.removes_echoes):
            results.notes.append(finding := scope.bounded_only(planned_step, pattern.survey_obstacle))
            results.checks.append(Check("survey", "not checked", finding))
        if pattern.readings.backlash:
            results.checks.append(pattern.readings.backlash.check())
        if planned_step.accuracy_db is not None:
            results.checks.append(accuracy_check(planned_step.accuracy_db, terms, budget))
        for name, effect in pattern.applied.items():
            earlier = results.corrections.get(name, "")
            results.corrections[name] = earlier if effect in earlier else f"{earlier} {effect}".lstrip()
    if gates := [pattern.gated for pattern in patterns if pattern.gated]:
        results.parts[-1] |= variables_of(gate_variables(gates))
    return results


def _with_common_peaks(patterns: list[CalibratedPattern]) -> Iterator[CalibratedPattern]:
    """Yield each step with the peak that any step found, so that one which lies in a null is not judged by itself."""
    peaks: dict[float, float] = {}
    for pattern in patterns:
        for hertz, peak in zip(pattern.planned_step.frequencies, pattern.gridded.peak.tolist(), strict=True):
            peaks[hertz] = max(peak, peaks.get(hertz, 0.0))
    for pattern in patterns:
        common = np.array([peaks[hertz] for hertz in pattern.planned_step.frequencies])
        yield replace(pattern, gridded=replace(pattern.gridded, peak=common))


def _on_the_same_paths(raw: RawSweeps, steps: list[int], checks: list[Check]) -> list[int]:
    """Return the relative steps that can be joined. Only a run that an earlier release planned has others."""
    switched = raw.range_parameters.switched_probe
    own = {
        step: (raw.planned_steps[step], [block for block in raw.blocks if block.step == step])
        for step in steps
    }
    kept: list[int] = []
    for step in steps:
        try:
            for earlier in kept:
                check_same_paths(*own[earlier], *own[step], switched_probe=switched)
        except WrongKey as wrong:
            finding, _, advice = str(wrong).rpartition(". ")
            checks.append(
                Check("steps", "fail", f"Step {step + 1} is left out, because {finding}.", f"{advice}.")
            )
        else:
            kept.append(step)
    return kept


def _patterns(pattern: CalibratedPattern, *, absolute: bool) -> Described:
    step, gridded = pattern.planned_step, pattern.gridded
    data = pattern_layout(
        step.frequencies, step.theta, step.phi, gridded.field, "realised_gain" if absolute else "relative"
    )
    # netCDF has no truth values, and this attribute is how xarray marks them.
    data["measured"] = (("theta", "phi"), gridded.measured.astype(np.int8), {"units": "1", "dtype": "bool"})
    _, _, attrs = data["field_se"]
    if not absolute:
        attrs["paths"] = "uncalibrated"
    if pattern.gated:
        attrs |= mark(pattern.gated.settings)
    if pattern.removal:
        data |= pattern.removal.variables()
    if pattern.near_field:
        data |= pattern.near_field.variables()
        attrs |= pattern.near_field.mark()
    return data


def _record(context: CalibrationContext, pattern: CalibratedPattern) -> Described:
    """Return the variables that record what one step measured."""
    gridded, planned_step, raw = pattern.gridded, pattern.planned_step, context.raw
    frequencies, _, *grid, components = shape = gridded.field.shape

    def known(rows: slice) -> BoolArray:
        return np.asarray(np.isfinite(gridded.field[rows]).any(axis=(0, 1)))

    held = np.ones((*grid, components), dtype=bool)
    if gridded.count.max() < held.size:
        held = np.logical_or.reduce(context.workspace.map(known, frequencies, prod(shape[1:])))
    values = {
        "step_frequencies": np.ones(frequencies),
        "step_components": components_of(held),
        "step_cable": port_cables(
            (block for block in raw.blocks if block.step == pattern.step), planned_step.ports
        ),
        "step_probe_route": probe_route(planned_step, switched_probe=raw.range_parameters.switched_probe),
    }
    return {name: (RECORD[name], np.array([own], np.int8), {}) for name, own in values.items()}
