"""The verdicts on a recipe's limits, as the rows of a table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from labctl.dataset import Check, Verdict
from labctl.figures import FIGURES
from labctl.report.quantities import MISSING, capitalised

HEAD = ("Limit", "Verdict", "Requirement", "Result", "Uncertainty", "Margin", "Worst case")
_RULES = {
    "simple": "Decision rule: simple acceptance (ILAC G8). The measured value is judged, whatever its uncertainty.",
    "guarded": (
        "Decision rule: guarded acceptance (ILAC G8). A result within two standard deviations of its limit is "
        "undecided."
    ),
}
_BOUNDS = "A figure that is known only as a bound is judged by that bound."


@dataclass(frozen=True)
class LimitRow:
    verdict: Verdict
    cells: tuple[str, ...]
    """One for each column of ``HEAD``."""


def limit_rows(limits: Sequence[Check]) -> list[LimitRow]:
    """Return a row for each limit; none for a result of an earlier release, which has only sentences."""
    rows = []
    for limit in limits:
        if (details := limit.details) is None:
            return []
        figure = FIGURES.get(details.quantity)
        label = (figure.short_label or figure.label) if figure else details.quantity
        is_named = details.requirement not in limit.name
        asked = " ".join(filter(None, [label * is_named, details.requirement, details.conditions]))
        remark = limit.finding.partition(f"{details.where}.")[2] if details.where else limit.finding
        texts = (asked, details.result, details.uncertainty, details.margin)
        cells = (
            limit.name if is_named else capitalised(label),
            limit.verdict,
            *(_with_minus_signs(text) or MISSING for text in texts),
            ". ".join(filter(None, [details.where, remark.strip()])),
        )
        rows.append(LimitRow(limit.verdict, cells))
    return rows


def _with_minus_signs(text: str) -> str:
    return re.sub(r"-(?=\d)", "−", text)


def decision_rule(limits: Sequence[Check]) -> str:
    """Return the sentences that say how the verdicts allow for uncertainty."""
    details = [limit.details for limit in limits if limit.details]
    rule = _RULES[details[0].decision if details else "simple"]
    return f"{rule} {_BOUNDS}" if any(one.is_bound for one in details) else rule
