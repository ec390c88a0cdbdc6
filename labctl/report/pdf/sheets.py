"""A4 pages that are filled from the top with text and tables. Lengths are in points, and y runs downwards."""

import re
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import TextToPath
from matplotlib.transforms import Affine2D, Transform

from labctl.files import valid_text
from labctl.report.plots.mpl import AS_TYPED
from labctl.report.tables import ReportTable

PAGE_WIDTH, PAGE_HEIGHT = 595.3, 841.9
MARGIN = 42.0
WIDTH = PAGE_WIDTH - 2 * MARGIN
INK, SOFT, ACCENT, RULE = "#1b2430", "#586372", "#0b5c96", "#d9dee5"
_BOTTOM = PAGE_HEIGHT - 52
_LEADING = 1.35
_TABLE_SIZE = 7.0
_GAP = 5.0
_NO_BREAK = "\N{NO-BREAK SPACE}"
_BEFORE_A_UNIT = re.compile(r"(?<=\d) (?=([kMG]?Hz|dBi?c?|mm|m|ns)\b|%)")
_MAX_SPARE = 70.0
_KEPT_TOGETHER = 240.0


@cache
def _letter_width(letter: str, weight: str) -> float:
    """Return a letter's advance at a size of one point."""
    font = FontProperties(size=100, weight=weight)
    with_it, without = (
        TextToPath().get_text_width_height_descent(text, font, ismath=False)[0]
        for text in (f"|{letter}|", "||")
    )
    return float(with_it - without) / 100


def text_width(text: str, size: float, weight: str = "normal") -> float:
    return size * sum(_letter_width(letter, weight) for letter in text)


def printable(text: str) -> str:
    return "".join(letter if letter >= " " or letter == "\n" else " " for letter in valid_text(text))


def wrapped(text: str, width: float, size: float, weight: str = "normal") -> list[str]:
    """Return the lines of a text. A word that is longer than a line is broken."""
    lines = []
    for paragraph in _BEFORE_A_UNIT.sub(_NO_BREAK, printable(text)).split("\n"):
        line, used = "", 0.0
        for letter in paragraph:
            used += size * _letter_width(letter, weight)
            if used > width + 0.01 and line and letter != " ":
                head, _, rest = line.rpartition(" ")
                lines.append(head or line)
                line = rest if head else ""
                used = text_width(line + letter, size, weight)
            line += letter
        lines.append(line)
    return [line.replace(_NO_BREAK, " ") for line in lines]


def one_line(text: str, width: float, size: float, weight: str = "normal") -> str:
    """Return a text, cut short with an ellipsis if it is longer than a line."""
    first, *rest = wrapped(text, width, size, weight)
    return f"{first}…" if rest else first


@dataclass
class _Page:
    figure: Figure
    points: Transform
    later: list[tuple[float, Callable[[], None]]] = field(default_factory=list)
    """What is printed when the page is written, each with its ``y``."""


class Sheets:
    """The pages of one PDF, which :meth:`finish` writes. ``y`` is how far the present page has been filled."""

    def __init__(self, pdf: PdfPages, footer: str) -> None:
        self._pdf: Any = pdf
        self._footer, self._heading = footer, ("", "")
        self._pages: list[_Page] = []
        self.contents: list[tuple[str, int]] = []
        """Each heading so far, with the number of its page."""
        self.turn()

    @property
    def page(self) -> int:
        """The number of the present page."""
        return len(self._pages)

    def turn(self) -> None:
        """Begin the next page."""
        self.figure, self.y = Figure(figsize=(PAGE_WIDTH / 72, PAGE_HEIGHT / 72)), MARGIN
        to_share = Affine2D().scale(1 / PAGE_WIDTH, -1 / PAGE_HEIGHT).translate(0, 1)
        self.points: Transform = to_share + self.figure.transFigure
        self._pages.append(_Page(self.figure, self.points))

    def later(self, action: Callable[[], None]) -> None:
        """Print at the present place only when its page is written.

        By then all page numbers are known. Plots wait too, so that only those of one page are in memory.
        """
        self._pages[-1].later.append((self.y, action))

    def finish(self) -> None:
        """Write all pages, each with its number and their total."""
        if self.y == MARGIN and self.page > 1:
            self._pages.pop()
        total = self.page
        for number in range(1, total + 1):
            page = self._pages.pop(0)
            self.figure, self.points = page.figure, page.points
            for self.y, action in page.later:
                action()
            self.rule(_BOTTOM + 12)
            self.put(MARGIN, _BOTTOM + 16, [one_line(self._footer, WIDTH - 70, 7)], 7, color=SOFT)
            self.put(MARGIN + WIDTH, _BOTTOM + 16, [f"Page {number} of {total}"], 7, color=SOFT, ha="right")
            self._pdf.savefig(self.figure, dpi=150)

    def heading(self, title: str, text: str = "") -> None:
        """Begin a section. Its heading is printed with whatever comes first in it, so that it never ends a page."""
        self._heading = title, text

    def need(self, height: float) -> None:
        """Make room for something of this height, on the next page if it does not fit on this one."""
        (title, text), self._heading = self._heading, ("", "")
        lines = wrapped(text, WIDTH, 8) if text else []
        if self.y + height + (38 + 8 * _LEADING * len(lines)) * bool(title) > _BOTTOM and self.y > MARGIN:
            self.turn()
        if title:
            self.contents.append((title, self.page))
            self.y += 10 + self.put(MARGIN, self.y + 10, [title], 12, weight="bold")
            self.rule(self.y)
            self.y += 8 + self.put(MARGIN, self.y + 4, lines, 8, color=SOFT)

    def put(self, x: float, y: float, lines: Sequence[str], size: float, **style: Any) -> float:
        """Print lines whose top is at ``y``, and return their height."""
        style = {"color": INK, "size": size, "transform": self.points, **AS_TYPED, **style}
        for place, line in enumerate(lines):
            self.figure.text(x, y + size * (1 + _LEADING * place), line, **style)
        return size * _LEADING * len(lines)

    def centred(self, x: float, y: float, text: str, width: float, size: float, **style: Any) -> None:
        """Print one line round ``x``, in smaller letters if that makes it fit."""
        weight = style.get("weight", "normal")
        size *= min(max(width / (text_width(printable(text), size, weight) + 1), 0.7), 1)
        self.put(x, y, [one_line(text, width, size, weight)], size, ha="center", **style)

    def rule(self, y: float, left: float = MARGIN, width: float = WIDTH, colour: str = RULE) -> None:
        self.figure.add_artist(
            Line2D([left, left + width], [y, y], transform=self.points, color=colour, lw=0.6)
        )

    def axes(
        self, left: float, top: float, width: float, height: float, projection: str | None = None
    ) -> Any:
        box = left / PAGE_WIDTH, 1 - (top + height) / PAGE_HEIGHT, width / PAGE_WIDTH, height / PAGE_HEIGHT
        return self.figure.add_axes(box, projection=projection)

    def paragraph(self, text: str, size: float = 8, width: float = WIDTH, **style: Any) -> None:
        for line in wrapped(text, width, size, style.get("weight", "normal")):
            self.need(size * _LEADING)
            self.y += self.put(MARGIN, self.y, [line], size, **style)
        self.y += 4

    def table(self, table: ReportTable, width: float = WIDTH) -> None:
        """Print a table of figures. One that is too wide is printed in parts, each with the first column."""
        columns = list(zip(*table.rows, strict=True))
        needs = [
            1.5 * _GAP
            + max(
                text_width(printable(text), _TABLE_SIZE)
                for text in (*"\n".join(cells).split("\n"), *head.split(" "))
            )
            for head, cells in zip(table.head, columns, strict=True)
        ]
        needs = [min(need, width / 2) for need in needs]
        for part in _fitting_columns(needs, width):
            spare = min((width - sum(needs[n] for n in part)) / len(part), _MAX_SPARE)
            widths, head = [needs[n] + spare for n in part], [table.head[n] for n in part]
            self.rows(
                table.caption,
                [[row[n] for n in part] for row in table.rows],
                widths,
                head,
                caption_width=width,
            )

    def rows(
        self,
        caption: str,
        rows: Sequence[Sequence[str]],
        widths: Sequence[float],
        head: Sequence[str] = (),
        first_colours: Sequence[str] = (),
        to_right: Container[int] | None = None,
        caption_width: float | None = None,
    ) -> None:
        """Print rows of text in columns, of which ``to_right`` align to the right.

        With a ``head``, those are by default all but the first. ``first_colours`` has one for each row.
        """
        to_right = range(1, len(head)) if to_right is None else to_right
        if not rows:
            return
        title = wrapped(caption, caption_width or sum(widths), 8.5, "bold") if caption else []
        # Text that follows a column of figures stands back from it.
        rooms = [w - _GAP * (1 + 2 * (n - 1 in to_right and n not in to_right)) for n, w in enumerate(widths)]

        def parts(row: Sequence[str]) -> list[list[list[str]]]:
            """Return a row's cells as lines. A very long cell goes on in further rows, which can begin a page."""
            cells = [wrapped(text, room, _TABLE_SIZE) for text, room in zip(row, rooms, strict=True)]
            return [[lines[at : at + 20] for lines in cells] for at in range(0, max(map(len, cells)), 20)]

        heads = parts(head) if head else []
        body = [
            (cells, first_colours[n] if first_colours else INK)
            for n, row in enumerate(rows)
            for cells in parts(row)
        ]
        heights = [12.0 * len(title) + 3, *map(_row_height, (*heads, *(cells for cells, _ in body)))]
        # A short table stays on one page, and a long one begins only where a few rows fit.
        self.need(sum(heights) if sum(heights) < _KEPT_TOGETHER else sum(heights[:5]))
        self.y += 3 + self.put(MARGIN, self.y + 2, title, 8.5, weight="bold")
        page = 0
        for cells, colour in body:
            self.need(_row_height(cells))
            for own in heads if page != self.page else ():
                self._row(own, widths, to_right, (SOFT, SOFT))
            page = self.page
            self._row(cells, widths, to_right, (colour, INK))
        self.y += 8

    def _row(
        self,
        cells: Sequence[Sequence[str]],
        widths: Sequence[float],
        to_right: Container[int],
        colours: tuple[str, str],
    ) -> None:
        self.rule(self.y, width=sum(widths))
        for column, lines in enumerate(cells):
            is_right = column in to_right
            x, side = MARGIN + sum(widths[: column + is_right]), "right" if is_right else "left"
            x += 2 * _GAP * (column - 1 in to_right and not is_right)
            self.put(x, self.y + 1.5, lines, _TABLE_SIZE, ha=side, color=colours[column > 0])
        self.y += _row_height(cells)


def _row_height(cells: Sequence[Sequence[str]]) -> float:
    return 3 + _TABLE_SIZE * _LEADING * max(map(len, cells))


def _fitting_columns(needs: Sequence[float], width: float) -> Iterator[list[int]]:
    part = [0]
    for column in range(1, len(needs)):
        if len(part) > 1 and sum(needs[n] for n in (*part, column)) > width:
            yield part
            part = [0]
        part.append(column)
    yield part
