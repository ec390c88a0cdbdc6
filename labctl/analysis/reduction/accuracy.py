"""Whether a pattern step has cuts enough, and whether it has reached the accuracy that it asked for."""

from dataclasses import replace

import numpy as np

from labctl.analysis.diagnostics import graded
from labctl.analysis.reduction.budget import Budget
from labctl.analysis.reduction.context import CalibrationContext
from labctl.analysis.reduction.patterns import calibrate_pattern
from labctl.analysis.reduction.raw import RawSweeps
from labctl.arrays import ComplexArray, FloatArray
from labctl.campaign.plan.states import planned_results
from labctl.campaign.store import StoredRun
from labctl.dataset import Check
from labctl.decibels import amplitude_db
from labctl.formats.netcdf_stream import Variables
from labctl.physics.uncertainty.range_errors import NOISE_CREST

# The number of frequencies at which the orders are looked at, from the lowest to the highest.
_JUDGED_FREQUENCIES = 5
# Noise and a chamber's faults fill every order, and more cuts would not lower them. They reach this many times
# the rms difference of the poles' repeated measurements.
_OTHER_ERRORS = 2.0
# The coverage factor of an expanded uncertainty, for about 95 %.
_COVERAGE = 2.0


def sampling_error_db(store: StoredRun, step: int) -> float | None:
    """Return the error between a finished step's cuts in dB of the peak, or None if other errors hide it.

    Of a step with states, it is that of the worst state.
    """
    results = [result for result in planned_results(store.planned_steps()) if step in result.steps]
    worst = max((_sampling_error(RawSweeps(store, result=result), step) for result in results), default=0.0)
    return amplitude_db(worst) if worst else None


def _sampling_error(raw: RawSweeps, step: int) -> float:
    planned_step = raw.planned_steps[step]
    judged = np.unique(
        np.linspace(len(planned_step.frequencies) - 1, 0, _JUDGED_FREQUENCIES).round().astype(int)
    )
    raw.planned_steps[step] = replace(
        planned_step,
        frequencies=tuple(planned_step.frequencies[at] for at in judged),
        phi=planned_step.cuts,
        cuts=(),
    )
    context = CalibrationContext.of(
        raw, raw.range_parameters.correction_settings.turned_on, planned_step.configuration
    )
    if (pattern := calibrate_pattern(context, step)) is None:
        return 0.0
    budget, disagreement = Budget(context, pattern), pattern.gridded.disagreement
    hidden = _OTHER_ERRORS * np.maximum(budget.noise, 0 if disagreement is None else disagreement)
    error = beyond_the_cuts(pattern.gridded.field[:])
    return float(np.max(np.where(error > hidden, error, 0) / budget.peak[:, None]))


def beyond_the_cuts(field: ComplexArray) -> FloatArray:
    """Return the largest error of interpolating ``field[..., θ, cut, component]`` between 2N evenly spaced cuts.

    Order N is the first that is lost. The cuts see half of it, or none if the antenna's symmetry hides it, so its
    size is also foretold from how the orders below it fall. Rings with a gap are left out.
    """
    count = field.shape[-2]
    spectrum = np.abs(np.nan_to_num(np.fft.fft(field, axis=-2))) / count
    last, *below = (
        (spectrum[..., order, :] + spectrum[..., -order, :]).max(axis=(-1, -2))
        for order in range(count // 2, count // 2 - 4, -1)
    )
    # An antenna may have only odd or only even orders, so the fall is taken over two.
    fall = np.sqrt(np.minimum(below[0] / np.maximum(below[2], 1e-30), 1))
    return np.asarray(np.maximum(last, below[0] * fall))


def accuracy_check(asked_db: float, terms: Variables, budget: Budget) -> Check:
    """Return whether the budget, at the peak of the pattern and twice its rms, is within what was asked."""
    peak = budget.peak[:, None]
    typical = (budget.field / peak).max(axis=1)
    weights = {
        "error_additive": NOISE_CREST / _COVERAGE / peak,
        "error_relative": 1.0,
        "error_crosstalk": typical[:, None],
        "error_polarisation": 1.0,
        "error_distortion": typical,
        "error_phase": 1.0,
        "error_scale": 1.0,
        "error_stray": typical,
    }
    sources, frequencies = len(terms["source"].values), len(peak)
    variance = np.radians(terms["error_pointing"].values[:, None]) ** 2 + np.zeros(frequencies)
    for name, weight in weights.items():
        variance += (
            np.nan_to_num(terms[name].values * weight).reshape(sources, frequencies, -1).max(axis=-1) ** 2
        )
    worst = variance[:, variance.sum(axis=0).argmax()]
    reached_db = amplitude_db(_COVERAGE * np.sqrt(worst.sum()))
    missed = reached_db > asked_db
    finding = (
        f"The accuracy of {asked_db:g} dB is {'not assured' if missed else 'reached'}: the budget puts the error at "
        f"up to {reached_db:.0f} dB of the peak. Its largest source is '{terms['source'].values[worst.argmax()]}'."
    )
    advice = "Lower that source, or state it under the station's 'tolerances' if it is smaller than typical."
    return graded("accuracy", warns=missed, fails=False, finding=finding, advice=advice)
