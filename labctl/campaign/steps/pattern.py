"""The ``pattern`` step."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from labctl.arrays import SPEED_OF_LIGHT
from labctl.bench.station import Station
from labctl.campaign.plan import accuracy, active_antenna, cabling, calibration_blocks, polarisations
from labctl.campaign.plan.blocks import Block, PlannedStep, Stimulus
from labctl.campaign.plan.cable_transfer import CorrectedSweep, quickest_path_blocks
from labctl.campaign.plan.cuts import Direction, reachable
from labctl.campaign.plan.pattern_blocks import PatternBlocks, quickest_blocks
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.plan.sampling import (
    FEWEST_WAVELENGTHS,
    directions,
    far_field_warnings,
    fewest_cuts,
    gating_frequencies,
    likely_band,
    sampling_warnings,
)
from labctl.campaign.plan.transformable import survey_obstacle
from labctl.campaign.steps.base import Band, PendingStep, PlanContext
from labctl.campaign.steps.s_parameters import SParameters, s_matrix_blocks
from labctl.campaign.steps.spans import Angles, values
from labctl.campaign.steps.states import StepWithEquipment
from labctl.config.model import AnyCase, Decibels, WrongKey
from labctl.corrections import CORRECTIONS, replaced_by
from labctl.errors import InputError
from labctl.hookups import End, Hookup
from labctl.needs import Need
from labctl.physics.waves.spherical_waves import highest_order

_MAX_DIRECTIONS = 1_100_000
_MIN_GATING_SPAN = 200e6


class Pattern(StepWithEquipment):
    """Each port's pattern."""

    theta: Angles
    """From boresight, within -180..180. A negative θ is the other half of the cut."""
    phi: Angles
    scan: Annotated[Literal["stepped", "continuous", "quickest"], AnyCase] = "stepped"
    """With 'quickest', it is continuous where the station can do that and it saves time."""
    ports: Annotated[Literal["together", "one-at-a-time"], AnyCase] = "together"
    sampling: Annotated[Literal["grid", "band-limited"], AnyCase] = "grid"
    polarisation: Annotated[Literal["horizontal", "vertical", "both"], AnyCase] | None = None
    """That of the probe. By default both, where the station allows it."""
    absolute: bool = False
    """Refuse a station with no reference antenna, instead of measuring relative patterns on it."""
    accuracy: Annotated[Decibels, Field(ge=-100, lt=0)] | None = None
    """The largest error of the field over its peak. It sets 'scan', 'sampling' and 'if_bandwidth', unless given."""

    @model_validator(mode="before")
    @classmethod
    def _quickest_for_an_accuracy(cls, keys: Any) -> Any:
        return (
            {"scan": "quickest"} | keys
            if isinstance(keys, dict) and keys.get("accuracy") is not None
            else keys
        )

    def bands(self, context: PlanContext) -> dict[str, Band]:
        return range_bands(context)

    def usable_band(self, context: PlanContext) -> Band:
        """Return what the equipment covers, less the frequencies for which the range is too short."""
        (low, high), station = super().usable_band(context), context.station
        lowest = float(f"{FEWEST_WAVELENGTHS * SPEED_OF_LIGHT / station.distance * 1.05:.2g}")
        return (low if station.plane_wave or lowest >= high else max(low, lowest)), high

    def stimulus(self, context: PlanContext) -> Stimulus:
        sweep = super().stimulus(context)
        if self.scan == "stepped":
            return sweep
        # Averaged sweeps would smear the angle. A narrower IF gives the same noise in one.
        return replace(sweep, if_bandwidth=sweep.if_bandwidth / sweep.averages, averages=1)

    def planned(self, context: PlanContext, planned_step: PlannedStep) -> PlannedStep:
        self._check_station(context.station)
        planned_step = self._sampled(context, planned_step)
        if context.survey and context.survey.removes_echoes:
            planned_step = replace(planned_step, surveyed=not survey_obstacle(planned_step))
        if planned_step.surveyed:
            # The survey solves for the orders of the stated radius alone, and its check shows any beyond them.
            planned_step = replace(planned_step, sampling_limit_db=None)
        check_corrections(context.station, planned_step.ports, surveyed=planned_step.surveyed)
        return planned_step

    def _sampled(self, context: PlanContext, planned_step: PlannedStep) -> PlannedStep:
        """Return the step with its frequencies, its directions and the cuts that measure them."""
        planned_step, visit = super().planned(context, planned_step), self.directions(context.station)
        theta, phi = (tuple(sorted(set(a))) for a in zip(*visit, strict=True))
        planned_step = replace(
            planned_step, channel=polarisations.chosen_channel(context.station, self.polarisation, visit)
        )
        planned_step = replace(planned_step, theta=theta, phi=phi, accuracy_db=self.accuracy)
        if self.accuracy is not None and "sampling" not in self.model_fields_set:
            with suppress(WrongKey):
                fewer = self._band_limited(planned_step)
                if all(reachable(context.station, where) for where in product(theta, fewer.cuts)):
                    return fewer
        return planned_step if self.sampling == "grid" else self._band_limited(planned_step)

    def _band_limited(self, planned_step: PlannedStep) -> PlannedStep:
        if planned_step.channel is not None:
            raise WrongKey(
                "sampling",
                "band-limited sampling needs both polarisations, and only one is measured. Use 'grid'",
            )
        if planned_step.radius is None:
            raise WrongKey(
                "sampling", "band-limited sampling needs the antenna's size. Add 'radius' to 'antenna'"
            )
        if self.scan == "stepped" and self.accuracy is None:
            circles = highest_order(planned_step.radius, planned_step.frequencies[-1]) + 1
            return replace(planned_step, cuts=fewest_cuts(circles, planned_step.phi, spare=0.25))
        circles = accuracy.circles_needed(planned_step.radius, planned_step.frequencies[-1], self.accuracy)
        if not (cuts := fewest_cuts(circles, planned_step.phi, spare=0.125)):
            return planned_step
        return replace(planned_step, cuts=cuts, sampling_limit_db=accuracy.sampling_limit_db(self.accuracy))

    def _check_station(self, station: Station) -> None:
        if not station.axes:
            raise InputError(
                f"a pattern needs a positioner, and station '{station.name}' has no 'axes', so it measures only "
                "S-parameters. Add its 'geometry', 'controllers' and 'axes'. An axis may be 'manual'"
            )
        if self.absolute and not station.has_reference:
            raise WrongKey(
                "absolute",
                f"absolute gain needs a reference antenna, and station '{station.name}' has 'reference: none'. "
                "Give it one",
            )

    def blocks(self, context: PlanContext, step: PendingStep, planned_step: PlannedStep) -> Iterator[Block]:
        blocks = self._receiving_blocks(context, step, planned_step)
        if not planned_step.transmits:
            return blocks
        active_antenna.check_power(self.power, planned_step)
        return map(active_antenna.reversed_block, blocks)

    def _receiving_blocks(
        self, context: PlanContext, step: PendingStep, planned_step: PlannedStep
    ) -> Iterator[Block]:
        station = context.station
        if station.has_reference:
            calibration_blocks.reachable_boresight(station)
        stimulus = self._swept(context, step)
        cuts = self._quickest_cuts(station, step, planned_step, stimulus)
        corrected = list(_corrected_sweeps(context))
        if station.corrections.terminations and not _s_covers(
            _s_frequencies(context, step), stimulus.frequencies
        ):
            sweep = calibration_blocks.reflection_stimulus([self._gating_stimulus(context, step)])
            corrected.append((sweep, min(planned_step.ports, station.vna.ports)))
            yield from s_matrix_blocks(station, step, planned_step, sweep)
        # An antenna with a power limit would hold the reference antenna's sweeps to it too, if they shared a set-up.
        plain = not planned_step.transmits and planned_step.max_power_dbm is None
        yield from self._path_calibration(context, step, corrected if plain else [])
        yield from cuts

    def _quickest_cuts(
        self, station: Station, step: PendingStep, planned_step: PlannedStep, stimulus: Stimulus
    ) -> list[Block]:
        visit = (
            list(product(planned_step.theta, planned_step.cuts))
            if planned_step.cuts
            else self.directions(station)
        )

        def cuts(continuous: bool) -> list[Block]:
            planner = PatternBlocks(station, step.index, planned_step, stimulus, visit, continuous)
            return list(planner.blocks(self._hookups(station, step), self.repeats, self.ports == "together"))

        return quickest_blocks(station, cuts) if self.scan == "quickest" else cuts(self.scan == "continuous")

    def more_cuts(
        self, station: Station, planned_step: PlannedStep, taken: Sequence[Block], cuts: Sequence[float]
    ) -> list[Block]:
        """Return blocks for further ``cuts``, like the step's cuts and drift checks that are ``taken`` already."""
        like = next(block for block in taken if block.purpose == Purpose.PATTERN)
        checked = next(block for block in reversed(taken) if block.purpose == Purpose.DRIFT_CHECK)
        anchors = tuple({name: at for name, at in pose.items() if name != "probe"} for pose in checked.poses)
        visit = list(product(planned_step.theta, cuts))
        planner = PatternBlocks(
            station, like.step, planned_step, like.stimulus, visit, bool(like.scan_axis), anchors
        )
        # The set-up that is still connected comes first.
        hookups = list(dict.fromkeys(block.hookup for block in reversed(taken)))
        blocks = planner.blocks(hookups, self.repeats, self.ports == "together")
        sent = map(active_antenna.reversed_block, blocks) if planned_step.transmits else blocks
        return [replace(active_antenna.within_power_limit(block, planned_step), added=True) for block in sent]

    def warnings(
        self, context: PlanContext, planned_step: PlannedStep, blocks: Sequence[Block]
    ) -> Iterator[str]:
        station = context.station
        stimulus = next(block.stimulus for block in blocks if block.purpose == Purpose.PATTERN)
        swept = stimulus.frequencies
        if planned_step.channel is not None and self.polarisation is None:
            yield from polarisations.unstated_polarisation(station)
        if planned_step.active and not any(block.purpose == Purpose.COMPRESSION for block in blocks):
            yield f"Compression is not checked, because {station.vna.driver} has no power that is low enough."
        if not planned_step.surveyed:
            yield from far_field_warnings(station, planned_step)
        yield from sampling_warnings(planned_step)
        yield from accuracy.accuracy_warnings(station, planned_step, stimulus, context.survey)
        if context.survey and not planned_step.surveyed:
            yield context.survey.bounded_only(planned_step)
        gated = station.corrections.gating and not planned_step.surveyed
        if gated and swept[-1] - swept[0] < _MIN_GATING_SPAN:
            yield "The sweep is too narrow to gate echoes well. Give the antenna's 'band', or add an S-parameter step."

    def directions(self, station: Station) -> list[Direction]:
        """Return the distinct directions that it asks for."""
        theta, phi = values(self.theta), values(self.phi)
        if abs(widest := max(theta, key=abs)) > 180:
            low, high = station.axes["azimuth"].limits
            raise WrongKey(
                "theta",
                f"theta runs to {widest:g}°, but it lies within ±180°, and station '{station.name}' "
                f"limits azimuth to {low:g}..{high:g}°",
            )
        if abs(widest := max(phi, key=abs)) > 360:
            raise WrongKey("phi", f"phi runs to {widest:g}°. Keep it within ±360°")
        if len(theta) * len(phi) > _MAX_DIRECTIONS:
            raise WrongKey("theta", f"the grid has more than {_MAX_DIRECTIONS:,} directions. Use wider steps")
        return directions(theta, phi)

    def _hookups(self, station: Station, step: PendingStep) -> list[Hookup]:
        return cabling.pattern_hookups(
            station, step.antenna.ports, step.configuration, self.ports == "together"
        )

    def _swept(self, context: PlanContext, step: PendingStep) -> Stimulus:
        """Return the sweep that each point of the pattern takes."""
        stimulus = self._gating_stimulus(context, step)
        if self.accuracy is None or self.if_bandwidth or self.averages:
            return stimulus
        highest = values(self.frequencies)[-1]
        return accuracy.with_bandwidth_for(context.station, stimulus, highest, self.accuracy)

    def _gating_stimulus(self, context: PlanContext, step: PendingStep) -> Stimulus:
        """Return the stimulus, widened for time gating inside the band of every antenna."""
        stimulus = self.stimulus(context)
        if not context.station.corrections.gating or step.index in context.surveyed:
            return stimulus
        wanted, sweeps = stimulus.frequencies, _s_frequencies(context, step)
        known = [f for swept in (wanted, *sweeps) for f in swept]
        band = step.antenna.band or ((min(known), max(known)) if sweeps else likely_band(wanted))
        lows, highs = zip(band, *self.bands(context).values(), strict=True)
        return replace(
            stimulus, frequencies=gating_frequencies(context.station, wanted, (max(lows), min(highs)))
        )

    def _path_calibration(
        self, context: PlanContext, step: PendingStep, corrected: Sequence[CorrectedSweep]
    ) -> Iterator[Block]:
        """Yield the calibration that this and the later known pattern steps need and do not yet have."""
        stimuli: list[Stimulus] = []
        ends: dict[End, None] = {}
        surveyed = True
        for later in context.steps:
            if later.index >= step.index and isinstance(pattern := later.settings, Pattern):
                stimulus = pattern._swept(context, later)
                needs = cabling.ends_to_calibrate(pattern._hookups(context.station, later))
                if any((stimulus.frequencies, end) not in context.calibrated for end in needs):
                    stimuli.append(stimulus)
                    surveyed &= later.index in context.surveyed
                    ends |= dict.fromkeys(needs)
        if stimuli:
            sweeps = calibration_blocks.quietest(stimuli)
            context.calibrated |= set(product((sweep.frequencies for sweep in sweeps), ends))
            usual = self.stimulus(context)
            station = _without_polarisation(context.station) if surveyed else context.station
            for block in quickest_path_blocks(station, step.index, list(ends), sweeps, corrected):
                if self.accuracy is not None and block.purpose == Purpose.TERMINATIONS:
                    # An analyser may doubt its calibration at any bandwidth but the station's.
                    sweep = replace(block.stimulus, if_bandwidth=usual.if_bandwidth, averages=usual.averages)
                    yield replace(block, stimulus=sweep)
                else:
                    yield block


def range_bands(context: PlanContext) -> dict[str, Band]:
    """Return the band of each piece of equipment that a scan uses."""
    vna, probe = context.station.vna, context.station.probe
    bands = {"the analyser": vna.band, "the probe": probe.band or vna.band}
    if context.reference_band:
        bands["the reference antenna's gain table"] = context.reference_band
    return bands


def check_corrections(station: Station, ports: int, *, surveyed: bool) -> None:
    """Raise InputError if the station turns on a correction that it cannot measure for."""
    offers = (
        (Need.REALISED_GAIN, station.has_reference, "a reference antenna"),
        (Need.COMMON_SCALE, station.has_reference or ports == 1, "a reference antenna"),
        (Need.BOTH_POLARISATIONS, not station.fixed_polarisation, "a probe that turns or switches"),
    )
    for name in station.corrections.turned_on:
        if surveyed and name in replaced_by(["survey"]):
            continue
        if lacking := [what for need, met, what in offers if need in CORRECTIONS[name].needs and not met]:
            raise InputError(
                f"the correction '{name}' needs {lacking[0]}, which station '{station.name}' lacks. "
                "Turn it off under the station's 'corrections'"
            )


def _without_polarisation(station: Station) -> Station:
    return station.model_copy(
        update={"corrections": station.corrections.model_copy(update={"polarisation": False})}
    )


def _corrected_sweeps(context: PlanContext) -> Iterator[CorrectedSweep]:
    """Yield the sweep of each S-parameter step whose power no antenna limits."""
    for other in context.steps:
        if isinstance(other.settings, SParameters) and other.antenna.power_limit_dbm is None:
            sweep = replace(other.settings.stimulus(context), corrected=True)
            yield sweep, min(other.antenna.ports, context.station.vna.ports)


def _s_frequencies(context: PlanContext, step: PendingStep) -> list[tuple[float, ...]]:
    """Return the frequencies of each S-parameter step on the same antenna."""
    same = (other.settings for other in context.steps if other.configuration == step.configuration)
    return [values(settings.frequencies) for settings in same if isinstance(settings, SParameters)]


def _s_covers(sweeps: Sequence[tuple[float, ...]], needed: tuple[float, ...]) -> bool:
    """Return whether one of ``sweeps`` has the needed frequencies, or is fine enough to interpolate."""
    return any(
        set(needed) <= set(swept)
        or (swept[0] <= needed[0] and needed[-1] <= swept[-1] and max(np.diff(swept)) <= 0.015 * needed[0])
        for swept in sweeps
    )
