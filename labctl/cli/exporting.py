"""``labctl export``."""

import json
from pathlib import Path
from typing import Annotated

import typer

from labctl.cli.importing import option


def export_command(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="A data set, a result or a run's folder.")],
    out: Annotated[
        Path, option("The ending chooses the format: .sNp, .ts, .csv, .mat, .ffs, .ffd, .cut.", "FILE")
    ],
    modal: Annotated[bool, typer.Option("--modal", help="Write the modes rather than the ports.")] = False,
    table: Annotated[
        str | None, option("For CSV: patterns, s, beams, weights or fixed-weights.", "NAME")
    ] = None,
    frequency: Annotated[
        list[str] | None, option("Only these pattern frequencies: 1GHz,1.1GHz.", "LIST")
    ] = None,
    theta: Annotated[list[str] | None, option("Only these values of theta.", "LIST")] = None,
    phi: Annotated[list[str] | None, option("Only these values of phi.", "LIST")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace files that exist.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the files written as JSON.")] = False,
) -> None:
    """Write S-parameters, patterns or beamformer weights for other programs.

    Example: labctl export result.nc --modal --out modes.s4p
    """
    from labctl.api.exporting import export

    files = export(
        source, out, modal=modal, table=table, frequency=frequency, theta=theta, phi=phi, overwrite=overwrite
    )
    names = [str(file) for file in files]
    typer.echo(json.dumps({"files": names}) if as_json else "\n".join(f"Wrote {name}" for name in names))
