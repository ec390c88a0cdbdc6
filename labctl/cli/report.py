"""``labctl report``."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from labctl.cli.limits import limits_status, print_batch, unit_records, units_status
from labctl.cli.run import FailOnLimits, Json

Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")]


def report_command(
    sources: Annotated[
        list[Path], typer.Argument(metavar="INPUT...", help="A result, a data set or a run's folder.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The report to write: .html or .pdf.")],
    configuration: Annotated[str | None, typer.Option(help="Which antenna of a campaign.")] = None,
    frequency: Annotated[
        list[str] | None,
        typer.Option(metavar="LIST", help="Show patterns at these frequencies: 1GHz,1.1GHz."),
    ] = None,
    front_page: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A YAML file with a 'front_page' to add, such as a procedure."),
    ] = None,
    sections: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LIST",
            help="The sections to show, such as cuts,gain or default,beamformers or no-record.",
        ),
    ] = None,
    all_units: Annotated[
        bool, typer.Option("--all", help="Write one report of every unit in the inputs, with the yield.")
    ] = False,
    overwrite: Overwrite = False,
    fail_on_limits: FailOnLimits = False,
    as_json: Json = False,
) -> None:
    """Write the report, as one HTML file or as a PDF.

    Example: labctl report result.nc --out report.html
    """
    from labctl.engine.results.batch import Choice, judge_units
    from labctl.engine.results.batch_files import render_batch_report
    from labctl.engine.results.pages import render_report

    if all_units:
        units = render_batch_report(sources, out, overwrite, configuration, frequency, front_page, sections)
        if as_json:
            typer.echo(json.dumps({"file": str(out), "units": unit_records(units)}, indent=1))
        else:
            print_batch(units)
            typer.echo(f"Wrote {out}")
        raise typer.Exit(units_status(units) if fail_on_limits else 0)

    choice = Choice.of(sources, configuration)
    health, limits = render_report(
        choice.source,
        out,
        overwrite,
        choice.configuration,
        frequency=frequency,
        front_page=front_page,
        sections=sections,
    )
    # Whoever names one configuration asks about that alone.
    units = judge_units(choice.members) if fail_on_limits and choice.note and configuration is None else []
    if as_json:
        found = {"health": [asdict(c) for c in health], "limits": [asdict(c) for c in limits]}
        more = {"unit": choice.name, "units": unit_records(units)} if choice.note else {}
        typer.echo(json.dumps({"file": str(out), **found, **more}, indent=1))
    else:
        if choice.note:
            typer.echo(choice.note)
        for check in (*(check for check in health if check.verdict in ("warn", "fail")), *limits):
            typer.echo(f"{check.verdict}: {check.name}. {check.finding}")
        if units:
            print_batch(units)
        typer.echo(f"Wrote {out}")
    if fail_on_limits:
        raise typer.Exit(units_status(units) if units else limits_status(limits))
