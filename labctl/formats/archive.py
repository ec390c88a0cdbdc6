"""Chamber archives: one sweep per file, with angle, port and polarisation in the names."""

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from labctl.errors import InputError
from labctl.formats.columns import Sheet
from labctl.formats.networks import SavedNetwork
from labctl.formats.options import ImportOptions
from labctl.formats.pattern_table import directions, fixed_component, fixed_port, table_readings
from labctl.formats.patterns import Pattern
from labctl.formats.reading import Reader
from labctl.formats.readings import Readings, gather, stack
from labctl.input_limits import check_values


def read_archive(reader: Reader, files: Mapping[Path, Mapping[str, str]], options: ImportOptions) -> Pattern:
    """Return the raw transmission in ``files``, each with the fields of its name, as a relative pattern."""
    parts, size = [], 0
    for path, fields in files.items():
        parts.append(read_sweep(reader, path, replace(options, at={**options.at, **fields})))
        check_values(size := size + parts[-1].values.size, path)
    _check_sweeps(list(files), parts)
    folder = Path(
        os.path.commonpath([path.parent for path in {p.parent: p.absolute() for p in files}.values()])
    )
    pattern = gather(folder, stack(parts), options.step)
    measured = ~np.isnan(pattern.field).all(axis=(0, 1, 2, 3))
    if gaps := int(np.isnan(pattern.field[..., measured]).all(axis=0).sum()):
        return pattern.noting(f"{gaps} points of the grid have no file, and are NaN.")
    return pattern


def read_sweep(reader: Reader, path: Path, options: ImportOptions) -> Readings:
    """Return the transmission in one Touchstone file, CITIfile or table, placed by ``options.at``."""
    content = reader.read(path, options, sweep=True)
    if isinstance(content, Sheet):
        return table_readings(content, options)
    if not isinstance(content, SavedNetwork):
        raise InputError(f"{path} is a solver's pattern file, not a sweep. Import it without --template.")
    try:
        return _transmission(content, options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _transmission(network: SavedNetwork, options: ImportOptions) -> Readings:
    notes, ports = list(network.notes), network.s.shape[-1]
    if network.modes:
        raise InputError("it holds mixed-mode data. An archive needs single-ended sweeps.")
    if ports > 2 and not options.parameters:
        raise InputError(
            f"it has {ports} ports. Say which entries are the antenna's ports, in order, as in "
            "--parameter S21,S31,S41 for a probe on port 1."
        )
    entries = np.array(options.parameters or [(ports, 1)]) - 1
    if entries.max() >= ports:
        raise InputError(f"it has {ports} ports, so --parameter cannot name port {entries.max() + 1}.")
    if ports == 1:
        notes.append("the one trace of each one-port file is taken as the transmission.")
    values = network.s[:, entries[:, 0], entries[:, 1]].T
    if not np.isfinite(values).all():
        raise InputError("a value is not a finite number. Save the file again.")
    if not values.any():
        raise InputError(
            "its transmission is zero throughout. Choose the one that was measured with --parameter."
        )
    port = (
        np.arange(1, len(entries) + 1)[:, None] if len(entries) > 1 else np.full((1, 1), fixed_port(options))
    )
    if len(entries) > 1 and "port" in options.at:
        port += fixed_port(options) - 1
    theta, phi = directions({}, options, notes)
    component = np.full((1, 1), fixed_component(options, notes))
    frequency = network.frequency[None, :]
    return Readings(
        values, frequency, theta, phi, port, component, options.scale or "relative", True, tuple(notes)
    )


def _check_sweeps(paths: list[Path], parts: list[Readings]) -> None:
    """A sweep states no length, so only the other files can show that one stops early."""
    sizes = [part.frequency.size for part in parts]
    usual = max(Counter(sizes).items(), key=lambda pair: pair[::-1])[0]
    whole = parts[sizes.index(usual)].frequency.ravel()
    for path, part, size in zip(paths, parts, sizes, strict=True):
        if (
            size < usual
            and whole[-1] > whole[size - 1]
            and np.array_equal(part.frequency.ravel(), whole[:size])
        ):
            raise InputError(
                f"{path} stops after {size} of the {usual} frequencies that the other files have, so it is "
                "cut short. Copy it again, or move it away to leave its angle empty."
            )
