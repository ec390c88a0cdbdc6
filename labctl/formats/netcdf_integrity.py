"""The checksum of a data set's file, which is verified before HDF5 reads any of it.

It follows the end that HDF5 knows of, so other programs do not see it. HDF5 cuts it off when it edits the file, and
a copy that is saved anew has none, so a user's edit is never taken for damage.
"""

import hashlib
import os
import re
import struct
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

_MARK = b"labctl checksum1"
_DIGEST_BYTES = 16
_TRAILER_BYTES = _DIGEST_BYTES + len(_MARK)
_BLOCK_BYTES = 256 * 1024
_ROW_WORDS = 512
_SECTION_BYTES = 32 * 1024**2
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# Where each version of HDF5's superblock states the length of the file.
_LENGTH_OFFSETS = {0: 40, 1: 44, 2: 28, 3: 28}
_HEAP_SIGNATURE = b"GCOL\x01\0\0\0"
_HEAP_SEARCH_BYTES = 4 * 1024**2


def append_checksum(path: Path) -> None:
    """Add the checksum to a finished file."""
    digest = _file_digest(path, path.stat().st_size)
    with path.open("ab") as file:
        file.write(digest + _MARK)


def find_damage(path: Path) -> str:
    """Return what is wrong with a file, or an empty string if nothing is known to be."""
    with path.open("rb") as file:
        head, size = file.read(64), file.seek(0, os.SEEK_END)
        file.seek(max(size - _TRAILER_BYTES, 0))
        trailer = file.read()
        length = size - _TRAILER_BYTES
        if trailer.endswith(_MARK) or _stated_length(head) == length:
            whole = trailer == _file_digest(path, length) + _MARK
            return "" if whole else "it does not match its checksum"
        if (stated := _stated_length(head)) is None:
            return ""
        if stated > size:
            return "it is cut short"
        return "its text is partly erased" if _has_erased_heap(file, size) else ""


def _stated_length(head: bytes) -> int | None:
    if len(head) < 64 or not head.startswith(_HDF5_SIGNATURE) or head[8] not in _LENGTH_OFFSETS:
        return None
    address_bytes, at = head[13 if head[8] < 2 else 9], _LENGTH_OFFSETS[head[8]]
    return int.from_bytes(head[at : at + 8], "little") if address_bytes == 8 else None


def _file_digest(path: Path, length: int) -> bytes:
    """Return BLAKE2b of the length and of each block's sums. Hashing every byte would be ten times slower."""
    digest = hashlib.blake2b(str(length).encode(), digest_size=_DIGEST_BYTES)
    with ThreadPoolExecutor(2) as pool:
        for sums in pool.map(partial(_section_sums, path, length), range(0, length, _SECTION_BYTES)):
            digest.update(sums)
    return digest.digest()


def _section_sums(path: Path, length: int, start: int) -> bytes:
    """Return the sums of each block's 64-bit words, by row and by column, so that moved data show too."""
    block = np.empty(_BLOCK_BYTES, np.uint8)
    words, sums = block.view("<u8").reshape(-1, _ROW_WORDS), []
    with path.open("rb") as file:
        file.seek(start)
        for at in range(start, min(start + _SECTION_BYTES, length), _BLOCK_BYTES):
            block[file.readinto(block.data[: length - at]) :] = 0
            sums += [words.sum(axis=1), words.sum(axis=0)]
    return np.concatenate(sums).astype("<u8").tobytes()


def _has_erased_heap(file: BinaryIO, size: int) -> bool:
    """Whether a global heap near either end has an entry of no length, on which HDF5 would loop for ever."""
    for start in {0, max(size - _HEAP_SEARCH_BYTES, 0)}:
        file.seek(start)
        data = file.read(_HEAP_SEARCH_BYTES)
        for heap in re.finditer(_HEAP_SIGNATURE, data):
            at = heap.end() + 8
            end = min(heap.start() + int.from_bytes(data[heap.end() : at], "little"), len(data))
            while at + 16 <= end:
                index, length = struct.unpack_from("<H6xQ", data, at)
                if not index and not length:
                    return True
                # Entry 0 is the free space, and its length includes its header.
                at += 16 + (length + 7) // 8 * 8 if index else length
    return False
