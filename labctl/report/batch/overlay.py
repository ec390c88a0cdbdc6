"""The units' curves on common axes, and each limit's result from unit to unit."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from labctl.dataset import Check
from labctl.figure_model import Unit
from labctl.figures import NUMBER
from labctl.production import UnitOutcome
from labctl.report.html.encode import thinned
from labctl.report.spec import PALETTE, Axis, Chart, Curve, padded_range

# All the curves of a report share this many points, and no chart draws more units, so that its size has a limit.
_POINTS = 400_000
_MIN_POINTS, _MAX_POINTS = 24, 1000
MAX_CURVES = 10_000
_GREY = -1
# Places in the palette. Green would look like a pass.
_WARNING_COLOURS = (1, 6, 3, 4, 0, 7, 8)


@dataclass(frozen=True)
class Pen:
    """How a unit is drawn. Units with one label share an entry of the legend."""

    label: str
    colour: int
    stands_out: bool


def pens(units: Sequence[UnitOutcome]) -> list[Pen]:
    """Return a colour for each unit of a small batch. In a large one, only those that do not pass have one."""
    marked = [unit.verdict in ("fail", "undecided") for unit in units]
    if len(units) <= len(PALETTE):
        names = [
            f"{u.name}, {u.verdict.upper()}" if own else u.name for u, own in zip(units, marked, strict=True)
        ]
        return [Pen(name, colour, marked[colour]) for colour, name in enumerate(names)]
    chosen, colours = [], iter(_WARNING_COLOURS)
    counts, has_room = Counter(unit.verdict for unit in units), sum(marked) <= len(_WARNING_COLOURS)
    for unit, is_marked in zip(units, marked, strict=True):
        group = f"{unit.verdict.upper()} ({counts[unit.verdict]})"
        if not is_marked:
            chosen.append(Pen(group, _GREY, False))
        elif has_room:
            chosen.append(Pen(f"{unit.name}, {unit.verdict.upper()}", next(colours), True))
        else:
            chosen.append(Pen(group, 1 if unit.verdict == "fail" else 4, True))
    return chosen


def overlaid(
    drawn: Sequence[tuple[Pen, Mapping[str, Sequence[Chart]]]],
) -> tuple[dict[str, list[Chart]], bool]:
    """Return the charts of each section with every unit's curve, and whether any had to be left out."""
    groups: dict[tuple[str, ...], list[tuple[Pen, Chart]]] = defaultdict(list)
    for pen, sections in drawn:
        for section, charts in sections.items():
            for chart in charts:
                if len(chart.curves[0].x) > 1:
                    key = section, chart.title, chart.subtitle, chart.x_axis.label, chart.y_axis.label
                    groups[key].append((pen, chart))
    total = sum(map(len, groups.values()))
    room = total if total <= MAX_CURVES else MAX_CURVES // len(groups)
    points = int(np.clip(_POINTS // max(min(total, MAX_CURVES), 1), _MIN_POINTS, _MAX_POINTS))
    found: dict[str, list[Chart]] = defaultdict(list)
    for (section, *_), group in groups.items():
        # Those that stand out come last, so that they lie on top and are the last to be left out.
        kept = sorted(group, key=lambda entry: entry[0].stands_out)[-room:]
        found[section].append(_joined(kept, points))
    return found, total > MAX_CURVES


def _joined(group: Sequence[tuple[Pen, Chart]], points: int) -> Chart:
    curves = [
        replace(thinned(chart.curves[0], max_points=points), label=pen.label, colour=pen.colour)
        for pen, chart in group
    ]
    limits = {(c.label, c.x.tobytes(), c.y.tobytes()): c for _, chart in group for c in chart.curves[1:]}
    ends = np.array([chart.y_range for _, chart in group])
    y_range = float(ends[:, 0].min()), float(ends[:, 1].max())
    return replace(group[0][1], curves=(*curves, *limits.values()), y_range=y_range, peak=None)


def limit_charts(limits: Mapping[str, Mapping[int, Check]], unit_pens: Sequence[Pen]) -> Iterator[Chart]:
    """Yield each limit's result against the unit's place in the batch. ``limits`` holds them by name and place."""
    for name, checks in limits.items():
        points: dict[Pen, dict[int, float]] = defaultdict(dict)
        levels, symbol = set(), ""
        for place, check in checks.items():
            if (details := check.details) and details.value is not None:
                points[unit_pens[place]][place + 1] = details.value
                levels |= {end for end in (details.minimum, details.maximum) if end is not None}
                symbol = details.unit
        if not points:
            continue
        across = np.array([0.5, len(unit_pens) + 0.5])
        curves = (
            *(
                Curve(
                    pen.label, np.array(list(own), float), np.array([*own.values()]), None, pen.colour, "dots"
                )
                for pen, own in points.items()
            ),
            *(Curve("Limit", across, np.full(2, level), style="limit") for level in sorted(levels)),
        )
        yield Chart(
            name, "", Axis("Unit", NUMBER), Axis("Result", Unit(symbol)), curves, padded_range(curves)
        )
