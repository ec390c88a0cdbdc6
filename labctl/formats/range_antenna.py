"""The pattern of a probe or a reference antenna, from a file in any format that can be imported."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from labctl.errors import InputError
from labctl.formats.common.options import ImportOptions
from labctl.physics.waves.range_antenna import RangeAntenna
from labctl.physics.waves.wave_expansion import is_full_circle
from labctl.units import format_frequency

if TYPE_CHECKING:
    import xarray as xr

_WIDEST_THETA_STEP = 30.0
# The least co-polar field on boresight, over the peak and over the cross-polar field.
_MIN_ON_BORESIGHT = 0.3
_MIN_PURITY = 2.0


def read_range_antenna(path: Path) -> RangeAntenna:
    """Return the spherical waves of the antenna that :func:`read_horn_pattern` reads."""
    return fit_range_antenna(path.name, read_horn_pattern(path))


def fit_range_antenna(name: str, field: "xr.DataArray") -> RangeAntenna:
    """Return the spherical waves of a pattern from :func:`read_horn_pattern`."""
    frequency, theta, phi = (field[axis].values for axis in ("frequency", "theta", "phi"))
    return RangeAntenna.fit(name, frequency, theta, phi, field.values[:, 0])


def read_horn_pattern(path: Path) -> "xr.DataArray":
    """Return the samples of an antenna that looks along +z and is polarised along x, or raise InputError."""
    from labctl.formats.importer.merge import join_files
    from labctl.formats.netcdf import load

    if not path.is_file():
        raise InputError(f"there is no file '{path}'. Check the name.")
    data = load(path) if path.suffix.lower() == ".nc" else join_files([path], ImportOptions())
    if "field_se" not in data or data.sizes["port"] != 1:
        raise InputError(f"{path} must hold the far field of one port. Give a file with that alone.")
    if data["field_se"].attrs.get("phase") == "absent":
        raise InputError(f"{path} has no phase. Give the complex far field, or leave the pattern out.")
    frequency, theta, phi = (data[name].values for name in ("frequency", "theta", "phi"))
    field = data["field_se"].values[:, 0]
    covers = theta[0] == 0 and theta[-1] >= 90 and np.diff(theta).max() <= _WIDEST_THETA_STEP
    if not (covers and len(phi) >= 4 and is_full_circle(phi) and np.isfinite(field).all()):
        raise InputError(
            f"{path} must give both components from theta = 0° to at least 90°, in steps of at most "
            f"{_WIDEST_THETA_STEP:g}°, on four or more equally spaced phi, without gaps. Export it again so."
        )
    cos, sin = np.cos(np.radians(phi[0])), np.sin(np.radians(phi[0]))
    co, cross = np.abs(field[:, 0, 0] @ [[cos, sin], [-sin, cos]]).T
    wrong = co <= np.maximum(_MIN_PURITY * cross, _MIN_ON_BORESIGHT * np.abs(field).max(axis=(1, 2, 3)))
    if wrong.any():
        raise InputError(
            f"{path}: at {format_frequency(frequency[wrong][0])} the antenna does not look along +z, polarised "
            "along x. Turn it so in the solver, and export it again."
        )
    return data["field_se"]
