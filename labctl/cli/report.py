"""``labctl report``."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from labctl.cli.limits import limits_status
from labctl.cli.run import FailOnLimits, Json

Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")]


def report_command(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="A result, a data set or a run's folder.")],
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
    overwrite: Overwrite = False,
    fail_on_limits: FailOnLimits = False,
    as_json: Json = False,
) -> None:
    """Write the report, as one HTML file or as a PDF.

    Example: labctl report result.nc --out report.html
    """
    from labctl.engine.results.pages import render_report

    health, limits = render_report(
        source, out, overwrite, configuration, frequency=frequency, front_page=front_page
    )
    if as_json:
        found = {"health": [asdict(c) for c in health], "limits": [asdict(c) for c in limits]}
        typer.echo(json.dumps({"file": str(out), **found}, indent=1))
    else:
        for check in (*(check for check in health if check.verdict in ("warn", "fail")), *limits):
            typer.echo(f"{check.verdict}: {check.name}. {check.finding}")
        typer.echo(f"Wrote {out}")
    if fail_on_limits:
        raise typer.Exit(limits_status(limits))
