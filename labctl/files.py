"""File helpers: wildcard expansion, size-limited reading, text decoding and atomic writing."""

import codecs
import glob
import os
import re
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from labctl.errors import InputError, LabctlError
from labctl.input_limits import MAX_FILE_BYTES

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
# What word processors and web pages put in place of a space or a minus sign, and what they hide in text.
_LOOKALIKES = (
    *((space, " ") for space in "\u00a0\u2007\u2009\u202f\u3000"),
    *((hidden, "") for hidden in "\ufeff\u200b\u200e\u200f\u2060"),
    ("\u2212", "-"),
)
# A virus scanner or an indexer lets go of a file within about this long.
_REPLACE_PAUSES = (0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 1.0)


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """Return the content of an ordinary file of at most ``limit`` bytes."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "not an ordinary file"
            raise InputError(f"{path} is {kind}. Name a file.")
        if status.st_size > limit:
            raise InputError(
                f"{path} has {status.st_size:,} bytes, past the limit of {limit:,} for such a file. "
                "Check the name, or split the file."
            )
        return path.read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}. Check the name.") from error


def read_text(path: Path, limit: int = MAX_FILE_BYTES) -> str:
    """Return the file's text with ``\\n`` line ends."""
    return decode(read_bytes(path, limit), path)


def decode(data: bytes, name: object) -> str:
    """Return UTF-8, UTF-16, UTF-32 or Windows-1252 as text with ``\\n`` line ends and plain spaces."""
    text = _characters(data, name).rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{name} is not text, or is damaged: it holds zero bytes. Save or copy it again.")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        for fancy, plain in _LOOKALIKES:
            text = text.replace(fancy, plain)
    return text


def valid_text(text: str) -> str:
    """Return text that UTF-8 can hold. Stray bytes from a command line or a file name are read as Windows-1252."""
    return text if text.isascii() else re.sub("[\ud800-\udfff]", "\ufffd", text.translate(_WINDOWS_1252))


def is_unicode(data: bytes) -> bool:
    """Whether the encoding of ``data`` is known. If not, :func:`decode` assumes the Western code page."""
    return _wide_encoding(data) is not None or data.decode("utf-8", "replace").encode() == data


def as_utf8(data: bytes, name: object) -> bytes:
    """Return the text of :func:`decode` as UTF-8. ASCII data, as in most large files, skips the decoding."""
    if not data.isascii() or b"\0" in data or data.endswith(b"\x1a"):
        return decode(data, name).encode()
    if b"\r" not in data:
        return data
    without_returns = data.replace(b"\r", b"")
    if len(data) - len(without_returns) == data.count(b"\r\n"):
        return without_returns
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _characters(data: bytes, name: object) -> str:
    wide = _wide_encoding(data)
    try:
        return data.decode(wide or "utf-8")
    except UnicodeDecodeError:
        if wide:
            raise InputError(
                f"{name} is cut short or damaged: it is not whole {wide}. Copy it again."
            ) from None
        # Byte by byte, because a UTF-8 file that was edited on Windows can hold both.
        return data.decode("utf-8", "surrogateescape").translate(_WINDOWS_1252)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of every Latin character.
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) <= len(even) / 10:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) <= len(odd) / 10:
        return "utf-16-be"
    return None


def expand_wildcards(name: Path) -> list[Path]:
    """Return what ``name`` matches, sorted; or ``name`` itself, if it exists or matches nothing."""
    found = [] if os.path.lexists(name) else sorted(glob.glob(str(name)))  # noqa: PTH207
    return [Path(match) for match in found] or [name]


def refuse_existing(path: Path, *, overwrite: bool) -> None:
    """Raise InputError if ``path`` is a folder, or exists without ``overwrite``. Call it before long work."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the file to write.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists already. Choose another name, or add --overwrite.")


@contextmanager
def atomic_write(path: Path, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a temporary path to write, which atomically replaces ``path`` if the block succeeds."""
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
        replace_file(scratch, path)
    except OSError as error:
        raise LabctlError(
            f"{path} could not be written: {error.strerror or error}. Check the free space and permissions."
        ) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def replace_file(source: Path, target: Path) -> None:
    """Rename ``source`` to ``target`` durably. Windows forbids it while another program has either open."""
    for pause in (*_REPLACE_PAUSES, None):
        try:
            source.replace(target)
            break
        except PermissionError as error:
            if pause is None:
                raise LabctlError(
                    f"{target} could not be written: another program has it open, or it is read-only. "
                    "Close that program, and try again."
                ) from error
            time.sleep(pause)
    # The new name survives a power cut only once its folder is synced, which Windows does by itself.
    with suppress(OSError):
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
