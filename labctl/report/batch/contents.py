"""What the report on a batch holds. The page and the PDF both lay this out."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from hashlib import sha256
from itertools import takewhile

from labctl.production import (
    GRAVEST_FIRST,
    UnitOutcome,
    UnitVerdict,
    counted,
    describe_yield,
    shared_names,
    yield_percent,
)
from labctl.report.batch import overlay, tables
from labctl.report.batch.extract import MAX_CHANNELS, Extract
from labctl.report.batch.tables import Tested
from labctl.report.front_page import Cover
from labctl.report.spec import Chart
from labctl.report.tables import Card, ReportTable

_MAX_VALUES_NAMED = 3
_OVERLAYS = {
    "network": ("S-parameters", "", 2),
    "merit": ("Figures against frequency", "A figure that is below the noise is left out.", 2),
    "cuts": ("Pattern cuts", "Each is the total of the polarisations that were measured.", 3),
}


@dataclass(frozen=True)
class Part:
    """One section of plots and tables."""

    name: str
    title: str
    text: str
    columns: int
    charts: Sequence[Chart]
    tables: Sequence[ReportTable] = ()


@dataclass(frozen=True)
class BatchReport:
    cover: Cover
    tags: Sequence[tuple[str, bool]]
    verdict: UnitVerdict
    """The gravest of any unit that counts."""
    sentence: str
    cards: Sequence[Card]
    units: Sequence[UnitOutcome]
    table: ReportTable
    """Has a row for each of ``units``."""
    parts: Sequence[Part]
    notes: Sequence[str]

    @property
    def not_passed(self) -> list[UnitOutcome]:
        return [unit for unit in counted(self.units) if unit.verdict in ("fail", "undecided")]

    @classmethod
    def of(cls, tested: Sequence[Tested], changes: Mapping[str, str]) -> "BatchReport":
        """Return the report. ``changes`` to the front page may give it a number."""
        units, latest = [unit for unit, _ in tested], [entry for entry in tested if not entry[0].retested]
        results = [result for _, own in latest for result in own.values()]
        counts = Counter(unit.verdict for unit in counted(units))
        parts, is_cut_short = _parts(latest)
        return cls(
            _cover(results, changes),
            list(dict.fromkeys(tag for result in results for tag in result.tags if tag[0] != "Finished")),
            next(verdict for verdict in GRAVEST_FIRST if counts[verdict]),
            describe_yield(units),
            _cards(units, counts),
            units,
            tables.unit_table(tested),
            parts,
            [*shared_names(units), *_notes(units, results, is_cut_short)],
        )


def _cards(units: Sequence[UnitOutcome], counts: Counter[UnitVerdict]) -> list[Card]:
    total = counts.total()
    if counts["not checked"] == total:
        return []
    retests = len(units) - total
    return [
        Card("Yield", yield_percent(units), "%", f"{counts['pass']} of {total} pass"),
        Card("Units", str(total), "", f"and {retests} earlier test{'s' * (retests > 1)}" if retests else ""),
        Card("Fail", str(counts["fail"]), "", ""),
        Card("Undecided or not checked", str(counts["undecided"] + counts["not checked"]), "", ""),
    ]


def _parts(latest: Sequence[Tested]) -> tuple[list[Part], bool]:
    units = [unit for unit, _ in latest]
    pens, limits = overlay.pens(units), tables.limits_by_title(units)
    drawn = [
        (pen, _named(result, name if len(results) > 1 else ""))
        for pen, (_, results) in zip(pens, latest, strict=True)
        for name, result in results.items()
    ]
    charts, is_cut_short = overlay.overlaid(drawn)
    text = "Units are numbered as in the table above. A value that is known only as a bound is not in the spread."
    spread = [*tables.limit_spread(limits), *tables.figure_spread(latest)]
    parts = [Part("spread", "Spread", text, 2, list(overlay.limit_charts(limits, pens)), spread)]
    parts += [Part(name, *layout, charts[name]) for name, layout in _OVERLAYS.items() if name in charts]
    return parts, is_cut_short


def _named(result: Extract, name: str) -> dict[str, list[Chart]]:
    return {
        section: [
            replace(chart, subtitle=", ".join(filter(None, [name, chart.subtitle]))) for chart in charts
        ]
        for section, charts in result.charts.items()
    }


def _cover(results: Sequence[Extract], changes: Mapping[str, str]) -> Cover:
    """Return a front page that has each fact of every unit, but their serial numbers."""
    covers = [result.cover for result in results if result.cover] or [Cover("Batch", {}, None, None)]
    values: dict[str, dict[str, None]] = defaultdict(dict)
    for cover in covers:
        for name, text in cover.facts.items():
            if name != "Serial number":
                values[name][text] = None
    facts = {name: _summed_up(list(texts)) for name, texts in values.items()}
    # Titles such as "Patch SN001" and "Patch SN002" share their first word.
    words = zip(*(cover.title.split() for cover in covers), strict=False)
    title = " ".join(same[0] for same in takewhile(lambda same: len(set(same)) == 1, words))
    digest = sha256(" ".join(cover.number for cover in covers).encode()).hexdigest()[:6].upper()
    day = results[0].started[:10].replace("-", "") if results else ""
    number = changes.get("report_number") or "-".join(filter(None, [day, "B" + digest]))
    return replace(covers[0], title=title or "Batch", facts=facts, number=number)


def _summed_up(texts: Sequence[str]) -> str:
    if len(texts) <= _MAX_VALUES_NAMED:
        return "\n".join(texts)
    return f"{texts[0]} (first unit; the batch has {len(texts)} different entries)"


def _notes(units: Sequence[UnitOutcome], results: Sequence[Extract], is_cut_short: bool) -> list[str]:
    latest = counted(units)
    rules = {limit.details.decision for unit in latest for limit in unit.limits if limit.details}
    warned = Counter(name for unit in latest for name in {c.name for c in unit.health if c.verdict == "warn"})
    said = {
        "Decision rule: simple. The measured value is judged, with no guard band.": "simple" in rules,
        "Decision rule: guarded. A value within two standard deviations of its limit is undecided.": "guarded"
        in rules,
        "The units were not all judged by the same limits.": len(
            {frozenset(tables.worst_limits(unit)) for unit in latest if unit.finished}
        )
        > 1,
        f"Plots and figures are those of the first {MAX_CHANNELS} ports or modes.": any(
            result.channels > MAX_CHANNELS for result in results
        ),
        "The plots leave out some units for lack of room, and those that pass first.": is_cut_short,
    }
    return [
        *(text for text, holds in said.items() if holds),
        *(
            f"The health check '{name}' gave a warning for {n} of {len(latest)} units."
            for name, n in warned.items()
        ),
    ]
