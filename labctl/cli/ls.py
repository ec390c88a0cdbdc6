"""``labctl ls`` and ``labctl note``."""

from pathlib import Path
from typing import Annotated

import typer


def ls_command(
    folder: Annotated[Path, typer.Argument(help="Where to look.")] = Path(),
    as_json: Annotated[bool, typer.Option("--json", help="Print the list as JSON.")] = False,
) -> None:
    """List runs, and say which are unfinished.

    Example: labctl ls runs
    """
    import json
    from dataclasses import asdict
    from datetime import datetime

    from labctl.engine.results.listing import find_runs
    from labctl.units import format_duration

    runs = find_runs(folder)
    if as_json:
        typer.echo(json.dumps([asdict(run) for run in runs], indent=1))
        return
    if not runs:
        typer.echo(f"There are no runs in {folder.resolve()}.")
    width = max((len(run.folder) for run in runs), default=0)
    for run in runs:
        status = f"unfinished, {min(run.share_done, 0.99):.0%}" if run.status == "unfinished" else run.status
        details = ""
        if run.started:
            when = f"{datetime.fromisoformat(run.started).astimezone():%Y-%m-%d %H:%M}"
            kind = "simulated" if run.simulated else "measured"
            details = (
                f"{when}  {kind:9}  {format_duration(run.chamber_seconds):>11}  {run.name}: {run.antenna}"
            )
        typer.echo(f"{run.folder:{width}}  {status:15}  {details}".rstrip())
        for text in run.notes:
            typer.echo(f"    {text}")


def note_command(
    folder: Annotated[Path, typer.Argument(help="The run's folder.")],
    text: Annotated[str, typer.Argument(help="What to keep with it.")],
) -> None:
    """Add a note to a run.

    Example: labctl note runs/first "Radome was damp"
    """
    from labctl.engine.results.listing import store_note
    from labctl.errors import resume_hint

    store_note(folder, text)
    typer.echo(f"Noted in {folder}.")
    if (folder / "report.html").exists():
        typer.echo(f"To bring its result and report up to date: {resume_hint(folder)}")
