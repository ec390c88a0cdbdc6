"""Helpers for writing far-field files: one file per port, an even grid without gaps, and numeric rows."""

import re
from collections.abc import Callable
from functools import partial
from typing import TextIO

import numpy as np
import xarray as xr

from labctl.arrays import ComplexArray, FloatArray
from labctl.errors import InputError
from labctl.formats.common.selection import ExportRequest, TextFiles

Grid = tuple[FloatArray, FloatArray, ComplexArray]
"""θ, φ and ``field[frequency, theta, phi, component]``."""


def file_per_port(request: ExportRequest, write: Callable[..., None]) -> TextFiles:
    """Return one file for each port or mode, which ``write(file, field, title)`` fills."""
    field, path = request.field(), request.path
    axis, files = field.dims[1], {}
    for index, label in enumerate(field[axis].values):
        # The number keeps the files in order, and apart whatever the modes are called.
        safe = re.sub(r"[^A-Za-z0-9]+", "_", str(label))[:40]
        tag = f"port{label}" if axis == "port" else f"mode{index + 1}_{safe}"
        target = path if field.shape[1] == 1 else path.with_name(f"{path.stem}_{tag}{path.suffix}")
        files[target] = partial(write, field=field.isel({axis: index}), title=f"{request.title}, {tag}")
    return files


def is_even(angles: FloatArray) -> bool:
    """Whether the angles are equally spaced."""
    return bool(np.allclose(angles, np.linspace(angles[0], angles[-1], len(angles)), rtol=0, atol=1e-4))


def gapless(field: xr.DataArray) -> Grid:
    """Return the grid of a pattern with phase and without gaps. A sector across φ = 0 starts at negative φ."""
    if field.attrs.get("phase") == "absent":
        raise InputError("this format holds complex fields, and the pattern has no phase. Export it as CSV.")
    values = field.transpose("frequency", "theta", "phi", "component").values
    if np.isnan(values).any():
        raise InputError(
            "this format cannot mark gaps, and the pattern has directions or a polarisation that were "
            "not measured. Export it as CSV."
        )
    theta, phi = field["theta"].values, field["phi"].values
    if not is_even(phi):
        start = int(np.argmax(np.diff(phi))) + 1
        turned = np.concatenate([phi[start:] - 360, phi[:start]])
        if is_even(turned):
            return theta, turned, np.roll(values, -start, axis=2)
    return theta, phi, values


def even_grid(field: xr.DataArray) -> Grid:
    """Return a grid that start, stop and count describe. A whole turn of φ gets both its ends."""
    theta, phi, values = gapless(field)
    if not (is_even(theta) and is_even(phi)):
        raise InputError("this format needs evenly spaced angles. Export the pattern as CSV.")
    if len(phi) > 1 and is_even(closed := np.append(phi, phi[0] + 360)):
        return theta, closed, np.concatenate([values, values[:, :, :1]], axis=2)
    return theta, phi, values


def write_rows(file: TextIO, field: ComplexArray, angles: FloatArray | None = None) -> None:
    """Write ``field[n, component]`` as real and imaginary parts, after ``angles[n, 2]`` if there are any."""
    parts = np.ascontiguousarray(field).view(float)
    rows = parts if angles is None else np.hstack([angles, parts])
    np.savetxt(file, rows, fmt=["%12.7f"] * (rows.shape[1] - 4) + ["% .9e"] * 4)
