"""The ``survey`` step: one scan of a chamber's survey. Only ``labctl survey`` writes it."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import ClassVar

from labctl.bench.station import GEOMETRY_AXES, Station
from labctl.campaign.plan import accuracy, cabling, calibration_blocks
from labctl.campaign.plan.blocks import Block, PlannedStep, Pose, State, Stimulus
from labctl.campaign.plan.cuts import Direction, within_limits
from labctl.campaign.plan.pattern_blocks import PatternBlocks, quickest_blocks
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.plan.sampling import directions
from labctl.campaign.steps.base import Band, MeasuringStep, PendingStep, PlanContext
from labctl.campaign.steps.pattern import check_corrections, range_bands
from labctl.hookups import PROBE, REFERENCE, THIRD, THROUGH, End, Hookup

# The noise of one point is kept low enough for this accuracy, since it enters every later run.
_ACCURACY_DB = -42.0
_THROUGH_SWEEPS = 8


class SurveyScan(MeasuringStep):
    """One antenna in one mounting, at every pair of the axes' own angles."""

    azimuth: tuple[float, ...]
    roll: tuple[float, ...]
    radius: float
    """Of the sphere about the positioner's centre that holds the mounted antenna."""
    offset: tuple[float, ...]
    turn: float = 0.0
    antenna: str = REFERENCE
    source: str = PROBE
    channel: int | None = None
    """The probe's channel, if only one is read."""
    stepped: bool = False
    """Whether to stop at every pose, even if continuous scans would be quicker."""

    measures_aut: ClassVar[bool] = False

    @property
    def hookup(self) -> Hookup:
        return Hookup(self.antenna, turn=self.turn, source=self.source, cables=((1, 1),), offset=self.offset)

    def bands(self, context: PlanContext) -> dict[str, Band]:
        return range_bands(context)

    def stimulus(self, context: PlanContext) -> Stimulus:
        usual = super().stimulus(context)
        quiet = accuracy.with_bandwidth_for(context.station, usual, usual.frequencies[-1], _ACCURACY_DB)
        # Averaged sweeps would smear the angle. A narrower IF gives the same noise in one.
        bandwidth = min(one.if_bandwidth / one.averages for one in (usual, quiet))
        return replace(usual, if_bandwidth=bandwidth, averages=1)

    def planned(self, context: PlanContext, planned_step: PlannedStep) -> PlannedStep:
        check_corrections(context.station, 1, surveyed=True)
        theta, phi = (tuple(sorted(set(a))) for a in zip(*directions(self.azimuth, self.roll), strict=True))
        return replace(
            super().planned(context, planned_step),
            theta=theta,
            phi=phi,
            radius=self.radius,
            channel=self.channel,
        )

    def blocks(self, context: PlanContext, step: PendingStep, planned_step: PlannedStep) -> Iterator[Block]:
        station, stimulus = context.station, self.stimulus(context)
        calibration_blocks.reachable_boresight(station)
        scans = [other.settings for other in context.steps if isinstance(other.settings, SurveyScan)]
        if self is scans[0]:
            ends: list[End] = [("cable", 1), ("reference", 1)]
            for block in calibration_blocks.correction_blocks(station, step.index, ends, [stimulus]):
                yield _as_calibrated(station, block)
            if any(scan.source == THIRD for scan in scans):
                yield from _through_blocks(station, step.index, stimulus)
        if self is next(scan for scan in scans if scan.source == PROBE and scan.offset[0]):
            yield from calibration_blocks.mounting_check_blocks(station, step.index, self.hookup, stimulus)
        visit = list(product(self.azimuth, self.roll))

        def cuts(continuous: bool) -> list[Block]:
            planner = _AtOwnAngles(station, step.index, planned_step, stimulus, visit, continuous)
            return list(planner.blocks([self.hookup], 1, together=True))

        yield from cuts(False) if self.stepped else quickest_blocks(station, cuts)


def own_pose(station: Station, azimuth: float, roll: float) -> Pose | None:
    """Return the pose with the axes at these angles, apart from whole turns, or None if it is out of reach."""
    angles = {"azimuth": azimuth, "roll": roll}
    return within_limits(station, {name: angles.get(name, 0.0) for name in GEOMETRY_AXES[station.geometry]})


class _AtOwnAngles(PatternBlocks):
    """Cuts that never reach (θ, φ) as (−θ, φ + 180°), because the room tells those apart."""

    def _ways(self, direction: Direction) -> list[Pose]:
        pose = own_pose(self._station, *direction)
        assert pose is not None, "the survey's design keeps within the limits"
        return [pose]


def _as_calibrated(station: Station, block: Block) -> Block:
    """Return a corrected sweep at the station's bandwidth, since an analyser may doubt its calibration at another."""
    usual = replace(block.stimulus, if_bandwidth=station.vna.if_bandwidth, averages=station.vna.averages)
    return replace(block, stimulus=usual) if block.stimulus.corrected else block


def _through_blocks(station: Station, step: int, stimulus: Stimulus) -> Iterator[Block]:
    """Yield the two cables joined, after the reflections that its comparison with the third antenna needs."""
    state = cabling.range_states(station, [1])[0]
    if station.corrections.terminations:
        sweep = calibration_blocks.reflection_stimulus([stimulus])
        hookups = [Hookup(THIRD, leads=((station.probe.vna_port, ("port", 1)),))]
        # The probe cable's own analyser port stays on it, so a one-path analyser cannot measure its reflection.
        if not station.vna.one_path:
            hookups.append(Hookup(leads=((station.cable_ports[0], ("probe cable", 1)),)))
        for hookup in hookups:
            lead = hookup.leads[0][0]
            states = (State(((lead, lead),), state.routes),)
            yield _as_calibrated(station, Block(Purpose.TERMINATIONS, step, hookup, sweep, states))
    joined = Hookup(source=THROUGH, pad_db=station.third_antenna.pad)
    poses = (calibration_blocks.reachable_boresight(station),)
    yield Block(Purpose.GAIN, step, joined, stimulus, (state,), poses, _THROUGH_SWEEPS)
