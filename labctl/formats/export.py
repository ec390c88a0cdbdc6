"""The parts of a data set or result that an export takes, for its ports or for its modes."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from labctl.arrays import FloatArray
from labctl.errors import InputError
from labctl.formats.common.network import SavedModes, SavedNetwork
from labctl.physics.noise import noise_figure_db
from labctl.physics.sweeps import SAME_FREQUENCY
from labctl.units import format_frequency

_BEAM_FIGURES = {
    "gain": "gain_linear",
    "noise_temperature": "noise_temperature_k",
    "sensitivity": "sensitivity_m2_per_k",
}


def needed(data: xr.Dataset, variable: str, name: str) -> xr.DataArray:
    """Return a variable, or say why the data set called ``name`` lacks it."""
    if variable in data:
        return data[variable]
    if variable.endswith("_se"):
        raise InputError(f"{name} has no {'S-parameters' if variable == 's_se' else 'patterns'} to export.")
    cure = "Its notes say why." if "z_mm" in data else "Make a result with 'labctl process', and export that."
    raise InputError(f"{name} has no {variable}. {cure}")


def network_of(data: xr.Dataset, name: str, *, modal: bool) -> SavedNetwork:
    """Return the single-ended or the modal S-matrix with its reference impedances."""
    kind, axis = ("mm", "mode") if modal else ("se", "port")
    s = needed(data, f"s_{kind}", name).transpose("sweep_frequency", f"{axis}_out", f"{axis}_in").values
    z = needed(data, f"z_{kind}", name).values
    if not np.isfinite(z).all():
        raise InputError(f"{name} has no real reference impedances; its notes say why. Export it as .mat.")
    modes, noise = None, None
    if modal:
        names = tuple(map(str, data["mode"].values))
        modes = SavedModes(names, needed(data, "mode_voltage", name).values, data["z_se"].values)
    elif "noise_t_min" in data:
        gamma, figure_db = data["noise_gamma_opt"].values, noise_figure_db(data["noise_t_min"].values)
        noise = np.column_stack(
            [data["noise_frequency"], figure_db, np.abs(gamma), np.angle(gamma, deg=True), data["noise_r_n"]]
        )
    return SavedNetwork(
        Path(name), data["sweep_frequency"].values, s.astype(complex), z, modes=modes, noise=noise
    )


def field_of(data: xr.Dataset, name: str, *, modal: bool) -> xr.DataArray:
    """Return ``field[frequency, port or mode, theta, phi, component]``."""
    field = needed(data, "field_mm" if modal else "field_se", name)
    field = field.transpose("frequency", "mode" if modal else "port", "theta", "phi", "component")
    return field.assign_attrs(scale=field.attrs.get("scale", "relative"))


def weights_of(data: xr.Dataset, name: str, *, modal: bool, fixed: bool) -> xr.DataArray:
    """Return the beamformers' or the fixed beams' weights w, for which the output is wᴴ·signal."""
    weights = needed(data, "beam_weights" if fixed else "weights", name)
    if modal:
        return weights
    on_ports: xr.DataArray = xr.dot(needed(data, "weights_to_ports", name), weights, dim="mode")
    return on_ports.transpose(*("port" if dim == "mode" else dim for dim in weights.dims))


def beam_maps(data: xr.Dataset, name: str) -> dict[str, xr.DataArray]:
    """Return the beamformers' maps, by titles that have their units."""
    needed(data, "gain", name)
    return {title: data[variable] for variable, title in _BEAM_FIGURES.items() if variable in data}


def narrowed(data: xr.Dataset, name: str, wanted: Mapping[str, Sequence[float]]) -> xr.Dataset:
    """Return the data set at some of its own pattern frequencies and angles; nothing is interpolated."""
    for axis, values in wanted.items():
        if values and axis not in data.dims:
            raise InputError(f"{name} has no patterns, so --{axis} does not apply.")
        if values:
            data = data.isel({axis: sorted({_place(data[axis].values, v, axis, name) for v in values})})
    return data


def _place(held: FloatArray, value: float, axis: str, name: str) -> int:
    value = value % 360 if axis == "phi" else value
    nearest = int(np.argmin(np.abs(held - value)))
    if not np.isclose(held[nearest], value, rtol=SAME_FREQUENCY, atol=1e-3):
        show = format_frequency if axis == "frequency" else "{:g}°".format
        raise InputError(f"{name} has no {axis} {show(value)}. The nearest is {show(held[nearest])}.")
    return nearest
