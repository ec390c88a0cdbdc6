"""A live page for a run."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from threading import Thread

from labctl.errors import InputError, LabctlError
from labctl.report.live_server import HOST, LiveServer


@contextmanager
def watch(folder: str | PathLike[str], *, port: int = 0) -> Iterator[str]:
    """Serve the live page of the run in ``folder`` on 127.0.0.1, and yield its address.

    It only reads, and the run need not have begun. Port 0 is any free one.
    """
    path = Path(folder).resolve()
    if path.is_file():
        raise InputError(f"{folder} is a file. Name the run's folder.")
    if not 0 <= port <= 65535:
        raise InputError(f"{port} is not a port. Give one up to 65535, or none.")
    try:
        server = LiveServer(path, port)
    except OSError as error:
        raise LabctlError(
            f"Port {port} cannot be used: {error.strerror}. Choose another, or none."
        ) from error
    with server:
        Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://{HOST}:{server.port}/"
        finally:
            server.shutdown()
