"""``labctl run --units``, and its ``resume``: asking for each serial number, and showing each verdict."""

import json
import sys
from collections.abc import Iterator
from contextlib import suppress
from io import TextIOWrapper
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from labctl.cli.limits import print_unit, unit_records, units_status
from labctl.cli.terminal import operator_terminal, read_line
from labctl.engine.request import RunOptions, RunRequest, serial_number
from labctl.engine.results.unit_folders import unit_runs
from labctl.engine.run.units import ProductionRun
from labctl.errors import InputError, resume_hint

if TYPE_CHECKING:
    from labctl.production import UnitOutcome


def attend_units(
    folder: Path,
    request: RunRequest | None,
    yes: bool,
    keep_going: bool,
    wire_log: Path | None,
    fail_on_limits: bool,
    as_json: bool,
) -> None:
    """Measure units until no further number is given. Without a ``request``, the folder's own is resumed."""
    warned: set[str] = set()
    with operator_terminal(f"Every point is stored. Go on with: {resume_hint(folder)}") as terminal:

        def tell(text: str) -> None:
            terminal.clear()
            typer.echo(text, err=True)

        def show(unit: "UnitOutcome") -> None:
            terminal.clear()
            print_unit(unit, err=as_json)
            for check in unit.health:
                if check.verdict == "warn" and check.name not in warned:
                    warned.add(check.name)
                    typer.echo(f"  warn: {check.name}. {check.finding} {check.advice}".rstrip(), err=as_json)

        # Without a terminal, the lines of progress would bury the verdicts.
        options = RunOptions(
            terminal, terminal.show if terminal.is_live else None, not yes, keep_going, wire_log
        )
        production = ProductionRun(folder, options, tell, show)
        if request is None:
            production.resume(_serial_numbers(None))
        else:
            production.start(request, _serial_numbers(request.serial))
    _summarise(folder, fail_on_limits, as_json)


def _serial_numbers(first: str | None) -> Iterator[str]:
    """Yield each number that is typed, scanned or piped in, up to an empty line or the end of the input."""
    if first is not None:
        yield first
    at_terminal = bool(sys.stdin and sys.stdin.isatty())
    if isinstance(sys.stdin, TextIOWrapper):
        # A list in an old code page is then read like any other stray bytes.
        with suppress(OSError):
            sys.stdin.reconfigure(errors="surrogateescape")
    while True:
        if at_terminal:
            typer.echo("\nSerial number of the next unit, or Enter alone to finish: ", nl=False, err=True)
        if not (line := read_line()):
            return
        try:
            yield serial_number(line)
        except InputError as error:
            if not at_terminal:
                raise
            typer.echo(f"labctl: {error}", err=True)


def _summarise(folder: Path, fail_on_limits: bool, as_json: bool) -> None:
    from labctl.engine.results.batch import find_members, judge_units
    from labctl.production import counted, describe_yield

    units = judge_units(find_members(folder)) if unit_runs(folder) else []
    if as_json:
        typer.echo(json.dumps({"folder": str(folder), "units": unit_records(units)}, indent=1))
    elif not units:
        typer.echo(f"No serial number was given, so nothing was measured. Go on with: {resume_hint(folder)}")
    else:
        typer.echo(describe_yield(units))
        if others := [unit.name for unit in counted(units) if unit.verdict in ("fail", "undecided")]:
            typer.echo(f"Set aside: {', '.join(others)}")
        typer.echo(f'For the report of the batch: labctl report "{folder}" --all --out batch.html')
    if fail_on_limits:
        raise typer.Exit(units_status(units) if units else 1)
