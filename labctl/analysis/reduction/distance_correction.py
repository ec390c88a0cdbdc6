"""The correction ``near_field`` of one pattern step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from labctl.analysis.near_field.checks import (
    describe_centring,
    describe_transform,
    distance_check,
    far_field_checks,
)
from labctl.analysis.near_field.scan import FarField, FarFieldScan
from labctl.analysis.recipe.near_field import NearField
from labctl.analysis.reduction.context import CalibrationContext
from labctl.analysis.reduction.raw import RawSweeps
from labctl.arrays import ComplexArray, FloatArray, joined_records
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.plan.range_parameters import RangeParameters
from labctl.campaign.plan.stored_pattern import StoredPattern
from labctl.campaign.plan.transformable import transformation_obstacle
from labctl.dataset import Check
from labctl.physics.waves.far_field import RangeModel, wavenumber
from labctl.physics.waves.obstacles import UNFINISHED
from labctl.physics.waves.probe_scan import ProbeAttitude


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
    """Return the range that the station describes."""
    probe, reference = (
        stored and stored.antenna()
        for stored in (range_parameters.probe_pattern, range_parameters.reference_pattern)
    )
    return RangeModel.of(
        range_parameters.distance,
        probe,
        reference,
        gain_transfer=bool(range_parameters.reference_gain),
        offset=range_parameters.reference.offset,
        phase_centre=range_parameters.reference.phase_centre,
        pure_probe=pure_probe,
    )


@dataclass(frozen=True)
class DistanceRecord:
    """What was done about one step's distance."""

    model: RangeModel
    far_field: FarField | None
    """The transformation, if any frequency had it."""
    checks: list[Check]
    effect: str
    """The sentences for the record of corrections, if anything was changed."""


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
        self._model = model = range_model(raw.range_parameters, pure_probe=pure_probe)
        self._scan: FarFieldScan | None = None
        self._obstacle = ""
        self._centring: ComplexArray | None = None
        """By frequency, the factor that moves the reference antenna to the centre where nothing is transformed."""
        if "near_field" in context.corrections and not raw.range_parameters.plane_wave:
            self._obstacle = _why_not(raw, step, has_gaps)
            self._scan = None if self._obstacle else _far_field_scan(raw, step, probe_turn, model)
            if model.reference or model.phase_centre:
                centred = RangeModel(model.distance, model.probe)
                each = [
                    model.gain_factor(here) / centred.gain_factor(here) for here in self._frequency[:, None]
                ]
                self._centring = np.concatenate(each)

    def correct(
        self, rows: slice, scan: ComplexArray, field: ComplexArray
    ) -> tuple[ComplexArray, FarField | None]:
        """Return some frequencies of ``field`` corrected, and the record of their transformation.

        ``scan`` is the field on the cuts that were measured, and ``field`` is on the result's grid. It may be changed.
        """
        frequency, far_field = self._frequency[rows], None
        if self._scan:
            far, far_field = self._scan.transform(frequency, scan, noise=True)
            if self._planned_step.cuts:
                far = self._scan.on_azimuths(far, np.array(self._planned_step.phi))
            if far_field.applied.all():
                return far, far_field
            field[far_field.applied] = far[far_field.applied]
        if self._centring is not None:
            left = ~far_field.applied if far_field else slice(None)
            field[left] *= self._centring[rows][left, None, None, None, None]
        elif ahead := self._range.reference.phase_centre:
            # The reference antenna's signal came early by its place, which is no delay of the antenna under test.
            field *= np.exp(1j * wavenumber(frequency) * ahead)[:, None, None, None, None]
        return field, far_field

    def conclude(self, records: Sequence[FarField | None]) -> DistanceRecord:
        """Return the record of all frequencies, from those of :meth:`correct`."""
        model, frequency, count = self._model, self._frequency, len(self._frequency)
        applied, far_field, checks, effects = np.zeros(count, dtype=bool), None, [], []
        if self._obstacle:
            finding = f"The patterns are not transformed to the far field, because {self._obstacle}."
            checks.append(Check("near field", "not checked", finding))
        if self._scan:
            far_field = joined_records([record for record in records if record])
            applied, checks = far_field.applied, far_field_checks(far_field)
        elif not self._range.plane_wave:
            radius = np.full(count, self._planned_step.radius or np.nan)
            checks.append(distance_check(frequency, model.distance, radius, applied))
        if far_field and applied.any():
            effects.append(describe_transform(far_field, np.array(self._planned_step.theta)))
        if self._centring is not None and not applied.all():
            effects.append(describe_centring(model, frequency, self._centring, ~applied))
        return DistanceRecord(model, far_field if applied.any() else None, checks, " ".join(effects))


def _why_not(raw: RawSweeps, step: int, has_gaps: Callable[[], bool]) -> str:
    if reason := transformation_obstacle(raw.planned_steps[step], everywhere=False):
        return reason
    # What is still to come must not be taken for a cap that the mast hides, or for a port that is absent.
    own = {
        at for at, block in enumerate(raw.blocks) if (block.step, block.purpose) == (step, Purpose.PATTERN)
    }
    return UNFINISHED if own - raw.done and has_gaps() else ""


def _far_field_scan(raw: RawSweeps, step: int, probe_turn: FloatArray, model: RangeModel) -> FarFieldScan:
    planned_step = raw.planned_steps[step]
    turns = (pose.get("probe", 0.0) for block in raw.blocks if block.step == step for pose in block.poses)
    attitude = ProbeAttitude(probe_turn, next((np.copysign(90, t) for t in turns if abs(t) > 45), 90.0))
    theta, phi = np.array(planned_step.theta), np.array(planned_step.cuts or planned_step.phi)
    return FarFieldScan(
        theta, phi, model, planned_step.radius, planned_step.frequencies[-1], attitude=attitude
    )
