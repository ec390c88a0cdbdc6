"""``labctl check``."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer


def check_command(
    station: Annotated[str | None, typer.Option(help="A built-in station or a file.")] = None,
    move: Annotated[
        bool, typer.Option("--move", help="Also turn each axis a short way and back, and time it.")
    ] = False,
    simulate: Annotated[bool, typer.Option("--simulate", help="Use the instruments' twins.")] = False,
    wire_log: Annotated[Path | None, typer.Option(help="Append every byte exchanged to this file.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the findings as JSON.")] = False,
) -> None:
    """Identify each instrument and compare it with the station. Exits with 1 if there is a problem.

    Example: labctl check --station station.yaml --wire-log wire.txt
    """
    from labctl.api.instruments import check
    from labctl.cli.terminal import operator_terminal

    with operator_terminal():
        found = check(station, move=move, simulate=simulate, wire_log=wire_log)
    unfit = [one.role for one in found if one.problems]
    if as_json:
        typer.echo(json.dumps({"ok": not unfit, "instruments": [asdict(one) for one in found]}, indent=2))
        raise typer.Exit(int(bool(unfit)))
    for one in found:
        typer.echo(f"{'FAIL' if one.problems else 'ok':<5}{one.role} ({one.driver}, {one.address})")
        for line in (*filter(None, [one.identity]), *one.facts, *(f"Problem: {p}" for p in one.problems)):
            typer.echo(f"     {line}")
    if unfit:
        hint = "" if wire_log else " To see what was said, add --wire-log FILE."
        typer.echo(f"labctl: not ready: {', '.join(unfit)}.{hint}", err=True)
        raise typer.Exit(1)
    typer.echo("Every instrument fits the station.")
