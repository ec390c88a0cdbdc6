"""A result's figures of merit as a table: one row for each frequency and port or mode, in dB and dBi."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
import xarray as xr

from labctl.arrays import FloatArray
from labctl.errors import InputError
from labctl.figure_bounds import COVERAGE, figure_bounds
from labctl.formats.common.selection import ExportRequest
from labctl.physics.network.sweeps import resample_s

Columns = dict[str, Any]
"""Each column's values by its title: an array that broadcasts to ``[frequency, port or mode]``."""

# Each figure's variable, and the unit that ends its title.
_FIGURES = {
    "peak_gain": "dbi",
    "peak_theta": "deg",
    "peak_phi": "deg",
    "directivity": "dbi",
    "efficiency": "db",
    "radiation_efficiency": "db",
    "front_to_back": "db",
    "side_lobe_level": "db",
    "cross_polar_level": "db",
    "axial_ratio": "db",
    "right_hand_gain": "dbic",
    "left_hand_gain": "dbic",
}
_WITH_UNCERTAINTY = ("peak_gain", "directivity", "efficiency", "radiation_efficiency")
_LARGEST_DB = 100.0


def figure_tables(request: ExportRequest) -> list[Columns]:
    """Return the figures of the ports or modes, and then the gains that a ``gain`` step measured."""
    data = request.data
    tables = [_of_channels(request)] if "field_se" in data or "s_se" in data else []
    if "antenna_gain" in data:
        gain = data["antenna_gain"].transpose("gain_frequency", "antenna")
        columns = {"frequency_hz": data["gain_frequency"].values[:, None], "antenna": data["antenna"].values}
        columns["boresight_gain_dbi"] = _decibels(gain.values)
        if (error := data.get("antenna_gain_uncertainty")) is not None:
            columns["boresight_gain_uncertainty_db"] = _reach_db(
                gain.values, error.transpose(*gain.dims).values
            )
        tables.append(columns)
    if not tables:
        raise InputError(f"{request.name} has no figures to export. Give a result or a run's folder.")
    return tables


def _decibels(power: FloatArray) -> FloatArray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.clip(10 * np.log10(power), -_LARGEST_DB, _LARGEST_DB) + 0.0)


def _reach_db(power: FloatArray, deviation: FloatArray) -> FloatArray:
    """Return two standard deviations in dB, to first order."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(COVERAGE * 10 / np.log(10) * deviation / power)


def _of_channels(request: ExportRequest) -> Columns:
    data, axis = request.data, "mode" if request.modal else "port"
    kind: Literal["se", "mm"] = "mm" if request.modal else "se"
    has_patterns = "field_se" in data
    if has_patterns and "peak_theta_se" not in data:
        raise InputError(
            f"{request.name} has no figures. Make a result with 'labctl process', and export that."
        )
    request.variable(f"field_{kind}" if has_patterns else f"s_{kind}")
    hertz = data["frequency" if has_patterns else "sweep_frequency"].values
    columns = {"frequency_hz": hertz[:, None], axis: data[axis].values}
    if f"s_{kind}" in data:
        s = data[f"s_{kind}"].transpose("sweep_frequency", f"{axis}_out", f"{axis}_in").values
        columns |= _of_network(np.abs(resample_s(data["sweep_frequency"].values, s.astype(complex), hertz)))
    if has_patterns:
        columns |= dict(
            _of_patterns(data.transpose("source", "frequency", axis, ..., missing_dims="ignore"), kind)
        )
    return columns


def _of_network(size: FloatArray) -> Columns:
    """Return the columns that come from ``|S|[frequency, out, in]``."""
    reflection, count = np.diagonal(size, axis1=1, axis2=2), size.shape[-1]
    vswr = (1 + reflection) / np.where(reflection < 1, 1 - reflection, np.nan)
    columns = {"return_loss_db": 0 - _decibels(reflection**2), "vswr": vswr}
    if count > 1:
        columns["isolation_db"] = 0 - _decibels(np.where(np.eye(count), 0, size).max(axis=1) ** 2)
    return columns


def _of_patterns(data: xr.Dataset, kind: Literal["se", "mm"]) -> Iterator[tuple[str, Any]]:
    for name, unit in _FIGURES.items():
        if (variable := data.get(f"{name}_{kind}")) is None:
            continue
        stem = f"peak_{variable.attrs.get('scale', 'gain')}" if name == "peak_gain" else name
        yield f"{stem}_{unit}", variable.values if unit == "deg" else _decibels(variable.values)
        if name in _WITH_UNCERTAINTY and (error := data.get(f"{name}_{kind}_uncertainty")) is not None:
            yield f"{stem}_uncertainty_db", _reach_db(variable.values, error.values)
        if name.endswith("efficiency"):
            yield f"{name}_percent", 100 * variable.values
    if (widths := data.get(f"beamwidth_{kind}")) is not None:
        yield from ((f"beamwidth_{cut}_deg", widths.sel(cut=cut).values) for cut in widths["cut"].values)
    if (correlation := data.get(f"envelope_correlation_{kind}")) is not None:
        yield (
            "envelope_correlation",
            np.where(np.eye(correlation.shape[-1]), 0, correlation.values).max(axis=1),
        )
    for name, bound in figure_bounds(data, kind).items():
        yield f"{name}_bound_{_FIGURES[name]}", _decibels(bound)
