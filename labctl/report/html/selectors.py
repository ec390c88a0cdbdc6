"""The modes, frequencies, cuts and views that a page's reader can choose, and the plots for each choice."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from labctl.arrays import FloatArray
from labctl.report.channels import channels_along, main_channels
from labctl.report.directions import chosen_cuts, grid_of
from labctl.report.html.encode import Packer
from labctl.report.plots import pattern, sky
from labctl.report.plots.sky import View
from labctl.report.spec import Drawing
from labctl.units import format_frequency

MAX_CHANNELS = 16
_SIDE_BY_SIDE = 8
_MAX_OPTIONS = {"subset": 4, "beam": 8}
_VIEWS: dict[View, str] = {"disc": "upper hemisphere", "rectangle": "all directions"}


class PageSelectors:
    """The choices that a data set allows, as far as they fit on a page."""

    def __init__(self, data: xr.Dataset) -> None:
        self.data = data
        self.hertz = data["frequency"].values if "frequency" in data.dims else np.empty(0)
        self.at = lru_cache(maxsize=1)(lambda row: data.isel(frequency=row).compute())
        self.main = main_channels(data)
        ports = [port for port in channels_along(data, "port") if port not in self.main]
        kinds = [self.main[:MAX_CHANNELS], ports if len(self.main) <= _SIDE_BY_SIDE else []]
        self.groups = [k[at : at + _SIDE_BY_SIDE] for k in kinds for at in range(0, len(k), _SIDE_BY_SIDE)]
        self.channels = [channel for group in self.groups for channel in group]
        self.group_of = [place for place, group in enumerate(self.groups) for _ in group]
        self.choices = {
            "mode": Choice(
                "Mode" if self.main and self.main[0].dimension == "mode" else "Port",
                [channel.name for channel in self.channels],
            ),
            "group": Choice(
                "", [""] * max(len(self.groups), 1), ("mode", self.group_of) if self.groups else None
            ),
        }
        # The only beam of one port without a receiver is its pattern.
        self.has_beams = "gain" in data and (len(self.main) > 1 or "sensitivity" in data)
        self.first = self._first_row()
        if len(self.hertz):
            self._offer_directions()

    def _first_row(self) -> int:
        """Return the index of the frequency nearest mid-band that has any data."""
        rows = sorted(range(len(self.hertz)), key=lambda row: abs(row - (len(self.hertz) - 1) / 2))
        name = self.main[0].variable("field") if rows else ""
        return next((row for row in rows if self.data[name].isel(frequency=row).notnull().any()), 0)

    def _offer_directions(self) -> None:
        at, grid = self.at(self.first), grid_of(self.data)
        self.cuts = chosen_cuts(grid)
        combines = any(pattern.can_combine(at, channel) for channel in self.channels)
        self.polarisations = list(pattern.POLARISATIONS) if combines else ["theta-phi"]
        stored = at[self.main[0].variable("field")].attrs.get("polarisation")
        self.polarisations = [stored] if stored in (*pattern.POLARISATIONS, "total") else self.polarisations
        self.views: list[View] = ["rectangle"]
        if sky.has_disc(grid):
            power = np.nansum(np.abs(at[self.main[0].variable("field")].values) ** 2, axis=(0, 2, 3))
            self.views.insert(int(grid.theta[np.argmax(power)] > 90), "disc")
        self.choices |= {
            "cuts": Choice("Cuts", [", ".join(cut.name for cut in group) for group in self.cuts]),
            "polarisation": Choice(
                "Polarisation", [pattern.POLARISATIONS.get(p, p) for p in self.polarisations]
            ),
            "view": Choice("Maps", [_VIEWS[view] for view in self.views]),
        }

    def selections(self, *dims: str) -> list[dict[str, int]]:
        """Return each combination of indices along these dimensions; none if one of them is absent."""
        sizes = [min(self.data.sizes.get(dim, 0), _MAX_OPTIONS.get(dim, 99)) for dim in dims]
        return [dict(zip(dims, places, strict=True)) for places in product(*map(range, sizes))]

    def shortfalls(self) -> list[str]:
        counts = {
            f"{self.choices['mode'].label.lower()}s": (MAX_CHANNELS, len(self.main)),
            "subsets": (_MAX_OPTIONS["subset"], self.data.sizes.get("subset", 0)),
            "fixed beams": (_MAX_OPTIONS["beam"], self.data.sizes.get("beam", 0)),
        }
        return [
            f"Plots show the first {limit} of {n} {name}." for name, (limit, n) in counts.items() if n > limit
        ]


FREQUENCY = "frequency"
_MAX_BYTES = 5_000_000
_MAX_DRAWINGS = 3000
_MAX_FREQUENCIES = 21
_DETAILS = ((91, 121), (46, 73), (37, 37), (19, 25), (10, 13))


@dataclass(frozen=True)
class Choice:
    label: str
    options: Sequence[str]
    follows: tuple[str, Sequence[int]] | None = None
    """A choice that has no control takes its value from another: that one's key, and a value for each option."""


@dataclass(frozen=True)
class Section:
    """A group of plots. ``draw`` takes the chosen index for each of ``keys``; ``FREQUENCY``, if used, is first."""

    name: str
    title: str
    text: str
    keys: tuple[str, ...]
    draw: Callable[..., Sequence[Drawing]]
    columns: int = 3


@dataclass
class Plots:
    """The packed drawings of each section that has any data, keyed by the chosen indices joined with commas."""

    sections: Sequence[Section]
    choices: Mapping[str, Choice]
    packer: Packer
    frequencies: dict[int, str] = field(default_factory=dict)
    views: dict[str, dict[str, list[dict[str, Any]]]] = field(default_factory=dict)

    def add(self, row: int | None) -> None:
        """Draw the plots of one frequency, or those that do not depend on frequency."""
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
    """Return the plots, and a note on each reduction made to fit the page.

    The frequency at index ``first`` is always among them. Maps get coarser until three frequencies fit.
    """
    for detail in _DETAILS:
        plots = Plots(sections, choices, packer := Packer(detail))
        plots.add(None)
        if not len(hertz):
            return plots, _shortfalls(plots, 0, detail)
        size, count = packer.size, packer.count
        plots.add(first)
        room = (_MAX_BYTES - size) // max(packer.size - size, 1)
        if room >= min(len(hertz), 3):
            break
    fit = min(room, (_MAX_DRAWINGS - count) // max(packer.count - count, 1), _MAX_FREQUENCIES, len(hertz))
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
