"""The tables and cards of the patterns and the beams at a chosen frequency."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from labctl.arrays import FloatArray
from labctl.dataset import recipe_of
from labctl.figure_bounds import known_interval
from labctl.figure_model import Shown
from labctl.figures import FIGURES
from labctl.report.channels import Channel, any_rotates
from labctl.report.directions import grid_of, layout_at
from labctl.report.plots.sky import Selection, described
from labctl.report.quantities import (
    MAPS,
    MERITS,
    MISSING,
    stated,
)
from labctl.report.tables import (
    Card,
    ReportTable,
    band_card,
    direction_text,
    figure_cells,
    figure_text,
    gain_cell,
    merit_text,
    min_isolation,
    pattern_cells,
    polarisation_row,
)
from labctl.units import format_frequency

_MAX_CARDS = 4
# Below this, an antenna has no front, and its front-to-back ratio is no headline.
_MIN_FRONT_TO_BACK = 2.0


def _pattern_row(at: xr.Dataset, channel: Channel) -> dict[str, str]:
    return {channel.dimension.title(): channel.name} | pattern_cells(at, channel)


def _mounted_row(at: xr.Dataset, channel: Channel) -> dict[str, str]:
    return {channel.dimension.title(): channel.name} | figure_cells(at, channel, Shown.MOUNTING_TABLE)


def _mounting(at: xr.Dataset) -> str:
    axes = recipe_of(at).get("mounting", {})
    return (
        f" ({axes.get('forward')} forward and {axes.get('up')} up; a positive tilt is down)" if axes else ""
    )


def _pick(at: xr.Dataset, name: str, selection: Selection) -> Any:
    """Return a beam's part of a variable as an array, or None if the result lacks that."""
    prefix = next((f"{dim}_" for dim in ("subset", "beam") if dim in selection), "")
    variable = at.variables.get(prefix + name)
    return None if variable is None else variable.isel(selection, missing_dims="ignore").values


def _fills_cone(at: xr.Dataset, values: FloatArray, angle: float) -> bool:
    view = layout_at(at).reaching(angle)
    return view.grid.covers(angle) and bool(
        np.isfinite(view.take(values)[view.grid.rows_within(angle)]).all()
    )


def _extreme(at: xr.Dataset, name: str, selection: Selection, *, worst_within: float = 0) -> tuple[str, str]:
    """Return a map's highest value with its uncertainty, and where that is; or its lowest inside an angle."""
    values, grid = _pick(at, name, selection), grid_of(at)
    rows = grid.rows_within(worst_within or 180)
    if values is None or not np.isfinite(values[rows]).any():
        return MISSING, ""
    place = np.unravel_index(np.nanargmax(-values[rows] if worst_within else values), values[rows].shape)
    deviations = _pick(at, f"{name}_uncertainty", selection)
    found, deviation = values[place], np.nan if deviations is None else deviations[place]
    value = figure_text(FIGURES[name], found, deviation)
    if worst_within and not _fills_cone(at, values, worst_within):
        # What was not measured can only be lower still.
        low, high = known_interval(FIGURES[name], found, deviation)
        if low == high:
            value = f"≤\N{NO-BREAK SPACE}{value}"
        elif high == np.inf:
            value += " where measured"
    return value, direction_text(grid.theta[place[0]], grid.phi[place[1]])


def _beam_row(at: xr.Dataset, selection: Selection) -> dict[str, str]:
    noise = _pick(at, "noise_temperature", selection)
    angle = recipe_of(at).get("figures", {}).get("scan_angle", 60)
    ixr = (
        _extreme(at, "ixr", selection, worst_within=angle)[0] if selection.get("beamformer") == 1 else MISSING
    )
    return {
        "Beam": described(at, selection),
        "Maximum gain (dBi)": _extreme(at, "gain", selection)[0],
        f"Minimum gain within {angle:g}° (dBi)": _extreme(at, "gain", selection, worst_within=angle)[0],
        "Best sensitivity (m²/K)": _extreme(at, "sensitivity", selection)[0],
        "Minimum noise (K)": stated(
            MAPS["noise_temperature"], None if noise is None else np.fmin.reduce(noise.ravel())
        ),
        MERITS["field_of_view"].label: stated(MERITS["field_of_view"], _pick(at, "field_of_view", selection)),
        f"Minimum IXR within {angle:g}° (dB)": ixr,
    }


def headline_tables(
    ats: Iterable[xr.Dataset], channels: Sequence[Channel], beams: Sequence[Selection]
) -> list[ReportTable]:
    """Return the figures of each pattern and each beam at one frequency, or together for several."""
    found: dict[str, dict[str, list[dict[str, str]]]] = {}
    for at in ats:
        for caption, rows in {
            "Patterns{}": [_pattern_row(at, channel) for channel in channels],
            "As mounted{}" + _mounting(at): [_mounted_row(at, channel) for channel in channels],
            "Polarisation{}": [polarisation_row(at, channel) for channel in channels],
            "Beams{}": [_beam_row(at, beam) for beam in beams],
        }.items():
            found.setdefault(caption, {})[format_frequency(float(at["frequency"]))] = rows
    tables = []
    for caption, by_frequency in found.items():
        if len(by_frequency) == 1:
            ((hertz, rows),) = by_frequency.items()
            tables += ReportTable.of(caption.format(f" at {hertz}"), rows)
        else:
            rows = [_at_frequency(hertz, row) for hertz, own in by_frequency.items() for row in own]
            tables += ReportTable.of(caption.format(""), rows)
    return tables


def _at_frequency(hertz: str, row: Mapping[str, str]) -> dict[str, str]:
    """Return a row with the frequency in its first cell, which every part of a wide table repeats."""
    (kind, name), *cells = row.items()
    return {f"Frequency, {kind.lower()}": f"{hertz}, {name}", **dict(cells)}


def frequency_cards(at: xr.Dataset, channels: Sequence[Channel]) -> list[Card]:
    """Return the headline at one frequency."""
    hertz = format_frequency(float(at["frequency"]))
    best = max(channels, key=lambda channel: np.nan_to_num(channel.of(at, "peak_gain") or 0))
    where = f"{best.name} at {hertz}"

    def merit_card(key: str) -> Card:
        return Card(MERITS[key].name, merit_text(at, best, key), MERITS[key].unit.symbol, where)

    cards = [Card(*gain_cell(at, best), where)]
    if "sweep_frequency" in at.dims:
        cards += band_card(at, channels)
    if "sensitivity" in at:
        value, towards = _extreme(at, "sensitivity", {"beamformer": 1})
        cards.append(Card("Best sensitivity", value, "m²/K", f"{towards} at {hertz}"))
    else:
        cards.append(merit_card("efficiency"))
    if "ixr" in at:
        angle = recipe_of(at)["figures"]["scan_angle"]
        value = _extreme(at, "ixr", {}, worst_within=angle)[0]
        cards.append(Card("Minimum IXR", value, "dB", f"within {angle:g}° at {hertz}"))
    if best.variable("tilt") in at:
        cards += map(merit_card, ("tilt", "azimuth_beamwidth"))
    if any_rotates(at, [best]):
        cards.append(merit_card("axial_ratio"))
    if (best.of(at, "front_to_back") or 0) > _MIN_FRONT_TO_BACK:
        cards.append(merit_card("front_to_back"))
    if "sweep_frequency" in at.dims:
        cards.append(Card("Minimum isolation", min_isolation(at, channels), "dB", "over the sweep"))
    return [card for card in cards if card.value != MISSING][:_MAX_CARDS]
