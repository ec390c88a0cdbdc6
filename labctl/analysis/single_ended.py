"""The input of processing: the single-ended part of a data set, validated against the documented layout."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from labctl.analysis.variables import AXES, VARIABLES
from labctl.arrays import ComplexArray, FloatArray
from labctl.coverage import Coverage
from labctl.dataset import COMPONENTS, FIELD_DIMS, S_DIMS, Scale
from labctl.errors import InputError
from labctl.formats.netcdf_stream import Array, Contents
from labctl.needs import Need
from labctl.physics.pattern.sphere import Grid
from labctl.support import Support

LAYOUT = {"s_se": S_DIMS, "field_se": FIELD_DIMS, "z_se": ("port",)}
_RANGES = {
    "sweep_frequency": (0, np.inf),
    "frequency": (np.finfo(float).tiny, np.inf),
    "theta": (0, 180.001),
    "phi": (0, 360),
}


@dataclass(frozen=True)
class _LazyField:
    source: Array
    transform: Callable[[slice, ComplexArray], ComplexArray]
    shape: tuple[int, ...]
    dtype = np.dtype(complex)

    def __getitem__(self, key: tuple[Any, ...]) -> ComplexArray:
        return self.transform(key[0], self.source.read(key[0]))


@dataclass(frozen=True)
class SingleEnded:
    """Single-ended S-parameters, in memory, and patterns, read on demand. An absent part has empty axes."""

    arrays: Mapping[str, Array]
    """The input's variables, except those from an earlier recipe. They are copied to the result."""
    attrs: Mapping[str, Any]
    z: FloatArray
    sweep: FloatArray
    s: ComplexArray
    frequency: FloatArray
    theta: FloatArray
    phi: FloatArray
    scale: str
    has_phase: bool
    infinite_ground: bool = False
    """Whether the recipe says that nothing radiates below the horizon."""

    @cached_property
    def support(self) -> Support:
        """What was measured, and what that can give."""

        def read(name: str, dims: tuple[str, ...]) -> NDArray[Any] | None:
            array = self.arrays.get(name)
            return array.read() if array and array.dims == dims and array.values.dtype.kind in "iub" else None

        grid = Grid.of(self.theta, self.phi, self.infinite_ground)
        attrs = (self.arrays[name].attrs if name in self.arrays else {} for name in ("field_se", "s_se"))
        coverage = Coverage.of(self.sweep, self.frequency, grid, read)
        return Support.of(coverage, self.ports, self.attrs, *attrs).at_scale(self.scale)

    @property
    def ports(self) -> int:
        """The number of ports; 0 for data that holds only antennas' gains or stated efficiencies."""
        return len(self.z)

    @property
    def s_has_phase(self) -> bool:
        """Whether the S-parameters are complex, and not magnitudes alone."""
        return self.support.has(Need.S_PHASE)

    @property
    def polarisation(self) -> str:
        """What the two components hold: ``theta-phi``, or without phase ``total``, ``circular`` or ``ludwig3``."""
        attrs = self.arrays["field_se"].attrs if "field_se" in self.arrays else {}
        return str(attrs.get("polarisation", "theta-phi"))

    @cached_property
    def s_at_patterns(self) -> ComplexArray:
        """The S-matrix at each pattern frequency; NaN where the sweep does not give it."""
        return self.support.coverage.sweep.resample(self.s, self.frequency)

    def transformed_field(
        self, transform: Callable[[slice, ComplexArray], ComplexArray], shape: tuple[int, ...] = ()
    ) -> Array:
        """Return ``field_se`` with ``transform(rows, field)`` applied lazily, as frequencies are read.

        Give the new ``shape`` if the transform changes the grid.
        """
        source = self.arrays["field_se"]
        return replace(source, values=_LazyField(source, transform, shape or source.shape))

    @property
    def finished(self) -> bool:
        """Whether the data is complete; False for a run that stopped early."""
        return bool(self.attrs.get("finished", 1))


def read_single_ended(contents: Contents, name: str) -> SingleEnded:
    """Return the single-ended data of an imported, measured or processed data set called ``name``."""
    arrays = {
        key: array
        for key, array in contents.arrays.items()
        if key not in VARIABLES and not set(array.dims) & set(AXES)
    }
    if "s_se" not in arrays and "field_se" not in arrays:
        if "antenna_gain" in arrays or "efficiency_frequency" in arrays:
            none = np.empty(0)
            return SingleEnded(
                arrays, contents.attrs, none, none, none + 0j, none, none, none, "relative", True
            )
        raise InputError(f"{name} has neither s_se nor field_se. Make a data set with 'labctl import'.")
    for key, dims in LAYOUT.items():
        if key in arrays and (arrays[key].dims != dims or arrays[key].values.dtype.kind not in "iufc"):
            raise InputError(f"{name}: {key} must hold numbers along {', '.join(dims)}. Import it again.")
    z = _read_impedances(arrays, name)
    s = arrays["s_se"].read().astype(complex) if "s_se" in arrays else np.empty((0, len(z), len(z)), complex)
    if s.shape[1:] != (len(z), len(z)):
        raise InputError(
            f"{name} has S-parameters of {s.shape[-1]} ports, but the other data of a subset of {len(z)}. "
            "Keep the same ports in all of it."
        )
    field = arrays.get("field_se")
    if field and (field.shape[-1] != 2 or _coordinate_labels(arrays, "component") not in ((), COMPONENTS)):
        raise InputError(f"{name}: the components of field_se must be theta and phi. Import it again.")
    sweep, frequency, theta, phi = (_read_coordinate(arrays, dim, name) for dim in _RANGES)
    field_attrs = field.attrs if field else {}
    scale = str(field_attrs.get("scale")) if field_attrs.get("scale") in get_args(Scale) else "relative"
    s[~np.isfinite(s)] = np.nan
    has_phase = field_attrs.get("phase") != "absent"
    return SingleEnded(arrays, contents.attrs, z, sweep, s, frequency, theta, phi, scale, has_phase)


def _coordinate_labels(arrays: Mapping[str, Array], dim: str) -> tuple[str, ...]:
    return tuple(arrays[dim].read().tolist()) if dim in arrays else ()


def _read_impedances(arrays: Mapping[str, Array], name: str) -> FloatArray:
    z = arrays["z_se"].read() if "z_se" in arrays else np.empty(0)
    if not z.size or not (np.isfinite(z) & (z.real > 0) & (z.imag == 0)).all():
        raise InputError(
            f"{name}: z_se must give each port a real reference impedance. Export the S-parameters "
            "again, renormalised to 50 ohm, and import those."
        )
    return np.asarray(z.real, dtype=float)


def _read_coordinate(arrays: Mapping[str, Array], dim: str, name: str) -> FloatArray:
    if ("s_se" if dim in S_DIMS else "field_se") not in arrays:
        return np.empty(0)
    numeric = dim in arrays and arrays[dim].values.dtype.kind in "iuf"
    values = arrays[dim].read().astype(float) if numeric else np.empty(0)
    low, high = _RANGES[dim]
    if not (values.size and (np.diff(values) > 0).all() and low <= values[0] and values[-1] < high):
        span = {"theta": "within 0 to 180", "phi": "from 0 to below 360"}.get(dim, "in hertz")
        raise InputError(f"{name}: {dim} must ascend, {span}. Sort it, or import the data again.")
    return values
