"""Chunking, threads and scratch files for patterns larger than memory."""

import io
import tempfile
import weakref
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from math import prod
from pathlib import Path
from threading import Lock
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike
from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]

from labctl.arrays import SLICE_VALUES, ComplexArray, IntArray, slices_of
from labctl.errors import LabctlError

T = TypeVar("T")

# However many cores there are, the slices in progress hold no more than this, unless one alone does.
_MAX_VALUES_IN_FLIGHT = 2_000_000
_MAX_BYTES_IN_MEMORY = 8 * 1024**2


class _BlasLimit:
    """Keeps BLAS on one thread while any caller is inside. The last to leave restores the host's setting."""

    def __init__(self) -> None:
        self._lock, self._callers, self._restore = Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._callers:
                # threadpoolctl lets only the thread that set a limit lift it, and the last caller may be another.
                keeper = self._restore.enter_context(ThreadPoolExecutor(1))
                limit = keeper.submit(lambda: threadpool_limits(1, "blas").__enter__()).result()
                self._restore.callback(lambda: keeper.submit(limit.__exit__, None, None, None).result())
            self._callers += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._callers -= 1
            if not self._callers:
                self._restore.close()


ONE_BLAS_THREAD = _BlasLimit()


@dataclass(frozen=True)
class Workspace:
    """Where scratch files go, and how work is divided. No result depends on any of it, beyond rounding."""

    folder: Path | None = None
    """None for the system's temporary folder."""
    threads: int = 1
    slice_values: int = SLICE_VALUES

    def slices(self, count: int, values_each: int) -> list[slice]:
        """Divide ``count`` frequencies or directions, each of which has ``values_each`` values."""
        return slices_of(count, values_each, self.slice_values)

    def map(self, work: Callable[[slice], T], count: int, values_each: int) -> list[T]:
        """Return ``work`` of each of the :meth:`slices`, in order. It is called from several threads."""
        slices = self.slices(count, values_each)
        room = _MAX_VALUES_IN_FLIGHT // max(self.slice_values, values_each)
        pool = ThreadPoolExecutor(max(min(self.threads, room), 1))
        try:
            # The matrices are tiny. BLAS's own threads would only wait for the cores that ours are using.
            with ONE_BLAS_THREAD:
                return list(pool.map(work, slices))
        finally:
            pool.shutdown(cancel_futures=True)

    def array(self, shape: Sequence[int], dtype: DTypeLike = complex) -> "ScratchArray":
        """Return a new array of NaN."""
        return ScratchArray(self.folder, tuple(shape), np.dtype(dtype))


class ScratchArray:
    """A complex array that is read and written by its first index, from any thread. Unwritten rows are NaN.

    A large one is kept in a nameless file, which goes when the array does, even if the process is killed. The file
    is not memory-mapped, because mapped pages count as the process's memory.
    """

    def __init__(self, folder: Path | None, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        self.shape, self.dtype = shape, dtype
        self._folder, self._lock = folder, Lock()
        self._row_bytes = prod(shape[1:]) * dtype.itemsize
        self._written = np.zeros(shape[0], dtype=bool)
        small = shape[0] * self._row_bytes <= _MAX_BYTES_IN_MEMORY
        with self._access():
            self._file: Any = io.BytesIO() if small else tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def __getitem__(self, rows: slice | IntArray | tuple[slice, ...]) -> ComplexArray:
        if isinstance(rows, tuple):
            return self[rows[0]][:, *rows[1:]]
        numbers = self._numbers(rows)
        values = np.empty((len(numbers), *self.shape[1:]), self.dtype)
        with self._access():
            written = self._written[numbers]
            for run in _consecutive(np.where(written, numbers, -1)):
                if written[run.start]:
                    self._transfer(self._file.readinto, int(numbers[run.start]), values[run])
        values[~written] = np.nan
        return values

    def __setitem__(self, rows: slice | IntArray, values: ComplexArray) -> None:
        numbers = self._numbers(rows)
        if (np.diff(numbers) < 0).any():
            order = np.argsort(numbers, kind="stable")
            numbers, values = numbers[order], values[order]
        values = np.ascontiguousarray(values, self.dtype)
        with self._access():
            for run in _consecutive(numbers):
                self._transfer(self._file.write, int(numbers[run.start]), values[run])
            self._written[numbers] = True

    def _numbers(self, rows: slice | IntArray) -> IntArray:
        return np.arange(*rows.indices(self.shape[0])) if isinstance(rows, slice) else rows

    def _transfer(self, move: Callable[[memoryview], int], row: int, values: ComplexArray) -> None:
        self._file.seek(row * self._row_bytes)
        left = values.reshape(-1).view(np.uint8).data
        while left:
            if not (moved := move(left)):
                raise OSError("the file ends too soon")
            left = left[moved:]

    @contextmanager
    def _access(self) -> Iterator[None]:
        try:
            with self._lock:
                yield
        except OSError as error:
            raise LabctlError(
                f"A scratch file in {self._folder or tempfile.gettempdir()} could not be used: "
                f"{error.strerror or error}. No raw data is lost. Check the free space and permissions, "
                "and try again."
            ) from error


def _consecutive(numbers: IntArray) -> list[slice]:
    """Return the runs of ``numbers`` that go up by one, or that are all −1."""
    absent = numbers < 0
    joined = np.where(absent[:-1], absent[1:], np.diff(numbers) == 1)
    edges = [0, *(np.flatnonzero(~joined) + 1).tolist(), len(numbers)]
    return [slice(*ends) for ends in zip(edges, edges[1:], strict=False) if len(numbers)]  # noqa: RUF007


class TransposingArray:
    """An array ``[direction, frequency, ...]`` that is written by direction and then read by frequency.

    It is stored in the workspace's slices of frequencies, each of which has ``values_each`` values at one frequency,
    so that reading one of them reads nothing else.
    """

    def __init__(self, workspace: Workspace, shape: Sequence[int], values_each: int) -> None:
        self._directions = shape[0]
        self._bands = workspace.slices(shape[1], values_each)
        self._width = self._bands[0].stop
        # Single precision is that of the stored sweeps.
        self._array = workspace.array((len(self._bands) * shape[0], self._width, *shape[2:]), np.complex64)

    def write(self, directions: slice, values: ComplexArray) -> None:
        """Store some directions at all frequencies."""
        padded = np.zeros((len(values), len(self._bands) * self._width, *values.shape[2:]), np.complex64)
        padded[:, : values.shape[1]] = values
        by_band = padded.reshape(len(values), len(self._bands), *self._array.shape[1:]).swapaxes(0, 1)
        rows = self._directions * np.arange(len(self._bands))[:, None] + np.arange(
            directions.start, directions.stop
        )
        self._array[rows.ravel()] = by_band.reshape(-1, *self._array.shape[1:])

    def read(self, band: slice) -> ComplexArray:
        """Return all directions at one of the slices of frequencies."""
        first = band.start // self._width * self._directions
        return self._array[first : first + self._directions][:, : band.stop - band.start]
