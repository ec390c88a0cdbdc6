"""Which plots a result's report has."""

from collections.abc import Iterator, Sequence

import xarray as xr

from labctl.report.channels import Channel
from labctl.report.directions import fills_an_area, grid_of
from labctl.report.html.selectors import FREQUENCY, MAX_CHANNELS, Choice, PageSelectors, Section
from labctl.report.plots import merit, network, pattern, sky
from labctl.report.plots.sky import Selection, sky_drawings, variable_layer
from labctl.report.quantities import MERITS
from labctl.report.spec import Chart, Drawing, is_blank


def report_sections(offer: PageSelectors) -> Iterator[Section]:
    """Yield the sections that the result has data for. Those with choices of their own add them to ``offer``."""
    data = offer.data
    if "sweep_frequency" in data.dims and offer.main:
        yield _network_section(offer)
    if len(offer.hertz):
        yield _cut_section(offer)
        if fills_an_area(grid_of(data)):
            yield _pattern_section(offer)
        if offer.has_beams:
            yield _beamformers(offer)
        if "weights" in data and len(offer.main) > 1:
            yield _weights(offer)
        if "pair_sensitivity" in data:
            yield _pair_section(offer)
        if "beam_gain" in data:
            yield _fixed_beams(offer)
    yield _merits(offer)
    if "uncertainty_budget" in data:
        yield _budget(offer)
    if len(offer.hertz):
        yield from _coverage_section(data)


def _coverage_section(data: xr.Dataset) -> Iterator[Section]:
    dots = sky.coverage(data)
    if [curve.label for curve in dots.curves] != ["measured"]:
        text = (
            "Not every direction was measured in full. Blanks in the plots are gaps in the data, not nulls."
        )
        yield Section("coverage", "Coverage", text, (), lambda: [dots], 2)


def _network_section(offer: PageSelectors) -> Section:
    data, several = offer.data, len(offer.main) > 1
    has_phase = network.has_phase(data, offer.main[0])

    def draw(mode: int) -> list[Drawing]:
        channels = offer.groups[offer.group_of[mode]]
        coupling = [network.coupling(data, offer.channels[mode])] if several else []
        smith = [network.smith(data, channels)] if has_phase else []
        return [network.reflection(data, channels), *coupling, *smith]

    title = "Reflection and coupling" if several else "Reflection"
    text = "Each on its own reference impedance." if several else ""
    text += "" if has_phase else " The data has no phase, so there is no Smith chart."
    return Section("network", title, text.strip(), ("mode",), draw, 2 + (several and has_phase))


def _cut_section(offer: PageSelectors) -> Section:
    def draw(row: int, mode: int, polarisation: int, cuts: int) -> list[Drawing]:
        at, channel = offer.at(row), offer.channels[mode]
        parts = pattern.polarised(at, channel, offer.polarisations[polarisation])
        return [pattern.polar_cut(at, channel, cut, parts) for cut in offer.cuts[cuts]]

    text = "Negative θ lies at φ + 180°."
    if "co-cross" in offer.polarisations:
        text += " Co-polar is the circular hand or the linear polarisation at the peak; the legend names it."
    keys = (FREQUENCY, "mode", "polarisation", "cuts")
    return Section("cuts", "Pattern cuts", text, keys, draw, max(len(offer.cuts[0]), 2))


def _pattern_section(offer: PageSelectors) -> Section:
    def draw(row: int, group: int, view: int) -> list[Drawing]:
        at = offer.at(row)
        layers = [sky.pattern_layer(at, channel) for channel in offer.groups[group]]
        return [*sky_drawings(at, layers, "surface"), *sky_drawings(at, layers, offer.views[view])]

    text = "Both polarisations together. In 3D, radius and colour both show the level in dB; drag to turn."
    columns = {1: 2, 3: 3, 5: 3, 6: 3}.get(len(offer.groups[0]), 4)
    return Section("patterns", "Patterns", text, (FREQUENCY, "group", "view"), draw, columns)


def _layers_section(
    offer: PageSelectors,
    heading: tuple[str, str, str],
    panels: Sequence[Sequence[tuple[str, Selection]]],
    columns: int,
) -> Section:
    """``panels`` has a list of variables and indices for each option of the section's own choice, if any."""

    def draw(row: int, view: int, option: int = 0) -> list[Drawing]:
        at = offer.at(row)
        layers = [variable_layer(at, name, selection) for name, selection in panels[option]]
        return sky_drawings(at, layers, offer.views[view], ring=True)

    own = (heading[0],) if heading[0] in offer.choices else ()
    return Section(*heading, (FREQUENCY, "view", *own), draw, columns)


def _beamformers(offer: PageSelectors) -> Section:
    data = offer.data
    names = [name for name in ("gain", "noise_temperature", "sensitivity", "ixr") if name in data]
    # The beamformer that a receiver would use comes first.
    formers = offer.selections("beamformer")[::-1]
    offer.choices["beams"] = Choice("Beamformer", [sky.described(data, former) for former in formers])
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


def _pair_section(offer: PageSelectors) -> Section:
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


def _fixed_beams(offer: PageSelectors) -> Section:
    names = [name for name in ("beam_gain", "beam_sensitivity") if name in offer.data]
    panels = [(name, beam) for beam in offer.selections("beam") for name in names]
    heading = ("fixed", "Fixed beams", "Each keeps one set of weights for all directions.")
    return _layers_section(offer, heading, [panels], min(max(len(panels), 2), 4))


def _weights(offer: PageSelectors) -> Section:
    data = offer.data
    beams = [
        *offer.selections("beamformer")[::-1],
        *(offer.selections("beamformer", "subset") if "subset_weights" in data else ()),
        *(offer.selections("pair", "output") if "pair_weights" in data else ()),
    ]
    offer.choices["weights"] = Choice("Beam", [sky.described(data, beam) for beam in beams])

    def draw(row: int, view: int, beam: int) -> list[Drawing]:
        at = offer.at(row)
        pairs = list(sky.weight_layers(at, beams[beam]).values())[:MAX_CHANNELS]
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
    charts = [merit.merit(data, name, channels) for name in names]
    return [chart for chart in charts if chart and not is_blank(chart) and len(chart.curves[0].x) > 1]


def _merits(offer: PageSelectors) -> Section:
    def draw(group: int) -> list[Chart]:
        channels = offer.groups[group] if offer.groups else []
        of_modes = not channels or channels[0] in offer.main
        return merit_charts(offer.data, [n for n in MERITS if of_modes or "mode" not in n], channels)

    return Section("merits", "Figures of merit", "", ("group",), draw)


def _budget(offer: PageSelectors) -> Section:
    def draw(mode: int) -> list[Chart]:
        channel = offer.channels[mode]
        return [merit.budget(offer.data, channel if channel in offer.main else offer.main[0])]

    text = "One standard deviation. Bands and ± elsewhere in this report are two."
    return Section("uncertainty", "Uncertainty", text, ("mode",), draw, 2)
