"""Tables with a row for each frequency, or for each beam state."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import xarray as xr

from labctl.figure_model import Shown
from labctl.figures import FIGURES
from labctl.report.channels import Channel, any_rotates, spread_over_steps
from labctl.report.directions import only_direction
from labctl.report.plots.states import States, rows_at
from labctl.report.quantities import MISSING, spread_rows
from labctl.report.tables import (
    ReportTable,
    boresight_gain,
    correlation_text,
    figure_cells,
    figure_text,
    pattern_cells,
)
from labctl.units import format_frequency

MAX_ROWS = 21
_MAX_STATE_ROWS = 64
_MAX_PAIRS = 6


def _figures(data: xr.Dataset) -> xr.Dataset:
    """Return a result without its patterns and maps, so that a row of it is quick to read."""
    return data if only_direction(data) else data.drop_dims(["theta", "phi"])


def _share_shown(rows: int, count: int, noun: str) -> str:
    return f" ({rows} of {count:,} {noun})" if rows < count else ""


def gain_tables(data: xr.Dataset, channels: Sequence[Channel]) -> list[list[ReportTable]]:
    """Return, for each mode, its gain, efficiency and side-lobe level at each frequency."""
    figures, count = _figures(data), data.sizes["frequency"]
    rows = [figures.isel(frequency=row) for row in spread_over_steps(data, MAX_ROWS)]
    rotates = any_rotates(figures, channels)
    share = _share_shown(len(rows), count, "frequencies")
    return [
        ReportTable.of(
            f"{channel.name} against frequency{share}", [_gain_row(at, channel, rotates) for at in rows]
        )
        for channel in channels
    ]


def _gain_row(at: xr.Dataset, channel: Channel, rotates: bool) -> dict[str, str]:
    cells = pattern_cells(at, channel, Shown.FREQUENCY_TABLE)
    if rotates:
        cells |= figure_cells(at, channel, Shown.POLARISATION_TABLE, Shown.FREQUENCY_TABLE)
    return {"Frequency": format_frequency(float(at.variables["frequency"].values))} | cells


def boresight_table(data: xr.Dataset) -> list[ReportTable]:
    """Return each antenna's gain from the two- or three-antenna method at each frequency."""
    if "antenna_gain" not in data:
        return []
    hertz, method = data["gain_frequency"].values, data["antenna_gain"].attrs.get("method", "measured")
    rows = [
        {"Frequency": format_frequency(hertz[row])}
        | {f"{name} (dBi)": boresight_gain(data, at, row) for at, name in enumerate(data["antenna"].values)}
        for row in spread_rows(len(hertz), MAX_ROWS)
    ]
    caption = f"Boresight realised gain, {method}{_share_shown(len(rows), len(hertz), 'frequencies')}"
    return ReportTable.of(caption, rows)


def correlation_table(data: xr.Dataset, channels: Sequence[Channel]) -> list[ReportTable]:
    """Return the envelope correlation of the most strongly correlated pairs at each frequency."""
    if len(channels) < 2 or (name := channels[0].variable("envelope_correlation")) not in data:
        return []
    values, hertz = data.variables[name].values, data["frequency"].values
    highest = np.nan_to_num(values).max(axis=0)
    every = list(combinations(channels, 2))
    kept = sorted(every, key=lambda pair: -highest[pair[0].index, pair[1].index])[:_MAX_PAIRS]

    rows = [
        {"Frequency": format_frequency(hertz[row])}
        | {
            f"{a.name} and {b.name}": correlation_text(values[row, a.index, b.index])
            for a, b in every
            if (a, b) in kept
        }
        for row in spread_over_steps(data, MAX_ROWS)
    ]
    shares = _share_shown(len(rows), len(hertz), "frequencies") + _share_shown(len(kept), len(every), "pairs")
    return ReportTable.of(f"Envelope correlation{shares}", rows)


def group_delay_table(data: xr.Dataset, channels: Sequence[Channel]) -> list[ReportTable]:
    """Return each mode's group delay at each frequency."""
    if not channels or channels[0].variable("group_delay") not in data:
        return []
    figure, hertz = FIGURES["group_delay"], data["frequency"].values
    arrays = {
        c.name: [c.of(data, "group_delay", ending) for ending in ("", "_uncertainty")] for c in channels
    }
    rows = [
        {"Frequency": format_frequency(hertz[row])}
        | {
            f"{name} ({figure.unit.symbol})": figure_text(figure, *(v if v is None else v[row] for v in own))
            for name, own in arrays.items()
        }
        for row in spread_over_steps(data, MAX_ROWS)
    ]
    other = data.variables[channels[0].variable("group_delay")].attrs.get("relative_to")
    note = f", relative to the {other}" if other else ""
    return ReportTable.of(f"Group delay{note}{_share_shown(len(rows), len(hertz), 'frequencies')}", rows)


def state_table(states: States, channel: Channel, hertz: float) -> list[ReportTable]:
    """Return the peak, beamwidth and side-lobe level of one mode in each state."""
    found, rows = list(rows_at(states, hertz).items()), []
    for name, row in (found[place] for place in spread_rows(len(found), _MAX_STATE_ROWS)):
        cells = pattern_cells(_figures(states[name]).isel(frequency=row), channel)
        rows.append({"State": name} | cells)
    rows = [{head: row.get(head, MISSING) for head in rows[0]} for row in rows]
    caption = f"{channel.name} at {format_frequency(hertz)}{_share_shown(len(rows), len(found), 'states')}"
    return ReportTable.of(caption, rows)
