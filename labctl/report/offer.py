"""The modes, frequencies, cuts and views that a page lets its reader choose among."""

from functools import lru_cache
from itertools import product

import numpy as np
import xarray as xr

from labctl.report import pattern_plots, sky_plots
from labctl.report.channels import channels_along, main_channels
from labctl.report.choices import Choice
from labctl.report.directions import chosen_cuts, grid_of
from labctl.report.sky_plots import View

MOST_CHANNELS = 16
_SIDE_BY_SIDE = 8
_MOST = {"subset": 4, "beam": 8}
_VIEWS: dict[View, str] = {"disc": "upper hemisphere", "rectangle": "all directions"}


class Offer:
    """The choices that a data set allows, as far as they fit on a page."""

    def __init__(self, data: xr.Dataset) -> None:
        self.data = data
        self.hertz = data["frequency"].values if "frequency" in data.dims else np.empty(0)
        self.at = lru_cache(maxsize=1)(lambda row: data.isel(frequency=row).compute())
        self.main = main_channels(data)
        ports = [port for port in channels_along(data, "port") if port not in self.main]
        kinds = [self.main[:MOST_CHANNELS], ports if len(self.main) <= _SIDE_BY_SIDE else []]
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
        """The frequency nearest the middle that has any data."""
        rows = sorted(range(len(self.hertz)), key=lambda row: abs(row - (len(self.hertz) - 1) / 2))
        name = self.main[0].variable("field") if rows else ""
        return next((row for row in rows if self.data[name].isel(frequency=row).notnull().any()), 0)

    def _offer_directions(self) -> None:
        at, grid = self.at(self.first), grid_of(self.data)
        self.cuts = chosen_cuts(grid)
        combines = any(pattern_plots.can_combine(at, channel) for channel in self.channels)
        self.polarisations = list(pattern_plots.POLARISATIONS) if combines else ["theta-phi"]
        self.views: list[View] = ["rectangle"]
        if sky_plots.has_disc(grid):
            power = np.nansum(np.abs(at[self.main[0].variable("field")].values) ** 2, axis=(0, 2, 3))
            self.views.insert(int(grid.theta[np.argmax(power)] > 90), "disc")
        self.choices |= {
            "cuts": Choice("Cuts", [", ".join(cut.name for cut in group) for group in self.cuts]),
            "polarisation": Choice(
                "Polarisation", [pattern_plots.POLARISATIONS[p] for p in self.polarisations]
            ),
            "view": Choice("Maps", [_VIEWS[view] for view in self.views]),
        }

    def selections(self, *dims: str) -> list[dict[str, int]]:
        """Return each combination of places along these dimensions; none if one of them is absent."""
        sizes = [min(self.data.sizes.get(dim, 0), _MOST.get(dim, 99)) for dim in dims]
        return [dict(zip(dims, places, strict=True)) for places in product(*map(range, sizes))]

    def shortfalls(self) -> list[str]:
        counts = {
            f"{self.choices['mode'].label.lower()}s": (MOST_CHANNELS, len(self.main)),
            "subsets": (_MOST["subset"], self.data.sizes.get("subset", 0)),
            "fixed beams": (_MOST["beam"], self.data.sizes.get("beam", 0)),
        }
        return [
            f"Plots show the first {most} of {n} {name}." for name, (most, n) in counts.items() if n > most
        ]
