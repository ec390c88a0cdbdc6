"""How long a block takes in the chamber."""

from math import ceil

from labctl.bench.motion.axis import travel_seconds
from labctl.bench.motion.mount import run_up
from labctl.bench.operator import HAND_TURN_SECONDS
from labctl.bench.positioner import Driver, positioner_driver
from labctl.bench.station import Station
from labctl.campaign.plan.blocks import Block, Pose, State, Stimulus
from labctl.errors import InputError

# Overheads typical of a LAN analyser and a positioner that answers in about 20 ms.
_PER_POINT = 20e-6
_PER_SWEEP = 0.0092
_PER_CONFIGURE = 0.05
_PER_SWITCH = 0.002
_PER_READING = 0.022

# A scan aims at this share of its greatest spacing, which leaves room for jitter.
PACE = 0.85


def sweep_seconds(stimulus: Stimulus, state: State) -> float:
    sources = len({source for _, source in state.parameters})
    one = len(stimulus.frequencies) * (1.1 / stimulus.if_bandwidth + _PER_POINT)
    return sources * stimulus.averages * one + _PER_SWEEP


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
            "Use fewer frequencies, a wider IF bandwidth, or 'scan: stepped'."
        )
    return speed


def _driver(station: Station, name: str) -> type[Driver]:
    return positioner_driver(station.controllers[station.axes[name].controller].driver)


class TimeEstimator:
    """Estimates the time, travel and data of blocks, which it is given in order."""

    def __init__(self, station: Station, pose: Pose | None = None) -> None:
        self._station = station
        home = {name: min(max(0.0, axis.limits[0]), axis.limits[1]) for name, axis in station.axes.items()}
        self.pose: Pose = dict(pose or home)
        self.travel = dict.fromkeys(station.axes, 0.0)
        self.points = 0
        self.values = 0
        self._last: Block | None = None
        self._drivers = {name: _driver(station, name) for name in station.axes}

    def time(self, block: Block) -> float:
        """Return the seconds for ``block``, with the re-cabling and the move that lead to it."""
        if block.purpose == "prompt":
            return self._station.recabling
        last, self._last = self._last, block
        seconds = 0.0 if last and last.hookup == block.hookup else self._station.recabling
        seconds += 0.0 if last and last.stimulus == block.stimulus else _PER_CONFIGURE
        if block.scan_axis:
            return seconds + self._scan(block, block.scan_axis)
        self._count(block, len(block.poses) * block.sweeps)
        return seconds + sum(self._move(pose) for pose in block.poses) + len(block.poses) * self._cycle(block)

    def _cycle(self, block: Block) -> float:
        seconds = block.sweeps * sum(sweep_seconds(block.stimulus, state) for state in block.states)
        if self._station.switch and len(block.states) > 1:
            seconds += len(block.states) * (self._station.switch.settle + _PER_SWITCH)
        return seconds

    def _count(self, block: Block, cycles: int) -> None:
        self.points += cycles * len(block.states)
        self.values += cycles * len(block.stimulus.frequencies) * sum(len(s.parameters) for s in block.states)

    def _scan(self, block: Block, name: str) -> float:
        axis = self._station.axes[name]
        seconds = self._move(block.poses[0])
        span = abs(block.poses[-1][name] - self.pose[name])
        driver = self._drivers[name]
        reading = max(_PER_READING, getattr(driver, "spacing", 0.0))
        cycle = self._cycle(block) + max(0.0, reading - sweep_seconds(block.stimulus, block.states[0]))
        speed = scan_speed(self._station, name, block.scan_spacing, cycle)
        self.pose[name] = block.poses[-1][name]
        self.travel[name] += span
        self._count(block, ceil(span / (PACE * block.scan_spacing)) + 3)
        # One round at rest at each end, and the part of a round that is left when the axis arrives.
        return seconds + travel_seconds(axis, span, speed) + axis.settle + 2 * driver.overhead + 2.5 * cycle

    def _move(self, pose: Pose) -> float:
        driven, by_hand = 0.0, 0.0
        for name, axis in self._station.axes.items():
            distance = pose.get(name, self.pose[name]) - self.pose[name]
            if not distance:
                continue
            self.pose[name] = pose[name]
            back = run_up(axis) if distance < 0 else 0.0
            self.travel[name] += abs(distance) + 2 * back
            if self._station.controllers[axis.controller].driver == "manual":
                by_hand = HAND_TURN_SECONDS
                continue
            legs = [abs(distance) + back, back] if back else [abs(distance)]
            seconds = sum(
                travel_seconds(axis, leg, axis.speed) + self._drivers[name].overhead for leg in legs
            )
            driven = max(driven, seconds + axis.settle)
        return driven + by_hand
