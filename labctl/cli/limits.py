"""Printing the verdicts on limits and on units, and the exit status for ``--fail-on-limits``."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from labctl.dataset import Check
    from labctl.production import UnitOutcome

_COLOURS = {"pass": "green", "fail": "red"}


def limits_status(limits: "Sequence[Check]") -> int:
    """Return the exit status: 1 unless every limit passes."""
    if not limits:
        typer.echo("labctl: the recipe has no 'limits', so --fail-on-limits checked nothing.", err=True)
    return int(any(check.verdict != "pass" for check in limits))


def units_status(units: "Sequence[UnitOutcome]") -> int:
    """Return the exit status: 1 unless the latest test of every unit that has limits passes."""
    latest = [unit for unit in units if not unit.retested]
    if free := sum(unit.verdict == "not checked" for unit in latest):
        typer.echo(
            f"labctl: {free} of the {len(latest)} units had no 'limits', so --fail-on-limits checked nothing of those.",
            err=True,
        )
    return int(any(unit.verdict in ("fail", "undecided") for unit in latest))


def print_unit(unit: "UnitOutcome", *, err: bool = False) -> None:
    """Print a unit's verdict, and below it why it does not pass."""
    word = typer.style(unit.verdict.upper(), fg=_COLOURS.get(unit.verdict, "yellow"), bold=True)
    typer.echo(f"{unit.name}: {word}", err=err)
    for reason in unit.reasons:
        typer.echo(f"  {reason}", err=err)


def print_batch(units: "Sequence[UnitOutcome]") -> None:
    """Print each unit that needs attention, and the yield."""
    from labctl.production import counted, describe_yield

    for unit in counted(units):
        if unit.verdict in ("fail", "undecided"):
            print_unit(unit)
    typer.echo(describe_yield(units))


def unit_records(units: "Sequence[UnitOutcome]") -> list[dict[str, object]]:
    """Return the units for ``--json``."""
    from dataclasses import asdict

    return [
        asdict(unit) | {"source": unit.source and str(unit.source), "verdict": unit.verdict} for unit in units
    ]
