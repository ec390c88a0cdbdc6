"""One pattern step, from raw points to single-ended patterns with their errors.

The patterns may be far larger than memory, so they pass through scratch files in three passes: cut by cut as they were
stored, then by direction for all that needs the whole sweep, and then by frequency for all that needs the whole sphere.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import prod
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from labctl.analysis.near_field.scan import FarField
from labctl.analysis.reduction import gating
from labctl.analysis.reduction.compression import Compression, measured_compression
from labctl.analysis.reduction.context import CalibrationContext
from labctl.analysis.reduction.cuts import CutReadings, read_cuts
from labctl.analysis.reduction.distance_correction import DistanceCorrection, DistanceRecord, range_model
from labctl.analysis.reduction.grids import (
    CutInterpolation,
    OnePolarisationPlacement,
    VectorPlacement,
    directly_measured,
)
from labctl.analysis.reduction.paths import Paths
from labctl.analysis.reduction.port_fields import PoseFields, pose_fields
from labctl.analysis.reduction.port_noise import PortNoise
from labctl.analysis.workspace import ScratchArray, Workspace
from labctl.arrays import BoolArray, ComplexArray, FloatArray, IntArray, joined_records
from labctl.campaign.plan.blocks import PlannedStep
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.plan.transformable import survey_obstacle
from labctl.corrections import effects, replaced_by
from labctl.dataset import Check
from labctl.physics.waves.obstacles import UNFINISHED

if TYPE_CHECKING:
    from labctl.analysis.reduction.room_correction import RoomCorrection
    from labctl.analysis.survey.apply import RoomRemoval

Record = TypeVar("Record")


@dataclass(frozen=True)
class Gridded:
    """A step's patterns on the result's grid, with the statistics that its errors and checks need."""

    field: ScratchArray
    """``[frequency, port, θ, φ, component]``."""
    measured: BoolArray
    """``[θ, φ]``."""
    power: FloatArray
    """``[frequency, port]``: the sum of the squared magnitudes of the components that are not NaN."""
    count: IntArray
    """``[frequency, port]``: the number of those components."""
    peak: FloatArray
    """``[frequency]``: the magnitude of the strongest component."""
    disagreement: FloatArray | None
    """``[frequency, port]``: the rms difference of the poles' repeated measurements from their mean."""
    beyond: FloatArray | None
    """``[frequency, port]``: the rms field in orders that an antenna of the stated radius hardly has."""

    @property
    def rms(self) -> FloatArray:
        """``[frequency, port]``: the rms of the components that are not NaN, or 0."""
        return np.asarray(np.sqrt(self.power / np.maximum(self.count, 1)))


@dataclass(frozen=True)
class CalibratedPattern:
    step: int
    planned_step: PlannedStep
    wanted: IntArray
    """Where the result's frequencies are among those swept."""
    gridded: Gridded
    paths: Paths
    readings: CutReadings
    gated: gating.Gated | None
    scatter: FloatArray | None
    """``[frequency, port]``: the standard error of the mean of the repeats."""
    applied: dict[str, str]
    """What each correction did."""
    distance: DistanceRecord
    compression: list[Compression]
    """An active antenna's compression, at the peak of each port's pattern."""
    noise: PortNoise
    removal: "RoomRemoval | None" = None
    """The record of taking a surveyed room out of the patterns, if that was done."""
    survey_obstacle: str = ""
    """Why a survey that was to correct the patterns could not."""

    @property
    def near_field(self) -> FarField | None:
        """The transformation to the far field, if any frequency had it."""
        return self.distance.far_field

    @property
    def distance_checks(self) -> list[Check]:
        """The checks of the range's length, and of the transformation."""
        return self.distance.checks


def calibrate_pattern(context: CalibrationContext, step: int) -> CalibratedPattern | None:
    """Return one step's calibrated patterns, or None if its points give no direction yet."""
    if context.room is None:
        return _calibrated(context, step)
    raw = context.raw
    cuts = {
        at for at, block in enumerate(raw.blocks) if (block.step, block.purpose) == (step, Purpose.PATTERN)
    }
    obstacle = survey_obstacle(raw.planned_steps[step]) or (UNFINISHED if cuts - raw.done else "")
    if not obstacle:
        others = [name for name in context.corrections if name not in replaced_by(["survey"])]
        pattern = _calibrated(replace(context, corrections=others), step)
        if not (
            pattern and pattern.removal and (obstacle := next(filter(None, pattern.removal.obstacle), ""))
        ):
            return pattern
    pattern = _calibrated(replace(context, room=None), step)
    return pattern and replace(pattern, survey_obstacle=obstacle)


def _calibrated(context: CalibrationContext, step: int) -> CalibratedPattern | None:
    raw, planned_step = context.raw, context.raw.planned_steps[step]
    swept = next(
        block.stimulus.frequencies
        for block in raw.blocks
        if block.step == step and block.purpose == Purpose.PATTERN
    )
    paths = context.paths(swept, both_polarisations=planned_step.channel is None)
    readings = read_cuts(raw, step, paths, context.workspace)
    if not readings.values or not paths.cables:
        return None
    wanted = np.searchsorted(swept, planned_step.frequencies)
    values_each = (
        planned_step.ports * 2 * max(readings.pose_count, len(planned_step.theta) * len(planned_step.phi))
    )
    fields = pose_fields(context, planned_step, readings, paths, wanted, values_each)
    readings.discard_sweeps()
    placement = (
        VectorPlacement(raw.range_parameters.geometry, readings.poses, planned_step, fields.seen)
        if planned_step.channel is None
        else OnePolarisationPlacement(raw.range_parameters.geometry, readings.poses, planned_step)
    )
    noise, removal = PortNoise.of(raw, step, readings, paths, wanted), None
    if context.room:
        # Imported late, since most runs have no survey.
        from labctl.analysis.reduction.room_correction import RoomCorrection

        correction = RoomCorrection(
            context, step, context.room, paths, readings, np.hypot(noise.additive, noise.scan_error)
        )
        gridded, removal = _without_room(
            correction, context.workspace, planned_step, fields, placement, values_each
        )
        distance = DistanceRecord(range_model(raw.range_parameters, pure_probe=True), None, [], "")
    else:
        gridded, distance = _on_grid(context, step, fields, placement, paths, values_each)
    if not (gridded.count.any() or removal):
        return None
    described = {
        "gating": fields.gated and gating.describe(fields.gated),
        "near_field": distance.effect,
        "survey": removal and removal.effect(),
    }
    plain = paths.applied | ({"terminations"} if fields.matched else set())
    applied = effects(plain, {name: text for name, text in described.items() if text})
    compression = measured_compression(raw, step, readings.peaks) if planned_step.active else []
    return CalibratedPattern(
        step,
        planned_step,
        wanted,
        gridded,
        paths,
        readings,
        fields.gated,
        fields.scatter,
        applied,
        distance,
        compression,
        noise,
        removal,
    )


def _on_grid(
    context: CalibrationContext,
    step: int,
    fields: PoseFields,
    placement: VectorPlacement | OnePolarisationPlacement,
    paths: Paths,
    values_each: int,
) -> tuple[Gridded, DistanceRecord]:
    """Return the patterns on the grid and in the far field, with the record of that."""
    planned_step, workspace = context.raw.planned_steps[step], context.workspace
    by_frequency = len(planned_step.frequencies), values_each

    def has_gaps() -> bool:
        def in_slice(rows: slice) -> bool:
            return bool(np.isnan(placement.place(fields.field.read(rows))[0]).any())

        return any(workspace.map(in_slice, *by_frequency))

    def survey(rows: slice) -> FloatArray:
        return CutInterpolation.survey(planned_step, rows, placement.place(fields.field.read(rows))[0])

    cuts = (
        CutInterpolation(planned_step, np.concatenate(workspace.map(survey, *by_frequency)))
        if planned_step.cuts
        else None
    )
    distance = DistanceCorrection(
        context, step, placement.probe_turn, has_gaps, pure_probe="polarisation" in paths.applied
    )
    measured = np.zeros(placement.probe_turn.shape, dtype=bool)
    disagreement = np.full((len(planned_step.frequencies), planned_step.ports), np.nan)

    def corrected(rows: slice) -> tuple[ComplexArray, FarField | None]:
        scan, at_poles = placement.place(fields.field.read(rows))
        disagreement[rows] = np.nan if at_poles is None else at_poles
        measured[np.isfinite(scan).any(axis=(0, 1)).any(axis=-1)] = True
        return distance.correct(rows, scan, cuts.rebuild(scan) if cuts else scan)

    gridded, records = _stored(workspace, planned_step, values_each, corrected, measured)
    repeated = None if np.isnan(disagreement).all() else np.nan_to_num(disagreement)
    return replace(gridded, disagreement=repeated, beyond=cuts.beyond if cuts else None), distance.conclude(
        records
    )


def _without_room(
    correction: "RoomCorrection",
    workspace: Workspace,
    planned_step: PlannedStep,
    fields: PoseFields,
    placement: VectorPlacement | OnePolarisationPlacement,
    values_each: int,
) -> tuple[Gridded, "RoomRemoval"]:
    """Return the far fields on the grid, solved in the surveyed room, with the record of that."""
    measured = np.zeros(placement.probe_turn.shape, dtype=bool)

    def corrected(rows: slice) -> tuple[ComplexArray, "RoomRemoval"]:
        field = fields.field.read(rows)
        measured[np.isfinite(placement.place(field[:, :1])[0]).any(axis=(0, 1)).any(axis=-1)] = True
        return correction.correct(rows, field)

    gridded, records = _stored(workspace, planned_step, values_each, corrected, measured)
    return gridded, joined_records(records)


def _stored(
    workspace: Workspace,
    planned_step: PlannedStep,
    values_each: int,
    corrected: Callable[[slice], tuple[ComplexArray, Record]],
    measured: BoolArray,
) -> tuple[Gridded, list[Record]]:
    """Store the field that ``corrected`` returns for each slice of frequencies. It also fills ``measured[θ, cut]``."""
    shape = (
        len(planned_step.frequencies),
        planned_step.ports,
        len(planned_step.theta),
        len(planned_step.phi),
        2,
    )
    stored = workspace.array(shape)
    power, count, peak = np.zeros(shape[:2]), np.zeros(shape[:2], dtype=int), np.zeros(shape[0])

    def finish(rows: slice) -> Record:
        field, record = corrected(rows)
        stored[rows] = field
        squares = (field.real**2 + field.imag**2).reshape(*field.shape[:2], -1)
        unknown = ~np.isfinite(squares)
        squares[unknown] = 0
        power[rows], count[rows] = squares.sum(axis=-1), prod(shape[2:]) - np.count_nonzero(unknown, axis=-1)
        peak[rows] = np.sqrt(squares.max(axis=(1, 2)))
        return record

    records = workspace.map(finish, shape[0], values_each)
    return Gridded(stored, directly_measured(planned_step, measured), power, count, peak, None, None), records
