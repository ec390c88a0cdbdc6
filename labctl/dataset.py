"""The data set's layout: its variables, and the records that it carries in attributes."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, Literal, Protocol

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
SCAN_SIGN_DIMS = ("port", "scan_theta", "scan_phi", "component")
"""Of ``azimuth_sign``: −1 for a reading at the pose (−θ, φ + 180°), 1 at (θ, φ), and 0 for none."""
OWN_ANGLES = "own_angles"
"""The attribute of ``field_se`` which says that it was read at θ ≥ 0, or as ``azimuth_sign`` says."""

Scale = Literal["realised_gain", "gain", "directivity", "relative"]
Polarisation = Literal["theta-phi", "total", "circular", "ludwig3"]
"""What a pattern without phase holds along ``component``, if its attribute ``polarisation`` says so: the total and
NaN, right and left hand, or Ludwig's x and y. Without the attribute it holds Eθ and Eφ."""
Described = dict[str, tuple[tuple[str, ...], Any, dict[str, Any]]]
"""Variables by name, each as its dimensions, its values and its attributes."""
Verdict = Literal["pass", "warn", "fail", "not checked", "undecided"]
"""Only a limit can be undecided, and only a health check can warn."""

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
class LimitDetails:
    """One row of a table of limits. Texts and numbers are in the unit in which the limit was written."""

    quantity: str
    """The limit's key in the recipe."""
    decision: str
    """The decision rule: ``simple`` or ``guarded``."""
    subject: str
    """What was judged: ``ports``, ``modes`` or ``antennas``."""
    requirement: str
    """For example, ``at least 60 %``."""
    conditions: str
    """The cut, the cone and the band, such as ``from 2.4 GHz to 2.5 GHz``."""
    unit: str
    minimum: float | None
    maximum: float | None
    result: str = ""
    """The worst value, such as ``76.09 %`` or ``> 24.4 dB``. It is empty if nothing was measured."""
    uncertainty: str = ""
    """Two standard deviations, such as ``± 1.2 %``. It is empty if none is known, and for a bound."""
    margin: str = ""
    """By how much the result meets the limit, such as ``+16.1 %``. It is empty if a bound leaves that open."""
    where: str = ""
    """Where the worst value is, such as ``Port 1 at 2.4 GHz``."""
    value: float | None = None
    """The number in ``result``."""
    margin_value: float | None = None
    is_bound: bool = False


@dataclass(frozen=True)
class Check:
    """One health check or limit: what was found, and what to do about it."""

    name: str
    verdict: Verdict
    finding: str
    advice: str = ""
    details: LimitDetails | None = None
    """A limit's numbers. It is None for a health check, and in results of releases up to 0.2."""

    def __post_init__(self) -> None:
        stored: object = self.details
        if isinstance(stored, dict):
            object.__setattr__(self, "details", LimitDetails(**stored))


class HasAttributes(Protocol):
    """A data set, with or without xarray."""

    @property
    def attrs(self) -> Any: ...


def network_layout(frequency: ArrayLike, s: ArrayLike, z: ArrayLike = 50.0) -> Described:
    """Return the variables of ``s[frequency, port_out, port_in]`` with real reference impedances ``z``."""
    s = np.asarray(s, dtype=complex)
    return {
        "s_se": (S_DIMS, s, {"units": "1"}),
        **_coordinate("sweep_frequency", frequency, "Hz"),
        **_ports(s.shape[-1], z, "port_out", "port_in"),
    }


def pattern_layout(
    frequency: ArrayLike, theta: ArrayLike, phi: ArrayLike, field: Any, scale: Scale, z: ArrayLike = 50.0
) -> Described:
    """Return the variables of ``field[frequency, port, theta, phi, component]``, which need not be in memory."""
    return {
        "field_se": (FIELD_DIMS, field, {"units": "1", "scale": scale}),
        **_coordinate("frequency", frequency, "Hz"),
        **_ports(field.shape[1], z),
        **_coordinate("theta", theta, "degree"),
        **_coordinate("phi", phi, "degree"),
        "component": (("component",), np.array(COMPONENTS), {}),
    }


def network_data(frequency: ArrayLike, s: ArrayLike, z: ArrayLike = 50.0) -> xr.Dataset:
    """Return a data set with the :func:`network_layout`."""
    return _data_set(network_layout(frequency, s, z))


def pattern_data(
    frequency: ArrayLike,
    theta: ArrayLike,
    phi: ArrayLike,
    field: ArrayLike,
    scale: Scale,
    z: ArrayLike = 50.0,
) -> xr.Dataset:
    """Return a data set with the :func:`pattern_layout`."""
    return _data_set(pattern_layout(frequency, theta, phi, np.asarray(field, dtype=complex), scale, z))


def record(data: HasAttributes, name: str) -> list[Any]:
    """Return the list kept as JSON in the attribute ``name``, such as ``notes``; empty if there is none."""
    return list(json.loads(data.attrs.get(name, "[]")))


def add_to_record(data: HasAttributes, name: str, entries: Iterable[Any]) -> None:
    """Append to the list in the attribute ``name``."""
    plain = [asdict(entry) if isinstance(entry, Check) else entry for entry in entries]
    data.attrs[name] = json.dumps(record(data, name) + plain, ensure_ascii=False)


def checks(data: xr.Dataset, name: Literal["health", "limits"] = "health") -> list[Check]:
    """Return the health checks, or the verdicts on the recipe's limits."""
    return [Check(**entry) for entry in record(data, name)]


def recipe_of(data: xr.Dataset) -> dict[str, Any]:
    """Return the recipe that made a result, in base units; empty for any other data set."""
    return dict(json.loads(data.attrs.get("recipe", "{}")))


def _data_set(variables: Described) -> xr.Dataset:
    import xarray as xr

    return xr.Dataset(variables, attrs=stamp())


def _coordinate(name: str, values: ArrayLike, units: str) -> Described:
    return {name: ((name,), np.atleast_1d(np.asarray(values, dtype=float)), {"units": units})}


def _ports(count: int, z: ArrayLike, *dims: str) -> Described:
    impedances = np.broadcast_to(np.asarray(z, dtype=float), count).copy()
    numbers: Described = {dim: ((dim,), np.arange(1, count + 1), {}) for dim in ("port", *dims)}
    return {"z_se": (("port",), impedances, {"units": "ohm"})} | numbers


def stamp() -> dict[str, Any]:
    """Return the attributes that every data set has."""
    return {"format_version": FORMAT_VERSION, "labctl_version": VERSION}
