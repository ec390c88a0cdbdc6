"""A result's figures of merit as a table: one row for each frequency and port or mode, in dB and dBi."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
import xarray as xr

from labctl.arrays import FloatArray
from labctl.decibels import LARGEST_DB, db_of_share, power_db
from labctl.errors import InputError
from labctl.figure_bounds import unresolved, with_bounds
from labctl.figure_model import COVERAGE, Evenly, Figure, Owner
from labctl.figures import figures_of
from labctl.formats.common.selection import ExportRequest
from labctl.support import Support

Columns = dict[str, Any]
"""Each column's values by its title: an array that broadcasts to ``[frequency, port or mode]``."""

# Programs may count on the released order of the columns. Any other figure follows, in the table's order.
_RELEASED_VALUES = (
    "peak_gain", "peak_theta", "peak_phi", "directivity", "efficiency", "radiation_efficiency", "front_to_back",
    "side_lobe_level", "cross_polar_level", "axial_ratio", "right_hand_gain", "left_hand_gain", "beamwidth",
    "envelope_correlation",
)  # fmt: skip
_RELEASED_BOUNDS = ("axial_ratio", "cross_polar_level", "front_to_back", "side_lobe_level")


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
    return np.asarray(np.clip(power_db(power), -LARGEST_DB, LARGEST_DB) + 0.0)


def _reach_db(power: FloatArray, deviation: FloatArray) -> FloatArray:
    """Return two standard deviations in dB, to first order."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return db_of_share(COVERAGE * deviation / power)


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
        sweep = Support.of_dataset(data).coverage.sweep
        columns |= _of_network(np.abs(sweep.resample(s, hertz)))
        for name, figure in figures_of(Owner.NETWORK).items():
            if figure.shown and figure.frequency_dimension:
                keys = [key for key in (f"{name}_{kind}", f"{name}_{kind}_uncertainty") if key in data]
                at = xr.Dataset(
                    {key: (data[key].dims, sweep.resample(data[key].values, hertz).real) for key in keys}
                )
                columns |= dict(_of_figure(at, name, figure, kind)) if keys else {}
    if has_patterns:
        data = with_bounds(data.transpose("source", "frequency", axis, ..., missing_dims="ignore"))
        columns |= dict(_of_patterns(data, kind))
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
    figures = figures_of(Owner.PATTERN)
    for name in dict.fromkeys((*_RELEASED_VALUES, *figures)):
        # Handedness is a word, which the gains in the two hands already tell.
        if f"{name}_{kind}" in data and not ((rule := figures[name].rule) and rule.choices):
            yield from _of_figure(data, name, figures[name], kind)
    for name in dict.fromkeys((*_RELEASED_BOUNDS, *figures)):
        if (bound := data.get(f"{name}_{kind}_bound")) is not None:
            levels = _decibels(unresolved(data[f"{name}_{kind}"].values, bound.values))
            yield f"{name}_bound_{figures[name].unit.column}", levels


def _of_figure(data: xr.Dataset, name: str, figure: Figure, kind: str) -> Iterator[tuple[str, Any]]:
    variable, unit = data[f"{name}_{kind}"], figure.unit
    stem = f"peak_{variable.attrs.get('scale', 'gain')}" if name == "peak_gain" else name
    ending, values = f"_{unit.column}" if unit.column else "", variable.values
    if figure.is_per_pair:
        values = np.where(np.eye(values.shape[-1]), 0, values).max(axis=1)
    shown = _decibels(values) if unit.is_level else values * unit.factor
    if figure.is_per_cut:
        yield from ((f"{stem}_{cut}{ending}", shown[..., n]) for n, cut in enumerate(variable["cut"].values))
        return
    if unit.is_fraction:
        yield f"{stem}_db", _decibels(values)
    else:
        yield stem + ending, shown
    # One number cannot describe the lopsided uncertainty of a ratio of polarisations.
    error = None if figure.errs_evenly is Evenly.IMPURITY else data.get(f"{name}_{kind}_uncertainty")
    if error is not None and (unit.is_level or unit.is_fraction):
        yield f"{stem}_uncertainty_db", _reach_db(values, error.values)
    elif error is not None:
        yield f"{stem}_uncertainty{ending}", COVERAGE * unit.factor * error.values
    if unit.is_fraction:
        yield stem + ending, shown
