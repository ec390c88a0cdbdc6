"""The correction ``near_field`` of one pattern step."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from labctl.analysis.near_field.checks import distance_check, transform_checks
from labctl.analysis.near_field.scan import FarField, FarFieldScan
from labctl.analysis.recipe.near_field import NearField
from labctl.analysis.reduction.context import CalibrationContext
from labctl.analysis.reduction.raw import RawSweeps
from labctl.arrays import ComplexArray, FloatArray
from labctl.campaign.plan.blocks import RangeParameters
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.plan.stored_pattern import StoredPattern
from labctl.dataset import Check
from labctl.physics.waves.far_field import RangeModel
from labctl.physics.waves.probe_scan import ProbeAttitude
from labctl.physics.waves.scan_fit import why_not_a_sphere


def override_range(raw: RawSweeps, settings: NearField) -> None:
    """Let a recipe's ``near_field`` take the place of what the station and the procedure said."""
    frequency = np.unique(
        [
            hertz
            for planned_step in raw.planned_steps
            if planned_step.theta
            for hertz in planned_step.frequencies
        ]
    )
    probe, reference = (pattern and StoredPattern.of(pattern) for pattern in settings.patterns(frequency))
    raw.range_parameters = replace(
        raw.range_parameters,
        distance=settings.distance,
        probe_pattern=probe or raw.range_parameters.probe_pattern,
        reference_pattern=reference or raw.range_parameters.reference_pattern,
    )
    raw.planned_steps = [
        replace(planned_step, radius=settings.radius or planned_step.radius)
        for planned_step in raw.planned_steps
    ]


def range_model(range_parameters: RangeParameters, *, pure_probe: bool) -> RangeModel:
    """Return the range that the station describes. A reference antenna's pattern includes its phase centre."""
    probe, reference = (
        stored and stored.antenna()
        for stored in (range_parameters.probe_pattern, range_parameters.reference_pattern)
    )
    x, y = range_parameters.reference_offset or (0.0, 0.0)
    forward = 0.0 if reference else range_parameters.reference_phase_centre or 0.0
    return RangeModel(range_parameters.distance, probe, reference, (x, y, forward), pure_probe)


class DistanceCorrection:
    """Takes one step's patterns to the far field, at the frequencies where that is wanted and possible.

    ``has_gaps`` says whether any value of the scan is NaN. It reads the whole scan, so it is called only if need be.
    """

    def __init__(
        self,
        context: CalibrationContext,
        step: int,
        probe_turn: FloatArray,
        has_gaps: Callable[[], bool],
        *,
        pure_probe: bool,
    ) -> None:
        raw = context.raw
        self._range, self._planned_step = raw.range_parameters, raw.planned_steps[step]
        self._frequency = np.array(self._planned_step.frequencies)
        self._model: RangeModel | None = None
        self._scan: FarFieldScan | None = None
        self._obstacle = ""
        if "near_field" in context.corrections and not raw.range_parameters.plane_wave:
            self._model = range_model(raw.range_parameters, pure_probe=pure_probe)
            self._obstacle = _why_not(raw, step, has_gaps)
            self._scan = None if self._obstacle else _far_field_scan(raw, step, probe_turn, self._model)

    def correct(
        self, rows: slice, scan: ComplexArray, field: ComplexArray
    ) -> tuple[ComplexArray, FarField | None]:
        """Return some frequencies of ``field`` corrected, and the record of their transformation.

        ``scan`` is the field on the cuts that were measured, and ``field`` is on the result's grid. It may be changed.
        """
        frequency, done = self._frequency[rows], None
        if self._scan:
            far, done = self._scan.transform(frequency, scan, noise=True)
            if self._planned_step.cuts:
                far = self._scan.on_azimuths(far, np.array(self._planned_step.phi))
            if done.applied.all():
                return far, done
            field[done.applied] = far[done.applied]
        model = self._model
        if model and (model.reference or (model.reference_position and model.reference_position[2])):
            # Where there is no transformation, the reference antenna can still be moved to the centre.
            centred = RangeModel(model.distance, model.probe)
            for at in np.flatnonzero(~done.applied) if done else range(len(frequency)):
                here = frequency[at : at + 1]
                field[at] *= model.gain_factor(here) / centred.gain_factor(here)
        return field, done

    def conclude(self, records: Sequence[FarField | None]) -> tuple[FarField | None, list[Check]]:
        """Return the record of all frequencies, unless none was transformed, and the health checks."""
        if self._range.plane_wave:
            return None, []
        count, done, checks = len(self._frequency), None, []
        applied, radius = np.zeros(count, dtype=bool), np.full(count, self._planned_step.radius or np.nan)
        if self._obstacle:
            finding = f"The patterns are not transformed to the far field, because {self._obstacle}."
            checks.append(Check("near field", "not checked", finding))
        elif self._scan:
            done = FarField.joined([record for record in records if record])
            applied, radius = done.applied, done.radius
            checks += transform_checks(done)
        checks.append(distance_check(self._frequency, self._range.distance, radius, applied))
        return done if applied.any() else None, checks


def _why_not(raw: RawSweeps, step: int, has_gaps: Callable[[], bool]) -> str:
    planned_step = raw.planned_steps[step]
    if planned_step.channel is not None:
        return "only one polarisation was measured"
    if reason := why_not_a_sphere(
        np.array(planned_step.theta), np.array(planned_step.cuts or planned_step.phi)
    ):
        return reason
    # What is still to come must not be taken for a cap that the mast hides, or for a port that is absent.
    own = {
        at for at, block in enumerate(raw.blocks) if (block.step, block.purpose) == (step, Purpose.PATTERN)
    }
    return "the scan is not finished" if own - raw.done and has_gaps() else ""


def _far_field_scan(raw: RawSweeps, step: int, probe_turn: FloatArray, model: RangeModel) -> FarFieldScan:
    planned_step = raw.planned_steps[step]
    turns = (pose.get("probe", 0.0) for block in raw.blocks if block.step == step for pose in block.poses)
    attitude = ProbeAttitude(probe_turn, next((np.copysign(90, t) for t in turns if abs(t) > 45), 90.0))
    theta, phi = np.array(planned_step.theta), np.array(planned_step.cuts or planned_step.phi)
    return FarFieldScan(
        theta, phi, model, planned_step.radius, planned_step.frequencies[-1], attitude=attitude
    )
