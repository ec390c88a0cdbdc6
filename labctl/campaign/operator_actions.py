"""Everything that a plan will ask of the operator, in the order and the words of the run."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from labctl.bench.motion.mount import HandTurned
from labctl.bench.operator import Request
from labctl.bench.positioner import Positioner, positioner_driver
from labctl.bench.station import Axis, Station
from labctl.campaign.plan.blocks import Block, Pose
from labctl.campaign.plan.cabling import cabling_request
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.planner import Plan
from labctl.hookups import Hookup


@dataclass(frozen=True)
class Stage:
    """One operator action, and the measurements that follow it until the next."""

    action: str
    measures: tuple[str, ...]
    seconds: float
    by_hand: bool = False
    """Whether the action is a turn of an axis."""


def plan_stages(station: Station, plan: Plan) -> list[Stage]:
    """Return a stage for each change of cables, each prompt step and each turn of an axis by hand."""
    stages: list[Stage] = []
    hookup: Hookup | None = None
    hands = _HandTurns(station)
    for block, seconds in zip(plan.blocks, plan.seconds, strict=True):
        if block.purpose == Purpose.PROMPT:
            stages.append(Stage(block.text, (), seconds))
            continue
        if block.hookup != hookup:
            request = cabling_request(station, block.hookup, plan.planned_steps[block.step].antenna, hookup)
            turns = hands.turn_to(hand_turns_with_cabling(station, block))
            stages.append(Stage("\n".join([request.text, *turns]), (), station.recabling))
            hookup, seconds = block.hookup, seconds - station.recabling
        poses = block.poses if hands.axes and not block.scan_axis else block.poses[:1]
        for pose in poses:
            stages += (Stage(text, (), 0.0, by_hand=True) for text in hands.turn_to(pose))
            last = stages[-1]
            measures = tuple(dict.fromkeys((*last.measures, block.purpose)))
            stages[-1] = replace(last, measures=measures, seconds=last.seconds + seconds / len(poses))
    return stages


def hand_turns_with_cabling(station: Station, block: Block) -> Pose:
    """Return the angles to ask for together with a block's cabling, so that a relative cut is one action."""
    return {} if station.has_reference else block.poses[0]


class _HandTurns:
    """The requests that the drivers of hand-turned axes make. No angle is known until it has been asked for."""

    def __init__(self, station: Station) -> None:
        self._drivers: dict[str, HandTurned] = {}
        for name, controller in station.controllers.items():
            kind = positioner_driver(controller.driver)
            if not issubclass(kind, Positioner) and isinstance(driver := kind(), HandTurned):
                self._drivers[name] = driver
        self.axes: dict[str, Axis] = {
            name: axis for name, axis in station.axes.items() if axis.controller in self._drivers
        }
        self._angles: dict[str, float] = {}
        self._asked: list[str] = []

    def ask(self, request: Request) -> None:
        self._asked.append(request.text)

    def turn_to(self, pose: Mapping[str, float]) -> Iterator[str]:
        changed = {
            name: pose[name] for name in self.axes if name in pose and pose[name] != self._angles.get(name)
        }
        self._angles |= changed
        for controller, driver in self._drivers.items():
            if own := {name: at for name, at in changed.items() if self.axes[name].controller == controller}:
                driver.turn(self, self.axes, own)
        yield from self._asked
        self._asked = []
