"""The opening pages of a PDF report: the antenna and its verdicts, then the contents, the method and the signatures."""

from collections.abc import Sequence
from itertools import zip_longest

import xarray as xr
from matplotlib.patches import Polygon

from labctl.dataset import Check, Verdict, checks
from labctl.report import axes_drawing, limit_table, setup, summary
from labctl.report.front_page import Cover
from labctl.report.pdf.plot_grid import print_drawings
from labctl.report.pdf.sheets import ACCENT, MARGIN, SOFT, WIDTH, Sheets, one_line, text_width, wrapped
from labctl.report.pictures import Picture
from labctl.report.quantities import capitalised
from labctl.report.selectors import Section
from labctl.report.tables import Card
from labctl.report.uncertainty_tables import front_budget

TONES: dict[Verdict, str] = {
    "pass": "#17703c",
    "warn": "#965a00",
    "undecided": "#965a00",
    "fail": "#b3261e",
    "not checked": SOFT,
}
_CARDS_ACROSS = 4
_COLUMN = WIDTH / 2 - 12
_RIGHT = MARGIN + WIDTH - _COLUMN
_WIDEST_TEXTS = {1: 90, 2: 130, 6: 140}
_CONTENTS_COLUMNS = 3
_CONTENTS_LINE = 11.5


def print_front_page(sheets: Sheets, result: xr.Dataset, cover: Cover, overview: Section | None) -> None:
    """Print the title, the facts and the pattern."""
    logo_height = print_picture(sheets, cover.logo, MARGIN + WIDTH - 130, MARGIN, (130, 56), "NE")
    room = WIDTH - 145 * bool(cover.logo)
    sheets.paragraph(f"ANTENNA REPORT · Report number {cover.number}", 9, room, color=ACCENT, weight="bold")
    sheets.paragraph(cover.title, 20, room, weight="bold")
    if configuration := summary.subtitle(result, cover):
        sheets.paragraph(configuration, 12, room, color=SOFT)
    sheets.y = max(sheets.y, MARGIN + logo_height + 4)
    tags = summary.tags(result)
    tone = TONES["warn"] if any(is_loud for _, is_loud in tags) else SOFT
    top, left = sheets.y, MARGIN + text_width(line := " · ".join(text for text, _ in tags), 9, "bold")
    sheets.paragraph(line, 9, color=tone, weight="bold")
    for name, found in (
        ("Limits", summary.sum_up_limits(result)),
        ("Measurement", summary.sum_up_health(result)),
    ):
        if found:
            words = f"{name}: {found.word.upper()}"
            sheets.put(left + 14, top, [words], 9, color=TONES[found.verdict], weight="bold")
            left += 14 + text_width(words, 9, "bold")
    sheets.paragraph(summary.scope(result), 8)

    facts, widths = list(summary.front_facts(result, cover).items()), [80, WIDTH / 2 - 80]
    if cover.photograph:
        bottom = sheets.y + print_picture(sheets, cover.photograph, _RIGHT, sheets.y + 3, (_COLUMN, 130), "N")
        sheets.rows("", facts, widths)
        sheets.y = max(sheets.y, bottom + 10)
    else:
        half = -(-len(facts) // 2)
        pairs = zip_longest(facts[:half], facts[half:], fillvalue=("", ""))
        sheets.rows("", [(*left, *right) for left, right in pairs], widths * 2)
    if overview:
        print_drawings(sheets, overview.draw(), overview.columns)


def print_verdicts(sheets: Sheets, result: xr.Dataset) -> None:
    if judgement := summary.sum_up_limits(result):
        limits = checks(result, "limits")
        print_judgement(sheets, "Limits", judgement, limit_table.decision_rule(limits))
        if rows := limit_table.limit_rows(limits):
            name, verdict, *others = limit_table.HEAD
            cells = [(row.cells[1].upper(), row.cells[0], *row.cells[2:]) for row in rows]
            head, tones = [verdict, name, *others], [TONES[row.verdict] for row in rows]
            needs = [
                8 + max(text_width(text, 7) for text in column) for column in zip(head, *cells, strict=True)
            ]
            # The verdict and the figures are never wrapped. The texts share the rest.
            texts = {n: min(needs[n] + 10, most) for n, most in _WIDEST_TEXTS.items()}
            rest = WIDTH - sum(need for n, need in enumerate(needs) if n not in texts)
            widths = [
                texts[n] * rest / sum(texts.values()) if n in texts else need for n, need in enumerate(needs)
            ]
            sheets.rows("", cells, widths, head, tones, to_right=(3, 4, 5))
        else:
            print_checks(sheets, "", limits, {})
    health = summary.sum_up_health(result)
    print_judgement(sheets, "Measurement", health)
    print_checks(sheets, "", health.checks, summary.HEALTH_WORDS)


def print_contents(sheets: Sheets, max_headings: int) -> None:
    """Leave room for the list of the headings that follow, which is printed when their pages are known."""
    lines, width = -(-max_headings // _CONTENTS_COLUMNS), WIDTH / _CONTENTS_COLUMNS
    sheets.heading("Contents")
    sheets.need(lines * _CONTENTS_LINE)
    earlier = len(sheets.contents)

    def fill() -> None:
        entries = sheets.contents[earlier:]
        for place, (title, page) in enumerate(entries):
            column, line = divmod(place, -(-len(entries) // _CONTENTS_COLUMNS))
            left, y = MARGIN + column * width, sheets.y + line * _CONTENTS_LINE
            sheets.put(left + 14, y, [str(page)], 8, ha="right", color=SOFT)
            sheets.put(left + 20, y, [one_line(title, width - 24, 8)], 8)

    sheets.later(fill)
    sheets.y += lines * _CONTENTS_LINE


def print_setup(sheets: Sheets, result: xr.Dataset) -> None:
    """Print what was used, the uncertainty of gain by source, and the axes."""
    sheets.heading(setup.TITLE)
    sheets.rows("", list(setup.what_was_used(result).items()), [125, WIDTH - 125])
    if "frequency" in result.dims:
        sheets.need(185)
    bottom = sheets.y + _print_axes(sheets, sheets.y) if "frequency" in result.dims else 0
    for table in front_budget(result):
        sheets.table(table, _COLUMN)
    sheets.y = max(sheets.y, bottom)


def print_signatures(sheets: Sheets, cover: Cover) -> None:
    """Print the lines on which the report is signed."""
    sheets.heading("Signatures", "The results apply only to the item that was measured.")
    sheets.need(72)
    names = {"Measured by": cover.facts.get("Operator", ""), "Approved by": cover.approved_by}
    for left, (role, name) in zip((MARGIN, _RIGHT), names.items(), strict=True):
        sheets.put(left, sheets.y + 4, [one_line(f"{role}: {name}", _COLUMN, 8)], 8)
        for start, width, word in ((0, _COLUMN - 80, "Signature"), (_COLUMN - 70, 70, "Date")):
            sheets.rule(sheets.y + 50, left + start, width, SOFT)
            sheets.put(left + start, sheets.y + 52, [word], 7, color=SOFT)
    sheets.y += 72


def print_cards(sheets: Sheets, cards: Sequence[Card]) -> None:
    width = WIDTH / _CARDS_ACROSS
    for start in range(0, len(cards), _CARDS_ACROSS):
        sheets.need(56)
        for place, card in enumerate(cards[start : start + _CARDS_ACROSS]):
            centre = MARGIN + width * (place + 0.5)
            sheets.rule(sheets.y, centre - width / 2 + 4, width - 8)
            sheets.centred(centre, sheets.y + 4, card.name, width - 8, 7.5, color=SOFT)
            sheets.centred(
                centre,
                sheets.y + 15,
                f"{card.value} {card.unit}".replace(" °", "°"),
                width - 8,
                11,
                weight="bold",
            )
            lines = wrapped(card.detail, width - 8, 6.5)[:2]
            sheets.put(centre, sheets.y + 30, lines, 6.5, color=SOFT, ha="center")
        sheets.y += 56


def print_picture(
    sheets: Sheets, picture: Picture | None, left: float, top: float, room: tuple[float, float], anchor: str
) -> float:
    """Print a picture as large as fits, and return its height."""
    if picture is None:
        return 0
    image, ax = picture.image(), sheets.axes(left, top, *room)
    ax.imshow(image, interpolation="none")
    ax.set_anchor(anchor)
    ax.set_axis_off()
    return min(room[1], room[0] * image.height / image.width)


def _print_axes(sheets: Sheets, top: float) -> float:
    width, height = axes_drawing.SIZE
    ax = sheets.axes(_RIGHT, top, _COLUMN, 150)
    for stroke in axes_drawing.strokes():
        paint = {"facecolor": stroke.fill, "edgecolor": stroke.colour, "linewidth": 0.8}
        ax.add_patch(Polygon(stroke.points, closed=False, linestyle="--" if stroke.dashed else "-", **paint))
    for text, (x, y) in axes_drawing.labels().items():
        ax.text(x, y, text, ha="center", va="center", size=8)
    ax.set(xlim=(0, width), ylim=(height, 0), aspect="equal")
    ax.set_axis_off()
    return 150 + sheets.put(_RIGHT, top + 150, wrapped(axes_drawing.CAPTION, _COLUMN, 7), 7, color=SOFT)


def print_judgement(sheets: Sheets, heading: str, judgement: summary.Judgement, note: str = "") -> None:
    sheets.need(75 if judgement.checks else 30)
    sheets.paragraph(
        f"{heading}: {judgement.word.upper()}", 11, color=TONES[judgement.verdict], weight="bold"
    )
    sheets.y -= 2
    sheets.paragraph(f"{judgement.sentence} {note}".strip(), 8)


def print_checks(sheets: Sheets, caption: str, checks: Sequence[Check], words: summary.VerdictWords) -> None:
    """Print health checks or limits, without their advice. ``words`` replace the stored verdicts."""
    rows = [[words.get(c.verdict, c.verdict).upper(), capitalised(c.name), c.finding] for c in checks]
    sheets.rows(caption, rows, [68, 125, WIDTH - 193], first_colours=[TONES[c.verdict] for c in checks])
