"""Builds a result from single-ended data and a recipe, in memory or streamed to a file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from threading import Lock
from typing import Any, Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray

from labctl.analysis.diagnostics import Findings
from labctl.analysis.modal_network import ModalNetwork, as_ports
from labctl.analysis.pipeline import Values, run_stages
from labctl.analysis.provenance import Origin, result_attributes
from labctl.analysis.recipe.model import Recipe
from labctl.analysis.reference_planes import move_references
from labctl.analysis.single_ended import SingleEnded
from labctl.analysis.stages.limits import judge_limits
from labctl.analysis.stages.select import ProcessingPlan, plan_processing
from labctl.analysis.variables import VARIABLES
from labctl.analysis.workspace import Workspace
from labctl.errors import InputError
from labctl.formats.netcdf_stream import Array, slab

_ALWAYS_STORED = ("s_mm",)


class Sink(Protocol):
    """The destination of a result's variables, such as :class:`labctl.formats.netcdf_stream.Writer`."""

    def create(self, name: str, sizes: Mapping[str, int], dtype: DTypeLike, attrs: Mapping[str, Any]) -> Any:
        """Create an empty variable, and return an object that accepts assignment to slices."""

    def add(self, name: str, array: Array) -> None:
        """Store a complete variable."""

    def settle(self) -> None:
        """Called once the pattern arrays, which are most of the bytes, are written; may start flushing."""


class InMemory:
    """A sink that holds the result's variables in memory."""

    def __init__(self) -> None:
        self.arrays: dict[str, Array] = {}

    def create(self, name: str, sizes: Mapping[str, int], dtype: DTypeLike, attrs: Mapping[str, Any]) -> Any:
        """Allocate and return an uninitialised array."""
        self.arrays[name] = Array(tuple(sizes), np.empty(tuple(sizes.values()), dtype), attrs)
        return self.arrays[name].values

    def add(self, name: str, array: Array) -> None:
        """Keep a copy of the values."""
        self.arrays[name] = Array(array.dims, array.read().copy(), array.attrs)

    def settle(self) -> None:
        """Do nothing, because there is nothing to flush."""


@dataclass(frozen=True)
class ResultSummary:
    """A result's modes, attributes and small variables, available without reading its file."""

    data: SingleEnded
    modes: tuple[str, ...]
    values: Values
    """The derived variables that have no theta and phi dimensions."""
    attrs: dict[str, Any]


def make_result(
    data: SingleEnded,
    recipe: Recipe,
    sink: Sink,
    findings: Findings,
    *,
    origins: Callable[[], Sequence[Origin]],
    threads: int,
) -> ResultSummary:
    """Put every variable into ``sink``. Raise WrongKey if the recipe does not suit the data."""
    if not data.ports:
        _copy_input(data, sink)
        findings.limits += judge_limits(recipe, data, (), {})
        return ResultSummary(data, (), {}, result_attributes(data.attrs, recipe, findings, origins()))
    recipe.check(data.ports, data.frequency.tolist())
    data = replace(data, infinite_ground=recipe.infinite_ground)
    try:
        data = move_references(as_ports(data, recipe, findings), recipe, findings)
        network = ModalNetwork.of(data, recipe)
        with np.errstate(all="ignore"):
            plan = plan_processing(network, recipe, findings)
        _copy_input(data, sink)
        output = _Output(data, plan, sink)
        values = dict(plan.values)
        if plan.grid:
            workspace = Workspace(threads=threads, slice_values=plan.chunk_values)
            values |= run_stages(data, plan.stages, output.store, workspace, findings.name)
            sink.settle()
    except np.linalg.LinAlgError as error:
        raise InputError(
            f"{findings.name}: its S-parameters are not passive, and make the modes or the amplifiers "
            "singular. Check the calibration."
        ) from error
    for stage in plan.stages:
        stage.conclude(values, findings)
    findings.limits += judge_limits(recipe, data, network.modes.names, values)
    stored = {
        name: array
        for name, array in values.items()
        if name in VARIABLES and (name in _ALWAYS_STORED or not np.isnan(array).all())
    }
    for name, array in stored.items():
        output.add(name, array)
    return ResultSummary(
        data, network.modes.names, stored, result_attributes(data.attrs, recipe, findings, origins())
    )


def _copy_input(data: SingleEnded, sink: Sink) -> None:
    """Copy the input's variables, coordinates first. Pattern arrays are left to the pipeline."""
    for name, array in sorted(data.arrays.items(), key=lambda item: item[1].dims != (item[0],)):
        if not (array.is_map and len(data.frequency)):
            sink.add(name, array)


class _Output:
    """Writes variables to a sink, with their dimensions, attributes and coordinates."""

    def __init__(self, data: SingleEnded, plan: ProcessingPlan, sink: Sink) -> None:
        self._data, self._plan, self._sink = data, plan, sink
        self._labelled = set(data.arrays)
        self._maps: dict[str, Any] = {}
        self._lock = Lock()

    def _dims(self, name: str) -> tuple[str, ...]:
        return (self._data.arrays.get(name) or VARIABLES[name]).dims

    def _add_coordinates(self, name: str) -> Mapping[str, Any]:
        """Add the coordinates that a variable needs, and return its attributes."""
        if name in self._data.arrays:
            return self._data.arrays[name].attrs
        variable = VARIABLES[name]
        for dim in variable.dims:
            if dim in self._plan.labels and dim not in self._labelled:
                self._sink.add(dim, Array((dim,), np.array(self._plan.labels[dim])))
                self._labelled.add(dim)
        return {"units": variable.units, "long_name": variable.long_name, **self._plan.attrs.get(name, {})}

    def add(self, name: str, values: NDArray[Any]) -> None:
        self._sink.add(name, Array(self._dims(name), values, self._add_coordinates(name)))

    def store(self, name: str, rows: slice, values: NDArray[Any]) -> None:
        dims = self._dims(name)
        with self._lock:
            if name not in self._maps:
                sizes = dict(zip(dims, values.shape, strict=True)) | {"frequency": len(self._data.frequency)}
                self._maps[name] = self._sink.create(name, sizes, values.dtype, self._add_coordinates(name))
        self._maps[name][slab(dims, rows)] = values
