"""Reading Touchstone 1 and 2.

The text is parsed here, because scikit-rf's reader refuses some instruments' files, misreads
balanced and cut-off ones, and is slow on thousands. Its conversions between parameters are used.
"""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from labctl.arrays import ComplexArray, FloatArray, IntArray
from labctl.files import as_utf8, read_bytes
from labctl.formats.common.network import SavedNetwork, ascending, from_pairs, to_data_set, to_hertz
from labctl.formats.common.options import ImportOptions
from labctl.formats.common.text import CUT_SHORT, Source, numbers_in
from labctl.formats.touchstone.header import Header, read_header, references, stated_count, stated_ports
from labctl.formats.touchstone.mixed_mode import saved_modes
from labctl.input_limits import check_ports
from labctl.logs import get_logger

_log = get_logger(__name__)

_NOISE_COLUMNS = 5
_PORT_IMPEDANCE = re.compile(r"^[ \t]*![ \t]*port impedance(.*(?:\n[ \t]*![-+\d.,e \t]+$)*)", re.I | re.M)


def read_touchstone(path: Path) -> xr.Dataset:
    """Return ``s_se`` and ``z_se``, and any noise data.

    Noise is ``noise_t_min`` (K), ``noise_r_n`` (ohm) and ``noise_gamma_opt`` (referred to port 1's
    impedance), along ``noise_frequency``. What had to be assumed is in the record ``notes``.
    """
    _log.info("Reading %s as Touchstone", path)
    with np.errstate(all="ignore"):
        return to_data_set(parse_touchstone(Source(path, as_utf8(read_bytes(path), path)), ImportOptions()))


def parse_touchstone(source: Source, options: ImportOptions) -> SavedNetwork:
    """Return the network as saved. ``options.pairs`` are the ports of a balanced file that does not name them."""
    header = read_header(source)
    notes = source.check_ending()
    if not header.has_options:
        notes.append(f"{source.path.name} has no option line; the standard's '# GHz S MA R 50' is assumed.")
    values, counts = source.ragged(header.end, _data_lines(source, header))
    ports = stated_ports(source, header) or _count_ports(source, counts)
    if ports <= 2 and (counts == 1 + 2 * ports**2).all() and "matrix format" not in header.keywords:
        rows, noise = values.reshape(len(counts), -1), values[:0]
    else:
        values, counts, noise = _split_noise(header, values, counts, ports)
        rows = _records(source, header, values, counts, ports, notes)
    _check_count(source, header, "number of frequencies", len(rows))
    _check_count(source, header, "number of noise frequencies", len(noise))

    z = references(source, header, ports)
    noise_rows = _noise_parameters(source, header, noise, z[0]) if len(noise) else None
    modes = None
    if found := saved_modes(source, header, z, options.pairs):
        modes, z, note = found
        notes.append(note)
    s = _matrices(source, header, from_pairs(rows[:, 1::2], rows[:, 2::2], header.form), ports)
    if header.parameter != "s":
        s = _to_s(source, header, s, z)
    frequency = to_hertz(rows[:, 0], header.hertz)
    order, repeats = ascending(frequency, source.path)
    solved = _solver_impedances(source, header, len(rows), ports)
    reference = z if solved is None else solved[order]
    return SavedNetwork(
        source.path, frequency[order], s[order], reference, (*notes, *repeats), modes, noise_rows
    )


def _data_lines(source: Source, header: Header) -> Sequence[str]:
    """Return the data lines. Comments and keywords are blanked, so that line indices stay valid."""
    block = source.lines[header.end :]
    body = source.text[source.text.find(block[0]) :]
    if "!" not in body and "[" not in body and "#" not in body:
        return block
    block = [line.partition("!")[0].strip() for line in block]
    end = next((n for n, line in enumerate(block) if line.lower() == "[end]"), len(block))
    return ["" if line.lower() == "[noise data]" else line for line in block[:end]]


def _first_record(counts: IntArray) -> int:
    """Return how many numbers the first frequency has. Only a line that starts a frequency has an odd count."""
    starts = np.flatnonzero(counts % 2)
    return int(counts[: starts[1] if len(starts) > 1 else None].sum())


def _count_ports(source: Source, counts: IntArray) -> int:
    width = _first_record(counts)
    ports = math.isqrt(width // 2)
    if 1 + 2 * ports**2 != width:
        raise source.error(None, "its number of ports is unclear. End its name in .sNp, for N ports.")
    check_ports(ports, source.path)
    return ports


def _split_noise(
    header: Header, values: FloatArray, counts: IntArray, ports: int
) -> tuple[FloatArray, IntArray, FloatArray]:
    """Split off the noise data: final rows of five numbers, announced or begun by a drop in frequency."""
    other = np.flatnonzero((counts != _NOISE_COLUMNS) & (counts > 0))
    network = counts[: other[-1] + 1] if len(other) else counts
    size = int(network.sum())
    announced = "number of noise frequencies" in header.keywords
    if ports == 2 and 9 <= size < len(values) and (announced or values[size] <= values[size - 9]):
        return values[:size], network, values[size:].reshape(-1, _NOISE_COLUMNS)
    return values, counts, values[:0]


def _records(
    source: Source, header: Header, values: FloatArray, counts: IntArray, ports: int, notes: list[str]
) -> FloatArray:
    """Return one row per frequency."""
    full = header.keywords.get("matrix format", "full") == "full"
    width = 1 + (2 * ports**2 if full else ports * (ports + 1))
    if ports == 1 and set(counts.tolist()) - {0} == {5}:
        notes.append(f"{source.path.name} has two columns more than a one-port needs; they are ignored.")
        return values.reshape(-1, 5)[:, :3]
    ends = np.cumsum(counts)
    straddles = ((ends - counts) // width != (ends - 1) // width) & (counts > 0)
    if not header.version_2:
        straddles |= (counts % 2 == 1) & ((ends - counts) % width != 0)
    if straddles.any() or len(values) % width or not len(values):
        line = int(np.argmax(straddles)) if straddles.any() else len(counts) - 1
        cure = (
            CUT_SHORT if _first_record(counts) == width else f"Check that it has {ports} ports, and is whole."
        )
        raise source.error(
            header.end + line, f"the data does not come as {width} numbers for each frequency. {cure}"
        )
    return values.reshape(-1, width)


def _check_count(source: Source, header: Header, keyword: str, found: int) -> None:
    stated = stated_count(source, header, keyword)
    if stated is not None and stated != found:
        raise source.error(None, f"[{keyword}] is {stated}, but {found} follow. {CUT_SHORT}")


def _matrices(source: Source, header: Header, entries: ComplexArray, ports: int) -> ComplexArray:
    shape = header.keywords.get("matrix format", "full")
    if shape == "full":
        matrices = entries.reshape(-1, ports, ports)
        by_column = ports == 2 and header.keywords.get("two-port data order") != "12_21"
        return matrices.swapaxes(1, 2) if by_column else matrices
    if shape not in ("lower", "upper"):
        raise source.error(None, f"[Matrix Format] must be Full, Lower or Upper, not '{shape:.30}'.")
    row, column = np.tril_indices(ports) if shape == "lower" else np.triu_indices(ports)
    matrices = np.empty((len(entries), ports, ports), dtype=complex)
    matrices[:, row, column] = matrices[:, column, row] = entries
    return matrices


def _to_s(source: Source, header: Header, matrices: ComplexArray, z: FloatArray) -> ComplexArray:
    import skrf.network

    kind = header.parameter
    if kind in "gh" and len(z) != 2:
        raise source.error(
            None, f"{kind.upper()}-parameters exist only for two ports. Check the option line."
        )
    # Version 1 holds values that are already divided by the reference.
    ohms = z if header.version_2 else np.ones(len(z))
    try:
        return np.asarray(getattr(skrf.network, f"{kind}2s")(matrices, np.tile(ohms, (len(matrices), 1))))
    except (np.linalg.LinAlgError, ValueError):
        raise source.error(None, f"its {kind.upper()}-matrix has no S-matrix. Export S-parameters.") from None


def _noise_parameters(source: Source, header: Header, rows: FloatArray, ohms: float) -> FloatArray:
    noise = np.column_stack([to_hertz(rows[:, 0], header.hertz), rows[:, 1:]])
    if not np.isfinite(noise).all() or (np.abs(noise[:, 1]) > 300).any():
        raise source.error(None, "its noise data holds a value that is no noise parameter. Check the file.")
    if not header.version_2:
        noise[:, 4] *= ohms
    return noise[ascending(noise[:, 0], source.path)[0]]


def _solver_impedances(source: Source, header: Header, points: int, ports: int) -> ComplexArray | None:
    """Return the port impedances that HFSS writes in a comment after each frequency, as a list or a matrix."""
    if source.text.rfind("!") < source.text.find(source.lines[header.end]):
        return None
    found = [numbers_in(text.replace("!", " ")) for text in _PORT_IMPEDANCE.findall(source.text)]
    rows = [row for row in found if row is not None and len(row)]
    if not rows:
        return None
    if len(rows) != points or {len(row) for row in rows} not in ({2 * ports}, {2 * ports**2}):
        raise source.error(None, f"not every frequency has its whole 'Port Impedance' comment. {CUT_SHORT}")
    z = np.array(rows).view(complex)
    if z.shape[1] == ports:
        return z
    diagonal = z[:, :: ports + 1]
    if np.count_nonzero(z) > np.count_nonzero(diagonal):
        raise source.error(None, "its terminals have coupled references. Export it renormalised to 50 ohm.")
    return diagonal
