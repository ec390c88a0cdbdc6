"""The processing pipeline: runs the stages over the patterns, in chunks of frequencies, on several threads.

A stage receives one chunk, with the values of the stages before it. A value returned under a name in
:data:`VARIABLES` is stored. One whose name begins with ``_`` is concatenated along its first axis, frequency,
for :meth:`ProcessingStage.conclude`. Any other is discarded with the chunk. A *map* is a variable with theta
and phi dimensions.
"""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]

from labctl.analysis.diagnostics import Findings
from labctl.analysis.single_ended import SingleEnded
from labctl.analysis.variables import VARIABLES
from labctl.arrays import FloatArray
from labctl.errors import InputError

Values = dict[str, NDArray[Any]]
Store = Callable[[str, slice, NDArray[Any]], None]
"""A callback that stores a range of frequencies of a map. It is called from several threads."""

# Field values in one chunk: enough to hide the cost of each NumPy call, few enough to stay in the cache.
_CHUNK_VALUES = 400_000
# However many cores there are, the chunks in progress hold no more than this, unless one alone does.
_MAX_VALUES_IN_FLIGHT = 2_000_000
# Once glibc has seen a block this large freed, it reuses the chunks' memory instead of unmapping it each
# time. benchmarks/allocator.py fails if that no longer saves page faults.
_MMAP_THRESHOLD = 30 * 1024**2


@dataclass(frozen=True)
class Chunk:
    """The data at a contiguous range of pattern frequencies."""

    rows: slice
    frequency: FloatArray
    values: Values
    """The input's maps, such as ``field_se``, and everything that earlier stages returned."""


class ProcessingStage(Protocol):
    """One stage of the pipeline. It must be stateless, because chunks are processed in parallel."""

    def compute(self, chunk: Chunk) -> Values:
        """Return this stage's values at the chunk's frequencies."""

    def conclude(self, gathered: Values, findings: Findings) -> None:
        """Record notes and checks, given the values other than maps at all frequencies."""


def run_stages(
    data: SingleEnded, stages: Sequence[ProcessingStage], store: Store, threads: int, name: str
) -> Values:
    """Pass every map to ``store``, the input's too, and return the other values at all frequencies."""
    per_frequency = 2 * data.ports * len(data.theta) * len(data.phi)
    step = max(_CHUNK_VALUES // per_frequency, 1)
    count = len(data.frequency)
    slices = [slice(start, min(start + step, count)) for start in range(0, count, step)]

    def work(rows: slice) -> Values:
        chunk = Chunk(rows, data.frequency[rows], _read_maps(data, rows, name))
        for key, values in chunk.values.items():
            store(key, rows, values)
        return _compute(chunk, stages, store)

    np.empty(_MMAP_THRESHOLD, np.uint8)
    pool = ThreadPoolExecutor(max(min(threads, _MAX_VALUES_IN_FLIGHT // (step * per_frequency)), 1))
    try:
        # The matrices are tiny. BLAS's own threads would only wait for the cores that ours are using.
        with threadpool_limits(1, "blas"):
            parts = list(pool.map(work, slices))
    finally:
        pool.shutdown(cancel_futures=True)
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
