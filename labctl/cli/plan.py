"""``labctl plan``."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from textwrap import indent
from typing import TYPE_CHECKING, Annotated

import typer

from labctl.cli.run import Band, Ports, Survey

if TYPE_CHECKING:
    from labctl.campaign.operator_actions import Stage
    from labctl.engine.request import RunRequest

# More turns by hand than this in a row are printed as one entry.
_LISTED_TURNS = 4


def plan_command(
    procedure: Annotated[str, typer.Argument(help="A file, or a built-in procedure.")],
    station: Annotated[
        str | None, typer.Option(help="A file, or default, switched, ordinary, harsh or walls.")
    ] = None,
    band: Band = None,
    ports: Ports = None,
    calibration: Annotated[
        Path | None, typer.Option(help="Plan to reuse this earlier run's path calibration.")
    ] = None,
    survey: Survey = None,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Plan a dry run, whatever the station's addresses.")
    ] = False,
    antenna: Annotated[str | None, typer.Option(help="The simulated antenna, as for 'labctl run'.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the plan as JSON.")] = False,
) -> None:
    """Check a procedure, and say what it will take. Nothing moves.

    Example: labctl plan quad-mode --station switched
    """
    from labctl.engine.request import RunRequest

    request = RunRequest.of(
        procedure, station, simulate, antenna, calibration, None, None, band=band, ports=ports, survey=survey
    )
    print_plan(request, as_json)


def print_plan(request: "RunRequest", as_json: bool) -> None:
    """Check a request, and print its operator actions, its time and advice."""
    import json
    from dataclasses import asdict

    from labctl.engine.disk_space import DiskNeeds
    from labctl.engine.run.preflight import summarise_plan
    from labctl.units import format_duration

    found = summarise_plan(request)
    if as_json:
        typer.echo(json.dumps(asdict(found), indent=1))
        return
    _print_stages(found.stages)
    typer.echo(
        f"\n{found.procedure} on {found.station}: {format_duration(found.chamber_seconds)}, "
        f"{len(found.stages)} operator action(s), {found.points:,} points, {found.data_bytes / 1e6:.1f} MB."
    )
    typer.echo(f"Disk: {DiskNeeds(found.data_bytes, found.result_bytes, found.scratch_bytes).describe()}.")
    if any(found.travel.values()):
        typer.echo(
            "Travel: " + ", ".join(f"{axis} {degrees:,.0f}°" for axis, degrees in found.travel.items()) + "."
        )
    if found.turning_seconds:
        typer.echo(
            f"The axes' speeds alone would allow {format_duration(found.turning_seconds)}, against this plan's "
            f"{format_duration(found.chamber_seconds)}."
        )
    if not found.complete:
        typer.echo(
            "The procedure's later steps depend on results, and are not counted. A dry run shows them."
        )
    for note in found.notes:
        typer.echo(f"Note: {note}")
    for warning in found.warnings:
        typer.echo(f"Warning: {warning}")
    for way in found.faster:
        typer.echo(f"Faster: {way}")


def _print_stages(stages: Sequence["Stage"]) -> None:
    from labctl.units import format_duration

    for by_hand, group in groupby(enumerate(stages, 1), key=lambda numbered: numbered[1].by_hand):
        row = list(group)
        for entry in [row] if by_hand and len(row) > _LISTED_TURNS else [[one] for one in row]:
            (first, stage), last = entry[0], entry[-1][0]
            numbers = f"{first:2}" if first == last else f"{first:2} to {last}"
            measures = ", ".join(dict.fromkeys(name for _, one in entry for name in one.measures))
            seconds = sum(one.seconds for _, one in entry)
            typer.echo(f"{numbers}. {measures or 'prepare'}: {format_duration(seconds)}")
            more = f"\nThen {last - first:,} more turns by hand." if last > first else ""
            typer.echo(indent(stage.action + more, "      "))
