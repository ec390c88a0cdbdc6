"""``labctl export``, and S-parameters as scikit-rf objects."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import xarray as xr

from labctl.campaign.store import FILE_NAME
from labctl.errors import InputError, suggest
from labctl.files import atomic_write, refuse_existing
from labctl.formats import export as selections
from labctl.formats.common.options import frequencies, quantity
from labctl.formats.farfield.cst_ffs import write_ffs
from labctl.formats.farfield.hfss_ffd import write_ffd
from labctl.formats.farfield.ticra_cut import write_cut
from labctl.formats.matlab import write_matlab
from labctl.formats.netcdf import data_file, open_lazily
from labctl.formats.table import write as csv_output
from labctl.formats.touchstone.write import write_touchstone
from labctl.version import VERSION

Source = str | PathLike[str] | xr.Dataset
Values = str | float | Iterable[str | float] | None
Writers = Mapping[Path, Callable[[TextIO], None]]

_PATTERN_WRITERS = {".ffs": write_ffs, ".ffd": write_ffd, ".cut": write_cut}
_TABLES = ("patterns", "s", "beams", "weights", "fixed-weights")


def to_network(source: Source, *, modal: bool = False) -> Any:
    """Return the single-ended or modal S-parameters as a ``skrf.Network``, with their reference impedances."""
    import skrf

    with _opened(source) as (data, name):
        saved = selections.network_of(data, name, modal=modal)
    frequency = skrf.Frequency.from_f(saved.frequency, unit="Hz")
    network = skrf.Network(frequency=frequency, s=saved.s, z0=np.tile(saved.z, (len(saved.s), 1)))
    network.name = saved.path.stem
    if saved.modes:
        network.port_names = list(saved.modes.names)
    return network


def export(
    source: Source,
    out: str | PathLike[str],
    *,
    modal: bool = False,
    table: str | None = None,
    frequency: Values = None,
    theta: Values = None,
    phi: Values = None,
    overwrite: bool = False,
) -> list[Path]:
    """Write a data set, a result or a run's result in another format, and return the files written.

    Args:
        source: A data set, its file, or a run's folder.
        out: Its ending chooses the format: ``.sNp`` or ``.ts``, ``.csv``, ``.mat``, ``.ffs``, ``.ffd`` or
            ``.cut``. The last three take one file per port or mode, such as ``out_port1.ffs``.
        modal: Write the modes rather than the ports.
        table: What a CSV file holds: ``patterns``, ``s``, ``beams``, ``weights`` or ``fixed-weights``.
            By default the patterns if there are any, else the S-parameters.
        frequency: Only these of the patterns' frequencies; ``theta`` and ``phi`` likewise.
        overwrite: Whether existing files may be replaced.
    """
    return export_and_cautions(source, Path(out), modal, table, (frequency, theta, phi), overwrite)[0]


def export_and_cautions(
    source: Source,
    path: Path,
    modal: bool,
    table: str | None,
    selection: tuple[Values, Values, Values],
    overwrite: bool,
) -> tuple[list[Path], list[str]]:
    """Export the selected frequencies, θ and φ. Return the files, and what not every format can say of them."""
    frequency, theta, phi = selection
    if table is not None and path.suffix.lower() != ".csv":
        raise InputError(f"--table is for CSV files, and {path} is none. End the name in .csv.")
    wanted = {
        "frequency": frequencies(frequency),
        "theta": _angles(theta, "--theta"),
        "phi": _angles(phi, "--phi"),
    }
    with _opened(source) as (whole, name):
        data = selections.narrowed(whole, name, wanted)
        if path.suffix.lower() == ".mat":
            with atomic_write(path, overwrite=overwrite) as scratch:
                write_matlab(scratch, data)
            return [path], _cautions(data)
        writers = _writers(data, name, path, modal, table)
        _write_all(writers, overwrite)
    return list(writers), _cautions(data)


def _cautions(data: xr.Dataset) -> list[str]:
    holds = {"unfinished": not data.attrs.get("finished", 1), "simulated": data.attrs.get("simulated")}
    return [name for name, true in holds.items() if true]


@contextmanager
def _opened(source: Source) -> Iterator[tuple[xr.Dataset, str]]:
    if isinstance(source, xr.Dataset):
        yield source, "the data set"
        return
    path = Path(source)
    with _run_result(path) if (path / FILE_NAME).is_file() else open_lazily(data_file(path)) as data:
        yield data, str(path)


def _run_result(folder: Path) -> AbstractContextManager[xr.Dataset]:
    """An unfinished run has no result yet, or an outdated one, and is processed as far as it goes."""
    from labctl.engine.results import as_result

    return as_result(folder)


def _angles(given: Values, option: str) -> list[float]:
    values = (
        []
        if given is None
        else given
        if isinstance(given, Iterable) and not isinstance(given, str)
        else [given]
    )
    return [quantity(word, "angle", option) for value in values for word in str(value).split(",")]


def _writers(data: xr.Dataset, name: str, path: Path, modal: bool, table: str | None) -> Writers:
    suffix = path.suffix.lower()
    made_by = f"Written by labctl {VERSION}"
    if kind := " ".join(_cautions(data)):
        made_by += f" from {'a' if kind == 'simulated' else 'an'} {kind} run"
    if suffix == ".csv":
        return {path: _table_writer(data, name, modal, table or ("patterns" if "field_se" in data else "s"))}
    if suffix in _PATTERN_WRITERS:
        return _pattern_writers(selections.field_of(data, name, modal=modal), path, made_by)
    if not re.fullmatch(r"\.s(\d+|n)p|\.ts", suffix):
        raise InputError(
            f"{path}: the ending chooses the format. Use .sNp, .ts, .csv, .mat, .ffs, .ffd or .cut."
        )
    network = selections.network_of(data, name, modal=modal)
    right = path.with_suffix(f".s{len(network.z)}p")
    if suffix not in (".ts", ".snp", right.suffix):
        raise InputError(f"{name} has {len(network.z)} ports. Name the file {right.name}.")
    if not np.isfinite(network.s).all():
        raise InputError(
            f"{name} lacks some S-parameters, and Touchstone cannot mark gaps. Export it as CSV."
        )
    write = partial(write_touchstone, network=network, comments=[made_by], version_2=suffix == ".ts")
    return {right if suffix == ".snp" else path: write}


def _table_writer(data: xr.Dataset, name: str, modal: bool, table: str) -> Callable[[TextIO], None]:
    table = table.strip().lower().replace("_", "-")
    if table not in _TABLES:
        raise InputError(f"there is no table '{table}'. {suggest(table, _TABLES)}")
    if table == "s":
        return partial(csv_output.write_network, network=selections.network_of(data, name, modal=modal))
    if table == "patterns":
        return partial(csv_output.write_patterns, field=selections.field_of(data, name, modal=modal))
    if table == "beams":
        variables = selections.beam_maps(data, name)
    else:
        variables = {"weight": selections.weights_of(data, name, modal=modal, fixed=table != "weights")}
    return partial(csv_output.write_long, variables=variables, constants={})


def _pattern_writers(field: xr.DataArray, path: Path, made_by: str) -> Writers:
    suffix, axis = path.suffix.lower(), field.dims[1]
    if suffix == ".ffd" and field.attrs["scale"] != "realised_gain":
        raise InputError(
            f"a .ffd file is read as realised gain and cannot say otherwise, and this pattern is "
            f"{field.attrs['scale']}. Export it as .ffs, .cut or CSV; or, if the level does not "
            "matter, import it with --scale realised_gain."
        )
    writers = {}
    for index, label in enumerate(field[axis].values):
        # The number keeps the files in order, and apart whatever the modes are called.
        tag = (
            f"port{label}"
            if axis == "port"
            else f"mode{index + 1}_{re.sub(r'[^A-Za-z0-9]+', '_', str(label))[:40]}"
        )
        target = path if field.shape[1] == 1 else path.with_name(f"{path.stem}_{tag}{path.suffix}")
        writers[target] = partial(
            _PATTERN_WRITERS[suffix], field=field.isel({axis: index}), title=f"{made_by}, {tag}"
        )
    return writers


def _write_all(writers: Writers, overwrite: bool) -> None:
    """No file takes its place until all are written."""
    for path in writers:
        refuse_existing(path, overwrite=overwrite)
    with ExitStack() as pending:
        for path, write in writers.items():
            scratch = pending.enter_context(atomic_write(path, overwrite=overwrite))
            with scratch.open("w", encoding="utf-8") as file:
                try:
                    write(file)
                except InputError as error:
                    raise InputError(f"{path}: {error}") from None
