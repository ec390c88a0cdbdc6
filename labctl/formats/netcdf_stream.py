"""Data sets as plain arrays, read and written a slab at a time.

Importing xarray takes about as long as processing a large data set, so this module does without it.
"""

import errno
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
from numpy.typing import DTypeLike, NDArray

from labctl.dataset import FORMAT_VERSION
from labctl.errors import DamagedFile, InputError, resume_hint
from labctl.files import atomic_write, valid_text
from labctl.formats.netcdf_integrity import append_checksum, find_damage
from labctl.logs import get_logger

_log = get_logger(__name__)

_SUFFIXES = ("", ".nc", ".nc4", ".netcdf", ".h5", ".hdf5")
_PACKING = ("scale_factor", "add_offset", "missing_value", "_Unsigned")
_TEXT = h5py.string_dtype()
_IN_USE = re.compile("unable to lock file|file is already open", re.IGNORECASE)


@dataclass(frozen=True)
class Array:
    """One variable. ``values`` has a shape and a dtype and can be sliced, and may be on disk."""

    dims: tuple[str, ...]
    values: Any
    attrs: Mapping[str, Any] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        """The size of each of ``dims``."""
        return tuple(self.values.shape)

    @property
    def is_map(self) -> bool:
        """Whether it has a number for every frequency and direction, and so may not fit in memory."""
        return {"frequency", "theta"} <= set(self.dims) and self.values.dtype.kind in "iufc"

    def read(self, rows: slice = slice(None)) -> NDArray[Any]:
        """Return the values; of a variable along ``frequency``, only those ``rows``."""
        text = isinstance(self.values, h5py.Dataset) and self.values.dtype.kind == "O"
        values = np.asarray((self.values.asstr() if text else self.values)[slab(self.dims, rows)])
        return values.astype(str) if values.dtype.kind == "O" else values


Variables = dict[str, Array]
"""A data set's variables and coordinates, by name."""


def variables_of(described: Mapping[str, tuple[Any, ...]]) -> Variables:
    """Return variables from the dimensions, the values and perhaps the attributes of each."""
    return {name: Array(*parts) for name, parts in described.items()}


def slab(dims: tuple[str, ...], rows: slice) -> tuple[slice, ...]:
    """Return the index of some frequencies of a variable."""
    return tuple(rows if dim == "frequency" else slice(None) for dim in dims)


@dataclass(frozen=True)
class Contents:
    """The variables, coordinates and attributes of a data set, without xarray."""

    arrays: Mapping[str, Array]
    attrs: Mapping[str, Any]

    @property
    def is_packed(self) -> bool:
        """Whether another program has stored values in a form that xarray must decode first."""
        return any(
            array.values.dtype.kind == "S" or {"_FillValue", *_PACKING} & set(array.attrs)
            for array in self.arrays.values()
        )


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Convert the HDF5 library's errors about ``path`` into an InputError."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the name.")
    try:
        yield
    except (OSError, ValueError, KeyError, RuntimeError, TypeError) as error:
        code = error.errno if isinstance(error, OSError) else None
        if isinstance(error, BlockingIOError) or _IN_USE.search(str(error)):
            raise InputError(f"{path} is open in another program. Close it there, and try again.") from error
        if isinstance(error, PermissionError):
            raise InputError(
                f"{path} cannot be read. Check its permissions, and close any other program that has it open."
            ) from error
        # A damaged address makes the system refuse to seek.
        if code and code not in (errno.EINVAL, errno.EOVERFLOW):
            raise InputError(f"{path} cannot be read: {os.strerror(code)}. Check the disk.") from error
        raise _damaged(path, "") from error


def check_integrity(path: Path) -> None:
    """Refuse a damaged file before HDF5 reads it, which could give zeros or never return."""
    with reading(path):
        if not (damage := find_damage(path)):
            return
        # A program that is editing the file has not made it whole yet. Opening it reads only its first bytes.
        try:
            h5py.File(path, "r").close()
        except (OSError, ValueError, KeyError, RuntimeError) as error:
            if _IN_USE.search(str(error)):
                raise
    raise _damaged(path, damage)


def is_run_result(path: Path) -> bool:
    """Whether a file has the name and the place of a result that a run writes."""
    return bool(re.fullmatch(r"result(-\d.*)?\.nc", path.name)) and path.with_name("raw.sqlite").is_file()


def _damaged(path: Path, damage: str) -> DamagedFile:
    if is_run_result(path):
        cure = f"Rebuild it from raw.sqlite with: {resume_hint(path.parent)}"
    else:
        cure = "Copy it again, or make it again." if damage else "Make one with 'labctl import'."
    reason = f": it is damaged, and {damage}" if damage else ""
    return DamagedFile(f"{path} is not a whole labctl data set{reason}. {cure}")


def storable(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """Return attributes without the stray bytes that HDF5 refuses in text."""
    return {key: valid_text(value) if isinstance(value, str) else value for key, value in attrs.items()}


def set_attributes(path: Path, attrs: Mapping[str, Any]) -> None:
    """Change some attributes of a data set's file, whole or not at all, and keep all else in it."""
    with atomic_write(path, overwrite=True) as scratch:
        shutil.copyfile(path, scratch)
        with h5netcdf.File(scratch, "r+") as file:
            file.attrs.update(storable(attrs))
        append_checksum(scratch)


def check_data_set_name(out: Path) -> None:
    """Refuse a suffix of another format, which would mislead and with --overwrite could destroy a measurement."""
    if out.suffix.lower() not in _SUFFIXES and not out.is_dir():
        raise InputError(
            f"{out} would be a netCDF data set. End its name with .nc; "
            "'labctl export' and 'labctl report' then write other formats."
        )


def check_version(attrs: Mapping[Any, Any], name: object) -> None:
    """Refuse a data set whose layout this program does not know."""
    version = str(attrs.get("format_version", FORMAT_VERSION))
    if not version.isdecimal():
        raise InputError(f"{name} has the unknown format version '{version:.20}'. Import its data again.")
    if int(version) > FORMAT_VERSION:
        raise InputError(f"{name} has format version {version}, from a newer labctl. Upgrade labctl.")


@contextmanager
def open_contents(path: Path, *, attributes_only: bool = False) -> Iterator[Contents]:
    """Yield a file's contents, whose values can be read until the block ends. Every data set is opened here."""
    check_integrity(path)
    with reading(path):
        with h5netcdf.File(path, "r") as described:
            attrs = dict(described.attrs)
            variables = {} if attributes_only else described.variables
            heads = {name: (v.dimensions, _variable_attributes(v)) for name, v in variables.items()}
        file = h5py.File(path, "r")
    with file:
        check_version(attrs, path)
        with reading(path):
            arrays = {name: Array(dims, file[name], about) for name, (dims, about) in heads.items()}
        _log.info("Opened %s", path)
        yield Contents(arrays, attrs)


def _variable_attributes(variable: Any) -> dict[str, Any]:
    attrs = dict(variable.attrs)
    fill = attrs.get("_FillValue")
    if isinstance(fill, np.inexact) and np.isnan(fill):
        del attrs["_FillValue"]
    return attrs


class Writer:
    """A new netCDF file, filled a variable or a slab at a time. Close it to finish."""

    def __init__(self, path: Path) -> None:
        self._file = h5netcdf.File(path, "w")
        # h5netcdf looks a variable up afresh for every slab, which costs more than writing it.
        self._values = h5py.File(path, "r+")
        self._path, self._aside = path, ThreadPoolExecutor(1)
        self._syncs: list[Future[None]] = []
        self._scales: dict[str, tuple[Any, Any]] = {}
        self._declared: dict[np.dtype[Any], Any] = {}

    def create(self, name: str, sizes: Mapping[str, int], dtype: DTypeLike, attrs: Mapping[str, Any]) -> Any:
        """Return a new variable, to which slabs can be assigned. Create coordinates first."""
        # h5netcdf must declare each complex type to netCDF once.
        kind = np.dtype(dtype)
        stored = _TEXT if kind.kind == "U" else self._declared.get(kind, kind)
        if (kind.kind in "iufU" or kind in self._declared) and all(type(v) is str for v in attrs.values()):
            if sizes and all(dim in self._scales for dim in sizes):
                return self._create_plain(name, sizes, stored, attrs)
            if tuple(sizes) == (name,) and sizes[name] and name not in self._file.dimensions:
                return self._create_coordinate(name, sizes[name], stored, attrs)
        for dim, size in sizes.items():
            if dim not in self._file.dimensions:
                self._file.dimensions[dim] = size
        variable = self._file.create_variable(name, tuple(sizes), _TEXT if kind.kind == "U" else kind)
        variable.attrs.update(storable(attrs))
        values = self._values[name]
        if kind.kind == "c":
            self._declared[kind] = h5py.Datatype(values.id.get_type())
        if tuple(sizes) == (name,):
            self._scales[name] = values, values.attrs["_Netcdf4Dimid"]
        return values

    def _create_coordinate(self, name: str, size: int, dtype: DTypeLike, attrs: Mapping[str, str]) -> Any:
        """Create a dimension and its coordinate as h5netcdf would, in a fraction of its time."""
        values = self._values.create_dataset(name, (size,), dtype, track_order=True)
        number = np.array(len(self._file.dimensions), np.int32)
        _add_attributes(values, {"_Netcdf4Dimid": number})
        values.make_scale(name)
        _add_attributes(values, {"_Netcdf4Coordinates": number[None], **storable(attrs)})
        self._file.dimensions.add(name)
        self._scales[name] = values, number
        return values

    def _create_plain(
        self, name: str, sizes: Mapping[str, int], dtype: DTypeLike, attrs: Mapping[str, str]
    ) -> Any:
        """Create a variable along existing coordinates as h5netcdf would, in a fraction of its time."""
        values = self._values.create_dataset(name, tuple(sizes.values()), dtype, track_order=True)
        scales, numbers = zip(*(self._scales[dim] for dim in sizes), strict=True)
        for axis, scale in enumerate(scales):
            h5py.h5ds.attach_scale(values.id, scale.id, axis)
        _add_attributes(values, {"_Netcdf4Coordinates": np.array(numbers, np.int32), **storable(attrs)})
        return values

    def add(self, name: str, array: Array) -> None:
        """Write a whole variable."""
        values = array.read()
        variable = self.create(
            name, dict(zip(array.dims, values.shape, strict=True)), values.dtype, array.attrs
        )
        if values.size:
            data = np.ascontiguousarray(values, _TEXT if values.dtype.kind == "U" else None)
            variable.id.write(h5py.h5s.ALL, h5py.h5s.ALL, data)

    def describe(self, attrs: Mapping[str, Any]) -> None:
        """Set the file's attributes."""
        self._file.attrs.update(
            {key: int(v) if isinstance(v, bool) else v for key, v in storable(attrs).items()}
        )

    def settle(self) -> None:
        """Start flushing what has been written to disk, in the background."""
        self._syncs.append(self._aside.submit(_sync, self._path))

    def close(self) -> None:
        """Finish the file, and add its checksum while the disk catches up."""
        with self._aside:
            with self._file:
                self._values.close()
            append_checksum(self._path)
        for sync in self._syncs:
            sync.result()


def _add_attributes(variable: Any, attrs: Mapping[str, Any]) -> None:
    """Give a new variable texts and arrays. h5py's own way first makes each under a temporary name."""
    for key, value in attrs.items():
        data = np.array(value, _TEXT) if isinstance(value, str) else value
        stored, in_memory, space = _attribute_layout(data.dtype, data.shape)
        h5py.h5a.create(variable.id, key.encode(), stored, space).write(data, in_memory)


@cache
def _attribute_layout(dtype: np.dtype[Any], shape: tuple[int, ...]) -> tuple[Any, Any, Any]:
    """Return HDF5's types in the file and in memory, and its data space."""
    return h5py.h5t.py_create(dtype, logical=True), h5py.h5t.py_create(dtype), h5py.h5s.create_simple(shape)


def _sync(path: Path) -> None:
    # A system that will not open the file twice loses only time: the finished file is synced again.
    with suppress(PermissionError), path.open("rb+") as file:
        os.fsync(file.fileno())
