"""The package's loggers. They are silent unless the user configures ``logging``, or a run writes its log file."""

import logging
import sys
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

_PACKAGE = logging.getLogger("labctl")
_PACKAGE.addHandler(logging.NullHandler())


class Logger(logging.LoggerAdapter[logging.Logger]):
    """A logger that obeys the host's levels, but gives a run's log file every record from INFO up."""

    def log(self, level: int, msg: object, *args: Any, **options: Any) -> None:
        logger = self.logger
        if logger.isEnabledFor(level):
            logger.log(level, msg, *args, stacklevel=2, **options)
        elif level >= logging.INFO:
            raised = sys.exc_info() if options.get("exc_info") else None
            for handler in tuple(_PACKAGE.handlers):
                if isinstance(handler, _LogFile):
                    handler.handle(logger.makeRecord(logger.name, level, "", 0, msg, args, raised))


def get_logger(module: str) -> Logger:
    """Return the logger for a module of labctl, given its ``__name__``."""
    logger = logging.getLogger(module)
    logger.addFilter(_escape_stray_bytes)
    return Logger(logger)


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
