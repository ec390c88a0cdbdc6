"""``labctl init`` and ``labctl schemas``."""

from pathlib import Path
from typing import Annotated

import typer


def init_command(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write them.")] = Path(),
    vna: Annotated[
        str,
        typer.Option(metavar="DRIVER", help="keysight-pna, keysight-ena, rohde-schwarz or copper-mountain."),
    ] = "keysight-pna",
    positioner: Annotated[
        str,
        typer.Option(
            metavar="DRIVER",
            help="ets-emcenter, ets-2090, ets-ethernet, innco, maturo, grbl, velmex-vxm, rotctld or manual.",
        ),
    ] = "ets-emcenter",
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace existing files.")] = False,
) -> None:
    """Write a commented station and a procedure to edit.

    Example: labctl init chamber --vna rohde-schwarz --positioner grbl
    """
    from labctl.api.init import init

    station, procedure = init(folder, vna=vna, positioner=positioner, overwrite=overwrite)
    place = "" if folder.resolve() == Path.cwd().resolve() else f"In {folder}, try"
    typer.echo(f"Wrote {station} and {procedure}. The station is simulated until you fill in its addresses.")
    typer.echo(f"{place or 'Try'}: labctl check, then labctl run {procedure.name}")


def schemas_command(folder: Annotated[Path, typer.Argument(help="Where to write them.")] = Path()) -> None:
    """Write JSON Schemas, with which editors complete YAML files.

    Example: labctl schemas
    """
    from labctl.api.init import write_schemas

    for path in write_schemas(folder):
        typer.echo(f"Wrote {path}")
