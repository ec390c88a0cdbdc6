"""``labctl move``."""

import json
from pathlib import Path
from typing import Annotated

import typer


def move_command(
    angles: Annotated[
        list[str] | None, typer.Argument(metavar="[AXIS=ANGLE]...", help="With none, it only reads.")
    ] = None,
    station: Annotated[str | None, typer.Option(help="A built-in station or a file.")] = None,
    by: Annotated[bool, typer.Option("--by", help="Turn by the angles, instead of to them.")] = False,
    home: Annotated[bool, typer.Option("--home", help="First find each axis's reference.")] = False,
    zero: Annotated[
        str | None,
        typer.Option(metavar="AXES", help="First take these axes to stand at 0°: azimuth,roll or all."),
    ] = None,
    simulate: Annotated[bool, typer.Option("--simulate", help="Use the instruments' twins.")] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Home without asking first.")] = False,
    wire_log: Annotated[Path | None, typer.Option(help="Append every byte exchanged to this file.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the angles as JSON.")] = False,
) -> None:
    """Turn the positioner, and print where it is.

    It keeps within the station's limits. Ctrl-C stops it.

    Example: labctl move azimuth=30 roll=-45
    """
    from labctl.api import instruments
    from labctl.bench.motion.opening import HOMING_CAUTION
    from labctl.bench.operator import Request
    from labctl.cli.terminal import operator_terminal
    from labctl.engine.files.station import load_station

    pose = _pose(angles or [])
    simulated = load_station(station, simulate=simulate).station.simulated
    with operator_terminal() as terminal:
        if home and not (yes or simulated):
            terminal.ask(Request(HOMING_CAUTION))
        reached = instruments.move(
            pose,
            station=station,
            relative=by,
            home=home,
            zero=zero is not None and (zero.strip().lower() == "all" or zero.split(",")),
            simulate=simulate,
            operator=terminal,
            wire_log=wire_log,
        )
    if as_json:
        typer.echo(json.dumps({"simulated": simulated, "angles": reached}, indent=2))
        return
    for name, angle in reached.items():
        typer.echo(f"{name:<10}{'turned by hand' if angle is None else f'{angle:g}°'}")
    if simulated:
        typer.echo("The station is simulated: nothing real has moved, and each command starts afresh.")


def _pose(words: list[str]) -> dict[str, float | str]:
    from labctl.errors import InputError

    pose: dict[str, float | str] = {}
    for word in words:
        name, equals, angle = word.partition("=")
        if not equals:
            raise InputError(f"'{word}' is not AXIS=ANGLE. Write, for example, azimuth=30.")
        if name in pose:
            raise InputError(f"{name} is given twice. Keep one.")
        pose[name] = angle
    return pose
