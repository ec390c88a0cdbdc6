"""Fast parsing of large numeric text files, without making a Python string of every line."""

import csv
import io
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import overload

import numpy as np

from labctl.arrays import FloatArray

Span = tuple[int, int]
"""The index of a first line, and a number of lines."""

_ROWS_AT_ONCE = 30_000
_MAX_THREADS = 4
_SPACE, _POINT, _NEWLINE = b" .\n"


class LongLines(Sequence[str]):
    """The non-blank lines of UTF-8 ``data``, stored as byte offsets."""

    def __init__(self, data: bytes) -> None:
        self._data, self._bytes = data, np.frombuffer(data, np.uint8)
        blocks = range(0, len(data), 2**20)
        breaks = np.concatenate([n + np.flatnonzero(self._bytes[n : n + 2**20] == _NEWLINE) for n in blocks])
        starts = np.concatenate([[0], breaks[breaks < len(data) - 1] + 1])
        ends = np.append(breaks, len(data))[: len(starts)]
        # Looking at two bytes of a line settles nearly all of them.
        filled = (self._bytes[ends - 1] > _SPACE) & (ends > starts) | (
            self._bytes[(starts + ends) // 2] > _SPACE
        )
        if not filled.all():
            filled = np.maximum.reduceat(self._bytes, starts) > _SPACE
        self._starts, self._ends = starts[filled], ends[filled]

    def __len__(self) -> int:
        return len(self._starts)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> str | list[str]:
        if isinstance(index, slice):
            places = zip(self._starts[index].tolist(), self._ends[index].tolist(), strict=True)
            return [self._data[start:end].decode() for start, end in places]
        return self._data[self._starts[index] : self._ends[index]].decode()

    def number(self, index: int) -> int:
        """Return the line number in the file, counting from 1 and including blank lines."""
        return self._data.count(b"\n", 0, self._starts[index]) + 1

    def last_aligned(self, start: int) -> int:
        """Return the last of the lines from ``start`` on that have their first decimal point in one column."""
        column, size = max(self[start].find("."), 0), 1000
        while True:
            aligned = self._bytes.take(self._starts[start : start + size] + column, mode="clip") == _POINT
            if not aligned.all() or start + size >= len(self):
                return start + max(int(np.argmin(np.append(aligned, False))) - 1, 0)
            start, size = start + size - 1, 2 * size

    def numbers(
        self, spans: Sequence[Span], delimiter: str | None = None, without: Sequence[bytes] = ()
    ) -> FloatArray | None:
        """Parse ``spans``, ignoring the words in ``without``. Return None for ragged or non-numeric rows."""
        batches = _batches(spans)
        ends = np.cumsum([sum(rows for _, rows in batch) for batch in batches])

        def fill(part: FloatArray, batch: list[Span]) -> None:
            values = self._parse(delimiter, without, batch)
            if values.shape != part.shape:
                raise ValueError("the rows differ in length")
            part[:] = values

        try:
            width = self._parse(delimiter, without, [(spans[0][0], 1)]).shape[1]
            if ends[-1] * width > len(self._data):
                return None
            table = np.empty((ends[-1], width))
            with ThreadPoolExecutor(min(os.cpu_count() or 1, _MAX_THREADS)) as pool:
                list(pool.map(fill, np.split(table, ends[:-1]), batches))
        except ValueError:
            return None
        return table

    def _parse(self, delimiter: str | None, without: Sequence[bytes], spans: list[Span]) -> FloatArray:
        """Parse with pandas, which is up to three times as fast as NumPy and lets other threads run."""
        import pandas

        text = b"\n".join(self._data[self._starts[first] : self._ends[first + n - 1]] for first, n in spans)
        for word in without:
            text = text.replace(word, b" " * len(word)) if word[:1] in text else text
        # Skipping the spaces after one space is quicker than splitting at any run of blanks, but spaces
        # that end the lines then make an empty column.
        padded = delimiter is None and self[spans[0][0]].endswith(" ") and b"\t" not in text
        values: FloatArray = pandas.read_csv(
            io.BytesIO(text),
            sep=delimiter or (r"\s+" if b"\t" in text else " "),
            skipinitialspace=True,
            header=None,
            dtype=float,
            na_filter=padded,
            quoting=csv.QUOTE_NONE,
            low_memory=False,
        ).to_numpy()
        if padded and (np.isnan(values[:, :-1]).any() or not np.isnan(values[:, -1]).all()):
            raise ValueError("the rows differ in length")
        return values[:, :-1] if padded else values


def _batches(spans: Sequence[Span]) -> list[list[Span]]:
    """Split long spans and group short ones, so that each batch is worth a call and fits the cache."""
    batches: list[list[Span]] = []
    rows = _ROWS_AT_ONCE
    for start, count in spans:
        for first in range(start, start + count, _ROWS_AT_ONCE):
            if rows >= _ROWS_AT_ONCE:
                batches.append([])
                rows = 0
            batches[-1].append((first, min(_ROWS_AT_ONCE, start + count - first)))
            rows += batches[-1][-1][1]
    return batches
