"""Exporting a data set in the format that the output's suffix selects."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from pathlib import Path

import numpy as np
import xarray as xr

from labctl.arrays import FloatArray
from labctl.errors import InputError
from labctl.files import atomic_write, refuse_existing
from labctl.formats.common.options import Values, as_list, frequencies, quantity
from labctl.formats.common.selection import ExportRequest, TextFiles
from labctl.formats.registry import FORMATS, TABLE, Format, call, export_suffixes
from labctl.formats.third_party import plugin_errors, plugin_formats
from labctl.logs import get_logger
from labctl.physics.network.sweeps import SAME_FREQUENCY
from labctl.units import format_frequency
from labctl.version import VERSION

_log = get_logger(__name__)


def export_data(
    source: AbstractContextManager[tuple[xr.Dataset, str]],
    path: Path,
    modal: bool,
    table: str | None,
    selection: tuple[Values, Values, Values],
    overwrite: bool,
) -> tuple[list[Path], list[str]]:
    """Export the selected frequencies, θ and φ of ``source``, which yields a data set and its name.

    Return the files written, and which of ``unfinished`` and ``simulated`` the data are.
    """
    if table is not None and not TABLE.has_suffix(path.suffix):
        raise InputError(f"--table is for CSV files, and {path} is none. End the name in .csv.")
    wanted: dict[str, Sequence[float]] = {"frequency": frequencies(selection[0])}
    for axis, given in zip(("theta", "phi"), selection[1:], strict=True):
        wanted[axis] = [
            quantity(word, "angle", f"--{axis}") for v in as_list(given) for word in str(v).split(",")
        ]
    if (table or "").strip().lower() == "figures" and (wanted["theta"] or wanted["phi"]):
        raise InputError(
            "the figures are those of whole patterns, so --theta and --phi do not apply to them."
        )
    with source as (data, name):
        flags = {"unfinished": not data.attrs.get("finished", 1), "simulated": data.attrs.get("simulated")}
        cautions = [flag for flag, is_set in flags.items() if is_set]
        title = f"Written by labctl {VERSION}"
        if kind := " ".join(cautions):
            title += f" from {'a' if kind == 'simulated' else 'an'} {kind} run"
        request = ExportRequest(_select_points(data, name, wanted), name, path, modal, table, title)
        files = _write_format(request, overwrite)
    for file in files:
        _log.info("Wrote %s", file)
    return files, cautions


def _write_format(request: ExportRequest, overwrite: bool) -> list[Path]:
    path = request.path
    is_built_in = any(_writes(entry, path) for entry in FORMATS)
    formats = FORMATS if is_built_in else FORMATS + plugin_formats()
    entry = next((entry for entry in formats if _writes(entry, path)), None)
    if entry is None:
        raise InputError(f"{path}: the ending chooses the format. Use {export_suffixes(formats)}.")
    if entry.write_files:
        return _write_text_files(call(entry.write_files, request), overwrite)
    if request.modal and not is_built_in:
        raise InputError(
            f"--modal does not apply to {entry.name}, whose writer gets the whole data set. Leave it out."
        )
    errors = nullcontext() if is_built_in else plugin_errors(entry, path)
    with atomic_write(path, overwrite=overwrite) as scratch, errors:
        call(entry.write, request.data, scratch)
    return [path]


def _writes(entry: Format, path: Path) -> bool:
    return bool(entry.write or entry.write_files) and entry.has_suffix(path.suffix)


def _write_text_files(writers: TextFiles, overwrite: bool) -> list[Path]:
    """Write all the files or, if one fails, none of them."""
    for path in writers:
        refuse_existing(path, overwrite=overwrite)
    with ExitStack() as pending:
        for path, write in writers.items():
            scratch = pending.enter_context(atomic_write(path, overwrite=overwrite))
            with scratch.open("w", encoding="utf-8", errors="replace") as file:
                try:
                    write(file)
                except InputError as error:
                    raise InputError(f"{path}: {error}") from None
    return list(writers)


def _select_points(data: xr.Dataset, name: str, wanted: Mapping[str, Sequence[float]]) -> xr.Dataset:
    """Return the data set at some of its own pattern frequencies and angles; nothing is interpolated."""
    for axis, values in wanted.items():
        if values and axis not in data.dims:
            raise InputError(f"{name} has no patterns, so --{axis} does not apply.")
        if values:
            data = data.isel(
                {axis: sorted({_index_on_axis(data[axis].values, v, axis, name) for v in values})}
            )
    return data


def _index_on_axis(held: FloatArray, value: float, axis: str, name: str) -> int:
    value = value % 360 if axis == "phi" else value
    nearest = int(np.argmin(np.abs(held - value)))
    if not np.isclose(held[nearest], value, rtol=SAME_FREQUENCY, atol=1e-3):
        show = format_frequency if axis == "frequency" else "{:g}°".format
        raise InputError(f"{name} has no {axis} {show(value)}. The nearest is {show(held[nearest])}.")
    return nearest
