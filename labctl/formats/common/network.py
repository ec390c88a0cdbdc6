"""Network parameters as a file holds them, and their conversion to single-ended S with real reference impedances."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from labctl import dataset
from labctl.arrays import ComplexArray, FloatArray, IntArray
from labctl.errors import InputError
from labctl.physics.network.modes import Transformation
from labctl.physics.network.noise import noise_temperature


def from_pairs(first: FloatArray, second: FloatArray, form: str) -> ComplexArray:
    """Return complex values from ``ri`` (real, imaginary), ``ma`` (magnitude, degrees) or ``db`` pairs."""
    values = np.empty(first.shape, complex)
    if form == "ri":
        values.real, values.imag = first, second
    else:
        magnitude, radians = np.exp(first * (np.log(10) / 20)) if form == "db" else first, np.radians(second)
        values.real, values.imag = magnitude * np.cos(radians), magnitude * np.sin(radians)
    return values


def to_hertz(values: FloatArray, factor: float) -> FloatArray:
    """Scale frequencies so that 1.1 GHz and 1100 MHz are the same number."""
    return np.asarray(np.rint(values * (factor * 1e3)) / 1e3)


_USUAL_OHMS = 50.0


@dataclass(frozen=True)
class SavedModes:
    """Mode definitions of a mixed-mode file: V_mm = ``voltage`` · V_se, with port impedances ``z_se``."""

    names: tuple[str, ...]
    voltage: FloatArray
    z_se: FloatArray


@dataclass(frozen=True)
class SavedNetwork:
    """S-parameters ``s[frequency, out, in]`` as saved, with references ``z[port]`` or ``z[frequency, port]``."""

    path: Path
    frequency: FloatArray
    s: ComplexArray
    z: ComplexArray | FloatArray
    notes: tuple[str, ...] = ()
    modes: SavedModes | None = None
    noise: FloatArray | None = None
    """Rows of hertz, minimum noise figure in dB, magnitude and degrees of Γ_opt, and R_n in ohms."""
    has_phase: bool = True
    has_gaps: bool = False
    """Whether NaN in ``s`` stands for what the file does not hold, and not for damage."""


def ascending(frequency: FloatArray, path: Path) -> tuple[IntArray | slice, list[str]]:
    """Return the rows that make a sweep ascend with no frequency twice, and a note if any is dropped."""
    if frequency[0] >= 0 and frequency[-1] < np.inf and (frequency[1:] > frequency[:-1]).all():
        return slice(None), []
    if not np.isfinite(frequency).all() or frequency.min() < 0:
        raise InputError(f"{path}: a frequency is negative or not a number. Check the file.")
    rows = np.unique(frequency, return_index=True)[1]
    dropped = len(frequency) - len(rows)
    note = f"{path.name}: {dropped} rows repeat a frequency; the first of each is kept."
    return rows, [note] if dropped else []


def to_data_set(saved: SavedNetwork) -> xr.Dataset:
    """Return ``s_se`` and ``z_se``. If the values had to change, the file's own are kept beside them."""
    z = np.broadcast_to(saved.z, saved.s.shape[:2]).astype(complex)
    if not ((np.isfinite(saved.s) | (saved.has_gaps & np.isnan(saved.s))).all() and np.isfinite(z).all()):
        raise InputError(f"{saved.path}: a value is not a finite number. Export the file again.")
    try:
        s, z_real, notes = _with_real_references(saved, z)
        if modes := saved.modes:
            s = Transformation.between(modes.voltage, modes.z_se, z_real).inverse().s_matrix(s)
            z_real = modes.z_se
    except np.linalg.LinAlgError:
        raise InputError(
            f"{saved.path}: its matrix is singular at other references. Check the file."
        ) from None
    data = dataset.network_data(saved.frequency, s, z_real)
    if not saved.has_phase:
        data["s_se"].attrs["phase"] = "absent"
    if notes or saved.modes:
        _keep_as_saved(data, saved, z)
    if saved.noise is not None:
        _add_noise(data, saved.noise)
    dataset.add_to_record(data, "notes", [*saved.notes, *notes])
    return data


def _with_real_references(saved: SavedNetwork, z: ComplexArray) -> tuple[ComplexArray, FloatArray, list[str]]:
    name = saved.path.name
    if (z.real <= 1e-6 * np.abs(z)).any():
        note = (
            f"{name}: a reference impedance has no positive real part, as in a port below cut-off, so "
            "it cannot be renormalised. s_se holds the file's values, z_as_saved their references, and z_se "
            "is NaN. For modes and beams, export the file again, renormalised to 50 ohm."
        )
        return saved.s, np.full(z.shape[1], np.nan), [note]
    if np.allclose(z, z[0].real, rtol=1e-6, atol=0):
        return saved.s, z[0].real, []
    if saved.has_gaps:
        raise InputError(
            f"{saved.path}: its references are complex or vary with frequency, and only a whole S-matrix can "
            "be renormalised. Export every entry. If S is already referred to 50 ohm, add --at z0=50."
        )
    from skrf.network import renormalize_s

    target = np.median(z.real, axis=0)
    if np.allclose(target, _USUAL_OHMS, rtol=0.5):
        target = np.full_like(target, _USUAL_OHMS)
    # Field solvers, which are what writes such references, define S by travelling waves.
    s = renormalize_s(saved.s, z, np.broadcast_to(target, z.shape).astype(complex), "traveling", "traveling")
    note = (
        f"{name}: the reference impedances are complex or vary with frequency. S is renormalised to "
        f"{', '.join(f'{ohms:.6g}' for ohms in target)} ohm, taking the file's waves as travelling waves; "
        "s_as_saved and z_as_saved hold the file's own values."
    )
    return s, target, [note]


def _keep_as_saved(data: xr.Dataset, saved: SavedNetwork, z: ComplexArray) -> None:
    names = list(saved.modes.names) if saved.modes else [str(port) for port in data["port"].values]
    data.coords.update({"saved_out": names, "saved_in": names})
    data["s_as_saved"] = (("sweep_frequency", "saved_out", "saved_in"), saved.s, {"units": "1"})
    data["z_as_saved"] = (("sweep_frequency", "saved_out"), z, {"units": "ohm"})


def _add_noise(data: xr.Dataset, noise: FloatArray) -> None:
    hertz, figure_db, magnitude, degrees, ohms = noise.T
    data.coords["noise_frequency"] = ("noise_frequency", hertz, {"units": "Hz"})
    data["noise_t_min"] = ("noise_frequency", noise_temperature(figure_db), {"units": "K"})
    data["noise_r_n"] = ("noise_frequency", ohms, {"units": "ohm"})
    data["noise_gamma_opt"] = ("noise_frequency", from_pairs(magnitude, degrees, "ma"), {"units": "1"})
