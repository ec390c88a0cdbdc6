"""Jogging the positioner."""

from collections.abc import Mapping
from os import PathLike

from labctl.bench.motion.mount import open_controller, open_mount, refuse_beyond_limits
from labctl.bench.operator import Operator
from labctl.bench.positioner import Positioner, positioner_driver
from labctl.bench.station import Axis, Station
from labctl.engine.connect import BenchContext, bench_context
from labctl.engine.station_file import LoadedStation
from labctl.errors import InputError, suggest
from labctl.units import parse_quantity


def jog(
    loaded: LoadedStation,
    pose: Mapping[str, float | str],
    relative: bool,
    home: bool,
    operator: Operator | None,
    wire_log: str | PathLike[str] | None,
) -> dict[str, float | None]:
    """Move the named axes, after homing if asked, and return the angle of every axis."""
    axes = {str(name): axis for name, axis in loaded.station.axes.items()}
    by_hand = {name for name, axis in axes.items() if axis.controller not in loaded.station.instruments}
    angles = _parse_pose(pose, axes)
    if not relative:
        refuse_beyond_limits(axes, angles)
    elif unknown := by_hand.intersection(angles):
        raise InputError(f"{min(unknown)} is turned by hand, so its angle is unknown. Give an absolute one.")
    homing = _homing_controllers(loaded.station) if home else []
    with bench_context(loaded, operator=operator, wire_log=wire_log) as around:
        for name in homing:
            _home(around, name)
        with open_mount(around.station, around.network, around.operator, around.log) as mount:
            origin = mount.where() if relative else dict.fromkeys(angles, 0.0)
            reached = mount.move_to({name: origin[name] + angle for name, angle in angles.items()})
    return {name: None if name in by_hand - set(angles) else angle for name, angle in reached.items()}


def _parse_pose(pose: Mapping[str, float | str], axes: Mapping[str, Axis]) -> dict[str, float]:
    angles: dict[str, float] = {}
    for given, value in pose.items():
        name = given.strip().lower()
        if name not in axes:
            raise InputError(f"the station has no axis '{given}'. {suggest(name, axes)}")
        if name in angles:
            raise InputError(f"{name} is given twice. Keep one.")
        try:
            angles[name] = parse_quantity(value, "angle")
        except ValueError as error:
            raise InputError(f"{name}: {error}.") from None
    return angles


def _homing_controllers(station: Station) -> list[str]:
    able = [
        name
        for name, box in station.controllers.items()
        if station.axes_of(name) and positioner_driver(box.driver).homes
    ]
    if not able:
        raise InputError(
            "no controller of this station can be homed by labctl. Set its zero at the controller."
        )
    return able


def _home(around: BenchContext, name: str) -> None:
    with open_controller(around.station, name, around.network, around.log) as driver:
        assert isinstance(driver, Positioner)
        driver.link.confirmed(driver.identify)
        driver.home()
