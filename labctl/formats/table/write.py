"""Tables for spreadsheets and scripts: S-parameters, patterns, figures of merit, beams and beamformer weights."""

import csv
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any, TextIO

import numpy as np
import xarray as xr

from labctl.decibels import magnitude_db, power_db
from labctl.errors import InputError, suggest
from labctl.formats.common.network import SavedNetwork
from labctl.formats.common.selection import ExportRequest, TextFiles
from labctl.formats.readings.efficiency import EFFICIENCY_DIMS, STATED_EFFICIENCIES
from labctl.formats.table.figures import Columns, figure_tables

_TITLES = {"frequency": "frequency_hz", "theta": "theta_deg", "phi": "phi_deg"}
_COMPONENTS = {"total": ("total",), "circular": ("rhcp", "lhcp"), "ludwig3": ("l3x", "l3y")}
_NULL_AMPLITUDE = 1e-15
_TABLES = ("patterns", "patterns-db", "s", "figures", "beams", "weights", "fixed-weights")
_BEAM_FIGURES = {
    "gain": "gain_linear",
    "noise_temperature": "noise_temperature_k",
    "sensitivity": "sensitivity_m2_per_k",
}


def write_files(request: ExportRequest) -> TextFiles:
    """Return the CSV file of the requested table: by default the patterns if there are any, else S or figures."""
    data = request.data
    usual = "patterns" if "field_se" in data else "s" if "s_se" in data else "figures"
    table = (request.table or usual).strip().lower().replace("_", "-")
    if table not in _TABLES:
        raise InputError(f"there is no table '{table}'. {suggest(table, _TABLES)}")
    if table == "s":
        return {request.path: partial(write_network, network=request.network(needs_phase=False))}
    if table in ("patterns", "patterns-db"):
        return {request.path: partial(write_patterns, field=request.field(), in_db=table != "patterns")}
    if table == "figures":
        stated = _stated_efficiencies(data)
        own = figure_tables(request) if usual != "figures" or not stated else []
        return {request.path: partial(write_figures, tables=[*own, *stated])}
    if table == "beams":
        request.variable("gain")
        variables = {title: data[name] for name, title in _BEAM_FIGURES.items() if name in data}
    else:
        variables = {
            "weight": _exported_weights(request, "weights" if table == "weights" else "beam_weights")
        }
    return {request.path: partial(write_long, variables=variables, constants={})}


def _stated_efficiencies(data: xr.Dataset) -> list[Columns]:
    frequency, port = EFFICIENCY_DIMS
    if frequency not in data.dims:
        return []
    columns = {"frequency_hz": data[frequency].values[:, None], "port": data[port].values}
    for name in (name for name in STATED_EFFICIENCIES if name in data):
        columns[f"{name}_db"] = power_db(data[name].transpose(*EFFICIENCY_DIMS).values)
    return [columns]


def _exported_weights(request: ExportRequest, name: str) -> xr.DataArray:
    """Return the weights w of the modes or ports, for which the output is wᴴ·signal."""
    weights = request.variable(name)
    if request.modal:
        return weights
    on_ports: xr.DataArray = xr.dot(request.variable("weights_to_ports"), weights, dim="mode")
    return on_ports.transpose(*("port" if dim == "mode" else dim for dim in weights.dims))


def as_text(label: object) -> str:
    """Escape a label so that a spreadsheet does not read it as a formula, a number or a date."""
    text = " ".join(str(label).split())
    return text if text[:1].isalpha() else f"'{text}"


def write_network(file: TextIO, network: SavedNetwork) -> None:
    """Write one row per frequency: each entry's real and imaginary part, or dB, then the reference impedances."""
    ports = range(1, network.s.shape[-1] + 1)
    if network.modes:
        entries = [f"smm({a};{b})" for a, b in product(network.modes.names, repeat=2)]
        references = [f"zmm({name})_ohm" for name in network.modes.names]
    else:
        entries, references = [f"s{i}_{j}" for i, j in product(ports, ports)], [f"z{n}_ohm" for n in ports]
    writer = csv.writer(file, lineterminator="\n")
    forms = ("re", "im") if network.has_phase else ("db",)
    writer.writerow(
        ["frequency_hz", *(f"{as_text(e)}_{form}" for e in entries for form in forms), *references]
    )
    s = np.ascontiguousarray(network.s).reshape(len(network.s), -1)
    parts = s.view(float) if network.has_phase else magnitude_db(s)
    for hertz, row in zip(network.frequency, parts, strict=True):
        writer.writerow([f"{hertz:.15g}", *_number_cells(row), *_number_cells(network.z.real)])


def write_patterns(file: TextIO, field: xr.DataArray, *, in_db: bool = False) -> None:
    """Write the pattern table, with a port or mode column. Without phase, it is always in dB."""
    names = _COMPONENTS.get(field.attrs.get("polarisation", ""), ("e_theta", "e_phi"))
    by_component = {name: field.isel(component=index, drop=True) for index, name in enumerate(names)}
    scale = field.attrs["scale"]
    if field.attrs.get("phase") == "absent":
        levels = {f"{name}_db": part.copy(data=magnitude_db(part)) for name, part in by_component.items()}
        write_long(file, levels, {"scale": scale})
    elif in_db:
        columns: dict[str, Any] = {}
        for name, part in by_component.items():
            columns[f"{name}_db"] = part.copy(data=magnitude_db(part, _NULL_AMPLITUDE))
            columns[f"{name}_phase_deg"] = part.copy(data=np.angle(part, deg=True))
        write_long(file, columns, {"scale": scale})
    else:
        write_long(file, by_component, {} if scale == "realised_gain" else {"scale": scale})


def write_figures(file: TextIO, tables: Sequence[Columns]) -> None:
    """Write tables one below the other, with the titles of them all. What is not known is left empty."""
    titles = list(dict.fromkeys(title for columns in tables for title in columns))
    writer = csv.DictWriter(file, titles, lineterminator="\n")
    writer.writeheader()
    for columns in tables:
        cells = (
            [as_text(name) for name in values.flat]
            if values.dtype.kind in "OU"
            else _figure_cells(title, values)
            for title, values in zip(columns, np.broadcast_arrays(*columns.values()), strict=True)
        )
        writer.writerows(dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True))


def _figure_cells(title: str, values: np.ndarray) -> list[str]:
    digits = 15 if title == "frequency_hz" else 6
    return [f"{value:.{digits}g}" if np.isfinite(value) else "" for value in values.ravel().tolist()]


def write_long(file: TextIO, variables: Mapping[str, Any], constants: Mapping[str, str]) -> None:
    """Write one row per point of DataArrays that share their dimensions, a slice at a time. NaN is left empty."""
    first = next(iter(variables.values()))
    outer = [dim for dim in first.dims if dim not in ("theta", "phi")]
    inner = [dim for dim in first.dims if dim in ("theta", "phi")]
    titles = [
        title
        for name, array in variables.items()
        for title in ((f"{name}_re", f"{name}_im") if array.dtype.kind == "c" else (name,))
    ]
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow([*(_TITLES.get(dim, dim) for dim in (*outer, *inner)), *titles, *constants])
    directions = list(product(*(_axis_cells(first[dim]) for dim in inner)))
    for places in product(*(enumerate(_axis_cells(first[dim])) for dim in outer)):
        index = {dim: place for dim, (place, _) in zip(outer, places, strict=True)}
        lead = [label for _, label in places]
        slices = (array.isel(index).transpose(*inner).values.ravel() for array in variables.values())
        cells = zip(
            *(_number_cells(part) for values in slices for part in _real_columns(values)), strict=True
        )
        writer.writerows(
            [*lead, *at, *row, *constants.values()] for at, row in zip(directions, cells, strict=True)
        )


def _axis_cells(axis: xr.DataArray) -> Sequence[str]:
    return [f"{value:.15g}" if axis.dtype.kind in "iuf" else as_text(value) for value in axis.values]


def _real_columns(values: np.ndarray) -> list[np.ndarray]:
    return (
        [values.real, np.where(np.isnan(values), np.nan, values.imag)]
        if values.dtype.kind == "c"
        else [values]
    )


def _number_cells(values: np.ndarray) -> list[str]:
    # A spreadsheet would take "-inf" for a formula.
    return ["" if value != value else f"{value:.10g}" for value in np.clip(values, -1e300, 1e300).tolist()]
