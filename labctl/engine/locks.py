"""Locks that the operating system releases however a process ends."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from labctl.errors import LabctlError


@contextmanager
def file_lock(path: Path, complaint: str) -> Iterator[None]:
    """Hold the lock file ``path``, or raise ``complaint`` at once if somebody else does."""
    lock = FileLock(path, timeout=0, mode=0o666)
    try:
        lock.acquire()
    except (Timeout, PermissionError):
        raise LabctlError(complaint) from None
    except OSError as error:
        raise LabctlError(f"{path} could not be written: {error.strerror}. Check the free space.") from error
    try:
        yield
    finally:
        lock.release()
