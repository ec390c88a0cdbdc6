"""The modes, frequencies, cuts and views that a report's reader can choose, and what a section is."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from labctl.needs import Need
from labctl.report.channels import bands_along, channels_along, main_channels
from labctl.report.contents import Contents
from labctl.report.directions import fills_an_area, grid_of, layout_at, measured_cuts, only_direction
from labctl.report.memo import support_of
from labctl.report.plots import cuts, pattern, sky
from labctl.report.plots.sky import View
from labctl.report.quantities import spread_rows
from labctl.report.spec import Drawing
from labctl.report.tables import ReportTable

MAX_CHANNELS = 16
_SIDE_BY_SIDE = 8
_MAX_BANDS = 9
_MAX_OPTIONS = {"subset": 4, "beam": 8}
_VIEWS: dict[View, str] = {"disc": "upper hemisphere", "rectangle": "all directions"}
_SCALES = {"absolute": None, "normalised to each cut": "cut", "normalised to the pattern": "pattern"}
_DEPTHS_DB = (10, 20, 30, 40, 50, 60, 80)


class PageSelectors:
    """The choices that a data set allows, as far as they fit on a page."""

    def __init__(
        self, data: xr.Dataset, max_channels: int = MAX_CHANNELS, contents: Contents | None = None
    ) -> None:
        self.data, self._max_channels, self.contents = data, max_channels, contents or Contents()
        self.hertz = data["frequency"].values if "frequency" in data.dims else np.empty(0)
        self.at = lru_cache(maxsize=1)(lambda row: data.isel(frequency=row).compute())
        self.support = support_of(data)
        self.main = main_channels(data)
        ports = [port for port in channels_along(data, "port") if port not in self.main]
        kinds = [self.main[:max_channels], ports if len(self.main) <= _SIDE_BY_SIDE else []]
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
        self.has_beams &= "beamformers" in self.contents
        self.first = 0
        if len(self.hertz):
            self.first = self._middle(self.band_middles(_MAX_BANDS))
            self._offer_directions()

    def _middle(self, rows: Sequence[int]) -> int:
        """Return the most central of these frequencies that has any data, among those with the widest steps."""
        ranked = [rows[n] for n in sorted(range(len(rows)), key=lambda n: abs(n - (len(rows) - 1) / 2))]
        ranked.sort(key=lambda row: self.support.coverage.layouts[row].main.rank, reverse=True)
        field = self.data.variables[self.main[0].variable("field")]
        return next((row for row in ranked if np.isfinite(field.isel(frequency=row).values).any()), rows[0])

    def band_middles(self, max_bands: int, wanted: Sequence[int] = ()) -> list[int]:
        """Return the index of the middle frequency of each band, among all or among those ``wanted``."""
        every = range(len(self.hertz))
        bands = [every[band] for band in bands_along(self.data, "frequency").slices] if every else []
        kept = [own for band in bands if (own := [row for row in band if not wanted or row in wanted])]
        return [self._middle(kept[place]) for place in spread_rows(len(kept), max_bands)]

    def _offer_directions(self) -> None:
        at, grid = self.at(self.first), grid_of(self.data)
        self.cuts = measured_cuts(self.data)
        # A planning file's two cuts lie on a whole grid, but enclose none of its cells.
        known = np.isfinite(at.variables[self.main[0].variable("field")].values).any(axis=(0, 3))
        known = layout_at(at).main.take(known)
        cells = known[1:, 1:] & known[:-1, 1:] & known[1:, :-1] & known[:-1, :-1]
        self.has_surface = fills_an_area(self.support.coverage.widest) and bool(cells.any())
        self.polarisations = max((pattern.polarisations(at, channel) for channel in self.channels), key=len)
        self.views: list[View] = ["rectangle"]
        if sky.has_disc(self.support.coverage.widest):
            power = np.nansum(np.abs(at[self.main[0].variable("field")].values) ** 2, axis=(0, 2, 3))
            self.views.insert(int(grid.theta[np.argmax(power)] > 90), "disc")
        self.choices |= {
            "cuts": Choice("Cuts", [", ".join(cut.name for cut in group) for group in self.cuts]),
            "polarisation": Choice(
                "Polarisation", [pattern.POLARISATIONS.get(p, p) for p in self.polarisations]
            ),
            "view": Choice("Maps", [_VIEWS[view] for view in self.views]),
        }

    def cut_controls(self, *, phase: bool = True) -> tuple[str, ...]:
        """Offer the ways to show a cut, which a page's script applies by itself, and return their keys."""
        if only_direction(self.data):
            return ()
        axes = ["polar", "rectangular", "both"]
        self.choices |= {
            "axes": Choice("Axes", axes, values=axes, first=2 if len(self.cuts[0]) == 1 else 0),
            "scale": Choice("Scale", list(_SCALES), values=list(_SCALES.values())),
            "depth": Choice(
                "Range", [f"{n} dB" for n in _DEPTHS_DB], None, _DEPTHS_DB, _DEPTHS_DB.index(cuts.DEPTH_DB)
            ),
            "phase": Choice("Phase", ["hidden", "shown"], values=(False, True)),
        }
        return ("axes", "scale", "depth", *(["phase"] if phase and self.support.has(Need.PHASE) else []))

    def selections(self, *dims: str) -> list[dict[str, int]]:
        """Return each combination of indices along these dimensions; none if one of them is absent."""
        sizes = [min(self.data.sizes.get(dim, 0), _MAX_OPTIONS.get(dim, 99)) for dim in dims]
        return [dict(zip(dims, places, strict=True)) for places in product(*map(range, sizes))]

    def beams(self) -> list[dict[str, int]]:
        """Return the indices of each beam that the headline lists."""
        kinds = (("beamformer",), ("beamformer", "subset"), ("beam",)) if self.has_beams else ()
        return [beam for dims in kinds for beam in self.selections(*dims)]

    def shortfalls(self) -> list[str]:
        counts = {
            f"{self.choices['mode'].label.lower()}s": (self._max_channels, len(self.main)),
            "subsets": (_MAX_OPTIONS["subset"], self.data.sizes.get("subset", 0)),
            "fixed beams": (_MAX_OPTIONS["beam"], self.data.sizes.get("beam", 0)),
        }
        return [
            f"Plots show the first {limit} of {n} {name}." for name, (limit, n) in counts.items() if n > limit
        ]


FREQUENCY = "frequency"


@dataclass(frozen=True)
class Choice:
    label: str
    options: Sequence[str]
    follows: tuple[str, Sequence[int]] | None = None
    """A choice that has no control takes its value from another: that one's key, and a value for each option."""
    values: Sequence[Any] = ()
    """Of a choice that only changes how plots are shown: what each option means to the page's script."""
    first: int = 0


@dataclass(frozen=True)
class Section:
    """A group of plots. ``draw`` takes the chosen index for each of ``keys``; ``FREQUENCY``, if used, is first."""

    name: str
    title: str
    text: str
    keys: tuple[str, ...]
    draw: Callable[..., Sequence[Drawing]]
    columns: int = 3
    controls: tuple[str, ...] = ()
    """The keys of the choices that only change how its plots are shown."""
    table_keys: tuple[str, ...] = ()
    tabulate: Callable[..., Sequence[ReportTable]] | None = None
    """Returns the tables that follow the plots. It takes the chosen index for each of ``table_keys``."""
    topic: str = ""
    """The name by which a user chooses it, from :data:`labctl.report_contents.SECTIONS`."""
    hint: str = ""
    """What follows ``text`` on a screen, but not on paper."""
