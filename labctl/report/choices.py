"""A page's plots for every choice that its reader can make, as many as fit in a file that can be mailed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from labctl.arrays import FloatArray
from labctl.report.drawings import Drawing
from labctl.report.packing import Packer
from labctl.units import format_frequency

FREQUENCY = "frequency"
_MOST_BYTES = 5_000_000
_MOST_DRAWINGS = 3000
_MOST_FREQUENCIES = 21
_DETAILS = ((91, 121), (46, 73), (37, 37), (19, 25), (10, 13))


@dataclass(frozen=True)
class Choice:
    label: str
    options: Sequence[str]
    follows: tuple[str, Sequence[int]] | None = None
    """A choice that has no control takes its value from another: that one's key, and a value for each option."""


@dataclass(frozen=True)
class Section:
    """``draw`` takes the place of the chosen option of each of ``keys``. ``FREQUENCY`` comes first, if at all."""

    name: str
    title: str
    text: str
    keys: tuple[str, ...]
    draw: Callable[..., Sequence[Drawing]]
    columns: int = 3


@dataclass
class Plots:
    """The packed drawings of each section that has any data, by the chosen places joined with commas."""

    sections: Sequence[Section]
    choices: Mapping[str, Choice]
    packer: Packer
    frequencies: dict[int, str] = field(default_factory=dict)
    views: dict[str, dict[str, list[dict[str, Any]]]] = field(default_factory=dict)

    def add(self, row: int | None) -> None:
        """Draw all that belongs to one frequency, or to none."""
        for section in self.sections:
            if (FREQUENCY in section.keys) == (row is None):
                continue
            options = [[row] if k == FREQUENCY else range(len(self.choices[k].options)) for k in section.keys]
            for places in product(*options):
                packed = [self.packer.pack(drawing) for drawing in section.draw(*places)]
                self.views.setdefault(section.name, {})[",".join(map(str, places))] = packed

    def shown(self) -> list[Section]:
        """Return the sections in which there is something to see."""
        return [
            section
            for section in self.sections
            if any(
                not drawing["blank"] for view in self.views.get(section.name, {}).values() for drawing in view
            )
        ]


def draw_all(
    sections: Sequence[Section], choices: Mapping[str, Choice], hertz: FloatArray, first: int
) -> tuple[Plots, list[str]]:
    """Return the plots, and a sentence on each way in which they fall short of the data.

    The frequency at the place ``first`` is always among them. Maps get coarser until three frequencies fit.
    """
    for detail in _DETAILS:
        plots = Plots(sections, choices, packer := Packer(detail))
        plots.add(None)
        if not len(hertz):
            return plots, _shortfalls(plots, 0, detail)
        size, count = packer.size, packer.count
        plots.add(first)
        room = (_MOST_BYTES - size) // max(packer.size - size, 1)
        if room >= min(len(hertz), 3):
            break
    fit = min(room, (_MOST_DRAWINGS - count) // max(packer.count - count, 1), _MOST_FREQUENCIES, len(hertz))
    rows = np.linspace(0, len(hertz) - 1, max(fit, 1)).round().astype(int)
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
