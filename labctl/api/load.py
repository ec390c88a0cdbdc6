"""Reading a stored data set."""

from os import PathLike

import xarray as xr

from labctl.formats import netcdf


def load(path: str | PathLike[str]) -> xr.Dataset:
    """Read a data set, or the result in a run's folder, into memory.

    Parameters
    ----------
    path : str or path-like
        A netCDF file, or a run's folder.

    Returns
    -------
    xarray.Dataset
        The data, with no file left open.
    """
    return netcdf.load(path)
