"""Parsing of numeric text files, with errors that name the file and the line."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from labctl.arrays import FloatArray, IntArray
from labctl.errors import InputError
from labctl.formats.common.large_text import LongLines, Span

NUMBER = r"[-+]?(?:\d++(?:[.,]\d*+)?|[.,]\d++)(?:[eE][-+]?\d++)?"
CUT_SHORT = "The file is cut short or damaged; copy or export it again."

ROW = re.compile(r"\s*+-?[\d.,]")

_STARTS_WITH_NUMBER = re.compile(rf"\s*+{NUMBER}(?:[\s,;!]|[dD][-+]\d|$)")
_FORTRAN_EXPONENT = re.compile(r"(?<=\d)[dD](?=[-+]?\d)")
_LAST_NUMBER = re.compile(r"(?:^|[\s;,])[-+]?\d+(?:[.,](\d*))?(?:[eE][-+]?(\d*))?$")
_CELL = re.compile(r"[^\s;]+")
_HEAD, _TAIL, _LONG = 100_000, 20_000, 1_000_000
_DIGITS_THAT_SHOW_A_FORMAT = 16
_MANY_ROWS = 2000
_SYMBOLS = str.maketrans({"θ": " theta ", "φ": " phi ", "ϕ": " phi ", "°": " deg ", "µ": "u", "μ": "u"})


@dataclass(frozen=True)
class Source:
    """A decoded text file. Line indices refer to ``lines``, which leaves out blank lines."""

    path: Path
    data: bytes
    """UTF-8, with ``\\n`` line ends."""
    lines_above: int = 0
    """The number of lines that come before ``data`` in the file."""

    @cached_property
    def text(self) -> str:
        """The whole file."""
        return self.data.decode()

    @cached_property
    def lines(self) -> Sequence[str]:
        """The non-blank lines."""
        if len(self.data) > _LONG:
            return LongLines(self.data)
        return list(filter(str.strip, self.text.split("\n")))

    @cached_property
    def head(self) -> str:
        """The start of the text in lower case, for detecting the format."""
        return self.data[:_HEAD].decode(errors="ignore").lower()

    @property
    def tail(self) -> str:
        """The end of the text."""
        return self.data[-_TAIL:].decode(errors="ignore")

    def error(self, index: int | None, problem: str) -> InputError:
        """Return the error to raise about ``lines[index]``, or about the whole file."""
        if index is None or index >= len(self.lines):
            return InputError(f"{self.path}: {problem}")
        if isinstance(self.lines, LongLines):
            number = self.lines.number(index)
        else:
            number = [n for n, line in enumerate(self.text.split("\n"), 1) if line.strip()][index]
        return InputError(f"{self.path}, line {number + self.lines_above}: {problem}")

    def blocks(self, start: str) -> list["Source"]:
        """Split the text at each match of the expression ``start``. What precedes the first is left out."""
        offsets = [match.start() for match in re.finditer(start.encode(), self.data, re.M | re.I)]
        parts, above = [], self.lines_above + self.data.count(b"\n", 0, offsets[0] if offsets else 0)
        for first, last in pairwise([*offsets, len(self.data)]):
            parts.append(Source(self.path, self.data[first:last], above))
            above += parts[-1].data.count(b"\n")
        return parts

    def numbers(self, index: int, count: int, what: str) -> FloatArray:
        """Return the ``count`` finite numbers of one line, which messages call ``what``."""
        if index >= len(self.lines):
            raise self.error(None, f"it ends before {what}. {CUT_SHORT}")
        line = self.lines[index].partition("//")[0]
        values = numbers_in(line.replace(",", ".") if count == 1 else line)
        if values is None or len(values) != count or not np.isfinite(values).all():
            raise self.error(index, f"expected {what}, but found '{self.lines[index].strip():.60}'.")
        return values

    def count(self, index: int, value: float, what: str) -> int:
        """Validate a count from a header: it must be a whole number that the file has enough lines for."""
        if not (value >= 1 and float(value).is_integer()):
            raise self.error(index, f"{value:g} cannot be the number of {what}. Check the file.")
        if value > len(self.lines):
            raise self.error(index, f"{value:g} {what} are announced, but fewer follow. {CUT_SHORT}")
        return int(value)

    def table(self, start: int, rows: int, columns: int) -> FloatArray:
        """Return ``[rows, columns]`` finite numbers from ``lines[start]`` on."""
        return self.tables([(start, rows)], columns)[0]

    def tables(self, spans: Sequence[Span], columns: int) -> list[FloatArray]:
        """Return several tables of one width, which is quicker than one at a time."""
        for start, rows in spans:
            there = max(len(self.lines) - start, 0)
            if not 0 < rows <= there:
                raise self.error(None, f"{there} rows are there where {rows or 'some'} belong. {CUT_SHORT}")
        values = self.parse_fast(spans)
        if values is not None and values.shape[1] == columns and np.isfinite(values).all():
            return np.split(values, np.cumsum([rows for _, rows in spans])[:-1])
        return [self.parse(start, self.lines[start : start + rows], columns) for start, rows in spans]

    def parse_fast(
        self, spans: Sequence[Span], delimiter: str | None = None, without: Sequence[bytes] = ()
    ) -> FloatArray | None:
        """Parse ``spans`` with the large-file parser. Return None if they are short, ragged or not all numeric."""
        if isinstance(self.lines, LongLines) and sum(rows for _, rows in spans) >= _MANY_ROWS:
            return self.lines.numbers(spans, delimiter, without)
        return None

    def parse(self, start: int, block: Sequence[str], columns: int) -> FloatArray:
        """Return the table in ``block``, which is ``lines[start:]`` or a tidied copy of them."""
        values, counts = self.ragged(start, block)
        if (counts != columns).any():
            row = int(np.argmax(counts != columns))
            raise self.error(start + row, f"expected {columns} numbers, but found {counts[row]}. {CUT_SHORT}")
        if not np.isfinite(values).all():
            row = int(np.argmin(np.isfinite(values))) // columns
            raise self.error(start + row, "a value is not a finite number. Export the file again.")
        return values.reshape(-1, columns)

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

    def end_of_rows(self, start: int) -> int:
        """Return the index of the first line after ``start`` that does not begin with a digit."""
        lines = self.lines
        known = lines.last_aligned(start) if isinstance(lines, LongLines) else start
        return next((n for n in range(known + 1, len(lines)) if not ROW.match(lines[n])), len(lines))

    def check_ending(self) -> list[str]:
        """Refuse a file that stops inside its last number; return a note if that cannot be ruled out."""
        if not self.data or self.data[-1] not in b"0123456789.,eE+-":
            return []
        *above, final = self.tail.split("\n")[-60:]
        if not starts_with_number(final):
            return []
        width = len(_CELL.findall(final))
        alike = [line for line in above if starts_with_number(line) and len(_CELL.findall(line)) == width]
        found = [_LAST_NUMBER.search(line.rstrip()[-60:]) for line in (*alike, final)]
        if not found[-1]:
            return []
        *earlier, last = [(len(match[1] or ""), len(match[2] or "")) for match in found if match]
        if not earlier or last >= min(earlier):
            return []
        if len(set(earlier)) == 1 and len(earlier) * sum(earlier[0]) >= _DIGITS_THAT_SHOW_A_FORMAT:
            raise self.error(
                len(self.lines) - 1,
                "the file ends inside a number, so it is cut short. Copy it again; "
                "if it is whole, end its last line with a line break.",
            )
        return [f"{self.path.name} ends with a short number and no line break. Check that it is whole."]


def starts_with_number(line: str) -> bool:
    """Return whether the line starts with a number, as a data row does and a title does not."""
    return _STARTS_WITH_NUMBER.match(line) is not None


def words_of(title: str, *, whole: bool = False) -> list[str]:
    """Split a title into plain lower-case words and numbers. With ``whole``, ``w2`` stays one word."""
    spelled = title.lower().translate(_SYMBOLS)
    plain = unicodedata.normalize("NFKD", spelled).encode("ascii", "ignore").decode()
    return re.findall(r"[a-z0-9]+" if whole else r"[a-z]+|[0-9]+", plain)


def to_float(word: str) -> float:
    """Return the value of a match of ``NUMBER``."""
    return float(word.replace(",", "."))


def numbers_in(line: str) -> FloatArray | None:
    """Return the numbers of a line, or None if it holds anything else."""
    try:
        return np.array(_with_points(line).split(), dtype=float)
    except ValueError:
        return None


def _even_rows(block: Sequence[str]) -> FloatArray | None:
    """Parse with NumPy, which is fast. Return None unless all are numeric rows of one length."""
    if not block or not block[0].strip():
        return None
    try:
        values = np.loadtxt(block, comments=None, ndmin=2)
    except ValueError:
        return None
    return values if len(values) == len(block) else None


def _with_points(text: str) -> str:
    """Normalise separators. A comma is decimal unless there are points too, or no other separator."""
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
