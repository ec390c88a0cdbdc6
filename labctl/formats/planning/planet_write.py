"""Writing MSI/Planet files: a horizontal and a vertical cut of loss below the gain, in whole degrees."""

from functools import partial
from typing import TextIO

import numpy as np
import xarray as xr

from labctl.arrays import FloatArray
from labctl.errors import InputError
from labctl.formats.farfield.write_grid import file_per_port

_MAX_GAP = 30
_MAX_LOSS_DB = 100


def write_planet(file: TextIO, field: xr.DataArray, title: str) -> None:
    """Write the total gain of ``field[frequency, theta, phi, component]``, interpolated in dB to whole degrees."""
    hertz = field["frequency"].values
    if len(hertz) > 1:
        example = f"{hertz[len(hertz) // 2] / 1e6:.12g}MHz"
        raise InputError(f"a Planet file holds one frequency. Choose it, as in --frequency {example}.")
    if field.attrs["scale"] == "relative":
        raise InputError("a Planet file states a gain, and this pattern is relative. Export it as CSV.")
    power = np.abs(field.values[0]) ** 2
    with np.errstate(divide="ignore"):
        level = 10 * np.log10(power[..., np.isfinite(power).any(axis=(0, 1))].sum(axis=-1))
    theta, phi = np.meshgrid(field["theta"].values, field["phi"].values, indexing="ij")
    ring, ahead, behind = (np.abs(angles - at) < 1e-3 for angles, at in ((theta, 90), (phi, 0), (phi, 180)))
    down = np.concatenate([theta[ahead] - 90, 270 - theta[behind]])
    cuts = {
        "HORIZONTAL": _whole_degrees(phi[ring], level[ring], "horizontal cut, θ = 90°,"),
        "VERTICAL": _whole_degrees(
            down, np.append(level[ahead], level[behind]), "vertical cut, φ = 0° and 180°,"
        ),
    }
    gain = max(cut.max() for cut in cuts.values())
    file.write(f"NAME {' '.join(title.rpartition(', ')[2].split())}\nFREQUENCY {hertz[0] / 1e6:.12g}\n")
    file.write(f"GAIN {gain:.2f} dBi\nCOMMENT {title}; {field.attrs['scale']}; ahead is theta 90, phi 0\n")
    for name, cut in cuts.items():
        file.write(f"{name} 360\n")
        file.writelines(f"{angle} {min(gain - value, _MAX_LOSS_DB):.2f}\n" for angle, value in enumerate(cut))


def _whole_degrees(angles: FloatArray, level: FloatArray, name: str) -> FloatArray:
    known = ~np.isnan(level)
    angles, first = np.unique(angles[known] % 360, return_index=True)
    if not len(angles) or np.diff(angles, append=angles[0] + 360).max() > _MAX_GAP + 1e-3:
        raise InputError(
            f"a Planet file needs the whole {name} in steps of {_MAX_GAP}° or less. Export it as CSV."
        )
    return np.interp(np.arange(360), angles, np.maximum(level[known][first], -300), period=360)


write_files = partial(file_per_port, write=write_planet)
