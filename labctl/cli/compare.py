"""``labctl compare``."""

import json
from pathlib import Path
from typing import Annotated

import typer

from labctl.cli.report import Overwrite
from labctl.cli.run import Json


def compare_command(
    first: Annotated[Path, typer.Argument(metavar="A", help="A result, a data set or a run's folder.")],
    second: Annotated[Path, typer.Argument(metavar="B", help="Another, which is the reference.")],
    out: Annotated[
        Path | None, typer.Option(metavar="C.html", help="Write a page of overlaid plots.")
    ] = None,
    align: Annotated[
        bool, typer.Option("--align", help="Find the turn of A that fits B best, and compare them so.")
    ] = False,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Say how two results differ.

    Patterns are compared on their common frequencies and directions.

    Example: labctl compare runs/today solver.nc --out comparison.html
    """
    from labctl.api import report
    from labctl.dataset import record
    from labctl.decibels import power_db
    from labctl.report.html.comparison import largest_differences
    from labctl.report.quantities import DIFFERENCES

    figures = report.compare(first, second, out, overwrite=overwrite, align=align)
    worst = {name: (float(power_db(value)), where) for name, value, where in largest_differences(figures)}
    counts = {
        "sweep_frequencies": figures.sizes.get("sweep_frequency", 0),
        "pattern_frequencies": figures.sizes.get("frequency", 0),
        "directions": int(figures["directions"].max()) if "directions" in figures else 0,
    }
    notes = record(figures, "notes")
    if as_json:
        levels = {f"{name}_db": level for name, (level, _) in worst.items()}
        turns = {"rotate": record(figures, "rotate")} if "rotate" in figures.attrs else {}
        typer.echo(
            json.dumps({**levels, **counts, **turns, "notes": notes, "file": out and str(out)}, indent=1)
        )
        return
    typer.echo(f"A is {first}. B, the reference, is {second}.")
    for name, count in counts.items():
        if count:
            typer.echo(f"  Common {name.replace('_', ' ')}: {count:,}")
    for name, (level, where) in worst.items():
        # Old Windows code pages have no Greek.
        words = DIFFERENCES[name].name.replace("|ΔS|", "difference in S")
        typer.echo(f"  {words}: {level:z.2f} dB, for {where}")
    for note in notes:
        typer.echo(f"Note: {note}")
    typer.echo(f"Wrote {out}" if out else "Add --out comparison.html for overlaid plots.")
