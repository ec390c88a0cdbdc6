"""Jogging the positioner."""

from collections.abc import Mapping, Sequence
from os import PathLike

from labctl.bench.motion.controllers import open_mount
from labctl.bench.motion.mount import refuse_beyond_limits
from labctl.bench.motion.opening import OpenOptions
from labctl.bench.operator import Operator
from labctl.bench.positioner import may_be_continuous, positioner_driver
from labctl.bench.station import Axis, Station
from labctl.engine.files.station import LoadedStation
from labctl.engine.hardware.connect import bench_context
from labctl.errors import InputError, suggest
from labctl.units import parse_quantity


def jog(
    loaded: LoadedStation,
    pose: Mapping[str, float | str],
    relative: bool,
    home: bool,
    zero: bool | Sequence[str],
    operator: Operator | None,
    wire_log: str | PathLike[str] | None,
) -> dict[str, float | None]:
    """Move the named axes, after homing or zeroing if asked, and return the angle of every axis."""
    axes = {str(name): axis for name, axis in loaded.station.axes.items()}
    if not axes:
        raise InputError(
            f"{loaded.document.name} has no 'axes', so there is nothing to move: the station measures only "
            "S-parameters. For a positioner, add 'geometry', 'controllers' and 'axes'."
        )
    by_hand = {name for name, axis in axes.items() if axis.controller not in loaded.station.instruments}
    angles = _parse_pose(pose, axes)
    if not relative:
        refuse_beyond_limits(axes, angles)
    elif unknown := by_hand.intersection(angles):
        raise InputError(f"{min(unknown)} is turned by hand, so its angle is unknown. Give an absolute one.")
    if home:
        _require_homing(loaded.station)
    zeroed = _axes_to_zero(loaded.station, zero)
    if home and zeroed:
        raise InputError("homing and zeroing both say where the axes stand. Ask for one at a time.")
    open_options = OpenOptions(moves=bool(angles or home or zeroed), home=home, zero=zeroed)
    with (
        bench_context(loaded, operator=operator, wire_log=wire_log) as context,
        open_mount(context.station, context.network, context.operator, context.log, open_options) as mount,
    ):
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


def _require_homing(station: Station) -> None:
    if not any(
        positioner_driver(station.controllers[a.controller].driver).homes for a in station.axes.values()
    ):
        raise InputError(
            "no controller of this station can be homed by labctl. Set its zero at the controller, or with "
            "--zero if it counts steps."
        )


def _axes_to_zero(station: Station, zero: bool | Sequence[str]) -> list[str]:
    if not zero:
        return []
    able = [
        str(name)
        for name, axis in station.axes.items()
        if positioner_driver(station.controllers[axis.controller].driver).counts_steps
        or may_be_continuous(axis)
    ]
    if not able:
        raise InputError("no axis of this station counts steps or turns. Set its zero at the controller.")
    if zero is True:
        return able
    names = [name.strip().lower() for name in ([zero] if isinstance(zero, str) else zero)]
    for name in names:
        if name not in able:
            raise InputError(f"'{name}' is not an axis that labctl can zero. {suggest(name, able)}")
    return names
