"""Which plots and tables a result's report has, as a page or as a PDF."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial

import xarray as xr

from labctl.figure_model import Owner, Shown
from labctl.figures import FIGURES, figures_of, figures_shown
from labctl.needs import Need
from labctl.report import frequency_tables, uncertainty_tables
from labctl.report.channels import Channel, any_rotates
from labctl.report.directions import fills_an_area, only_direction, widest_grid
from labctl.report.elevation import elevation_section
from labctl.report.phase_centre import VARIATION, phase_centre_section
from labctl.report.plots import cuts, delay, merit, network, pattern, sky, states
from labctl.report.plots.sky import Selection, sky_drawings, variable_layer
from labctl.report.plots.states import States
from labctl.report.quantities import MERITS, spread_rows
from labctl.report.selectors import FREQUENCY, MAX_CHANNELS, Choice, PageSelectors, Section
from labctl.report.spec import Chart, Drawing, is_blank
from labctl.report.tables import ReportTable

_MAX_MAP_FREQUENCIES = 91


def report_sections(selectors: PageSelectors, beam_states: States) -> Iterator[Section]:
    """Yield the chosen sections that the result has data for. They add their own choices to ``selectors``."""
    data, main = selectors.data, selectors.main
    has_patterns, is_swept = bool(len(selectors.hertz)), "sweep_frequency" in data.dims and bool(main)
    has_cuts = has_patterns and not only_direction(data)
    alike = states.comparable_states(data, beam_states, main[0]) if has_patterns else {}
    rotates = has_cuts and "co-cross" in selectors.polarisations and any_rotates(data, main)
    by_state = is_swept and len(beam_states) > 1 and bool(states.state_reflections(beam_states, main[0]))
    offered: list[tuple[str, bool, Callable[[PageSelectors], Section | None]]] = [
        ("states", len(alike) > 1, partial(_state_section, alike=alike, count=len(beam_states))),
        ("cuts", has_cuts, _cut_section),
        ("patterns", has_cuts and selectors.has_surface, _pattern_section),
        ("axial-ratio", rotates, _axial_ratio_section),
        ("elevation", has_cuts and "elevation" in data.dims, elevation_section),
        ("gain", True, _gains),
        ("reflection", is_swept, _network_section),
        ("states", by_state, partial(_state_reflections, beam_states=beam_states)),
        ("angle-frequency", has_cuts and len(selectors.hertz) > 1, _frequency_maps),
        ("beamformers", has_cuts and selectors.has_beams, _beamformers),
        ("weights", has_cuts and "weights" in data and len(main) > 1, _weights),
        ("beam-pairs", has_cuts and "pair_sensitivity" in data, _pair_section),
        ("fixed-beams", has_cuts and "beam_gain" in data, _fixed_beams),
        ("figures", True, _merits),
        ("delay", "delay_response" in data, _delay_section),
        ("phase-centre", has_patterns, phase_centre_section),
        ("uncertainty", "uncertainty_budget" in data, _budget),
        ("leakage", "isolation_floor" in data, _leakage),
        ("coverage", has_cuts, _coverage_section),
    ]
    for topic, has_data, make in offered:
        if has_data and topic in selectors.contents and (section := make(selectors)):
            yield replace(section, topic=topic)


def _delay_section(selectors: PageSelectors) -> Section:
    return Section("gate", delay.TITLE, delay.TEXT, (), lambda: delay.delay_charts(selectors.data), 2)


def _coverage_section(selectors: PageSelectors) -> Section | None:
    dots = sky.coverage(selectors.data)
    if [curve.label for curve in dots.curves] == ["measured"]:
        return None
    text = "Not every direction was measured in full. Blanks in the plots are gaps in the data, not nulls."
    return Section("coverage", "Coverage", text, (), lambda: [dots], 2)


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
    every = [cut for group in selectors.cuts for cut in group]

    @lru_cache(maxsize=1)
    def charts(row: int, mode: int, polarisation: int) -> dict[str, Chart]:
        at, channel = selectors.at(row), selectors.channels[mode]
        parts = pattern.polarised(at, channel, selectors.polarisations[polarisation])
        found, guides = cuts.level_cuts(at, channel, every, parts), cuts.side_lobe_guides(at, channel)
        return {cut.name: replace(chart, guides=guides) for cut, chart in zip(every, found, strict=True)}

    def draw(row: int, mode: int, polarisation: int, group: int) -> list[Drawing]:
        return [charts(row, mode, polarisation)[cut.name] for cut in selectors.cuts[group]]

    text = "Negative θ lies at φ + 180°."
    if "co-cross" in selectors.polarisations:
        text += " The legend names the co-polar basis. Where that has no direction, the curves are blank."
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

    text = "Both polarisations together. In 3D, radius and colour show the level in dB."
    columns = {1: 2, 3: 3, 5: 3, 6: 3}.get(len(selectors.groups[0]), 4)
    return Section(
        "patterns", "Patterns", text, (FREQUENCY, "group", "view"), draw, columns, hint="Drag to turn it."
    )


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
        charts[1:1] = filter(None, (make(selectors.data, channels) for make in more))
        return [*charts, *merit.stated_efficiencies(selectors.data)]

    def tabulate(mode: int | None = None) -> list[ReportTable]:
        own = [] if mode is None else of_modes[mode]
        return [*own, *frequency_tables.boresight_table(selectors.data)]

    keys = ("mode",) if len(selectors.hertz) > 1 else ()
    title = "Gain" if "antenna_gain" in selectors.data or "peak_gain_se" in selectors.data else "Level"
    title += " and efficiency" if "efficiency_se" in selectors.data else ""
    if {"stated_efficiency", "stated_radiation_efficiency"} & set(
        selectors.data
    ) and "efficiency" not in title:
        title = f"{title} and efficiency" if len(selectors.hertz) or title == "Gain" else "Efficiency"
    return Section("gains", title, "", ("group",), draw, 2, (), keys, tabulate)


def _merits(selectors: PageSelectors) -> Section:
    names = [name for name in figures_shown(Shown.PLOT) if name in MERITS and name != VARIATION]
    if "beamformers" not in selectors.contents:
        names = [name for name in names if name not in figures_of(Owner.BEAM, Owner.BEAMFORMER)]
    if not any_rotates(selectors.data, selectors.main):
        # The axial ratio of a linear antenna shows only the noise of the range.
        names.remove("axial_ratio")

    def draw(group: int) -> list[Chart]:
        channels = selectors.groups[group] if selectors.groups else []
        of_modes = not channels or channels[0] in selectors.main
        left_out = () if of_modes else figures_of(Owner.AMPLIFIER)
        return merit_charts(selectors.data, [name for name in names if name not in left_out], channels)

    text = "Where a figure is below the noise, its bound is drawn instead, as “at most” or “at least”."
    tables = frequency_tables.correlation_table(selectors.data, selectors.main)
    tables += frequency_tables.group_delay_table(selectors.data, selectors.main[:MAX_CHANNELS])
    text *= len(selectors.hertz) > 1
    if "group_delay_se" in selectors.data:
        text += f" Group delay is taken {FIGURES['group_delay'].note}."
    return Section("merits", "Figures of merit", text, ("group",), draw, tabulate=lambda: tables)


def _leakage(selectors: PageSelectors) -> Section:
    def draw() -> list[Chart]:
        return list(filter(None, [merit.merit(selectors.data, "isolation_floor", selectors.main)]))

    text = "The range itself mixes the patterns at this level, so a higher isolation between them is not credible."
    return Section("leakage", "Leakage between patterns", text, (), draw, 2)


def _budget(selectors: PageSelectors) -> Section:
    def draw(mode: int) -> list[Chart]:
        channel = selectors.channels[mode]
        return [merit.budget(selectors.data, channel if channel in selectors.main else selectors.main[0])]

    def tabulate(row: int) -> list[ReportTable]:
        return uncertainty_tables.budget_tables(selectors.at(row), selectors.main)

    text = "The error of the field is one standard deviation. Each ± and each band in this report is two."
    return Section("uncertainty", "Uncertainty", text, ("mode",), draw, 2, (), (FREQUENCY,), tabulate)
