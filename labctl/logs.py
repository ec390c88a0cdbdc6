"""The package's loggers. They are silent unless the user configures ``logging``, or a run writes its log file."""

import logging
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

_PACKAGE = logging.getLogger("labctl")
_PACKAGE.addHandler(logging.NullHandler())
# INFO is enabled so that a run's log file gets it. The user's own handlers decide what they show.
_PACKAGE.setLevel(_PACKAGE.level or logging.INFO)


def get_logger(module: str) -> logging.Logger:
    """Return the logger for a module of labctl, given its ``__name__``."""
    logger = logging.getLogger(module)
    logger.addFilter(_escape_stray_bytes)
    return logger


def _escape_stray_bytes(record: logging.LogRecord) -> bool:
    """Make the message valid text: a file name in an old code page would make the user's handlers fail."""
    record.msg, record.args = record.getMessage().encode(errors="backslashreplace").decode(), None
    return True


class _LogFile(logging.FileHandler):
    """A log file whose failures, such as a full disk, never disturb a measurement."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):
            super().emit(record)

    def handleError(self, record: logging.LogRecord) -> None:
        pass

    def close(self) -> None:
        with suppress(OSError):
            super().close()


@contextmanager
def log_to_file(path: Path) -> Iterator[None]:
    """Append what this thread logs inside the block to ``path``, as plain text."""
    thread = threading.get_ident()
    with closing(_LogFile(path, encoding="utf-8", errors="backslashreplace", delay=True)) as handler:
        handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(name)s: %(message)s"))
        handler.addFilter(lambda record: record.thread == thread)
        _PACKAGE.addHandler(handler)
        try:
            yield
        finally:
            _PACKAGE.removeHandler(handler)
