"""Keeping the computer from going to sleep while it drives real instruments."""

import os
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from labctl.logs import get_logger

_log = get_logger(__name__)

_SYSTEMD_MARK = Path("/run/systemd/system")
_INHIBIT = ("systemd-inhibit", "--what=sleep:idle", "--who=labctl", "--why=A measurement is running", "cat")


@contextmanager
def keep_awake() -> Iterator[None]:
    """Ask the system not to sleep during the block. No failure of that disturbs the block."""
    stack = ExitStack()
    try:
        if os.environ.get("LABCTL_KEEP_AWAKE") != "0" and not (_ask_desktop(stack) or _ask_systemd(stack)):
            _log.warning("The computer could not be kept awake. See that it is not set to sleep.")
        yield
    finally:
        with suppress(Exception):
            stack.close()


def _ask_desktop(stack: ExitStack) -> bool:
    """Ask Windows, macOS, GNOME or KDE."""
    with suppress(Exception):
        from wakepy import keep

        return bool(stack.enter_context(keep.running(on_fail="pass")).active)
    return False


def _ask_systemd(stack: ExitStack) -> bool:
    if not _SYSTEMD_MARK.is_dir():
        return False
    with suppress(OSError):
        # The lock lasts until cat's input closes, so even a kill of labctl releases it.
        quiet = subprocess.DEVNULL
        holder = subprocess.Popen(_INHIBIT, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet)
        stack.callback(holder.kill)
        stack.callback(holder.communicate, timeout=2)
        with suppress(subprocess.TimeoutExpired):
            holder.wait(0.2)
        return holder.returncode is None
    return False
