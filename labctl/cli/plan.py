"""``labctl plan``."""

from pathlib import Path
from typing import Annotated

import typer


def plan_command(
    procedure: Annotated[str, typer.Argument(help="A file, or a built-in procedure.")],
    station: Annotated[
        str | None, typer.Option(help="A file, or default, switched, ordinary or harsh.")
    ] = None,
    calibration: Annotated[
        Path | None, typer.Option(help="Plan to reuse this earlier run's path calibration.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the plan as JSON.")] = False,
) -> None:
    """Check a procedure, and say what it will take. Nothing moves.

    Example: labctl plan quad-mode --station switched
    """
    import json
    from dataclasses import asdict
    from textwrap import indent

    from labctl.engine.planning import summarise_plan
    from labctl.units import format_duration

    found = summarise_plan(procedure, station, calibration)
    if as_json:
        typer.echo(json.dumps(asdict(found), indent=1))
        return
    for number, stage in enumerate(found.stages, 1):
        typer.echo(f"{number:2}. {', '.join(stage.measures) or 'prompt'}: {format_duration(stage.seconds)}")
        typer.echo(indent(stage.action, "      "))
    typer.echo(
        f"\n{found.procedure} on {found.station}: {format_duration(found.chamber_seconds)}, "
        f"{len(found.stages)} operator action(s), {found.points:,} points, {found.data_bytes / 1e6:.1f} MB."
    )
    if any(found.travel.values()):
        typer.echo(
            "Travel: " + ", ".join(f"{axis} {degrees:,.0f}°" for axis, degrees in found.travel.items()) + "."
        )
    if not found.complete:
        typer.echo(
            "The procedure's later steps depend on results, and are not counted. A dry run shows them."
        )
    for warning in found.warnings:
        typer.echo(f"Warning: {warning}")
    for way in found.faster:
        typer.echo(f"Faster: {way}")
