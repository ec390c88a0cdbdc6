"""Turning every signal that would end the process into an exception, so that the instruments are left safe.

`catch_signals` goes round work with instruments. Inside it, `uninterrupted` shields the stopping of the axes and
the restoring of the analyser, and `record_stop` carries the outcome of a stop to the last message.
"""

import ctypes
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from types import FrameType

from labctl.errors import LabctlError

# A command takes these even if its shell ignores them, as shells do for a job in the background.
_STOP_REQUESTS = ("SIGINT", "SIGTERM", "SIGQUIT", "SIGBREAK")
# These are left alone if they are ignored, which is how nohup works.
_OTHER_ENDINGS = ("SIGHUP", "SIGUSR1", "SIGUSR2", "SIGALRM", "SIGXCPU")
# Repeated signals are dropped for this long, so that they cannot fall between two steps of the clean-up.
_GRACE_SECONDS = 10.0
# Windows' events for a closed console, a log-off and a shutdown. It ends the process five seconds after them.
_CONSOLE_ENDINGS = (2, 5, 6)
_CONSOLE_SECONDS = 4.8


@dataclass
class Interruption:
    """The state of one `catch_signals` block."""

    stop_warning: str | None = None
    """None before any stop, empty if the last stop was confirmed, and otherwise what to tell the operator."""
    fatal_signal: int | None = None
    """A signal other than Ctrl-C that has arrived."""
    shields: int = 0
    deferred: bool = False
    raised_at: float | None = None

    @property
    def stop_outcome(self) -> str:
        """A sentence that says whether the axes are known to be at rest."""
        if self.stop_warning is None:
            return "No move was under way."
        return self.stop_warning or "The axes are stopped."

    def on_signal(self, number: int, _: FrameType | None) -> None:
        if number != signal.SIGINT:
            self.fatal_signal = number
        if self.shields:
            self.deferred = True
        elif self.raised_at is None or time.monotonic() - self.raised_at > _GRACE_SECONDS:
            self.raised_at = time.monotonic()
            raise KeyboardInterrupt


_current: ContextVar[Interruption | None] = ContextVar("interruption", default=None)


@contextmanager
def catch_signals(*, own_process: bool = False) -> Iterator[Interruption]:
    """Raise KeyboardInterrupt for any signal that would end the process inside the block.

    Unless ``own_process`` says that labctl is the program, the host's own handlers are left in place, and a signal
    that would have ended the host is delivered again after the block. A nested block joins the outer one.
    """
    if outer := _current.get():
        yield outer
        return
    state = Interruption()
    try:
        with ExitStack() as stack:
            stack.callback(_current.reset, _current.set(state))
            if threading.current_thread() is threading.main_thread():
                taken = _available_signals(own_process)
                stack.enter_context(_console_close(taken))
                for number in taken:
                    stack.callback(signal.signal, number, signal.signal(number, state.on_signal))
            yield state
    except LabctlError as error:
        if state.stop_warning and state.stop_warning not in str(error).rpartition("\n")[2]:
            error.args = (f"{error}\n{state.stop_warning}",)
        raise
    except BaseException as error:
        if state.stop_warning is not None:
            error.add_note(state.stop_outcome)
        raise
    finally:
        if state.fatal_signal and not own_process:
            signal.raise_signal(state.fatal_signal)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back the signals of `catch_signals` until the block has ended. The block must have deadlines."""
    state = _current.get() or Interruption()
    state.shields += 1
    try:
        yield
    finally:
        if state.raised_at is not None:
            state.raised_at, state.deferred = time.monotonic(), False
        state.shields -= 1
        if state.deferred and not state.shields:
            state.raised_at, state.deferred = time.monotonic(), False
            raise KeyboardInterrupt


def record_stop(warning: str) -> None:
    """Keep the outcome of stopping the axes for the last message. ``warning`` is empty if all confirmed it."""
    if state := _current.get():
        state.stop_warning = warning


def _available_signals(own_process: bool) -> list[int]:
    available = []
    for name in (*_STOP_REQUESTS, *_OTHER_ENDINGS):
        if number := getattr(signal, name, None):
            handler = signal.getsignal(number)
            forced = own_process and name in _STOP_REQUESTS and handler is not None
            if forced or handler in (signal.SIG_DFL, signal.default_int_handler):
                available.append(number)
    return available


@contextmanager
def _console_close(taken: list[int]) -> Iterator[None]:
    """On Windows, interrupt the block when its console closes, and keep the process alive until it has ended."""
    if sys.platform == "win32" and taken:
        ended = threading.Event()

        def on_event(event: int) -> bool:
            if event in _CONSOLE_ENDINGS:
                signal.raise_signal(taken[0])
                ended.wait(_CONSOLE_SECONDS)
            return False

        callback = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(on_event)
        ctypes.windll.kernel32.SetConsoleCtrlHandler(callback, True)
        try:
            yield
        finally:
            ended.set()
            ctypes.windll.kernel32.SetConsoleCtrlHandler(callback, False)
    else:
        yield
