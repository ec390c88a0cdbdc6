"""labctl's own data sets, as netCDF-4."""

from os import PathLike
from pathlib import Path

import xarray as xr

from labctl.errors import InputError
from labctl.layout import FORMAT_VERSION
from labctl.outputs import whole_file


def open_lazily(path: Path) -> xr.Dataset:
    """Open a data set without reading its values. The caller closes it."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the name.")
    try:
        data = xr.open_dataset(path, engine="h5netcdf", cache=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is not a whole labctl data set. Make one with 'labctl import'.") from error
    version = data.attrs.get("format_version", FORMAT_VERSION)
    if int(version) > FORMAT_VERSION:
        data.close()
        raise InputError(f"{path} has format version {version}, from a newer labctl. Upgrade labctl.")
    return data


def load(path: str | PathLike[str]) -> xr.Dataset:
    """Read a data set, or the result in a run's folder, into memory."""
    file = Path(path)
    with open_lazily(file / "result.nc" if file.is_dir() else file) as data:
        return data.load()


def save(data: xr.Dataset, path: Path, *, overwrite: bool = False) -> None:
    """Write a data set, whole or not at all."""
    with whole_file(path, overwrite=overwrite) as scratch:
        data.to_netcdf(scratch, engine="h5netcdf")
