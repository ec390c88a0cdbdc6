"""A text file of numbers, as lines that can say where they came from."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from pathlib import Path

import numpy as np

from labctl.arrays import FloatArray, IntArray
from labctl.errors import InputError
from labctl.textfiles import read_text

NUMBER = r"[-+]?(?:\d++(?:[.,]\d*+)?|[.,]\d++)(?:[eE][-+]?\d++)?"
CUT_SHORT = "The file is cut short or damaged; copy or export it again."

_STARTS_WITH_NUMBER = re.compile(rf"\s*+{NUMBER}(?:[\s,;!]|[dD][-+]\d|$)")
_FORTRAN_EXPONENT = re.compile(r"(?<=\d)[dD](?=[-+]?\d)")
_LAST_NUMBER = re.compile(r"(?:^|[\s;,])[-+]?\d+(?:[.,](\d*))?(?:[eE][-+]?(\d*))?$")
_HEAD = 100_000
_ROWS_THAT_SHOW_A_FORMAT = 8


@dataclass(frozen=True)
class Source:
    """A decoded file. Readers count in ``lines``, which leaves out the empty ones."""

    path: Path
    text: str

    @classmethod
    def read(cls, path: Path) -> "Source":
        """Read and decode ``path``."""
        return cls(path, read_text(path))

    @cached_property
    def lines(self) -> list[str]:
        """The lines that hold something."""
        return list(filter(str.strip, self.text.split("\n")))

    @cached_property
    def head(self) -> str:
        """The start of the text in lower case, by which its format is known."""
        return self.text[:_HEAD].lower()

    def error(self, index: int | None, problem: str) -> InputError:
        """Return the error to raise about ``lines[index]``, or about the whole file."""
        filled = (number for number, line in enumerate(self.text.split("\n"), 1) if line.strip())
        number = None if index is None else next(islice(filled, index, None), None)
        return InputError(f"{self.path}{f', line {number}' if number else ''}: {problem}")

    def numbers(self, index: int, count: int, what: str) -> FloatArray:
        """Return the ``count`` finite numbers of one line, which messages call ``what``."""
        if index >= len(self.lines):
            raise self.error(None, f"it ends before {what}. {CUT_SHORT}")
        values = numbers_in(self.lines[index].partition("//")[0])
        if values is None or len(values) != count or not np.isfinite(values).all():
            raise self.error(index, f"expected {what}, but found '{self.lines[index].strip():.60}'.")
        return values

    def count(self, index: int, value: float, what: str) -> int:
        """Return ``value``, which states how many of something follow, if the file could hold as many."""
        if not (value >= 1 and float(value).is_integer()):
            raise self.error(index, f"{value:g} cannot be the number of {what}. Check the file.")
        if value > len(self.lines):
            raise self.error(index, f"{value:g} {what} are announced, but fewer follow. {CUT_SHORT}")
        return int(value)

    def table(self, start: int, rows: int, columns: int, lines: Sequence[str] | None = None) -> FloatArray:
        """Return ``[rows, columns]`` finite numbers from ``lines[start]`` on, or from their tidied ``lines``."""
        block = self.lines[start : start + rows] if lines is None else lines
        if len(block) < rows or not rows:
            raise self.error(None, f"{len(block)} rows are there where {rows or 'some'} belong. {CUT_SHORT}")
        values, counts = self.ragged(start, block)
        if (counts != columns).any():
            row = int(np.argmax(counts != columns))
            raise self.error(start + row, f"expected {columns} numbers, but found {counts[row]}. {CUT_SHORT}")
        if not np.isfinite(values).all():
            row = int(np.argmin(np.isfinite(values))) // columns
            raise self.error(start + row, "a value is not a finite number. Export the file again.")
        return values.reshape(rows, columns)

    def ragged(self, start: int, block: Sequence[str]) -> tuple[FloatArray, IntArray]:
        """Return all the numbers of ``block``, which begins at ``lines[start]``, and how many each line has."""
        even = _even_rows(block)
        if even is not None:
            return even.ravel(), np.full(len(block), even.shape[1])
        rows = [line.split() for line in _with_points("\n".join(block)).split("\n")]
        try:
            return np.array(list(chain.from_iterable(rows)), dtype=float), np.array([len(r) for r in rows])
        except ValueError:
            row, word = next((n, w) for n, words in enumerate(rows) for w in words if not _is_float(w))
            raise self.error(
                start + row, f"'{word:.40}' stands where a number belongs. {CUT_SHORT}"
            ) from None

    def end_of_numbers(self, start: int) -> int:
        """Return the index of the first line from ``start`` on that does not begin with a number."""
        rest = range(start, len(self.lines))
        return next((n for n in rest if not starts_with_number(self.lines[n])), len(self.lines))

    def check_ending(self) -> list[str]:
        """Refuse a file that stops inside its last number; return a note if that cannot be ruled out."""
        if not self.text or self.text[-1] not in "0123456789.,eE+-":
            return []
        tails = [
            line.rstrip()[-60:] for line in self.text[-20_000:].split("\n")[-31:] if starts_with_number(line)
        ]
        found = [_LAST_NUMBER.search(tail) for tail in tails]
        if len(found) < 2 or not found[-1] or not starts_with_number(self.text.rpartition("\n")[2]):
            return []
        *earlier, last = [(len(match[1] or ""), len(match[2] or "")) for match in found if match]
        if not earlier or last >= min(earlier):
            return []
        if len(set(earlier)) == 1 and len(earlier) >= _ROWS_THAT_SHOW_A_FORMAT:
            raise self.error(
                len(self.lines) - 1,
                "the file ends inside a number, so it is cut short. Copy it again; "
                "if it is whole, end its last line with a line break.",
            )
        return [f"{self.path.name} ends with a short number and no line break. Check that it is whole."]


def starts_with_number(line: str) -> bool:
    """Tell a row of data from a title."""
    return _STARTS_WITH_NUMBER.match(line) is not None


def to_float(word: str) -> float:
    """Return the value of a match of ``NUMBER``."""
    return float(word.replace(",", "."))


def numbers_in(line: str) -> FloatArray | None:
    """Return the numbers of a line, or None if it holds anything else."""
    words = _with_points(line).split()
    return np.array(words, dtype=float) if all(map(_is_float, words)) else None


def _even_rows(block: Sequence[str]) -> FloatArray | None:
    """NumPy's parser is the fastest, but takes only clean rows of one length."""
    if not block or not block[0].strip():
        return None
    try:
        values = np.loadtxt(block, comments=None, ndmin=2)
    except ValueError:
        return None
    return values if len(values) == len(block) else None


def _with_points(text: str) -> str:
    """Commas part the numbers if there are points too, or if nothing else does; otherwise they are decimal."""
    if "," in text:
        parted = "." in text or not re.search(r"\d[ \t;]+[-+\d]", text)
        text = text.replace(",", " " if parted else ".")
    if "d" in text or "D" in text:
        text = _FORTRAN_EXPONENT.sub("e", text)
    return text.replace(";", " ").replace("_", "?")


def _is_float(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True
