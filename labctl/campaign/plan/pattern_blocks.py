"""The blocks of a pattern step: its cuts in each cabling set-up and polarisation, with drift checks between them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise, product

import numpy as np

from labctl.bench.positioner import positioner_driver
from labctl.bench.station import Station
from labctl.campaign.plan.active_antenna import compression_blocks, within_power_limit
from labctl.campaign.plan.analyser_limits import check_analyser
from labctl.campaign.plan.backlash import backlash_block
from labctl.campaign.plan.blocks import MIN_READINGS, Block, PlannedStep, Pose, State, Stimulus
from labctl.campaign.plan.cabling import range_states
from labctl.campaign.plan.calibration_blocks import vertical
from labctl.campaign.plan.cuts import Direction, Route, quickest_route, reachable, within_limits
from labctl.campaign.plan.polarisations import check_one_component, is_one_cut
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.plan.sampling import FINEST_SPACING, scan_spacing
from labctl.campaign.plan.states import drift_states, in_states
from labctl.campaign.plan.timing import TimeEstimator
from labctl.config.model import WrongKey
from labctl.errors import InputError
from labctl.hookups import Hookup
from labctl.physics.geometry import spherical_axes
from labctl.physics.waves.spherical_waves import highest_order

# Off every plane of symmetry, so that each port of most antennas is strong in both polarisations at one.
_REVISITED = ((40.0, 20.0), (50.0, 55.0), (20.0, 70.0))
_REVISIT_SWEEPS = 3
_WIDE_BEAM_ORDER = 12
_SHORTEST_SCAN = MIN_READINGS * FINEST_SPACING
# The cost of a route whose axis cannot turn slowly enough. If it is the only one, timing it says why.
_UNSCANNABLE = 1e12


def quickest_blocks(station: Station, cuts: Callable[[bool], list[Block]]) -> list[Block]:
    """Return ``cuts(continuous)`` as scans if the station can make them and they save time, or else stepped."""
    stepped = cuts(False)
    with suppress(WrongKey, InputError):
        check_analyser(station, scanned := cuts(True))
        return min(stepped, scanned, key=lambda blocks: sum(map(TimeEstimator(station).time, blocks)))
    return stepped


class PatternBlocks:
    """The planner of one pattern step's cuts. It raises WrongKey, naming a key, if the station cannot take them."""

    def __init__(
        self,
        station: Station,
        index: int,
        planned_step: PlannedStep,
        stimulus: Stimulus,
        visit: list[Direction],
        continuous: bool,
        anchors: tuple[Pose, ...] = (),
    ) -> None:
        self._station = station
        self._continuous = continuous
        self._planned_step = planned_step
        self._template = Block(
            Purpose.PATTERN, index, Hookup(), stimulus, sensors=tuple(dict(planned_step.sensors))
        )
        ways = [self._ways(direction) for direction in visit]
        if planned_step.channel is not None:
            check_one_component(station, visit, [poses[0] for poses in ways])
        self._foremost = ways[0][0]
        """The pose nearest to boresight, since the directions come ring by ring."""
        self._one_turn = not (station.has_reference or station.corrections.drift) and is_one_cut(visit)
        """Whether it is a quick relative cut, which makes no detour for a drift check."""
        stays = self._one_turn or (len(planned_step.theta) == 1 and planned_step.theta[0] == 0)
        # Cuts that are added to a step keep its drift checks, which must all measure the same signal.
        self._anchors = anchors or ((self._foremost,) if stays else self._revisited(visit, ways))
        self._route = quickest_route(station, ways, self._cost)
        if not self._possible(self._route):
            raise WrongKey(
                "scan",
                f"a continuous scan needs cuts of at least three directions over {_SHORTEST_SCAN:g}° that one "
                f"axis makes alone, and {station.geometry} has none for these angles. Use 'scan: stepped'",
            )
        if continuous and (name := self._route.axis):
            driver = station.controllers[station.axes[name].controller].driver
            if not positioner_driver(driver).scans:
                raise WrongKey(
                    "scan", f"'{driver}' cannot turn {name} at a steady speed. Use 'scan: stepped'"
                )
            if self._route.through_backlash or not station.axes[name].backlash:
                self._route = min(self._route, self._route.mirrored(), key=self._detours)
        self._backlash_due = self._route.through_backlash

    def blocks(self, hookups: Sequence[Hookup], repeats: int, together: bool) -> Iterator[Block]:
        route, probe = self._route, self._probe_poses()
        # Each transmitting cable is a sweep of its own, and a scan could not tell where the axis was for each.
        together &= not (
            self._planned_step.transmits and self._continuous and not self._station.antenna_routes
        )
        for hookup in hookups:
            cables = [cable for cable, _ in hookup.cables]
            for repeat, group in product(range(repeats), [cables] if together else [[c] for c in cables]):
                states = self._states(group)
                for held in probe:
                    yield from self._pass(
                        replace(self._template, hookup=hookup, states=states, repeat=repeat), route, held
                    )
                    route = route.backwards(self._station)
                # The next pass starts with the probe as it stands, which also lets set-ups be compared.
                probe.reverse()

    def _probe_poses(self) -> list[Pose]:
        """Return the angle of a probe that turns, for each polarisation that is measured."""
        if "probe" not in self._station.axes:
            return [{}]
        angles = (0.0, vertical(self._station))
        wanted = angles if self._planned_step.channel is None else (angles[self._planned_step.channel],)
        poses = [pose for angle in wanted if (pose := within_limits(self._station, {"probe": angle}))]
        if len(poses) < len(wanted):
            raise WrongKey(
                "polarisation",
                f"the limits of station '{self._station.name}' keep the probe from 0° or from 90°",
            )
        return poses

    def _states(self, cables: list[int]) -> tuple[State, ...]:
        states, channel = range_states(self._station, cables), self._planned_step.channel
        return tuple(state for state in states if channel is None or state.channel in (None, channel))

    def _pass(self, template: Block, route: Route, held: Pose) -> Iterator[Block]:
        anchors = tuple(pose | held for pose in self._anchors)
        # Every connected cable is revisited, since one that waits for its turn drifts too.
        states = self._states([cable for cable, _ in template.hookup.cables])
        if self._planned_step.active:
            poses = (
                [anchors[0]] if anchors[0] == self._foremost | held else [self._foremost | held, anchors[0]]
            )
            full = within_power_limit(in_states(template, self._planned_step.states), self._planned_step)
            yield from compression_blocks(self._station.vna, full, poses)
        drift_check = replace(
            template, purpose=Purpose.DRIFT_CHECK, states=states, poses=anchors, sweeps=_REVISIT_SWEEPS
        )
        drift_check = in_states(drift_check, drift_states(self._planned_step.states))
        # Coming back to the first direction at once shows up a loose connector before the first cut.
        yield (
            replace(drift_check, poses=(*anchors, anchors[0]), checkpoint=True)
            if anchors[1:]
            else drift_check
        )
        if self._backlash_due and (backlash := self._backlash(replace(template, states=states), route, held)):
            self._backlash_due = False
            yield in_states(backlash, self._planned_step.states[:1])
        estimator, since = TimeEstimator(self._station, anchors[0]), 0.0
        corrections = self._station.corrections
        for number, cut in enumerate(route.cuts, 1):
            block = self._cut(template, tuple(pose | held for pose in cut), route)
            yield block
            since += estimator.time(block)
            due = corrections.drift and since * (1 + 1 / number) >= corrections.revisit_every
            if due or (number == len(route.cuts) and not self._one_turn):
                yield drift_check
                since = 0.0

    def _backlash(self, template: Block, route: Route, held: Pose) -> Block | None:
        anchors = [pose | held for pose in self._anchors]
        return backlash_block(self._station, template, route.axis, anchors) if route.axis else None

    def _possible(self, route: Route) -> bool:
        if not self._continuous:
            return not route.through_backlash
        axis = route.axis
        if axis is None or not all(
            len(cut) >= 3 and abs(cut[-1][axis] - cut[0][axis]) >= _SHORTEST_SCAN for cut in route.cuts
        ):
            return False
        if not route.through_backlash:
            return True
        # A downward scan stops short by the backlash, and interpolation can bridge one spacing of that.
        spacing = min(self._cut(self._template, cut, route).scan_spacing for cut in route.cuts)
        return self._station.axes[axis].backlash <= spacing and bool(
            self._backlash(self._template, route, {})
        )

    def _detours(self, route: Route) -> float:
        """Return the time from a drift check to the route's start, and from its end to the next."""
        legs = (self._anchors[-1], route.cuts[0][0]), (route.cuts[-1][-1], self._anchors[0])
        return sum(TimeEstimator(self._station, start).move(end) for start, end in legs)

    def _cut(self, template: Block, poses: tuple[Pose, ...], route: Route) -> Block:
        if route.axis is None or not self._continuous:
            return in_states(replace(template, poses=poses), self._planned_step.states)
        step = float(np.median([abs(b[route.axis] - a[route.axis]) for a, b in pairwise(poses)]))
        spacing = scan_spacing(step, self._planned_step, template.stimulus.frequencies[-1])
        # However short the cut, it needs enough position readings to show the axis's motion.
        spacing = min(spacing, abs(poses[-1][route.axis] - poses[0][route.axis]) / MIN_READINGS)
        scan = replace(template, poses=poses, scan_axis=route.axis, scan_spacing=spacing)
        return in_states(scan, self._planned_step.states)

    def _cost(self, route: Route) -> float:
        if not self._possible(route):
            return np.inf
        template = replace(self._template, states=self._states([1]))
        estimator = TimeEstimator(self._station)
        first = [self._backlash(template, route, {})] if route.through_backlash else []
        try:
            cuts = (self._cut(template, cut, route) for cut in route.cuts)
            return sum(map(estimator.time, (*filter(None, first), *cuts)))
        except InputError:
            return _UNSCANNABLE

    def _ways(self, direction: Direction) -> list[Pose]:
        if ways := reachable(self._station, direction):
            return ways
        station, (theta, phi) = self._station, direction
        limits = " and ".join(
            f"{name} to {axis.limits[0]:g}..{axis.limits[1]:g}°"
            for name, axis in station.axes.items()
            if name != "probe"
        )
        if station.geometry == "turntable" and phi % 180:
            raise WrongKey(
                "phi", f"a turntable reaches only phi 0 and 180, not {phi:g}°. Add a 'manual' roll axis"
            )
        key = "phi" if any(reachable(station, (theta, other)) for other in (0.0, 90.0)) else "theta"
        raise WrongKey(
            key, f"theta {theta:g}°, phi {phi:g}° is out of reach: station '{station.name}' limits {limits}"
        )

    def _revisited(self, visit: list[Direction], ways: list[list[Pose]]) -> tuple[Pose, ...]:
        """Return the poses for drift checks: those of the pattern nearest the ideal ones, unless they are too few."""
        order = highest_order(self._planned_step.radius or 0, self._planned_step.frequencies[-1])
        # A large antenna may have a narrow beam, and little signal outside it.
        ideal = [(round(theta * min(1, _WIDE_BEAM_ORDER / order)), phi) for theta, phi in _REVISITED]
        ideal = ideal if self._station.corrections.drift else ideal[:2]
        towards = spherical_axes(*np.transpose(visit))[:, 2]
        nearest = dict.fromkeys(int(np.argmax(towards @ spherical_axes(*where)[2])) for where in ideal)
        poses = [ways[at][0] for at in nearest]
        if len(poses) < len(ideal):
            spare = [
                way
                for theta, phi in ideal
                for at in (phi, 0.0)
                for way in reachable(self._station, (theta, at))[:1]
            ]
            poses += list({tuple(pose.values()): pose for pose in spare if pose not in poses}.values())
        return tuple(poses[: len(ideal)])
