"""A row of figures for each band that was measured."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from labctl.arrays import BoolArray, FloatArray
from labctl.figures import FIGURES
from labctl.physics.network.sweeps import within
from labctl.report.channels import Channel, any_rotates, bands_along
from labctl.report.directions import peak_name
from labctl.report.quantities import MISSING, Quantity, pattern_quantity, spread_rows
from labctl.report.tables import ReportTable, correlation_text, figure_text, loss_text
from labctl.units import format_span

_MAX_ROWS = 64


def band_tables(data: xr.Dataset, channels: Sequence[Channel]) -> list[ReportTable]:
    """Return the worst figures in each band of the patterns, or else of the sweep; nothing if there is one band."""
    found = (bands_along(data, dim) for dim in ("frequency", "sweep_frequency") if dim in data.dims)
    measured = next((own for own in found if len(own.slices) > 1), None)
    if measured is None or not channels:
        return []
    bands = [measured.frequency[own] for own in measured.slices]
    shown = [bands[place] for place in spread_rows(len(bands), max(_MAX_ROWS // len(channels), 2))]
    rows = [
        {"Band": format_span(hertz), channel.dimension.title(): channel.name if channels[1:] else MISSING}
        | _network_cells(data, channel, hertz)
        | _pattern_cells(data, channel, hertz)
        for hertz in shown
        for channel in channels
    ]
    share = f" ({len(shown)} of {len(bands)})" if len(shown) < len(bands) else ""
    return ReportTable.of(f"In each band{share}", rows)


def _network_cells(data: xr.Dataset, channel: Channel, hertz: FloatArray) -> dict[str, str]:
    """Return the worst match and coupling at the sweep's points in a band, and at the band's ends."""
    if "sweep_frequency" not in data.dims:
        return {}
    sweep, name = bands_along(data, "sweep_frequency"), channel.variable("s")
    inside, ends = np.flatnonzero(within(sweep.frequency, hertz[0], hertz[-1])), hertz[[0, -1]]
    column = data.variables[name].values[:, :, [channel.index]]
    sizes = np.abs(np.concatenate([column[inside], sweep.resample(column, ends)]))[..., 0]
    rows = [*inside, *np.abs(sweep.frequency[:, None] - ends).argmin(axis=0)]
    errors, is_own = data.variables.get(f"{name}_uncertainty"), np.arange(sizes.shape[1]) == channel.index

    def worst(values: FloatArray) -> str:
        if np.isnan(values).all():
            return MISSING
        row, out = np.unravel_index(np.nanargmax(values), values.shape)
        return loss_text(
            values[row, out], np.nan if errors is None else errors.values[rows[row], out, channel.index]
        )

    return {
        "Minimum return loss (dB)": worst(np.where(is_own, sizes, np.nan)),
        "Minimum isolation (dB)": worst(np.where(is_own, np.nan, sizes)),
    }


def _pattern_cells(data: xr.Dataset, channel: Channel, hertz: FloatArray) -> dict[str, str]:
    if "frequency" not in data.dims:
        return {}
    inside = within(data["frequency"].values, hertz[0], hertz[-1])

    def extreme(name: str, sign: int) -> str:
        values, *others = (channel.of(data, name, ending) for ending in ("", "_uncertainty", "_bound"))
        if values is None or np.isnan(ranks := np.where(inside, sign * values, np.nan)).all():
            return MISSING
        row = np.nanargmax(ranks)
        return figure_text(FIGURES[name], values[row], *(None if o is None else o[row] for o in others))

    cells = {}
    if (gain := data.variables.get(channel.variable("peak_gain"))) is not None:
        name = peak_name(data, pattern_quantity(gain).name).lower()
        cells = {
            f"Minimum {name} (dBi)": extreme("peak_gain", -1),
            f"Maximum {name} (dBi)": extreme("peak_gain", 1),
        }
    cells[f"Minimum {Quantity.of(FIGURES['efficiency']).label.lower()}"] = extreme("efficiency", -1)
    cells["Maximum axial ratio (dB)"] = extreme("axial_ratio", 1) if any_rotates(data, [channel]) else MISSING
    return cells | {"Maximum envelope correlation": _highest_correlation(data, channel, inside)}


def _highest_correlation(data: xr.Dataset, channel: Channel, inside: BoolArray) -> str:
    if (pairs := data.variables.get(channel.variable("envelope_correlation"))) is None:
        return MISSING
    others = np.delete(pairs.values[inside, channel.index], channel.index, axis=-1)
    return correlation_text(float(np.fmax.reduce(others, axis=None, initial=np.nan)))
