"""Comparing the positioner with the station file, and measuring the speed of its axes."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from labctl.bench.motion.axis import LONGEST_LEG, AngleReading, DrivenAxis
from labctl.bench.motion.controllers import open_controller, open_mount
from labctl.bench.motion.mount import Mount, run_up
from labctl.bench.motion.opening import OpenOptions, open_axes
from labctl.bench.positioner import Positioner, PositionLost, is_mast
from labctl.engine.hardware.connect import BenchContext
from labctl.errors import LabctlError

_SHORTEST_TRIAL_DEGREES = 10.0
_SPEED_RATIOS = (0.8, 1.1)
_TIMING_ERROR = 0.02


@dataclass
class InstrumentNotes:
    """What a check has found out about one instrument so far."""

    identity: str | None = None
    facts: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    def take(self, look: Callable[["InstrumentNotes"], None]) -> None:
        """One instrument's failure must not hide the others."""
        try:
            look(self)
        except LabctlError as error:
            self.problems.append(str(error))


def inspect_controller(context: BenchContext, notes: InstrumentNotes, *, name: str) -> None:
    """Read one controller's axes, sending no setting. An axis that is found turning is stopped."""
    if not context.station.axes_of(name):
        notes.facts.append("no axis uses it, so it was not opened")
        return
    with open_controller(context.station, name, context.network, context.log) as driver:
        assert isinstance(driver, Positioner)
        notes.identity = driver.link.confirmed(driver.identify)
        open_options = OpenOptions(moves=False, report=notes.problems.append)
        try:
            axes = open_axes([driver], context.network, open_options, context.operator)
        except PositionLost:
            if not (driver.controller.options.get("home_on_open") and driver.can_home()):
                raise
            notes.facts.append("it is not homed, and will be before anything moves")
            return
        for driven in axes:
            notes.take(partial(_inspect_axis, driven))
            notes.facts += filter(None, [driven.speed_advice, _speed_cap(driven), driven.step_advice()])


def _inspect_axis(driven: DrivenAxis, notes: InstrumentNotes) -> None:
    name, axis, (low, high) = driven.name, driven.axis, driven.axis.limits
    angle, own = driven.locate(), driven.link.confirmed(lambda: driven.driver.limits(axis))
    winds = driven.needs_memory or not driven.continuous
    if winds and not low - axis.tolerance <= angle <= high + axis.tolerance:
        notes.problems.append(
            f"{name} is at {angle:g}°, outside the station's limits of {low:g}° to {high:g}°. Check its "
            "sign, its offset and the cables."
        )
    if own is None:
        notes.facts.append(f"{name} is at {angle:g}°; labctl knows of no limits in the controller")
        return
    own_low, own_high = sorted(map(driven.angle_of, own))
    notes.facts.append(f"{name} is at {angle:g}°; the controller allows {own_low:g}° to {own_high:g}°")
    if low < own_low - 1e-6 or high > own_high + 1e-6:
        notes.problems.append(
            f"The station lets {name} turn from {low:g}° to {high:g}°, further than the controller does. "
            "Narrow its limits, or widen the controller's."
        )


def _speed_cap(driven: DrivenAxis) -> str:
    cap, setting = driven.driver.speed_limit(driven.axis), driven.driver.setting_names(driven.axis)[1]
    if cap >= driven.axis.speed * (1 - 1e-3):
        return ""
    return (
        f"{driven.name} is held to {cap:.3g}°/s by {setting}, so runs take longer than planned. Raise that "
        f"setting, or give the axis 'speed: {cap:.3g} deg/s'."
    )


def try_axes(context: BenchContext, notes: Mapping[str, InstrumentNotes]) -> None:
    """Turn each motorised axis a short way and back, and time it. ``notes`` are those of the controllers."""
    if any(own.problems for own in notes.values()):
        for own in notes.values():
            own.facts.append("nothing was moved, since a controller has a problem")
        return
    if not notes:
        return
    # The advice on speeds is among the facts already.
    open_options, own = OpenOptions(report=lambda _: None), next(iter(notes.values()))
    try:
        with open_mount(
            context.station, context.network, context.operator, context.log, open_options
        ) as mount:
            for driven in mount.driven.values():
                own = notes[driven.axis.controller]
                (_try_mast if is_mast(driven.axis) else _try_axis)(mount, driven, own)
                if own.problems:
                    return
    except LabctlError as error:
        own.problems.append(str(error))


def _try_mast(mount: Mount, driven: DrivenAxis, notes: InstrumentNotes) -> None:
    back = 90.0 * driven.axis.sign * (driven.locate() != 0)
    for angle in (90.0 * driven.axis.sign - back, back):
        mount.move_to({driven.name: angle})
    notes.facts.append(f"{driven.name} flipped to its other polarisation, and back")


def _try_axis(mount: Mount, driven: DrivenAxis, notes: InstrumentNotes) -> None:
    name, axis, origin = driven.name, driven.axis, driven.locate()
    lowest, highest = axis.limits[0] + run_up(axis), axis.limits[1]
    # Long enough for a second at full speed between the ramps.
    length = min(
        max(_SHORTEST_TRIAL_DEGREES, axis.speed * (2 * axis.ramp + 1)), highest - lowest, LONGEST_LEG
    )
    start = min(max(origin, lowest), highest - length)
    first, last = (driven.angle_of(driven.command_for(angle)) for angle in (start, start + length))
    first = first if first >= lowest else start
    mount.move_to({name: first})
    speed = _steady_speed(mount.track(name, last), first, last)
    mount.move_to({name: min(max(origin, lowest), highest)})
    timing = f", at {speed:.3g}°/s" if speed else ""
    notes.facts.append(f"{name} turned from {first:g}° to {last:g}°{timing}, and back")
    if speed:
        _judge_speed(driven, speed, notes)
    else:
        notes.facts.append(f"{name} gave too few readings in motion to show its speed. Time it with a watch.")


def _judge_speed(driven: DrivenAxis, speed: float, notes: InstrumentNotes) -> None:
    name, axis, driver = driven.name, driven.axis, driven.driver
    fits = _SPEED_RATIOS[0] <= speed / driven.full_speed <= _SPEED_RATIOS[1]
    # A preset that is timed a hair above the station's speed would otherwise be refused as too fast.
    speed = axis.speed if 0 < speed / axis.speed - 1 < _TIMING_ERROR else speed
    described = driver.link.confirmed(lambda: driver.describe_speed(axis, speed))
    line = f"speed: {speed:.3g} deg/s"
    if described:
        key, value = described
        kept = {k: v for k, v in axis.options.items() if k not in ("max_speed", "speeds")}
        entries = [f"{k}: {json.dumps(v)}" for k, v in (kept | {key: value}).items()]
        line = f"options: {{{', '.join(entries)}}}"
    if driven.sets_speed and driver.scans:
        if not fits:
            notes.problems.append(
                f"{name} turned at {speed:.3g}°/s when set to {driven.full_speed:.3g}°/s. Correct its speed, "
                "its ramp, or the options that describe the controller's speeds."
                + (f" By this measurement they are: {line}" if described else "")
            )
        return
    notes.facts.append(f"in the station file, give {name} this line: {line}")
    if speed > _SPEED_RATIOS[1] * axis.speed or (
        speed > axis.speed and described and described[0] == "speeds"
    ):
        notes.problems.append(
            f"{name} turned at {speed:.3g}°/s, above the station's speed of {axis.speed:g}°/s. Choose a "
            "slower setting at the controller, or raise the station's."
        )


def _steady_speed(readings: Sequence[AngleReading], first: float, last: float) -> float | None:
    """Return the °/s over the middle half of a move, if enough readings fall there."""
    steady = [r for r in readings if last > first and 0.25 <= (r.degrees - first) / (last - first) <= 0.75]
    if len({reading.degrees for reading in steady}) < 2:
        return None
    times = [(r.before + r.after) / 2 - steady[0].before for r in steady]
    # The angle was read at some moment of the exchange, so a quick one counts for more.
    weights = [1 / (r.after - r.before + 0.01) for r in steady]
    return float(np.polyfit(times, [reading.degrees for reading in steady], 1, w=weights)[0])
