"""The ``labctl`` command. Command modules import only typer at the top, so that help is instant."""

import sys
from copy import copy

import typer

from labctl.cli.calibrate import calibrate_command
from labctl.cli.check import check_command
from labctl.cli.compare import compare_command
from labctl.cli.export import export_command
from labctl.cli.import_ import import_command
from labctl.cli.init import init_command, schemas_command
from labctl.cli.ls import ls_command, note_command
from labctl.cli.move import move_command
from labctl.cli.plan import plan_command
from labctl.cli.process import process_command
from labctl.cli.report import report_command
from labctl.cli.run import resume_command, run_command
from labctl.cli.sim import sim_command
from labctl.cli.streams import lasting_streams
from labctl.cli.survey import survey_command
from labctl.cli.watch import watch_command
from labctl.errors import LabctlError
from labctl.own_process import tune_process
from labctl.version import VERSION

_TYPER_INTERRUPTED = 130

app = typer.Typer(rich_markup_mode=None, add_completion=False, pretty_exceptions_enable=False)
for command in (
    run_command, plan_command, resume_command, ls_command, note_command, init_command, check_command,
    calibrate_command, survey_command, move_command, sim_command, schemas_command, import_command,
    export_command, process_command, report_command, compare_command, watch_command
):  # fmt: skip
    app.command(command.__name__.removesuffix("_command"))(command)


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


def _app_for(names: list[str]) -> typer.Typer:
    """Return the app with only the named command, if it has one, because building the others takes time."""
    chosen = copy(app)
    own = [command for command in app.registered_commands if command.name in names]
    chosen.registered_commands = own or app.registered_commands
    return chosen


def _print_help(name: str) -> bool:
    """Print a command's help directly: typer's parser would first load pydantic, which doubles the wait."""
    command = getattr(typer.main.get_command(_app_for([name])), "commands", {}).get(name)
    if command is not None:
        typer.echo(command.get_help(typer.Context(command, info_name=f"labctl {name}")))
    return command is not None


def main() -> None:
    """Run a command, and turn what labctl can explain into one message and an exit status."""
    tune_process()
    with lasting_streams():
        _run_command()


def _run_command() -> None:
    if sys.argv[2:] == ["--help"] and _print_help(sys.argv[1]):
        return
    try:
        _app_for(sys.argv[1:2])(prog_name="labctl")
    except LabctlError as error:
        typer.echo(f"labctl: {error}", err=True)
        sys.exit(error.exit_status)
    except SystemExit as ending:
        if ending.code != _TYPER_INTERRUPTED:
            raise
        typer.echo("labctl: interrupted.", err=True)
        sys.exit(1)
    except OSError as error:
        notes = getattr(error, "__notes__", ())
        typer.echo(
            " ".join([f"labctl: {error}. Check the free space and the permissions.", *notes]), err=True
        )
        sys.exit(1)
