"""The checks of what a pattern step's reduction takes for granted: the gate, the scans and the poles."""

from collections.abc import Iterator

import numpy as np

from labctl.analysis.diagnostics import graded
from labctl.analysis.health.consistency import POLES
from labctl.analysis.reduction import gating
from labctl.analysis.reduction.budget import Budget
from labctl.analysis.reduction.context import CalibrationContext
from labctl.analysis.reduction.gate_record import direct_wave_check, residual_check
from labctl.analysis.reduction.patterns import CalibratedPattern
from labctl.dataset import Check
from labctl.decibels import amplitude_db

# (warn, fail): the disagreement at the poles, in dB of the peak.
_POLES_DB = (-35.0, -20.0)
# The level in dB of the signal above which the check warns of an echo that is later than the sweep was made for.
_OVERDUE_DB = -45.0


def premise_checks(
    context: CalibrationContext, pattern: CalibratedPattern, budget: Budget
) -> Iterator[Check]:
    """Yield the checks ``points measured twice``, ``echoes`` and ``continuous scan``, where they apply."""
    yield _poles(pattern, budget)
    if gated := pattern.gated:
        longest_echo = context.raw.range_parameters.correction_settings.longest_echo
        # An echo that comes too soon to show in the delays still makes the poles disagree.
        unexplained = float(np.max(budget.unexplained / budget.peak[:, None]))
        yield (
            direct_wave_check(gated)
            or _overdue_echo(gated, longest_echo)
            or residual_check(gated, unexplained)
        )
    elif "gating" in context.corrections:
        advice = "Give the antenna's 'band' in the procedure, so that the sweep can be widened."
        yield Check("echoes", "warn", "The sweep is too narrow to gate, so the echoes remain.", advice)
    if errors := pattern.readings.sampling.by_block():
        yield _scans(max(errors.values()), pattern.readings.sampling.limit)


def _poles(pattern: CalibratedPattern, budget: Budget) -> Check:
    if (disagreement := pattern.gridded.disagreement) is None:
        return Check(POLES, "not checked", "No pole was crossed more than once.")
    by_port = (disagreement / budget.peak[:, None]).max(axis=0)
    level_db = amplitude_db(by_port.max())
    finding = (
        f"Where cuts cross and close, at the poles, they agree to {level_db:.0f} dB of the peak; "
        f"port {by_port.argmax() + 1} is the worst."
    )
    advice = (
        "Look for echoes, a misaligned or reversed axis, the probe's cross-polarisation, or a loose cable."
    )
    warns, fails = (level_db > limit for limit in _POLES_DB)
    return graded(POLES, warns=warns, fails=fails, finding=finding, advice=advice)


def _overdue_echo(gated: gating.Gated, longest_echo: float) -> Check | None:
    gate = max(gated.gates, key=lambda found: found.overdue)
    if (level_db := amplitude_db(np.sqrt(gate.overdue))) <= _OVERDUE_DB:
        return None
    finding = (
        f"An echo of {level_db:.0f} dB comes {gate.overdue_delay * 1e9:.0f} ns or more after the direct wave, which "
        f"is later than longest_echo, {longest_echo * 1e9:g} ns. The gate cannot be trusted to remove it."
    )
    advice = f"Set 'longest_echo' to {1.25 * gate.overdue_delay * 1e9:.0f} ns or more, and measure again."
    return Check("echoes", "warn", finding, advice)


def _scans(error: float, limit: float) -> Check:
    if error <= limit:
        finding = (
            f"The samples are close enough to interpolate within {amplitude_db(limit):.0f} dB of the peak."
        )
        return Check("continuous scan", "pass", finding)
    finding = (
        "The samples of a continuous scan are too far apart for this pattern. Interpolating them leaves an error "
        f"of {amplitude_db(error):.0f} dB of the peak, or more."
    )
    advice = (
        "Resume the run if it is unfinished. Otherwise measure again, with a 'radius' that is taken from the centre "
        "of rotation, or with 'scan: stepped'."
    )
    return Check("continuous scan", "fail", finding, advice)
