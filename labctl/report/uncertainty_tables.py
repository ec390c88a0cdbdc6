"""The uncertainty by source of error, as tables."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from labctl.arrays import FloatArray
from labctl.decibels import NULL_DB, power_db
from labctl.figure_model import COVERAGE, FREQUENCY_DIMENSIONS
from labctl.report.channels import Channel, bands_along
from labctl.report.directions import peak_name
from labctl.report.quantities import MISSING, stated
from labctl.report.tables import DECIBELS, ReportTable
from labctl.units import format_frequency, format_span

_MAX_BUDGETS = 8
_MAX_FRONT_SOURCES = 8
_MAX_FRONT_BANDS = 4
_MIN_SHOWN_DB = 0.005


def budget_tables(at: xr.Dataset, channels: Sequence[Channel]) -> list[ReportTable]:
    """Return each error source's contribution to the first few modes' uncertainty at one frequency."""
    if "uncertainty_budget" not in at:
        return []
    shares = at["uncertainty_budget"].transpose("source", "mode").values[:, :_MAX_BUDGETS]
    powers = np.vstack([shares**2, (shares**2).sum(axis=0)])
    rows = [
        {"Source": str(source)}
        | {
            f"{mode.name} (dB)": stated(DECIBELS, value or None)
            for mode, value in zip(channels, row, strict=False)
        }
        for source, row in zip([*at["source"].values, "all together"], powers, strict=True)
        if (power_db(row) > NULL_DB).any()
    ]
    hertz = format_frequency(float(at["frequency"]))
    caption = f"RMS field error over the peak of all {channels[0].dimension}s, at {hertz}"
    return [*_gain_budget(at, channels), *ReportTable.of(caption, rows)]


def _gain_budget(at: xr.Dataset, channels: Sequence[Channel]) -> list[ReportTable]:
    if "peak_gain_budget_db" not in at:
        return []
    shares = at["peak_gain_budget_db"].transpose("source", "mode").values[:, :_MAX_BUDGETS]
    caption = f"Uncertainty of {peak_name(at, 'gain').lower()} at {format_frequency(float(at['frequency']))}"
    return _by_source(caption, at["source"].values.tolist(), [mode.name for mode in channels], shares)


def _largest_in_each_band(data: xr.Dataset) -> list[tuple[FloatArray, float, FloatArray]]:
    """Return, for each band, its frequencies, that of the largest uncertainty of gain, and the budget there."""
    name = next((key for key in ("peak_gain_budget_db", "antenna_gain_budget_db") if key in data), None)
    if name is None:
        return []
    along = next(dim for dim in FREQUENCY_DIMENSIONS if dim in data[name].dims)
    budget, hertz = data[name].transpose(data[name].dims[0], along, ...).values, data[along].values
    totals, bands = np.nan_to_num(np.linalg.norm(budget, axis=0)), bands_along(data, along).slices
    found = []
    for band in bands if len(bands) <= _MAX_FRONT_BANDS else [slice(0, len(hertz))]:
        row, column = np.unravel_index(totals[band].argmax(), totals[band].shape)
        if totals[band].any():
            found.append((hertz[band], float(hertz[band][row]), budget[:, band][:, row, column]))
    return found


def gain_uncertainty(data: xr.Dataset) -> str:
    """Return the largest uncertainty of the peak gain in each band, or nothing if none is known."""
    bands = _largest_in_each_band(data)
    return "\n".join(
        f"{'up to ' * (len(hertz) > 1)}±\N{NO-BREAK SPACE}{max(COVERAGE * np.linalg.norm(budget), 0.01):.2f} dB"
        + f" ({format_span(hertz) if len(hertz) > 1 else format_frequency(at)})" * (len(bands) > 1)
        for hertz, at, budget in bands
    )


def front_budget(data: xr.Dataset) -> list[ReportTable]:
    """Return the largest sources of the uncertainty of gain, where that is largest in each band."""
    if not (bands := _largest_in_each_band(data)):
        return []
    has_patterns = "peak_gain_budget_db" in data
    budget = data["peak_gain_budget_db" if has_patterns else "antenna_gain_budget_db"]
    caption = (
        f"Largest uncertainty of {peak_name(data, 'gain').lower() if has_patterns else 'boresight gain'}"
    )
    names, deviations = [f"At {format_frequency(at)}" for _, at, _ in bands], [own for _, _, own in bands]
    sources = budget[budget.dims[0]].values.tolist()
    return _by_source(caption, sources, names, np.transpose(deviations), _MAX_FRONT_SOURCES)


def _by_source(
    caption: str,
    sources: Sequence[str],
    names: Sequence[str],
    deviations: FloatArray,
    max_sources: int | None = None,
) -> list[ReportTable]:
    """Return standard deviations ``[source, name]`` in dB as ±, the largest source first."""
    shares = COVERAGE * deviations
    order = np.argsort(-np.nan_to_num(shares).max(axis=1), kind="stable")
    shown = [n for n in order if (shares[n] >= _MIN_SHOWN_DB).any()]
    named = [(sources[n], shares[n]) for n in shown[:max_sources]]
    if max_sources and shown[max_sources:]:
        named.append(("all others", np.linalg.norm(shares[shown[max_sources:]], axis=0)))
    rows = [
        {"Source": source}
        | {
            f"{name} (dB)": MISSING if np.isnan(v) else f"± {max(v, 0.01):.2f}"
            for name, v in zip(names, row, strict=False)
        }
        for source, row in [*named, ("all together", np.linalg.norm(shares, axis=0))]
    ]
    return ReportTable.of(f"{caption}: two standard deviations", rows)
