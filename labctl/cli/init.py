"""``labctl init`` and ``labctl schemas``."""

import re
import sys
from pathlib import Path
from typing import Annotated

import typer

from labctl.errors import InputError

_USUAL_PORTS = 4


def init_command(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write them.")] = Path(),
    ports: Annotated[
        int | None, typer.Option(help="The antenna's number of ports. [default: asked at a terminal, else 4]")
    ] = None,
    band: Annotated[
        str | None,
        typer.Option(help="Its frequency or band, such as 2.4GHz or 1-18GHz. [default: 700-1400MHz]"),
    ] = None,
    vna: Annotated[
        str,
        typer.Option(
            metavar="DRIVER",
            help="keysight-pna, keysight-ena, rohde-schwarz, copper-mountain, nanovna, nanovna-v2 or librevna.",
        ),
    ] = "keysight-pna",
    positioner: Annotated[
        str,
        typer.Option(
            metavar="DRIVER",
            help="ets-emcenter, ets-2090, ets-ethernet, innco, maturo, grbl, velmex-vxm, rotctld or manual.",
        ),
    ] = "ets-emcenter",
    turntable: Annotated[
        bool,
        typer.Option("--turntable", help="The positioner has one axis, and the probe is turned by hand."),
    ] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace existing files.")] = False,
) -> None:
    """Write a commented station and a procedure to edit.

    Example: labctl init chamber --ports 1 --band 2.2-2.6GHz --vna rohde-schwarz --positioner grbl
    """
    from labctl.api.init import init

    if band and band != str(folder) and re.fullmatch(r"([\d.]+ ?)?[kMG]Hz", str(folder), re.IGNORECASE):
        raise InputError(
            f"'{folder}' would be taken as the folder. Write the band as one word, such as --band 2.2-2.6GHz, "
            "or choose another name for the folder."
        )
    if ports is None:
        at_terminal = bool(sys.stdin and sys.stdin.isatty())
        question = "How many ports does the antenna have?"
        ports = (
            typer.prompt(question, default=1, type=int, prompt_suffix=" ") if at_terminal else _USUAL_PORTS
        )
    station, procedure = init(
        folder,
        vna=vna,
        positioner=positioner,
        overwrite=overwrite,
        ports=ports,
        band=band,
        turntable=turntable,
    )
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
