"""``labctl survey``."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from labctl.cli.plan import print_plan
from labctl.cli.run import Json, KeepGoing, WireLog, Yes, attend


def survey_command(
    procedure: Annotated[
        str | None, typer.Argument(help="The procedure whose frequencies and radius are to be surveyed.")
    ] = None,
    station: Annotated[
        str | None,
        typer.Option(help="A file, or a built-in station. [default: ./station.yaml, else default]"),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The survey's folder. [default: a new one under runs]")
    ] = None,
    band: Annotated[
        str | None, typer.Option(help="Survey all of this band, such as 2.2-2.6GHz, for runs anywhere in it.")
    ] = None,
    radius: Annotated[
        str | None, typer.Option(help="That of the largest antenna to be tested. [default: the procedure's]")
    ] = None,
    third_antenna: Annotated[
        bool,
        typer.Option("--third-antenna", help="Measure the reference antenna's gain and polarisation too."),
    ] = False,
    stepped: Annotated[
        bool, typer.Option("--stepped", help="Stop at every direction, even if scanning is quicker.")
    ] = False,
    scans: Annotated[
        Path | None, typer.Option("--from", help="Fit another program's scans, which this YAML file lists.")
    ] = None,
    plan: Annotated[bool, typer.Option("--plan", help="Only say what it will take. Nothing moves.")] = False,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Use simulated instruments, whatever the station's addresses.")
    ] = False,
    seed: Annotated[int | None, typer.Option(help="Draw another simulated chamber, and other noise.")] = None,
    note: Annotated[str | None, typer.Option(help="Text to keep with the survey.")] = None,
    yes: Yes = False,
    keep_going: KeepGoing = False,
    wire_log: WireLog = None,
    as_json: Json = False,
) -> None:
    """Survey the chamber, so that later runs can remove its echoes.

    'labctl resume' finishes an interrupted survey, and 'labctl run --survey' uses a finished one.

    Example: labctl survey quad-mode --station ordinary --third-antenna --out surveys/first
    """
    from labctl.engine.request import survey_request
    from labctl.engine.run.start import default_folder, start_run, start_survey_from
    from labctl.errors import InputError

    folder = out or default_folder("survey")
    request = survey_request(
        procedure, scans, station, simulate, seed, note, band, radius, third_antenna, stepped
    )
    if isinstance(request, Path):
        if plan:
            raise InputError("--from measures nothing, so there is nothing to plan. Leave out --plan.")
        written = start_survey_from(request, folder)
        from labctl.cli.run_summary import summarise

        summarise(folder, written, as_json)
    elif plan:
        print_plan(request, as_json)
    else:
        attend(partial(start_run, folder, request), folder, yes, keep_going, wire_log, False, as_json)
