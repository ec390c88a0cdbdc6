"""``labctl watch``."""

import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer


def watch_command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The run's folder. It need not exist yet.")],
    port: Annotated[int, typer.Option(metavar="N", show_default=False, help="[default: any free one]")] = 0,
) -> None:
    """Show a run live in a browser on this computer, until Ctrl-C.

    Example: labctl watch runs/first
    """
    from labctl.api import report
    from labctl.campaign.store import FILE_NAME

    with report.watch(folder, port=port) as address, suppress(KeyboardInterrupt):
        typer.echo(address)
        waiting = (
            "" if (folder / FILE_NAME).is_file() else f"{folder} holds no run yet; the page waits for one. "
        )
        typer.echo(f"Open that in a browser. {waiting}Ctrl-C ends the view, not the run.", err=True)
        while True:
            time.sleep(1)
