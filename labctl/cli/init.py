"""``labctl init`` and ``labctl schemas``."""

import re
import sys
from contextlib import suppress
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
    modes: Annotated[
        str | None,
        typer.Option(
            help="What the ports are: separate (antennas), or one antenna that is multi-mode, dual or quad. "
            "[default: asked at a terminal]"
        ),
    ] = None,
) -> None:
    """Write a commented station and a procedure to edit.

    Example: labctl init chamber --ports 1 --band 2.2-2.6GHz --vna rohde-schwarz --positioner grbl
    """
    from labctl.api.init import init
    from labctl.engine.starter.values import MODE_PORTS

    if band and band != str(folder) and re.fullmatch(r"([\d.]+ ?)?[kMG]Hz", str(folder), re.IGNORECASE):
        raise InputError(
            f"'{folder}' would be taken as the folder. Write the band as one word, such as --band 2.2-2.6GHz, "
            "or choose another name for the folder."
        )
    at_terminal = bool(sys.stdin and sys.stdin.isatty())
    if ports is None and (ports := MODE_PORTS.get((modes or "").strip().lower())) is None:
        question = "How many ports does the antenna have?"
        ports = (
            typer.prompt(question, default=1, type=int, prompt_suffix=" ") if at_terminal else _USUAL_PORTS
        )
    if modes is None and ports > 1 and at_terminal:
        modes = _ask_for_modes(ports)
    station, procedure = init(
        folder,
        vna=vna,
        positioner=positioner,
        overwrite=overwrite,
        ports=ports,
        band=band,
        turntable=turntable,
        modes=modes,
    )
    place = "" if folder.resolve() == Path.cwd().resolve() else f"In {folder}, try"
    typer.echo(f"Wrote {station} and {procedure}. The station is simulated until you fill in its addresses.")
    if ports > 1:
        typer.echo(_what_the_ports_are(procedure, ports, modes))
    typer.echo(f"{place or 'Try'}: labctl check, then labctl run {procedure.name}")


def _ask_for_modes(ports: int) -> str | None:
    """Return the answer as ``--modes`` takes it, or None if there is none."""
    from labctl.engine.starter.values import is_multi_mode

    question = f"Is it one multi-mode antenna (m), or {ports} separate antennas (s)?"
    while answer := typer.prompt(question, default="", show_default=False, prompt_suffix=" "):
        answer = {"m": "multi-mode", "s": "separate"}.get(answer.strip().lower(), answer)
        with suppress(InputError):
            is_multi_mode(answer, ports)
            return str(answer)
    return None


def _what_the_ports_are(procedure: Path, ports: int, answer: str | None) -> str:
    """Return a sentence on how the procedure that was written treats the ports."""
    from labctl.engine.starter.values import is_multi_mode

    if written := re.search(r"^ +(modes: \w+)", procedure.read_text(encoding="utf-8"), re.MULTILINE):
        taken = f"one multi-mode antenna ('{written[1]}'), so limits judge its modes"
        other = "For separate antennas, remove that line or use --modes separate."
    elif answer is not None and is_multi_mode(answer, ports):
        return f"No modes are built in for {ports} ports. Limits judge the ports until you fill in 'modes'."
    else:
        taken = "separate antennas (no 'modes'), so limits judge the ports"
        other = "For one multi-mode antenna, use --modes multi-mode."
    if answer is not None:
        return f"The ports are {taken}."
    return f"Without --modes, the ports are taken as {taken}. {other}"


def schemas_command(folder: Annotated[Path, typer.Argument(help="Where to write them.")] = Path()) -> None:
    """Write JSON Schemas, with which editors complete YAML files.

    Example: labctl schemas
    """
    from labctl.api.init import write_schemas

    for path in write_schemas(folder):
        typer.echo(f"Wrote {path}")
