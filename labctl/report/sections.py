"""Which plots and tables a result's report has, as a page or as a PDF."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import xarray as xr

from labctl.figure_model import Owner, Shown
from labctl.figures import FIGURES, figures_of, figures_shown
from labctl.needs import Need
from labctl.report import frequency_tables, uncertainty_tables
from labctl.report.channels import Channel, any_rotates
from labctl.report.directions import fills_an_area, only_direction, widest_grid
from labctl.report.plots import cuts, merit, network, pattern, sky, states
from labctl.report.plots.sky import Selection, sky_drawings, variable_layer
from labctl.report.plots.states import States
from labctl.report.quantities import MERITS, spread_rows
from labctl.report.selectors import FREQUENCY, MAX_CHANNELS, Choice, PageSelectors, Section
from labctl.report.spec import Chart, Drawing, is_blank
from labctl.report.tables import ReportTable

_MAX_MAP_FREQUENCIES = 91


def report_sections(selectors: PageSelectors, beam_states: States) -> Iterator[Section]:
    """Yield the sections that the result has data for. Those with choices of their own add them to ``selectors``."""
    data = selectors.data
    if "sweep_frequency" in data.dims and selectors.main:
        yield _network_section(selectors)
        if len(beam_states) > 1 and states.state_reflections(beam_states, selectors.main[0]):
            yield _state_reflections(selectors, beam_states)
    yield _gains(selectors)
    if len(selectors.hertz):
        yield from _direction_sections(selectors, beam_states)
    yield _merits(selectors)
    if "uncertainty_budget" in data:
        yield _budget(selectors)
    if len(selectors.hertz) and not only_direction(data):
        yield from _coverage_section(data)


def _direction_sections(selectors: PageSelectors, beam_states: States) -> Iterator[Section]:
    data = selectors.data
    if len(alike := states.comparable_states(data, beam_states, selectors.main[0])) > 1:
        yield _state_section(selectors, alike, len(beam_states))
    if only_direction(data):
        return
    yield _cut_section(selectors)
    if "co-cross" in selectors.polarisations and any_rotates(data, selectors.main):
        yield _axial_ratio_section(selectors)
    if len(selectors.hertz) > 1:
        yield _frequency_maps(selectors)
    if fills_an_area(widest_grid(data)):
        yield _pattern_section(selectors)
    if selectors.has_beams:
        yield _beamformers(selectors)
    if "weights" in data and len(selectors.main) > 1:
        yield _weights(selectors)
    if "pair_sensitivity" in data:
        yield _pair_section(selectors)
    if "beam_gain" in data:
        yield _fixed_beams(selectors)


def _coverage_section(data: xr.Dataset) -> Iterator[Section]:
    dots = sky.coverage(data)
    if [curve.label for curve in dots.curves] != ["measured"]:
        text = (
            "Not every direction was measured in full. Blanks in the plots are gaps in the data, not nulls."
        )
        yield Section("coverage", "Coverage", text, (), lambda: [dots], 2)


def _network_section(selectors: PageSelectors) -> Section:
    data, several = selectors.data, len(selectors.main) > 1
    has_phase = selectors.support.has(Need.S_PHASE)

    def draw(mode: int) -> list[Drawing]:
        channels = selectors.groups[selectors.group_of[mode]]
        coupling = [network.coupling(data, selectors.channels[mode])] if several else []
        smith = [network.smith(data, channels)] if has_phase else []
        reflection = network.reflection(data, channels)
        return [reflection, network.as_vswr(reflection), *smith, *coupling]

    title = "Reflection and coupling" if several else "Reflection"
    text = "Each on its own reference impedance." if several else ""
    text += "" if has_phase else " The data has no phase, so there is no Smith chart."
    return Section("network", title, text.strip(), ("mode",), draw, 2 + (several != has_phase))


def _cut_section(selectors: PageSelectors) -> Section:
    @lru_cache(maxsize=1)
    def parts(row: int, mode: int, polarisation: int) -> list[pattern.Part]:
        return pattern.polarised(
            selectors.at(row), selectors.channels[mode], selectors.polarisations[polarisation]
        )

    def draw(row: int, mode: int, polarisation: int, group: int) -> list[Drawing]:
        at, channel = selectors.at(row), selectors.channels[mode]
        charts = [
            cuts.level_cut(at, channel, cut, parts(row, mode, polarisation)) for cut in selectors.cuts[group]
        ]
        return [cuts.with_side_lobe_guide(chart, at, channel) for chart in charts]

    text = "Negative θ lies at φ + 180°."
    if "co-cross" in selectors.polarisations:
        text += " Co-polar is the circular hand or the linear polarisation at the peak; the legend names it."
    keys = (FREQUENCY, "mode", "polarisation", "cuts")
    return Section(
        "cuts", "Pattern cuts", text, keys, draw, max(len(selectors.cuts[0]), 2), selectors.cut_controls()
    )


def _axial_ratio_section(selectors: PageSelectors) -> Section:
    every = [cut for group in selectors.cuts for cut in group]
    kinds = [alike for is_cone in (False, True) if (alike := [c for c in every if c.is_cone == is_cone])]

    def draw(row: int, mode: int) -> list[Drawing]:
        return [cuts.axial_ratio_cuts(selectors.at(row), selectors.channels[mode], alike) for alike in kinds]

    text = "0 dB is circular polarisation, and the top of the plot is linear. Gaps are below the noise."
    return Section("ellipse", "Axial ratio", text, (FREQUENCY, "mode"), draw, 2)


def _frequency_maps(selectors: PageSelectors) -> Section:
    rows = spread_rows(len(selectors.hertz), _MAX_MAP_FREQUENCIES)

    def draw(mode: int) -> Sequence[Drawing]:
        return cuts.frequency_maps(selectors.data, selectors.channels[mode], selectors.cuts[0], rows)

    text = "Both polarisations together. Each stripe is one measured frequency."
    text += (
        f" {len(rows)} of the {len(selectors.hertz)} are shown." if len(rows) < len(selectors.hertz) else ""
    )
    return Section(
        "spectrum", "Angle against frequency", text, ("mode",), draw, max(len(selectors.cuts[0]), 2)
    )


def _state_section(selectors: PageSelectors, alike: States, count: int) -> Section:
    def draw(row: int, mode: int) -> list[Drawing]:
        at = selectors.at(row)
        found = states.StatePatterns.of(at, alike, selectors.channels[mode])
        drawings: list[Drawing] = [found.along(cut) for cut in selectors.cuts[0]]
        if fills_an_area(widest_grid(at)):
            layer = sky.Layer(f"Envelope of {found.title}", "", found.quantity, found.envelope)
            drawings += sky_drawings(at, [layer], selectors.views[0])
        return drawings

    def tabulate(row: int, mode: int) -> list[ReportTable]:
        return frequency_tables.state_table(alike, selectors.channels[mode], float(selectors.hertz[row]))

    text = "Both polarisations together. The envelope is the highest level of any state in each direction."
    if len(alike) > states.MAX_STATES:
        text += f" {states.MAX_STATES} of the {len(alike)} states have a curve of their own."
    if len(alike) < count:
        text += f" {count - len(alike)} of the {count} have other directions, and are left out."
    text += " All other sections are about the one state that the title names."
    keys = (FREQUENCY, "mode")
    return Section(
        "states", "Beam states", text, keys, draw, 2, selectors.cut_controls(phase=False), keys, tabulate
    )


def _state_reflections(selectors: PageSelectors, beam_states: States) -> Section:
    def draw(mode: int) -> Sequence[Chart]:
        return states.state_reflections(beam_states, selectors.channels[mode])

    return Section("state-reflections", "Reflection by state", "", ("mode",), draw, 2)


def _pattern_section(selectors: PageSelectors) -> Section:
    def draw(row: int, group: int, view: int) -> list[Drawing]:
        at = selectors.at(row)
        layers = [sky.pattern_layer(at, channel) for channel in selectors.groups[group]]
        return [*sky_drawings(at, layers, "surface"), *sky_drawings(at, layers, selectors.views[view])]

    text = "Both polarisations together. In 3D, radius and colour show the level in dB. Drag to turn it on screen."
    columns = {1: 2, 3: 3, 5: 3, 6: 3}.get(len(selectors.groups[0]), 4)
    return Section("patterns", "Patterns", text, (FREQUENCY, "group", "view"), draw, columns)


def _layers_section(
    selectors: PageSelectors,
    heading: tuple[str, str, str],
    panels: Sequence[Sequence[tuple[str, Selection]]],
    columns: int,
) -> Section:
    """``panels`` has a list of variables and indices for each option of the section's own choice, if any."""

    def draw(row: int, view: int, option: int = 0) -> list[Drawing]:
        at = selectors.at(row)
        layers = [variable_layer(at, name, selection) for name, selection in panels[option]]
        return sky_drawings(at, layers, selectors.views[view], ring=True)

    own = (heading[0],) if heading[0] in selectors.choices else ()
    return Section(*heading, (FREQUENCY, "view", *own), draw, columns)


def _beamformers(selectors: PageSelectors) -> Section:
    data = selectors.data
    names = [name for name in ("gain", "noise_temperature", "sensitivity", "ixr") if name in data]
    # The beamformer that a receiver would use comes first.
    formers = selectors.selections("beamformer")[::-1]
    selectors.choices["beams"] = Choice("Beamformer", [sky.described(data, former) for former in formers])
    panels = [
        [
            (name, former | subset)
            for subset in [{}, *selectors.selections("subset")]
            for name in names
            if not subset or f"subset_{name}" in data
        ]
        for former in formers
    ]
    text = "Gain is over accepted power, so it leaves out mismatch."
    text += " The dashed line marks the scan angle." if fills_an_area(widest_grid(data)) else ""
    if len(selectors.main) == 1:
        return _layers_section(selectors, ("gain", "Gain and sensitivity", text), panels, max(len(names), 2))
    text = f"Each direction has the beam formed for it. {text}"
    text += " IXR is that of the maximum-SNR pair." if "ixr" in names else ""
    text += " The subsets of modes follow, on the same scales." if "subset" in data.dims else ""
    return _layers_section(selectors, ("beams", "Beamformers", text), panels, max(len(names), 2))


def _pair_section(selectors: PageSelectors) -> Section:
    panels: list[tuple[str, Selection]] = [
        *(("pair_sensitivity", selection) for selection in selectors.selections("pair", "output")),
        *(("xpd", selection) for selection in selectors.selections("polarisation")),
        *(("xpi", selection) for selection in selectors.selections("output")),
        ("ixr", {}),
        ("correction_cost", {}),
    ]
    text = (
        "XPD, XPI and IXR are those of the maximum-SNR pair. The OPMN pair (optimal polarisation, minimum noise) "
        "has no cross-polarisation, and pays for that in sensitivity."
    )
    return _layers_section(
        selectors, ("pairs", "Beam pairs", text), [[p for p in panels if p[0] in selectors.data]], 4
    )


def _fixed_beams(selectors: PageSelectors) -> Section:
    names = [name for name in ("beam_gain", "beam_sensitivity") if name in selectors.data]
    panels = [(name, beam) for beam in selectors.selections("beam") for name in names]
    heading = ("fixed", "Fixed beams", "Each keeps one set of weights for all directions.")
    return _layers_section(selectors, heading, [panels], min(max(len(panels), 2), 4))


def _weights(selectors: PageSelectors) -> Section:
    data = selectors.data
    beams = [
        *selectors.selections("beamformer")[::-1],
        *(selectors.selections("beamformer", "subset") if "subset_weights" in data else ()),
        *(selectors.selections("pair", "output") if "pair_weights" in data else ()),
    ]
    selectors.choices["weights"] = Choice("Beam", [sky.described(data, beam) for beam in beams])

    def draw(row: int, view: int, beam: int) -> list[Drawing]:
        at = selectors.at(row)
        pairs = list(sky.weight_layers(at, beams[beam]).values())[:MAX_CHANNELS]
        layers = [*(share for share, _ in pairs), *(phase for _, phase in pairs[1:])]
        return sky_drawings(at, layers, selectors.views[view])

    text = (
        "The output is wᴴ·signal. A mode's share is |w|² over the sum for all modes. "
        "Phase is blank where either mode has under 0.1 %."
    )
    return Section(
        "weights", "Weights", text, (FREQUENCY, "view", "weights"), draw, 3 + (len(selectors.main) > 2)
    )


def merit_charts(data: xr.Dataset, names: Sequence[str], channels: Sequence[Channel]) -> list[Chart]:
    """Return those of the figures that have data at more than one frequency."""
    charts = [merit.merit(data, name, channels) for name in names]
    return [chart for chart in charts if chart and not is_blank(chart) and len(chart.curves[0].x) > 1]


def _gains(selectors: PageSelectors) -> Section:
    of_modes = (
        frequency_tables.gain_tables(selectors.data, selectors.channels) if len(selectors.hertz) > 1 else []
    )

    def draw(group: int) -> list[Chart]:
        channels = selectors.groups[group] if selectors.groups else []
        charts = merit_charts(selectors.data, list(figures_shown(Shown.GAIN_PLOT)), channels)
        more = (merit.relative_level, merit.both_hands) if len(selectors.hertz) > 1 else ()
        return [*charts[:1], *filter(None, (make(selectors.data, channels) for make in more)), *charts[1:]]

    def tabulate(mode: int | None = None) -> list[ReportTable]:
        own = [] if mode is None else of_modes[mode]
        return [*own, *frequency_tables.boresight_table(selectors.data)]

    keys = ("mode",) if len(selectors.hertz) > 1 else ()
    title = "Gain" if "antenna_gain" in selectors.data or "peak_gain_se" in selectors.data else "Level"
    title += " and efficiency" if "efficiency_se" in selectors.data else ""
    return Section("gains", title, "", ("group",), draw, 2, (), keys, tabulate)


def _merits(selectors: PageSelectors) -> Section:
    names = [name for name in MERITS if name not in FIGURES or Shown.PLOT in FIGURES[name].shown]
    if not any_rotates(selectors.data, selectors.main):
        # The axial ratio of a linear antenna shows only the noise of the range.
        names.remove("axial_ratio")

    def draw(group: int) -> list[Chart]:
        channels = selectors.groups[group] if selectors.groups else []
        of_modes = not channels or channels[0] in selectors.main
        left_out = () if of_modes else figures_of(Owner.AMPLIFIER)
        return merit_charts(selectors.data, [name for name in names if name not in left_out], channels)

    text = "Where a figure is below the noise, its bound is drawn instead, as “at most” or “at least”."
    return Section("merits", "Figures of merit", text, ("group",), draw)


def _budget(selectors: PageSelectors) -> Section:
    def draw(mode: int) -> list[Chart]:
        channel = selectors.channels[mode]
        return [merit.budget(selectors.data, channel if channel in selectors.main else selectors.main[0])]

    def tabulate(row: int) -> list[ReportTable]:
        return uncertainty_tables.budget_tables(selectors.at(row), selectors.main)

    text = "The error of the field is one standard deviation. Each ± and each band in this report is two."
    return Section("uncertainty", "Uncertainty", text, ("mode",), draw, 2, (), (FREQUENCY,), tabulate)
