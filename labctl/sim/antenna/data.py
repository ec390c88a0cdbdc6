"""An imported data set, checked and brought to the simulator's form: 50 ohm and realised gain."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.dataset import COMPONENTS, FIELD_DIMS, S_DIMS
from labctl.errors import InputError
from labctl.sim.antenna.spectrum import Scattering, accepted
from labctl.sim.antenna.sphere import TableGrid, cartesian, fill_holes

if TYPE_CHECKING:
    import xarray as xr

IMPEDANCE = 50.0
_IMPORT_AGAIN = "Make the data set again with 'labctl import'."
# A conducting ground allows no horizontal field along it. This much, of the peak, is taken for noise.
_HORIZONTAL_FIELD_ON_GROUND = 0.03


@dataclass(frozen=True, eq=False)
class PatternTable:
    """Patterns as ``mix[frequency, port, shape]`` times ``shapes[theta, phi, shape, xyz]``."""

    frequencies: FloatArray
    grid: TableGrid
    shapes: ComplexArray
    mix: ComplexArray


@dataclass(frozen=True, eq=False)
class AntennaData:
    """An antenna's S-parameters and patterns. ``notes`` lists the assumptions made about them."""

    s: Scattering
    has_s: bool
    patterns: PatternTable | None
    notes: tuple[str, ...] = ()


def from_data_set(data: xr.Dataset, name: str) -> AntennaData:
    """Return the antenna that the single-ended variables of ``data`` describe."""
    has_s, has_patterns = "s_se" in data, "field_se" in data
    if not has_s and not has_patterns:
        raise InputError(
            f"{name} holds neither s_se nor field_se, so there is no antenna to simulate. "
            "Make a data set from the S-parameters and the pattern of each port with 'labctl import'."
        )
    if has_patterns and data["field_se"].attrs.get("polarisation"):
        raise InputError(
            f"{name} does not have Eθ and Eφ, which the simulator needs. "
            "Import full patterns, or the S-parameters alone."
        )
    notes = [
        f"The {words} of {name} have no phase, so they are simulated with a phase of zero."
        for variable, words in (("s_se", "S-parameters"), ("field_se", "patterns"))
        if variable in data and data[variable].attrs.get("phase") == "absent"
    ]
    if has_s:
        frequencies, s = _scattering(data, name)
    else:
        ports = data.sizes.get("port", 1)
        frequencies, s = np.ones(1), np.zeros((1, ports, ports), dtype=complex)
        notes.append(f"{name} has no S-parameters, so its ports are simulated as matched and uncoupled.")
    same, opposite = _wave_ratios(data, s.shape[-1], name)
    s_50 = Scattering(frequencies, (opposite + same @ s) @ np.linalg.inv(same + opposite @ s))
    if not has_patterns:
        return AntennaData(s_50, has_s, None, tuple(notes))

    table = _pattern_table(data, s.shape[-1], name)
    if table.grid.on_ground:
        notes.append(
            f"{name} ends at the horizon, so it is simulated on an infinite ground, with no field below."
        )
    at_patterns = s_50(table.frequencies)
    # The waves on the data set's own lines that unit waves on 50 ohm lines set up.
    incident = same - opposite @ at_patterns
    own_s = (same @ at_patterns - opposite) @ np.linalg.inv(incident)
    factors = _to_realised_gain(table, own_s, str(data["field_se"].attrs.get("scale")), name, notes)
    mix = incident.swapaxes(1, 2) @ (factors[..., None] * table.mix)
    return AntennaData(s_50, has_s, replace(table, mix=mix), tuple(notes))


def _variable(data: xr.Dataset, variable: str, dims: tuple[str, ...], name: str) -> xr.DataArray:
    values = data[variable]
    axes = [dim for dim in dims if not dim.startswith("port")]
    if set(values.dims) != set(dims) or any(dim not in values.coords for dim in axes) or not values.size:
        raise InputError(
            f"{name}: {variable} must have values along the coordinates {', '.join(dims)}. {_IMPORT_AGAIN}"
        )
    frequencies = values[dims[0]].values
    if frequencies.dtype.kind not in "fiu" or not np.all(np.isfinite(frequencies) & (frequencies >= 0)):
        raise InputError(f"{name}: {dims[0]} must hold positive numbers of hertz. {_IMPORT_AGAIN}")
    if "phi" in dims:
        values = values.assign_coords(phi=values["phi"] % 360)
    return values.transpose(*dims).drop_duplicates(axes).sortby(axes)


def _scattering(data: xr.Dataset, name: str) -> tuple[FloatArray, ComplexArray]:
    variable = _variable(data, "s_se", S_DIMS, name)
    s = np.asarray(variable.values, dtype=complex)
    if s.shape[1] != s.shape[2]:
        raise InputError(
            f"{name}: s_se must be square, but it is {s.shape[1]} by {s.shape[2]}. {_IMPORT_AGAIN}"
        )
    # Reciprocity supplies a transmission that was measured one way only.
    s = np.where(np.isfinite(s), s, s.swapaxes(1, 2))
    whole = np.isfinite(s).all(axis=(1, 2))
    if not whole.any():
        row, column = np.unravel_index(np.isfinite(s).sum(axis=0).argmin(), s.shape[1:])
        raise InputError(
            f"{name}: no frequency has the whole S-matrix; S({row + 1},{column + 1}) is missing. "
            "Import every pair of ports, or the patterns alone."
        )
    return variable["sweep_frequency"].values[whole].astype(float), s[whole]


def _wave_ratios(data: xr.Dataset, ports: int, name: str) -> tuple[FloatArray, FloatArray]:
    """Return the diagonal matrices that make a 50 ohm wave of the same and opposite waves on ``z_se``."""
    z = np.atleast_1d(data["z_se"].values) if "z_se" in data else np.full(ports, IMPEDANCE)
    if z.shape != (ports,) or not np.all(np.isfinite(z) & np.isreal(z) & (z.real > 0)):
        raise InputError(
            f"{name}: z_se must be one positive, real impedance for each of the {ports} ports, "
            f"but it is {z}. {_IMPORT_AGAIN}"
        )
    ratio = np.sqrt(z.real / IMPEDANCE)
    return np.diag(ratio + 1 / ratio) / 2, np.diag(ratio - 1 / ratio) / 2


def _pattern_table(data: xr.Dataset, ports: int, name: str) -> PatternTable:
    field = _variable(data, "field_se", FIELD_DIMS, name).reindex(component=list(COMPONENTS))
    if field.sizes["port"] != ports:
        raise InputError(
            f"{name} has S-parameters of {ports} ports but patterns of {field.sizes['port']}. "
            "Import one pattern for each port."
        )
    if not (np.all((field["theta"] >= 0) & (field["theta"] <= 180)) and np.isfinite(field["phi"]).all()):
        raise InputError(f"{name}: theta must lie within 0° to 180°, and phi be finite. {_IMPORT_AGAIN}")
    finite = np.isfinite(field.values).all(axis=(1, 4))
    # A frequency that was barely begun would leave few directions common to all.
    counts = finite.sum(axis=(1, 2))
    frequencies = counts > counts.max() / 2
    known = finite[frequencies].all(axis=0) & frequencies.any()
    if not known.any():
        raise InputError(
            f"{name}: no direction has both field components of every port at all its frequencies. "
            "The simulator needs Eθ and Eφ, in amplitude and phase. "
            "Import full patterns, or the S-parameters alone."
        )
    rows, columns = known.any(axis=1), known.any(axis=0)
    field = field.isel(frequency=frequencies, theta=rows, phi=columns)
    grid = TableGrid(
        field["theta"].values.astype(float), field["phi"].values.astype(float), known[rows][:, columns]
    )
    values = field.values.transpose(2, 3, 0, 1, 4).reshape(*grid.known.shape, -1, 2)
    values = np.where(grid.known[..., None, None], values, 0j)
    shapes = cartesian(grid.theta, grid.phi, values)
    fill_holes(grid, shapes)
    mix = np.eye(shapes.shape[2], dtype=complex).reshape(-1, ports, shapes.shape[2])
    grid = replace(grid, on_ground=_stands_on_ground(grid, values))
    return PatternTable(field["frequency"].values.astype(float), grid, shapes, mix)


def _stands_on_ground(grid: TableGrid, field: ComplexArray) -> bool:
    along_ground = np.abs(field[-1, ..., 1]).max()
    ends_at_horizon = len(grid.theta) > 1 and np.isclose(grid.theta[-1], 90)
    return bool(ends_at_horizon and along_ground <= _HORIZONTAL_FIELD_ON_GROUND * np.abs(field).max())


def _to_realised_gain(
    table: PatternTable, s: ComplexArray, scale: str, name: str, notes: list[str]
) -> FloatArray:
    """Return the factor ``[frequency, port]`` on each pattern."""
    taken = np.maximum(accepted(s), 0.0)
    if scale == "realised_gain":
        return np.ones_like(taken)
    if scale == "gain":
        return np.sqrt(taken)
    if scale == "directivity":
        notes.append(f"{name} gives directivity, so it is simulated as lossless.")
        return np.sqrt(taken)
    if scale != "relative":
        raise InputError(
            f"{name}: the attribute 'scale' of field_se must be realised_gain, gain, directivity "
            f"or relative, but it is {scale}. {_IMPORT_AGAIN}"
        )
    power = np.einsum("tp,tps->s", table.grid.solid_angles, np.sum(np.abs(table.shapes) ** 2, axis=-1))
    radiated = power.reshape(taken.shape).sum(axis=1, keepdims=True)
    if not (table.grid.whole and radiated.all()):
        raise InputError(
            f"{name}: the patterns have no absolute scale, and their power over the whole sphere is unknown, "
            "so their gain cannot be worked out. Import patterns of realised gain, gain or directivity."
        )
    notes.append(f"{name} has no absolute scale, so it is simulated as lossless.")
    return np.broadcast_to(np.sqrt(taken.sum(axis=1, keepdims=True) / radiated), taken.shape)
