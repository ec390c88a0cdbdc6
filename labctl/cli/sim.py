"""``labctl sim``."""

import time
from contextlib import suppress
from typing import Annotated

import typer


def sim_command(
    station: Annotated[str | None, typer.Option(help="A built-in station or a file.")] = None,
    antenna: Annotated[
        str, typer.Option(help="A built-in antenna, an imported data set, or a kind such as patch@2.4GHz.")
    ] = "quad-mode",
    link: Annotated[
        str | None, typer.Option(help="What the analyser serves: socket, vxi-11 or hislip.")
    ] = None,
) -> None:
    """Serve the instruments' twins to other programs, until Ctrl-C.

    Example: labctl sim --station switched --antenna dual-mode
    """
    from labctl.api.instruments import serve_twins

    with serve_twins(station, antenna=antenna, link=link) as addresses, suppress(KeyboardInterrupt):
        for role, address in addresses.items():
            typer.echo(f"{role} {address}")
        while True:
            time.sleep(1)
