"""The processing pipeline: runs the stages over the patterns, in chunks of frequencies, on several threads.

A stage receives one chunk, with the values of the stages before it. A value returned under a name in
:data:`VARIABLES` is stored. One whose name begins with ``_`` is concatenated along its first axis, frequency,
for :meth:`ProcessingStage.conclude`. Any other is discarded with the chunk. A *map* is a variable with theta
and phi dimensions.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from labctl.analysis.diagnostics import Findings
from labctl.analysis.single_ended import SingleEnded
from labctl.analysis.variables import VARIABLES
from labctl.analysis.workspace import Workspace
from labctl.arrays import FloatArray
from labctl.errors import InputError
from labctl.formats.netcdf_stream import slab
from labctl.physics.pattern.views import Layout

Values = dict[str, NDArray[Any]]
Store = Callable[[str, slice, NDArray[Any]], None]
"""A callback that stores a range of frequencies of a map. It is called from several threads."""


@dataclass(frozen=True)
class Chunk:
    """The data at a contiguous range of pattern frequencies, which were all measured in the same directions."""

    rows: slice
    frequency: FloatArray
    values: Values
    """The input's maps, such as ``field_se``, and everything that earlier stages returned."""
    layout: Layout

    @property
    def is_whole(self) -> bool:
        """Whether the ports' patterns have no NaN. It is known once they have been scaled."""
        return bool((self.values["_measured"] == self.values["fields_se"].shape[-1]).all())


class ProcessingStage(Protocol):
    """One stage of the pipeline. It must be stateless, because chunks are processed in parallel."""

    def compute(self, chunk: Chunk) -> Values:
        """Return this stage's values at the chunk's frequencies."""

    def conclude(self, gathered: Values, findings: Findings) -> None:
        """Record notes and checks, given the values other than maps at all frequencies."""


def run_stages(
    data: SingleEnded, stages: Sequence[ProcessingStage], store: Store, workspace: Workspace, name: str
) -> Values:
    """Pass every map to ``store``, the input's too, and return the other values at all frequencies."""

    coverage = data.support.coverage

    def work(rows: slice) -> list[Values]:
        maps = _read_maps(data, rows, name)
        for key, values in maps.items():
            store(key, rows, values)
        parts = []
        # A pattern of total power lacks nothing for having no second component.
        held = maps["field_se"][..., [0, 0]] if data.polarisation == "total" else maps["field_se"]
        for own, layout in coverage.pieces(rows, held):
            within = slice(own.start - rows.start, own.stop - rows.start)
            given = {key: values[slab(data.arrays[key].dims, within)] for key, values in maps.items()}
            parts.append(_compute(Chunk(own, data.frequency[own], given, layout), stages, store))
        return parts

    per_frequency = 2 * data.ports * len(data.theta) * len(data.phi)
    parts = list(chain(*workspace.map(work, len(data.frequency), per_frequency)))
    return {key: _join(key, parts) for key in parts[0]}


def _read_maps(data: SingleEnded, rows: slice, name: str) -> Values:
    try:
        return {key: array.read(rows) for key, array in data.arrays.items() if array.is_map}
    except OSError as error:
        raise InputError(f"{name} is damaged: its patterns cannot be read. Import them again.") from error


def _compute(chunk: Chunk, stages: Sequence[ProcessingStage], store: Store) -> Values:
    kept: Values = {}
    # NaN stands for what was not measured, and each stage accounts for it when it concludes.
    with np.errstate(all="ignore"):
        for stage in stages:
            fresh = stage.compute(chunk)
            chunk.values.update(fresh)
            for key, values in fresh.items():
                if key in VARIABLES and "theta" in VARIABLES[key].dims:
                    store(key, chunk.rows, values)
                elif key in VARIABLES or key.startswith("_"):
                    kept[key] = values
    return kept


def _join(key: str, parts: Sequence[Mapping[str, NDArray[Any]]]) -> NDArray[Any]:
    axis = VARIABLES[key].dims.index("frequency") if key in VARIABLES else 0
    joined = np.concatenate([part[key] for part in parts], axis=axis)
    return joined.astype(np.result_type(joined, float)) if joined.dtype.kind in "fc" else joined
