"""Comparing a station's instruments with its file."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from os import PathLike

import numpy as np

from labctl.bench.analyser import open_analyser
from labctl.bench.motion.axis import DrivenAxis
from labctl.bench.motion.mount import Mount, open_controller, open_mount, run_up
from labctl.bench.positioner import Positioner, positioner_driver
from labctl.bench.station import SIMULATED, Axis
from labctl.bench.switch import all_routes, open_router
from labctl.engine.connect import BenchContext, bench_context
from labctl.engine.station_file import LoadedStation
from labctl.errors import LabctlError
from labctl.units import format_span

_SHORTEST_TRIAL_DEGREES = 10.0
_SPEED_RATIOS = (0.8, 1.1)


@dataclass(frozen=True)
class InstrumentCheck:
    """The result of checking one instrument against the station file."""

    role: str
    """``vna``, a controller's name, or ``switch``."""
    driver: str
    address: str
    identity: str | None
    """None if it did not answer."""
    facts: tuple[str, ...]
    problems: tuple[str, ...]
    """Each problem names its cure. The instrument is fit for a run if there are none."""


@dataclass
class _Notes:
    identity: str | None = None
    facts: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    def take(self, look: Callable[["_Notes"], None]) -> None:
        """One instrument's failure must not hide the others."""
        try:
            look(self)
        except LabctlError as error:
            self.problems.append(str(error))


def inspect_station(
    loaded: LoadedStation, move: bool, wire_log: str | PathLike[str] | None
) -> list[InstrumentCheck]:
    """Identify each instrument and compare it with the station. With ``move``, try each axis too."""
    notes = {role: _Notes() for role in loaded.station.instruments}
    with bench_context(loaded, wire_log=wire_log) as around:
        for role, own in notes.items():
            look = {"vna": _inspect_analyser, "switch": _inspect_switch}.get(role) or partial(
                _inspect_controller, name=role
            )
            own.take(partial(look, around))
        if move:
            _try_axes(
                around, {role: own for role, own in notes.items() if role in around.station.controllers}
            )
    if not loaded.station.simulated and str(loaded.station.reference.gain).lower() == SIMULATED:
        notes["vna"].facts.append(
            "the reference antenna's gain is still 'simulated': fill it in to measure gain"
        )
    return [
        InstrumentCheck(
            role,
            box.driver,
            box.address,
            notes[role].identity,
            (*notes[role].facts,),
            (*notes[role].problems,),
        )
        for role, box in loaded.station.instruments.items()
    ]


def _inspect_analyser(around: BenchContext, notes: _Notes) -> None:
    with open_analyser(around.station.vna, around.network, around.log) as analyser:
        notes.identity = analyser.identity
        found = analyser.inspect()
        calibration = f" with '{found.calibration}'" if found.calibration else ""
        correction = f"correction on{calibration}" if found.corrected else "correction off"
        notes.facts.append(f"{found.ports} ports, {format_span(found.band)}, {correction}")
        notes.facts += [f"{name} is on: a run switches it off, and on again" for name in found.bypassed]
        notes.problems += analyser.mismatches()


def _inspect_switch(around: BenchContext, notes: _Notes) -> None:
    assert around.station.switch is not None
    with open_router(around.station.switch, around.network, around.log) as router:
        notes.identity = router.identity
        notes.problems += router.try_routes()
        if not notes.problems:
            notes.facts.append(f"selected and read back {', '.join(all_routes(around.station.switch))}")


def _inspect_controller(around: BenchContext, notes: _Notes, *, name: str) -> None:
    if not around.station.axes_of(name):
        notes.facts.append("no axis uses it, so it was not opened")
        return
    with open_controller(around.station, name, around.network, around.log) as driver:
        assert isinstance(driver, Positioner)
        notes.identity = driver.link.confirmed(driver.identify)
        driver.link.retry(driver.prepare)
        for axis_name, axis in driver.axes.items():
            notes.take(partial(_inspect_axis, DrivenAxis(axis_name, axis, driver)))


def _inspect_axis(driven: DrivenAxis, notes: _Notes) -> None:
    name, axis, (low, high) = driven.name, driven.axis, driven.axis.limits
    if driven.moving():
        notes.problems.append(f"{name} is turning. Wait for it, or stop it with 'labctl move'.")
        return
    angle, own = driven.locate(), driven.link.confirmed(lambda: driven.driver.limits(axis))
    if not low - axis.tolerance <= angle <= high + axis.tolerance:
        notes.problems.append(
            f"{name} is at {angle:g}°, outside the station's limits of {low:g}° to {high:g}°. Check its "
            "sign, its offset and the cables."
        )
    if own is None:
        notes.facts.append(f"{name} is at {angle:g}°; the controller has no limits of its own")
        return
    own_low, own_high = sorted(axis.from_controller(limit) + 0.0 for limit in own)
    notes.facts.append(f"{name} is at {angle:g}°; the controller allows {own_low:g}° to {own_high:g}°")
    if low < own_low - 1e-6 or high > own_high + 1e-6:
        notes.problems.append(
            f"The station lets {name} turn from {low:g}° to {high:g}°, further than the controller does. "
            "Narrow its limits, or widen the controller's."
        )


def _try_axes(around: BenchContext, notes: dict[str, _Notes]) -> None:
    if any(own.problems for own in notes.values()):
        for own in notes.values():
            own.facts.append("nothing was moved, since a controller has a problem")
        return
    for name, axis in around.station.axes.items():
        if axis.controller in notes:
            notes[axis.controller].take(partial(_try_axis, around, name))
            if notes[axis.controller].problems:
                return


def _try_axis(around: BenchContext, name: str, notes: _Notes) -> None:
    with open_mount(around.station, around.network, around.operator, around.log) as mount:
        axis = {str(key): axis for key, axis in around.station.axes.items()}[name]
        origin = mount.where()[name]
        lowest, highest = axis.limits[0] + run_up(axis), axis.limits[1]
        # Long enough for a second at full speed between the ramps.
        length = min(max(_SHORTEST_TRIAL_DEGREES, axis.speed * (2 * axis.ramp + 1)), highest - lowest)
        first = min(max(origin, lowest), highest - length)
        mount.move_to({name: first})
        speeds = _timed_turn(around, mount, name, axis, first + length)
        mount.move_to({name: min(max(origin, lowest), highest)})
    timing = f", at {speeds[0]:.3g}°/s" if speeds else ""
    notes.facts.append(f"{name} turned from {first:g}° to {first + length:g}°{timing}, and back")
    if speeds and not _SPEED_RATIOS[0] <= speeds[0] / speeds[1] <= _SPEED_RATIOS[1]:
        notes.problems.append(
            f"{name} turned at {speeds[0]:.3g}°/s when set to {speeds[1]:.3g}°/s. Correct its speed, "
            "its ramp, or the options that describe the controller's speeds."
        )


def _timed_turn(
    around: BenchContext, mount: Mount, name: str, axis: Axis, target: float
) -> tuple[float, float] | None:
    """Turn upwards, and return the measured and the set speed in °/s, if the driver can scan."""
    if not positioner_driver(around.station.controllers[axis.controller].driver).scans:
        mount.move_to({name: target})
        return None
    origin, readings = mount.where()[name], []
    with mount.scan(name, target, axis.speed) as scan:
        while not scan.arrived:
            readings.append(scan.read())
    steady = [r for r in readings if 0.25 <= (r.degrees - origin) / (target - origin) <= 0.75]
    if len(steady) < 2:
        return None
    slope = np.polyfit(
        [(r.before + r.after) / 2 - steady[0].before for r in steady], [r.degrees for r in steady], 1
    )
    return float(slope[0]), scan.speed
