"""Parsing CSV and text tables with any delimiter, decimal commas, title lines and footers."""

import csv
import re
from collections.abc import Callable, Sequence

import numpy as np

from labctl.arrays import FloatArray
from labctl.formats.common.text import CUT_SHORT, NUMBER, Source
from labctl.formats.readings.meaning import Meaning
from labctl.formats.readings.sheet import Cells, Column, Sheet
from labctl.input_limits import MAX_COLUMNS, MAX_TITLE_LINES

_DELIMITERS = ("\t", ";", "|", ",", None)
_COMMENT_MARKS = ("#", "!", "%", "//")
# "#N/A" and "#DIV/0!" begin like a comment, but are cells.
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NV|[A-Z/0]+[!?])(?!\w)")
# A number with thousands separators: "1,234,567.8" or "1 234,5".
_GROUPED = r"[-+]?[1-9]\d{0,2}(?:[.,' ]\d{3})++(?:[.,]\d+)?"
# A mark (%s) before exactly three digits may be decimal or separate thousands: "1,234".
_AMBIGUOUS = r"[-+]?[1-9]\d{0,2}%s\d{3}(?![\deE])"
# A numeric cell, with or without a unit: "-3,5 dB".
_NUMERIC = re.compile(
    rf"'?(?:(?:{_GROUPED}|{NUMBER})\s*(?:°|deg|[kmg]?hz|db[im]?)?|-?inf|nan)", re.IGNORECASE
)
# A cell in a row of units under the titles: "[MHz]", "(deg)" or nothing.
_UNIT = re.compile(r"[\[(]?(?:°|deg\w*\.?|rad|[kmg]?hz|db\w?|lin\w*|-)?[\])]?", re.IGNORECASE)
_BLANK = frozenset(("", "nan", "n/a", "#n/a", "na", "-", "--", "null", "none"))
# A cell between spaces. Quoted text and a unit in brackets stay in it: Gain (dBi).
_WORDS = re.compile(r'(?:"[^"]*"|[^\s"])(?:"[^"]*"|[^\s"]|\s+(?=[\[(]))*')


def read_table(
    source: Source, meaning: Callable[[str], Meaning], titles: list[str] | None = None, *, named: int = 0
) -> Sheet:
    """Find the one table in a file, and give each column the ``meaning`` of its title, or of one in ``titles``.

    ``named`` is the number of columns to which the user has given roles in order.
    """
    delimiter, typical = _typical_row(source)
    start = _first_row(source, delimiter, typical)
    titles = titles or _titles(source, start, delimiter, len(typical), named)
    notes = source.check_ending()
    numbers = _all_numbers(source, start, delimiter)
    rows: Sequence[int] = range(start, len(source.lines))
    if numbers is not None and numbers.shape[1] == len(titles):
        cells, interrupted = list(numbers.T), False
    else:
        found = _cell_rows(source, start, delimiter, titles, len(typical), notes)
        rows = list(found)
        cells = _typed_columns(source, list(zip(*found.values(), strict=True)), rows)
        interrupted = any(source.lines[n].strip(',;|\t "') for n in range(start, rows[-1]) if n not in found)
    columns = [Column(title, column, meaning(title)) for title, column in zip(titles, cells, strict=True)]
    return Sheet(source, columns, rows, notes, "\n".join(source.lines[:start]), interrupted=interrupted)


def split_cells(line: str, delimiter: str | None) -> list[str]:
    """Return the cells of a line, without their quotes. A delimiter of None stands for spaces."""
    if delimiter is None:
        return [word.strip('"') for word in _WORDS.findall(line)]
    if '"' not in line:
        # The comma in an unquoted S(1,1) parts no cells.
        cells = (
            re.split(r",(?![^(,]*\))", line) if delimiter == "," and "(" in line else line.split(delimiter)
        )
        return [cell.strip() for cell in cells]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((n + 1 for n, cell in enumerate(cells) if cell), default=0)]


def _is_comment(line: str) -> bool:
    return line.lstrip(' \t"').startswith(_COMMENT_MARKS) and not _SPREADSHEET_ERROR.match(line)


def _typical_row(source: Source) -> tuple[str | None, list[bool]]:
    """Return the delimiter, and which cells of a row are numbers, by a vote of rows near the end and the middle."""
    middle = len(source.lines) // 2
    votes: dict[tuple[str | None, tuple[bool, ...]], int] = {}
    for line in (*source.lines[:-16:-1], *source.lines[middle : middle + 15]):
        if _is_comment(line):
            continue
        if len(line) > 40 * MAX_COLUMNS:
            raise source.error(None, f"a line is longer than the limit of {MAX_COLUMNS:,} columns allows.")
        splits = [
            (
                delimiter,
                tuple(bool(_NUMERIC.fullmatch(cell)) for cell in _trimmed(split_cells(line, delimiter))),
            )
            for delimiter in _DELIMITERS
        ]
        splits = [split for split in splits if sum(split[1]) >= 2]
        # Tabs and semicolons occur for no other reason, but commas and spaces also stand inside cells.
        certain = [split for split in splits if split[0] not in (",", None)]
        if splits:
            best = max(certain or splits, key=lambda split: 2 * sum(split[1]) - len(split[1]))
            votes[best] = votes.get(best, 0) + 1
    if not votes:
        raise source.error(
            None,
            "it is in no format that labctl knows, and holds no table of numbers. See 'labctl import --help'.",
        )
    delimiter, numeric = max(votes, key=lambda vote: votes[vote])
    if len(numeric) > MAX_COLUMNS:
        raise source.error(None, f"it has {len(numeric):,} columns, past the limit of {MAX_COLUMNS:,}.")
    return delimiter, list(numeric)


def _first_row(source: Source, delimiter: str | None, typical: list[bool]) -> int:
    lead = typical.index(True)
    for index, line in enumerate(source.lines[:MAX_TITLE_LINES]):
        cells = split_cells(line, delimiter)
        numeric = [bool(_NUMERIC.fullmatch(cell)) for cell in cells]
        if _is_comment(line) or sum(numeric) < 2 or not any(numeric[lead : lead + 1]):
            continue
        pairs = zip(cells, numeric, typical, strict=False)
        if all(found or cell.lower() in _BLANK for cell, found, wanted in pairs if wanted):
            while index and _is_damaged_row(source, index - 1, delimiter, len(cells), lead):
                index -= 1
            return index
    raise source.error(
        None, f"no table begins in its first {MAX_TITLE_LINES} lines. Shorten the text above it."
    )


def _is_damaged_row(source: Source, index: int, delimiter: str | None, width: int, lead: int) -> bool:
    """Return whether a line is a data row with a bad cell, which must not be dropped as if it were the titles."""
    cells = split_cells(source.lines[index], delimiter)
    numbers = [bool(re.fullmatch(NUMBER, cell)) for cell in cells]
    if _is_comment(source.lines[index]) or len(cells) != width or not any(numbers):
        return False
    return numbers[lead] or (
        index > 0 and len(_trimmed(split_cells(source.lines[index - 1], delimiter))) == width
    )


def _titles(source: Source, start: int, delimiter: str | None, width: int, named: int) -> list[str]:
    def cells_of(line: str) -> list[str]:
        return [
            cell.strip("| ") if cell.count("|") == 1 else cell
            for cell in split_cells(line.lstrip("#!%/ "), delimiter)
        ]

    above = [
        (line, cells) for line in source.lines[:start] if "".join(cells := cells_of(line)).strip("-=_* ")
    ]
    units: list[str] = []
    if len(above) > 1 and all(_UNIT.fullmatch(cell) for cell in above[-1][1]):
        units = above.pop()[1]
    line, padded = above[-1] if above else ("", [])
    titles, row = _trimmed(padded), _trimmed(split_cells(source.lines[start], delimiter))
    if delimiter is None and len(titles) > width:
        # Titles of several words can still be told apart if wider gaps stand between them.
        apart = re.split(r"\s{2,}", line.strip("#!%/ "))
        titles = apart if len(apart) == width else titles
    if len(titles) > width and len(headed := _with_headings_joined(titles)) == width:
        titles = headed
    if delimiter is None and len(titles) > width:
        return [""] * width
    titles = [
        f"{title} {unit}".strip() for title, unit in zip(titles, units + [""] * len(titles), strict=False)
    ]
    if len(titles) != len(row) == width and sum(map(bool, titles)) == sum(map(bool, row)):
        # Delimiters that only align the columns may be doubled in the titles or in the rows alone.
        words = filter(None, titles)
        return [next(words) if cell else "" for cell in row]
    if len(titles) >= width:
        return titles
    if named < width and len(titles) > 1 and _may_have_decimal_commas(source, start, delimiter, len(titles)):
        raise source.error(
            start,
            f"there are {width} values under {len(titles)} titles. Add the missing titles, or give every column its "
            "role, in order, with --columns. If commas mark decimals as well as columns, save it with semicolons.",
        )
    # Titles that stop short could belong to any of the columns, unless empty cells show which ones lack them.
    return (titles + [""] * width)[:width] if len(padded) >= width else [""] * width


def _with_headings_joined(titles: list[str]) -> list[str]:
    """Return the titles with each word that heads a run of numbers, as in ``Phase 2.0 2.5``, joined to the first."""
    joined: list[str] = []
    is_number = [bool(_NUMERIC.fullmatch(title)) for title in titles]
    for n, title in enumerate(titles):
        if n and is_number[n] and not is_number[n - 1]:
            title = f"{joined.pop()} {title}"
        joined.append(title)
    return joined


def _may_have_decimal_commas(source: Source, start: int, delimiter: str | None, width: int) -> bool:
    """Return whether the rows from ``start`` on would have ``width`` values if some of their commas were decimal."""
    rows = [line.strip().rstrip(",") for line in source.lines[start : start + 20]]
    if delimiter != "," or any(re.search(r"\d\.\d", row) for row in rows):
        return False
    return len(split_cells(re.sub(r"(?<![^,])([-+ ]*\d+),(\d[^,]*)", r"\1.\2", rows[0]), ",")) <= width


def _all_numbers(source: Source, start: int, delimiter: str | None) -> FloatArray | None:
    if (numbers := source.parse_fast([(start, len(source.lines) - start)], delimiter)) is not None:
        return numbers
    try:
        return np.loadtxt(source.lines[start:], delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None


def _cell_rows(
    source: Source, start: int, delimiter: str | None, titles: list[str], min_cells: int, notes: list[str]
) -> dict[int, list[str]]:
    rows: dict[int, list[str]] = {}
    width = len(titles)
    for index, line in enumerate(source.lines[start:], start):
        cells = split_cells(line, delimiter)
        if any(cells) and cells[:width] != titles and not _is_comment(line):
            rows[index] = cells
    footer = []
    while _is_footer(rows[last := next(reversed(rows))], rows[start]):
        footer.append(rows.pop(last))
    if len(footer) > 1 and not any(cells[0] for cells in footer):
        notes.append(f"{len(footer)} rows have no {titles[0].lower() or 'first value'}, and are left out.")
    elif footer and (words := " ".join(footer[-1]).strip()).upper() != "END":
        notes.append(f"the text at its end, from '{words:.40}' on, is not data and is left out.")
    for index, cells in rows.items():
        if len(cells) < min_cells or any(cells[width:]):
            if len(cells) < min_cells and index == last:
                cure = CUT_SHORT
            elif len(cells) > width > 1 and _may_have_decimal_commas(source, index, delimiter, width):
                cure = "If commas mark decimals, save it with semicolons."
            else:
                cure = "Correct it. If the file is not a single table, it is in no format that labctl knows."
            raise source.error(index, f"this row has {len(_trimmed(cells))} values, not {width}. {cure}")
        if len(cells) != width:
            rows[index] = (cells + [""] * width)[:width]
    return rows


def _is_footer(cells: list[str], first: list[str]) -> bool:
    if cells is first:
        return False
    lead = next((n for n, cell in enumerate(first) if _NUMERIC.fullmatch(cell)), 0)
    if lead and cells[0] and first[0].startswith(cells[0]):
        return False
    return not any(re.match(r"'?[-+.,\d]", cell) for cell in cells[: lead + 1])


def _typed_columns(source: Source, cells: list[tuple[str, ...]], rows: Sequence[int]) -> list[Cells]:
    text = "\n".join("\n".join(column) for column in cells)
    if "," in text or "'" in text or re.search(r"\d[ .]\d{3}[ .\n]", text):
        words = _with_decimal_points(source, text, rows).split("\n")
        cells = [tuple(words[n : n + len(rows)]) for n in range(0, len(words), len(rows))]
    columns: list[Cells] = []
    for column in cells:
        numbers = ["nan" if cell.lower() in _BLANK else cell.replace("_", "?") for cell in column]
        try:
            columns.append(np.array(numbers, dtype=float))
        except ValueError:
            columns.append(np.array(column, dtype=object))
    return columns


def _with_decimal_points(source: Source, text: str, rows: Sequence[int]) -> str:
    """Return the cells, one a line, with decimal points and no thousands separators.

    ``1,234`` is ambiguous, so the cells that can be read in only one way decide what it means.
    """
    # A spreadsheet puts an apostrophe before a number that it stores as text.
    text = re.sub(r"^'(?=[-+\d])", "", text, flags=re.M)
    comma, point = _has_decimal_mark(text, ",", "[. ']"), _has_decimal_mark(text, r"\.", "[, ']")
    doubtful = re.search(rf"^{_AMBIGUOUS % ('[.,]' if comma else ',')}(?![.,])", text, re.M)
    if doubtful and comma == point:
        raise source.error(
            rows[text.count("\n", 0, doubtful.start()) % len(rows)],
            f"the mark in '{doubtful[0]}' could stand for decimals or thousands. Save the table with decimal points.",
        )
    marks = "[. ']" if comma and not point else "[, ']"
    # Digits in groups of three. Two or more points, as in 1.234.567, can only be thousands separators.
    grouped = re.compile(
        rf"^[-+]?[1-9]\d{{0,2}}(?:{marks}\d{{3}})+(?![\deE])|^[1-9]\d{{0,2}}(?:\.\d{{3}}){{2,}}$", re.M
    )
    text = grouped.sub(lambda match: re.sub("[., ']", "", match[0]), text)
    return re.sub(r"^([-+]?\d*),(?=\d)", r"\1.", text, flags=re.M)


def _has_decimal_mark(text: str, mark: str, thousands: str) -> bool:
    """Return whether a cell proves ``mark`` to be decimal, as ``0,5`` and ``1.234,567`` do for the comma."""
    alone = rf"^(?!{_AMBIGUOUS % mark})[-+]?\d*{mark}\d+(?![\d.,])"
    after_groups = rf"^[-+]?\d+(?:{thousands}\d{{3}})+{mark}\d"
    return re.search(f"{alone}|{after_groups}", text, re.M) is not None
