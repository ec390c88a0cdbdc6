"""Locks that the operating system releases however a process ends."""

import errno
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from labctl.errors import LabctlError


def machine_lock_folder() -> Path:
    """Return a folder that every account on this computer shares, unlike the temporary one."""
    # Under ProgramData a lock that one account leaves behind could not be opened by another, so Public is first.
    shared = (
        [os.environ.get("PUBLIC"), os.environ.get("PROGRAMDATA")] if sys.platform == "win32" else ["/tmp"]
    )
    usable = (name for name in shared if name and os.access(name, os.W_OK))
    return Path(next(usable, None) or tempfile.gettempdir())


@contextmanager
def file_lock(path: Path, complaint: str) -> Iterator[None]:
    """Hold the lock file ``path``, or raise ``complaint`` at once if somebody else does."""
    lock = FileLock(path, timeout=0, mode=0o666)
    try:
        lock.acquire()
    except (Timeout, PermissionError):
        raise LabctlError(complaint) from None
    except (NotImplementedError, OSError) as error:
        if not isinstance(error, OSError) or error.errno in (errno.ENOLCK, errno.ENOTSUP):
            raise LabctlError(
                f"{path.parent} is on a disk that cannot lock files. Use a local disk."
            ) from error
        raise LabctlError(f"{path} could not be written: {error.strerror}. Check the free space.") from error
    try:
        yield
    finally:
        lock.release()
