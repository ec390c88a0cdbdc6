"""The tables of a batch: a row for each unit, and the spread of each limit's result and of each figure."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from labctl.dataset import Check
from labctl.production import GRAVEST_FIRST, UnitOutcome
from labctl.report.batch.extract import Extract, Reading
from labctl.report.quantities import MISSING
from labctl.report.tables import ReportTable

Tested = tuple[UnitOutcome, Mapping[str, Extract]]
"""A unit, with its results by their names."""
_MAX_FIGURE_COLUMNS = 4


def worst_limits(unit: UnitOutcome) -> dict[str, Check]:
    """Return each limit by a title that has its requirement. Of a unit's several results, the worst stands."""

    def gravity(check: Check) -> tuple[int, float]:
        margin = check.details.margin_value if check.details else None
        return GRAVEST_FIRST.index(check.verdict), np.inf if margin is None else margin

    found: dict[str, list[Check]] = defaultdict(list)
    for check in unit.limits:
        title = check.name[:1].upper() + check.name[1:]
        if details := check.details:
            needs = " ".join(filter(None, [details.requirement, details.conditions]))
            title += ("" if details.requirement in title else f", {needs}") + f" ({details.subject})"
        found[title].append(check)
    return {title: min(checks, key=gravity) for title, checks in found.items()}


def limits_by_title(units: Sequence[UnitOutcome]) -> dict[str, dict[int, Check]]:
    """Return each limit's verdicts by the unit's place."""
    found: dict[str, dict[int, Check]] = defaultdict(dict)
    for place, unit in enumerate(units):
        for title, check in worst_limits(unit).items():
            found[title][place] = check
    return found


def _number(value: float, decimals: int) -> str:
    return f"{value:z.{decimals}f}".replace("-", "−")


def _cell(check: Check | None) -> str:
    if check is None:
        return MISSING
    result = check.details.result if check.details else ""
    return result if result and check.verdict == "pass" else f"{result} {check.verdict.upper()}".strip()


def unit_table(tested: Sequence[Tested]) -> ReportTable:
    """Return a row for each test, whose second column is its verdict. Without limits, it has a few figures."""
    limits = [worst_limits(unit) for unit, _ in tested]
    titles = list(dict.fromkeys(title for own in limits for title in own))
    readings = [next(iter(results.values()), Extract()).readings for _, results in tested]
    figures = [] if titles else _one_of_each_figure(readings)[:_MAX_FIGURE_COLUMNS]
    rows, place = [], 0
    for (unit, results), own, values in zip(tested, limits, readings, strict=True):
        place += not unit.retested
        started = next(iter(results.values()), Extract()).started
        rows.append(
            [
                unit.name,
                unit.verdict.upper() + ", retested" * unit.retested,
                MISSING if unit.retested else str(place),
                *(_cell(own.get(title)) for title in titles),
                *(_number(values[key], 2) if key in values else MISSING for key in figures),
                started[:16].replace("T", " ") or MISSING,
            ]
        )
    named = [", ".join(filter(None, [_with_unit(key), key.owner, key.frequency])) for key in figures]
    return ReportTable("", ["Unit", "Verdict", "No.", *titles, *named, "Run started (UTC)"], rows)


def _one_of_each_figure(readings: Sequence[Mapping[Reading, float]]) -> list[Reading]:
    groups: dict[tuple[str, str], list[Reading]] = defaultdict(list)
    for key in dict.fromkeys(key for own in readings for key in own):
        groups[key.figure, key.owner].append(key)
    firsts = {figure: keys for (figure, _), keys in reversed(groups.items())}
    return [firsts[figure][(len(firsts[figure]) - 1) // 2] for figure in dict.fromkeys(f for f, _ in groups)]


def _with_unit(key: Reading) -> str:
    return f"{key.figure} ({key.unit})" if key.unit else key.figure


def _statistics(values: Sequence[float]) -> dict[str, str]:
    """Return the spread, with the digits that show it. The standard deviation is the sample's."""
    if not values:
        return dict.fromkeys(["Units", "Minimum", "Mean", "Maximum", "Standard deviation"], MISSING)
    deviation = float(np.std(values, ddof=1)) if values[1:] else 0.0
    decimals = int(np.clip(1 - np.floor(np.log10(deviation)), 1, 3)) if deviation > 1e-9 else 2
    return {
        "Units": str(len(values)),
        "Minimum": _number(min(values), decimals),
        "Mean": _number(float(np.mean(values)), decimals),
        "Maximum": _number(max(values), decimals),
        "Standard deviation": _number(deviation, decimals) if values[1:] else MISSING,
    }


def limit_spread(limits: Mapping[str, Mapping[int, Check]]) -> list[ReportTable]:
    """Return how many units meet each limit, and the spread of those results that are more than a bound."""
    rows = []
    for title, checks in limits.items():
        counts = Counter(check.verdict for check in checks.values())
        details = [check.details for check in checks.values() if check.details]
        values = [own.value for own in details if own.value is not None and not own.is_bound]
        spread = _statistics(values)
        unit = f" {details[0].unit}".rstrip().replace(" °", "°") if details else ""
        spread = {
            key: text if text == MISSING else text + unit for key, text in spread.items() if key != "Units"
        }
        open_ = len(checks) - counts["pass"] - counts["fail"]
        rows.append(
            {
                "Limit": title,
                "Pass": str(counts["pass"]),
                "Fail": str(counts["fail"]),
                "Undecided": str(open_),
                **spread,
            }
        )
    return ReportTable.of("The worst value of each unit, for each limit", rows)


def figure_spread(tested: Sequence[Tested]) -> list[ReportTable]:
    """Return the spread of each figure. The results of a unit that has several are compared by their names."""
    values: dict[tuple[str, Reading], list[float]] = defaultdict(list)
    for _, results in tested:
        for name, result in results.items():
            for key, value in result.readings.items():
                values[name if len(results) > 1 else "", key].append(value)
    order = {figure: place for place, figure in enumerate(dict.fromkeys(key.figure for _, key in values))}
    rows = [
        {
            "Figure": _with_unit(key),
            "Of": ", ".join(filter(None, [name, key.owner])),
            "At": key.frequency or MISSING,
            **_statistics(own),
        }
        for (name, key), own in sorted(values.items(), key=lambda item: order[item[0][1].figure])
    ]
    return ReportTable.of("Figures", rows)
