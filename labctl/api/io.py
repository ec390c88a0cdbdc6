"""Importing other programs' files, and exporting to them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from labctl.errors import InputError
from labctl.formats.common import options as parsing
from labctl.formats.common.options import Values
from labctl.formats.common.selection import ExportRequest
from labctl.formats.export import export_data
from labctl.formats.netcdf import data_file, open_detached

if TYPE_CHECKING:
    import skrf
else:

    class _LazySkrf:
        """Imports scikit-rf on first use: it is slow to load, yet ``get_type_hints`` must find the name."""

        def __getattr__(self, name):
            return getattr(import_module("skrf"), name)

    skrf = _LazySkrf()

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
    calibration: FileName | None = None,
    reference_distance: str | float | None = None,
    gain_method: str | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Join S-parameters and per-port patterns, either or both, into a single-ended data set.

    Formats are detected from the content, and pattern files go to ports in the natural order of their names.

    Parameters
    ----------
    files : path or iterable of paths
        Files, folders or wildcards.
    out : path, optional
        The netCDF file to save the data set in.
    frequency : float, str or iterable of them, optional
        In hertz, or as ``"2.4 GHz"``, for files that state none. Give one for each set of a .cut file.
    power : float or str, optional
        The incident power behind fields in volts: in watts, or as ``"10 mW"`` or ``"0 dBm"``.
    distance : float or str, optional
        The distance between the antennas, for ``gain_method`` and ``reference_distance``, or the reference
        distance of a CST ASCII export: in metres, or with a unit.
    scale : {"realised_gain", "gain", "directivity", "relative"}, optional
        What the squared field magnitudes are, if the files do not say.
    ports : str or iterable of int, shape (pattern,), optional
        The port of each pattern, counting from 1, in the order of the file names.
    pairs : str or iterable of (int, int), shape (pair, 2), optional
        The ports of each two-port file, or of each balanced port, as in ``"1-2,3-4"``. With ``gain_method``,
        the antennas of each file, in the order of ``files``.
    columns : str, iterable of str or mapping, optional
        A table's columns in order, as ``"theta,db,phase"``, or by title, as ``{"theta": "Angle"}``.
    at : mapping, optional
        Values that a file does not state: ``theta`` and ``phi`` in degrees, ``polarisation``, ``z0`` and
        ``frequency_unit``. Or a choice among a file's own: of those axes, a ``set``, a ``sheet`` or a design variable.
    step : float or str, optional
        The grid step in degrees that measured angles are rounded to. For a ``.sph`` file, the step of its grid.
    template : str, optional
        The file names of an archive with one sweep per file, as ``"port{port}_az{theta}_{pol}.s2p"``.
    parameter : str, optional
        The archive's transmission, ``"S21"`` by default. Several, as ``"S21,S31"``, are the ports in order.
        In a table, the parameter to read, or the one that an unnamed trace is.
    reference : path, optional
        The reference antenna's sweep. ``{port}`` and ``{pol}`` in the name give one for each signal path.
    reference_gain : path, optional
        The table of the reference antenna's realised gain in dBi against frequency.
    calibration : path, optional
        Corrects raw sweeps: a file that lists the standards' raw sweeps, or the folder of `calibrate`.
    reference_distance : float or str, optional
        The reference antenna's distance from the probe, if it differs from ``distance``.
    gain_method : {"two-antenna", "three-antenna"}, optional
        Find boresight gains from the transmission between two identical antennas, or between each pair of three.
    overwrite : bool, default False
        Whether ``out`` may be replaced.

    Returns
    -------
    xarray.Dataset
        ``s_se[sweep_frequency, port_out, port_in]``, ``field_se[frequency, port, theta, phi, component]``
        or both, with ``z_se[port]`` in ohms. The attribute ``notes`` is a JSON list of what was assumed.
        ``gain_method`` gives ``antenna_gain[antenna, gain_frequency]`` instead, and a table of efficiencies
        gives ``stated_efficiency[efficiency_frequency, efficiency_port]``. Both are linear ratios.

    Raises
    ------
    InputError
        If a file cannot be read, the files do not fit together, or an option applies to none of them.
    """
    from labctl.formats.importer.merge import import_data

    names = [Path(files)] if isinstance(files, str | PathLike) else [Path(file) for file in files]
    if not names:
        raise InputError("there is nothing to import. Name files or a folder.")
    if (reference is None) != (reference_gain is None):
        raise InputError(
            "calibration needs both --reference, the sweep, and --reference-gain, the gain table."
        )
    if reference_distance is not None and (reference is None or distance is None):
        raise InputError(
            "--reference-distance needs --reference, and the distance of the antenna under test, as in --distance 2m."
        )
    options = parsing.ImportOptions(
        frequency=parsing.frequencies(frequency),
        power=None if power is None else parsing.parse_watts(power),
        distance=None if distance is None else parsing.parse_positive(distance, "length", "--distance"),
        scale=None if scale is None else parsing.parse_scale(scale),
        ports=parsing.parse_ports(ports or (), "--ports"),
        pairs=parsing.parse_pairs(pairs or ()),
        columns=parsing.parse_columns(columns or ()),
        at={parsing.full_name(name): str(value).strip() for name, value in (at or {}).items()},
        step=None if step is None else parsing.parse_positive(step, "angle", "--step"),
        template=template,
        parameters=parsing.parse_parameters(parameter) if parameter else (),
        reference=None if reference is None else Path(reference),
        reference_gain=None if reference_gain is None else Path(reference_gain),
        reference_distance=None
        if reference_distance is None
        else parsing.parse_positive(reference_distance, "length", "--reference-distance"),
        gain_method=None if gain_method is None else parsing.parse_gain_method(gain_method),
    )
    reader = None
    if calibration is not None:
        from labctl.analysis.vna.raw_archive import CalibratingReader

        reader = CalibratingReader(Path(calibration))
    return import_data(names, options, None if out is None else Path(out), overwrite, reader)


def export(
    source: FileName | xr.Dataset | Sequence[FileName | xr.Dataset],
    out: FileName,
    *,
    modal: bool = False,
    table: str | None = None,
    frequency: Values = None,
    theta: Values = None,
    phi: Values = None,
    overwrite: bool = False,
    all_units: bool = False,
) -> list[Path]:
    """Write a data set, a result or a run's result in another program's format.

    Parameters
    ----------
    source : xarray.Dataset or path
        A data set or result, its file, or a run's folder.
    out : path
        Its suffix chooses the format: ``.sNp``, ``.ts``, ``.csv``, ``.mat``, ``.ffs``, ``.ffd``, ``.cut``,
        ``.sph``, ``.msi`` or a plug-in's.
        The pattern formats take one file per port or mode, such as ``out_port1.ffs``.
    modal : bool, default False
        Write the modes rather than the ports.
    table : {"patterns", "patterns-db", "s", "figures", "beams", "weights", "fixed-weights"}, optional
        What a CSV file holds. By default the patterns if there are any, else the S-parameters.
        ``patterns-db`` has the patterns in dB and degrees, and ``figures`` the figures of merit in dB and dBi.
    frequency : float, str or iterable of them, optional
        Write only these of the patterns' frequencies: in hertz, or as ``"1 GHz"``. Nothing is interpolated.
    theta : float, str or iterable of them, optional
        Write only these values of θ, in degrees.
    phi : float, str or iterable of them, optional
        Write only these values of φ, in degrees.
    overwrite : bool, default False
        Whether existing files may be replaced.
    all_units : bool, default False
        Write the figures of every unit in ``source``, which may be a list, as one table. Otherwise only the first
        is used, and a warning says so.

    Returns
    -------
    list of pathlib.Path
        The files written.

    Raises
    ------
    InputError
        If the format cannot hold the data, or a file exists already.
    """
    from labctl.engine.results.batch import Choice
    from labctl.engine.results.batch_files import export_batch

    selection = frequency, theta, phi
    if all_units:
        return export_batch(source, Path(out), modal, table, selection, overwrite)[0]
    choice = Choice.of(source)
    choice.warn()
    return export_data(open_for_export(choice.source), Path(out), modal, table, selection, overwrite)[0]


def to_network(source: FileName | xr.Dataset, *, modal: bool = False) -> "skrf.Network":
    """Return the single-ended or modal S-parameters as a scikit-rf network.

    Parameters
    ----------
    source : xarray.Dataset or path
        A data set or result, its file, or a run's folder.
    modal : bool, default False
        Return the modes of a result rather than the ports.

    Returns
    -------
    skrf.Network
        ``s`` has the shape (frequency, n, n) for n ports or modes, ``f`` is in hertz and ``z0`` in ohms.
        The modes' names are in ``port_names``.
    """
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
        from labctl.engine.results.opening import as_result

        # An unfinished run has no result yet, or an outdated one, and is processed as far as it goes.
        with as_result(Path(source)) as data:
            yield data, str(Path(source))
    else:
        yield open_detached(data_file(Path(source))), str(Path(source))
