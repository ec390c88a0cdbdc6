"""The ``labctl`` command. Command modules import only typer at the top, so that help is instant."""

import io
import os
import sys

import typer

from labctl.cli.check import check
from labctl.cli.compare import compare
from labctl.cli.exporting import export_command
from labctl.cli.importing import import_command
from labctl.cli.init import init
from labctl.cli.listing import ls, note
from labctl.cli.move import move
from labctl.cli.plan import plan
from labctl.cli.process import process
from labctl.cli.report import report
from labctl.cli.run import resume, run
from labctl.cli.schemas import schemas
from labctl.cli.sim import sim
from labctl.cli.watch import watch
from labctl.errors import LabctlError
from labctl.version import VERSION

_TYPER_INTERRUPTED = 130

app = typer.Typer(rich_markup_mode=None, add_completion=False, pretty_exceptions_enable=False)
app.command()(run)
app.command()(plan)
app.command()(resume)
app.command()(ls)
app.command()(note)
app.command()(init)
app.command()(check)
app.command()(move)
app.command()(sim)
app.command()(schemas)
app.command("import")(import_command)
app.command("export")(export_command)
app.command()(process)
app.command()(report)
app.command()(compare)
app.command()(watch)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"labctl {VERSION}")
        raise typer.Exit


@app.callback(invoke_without_command=True)
def _top(
    context: typer.Context,
    version: bool = typer.Option(False, "--version", callback=_show_version, help="Print the version."),
) -> None:
    """Measure multi-mode antennas, dry-run the campaign, and re-process archives.

    Example: labctl run quad-mode
    """
    if context.invoked_subcommand is None:
        typer.echo(context.get_help())


def _print_help(name: str) -> bool:
    """Print a command's help directly: typer's parser would first load pydantic, which doubles the wait."""
    command = getattr(typer.main.get_command(app), "commands", {}).get(name)
    if command is not None:
        typer.echo(command.get_help(typer.Context(command, info_name=f"labctl {name}")))
    return command is not None


def main() -> None:
    """Run a command, and turn what labctl can explain into one message and an exit status."""
    # Our matrices are tiny, and a BLAS that starts threads for them only gets in the way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        # A Windows pipe has a code page with no θ in it.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    if sys.argv[2:] == ["--help"] and _print_help(sys.argv[1]):
        return
    try:
        app(prog_name="labctl")
    except LabctlError as error:
        typer.echo(f"labctl: {error}", err=True)
        sys.exit(error.exit_status)
    except SystemExit as ending:
        if ending.code != _TYPER_INTERRUPTED:
            raise
        typer.echo("labctl: interrupted.", err=True)
        sys.exit(1)
    except OSError as error:
        typer.echo(f"labctl: {error}. Check the free space and the permissions.", err=True)
        sys.exit(1)
