"""Output files that are written whole or not at all, and never over an earlier one unasked."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from labctl.errors import InputError, LabctlError


def refuse_existing(path: Path, *, overwrite: bool) -> None:
    """Raise if writing ``path`` would destroy something. Call it before long work, to fail early."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the file to write.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists already. Choose another name, or add --overwrite.")


@contextmanager
def whole_file(path: Path, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a scratch path to write, which takes the place of ``path`` only if the block succeeds."""
    refuse_existing(path, overwrite=overwrite)
    scratch = path.with_name(f".{path.stem}.{os.getpid()}.part{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{path.parent} cannot be made a folder: {error.strerror}. Choose another."
        ) from error
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    except OSError as error:
        raise LabctlError(
            f"{path} could not be written: {error.strerror or error}. Check the free space and permissions."
        ) from error
    finally:
        scratch.unlink(missing_ok=True)
