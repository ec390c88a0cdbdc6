"""``labctl import``."""

import json
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import cast, get_args

import xarray as xr

from labctl import dataset
from labctl.api.data_set_names import check_data_set_name
from labctl.errors import InputError, suggest
from labctl.files import refuse_existing
from labctl.formats.common.options import ImportOptions, frequencies, quantity
from labctl.formats.importer.filenames import full_name
from labctl.formats.importer.merge import join_files
from labctl.formats.netcdf import save
from labctl.input_limits import check_ports

FileName = str | PathLike[str]


def import_files(
    files: FileName | Iterable[FileName],
    out: FileName | None = None,
    *,
    frequency: str | float | Iterable[str | float] | None = None,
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
    names = [Path(files)] if isinstance(files, str | PathLike) else [Path(file) for file in files]
    if not names:
        raise InputError("there is nothing to import. Name files or a folder.")
    if (reference is None) != (reference_gain is None):
        raise InputError(
            "calibration needs both --reference, the sweep, and --reference-gain, the gain table."
        )
    options = ImportOptions(
        frequency=frequencies(frequency),
        power=None if power is None else _watts(power),
        distance=None if distance is None else _positive(distance, "length", "--distance"),
        scale=None if scale is None else _scale(scale),
        ports=_ports(ports or (), "--ports"),
        pairs=_pairs(pairs or ()),
        columns=_columns(columns or ()),
        at={full_name(name): str(value).strip() for name, value in (at or {}).items()},
        step=None if step is None else _positive(step, "angle", "--step"),
        template=template,
        parameters=_parameters(parameter) if parameter else (),
        reference=None if reference is None else Path(reference),
        reference_gain=None if reference_gain is None else Path(reference_gain),
    )
    if out is not None:
        refuse_existing(Path(out), overwrite=overwrite)
    data = join_files(names, options)
    data.attrs["import_options"] = json.dumps({k: v for k, v in asdict(options).items() if v}, default=str)
    if out is not None:
        if Path(out).exists() and any(Path(out).samefile(e["file"]) for e in dataset.record(data, "inputs")):
            raise InputError(f"{out} is one of the files to import. Choose another name for --out.")
        check_data_set_name(Path(out))
        save(data, Path(out), overwrite=overwrite)
    return data


def _positive(value: str | float, kind: str, option: str) -> float:
    number = quantity(value, kind, option)
    if number <= 0:
        raise InputError(f"{option} must be more than zero, not {value}.")
    return number


def _watts(power: str | float) -> float:
    match = re.fullmatch(r"(.*?)\s*(mw|w|dbm)?", str(power).strip().lower(), re.DOTALL)
    try:
        number = float(match[1].replace(",", ".")) if match else math.nan
        unit = match[2] if match else None
        watts = 10 ** (number / 10 - 3) if unit == "dbm" else number * (1e-3 if unit == "mw" else 1)
    except (ValueError, OverflowError):
        watts = math.nan
    if not 0 < watts < math.inf:
        raise InputError(f"--power: '{power}' is not a power. Write it as 0.5W, 10mW or 0dBm.")
    return watts


def _scale(name: str) -> dataset.Scale:
    plain = re.sub(r"[- ]", "_", name.strip().lower()).replace("realized", "realised")
    if plain not in get_args(dataset.Scale):
        raise InputError(f"--scale cannot be '{name}'. {suggest(plain, get_args(dataset.Scale))}")
    return cast(dataset.Scale, plain)


def _ports(given: str | Iterable[int], option: str) -> tuple[int, ...]:
    words = re.split(r"[\s,;]+", given.strip()) if isinstance(given, str) else [str(port) for port in given]
    for word in words:
        if not re.fullmatch(r"[0-9]{1,9}", word) or int(word) == 0:
            raise InputError(f"{option}: '{word}' is no port number. Ports count from 1.")
        check_ports(int(word), option)
    return tuple(map(int, words))


def _pairs(given: str | Iterable[tuple[int, int]]) -> tuple[tuple[int, int], ...]:
    flat = (
        re.sub(r"[-:()]", " ", given) if isinstance(given, str) else [port for pair in given for port in pair]
    )
    ports = _ports(flat, "--pairs")
    pairs = tuple(zip(ports[::2], ports[1::2], strict=False))
    if len(ports) % 2 or any(first == second for first, second in pairs):
        raise InputError("--pairs needs pairs of different ports, as in 1-2,3-4.")
    return pairs


def _columns(given: str | Iterable[str] | Mapping[str, str | int]) -> tuple[str, ...]:
    if isinstance(given, Mapping):
        return tuple(f"{role}={title}" for role, title in given.items())
    return tuple(entry.strip() for entry in (given.split(",") if isinstance(given, str) else given))


def _parameters(text: str) -> tuple[tuple[int, int], ...]:
    found = [
        re.fullmatch(r"s(?:([1-9])([1-9])|([1-9]\d{0,3})_([1-9]\d{0,3}))", w)
        for w in re.split(r"[\s,]+", text.strip().lower())
    ]
    if not all(found):
        raise InputError(f"--parameter: '{text}' names no S-parameters. Write S21, or S21,S31,S41, or S10_1.")
    return tuple((int(m[1] or m[3]), int(m[2] or m[4])) for m in found if m)
