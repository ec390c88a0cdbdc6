"""Whether a disk has room for a run, which is checked before anything moves."""

import shutil
from dataclasses import dataclass
from pathlib import Path

from labctl.campaign.store import VALUE_TYPE
from labctl.errors import InputError

# A run that needs more than this is worth a warning even where it fits.
_LARGE_BYTES = 10e9
_CURE = "Free some space, give the run an --out on another disk, or take fewer frequencies or directions."
# What a point's row holds besides its sweep, and its entry in the index.
_ROW_BYTES, _INDEX_BYTES = 130, 20
# SQLite's page size, a page's room for rows, and the minimum that an overflowing row keeps in its own page.
_PAGE_BYTES, _PAGE_ROOM, _MIN_KEPT = 4096, 4088, 489


def store_bytes(points: int, values: int) -> int:
    """Return the size of a store with so many points, and complex values in all. A row cannot share every page."""
    row = _ROW_BYTES + values * VALUE_TYPE.itemsize // max(points, 1)
    overflow, kept = divmod(row - _MIN_KEPT, _PAGE_ROOM) if row > _PAGE_ROOM else (0, row - _MIN_KEPT)
    pages = overflow + 1 / max(_PAGE_ROOM // (kept + _MIN_KEPT), 1)
    return int(points * (pages * _PAGE_BYTES + _INDEX_BYTES))


@dataclass(frozen=True)
class DiskNeeds:
    """The bytes that a run will take in its folder."""

    raw: int
    results: int
    """With the reports."""
    scratch: int
    """Taken only while the results are being made."""

    @property
    def total(self) -> int:
        return self.raw + self.results + self.scratch

    def describe(self) -> str:
        """Return the total and its parts."""
        total, raw, results, scratch = map(_size, (self.total, self.raw, self.results, self.scratch))
        return f"{total} ({raw} of raw data, {results} of results and {scratch} of scratch files)"

    def warnings(self, folder: Path) -> list[str]:
        """Return a warning if the run would not fit in ``folder``, or is very large."""
        if shortage := self._shortage(folder):
            return [f"{shortage} 'labctl run' will not start there. {_CURE}"]
        if self.total > _LARGE_BYTES:
            return [f"The run needs {_size(self.total)} of disk space. Keep that much free until it ends."]
        return []

    def check(self, folder: Path) -> None:
        """Raise InputError if the run would not fit in ``folder``."""
        if shortage := self._shortage(folder):
            raise InputError(f"{shortage} {_CURE} Nothing has moved.")

    def _shortage(self, folder: Path) -> str:
        try:
            usage = shutil.disk_usage(folder)
        except OSError:
            return ""
        # Some network shares report no size at all.
        if not usage.total or usage.free >= self.total:
            return ""
        return f"The run needs {self.describe()}, but the disk of {folder.resolve()} has {_size(usage.free)} free."


def _size(count: int) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"
