"""The correction ``near_field`` of one pattern step."""

from dataclasses import dataclass, replace

import numpy as np

from labctl.analysis.calibration.context import CalibrationContext
from labctl.analysis.calibration.grids import Gridded
from labctl.analysis.calibration.raw import RawSweeps
from labctl.analysis.near_field.checks import distance_check, transform_checks
from labctl.analysis.near_field.scan import FarField, FarFieldScan, frequency_chunks
from labctl.analysis.recipe.near_field import NearField
from labctl.arrays import BoolArray, FloatArray
from labctl.campaign.plan.blocks import RangeParameters
from labctl.campaign.plan.stored_pattern import StoredPattern
from labctl.dataset import Check
from labctl.physics.near_field import RangeModel
from labctl.physics.probe_scan import ProbeAttitude
from labctl.physics.scan_fit import why_not_a_sphere


@dataclass(frozen=True)
class DistanceCorrection:
    """A step's patterns after the correction, with what it did and found."""

    gridded: Gridded
    done: FarField | None
    """None unless at least one frequency was transformed."""
    checks: list[Check]


def override_range(raw: RawSweeps, settings: NearField) -> None:
    """Let a recipe's ``near_field`` take the place of what the station and the procedure said."""
    frequency = np.unique([hertz for goal in raw.goals if goal.theta for hertz in goal.frequencies])
    probe, reference = (pattern and StoredPattern.of(pattern) for pattern in settings.patterns(frequency))
    raw.facts = replace(
        raw.facts,
        distance=settings.distance,
        probe_pattern=probe or raw.facts.probe_pattern,
        reference_pattern=reference or raw.facts.reference_pattern,
    )
    raw.goals = [replace(goal, radius=settings.radius or goal.radius) for goal in raw.goals]


def range_model(facts: RangeParameters, *, pure_probe: bool) -> RangeModel:
    """Return the range that the station describes. A reference antenna's pattern includes its phase centre."""
    probe, reference = (
        stored and stored.antenna() for stored in (facts.probe_pattern, facts.reference_pattern)
    )
    x, y = facts.reference_offset or (0.0, 0.0)
    forward = 0.0 if reference else facts.reference_phase_centre or 0.0
    return RangeModel(facts.distance, probe, reference, (x, y, forward), pure_probe)


def correct_distance(
    context: CalibrationContext, step: int, gridded: Gridded, *, pure_probe: bool
) -> DistanceCorrection:
    """Return the step's far field at the frequencies where the correction is wanted and possible."""
    raw, goal = context.raw, context.raw.goals[step]
    if raw.facts.plane_wave:
        return DistanceCorrection(gridded, None, [])
    frequency = np.array(goal.frequencies)
    applied, radius = np.zeros(len(frequency), dtype=bool), np.full(len(frequency), goal.radius or np.nan)
    done, checks = None, []
    if "near_field" in context.corrections:
        model = range_model(raw.facts, pure_probe=pure_probe)
        if reason := _why_not(raw, step, gridded):
            finding = f"The patterns are not transformed to the far field, because {reason}."
            checks.append(Check("near field", "not checked", finding))
        else:
            gridded, done = _transformed(raw, step, gridded, model)
            applied, radius = done.applied, done.radius
            checks += transform_checks(done)
        gridded = _with_known_reference(gridded, model, frequency, ~applied)
    checks.append(distance_check(frequency, raw.facts.distance, radius, applied))
    return DistanceCorrection(gridded, done if applied.any() else None, checks)


def _why_not(raw: RawSweeps, step: int, gridded: Gridded) -> str:
    goal = raw.goals[step]
    if goal.channel is not None:
        return "only one polarisation was measured"
    if reason := why_not_a_sphere(np.array(goal.theta), np.array(goal.cuts or goal.phi)):
        return reason
    # What is still to come must not be taken for a cap that the mast hides, or for a port that is absent.
    own = {at for at, block in enumerate(raw.blocks) if (block.step, block.purpose) == (step, "pattern")}
    return "the scan is not finished" if own - raw.done and np.isnan(gridded.scan).any() else ""


def _transformed(raw: RawSweeps, step: int, gridded: Gridded, model: RangeModel) -> tuple[Gridded, FarField]:
    goal = raw.goals[step]
    frequency, phi = np.array(goal.frequencies), np.array(goal.cuts or goal.phi)
    turns = (pose.get("probe", 0.0) for block in raw.blocks if block.step == step for pose in block.poses)
    attitude = ProbeAttitude(
        gridded.probe_turn, next((np.copysign(90, t) for t in turns if abs(t) > 45), 90.0)
    )
    scan = FarFieldScan(np.array(goal.theta), phi, model, goal.radius, frequency[-1], attitude=attitude)
    field, parts = gridded.field.copy(), []
    for rows in frequency_chunks(gridded.scan.shape):
        far, part = scan.transform(frequency[rows], gridded.scan[rows], noise=True)
        field[rows][part.applied] = (scan.on_azimuths(far, np.array(goal.phi)) if goal.cuts else far)[
            part.applied
        ]
        parts.append(part)
    return replace(gridded, field=field), FarField.joined(parts)


def _with_known_reference(
    gridded: Gridded, model: RangeModel, frequency: FloatArray, chosen: BoolArray
) -> Gridded:
    """Return the patterns with, at the ``chosen`` frequencies, the reference antenna moved to the centre."""
    if not chosen.any() or not (
        model.reference or (model.reference_position and model.reference_position[2])
    ):
        return gridded
    centred = RangeModel(model.distance, model.probe)
    field = gridded.field.copy()
    for at in np.flatnonzero(chosen):
        field[at] *= model.gain_factor(frequency[at : at + 1]) / centred.gain_factor(frequency[at : at + 1])
    return replace(gridded, field=field)
