"""``labctl run`` and ``labctl resume``."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from labctl.cli.limits import limits_status
from labctl.errors import resume_hint

Yes = Annotated[
    bool, typer.Option("--yes", help="Do not ask before starting. Re-cabling is always asked for.")
]
KeepGoing = Annotated[bool, typer.Option("--keep-going", help="Measure on after a failed health check.")]
WireLog = Annotated[
    Path | None, typer.Option(help="Add every byte to and from the instruments to this file.")
]
FailOnLimits = Annotated[
    bool, typer.Option("--fail-on-limits", help="Exit with 1 unless the recipe's limits are met.")
]
Band = Annotated[
    str | None, typer.Option(help="Spread each step's frequencies over this band, such as 2.2-2.6GHz.")
]
Ports = Annotated[int | None, typer.Option(help="The antenna's number of ports. [default: the procedure's]")]
Survey = Annotated[
    str | None,
    typer.Option(
        help="Remove the echoes with this folder of 'labctl survey', or 'none'. [default: the station's]"
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")]


def run_command(
    procedure: Annotated[
        str,
        typer.Argument(
            help="A file, or boresight-gain, efficiency, s-parameters, single-port, dual-mode, quad-mode, "
            "conical-quad-mode, principal-planes, resonance, beam-peak or beam-states."
        ),
    ],
    station: Annotated[
        str | None,
        typer.Option(
            help="A file, or default, switched, ordinary, harsh or walls. [default: ./station.yaml, else default]"
        ),
    ] = None,
    band: Band = None,
    ports: Ports = None,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Use twins, whatever the station's addresses.")
    ] = False,
    antenna: Annotated[
        str | None,
        typer.Option(
            help="The simulated antenna: a built-in one, an imported .nc, or a kind such as patch@2.4GHz."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The run's folder. [default: a new one under runs]")
    ] = None,
    calibration: Annotated[
        Path | None, typer.Option(help="Reuse this earlier run's calibration, or that of 'labctl calibrate'.")
    ] = None,
    survey: Survey = None,
    seed: Annotated[int | None, typer.Option(help="Draw another simulated chamber, and other noise.")] = None,
    note: Annotated[str | None, typer.Option(help="Text to keep with the run.")] = None,
    serial: Annotated[
        str | None, typer.Option(help="The antenna's serial number. [default: the procedure's]")
    ] = None,
    units: Annotated[
        bool,
        typer.Option(
            "--units", help="Measure unit after unit on one calibration, asking for each serial number."
        ),
    ] = False,
    yes: Yes = False,
    keep_going: KeepGoing = False,
    wire_log: WireLog = None,
    fail_on_limits: FailOnLimits = False,
    as_json: Json = False,
) -> None:
    """Measure an antenna, process the data and write the report.

    Example: labctl run quad-mode --station switched --out runs/first
    """
    from labctl.engine.request import RunRequest
    from labctl.engine.run.start import default_folder, start_run

    folder = out or default_folder(procedure)
    request = RunRequest.of(
        procedure,
        station,
        simulate,
        antenna,
        calibration,
        seed,
        note,
        band=band,
        ports=ports,
        serial=serial,
        survey=survey,
    )
    if units:
        from labctl.cli.units import attend_units

        attend_units(folder, request, yes, keep_going, wire_log, fail_on_limits, as_json)
        return
    attend(partial(start_run, folder, request), folder, yes, keep_going, wire_log, fail_on_limits, as_json)


def resume_command(
    folder: Annotated[Path, typer.Argument(help="The run's folder.")],
    yes: Yes = False,
    keep_going: KeepGoing = False,
    wire_log: WireLog = None,
    fail_on_limits: FailOnLimits = False,
    as_json: Json = False,
) -> None:
    """Finish an interrupted run, or go on with --units.

    Example: labctl resume runs/first
    """
    from labctl.engine.results.unit_folders import holds_units
    from labctl.engine.run.start import resume_run, run_folder

    folder = run_folder(folder)
    if holds_units(folder):
        from labctl.cli.units import attend_units

        attend_units(folder, None, yes, keep_going, wire_log, fail_on_limits, as_json)
        return
    attend(partial(resume_run, folder), folder, yes, keep_going, wire_log, fail_on_limits, as_json)


def attend(
    start: Callable[..., list[Path]],
    folder: Path,
    yes: bool,
    keep_going: bool,
    wire_log: Path | None,
    fail_on_limits: bool,
    as_json: bool,
) -> None:
    """Start or resume a run with the terminal as its operator, and print its summary."""
    from labctl.cli.terminal import operator_terminal
    from labctl.engine.request import RunOptions

    with operator_terminal(f"Every point is stored. Go on with: {resume_hint(folder)}") as terminal:
        written = start(RunOptions(terminal, terminal.show, not yes, keep_going, wire_log))
    # Only now, since it loads xarray, and a run must claim its folder in its first moment.
    from labctl.cli.run_summary import summarise

    limits = summarise(folder, written, as_json)
    if fail_on_limits:
        raise typer.Exit(limits_status(limits))
