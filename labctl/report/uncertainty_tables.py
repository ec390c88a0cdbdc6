"""The uncertainty by source of error, as tables."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from labctl.arrays import FloatArray
from labctl.decibels import NULL_DB, power_db
from labctl.figure_model import COVERAGE
from labctl.report.channels import Channel
from labctl.report.directions import peak_name
from labctl.report.quantities import MISSING, stated
from labctl.report.tables import DECIBELS, ReportTable
from labctl.units import format_frequency

_MAX_BUDGETS = 8
_MAX_FRONT_SOURCES = 8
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
    caption = f"RMS field error over the peak of all modes, at {format_frequency(float(at['frequency']))}."
    if "isolation_floor" in at:
        floor = stated(DECIBELS, 1 / at["isolation_floor"].values)
        caption += f" Isolation between patterns is credible up to {floor} dB."
    return [*_gain_budget(at, channels), *ReportTable.of(caption, rows)]


def _gain_budget(at: xr.Dataset, channels: Sequence[Channel]) -> list[ReportTable]:
    if "peak_gain_budget_db" not in at:
        return []
    shares = at["peak_gain_budget_db"].transpose("source", "mode").values[:, :_MAX_BUDGETS]
    caption = f"Uncertainty of {peak_name(at, 'gain').lower()} at {format_frequency(float(at['frequency']))}"
    return _by_source(caption, at["source"].values.tolist(), [mode.name for mode in channels], shares)


def front_budget(data: xr.Dataset, channels: Sequence[Channel], row: int) -> list[ReportTable]:
    """Return the largest sources of the uncertainty of gain, for the mode or antenna where it is largest."""
    if "peak_gain_budget_db" in data:
        budget, what = data["peak_gain_budget_db"].isel(frequency=row), peak_name(data, "gain").lower()
        hertz, names = budget["frequency"], [channel.name for channel in channels]
    elif "antenna_gain_budget_db" in data:
        budget = data["antenna_gain_budget_db"].isel(gain_frequency=data.sizes["gain_frequency"] // 2)
        what, hertz, names = "boresight gain", budget["gain_frequency"], budget["antenna"].values.tolist()
    else:
        return []
    worst = int(np.argmax(np.nan_to_num(np.linalg.norm(budget.values, axis=0))))
    name = f"{names[worst]}, the largest" if len(names) > 1 else names[0]
    caption, sources = f"Uncertainty of {what} at {format_frequency(float(hertz))}", budget[budget.dims[0]]
    return _by_source(caption, sources.values.tolist(), [name], budget.values[:, [worst]], _MAX_FRONT_SOURCES)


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
