"""The names that a data set may be saved under."""

from pathlib import Path

from labctl.errors import InputError

_ENDINGS = ("", ".nc", ".nc4", ".netcdf", ".h5", ".hdf5")


def check_data_set_name(out: Path) -> None:
    """Refuse another format's name, which would mislead, and with --overwrite could destroy a measurement."""
    if out.suffix.lower() not in _ENDINGS and not out.is_dir():
        raise InputError(
            f"{out} would be a netCDF data set. End its name with .nc; "
            "'labctl export' and 'labctl report' then write other formats."
        )
