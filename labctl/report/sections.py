"""Which plots a result's report has, and the choices that go with them."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product

import numpy as np
import xarray as xr

from labctl.report import merit_plots, network_plots, pattern_plots, sky_plots
from labctl.report.channels import Channel, channels_along, main_channels
from labctl.report.choices import FREQUENCY, Choice, Section
from labctl.report.directions import chosen_cuts, fills_an_area, grid_of
from labctl.report.drawings import Chart, Drawing, is_blank
from labctl.report.quantities import MERITS
from labctl.report.sky_plots import Selection, View, sky_drawings, variable_layer

_MOST_CHANNELS = 16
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
        kinds = [self.main[:_MOST_CHANNELS], ports if len(self.main) <= _SIDE_BY_SIDE else []]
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
            f"{self.choices['mode'].label.lower()}s": (_MOST_CHANNELS, len(self.main)),
            "subsets": (_MOST["subset"], self.data.sizes.get("subset", 0)),
            "fixed beams": (_MOST["beam"], self.data.sizes.get("beam", 0)),
        }
        return [
            f"Plots show the first {most} of {n} {name}." for name, (most, n) in counts.items() if n > most
        ]


def report_sections(offer: Offer) -> Iterator[Section]:
    """Yield the sections that the result has data for. Those with choices of their own add them to ``offer``."""
    data = offer.data
    if "sweep_frequency" in data.dims and offer.main:
        yield _network(offer)
    if len(offer.hertz):
        yield _cuts(offer)
        if fills_an_area(grid_of(data)):
            yield _patterns(offer)
        if offer.has_beams:
            yield _beamformers(offer)
        if "weights" in data and len(offer.main) > 1:
            yield _weights(offer)
        if "pair_sensitivity" in data:
            yield _pairs(offer)
        if "beam_gain" in data:
            yield _fixed_beams(offer)
    yield _merits(offer)
    if "uncertainty_budget" in data:
        yield _budget(offer)
    if len(offer.hertz):
        yield from _coverage(data)


def _coverage(data: xr.Dataset) -> Iterator[Section]:
    dots = sky_plots.coverage(data)
    if [curve.label for curve in dots.curves] != ["measured"]:
        text = (
            "Not every direction was measured in full. Blanks in the plots are gaps in the data, not nulls."
        )
        yield Section("coverage", "Coverage", text, (), lambda: [dots], 2)


def _network(offer: Offer) -> Section:
    data, several = offer.data, len(offer.main) > 1

    def draw(mode: int) -> list[Drawing]:
        channels = offer.groups[offer.group_of[mode]]
        coupling = [network_plots.coupling(data, offer.channels[mode])] if several else []
        return [network_plots.reflection(data, channels), *coupling, network_plots.smith(data, channels)]

    title = "Reflection and coupling" if several else "Reflection"
    text = "Each on its own reference impedance." if several else ""
    return Section("network", title, text, ("mode",), draw, 2 + several)


def _cuts(offer: Offer) -> Section:
    def draw(row: int, mode: int, polarisation: int, cuts: int) -> list[Drawing]:
        at, channel = offer.at(row), offer.channels[mode]
        parts = pattern_plots.polarised(at, channel, offer.polarisations[polarisation])
        return [pattern_plots.polar_cut(at, channel, cut, parts) for cut in offer.cuts[cuts]]

    text = "Negative θ lies at φ + 180°."
    if "co-cross" in offer.polarisations:
        text += " Co-polar is the polarisation that holds the most of the main beam; the legend names it."
    keys = (FREQUENCY, "mode", "polarisation", "cuts")
    return Section("cuts", "Pattern cuts", text, keys, draw, max(len(offer.cuts[0]), 2))


def _patterns(offer: Offer) -> Section:
    def draw(row: int, group: int, view: int) -> list[Drawing]:
        at = offer.at(row)
        layers = [sky_plots.pattern_layer(at, channel) for channel in offer.groups[group]]
        return [*sky_drawings(at, layers, "surface"), *sky_drawings(at, layers, offer.views[view])]

    text = "Both polarisations together. In 3D, radius and colour both show the level in dB; drag to turn."
    columns = {1: 2, 3: 3, 5: 3, 6: 3}.get(len(offer.groups[0]), 4)
    return Section("patterns", "Patterns", text, (FREQUENCY, "group", "view"), draw, columns)


def _layers_section(
    offer: Offer,
    heading: tuple[str, str, str],
    panels: Sequence[Sequence[tuple[str, Selection]]],
    columns: int,
) -> Section:
    """``panels`` has a list of variables and places for each option of the section's own choice, if any."""

    def draw(row: int, view: int, option: int = 0) -> list[Drawing]:
        at = offer.at(row)
        layers = [variable_layer(at, name, selection) for name, selection in panels[option]]
        return sky_drawings(at, layers, offer.views[view], ring=True)

    own = (heading[0],) if heading[0] in offer.choices else ()
    return Section(*heading, (FREQUENCY, "view", *own), draw, columns)


def _beamformers(offer: Offer) -> Section:
    data = offer.data
    names = [name for name in ("gain", "noise_temperature", "sensitivity", "ixr") if name in data]
    # The beamformer that a receiver would use comes first.
    formers = offer.selections("beamformer")[::-1]
    offer.choices["beams"] = Choice("Beamformer", [sky_plots.described(data, former) for former in formers])
    panels = [
        [
            (name, former | subset)
            for subset in [{}, *offer.selections("subset")]
            for name in names
            if not subset or f"subset_{name}" in data
        ]
        for former in formers
    ]
    text = "Gain is over accepted power, so it leaves out mismatch."
    text += " The dashed line marks the scan angle." if fills_an_area(grid_of(data)) else ""
    if len(offer.main) == 1:
        return _layers_section(offer, ("gain", "Gain and sensitivity", text), panels, max(len(names), 2))
    text = f"Each direction has the beam formed for it. {text}"
    text += " IXR is that of the maximum-SNR pair." if "ixr" in names else ""
    text += " The subsets of modes follow, on the same scales." if "subset" in data.dims else ""
    return _layers_section(offer, ("beams", "Beamformers", text), panels, max(len(names), 2))


def _pairs(offer: Offer) -> Section:
    panels: list[tuple[str, Selection]] = [
        *(("pair_sensitivity", selection) for selection in offer.selections("pair", "output")),
        *(("xpd", selection) for selection in offer.selections("polarisation")),
        *(("xpi", selection) for selection in offer.selections("output")),
        ("ixr", {}),
        ("correction_cost", {}),
    ]
    text = (
        "XPD, XPI and IXR are those of the maximum-SNR pair. The OPMN pair (optimal polarisation, minimum noise) "
        "has no cross-polarisation, and pays for that in sensitivity."
    )
    return _layers_section(
        offer, ("pairs", "Beam pairs", text), [[p for p in panels if p[0] in offer.data]], 4
    )


def _fixed_beams(offer: Offer) -> Section:
    names = [name for name in ("beam_gain", "beam_sensitivity") if name in offer.data]
    panels = [(name, beam) for beam in offer.selections("beam") for name in names]
    heading = ("fixed", "Fixed beams", "Each keeps one set of weights for all directions.")
    return _layers_section(offer, heading, [panels], min(max(len(panels), 2), 4))


def _weights(offer: Offer) -> Section:
    data = offer.data
    beams = [
        *offer.selections("beamformer")[::-1],
        *(offer.selections("beamformer", "subset") if "subset_weights" in data else ()),
        *(offer.selections("pair", "output") if "pair_weights" in data else ()),
    ]
    offer.choices["weights"] = Choice("Beam", [sky_plots.described(data, beam) for beam in beams])

    def draw(row: int, view: int, beam: int) -> list[Drawing]:
        at = offer.at(row)
        pairs = list(sky_plots.weight_layers(at, beams[beam]).values())[:_MOST_CHANNELS]
        layers = [*(share for share, _ in pairs), *(phase for _, phase in pairs[1:])]
        return sky_drawings(at, layers, offer.views[view])

    text = (
        "The output is wᴴ·signal. A mode's share is |w|² over the sum for all modes. "
        "Phase is blank where either mode has under 0.1 %."
    )
    return Section(
        "weights", "Weights", text, (FREQUENCY, "view", "weights"), draw, 3 + (len(offer.main) > 2)
    )


def merit_charts(data: xr.Dataset, names: Sequence[str], channels: Sequence[Channel]) -> list[Chart]:
    """Return those of the figures that have data at more than one frequency."""
    charts = [merit_plots.merit(data, name, channels) for name in names]
    return [chart for chart in charts if chart and not is_blank(chart) and len(chart.curves[0].x) > 1]


def _merits(offer: Offer) -> Section:
    def draw(group: int) -> list[Chart]:
        channels = offer.groups[group] if offer.groups else []
        of_modes = not channels or channels[0] in offer.main
        return merit_charts(offer.data, [n for n in MERITS if of_modes or "mode" not in n], channels)

    return Section("merits", "Figures of merit", "", ("group",), draw)


def _budget(offer: Offer) -> Section:
    def draw(mode: int) -> list[Chart]:
        channel = offer.channels[mode]
        return [merit_plots.budget(offer.data, channel if channel in offer.main else offer.main[0])]

    text = "One standard deviation. Bands and ± elsewhere in this report are two."
    return Section("uncertainty", "Uncertainty", text, ("mode",), draw, 2)
