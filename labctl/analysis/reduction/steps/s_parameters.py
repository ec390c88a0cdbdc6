"""The result of ``s_parameters`` steps."""

import numpy as np

from labctl.analysis.error_terms import Entry, error_terms
from labctl.analysis.reduction.checks.summary import hookup_checks
from labctl.analysis.reduction.context import CalibrationContext, StepResults
from labctl.analysis.reduction.s_parameters import SMatrixSweep
from labctl.arrays import FloatArray
from labctl.campaign.plan.purposes import Purpose
from labctl.coverage import RECORD
from labctl.dataset import network_layout
from labctl.decibels import amplitude
from labctl.formats.netcdf_stream import variables_of


def calibrate_steps(context: CalibrationContext, steps: list[int]) -> StepResults:
    """Return the steps' S-matrices; if there are none, what a correction measured, at the patterns' frequencies."""
    sweeps = [sweep for sweep in context.sweeps if sweep.step in steps] or [
        sweep.only_at(np.array(context.raw.planned_steps[sweep.step].frequencies)) for sweep in context.sweeps
    ]
    range_parameters, results = context.raw.range_parameters, StepResults([], list(hookup_checks(sweeps)))
    for sweep in sweeps:
        entries: list[Entry] = [
            ("noise", "error_s", sweep.noise),
            ("analyser calibration", "error_s", range_parameters.s_uncertainty),
            ("mismatch", "error_s", _load_error(context, sweep)),
        ]
        errors = error_terms(
            entries, range_parameters.tolerances, {"sweep_frequency": len(sweep.frequencies)}
        )
        swept = {"step_sweep": (RECORD["step_sweep"], np.ones((1, len(sweep.frequencies)), np.int8))}
        results.parts.append(variables_of({**network_layout(sweep.frequencies, sweep.s), **errors, **swept}))
        if sweep.loads_corrected:
            results.corrections["terminations"] = "The loads are replaced by matched ones."
    return results


def _load_error(context: CalibrationContext, sweep: SMatrixSweep) -> FloatArray | float:
    """Return the rms error of an entry from uncorrected loads. One at port k adds S[m, k]·Γ·S[k, n].

    Both couplings are taken at their rms. The loads' phases are independent, so their errors add in power.
    """
    blocks = (
        block
        for block in context.raw.blocks
        if (block.purpose, block.step) == (Purpose.S_PARAMETERS, sweep.step)
    )
    loads, ports = max(len(block.hookup.loads) for block in blocks), sweep.s.shape[-1]
    if sweep.loads_corrected or not loads:
        return 0.0
    coupling = np.nan_to_num(np.abs(sweep.s) ** 2)[:, ~np.eye(ports, dtype=bool)].mean(axis=1)
    return np.asarray(
        amplitude(-context.raw.range_parameters.tolerances.load_return_loss) * np.sqrt(loads) * coupling
    )
