"""NSMA and TIA-804 antenna files (.adf): lines of ``KEYWORD:,value``, with cuts for each frequency."""

import re
from dataclasses import dataclass, field

import numpy as np

from labctl.arrays import FloatArray
from labctl.formats.common.options import ImportOptions
from labctl.formats.common.pattern import SavedPattern, merge
from labctl.formats.common.text import CUT_SHORT, NUMBER, Source, to_float
from labctl.formats.planning.cuts import AHEAD, from_cuts, settled_crossing
from labctl.formats.table.headers import DIPOLE_DBI

_KEYWORD = re.compile(r'\s*"?([a-z][a-z0-9]{4,5})\s*:[\s",;]*(.*)')
_PLANES = {"h": "horizontal", "az": "horizontal", "v": "vertical", "el": "vertical"}
_GAINS = {"dbi": 0.0, "dbd": DIPOLE_DBI}


@dataclass
class _NsmaCut:
    start: int
    keys: dict[str, str]
    """The file's keywords as they stand for this cut."""
    rows: list[FloatArray] = field(default_factory=list)


def detect(source: Source) -> bool:
    """Detect the format by the keyword that begins a cut."""
    return "patcut" in source.head and re.search(r'^\s*+"?patcut\s*:', source.head, re.M) is not None


def read(source: Source, options: ImportOptions) -> SavedPattern:
    """Return gain along the cuts. Each polarisation of the antenna, the first letter of ``POLARI``, is a port."""
    notes: list[str] = []
    found: dict[tuple[float, str, str], dict[str, FloatArray]] = {}
    for cut in _cuts(source):
        plane = _PLANES.get(cut.keys["patcut"])
        if plane is None:
            raise source.error(
                cut.start, f"labctl reads the NSMA cuts H, V, AZ and EL, but not '{cut.keys['patcut']}'."
            )
        own, _, probe = (part.strip() for part in cut.keys.get("polari", "").partition("/"))
        megahertz = _keyword_number(source, cut, "patfre") if cut.keys.get("patfre") else 0
        hertz = round(megahertz * 1e6, 3) or options.one_frequency(source.path, notes)
        planes = found.setdefault((hertz, own, probe or own), {})
        if plane in planes:
            raise source.error(
                cut.start, "this cut comes twice for one frequency and polarisation. Keep one."
            )
        planes[plane] = _levels_dbi(source, cut)
    is_linear = all({own, probe} <= {"h", "v"} for _, own, probe in found)
    kept = {key: planes for key, planes in found.items() if is_linear or key[1] == key[2]}
    if not kept:
        raise source.error(None, "it has no co-polar cut, such as V/V. Check the file.")
    if len(kept) < len(found):
        notes.append("its cross-polar cuts are left out, and the co-polar ones are taken as the total.")
    ports, parts = list(dict.fromkeys(own for _, own, _ in kept)), []
    for (hertz, own, probe), planes in kept.items():
        # The cross-polar cuts lie where the co-polar ones do.
        co_polar = kept.get((hertz, own, own))
        crossing = settled_crossing(source.path, *_both_cuts(co_polar)) if co_polar else AHEAD
        slot = "vh".index(probe) if is_linear else None
        parts.append(from_cuts(source.path, hertz, *_both_cuts(planes), crossing, "gain", slot))
    if len(ports) > 1:
        notes.append(
            f"each polarisation of the antenna is a port, in this order: {', '.join(ports).upper()}."
        )
    return merge(parts, [[ports.index(own)] for _, own, _ in kept], len(ports)).with_notes(*notes)


def _both_cuts(planes: dict[str, FloatArray]) -> tuple[FloatArray, FloatArray]:
    """Return the horizontal cut, and the vertical one with its elevations counted from the zenith instead."""
    none = np.empty((0, 2))
    return planes.get("horizontal", none), [90, 0] + planes.get("vertical", none) * [-1, 1]


def _cuts(source: Source) -> list[_NsmaCut]:
    cuts: list[_NsmaCut] = []
    keys: dict[str, str] = {}
    for index, whole in enumerate(source.lines):
        line = whole.partition("!")[0].lower().rstrip(' \t,;"')
        if match := _KEYWORD.match(line):
            name, value = match.groups()
            if name == "patcut":
                cuts.append(_NsmaCut(index, dict(keys)))
            (cuts[-1].keys if cuts and name in ("patcut", "polari", "nupoin") else keys)[name] = value
        elif line and cuts and "endfil" not in keys:
            # A third number, if there is one, is a phase that hardly any file fills in.
            cells = [cell.strip(' "') for cell in re.split(";" if ";" in line else r"[,\t]", line)][:2]
            if len(cells) < 2 or not all(re.fullmatch(NUMBER, cell) for cell in cells):
                raise source.error(
                    index, f"expected an angle and a level, but found '{line:.40}'. {CUT_SHORT}"
                )
            cuts[-1].rows.append(np.array([to_float(cell) for cell in cells]))
    for cut in cuts:
        if not cut.rows or ("nupoin" in cut.keys and len(cut.rows) < _keyword_number(source, cut, "nupoin")):
            raise source.error(cut.start, f"this cut has only {len(cut.rows)} rows. {CUT_SHORT}")
    if "endfil" not in keys:
        raise source.error(None, f"it does not end with ENDFIL. {CUT_SHORT}")
    return cuts


def _keyword_number(source: Source, cut: _NsmaCut, name: str) -> float:
    match = re.match(NUMBER, cut.keys.get(name, ""))
    if match is None or not np.isfinite(to_float(match[0])):
        raise source.error(cut.start, f"this cut needs a number for {name.upper()}. Add it.")
    return to_float(match[0])


def _levels_dbi(source: Source, cut: _NsmaCut) -> FloatArray:
    """Return the cut as angles and dBi. ``GUNITS`` has the unit of the gain, then that of the rows."""
    of_gain, _, of_rows = (part.strip() for part in cut.keys.get("gunits", "").partition("/"))
    if of_gain not in _GAINS or of_rows not in (*_GAINS, "dbr", "lin"):
        raise source.error(None, "its GUNITS must give the units of the gain and of the rows, as in DBI/DBR.")
    angles, levels = np.array(cut.rows).T
    if of_rows in _GAINS:
        return np.column_stack([angles, levels + _GAINS[of_rows]])
    if of_rows == "lin":
        levels = 20 * np.log10(np.abs(levels))
    elif levels.max() > max(1, -levels.min()):
        raise source.error(
            cut.start, "these levels should be dB below the peak, but are positive. Negate them."
        )
    return np.column_stack([angles, levels + _keyword_number(source, cut, "mdgain") + _GAINS[of_gain]])
