"""A page's plots and tables for every choice that its reader can make, as far as they fit."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from labctl.arrays import FloatArray
from labctl.report.html.encode import Packer
from labctl.report.quantities import spread_rows
from labctl.report.selectors import FREQUENCY, Choice, Section
from labctl.report.spec import bars_if_single
from labctl.report.tables import ReportTable
from labctl.units import format_frequency

_MAX_BYTES = 5_000_000
_MAX_DRAWINGS = 3000
_MAX_FREQUENCIES = 21
_DETAILS = ((91, 121), (46, 73), (37, 37), (19, 25), (10, 13))


@dataclass
class Plots:
    """The packed drawings of each section that has any data, keyed by the chosen indices joined with commas."""

    sections: Sequence[Section]
    choices: Mapping[str, Choice]
    packer: Packer
    frequencies: dict[int, str] = field(default_factory=dict)
    views: dict[str, dict[str, list[dict[str, Any]]]] = field(default_factory=dict)
    tables: dict[str, dict[str, Sequence[ReportTable]]] = field(default_factory=dict)

    def add(self, row: int | None) -> None:
        """Make the plots and tables of one frequency, or those that do not depend on frequency."""
        for section in self.sections:
            for view, places in self._choices(section.keys, row):
                packed = [self.packer.pack(bars_if_single(drawing)) for drawing in section.draw(*places)]
                self.views.setdefault(section.name, {})[view] = packed
            for view, places in self._choices(section.table_keys, row):
                if section.tabulate and (tables := section.tabulate(*places)):
                    self.tables.setdefault(section.name, {})[view] = tables
                    self.packer.size += sum(24 * len(table.head) * (len(table.rows) + 2) for table in tables)

    def _choices(self, keys: Sequence[str], row: int | None) -> Iterator[tuple[str, tuple[int | None, ...]]]:
        if (FREQUENCY in keys) != (row is None):
            options = [[row] if k == FREQUENCY else range(len(self.choices[k].options)) for k in keys]
            yield from ((",".join(map(str, places)), places) for places in product(*options))

    def shown(self) -> list[Section]:
        """Return the sections in which there is something to see."""
        return [
            section
            for section in self.sections
            if section.name in self.tables
            or any(
                not drawing["blank"] for view in self.views.get(section.name, {}).values() for drawing in view
            )
        ]


def draw_all(
    sections: Sequence[Section],
    choices: Mapping[str, Choice],
    hertz: FloatArray,
    first: int,
    wanted: Sequence[int] = (),
) -> tuple[Plots, list[str]]:
    """Return the plots, and a note on each reduction made to fit the page.

    The frequency at index ``first`` is always among them. Maps get coarser until three frequencies fit.
    ``wanted`` are the indices to choose from, if not all.
    """
    rows = np.array(wanted or range(len(hertz)), int)
    for detail in _DETAILS:
        plots = Plots(sections, choices, packer := Packer(detail))
        plots.add(None)
        if not len(hertz):
            return plots, _shortfalls(plots, 0, detail)
        size, count = packer.size, packer.count
        plots.add(first)
        room = (_MAX_BYTES - size) // max(packer.size - size, 1)
        if room >= min(len(rows), 3):
            break
    fit = min(room, (_MAX_DRAWINGS - count) // max(packer.count - count, 1), _MAX_FREQUENCIES, len(rows))
    rows = rows[spread_rows(len(rows), max(fit, 1))]
    rows[np.argmin(np.abs(rows - first))] = first
    for row in rows.tolist():
        plots.frequencies[row] = format_frequency(hertz[row])
        if row != first:
            plots.add(row)
    return plots, _shortfalls(plots, len(hertz), detail)


def _shortfalls(plots: Plots, frequencies: int, detail: tuple[int, int]) -> list[str]:
    said = {
        f"Patterns and maps are offered at {len(plots.frequencies)} of the {frequencies} frequencies.": (
            len(plots.frequencies) < frequencies
        ),
        f"Maps and 3D patterns show about {detail[0]} × {detail[1]} directions at most.": plots.packer.thinned_maps,
        "Long curves are thinned to 1,000 points, which keep their peaks and dips.": plots.packer.thinned_curves,
    }
    return [sentence for sentence, holds in said.items() if holds]
