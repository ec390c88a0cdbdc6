"""The result of ``s_parameters`` steps."""

import numpy as np

from labctl.analysis.calibration.checks.summary import hookup_checks
from labctl.analysis.calibration.context import CalibrationContext, StepResults
from labctl.dataset import ERROR_SOURCES, ERROR_TERMS, network_data


def calibrate_steps(context: CalibrationContext, steps: list[int]) -> StepResults:
    """Return the steps' S-matrices; if there are none, what a correction measured, at the patterns' frequencies."""
    sweeps = [sweep for sweep in context.sweeps if sweep.step in steps] or [
        sweep.only_at(np.array(context.raw.goals[sweep.step].frequencies)) for sweep in context.sweeps
    ]
    results = StepResults([], list(hookup_checks(sweeps)))
    for sweep in sweeps:
        errors = np.zeros((len(ERROR_SOURCES), len(sweep.frequencies)))
        errors[ERROR_SOURCES.index("noise")] = sweep.noise
        errors[ERROR_SOURCES.index("analyser calibration")] = context.raw.facts.s_uncertainty
        data = network_data(sweep.frequencies, sweep.s).assign_coords(source=list(ERROR_SOURCES))
        results.parts.append(data.assign(error_s=(ERROR_TERMS["error_s"], errors, {"units": "1"})))
        if sweep.loads_corrected:
            results.corrections["terminations"] = "The loads are replaced by matched ones."
    return results
