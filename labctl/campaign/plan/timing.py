"""How long a block takes in the chamber."""

from collections import defaultdict
from collections.abc import Iterable
from math import ceil

from labctl.bench.analyser_profile import analyser_profile
from labctl.bench.motion.axis import count_legs, nearest_turn, travel_seconds
from labctl.bench.motion.mount import run_up
from labctl.bench.operator import HAND_TURN_SECONDS
from labctl.bench.positioner import Driver, Positioner, has_slip_rings, may_be_continuous, positioner_driver
from labctl.bench.station import Axis, Station
from labctl.campaign.plan.blocks import Block, Pose, State, Stimulus
from labctl.campaign.plan.purposes import Purpose
from labctl.errors import InputError

# Overheads typical of a LAN analyser and a positioner that answers in about 20 ms.
_PER_POINT = 20e-6
_PER_SWEEP = 0.0092
_PER_CONFIGURE = 0.05
_PER_SWITCH = 0.002
_PER_READING = 0.022
_PER_COMMAND = 0.002

# A scan aims at this share of its greatest spacing, which leaves room for jitter.
PACE = 0.85
# A round of all states is allowed this many times the time that it took at rest.
ROUND_MARGIN = 1.05
# A scan that is taken up again starts this many spacings before the point that it had reached.
OVERLAP = 4


def sweep_seconds(stimulus: Stimulus, state: State, calibrated_ports: int = 0) -> float:
    """Return the time of one point. A corrected sweep drives every calibrated port, whichever are asked for."""
    sources = max(len({source for _, source in state.parameters}), calibrated_ports * stimulus.corrected)
    one = len(stimulus.frequencies) * (1.1 / stimulus.if_bandwidth + _PER_POINT)
    return sources * stimulus.averages * one + _PER_SWEEP


def equipment_seconds(station: Station, block: Block) -> float:
    """Return the time spent on controls and sensors in one round of a block's states."""
    seconds = _PER_COMMAND * len(block.sensors) * len(block.states) * block.sweeps
    states = [state.equipment.values for state in block.states if state.equipment]
    for before, after in zip(states[-1:] + states[:-1], states, strict=True):
        seconds += _setting_seconds(station, [name for name in after if after[name] != before[name]])
    return seconds


def _setting_seconds(station: Station, names: Iterable[str]) -> float:
    controls = [station.controls[name] for name in names]
    return sum(control.settle + _PER_COMMAND * (2 if control.query else 1) for control in controls)


def scan_speed(
    station: Station, name: str, spacing: float, cycle_seconds: float, slowing: float = 1.0
) -> float:
    """Return the controller's fastest speed at which a round of all states keeps within the spacing."""
    axis = station.axes[name]
    wanted = min(axis.speed, PACE * spacing / cycle_seconds)
    speed = _driver(station, name).nearest_speed(axis, slowing * wanted)
    if speed > wanted / PACE:
        raise InputError(
            f"the {name} axis cannot turn as slowly as {wanted:.2g}°/s, which these sweeps need. "
            "Use fewer frequencies or states, a wider IF bandwidth, or 'scan: stepped'."
        )
    return speed


def _driver(station: Station, name: str) -> type[Driver]:
    return positioner_driver(station.controllers[station.axes[name].controller].driver)


def turns_by_hand(station: Station) -> bool:
    """Return whether the operator turns any axis."""
    return any(not issubclass(_driver(station, name), Positioner) for name in station.axes)


def _turn_seconds(axis: Axis, driver: type[Driver], distance: float) -> float:
    """Return the time of one move at full speed. A speed that is not known is taken to be the station's."""
    speed = axis.speed if driver.missing_speeds(axis) else driver.nearest_speed(axis, axis.speed)
    legs = count_legs(distance) if may_be_continuous(axis) else 1
    return legs * (travel_seconds(axis, distance / legs, speed) + driver.overhead)


class TimeEstimator:
    """Estimates the time, travel and data of blocks, which it is given in order."""

    def __init__(self, station: Station, pose: Pose | None = None) -> None:
        self._station = station
        home = {name: min(max(0.0, axis.limits[0]), axis.limits[1]) for name, axis in station.axes.items()}
        self.pose: Pose = home | (pose or {})
        self.travel = dict.fromkeys(station.axes, 0.0)
        self.turning_seconds = 0.0
        """The time of the same moves with every axis at full speed throughout, and nothing else to wait for."""
        self.points = 0
        self.values = 0
        self.warnings: dict[str, str] = {}
        """By axis, why its continuous scans will be taken in steps."""
        self._last: Block | None = None
        self._leg_seconds: dict[tuple[str, float, float], float] = {}
        self._profile = analyser_profile(station.vna.driver)
        self._drivers = {name: _driver(station, name) for name in station.axes}

    def time(self, block: Block) -> float:
        """Return the seconds for ``block``, with the re-cabling and the move that lead to it."""
        if block.purpose == Purpose.PROMPT:
            return self._station.recabling
        last, self._last = self._last, block
        seconds = 0.0 if last and last.hookup == block.hookup else self._station.recabling
        seconds += 0.0 if last and last.stimulus == block.stimulus else _PER_CONFIGURE
        seconds += self._first_setting(block)
        if name := block.scan_axis:
            if not (missing := self._drivers[name].missing_speeds(self._station.axes[name])):
                return seconds + self._scan(block, name)
            self.warnings[name] = (
                f"The continuous scans of {name} are taken in steps, since the station does not say what its "
                f"controller's speeds are in °/s. Add {missing} to its options: 'labctl check --move' measures it."
            )
        self._count(block, len(block.poses) * block.sweeps)
        return seconds + sum(self.move(pose) for pose in block.poses) + len(block.poses) * self._cycle(block)

    def time_repeated(self, block: Block, times: int) -> float:
        """Return the seconds for a block that stands for so many like it, and count its travel and data as often."""
        points, values, travel, turning = self.points, self.values, dict(self.travel), self.turning_seconds
        seconds = self.time(block)
        self.points += (times - 1) * (self.points - points)
        self.values += (times - 1) * (self.values - values)
        self.turning_seconds += (times - 1) * (self.turning_seconds - turning)
        for name, before in travel.items():
            self.travel[name] += (times - 1) * (self.travel[name] - before)
        return times * seconds

    def _first_setting(self, block: Block) -> float:
        """Return the time to set the controls that a round does not change, which each block does once."""
        first, last = block.states[0].equipment, block.states[-1].equipment
        same = set(first.settings) & set(last.settings) if first and last else ()
        return _setting_seconds(self._station, dict(same))

    def _sweep(self, stimulus: Stimulus, state: State) -> float:
        if self._profile is None:
            return sweep_seconds(stimulus, state, self._station.vna.ports)
        points, parameters = len(stimulus.frequencies), len(state.parameters)
        return stimulus.averages * self._profile.sweep_seconds(points, parameters, stimulus.if_bandwidth)

    def _cycle(self, block: Block) -> float:
        seconds = equipment_seconds(self._station, block)
        seconds += block.sweeps * sum(self._sweep(block.stimulus, state) for state in block.states)
        if self._station.switch:
            routes = [state.routes for state in block.states]
            changes = sum(now != routes[at - 1] for at, now in enumerate(routes))
            seconds += changes * (self._station.switch.settle + _PER_SWITCH)
        return seconds

    def _count(self, block: Block, cycles: int) -> None:
        self.points += cycles * len(block.states)
        self.values += cycles * len(block.stimulus.frequencies) * sum(len(s.parameters) for s in block.states)

    def _scan(self, block: Block, name: str) -> float:
        axis = self._station.axes[name]
        seconds = self.move(block.poses[0])
        span = abs(block.poses[-1][name] - self.pose[name])
        driver = self._drivers[name]
        reading = max(_PER_READING, getattr(driver, "spacing", 0.0))
        cycle = self._cycle(block) + max(0.0, reading - sweep_seconds(block.stimulus, block.states[0]))
        speed = scan_speed(self._station, name, block.scan_spacing, ROUND_MARGIN * cycle)
        if (back := run_up(axis)) and block.poses[-1][name] < self.pose[name]:
            # The last round is taken at rest, where the axis must have come from below.
            seconds += 2 * _turn_seconds(axis, driver, back) + axis.settle
            self.travel[name] += 2 * back
        self.pose[name] = block.poses[-1][name]
        self.travel[name] += span
        self.turning_seconds += span / axis.speed
        self._count(block, ceil(span / (PACE * block.scan_spacing)) + 3)
        if may_be_continuous(axis) and (restarts := count_legs(span) - 1):
            # The readings of the braking are not used, so the overlap is counted from where that began.
            overlap = (OVERLAP + 1) * block.scan_spacing
            back = _turn_seconds(axis, driver, overlap) + axis.settle
            seconds += restarts * (back + travel_seconds(axis, overlap, speed) + axis.settle + 1.5 * cycle)
        # One round at rest at each end, and the part of a round that is left when the axis arrives.
        return seconds + travel_seconds(axis, span, speed) + axis.settle + 2 * driver.overhead + 2.5 * cycle

    def move(self, pose: Pose) -> float:
        """Return the seconds to reach ``pose`` and settle there."""
        station, driven, by_hand, turning = self._station, 0.0, 0.0, 0.0
        # Axes in one queue move one after another.
        queues: dict[str, float] = defaultdict(float)
        for name, axis in station.axes.items():
            if (target := pose.get(name, self.pose[name])) == self.pose[name]:
                continue
            origin = nearest_turn(self.pose[name], target) if has_slip_rings(axis) else self.pose[name]
            distance, driver, self.pose[name] = target - origin, self._drivers[name], target
            back = run_up(axis) if distance < 0 else 0.0
            self.travel[name] += abs(distance) + 2 * back
            if station.controllers[axis.controller].driver == "manual":
                by_hand = HAND_TURN_SECONDS
                continue
            turning = max(turning, abs(distance) / axis.speed)
            queue = (
                "" if station.one_axis_at_a_time else f"axis {name}" if driver.together else axis.controller
            )
            if (leg := (name, abs(distance), back)) not in self._leg_seconds:
                legs = filter(None, (abs(distance) + back, back))
                self._leg_seconds[leg] = sum(_turn_seconds(axis, driver, degrees) for degrees in legs)
            queues[queue] += self._leg_seconds[leg]
            driven = max(driven, queues[queue] + axis.settle)
        self.turning_seconds += turning
        return driven + by_hand
