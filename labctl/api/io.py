"""Importing other programs' files, and exporting to them."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from labctl.errors import InputError
from labctl.formats.common import options as parsing
from labctl.formats.common.options import Values
from labctl.formats.common.selection import ExportRequest
from labctl.formats.export import export_data
from labctl.formats.netcdf import data_file, open_lazily

FileName = str | PathLike[str]


def import_files(
    files: FileName | Iterable[FileName],
    out: FileName | None = None,
    *,
    frequency: Values = None,
    power: str | float | None = None,
    distance: str | float | None = None,
    scale: str | None = None,
    ports: str | Iterable[int] | None = None,
    pairs: str | Iterable[tuple[int, int]] | None = None,
    columns: str | Iterable[str] | Mapping[str, str | int] | None = None,
    at: Mapping[str, str | float] | None = None,
    step: str | float | None = None,
    template: str | None = None,
    parameter: str | None = None,
    reference: FileName | None = None,
    reference_gain: FileName | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Join S-parameters and per-port patterns, either or both, into a single-ended data set.

    Formats are known by content, and pattern files go to ports in the natural order of their names.
    Whatever had to be assumed is in the attribute ``notes``, a JSON list.

    Args:
        files: Files, folders or wildcards.
        out: Where to save the data set, if anywhere.
        frequency: For files that state none, as ``"2.4 GHz"`` or hertz; one for each set of a .cut file.
        power: The incident power behind fields in volts, as ``"1 W"``, ``"10 mW"`` or watts.
        distance: The reference distance of a CST ASCII export.
        scale: What the squared magnitudes are, if the files do not say.
        ports: The port of each pattern file, in the order of their names.
        pairs: The ports of each two-port file, or of each balanced port, as ``"1-2,3-4"``.
        columns: A table's columns in order, as ``"theta,db,phase"``, or by title, as ``{"theta": "Angle"}``.
        at: Values for what a file leaves open: ``theta``, ``phi``, ``polarisation``, ``set``, ``sheet``,
            or a CITIfile's variable.
        step: The grid that measured angles are rounded to.
        template: The names of an archive's files, as ``"port{port}_az{theta}_{pol}.s2p"``.
        parameter: The archive's transmission, ``"S21"`` by default; several are the ports in order.
        reference: The reference antenna's sweep; ``{port}`` and ``{pol}`` in the name give one per path.
        reference_gain: The table of that antenna's realised gain.
        overwrite: Whether ``out`` may be replaced.
    """
    from labctl.formats.importer.filenames import full_name
    from labctl.formats.importer.merge import import_data

    names = [Path(files)] if isinstance(files, str | PathLike) else [Path(file) for file in files]
    if not names:
        raise InputError("there is nothing to import. Name files or a folder.")
    if (reference is None) != (reference_gain is None):
        raise InputError(
            "calibration needs both --reference, the sweep, and --reference-gain, the gain table."
        )
    options = parsing.ImportOptions(
        frequency=parsing.frequencies(frequency),
        power=None if power is None else parsing.parse_watts(power),
        distance=None if distance is None else parsing.parse_positive(distance, "length", "--distance"),
        scale=None if scale is None else parsing.parse_scale(scale),
        ports=parsing.parse_ports(ports or (), "--ports"),
        pairs=parsing.parse_pairs(pairs or ()),
        columns=parsing.parse_columns(columns or ()),
        at={full_name(name): str(value).strip() for name, value in (at or {}).items()},
        step=None if step is None else parsing.parse_positive(step, "angle", "--step"),
        template=template,
        parameters=parsing.parse_parameters(parameter) if parameter else (),
        reference=None if reference is None else Path(reference),
        reference_gain=None if reference_gain is None else Path(reference_gain),
    )
    return import_data(names, options, None if out is None else Path(out), overwrite)


def export(
    source: FileName | xr.Dataset,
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
    selection = frequency, theta, phi
    return export_data(open_for_export(source), Path(out), modal, table, selection, overwrite)[0]


def to_network(source: FileName | xr.Dataset, *, modal: bool = False) -> Any:
    """Return the single-ended or modal S-parameters as a ``skrf.Network``, with their reference impedances."""
    import skrf

    with open_for_export(source) as (data, name):
        saved = ExportRequest(data, name, Path(name), modal).network()
    frequency = skrf.Frequency.from_f(saved.frequency, unit="Hz")
    network = skrf.Network(frequency=frequency, s=saved.s, z0=np.tile(saved.z, (len(saved.s), 1)))
    network.name = saved.path.stem
    if saved.modes:
        network.port_names = list(saved.modes.names)
    return network


@contextmanager
def open_for_export(source: FileName | xr.Dataset) -> Iterator[tuple[xr.Dataset, str]]:
    """Yield the data set of a file or a run's folder, and its name for messages."""
    from labctl.campaign.store import FILE_NAME

    if isinstance(source, xr.Dataset):
        yield source, "the data set"
    elif Path(source, FILE_NAME).is_file():
        from labctl.engine.results import as_result

        # An unfinished run has no result yet, or an outdated one, and is processed as far as it goes.
        with as_result(Path(source)) as data:
            yield data, str(Path(source))
    else:
        with open_lazily(data_file(Path(source))) as data:
            yield data, str(Path(source))
