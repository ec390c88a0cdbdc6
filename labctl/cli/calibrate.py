"""``labctl calibrate``."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from labctl.cli.run import Band, Json, KeepGoing, Ports, WireLog, attend


def calibrate_command(
    procedure: Annotated[
        str, typer.Argument(help="The procedure whose frequencies and ports are to be calibrated.")
    ],
    station: Annotated[
        str | None,
        typer.Option(help="A file, or a built-in station. [default: ./station.yaml, else default]"),
    ] = None,
    band: Band = None,
    ports: Ports = None,
    method: Annotated[
        str | None,
        typer.Option(
            help="On the computer: one-port, one-path, solt or unknown-thru. In the analyser: electronic or "
            "guided. [default: the station's, else solt or one-path]"
        ),
    ] = None,
    kit: Annotated[
        str | None,
        typer.Option(help="A kit file with the standards and verification devices. [default: the station's]"),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The calibration's folder. [default: a new one under runs]")
    ] = None,
    name: Annotated[
        str | None, typer.Option(help="The name under which the analyser stores its own calibration.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the analyser's stored calibration of that name.")
    ] = False,
    connector: Annotated[
        list[str] | None,
        typer.Option(help="A PNA's name for the antenna's connector: once, or for each port."),
    ] = None,
    analyser_kit: Annotated[
        list[str] | None,
        typer.Option(help="A PNA's name for the kit or ECal module: once, or for each port."),
    ] = None,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Use simulated instruments, whatever the station's addresses.")
    ] = False,
    seed: Annotated[int | None, typer.Option(help="Draw another simulated chamber, and other noise.")] = None,
    note: Annotated[str | None, typer.Option(help="Text to keep with the calibration.")] = None,
    keep_going: KeepGoing = False,
    wire_log: WireLog = None,
    as_json: Json = False,
) -> None:
    """Calibrate the network analyser, one connection at a time.

    'labctl resume' finishes an interrupted calibration, and 'labctl run --calibration' uses a finished one.

    Example: labctl calibrate quad-mode --kit kit.yaml --out runs/calibration
    """
    from labctl.engine.request import RunRequest
    from labctl.engine.run.start import default_folder, start_run

    folder = out or default_folder("calibration")
    request = RunRequest.of(procedure, station, simulate, None, None, seed, note, band=band, ports=ports)
    request = request.to_calibrate(method, kit, name, overwrite, connector, analyser_kit)
    attend(partial(start_run, folder, request), folder, True, keep_going, wire_log, False, as_json)
