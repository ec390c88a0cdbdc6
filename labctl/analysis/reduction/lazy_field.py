"""Patterns in a scratch array as a variable of a data set."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing

from labctl.analysis.workspace import ScratchArray
from labctl.dataset import FIELD_DIMS


def lazy_field(field: ScratchArray, attrs: Mapping[Any, Any]) -> xr.Variable:
    """Return ``field_se``, which reads only the frequencies that are asked for."""
    return xr.Variable(FIELD_DIMS, indexing.LazilyIndexedArray(_InScratch(field)), dict(attrs))


class _InScratch(xr.backends.BackendArray):
    def __init__(self, array: ScratchArray) -> None:
        self._array, self.shape, self.dtype = array, array.shape, array.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.OUTER_1VECTOR, self._read
        )

    def __deepcopy__(self, _: object) -> "_InScratch":
        # Nothing writes to the array any more, so copies of the data set may share it.
        return self

    def _read(self, key: tuple[Any, ...]) -> Any:
        rows, *others = key
        values = self._array[rows if isinstance(rows, slice) else np.atleast_1d(rows)]
        # One axis at a time, from the last, since NumPy would pair an array of indices with a single one.
        for axis, index in reversed(list(enumerate(others, 1))):
            values = values[(slice(None),) * axis + (index,)]
        return values[0] if isinstance(rows, int | np.integer) else values
