"""Standard output and error that outlive their reader."""

import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO, cast

# A closed pipe (EINVAL on Windows), a terminal that has gone, and a dropped connection.
_READER_GONE = (errno.EPIPE, errno.EINVAL, errno.EIO, errno.EBADF, errno.ECONNRESET)


class _LastingStream:
    """A text stream that discards what it is given once its reader has gone."""

    def __init__(self, stream: TextIO, *, holds_results: bool) -> None:
        self._stream, self._holds_results = stream, holds_results

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._forgiving():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._forgiving():
            self._stream.flush()

    @contextmanager
    def _forgiving(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            # What is still buffered would otherwise fail again as Python exits.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())
            if self._holds_results and error.errno not in _READER_GONE:
                raise


@contextmanager
def lasting_streams() -> Iterator[None]:
    """Let a command go on when nobody reads it any more. Results that meet a full disk are still an error."""
    with ExitStack() as stack:
        for stream, redirect in ((sys.stdout, redirect_stdout), (sys.stderr, redirect_stderr)):
            if isinstance(stream, io.TextIOWrapper):
                # A Windows pipe has a code page with no θ in it.
                stream.reconfigure(errors="backslashreplace")
                lasting = _LastingStream(stream, holds_results=redirect is redirect_stdout)
                stack.callback(lasting.flush)
                stack.enter_context(redirect(cast(TextIO, lasting)))
        yield
