"""labctl's own data sets, as netCDF-4, to and from xarray."""

from collections.abc import Hashable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing

from labctl.errors import InputError
from labctl.files import atomic_write
from labctl.formats.netcdf_integrity import append_checksum
from labctl.formats.netcdf_stream import (
    Array,
    Contents,
    open_contents,
    reading,
    storable,
)
from labctl.logs import get_logger

_log = get_logger(__name__)

_MIN_LAZY_BYTES = 64 * 1024**2


def data_file(path: Path) -> Path:
    """Return the result in a run's folder, or else ``path`` itself."""
    return path / "result.nc" if path.is_dir() else path


def load(path: str | PathLike[str]) -> xr.Dataset:
    """Read a data set, or the result in a run's folder, into memory."""
    return open_detached(data_file(Path(path))).load()


def save(data: xr.Dataset, path: Path, *, overwrite: bool = False) -> None:
    """Write a data set, whole or not at all."""
    with atomic_write(path, overwrite=overwrite) as scratch:
        data.assign_attrs(storable(data.attrs)).to_netcdf(scratch, engine="h5netcdf")
        append_checksum(scratch)
    _log.info("Wrote %s", path)


def open_detached(path: Path) -> xr.Dataset:
    """Return a data set that keeps no file open: a large one reads its maps anew when they are used."""
    with open_contents(path) as contents, reading(path):
        large = path.stat().st_size > _MIN_LAZY_BYTES
        arrays = {}
        for name, array in contents.arrays.items():
            lazy = large and array.is_map
            values = indexing.LazilyIndexedArray(_OnDisk(path, name, array)) if lazy else array.read()
            arrays[name] = Array(array.dims, values, array.attrs)
        return to_xarray(Contents(arrays, contents.attrs))


class _OnDisk(xr.backends.BackendArray):
    """A lazy array that opens its file for each read, so that Windows lets the file be replaced in between."""

    def __init__(self, path: Path, name: str, array: Array) -> None:
        self.path, self.name, self.shape, self.dtype = path.resolve(), name, array.shape, array.values.dtype
        self.stamp = self._stamp()

    def _stamp(self) -> tuple[int, int] | None:
        return (self.path.stat().st_mtime_ns, self.path.stat().st_size) if self.path.is_file() else None

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER_1VECTOR
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> Any:
        import h5py

        if self._stamp() != self.stamp:
            raise InputError(f"{self.path} has changed or gone since it was processed. Load it again.")
        with reading(self.path), h5py.File(self.path, "r") as file:
            return np.asarray(file[self.name][key])


def to_xarray(contents: Contents) -> xr.Dataset:
    """Return plain contents as a data set, without copying or reading the values."""
    variables = {name: xr.Variable(a.dims, a.values, a.attrs) for name, a in contents.arrays.items()}
    return xr.decode_cf(xr.Dataset(variables, attrs=contents.attrs), decode_timedelta=False)


def from_xarray(data: xr.Dataset) -> Contents:
    """Return a data set as plain contents. Values that are on disk stay there."""
    variables: dict[Hashable, xr.Variable]
    variables, attrs = xr.conventions.encode_dataset_coordinates(data)
    arrays = {}
    for name, variable in variables.items():
        # netCDF has no truth values or dates of its own.
        stored = xr.conventions.encode_cf_variable(variable) if variable.dtype.kind in "bMm" else variable
        arrays[str(name)] = Array(tuple(map(str, stored.dims)), stored, dict(stored.attrs))
    return Contents(arrays, dict(attrs))
