"""One pattern step, from raw points to single-ended patterns with their errors."""

from dataclasses import dataclass, field

import numpy as np

from labctl.analysis.calibration import gating
from labctl.analysis.calibration.compression import Compression, measured_compression
from labctl.analysis.calibration.context import CalibrationContext
from labctl.analysis.calibration.cuts import CutReadings, read_cuts
from labctl.analysis.calibration.grids import Gridded, to_grid
from labctl.analysis.calibration.near_field import correct_distance
from labctl.analysis.calibration.paths import Paths
from labctl.analysis.calibration.s_parameters import Terminations, s_at
from labctl.analysis.near_field.checks import describe_transform
from labctl.analysis.near_field.scan import FarField
from labctl.arrays import ComplexArray, FloatArray, IntArray, mean_of_known
from labctl.campaign.plan.blocks import PlannedStep
from labctl.dataset import Check
from labctl.hookups import Hookup
from labctl.physics.terminations import loaded_response


@dataclass(frozen=True)
class CalibratedPattern:
    step: int
    goal: PlannedStep
    wanted: IntArray
    """Where the result's frequencies are among those swept."""
    gridded: Gridded
    paths: Paths
    readings: CutReadings
    gated: gating.Gated | None
    scatter: FloatArray | None
    """``[frequency, port]``: the standard error of the mean of the repeats."""
    applied: dict[str, str] = field(default_factory=dict)
    """What each correction did."""
    near_field: FarField | None = None
    """The transformation to the far field, if any frequency had it."""
    distance_checks: list[Check] = field(default_factory=list)
    compression: list[Compression] = field(default_factory=list)
    """Of an active antenna, at the peak of each port's pattern."""


def calibrate_pattern(context: CalibrationContext, step: int) -> CalibratedPattern | None:
    """Return one step's calibrated patterns, or None if its points give no direction yet."""
    raw, goal = context.raw, context.raw.goals[step]
    swept = next(
        block.stimulus.frequencies
        for block in raw.blocks
        if block.step == step and block.purpose == "pattern"
    )
    paths = context.paths(swept, both_polarisations=goal.channel is None)
    readings = read_cuts(raw, step, paths)
    if not readings.values or not paths.cables:
        return None
    wanted = np.searchsorted(swept, goal.frequencies)
    s = s_at(context.sweeps, paths.frequencies)
    repeats = sorted({repeat for repeat, _, _ in readings.values})
    fields, matched = zip(
        *(_port_fields(context, goal.ports, readings, paths, n, s) for n in repeats), strict=True
    )
    mean = mean_of_known(np.array(fields)) if len(fields) > 1 else fields[0]
    gated = None
    if "gating" in context.corrections:
        gated = gating.gate(mean, paths.frequencies, wanted, s, raw.facts.longest_echo)
    gridded = to_grid(raw.facts.geometry, readings.poses, gated.field if gated else mean[:, wanted], goal)
    if not np.isfinite(gridded.field).any():
        return None
    channels = [0, 1] if goal.channel is None else [goal.channel]
    scatter = _scatter(np.array(fields)[:, :, wanted][..., channels]) if len(fields) > 1 else None
    applied = _applied(context, paths, gated, matched=all(matched))
    far = correct_distance(context, step, gridded, pure_probe=paths.polarisation_corrected)
    if far.done:
        applied["near_field"] = describe_transform(far.done, np.array(goal.theta))
    compression = measured_compression(raw, step, readings.peaks()) if goal.active else []
    return CalibratedPattern(
        step,
        goal,
        wanted,
        far.gridded,
        paths,
        readings,
        gated,
        scatter,
        applied,
        far.done,
        far.checks,
        compression,
    )


def _applied(
    context: CalibrationContext, paths: Paths, gated: gating.Gated | None, *, matched: bool
) -> dict[str, str]:
    effects = {
        "gating": gated and gating.describe(gated),
        "drift": "drift" in context.corrections and "Each path is followed through its revisits.",
        "terminations": matched and "Loads, idle switch ports and cable ends are replaced by matched ones.",
        "polarisation": paths.polarisation_corrected and "The probe's cross-polarisation is removed.",
        "leakage": paths.leakage_removed and "What bypasses the antennas is subtracted.",
    }
    return {name: text for name, text in effects.items() if isinstance(text, str)}


def _scatter(fields: ComplexArray) -> FloatArray:
    count = len(fields)
    departures = np.nan_to_num(np.abs(fields - fields.mean(axis=0)) ** 2)
    return np.asarray(np.sqrt(departures.mean(axis=(0, 1, 4)) / (count - 1)))


def _port_fields(
    context: CalibrationContext,
    ports: int,
    readings: CutReadings,
    paths: Paths,
    repeat: int,
    s: ComplexArray | None,
) -> tuple[ComplexArray, bool]:
    """Return ``[pose, frequency, port, (X, Y)]``, and whether the terminations were corrected everywhere."""
    keys = [(hookup, cable) for number, hookup, cable in readings.values if number == repeat]
    seen = np.stack(
        [paths.field(cable, readings.values[repeat, hookup, cable]) for hookup, cable in keys], axis=2
    )
    on = np.array([dict(hookup.cables)[cable] for hookup, cable in keys])
    plain = np.stack(
        [mean_of_known(np.moveaxis(seen[:, :, on == n], 2, 0)) for n in range(1, ports + 1)], axis=2
    )
    rows = [port_mixing(context.terminations, hookup, cable, paths.frequencies, s) for hookup, cable in keys]
    if len(set(on)) < ports or any(row is None for row in rows):
        return plain, False
    matched = np.linalg.pinv(np.stack([row for row in rows if row is not None], axis=1)) @ seen
    return np.where(np.isfinite(matched), matched, plain), bool(np.isfinite(matched).all())


def port_mixing(
    terminations: Terminations | None,
    hookup: Hookup,
    cable: int,
    frequencies: FloatArray,
    s: ComplexArray | None,
) -> ComplexArray | None:
    """Return ``[frequency, port]``: how much of each port's true pattern reaches a cable, a row of (I − SΓ)⁻¹."""
    if terminations is None or s is None:
        return None
    if (reflections := terminations.seen_by(hookup, s.shape[-1], frequencies, cable)) is None:
        return None
    return loaded_response(s, reflections)[:, dict(hookup.cables)[cable] - 1]
