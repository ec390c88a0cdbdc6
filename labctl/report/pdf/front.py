"""The front page of a PDF report."""

from collections.abc import Sequence

import xarray as xr
from matplotlib.patches import Polygon

from labctl.dataset import Check, Verdict
from labctl.report import axes_drawing, summary
from labctl.report.front_page import Cover
from labctl.report.pdf.sheets import ACCENT, MARGIN, SOFT, WIDTH, Sheets, wrapped
from labctl.report.pictures import Picture
from labctl.report.tables import Card, ReportTable

_TONES: dict[Verdict, str] = {"pass": "#17703c", "warn": "#965a00", "fail": "#b3261e", "not checked": SOFT}
_CARDS_ACROSS = 4
_COLUMN = WIDTH / 2 - 12
_RIGHT = MARGIN + WIDTH - _COLUMN


def print_front_page(
    sheets: Sheets, result: xr.Dataset, cover: Cover, budget: Sequence[ReportTable], cards: Sequence[Card]
) -> None:
    logo_height = _print_picture(sheets, cover.logo, MARGIN + WIDTH - 130, MARGIN, (130, 56), "NE")
    room = WIDTH - 145 * bool(cover.logo)
    sheets.paragraph("ANTENNA REPORT", 9, color=ACCENT, weight="bold")
    sheets.paragraph(cover.title, 20, room, weight="bold")
    if configuration := result.attrs.get("configuration"):
        sheets.paragraph(str(configuration), 12, room, color=SOFT)
    tags = summary.tags(result)
    tone = _TONES["warn"] if any(is_loud for _, is_loud in tags) else SOFT
    sheets.paragraph(" · ".join(text for text, _ in tags), 9, room, color=tone, weight="bold")
    sheets.y = max(sheets.y, MARGIN + logo_height + 6)
    sheets.paragraph(summary.scope(result), 8.5)

    right = sheets.y = sheets.y + 8
    right += _print_picture(sheets, cover.photograph, _RIGHT, right, (_COLUMN, 175), "N") + 6
    if "frequency" in result.dims:
        right += _print_axes(sheets, right)
    sheets.rows("", list(cover.facts.items()), [75, _COLUMN - 75])
    for table in budget:
        sheets.table(table, _COLUMN)
    sheets.y = max(sheets.y, right) + 10

    _print_cards(sheets, cards)
    sheets.paragraph(summary.uncertainty_note(result), 7, color=SOFT)
    sheets.y += 8
    if limits := summary.sum_up_limits(result):
        _print_judgement(sheets, "Limits", limits, {})
    _print_judgement(sheets, "Measurement", summary.sum_up_health(result), summary.HEALTH_WORDS)


def _print_cards(sheets: Sheets, cards: Sequence[Card]) -> None:
    width = WIDTH / _CARDS_ACROSS
    for start in range(0, len(cards), _CARDS_ACROSS):
        sheets.need(56)
        for place, card in enumerate(cards[start : start + _CARDS_ACROSS]):
            centre = MARGIN + width * (place + 0.5)
            sheets.rule(sheets.y, centre - width / 2 + 4, width - 8)
            sheets.centred(centre, sheets.y + 4, card.name, width - 8, 7.5, color=SOFT)
            sheets.centred(centre, sheets.y + 15, f"{card.value} {card.unit}", width - 8, 11, weight="bold")
            sheets.centred(centre, sheets.y + 31, card.detail, width - 8, 7, color=SOFT)
        sheets.y += 56


def _print_picture(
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


def _print_judgement(
    sheets: Sheets, heading: str, judgement: summary.Judgement, words: summary.VerdictWords
) -> None:
    sheets.need(60)
    sheets.paragraph(
        f"{heading}: {judgement.word.upper()}", 11, color=_TONES[judgement.verdict], weight="bold"
    )
    sheets.paragraph(judgement.sentence, 8.5)
    print_checks(sheets, "", judgement.checks, words)
    sheets.y += 4


def print_checks(sheets: Sheets, caption: str, checks: Sequence[Check], words: summary.VerdictWords) -> None:
    """Print health checks or limits. ``words`` replace the stored verdicts."""
    rows = [
        [
            words.get(check.verdict, check.verdict).upper(),
            check.name,
            check.finding if check.verdict == "pass" else f"{check.finding} {check.advice}".strip(),
        ]
        for check in checks
    ]
    sheets.rows(caption, rows, [68, 125, WIDTH - 193], first_colours=[_TONES[c.verdict] for c in checks])
