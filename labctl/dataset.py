"""The data set's layout: its variables, and the records that it carries in attributes."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from labctl.version import VERSION

# Imported late: `labctl process` needs no xarray, and would take half as long again with it.
if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1
COMPONENTS = ("theta", "phi")
S_DIMS = ("sweep_frequency", "port_out", "port_in")
FIELD_DIMS = ("frequency", "port", "theta", "phi", "component")

Scale = Literal["realised_gain", "gain", "directivity", "relative"]
Polarisation = Literal["theta-phi", "total", "circular", "ludwig3"]
"""What a pattern without phase holds along ``component``, if its attribute ``polarisation`` says so: the total and
NaN, right and left hand, or Ludwig's x and y. Without the attribute it holds Eθ and Eφ."""
Verdict = Literal["pass", "warn", "fail", "not checked"]

ERROR_SOURCES = (
    "noise",
    "drift",
    "repeatability",
    "reference gain",
    "alignment",
    "residual echo",
    "analyser calibration",
    "sampling",
    "distance",
    "probe pattern",
    "phase centre",
    "polarisation",
    "mismatch",
    "leakage",
    "crosstalk",
    "compression",
    "multiple reflections",
    "position",
    "support",
)

# A measured data set states its errors by how they act, which fixes their correlations. Each
# variable is an rms value by ``source``, and a missing one is zero.
ERROR_TERMS: Mapping[str, tuple[str, ...]] = {
    # Added to each field component, independently for every port and direction.
    "error_additive": ("source", "frequency", "port"),
    # A complex factor on one port's pattern, independent between ports.
    "error_relative": ("source", "frequency", "port"),
    # A complex share of each other port's pattern in this port's, independent between pairs of ports.
    "error_crosstalk": ("source", "frequency", "port"),
    # A complex share of each field component in the other, on all ports alike.
    "error_polarisation": ("source", "frequency"),
    # A change of the patterns' shape that mixes no ports, over the rms field. Half of its power follows
    # the pattern, and half is spread over all directions.
    "error_distortion": ("source", "frequency"),
    # A phase in radians on all ports alike, which may change with direction.
    "error_phase": ("source", "frequency"),
    # A real factor on all ports alike.
    "error_scale": ("source", "frequency"),
    # A turn of the whole antenna about each axis, in degrees.
    "error_pointing": ("source",),
    # The amplitude, relative to the direct wave, of a stray wave from any direction.
    "error_stray": ("source", "frequency"),
    # Added to each S-parameter, independently.
    "error_s": ("source", "sweep_frequency"),
}


@dataclass(frozen=True)
class Check:
    """One health check or limit: what was found, and what to do about it."""

    name: str
    verdict: Verdict
    finding: str
    advice: str = ""


def network_data(frequency: ArrayLike, s: ArrayLike, z: ArrayLike = 50.0) -> xr.Dataset:
    """Return a data set of ``s[frequency, port_out, port_in]`` with real reference impedances ``z``."""
    import xarray as xr

    s = np.asarray(s, dtype=complex)
    ports = np.arange(1, s.shape[-1] + 1)
    return xr.Dataset(
        {"s_se": (S_DIMS, s, {"units": "1"}), "z_se": _impedance_variable(z, len(ports))},
        coords={
            "sweep_frequency": _coordinate("sweep_frequency", frequency, "Hz"),
            "port": ports,
            "port_out": ports,
            "port_in": ports,
        },
        attrs=stamp(),
    )


def pattern_data(
    frequency: ArrayLike,
    theta: ArrayLike,
    phi: ArrayLike,
    field: ArrayLike,
    scale: Scale,
    z: ArrayLike = 50.0,
) -> xr.Dataset:
    """Return a data set of ``field[frequency, port, theta, phi, component]``."""
    import xarray as xr

    field = np.asarray(field, dtype=complex)
    ports = np.arange(1, field.shape[1] + 1)
    return xr.Dataset(
        {
            "field_se": (FIELD_DIMS, field, {"units": "1", "scale": scale}),
            "z_se": _impedance_variable(z, len(ports)),
        },
        coords={
            "frequency": _coordinate("frequency", frequency, "Hz"),
            "port": ports,
            "theta": _coordinate("theta", theta, "degree"),
            "phi": _coordinate("phi", phi, "degree"),
            "component": list(COMPONENTS),
        },
        attrs=stamp(),
    )


def record(data: xr.Dataset, name: str) -> list[Any]:
    """Return the list kept as JSON in the attribute ``name``, such as ``notes``; empty if there is none."""
    return list(json.loads(data.attrs.get(name, "[]")))


def add_to_record(data: xr.Dataset, name: str, entries: Iterable[Any]) -> None:
    """Append to the list in the attribute ``name``."""
    plain = [asdict(entry) if isinstance(entry, Check) else entry for entry in entries]
    data.attrs[name] = json.dumps(record(data, name) + plain, ensure_ascii=False)


def checks(data: xr.Dataset, name: Literal["health", "limits"] = "health") -> list[Check]:
    """Return the health checks, or the verdicts on the recipe's limits."""
    return [Check(**entry) for entry in record(data, name)]


def recipe_of(data: xr.Dataset) -> dict[str, Any]:
    """Return the recipe that made a result, in base units; empty for any other data set."""
    return dict(json.loads(data.attrs.get("recipe", "{}")))


def _coordinate(name: str, values: ArrayLike, units: str) -> xr.Variable:
    import xarray as xr

    return xr.Variable(name, np.atleast_1d(np.asarray(values, dtype=float)), {"units": units})


def _impedance_variable(z: ArrayLike, ports: int) -> xr.Variable:
    import xarray as xr

    return xr.Variable("port", np.broadcast_to(np.asarray(z, dtype=float), ports).copy(), {"units": "ohm"})


def stamp() -> dict[str, Any]:
    """Return the attributes that every data set has."""
    return {"format_version": FORMAT_VERSION, "labctl_version": VERSION}
