"""Chamber archives: one sweep per file, with angle, port and polarisation in the names."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.errors import InputError
from labctl.formats.common.network import SavedNetwork
from labctl.formats.common.options import ImportOptions, quantity
from labctl.formats.common.pattern import SavedPattern
from labctl.formats.common.regrid import UNSTATED_PORT, ScatteredReadings, regrid, stack
from labctl.formats.importer.parts import read_joined
from labctl.formats.importer.reader import Reader
from labctl.formats.readings.choice import direction_roles
from labctl.formats.readings.meaning import ANGLES, entry_name
from labctl.formats.readings.pattern import is_upright, port_number, sheet_readings, table_directions
from labctl.formats.readings.polarisation import ONE_POLARISATION, slot_of
from labctl.formats.readings.sheet import Sheet
from labctl.input_limits import check_values

Files = Mapping[Path, Mapping[str, str]]
"""Each file, with the fields of its name."""


@dataclass(frozen=True)
class _Sweep:
    path: Path
    at: Mapping[str, str]
    values: ComplexArray
    """``[parameter, frequency]``."""


def read_archive(reader: Reader, files: Files, options: ImportOptions) -> SavedPattern:
    """Return the raw transmission in ``files`` as a relative pattern."""
    ends = zip(*(path.absolute().parent.parts for path in (next(iter(files)), [*files][-1])), strict=False)
    folder = Path(*(first for first, _ in takewhile(lambda parts: parts[0] == parts[1], ends)))
    for name in options.at.keys() & next(iter(files.values())).keys():
        raise InputError(f"both --at and the template give the {name}. Leave one out.")
    options.mark("step")
    pattern = regrid(folder, read_sweeps(reader, files, options), options.step)
    empty = np.asarray(np.isnan(pattern.field).all(axis=0)).reshape(-1, 2).sum(axis=0)
    gaps = int(empty[empty < pattern.field[0].size // 2].sum())
    return pattern.with_notes(f"{gaps} points of the grid have no file, and are NaN.") if gaps else pattern


def read_sweeps(reader: Reader, files: Files, options: ImportOptions) -> ScatteredReadings:
    """Return the transmission in Touchstone files, CITIfiles or tables, placed by their names."""
    parts, size = [], 0
    notes: list[str] = []
    alike: dict[bytes, list[_Sweep]] = {}
    sweeps: dict[Path, bytes] = {}
    for path, content in read_joined(reader, files, options):
        at = {**options.at, **files[path]}
        if isinstance(content, Sheet):
            parts.append(sheet_readings(content, replace(options, at=at), sweep=True))
            reader.describe(content)
            sweeps[path], values = parts[-1].frequency.tobytes(), parts[-1].values
        elif isinstance(content, SavedNetwork):
            sweeps[path], values = content.frequency.tobytes(), _transmission(content, options, notes)
            alike.setdefault(sweeps[path], []).append(_Sweep(path, at, values))
        else:
            raise InputError(f"{path} is a solver's pattern file, not a sweep. Import it without --template.")
        check_values(size := size + values.size, path)
    _check_lengths(sweeps)
    parts += [_readings(group, np.frombuffer(hertz), options, notes) for hertz, group in alike.items()]
    return stack(parts)


def _transmission(network: SavedNetwork, options: ImportOptions, notes: list[str]) -> ComplexArray:
    path, ports = network.path, network.s.shape[-1]
    if network.modes:
        raise InputError(f"{path} holds mixed-mode data. An archive needs single-ended sweeps.")
    if ports > 2 and not options.parameters:
        raise InputError(
            f"{path} has {ports} ports. Say which entries are the antenna's ports, in order, as in "
            f"--parameter {','.join(entry_name((n, 1)) for n in range(2, ports + 1))} for a probe on port 1."
        )
    options.mark("parameter")
    entries = options.parameters or ((ports, 1),)
    if (highest := max(map(max, entries))) > ports:
        raise InputError(f"{path} has {ports} ports, so --parameter cannot name port {highest}.")
    notes += [note.replace(path.name, "a file") for note in network.notes]
    if ports == 1:
        notes.append("the one trace of each one-port file is taken as the transmission.")
    return np.array([network.s[:, out - 1, into - 1] for out, into in entries])


def _readings(
    group: list[_Sweep], frequency: FloatArray, options: ImportOptions, notes: list[str]
) -> ScatteredReadings:
    """Return sweeps that share their frequencies, with one row for each file and parameter."""
    values, each = np.stack([sweep.values for sweep in group]), len(group[0].values)
    for problem, wrong in (
        ("a value is not a finite number. Save the file again.", ~np.isfinite(values).all(axis=(1, 2))),
        ("its transmission is zero throughout. Choose another with --parameter.", ~values.any(axis=(1, 2))),
    ):
        if wrong.any():
            raise InputError(f"{group[int(np.argmax(wrong))].path}: {problem}")

    def column(name: str, read: Callable[[Mapping[str, str]], float]) -> np.ndarray:
        known = {}
        for text, sweep in {sweep.at.get(name): sweep for sweep in group}.items():
            try:
                known[text] = read(sweep.at)
            except InputError as error:
                raise InputError(f"{sweep.path}: {error}") from None
        return np.repeat([known[sweep.at.get(name)] for sweep in group], each)[:, None]

    def angle(name: str) -> np.ndarray:
        return column(name, lambda at: quantity(at[name], "angle", name))

    angles = {name: angle(name) for name in ANGLES if name in group[0].at}
    theta, phi = table_directions(angles, options, notes)
    options.mark(*(f"at {name}" for name in (*direction_roles(angles), "polarisation", "port")))
    bases = set()

    def slot(at: Mapping[str, str]) -> int:
        if "polarisation" not in at:
            notes.append(ONE_POLARISATION)
        basis, index = slot_of(at.get("polarisation", "theta"), is_upright(angles, options), notes)
        bases.add(basis)
        return index

    component = column("polarisation", slot)
    if len(bases) > 1:
        raise InputError(
            f"the files beside {group[0].path} mix kinds of polarisation. Import each kind apart."
        )
    port = column("port", lambda at: port_number(at["port"]) if "port" in at else UNSTATED_PORT)
    if each > 1:
        port = np.maximum(port, 1) + np.tile(np.arange(each), len(group))[:, None]
    rows = values.reshape(-1, len(frequency))
    basis, said = bases.pop(), tuple(dict.fromkeys(notes))
    return ScatteredReadings(
        rows, frequency[None, :], theta, phi, port, component, "relative", basis == "theta-phi", said, basis
    )


def _check_lengths(sweeps: Mapping[Path, bytes]) -> None:
    """Refuse a truncated sweep. A sweep states no length, so it is compared with the other files."""
    counts = Counter(sweeps.values())
    usual = max(counts, key=lambda hertz: (counts[hertz], len(hertz)))
    for path, hertz in sweeps.items():
        if len(hertz) < len(usual) and usual.startswith(hertz) and len(set(np.frombuffer(usual))) > 1:
            raise InputError(
                f"{path} stops after {len(np.frombuffer(hertz))} of the {len(np.frombuffer(usual))} points "
                "that the other files have, so it is cut short. Copy it again, or move it away."
            )
