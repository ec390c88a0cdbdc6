"""The block that measures an axis's backlash, so that the axis can scan in both directions."""

from collections.abc import Sequence
from dataclasses import replace

from labctl.bench.motion.mount import run_up
from labctl.bench.station import Station
from labctl.campaign.plan.blocks import BACKLASH_STOPS, Block, Pose
from labctl.campaign.plan.cuts import usable_limits
from labctl.campaign.plan.purposes import Purpose

_PLACES = 2
_SWEEPS = 2


def backlash_block(station: Station, template: Block, name: str, anchors: Sequence[Pose]) -> Block | None:
    """Return the measurement of axis ``name`` at some of the ``anchors``, or None if its limits leave no room."""
    axis = station.axes[name]
    (low, high), step = usable_limits(axis), run_up(axis)
    places = [pose for pose in anchors if low + step <= pose[name] <= high - step][:_PLACES]
    poses = tuple(pose | {name: round(pose[name] + n * step, 9)} for pose in places for n in BACKLASH_STOPS)
    return replace(template, purpose=Purpose.BACKLASH, poses=poses, sweeps=_SWEEPS) if poses else None
