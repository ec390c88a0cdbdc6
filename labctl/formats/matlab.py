"""A data set as a MATLAB file."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from labctl.errors import InputError

_MAX_VARIABLE_BYTES = 2**31
_MAX_NAME_LENGTH = 63


def write_matlab(data: xr.Dataset, path: Path) -> None:
    """Write every variable and axis under its own name, with the structs ``dims``, ``units`` and ``attrs``.

    Text becomes cell arrays. The axes of an array are in the order that ``dims`` gives.
    """
    from scipy.io import savemat

    for name, variable in data.variables.items():
        if variable.nbytes >= _MAX_VARIABLE_BYTES:
            raise InputError(
                f"{name} is larger than the 2 GB that a .mat file can hold. Choose frequencies with "
                "--frequency, or read the .nc file in MATLAB with h5read."
            )
    variables = {_identifier(name): variable for name, variable in data.variables.items()}
    contents: dict[str, Any] = {name: _array(variable.values) for name, variable in variables.items()}
    contents["dims"] = {
        name: _array(np.array(variable.dims, dtype=str)) for name, variable in variables.items()
    }
    for key in ("units", "scale", "phase", "polarisation"):
        stated = {name: variable.attrs[key] for name, variable in variables.items() if key in variable.attrs}
        contents |= {key: stated} if stated else {}
    contents["attrs"] = {_identifier(name): value for name, value in data.attrs.items() if value is not None}
    savemat(path, contents, long_field_names=True, oned_as="column")


def _identifier(name: object) -> str:
    plain = re.sub(r"[^A-Za-z0-9_]", "_", str(name))
    return (plain if plain[:1].isalpha() else f"x{plain}")[:_MAX_NAME_LENGTH]


def _array(values: np.ndarray) -> np.ndarray:
    return values.astype(str).astype(object) if values.dtype.kind in "OUSTMm" else values
