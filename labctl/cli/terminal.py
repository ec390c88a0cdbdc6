"""The operator's side of a run: prompts, and a progress bar with the time left."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

import typer
from rich.console import Console
from rich.progress import BarColumn, TaskProgressColumn, TextColumn
from rich.progress import Progress as Bar

from labctl.errors import LabctlError
from labctl.interrupts import catch_signals
from labctl.units import format_duration

if TYPE_CHECKING:
    from labctl.bench.operator import Request
    from labctl.campaign.runner import Progress

_REDRAW_SECONDS = 0.1
_CONSENT = ("", "y", "yes", "ok", "done")


class Terminal:
    """A ``labctl.bench.operator.Operator``. Without a terminal, it prints a line at every 10 % of progress."""

    def __init__(self) -> None:
        console = Console(stderr=True)
        columns = (
            TextColumn("{task.description:<13}"),
            BarColumn(),
            TaskProgressColumn(),
            TextColumn("{task.fields[left]}"),
        )
        self._bar = Bar(*columns, console=console, transient=True, auto_refresh=False)
        self._task = self._bar.add_task("", total=1.0, left="")
        self.is_live = console.is_terminal
        self._drawn = 0.0
        self._tenth = -1

    def ask(self, request: "Request") -> None:
        self.clear()
        hint = ", or ? for the whole set-up" if request.whole_setup not in ("", request.text) else ""
        typer.echo(f"\n{request.text}\nPress Enter when it is done{hint}. ", nl=False, err=True)
        _forget_typed_keys()
        # Somebody who types "no" or "wait" must not set the positioner off.
        while (answer := _answer()) not in _CONSENT:
            if answer == "?" and request.whole_setup:
                typer.echo(f"\nThe whole set-up:\n{request.whole_setup}", err=True)
            typer.echo("Press Enter alone to go on, or Ctrl-C to stop. ", nl=False, err=True)

    def show(self, progress: "Progress") -> None:
        share = progress.seconds_done / ((progress.seconds_done + progress.seconds_left) or 1)
        if self.is_live and time.monotonic() - self._drawn > _REDRAW_SECONDS:
            self._drawn = time.monotonic()
            self._bar.start()
            left = f"{format_duration(progress.seconds_left)} left in the chamber"
            self._bar.update(
                self._task, description=progress.activity, completed=share, left=left, refresh=True
            )
        elif not self.is_live and int(10 * share) > self._tenth:
            self._tenth = int(10 * share)
            typer.echo(
                f"{share:4.0%} measured, {format_duration(progress.seconds_left)} left in the chamber",
                err=True,
            )

    def clear(self) -> None:
        if self.is_live:
            self._bar.stop()


def read_line() -> str | None:
    """Return the next line of input without the space round it, or None if there is none."""
    line = ""
    # Reading fails under nohup, and once the terminal has gone.
    with suppress(OSError):
        line = sys.stdin.readline() if sys.stdin else ""
    # PowerShell starts what it pipes with a byte-order mark.
    return line.lstrip("\ufeff").strip() if line else None


def _answer() -> str:
    try:
        line = read_line()
    except UnicodeDecodeError:
        return "?"
    if line is None:
        typer.echo(err=True)
        raise LabctlError("this needs an operator, but there is no input to read. Run it in a terminal.")
    return line.lower()


def _forget_typed_keys() -> None:
    """Discard typed-ahead keys, so that an earlier Enter cannot confirm a re-cabling that nobody has done."""
    if not sys.stdin or not sys.stdin.isatty():
        return
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        with suppress(termios.error):
            termios.tcflush(sys.stdin, termios.TCIFLUSH)


@contextmanager
def operator_terminal(after_interrupt: str = "") -> Iterator[Terminal]:
    """Yield the terminal. Any signal ends the block with an error that says whether the axes are stopped."""
    terminal = Terminal()
    try:
        with catch_signals(own_process=True) as interruption:
            try:
                yield terminal
            finally:
                terminal.clear()
    except KeyboardInterrupt:
        raise LabctlError(f"interrupted. {interruption.stop_outcome} {after_interrupt}".rstrip()) from None
    except SystemExit:
        typer.echo(f"labctl: ended early. {interruption.stop_outcome} {after_interrupt}".rstrip(), err=True)
        raise
