"""FEKO far-field files (.ffe): peak volts for the model's own source, beside gains in dB."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.formats.common.options import ImportOptions
from labctl.formats.common.pattern import SavedPattern, merge_sources, one_pattern, volts_to_gain
from labctl.formats.common.text import CUT_SHORT, Source, numbers_in, starts_with_number, words_of
from labctl.formats.table.headers import scale_of

_FIELD_TITLES = ["theta", "phi", "re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)"]


def detect(source: Source) -> bool:
    """Detect the format by its header."""
    return "##file type" in source.head or "#no. of theta samples" in source.head


def read(source: Source, options: ImportOptions) -> SavedPattern:
    """Return the pattern on the scale of the file's own dB columns, or for ``options.power`` incident."""
    notes = source.check_ending()
    parts, configurations = [], []
    keys: dict[str, str] = {}
    at = 0
    while at < len(source.lines):
        line = source.lines[at].strip().lower()
        if not starts_with_number(line):
            name, _, value = line.lstrip("# \t").partition(":")
            keys |= {"titles": line} if '"' in line and not value else {name.strip(): value.strip()}
            at += 1
            continue
        part, at = _read_solution(source, at, keys, options)
        parts.append(part)
        configurations.append(keys.get("configuration name", ""))
        keys = {name: keys[name] for name in ("configuration name", "file type") if name in keys}
    if not parts or "frequency" in keys or "request name" in keys:
        raise source.error(None, f"a header has no rows under it. {CUT_SHORT}")
    if len(set(Counter(configurations).values())) > 1:
        notes.append(
            "its configurations differ in their frequencies or requests. Check that the file is whole."
        )
    return merge_sources(parts, configurations, "configuration").with_notes(*notes)


def _read_solution(
    source: Source, at: int, keys: dict[str, str], options: ImportOptions
) -> tuple[SavedPattern, int]:
    kind = keys.get("file type", "far field"), keys.get("coordinate system", "spherical")
    if kind != ("far field", "spherical"):
        raise source.error(at, "this is not a far field in spherical coordinates. Export one.")
    if "rcs" in keys.get("result type", ""):
        raise source.error(at, "it holds a radar cross-section, not an antenna's pattern. Export gain.")
    titles = [
        title.replace(" ", "").rstrip("'") for title in re.findall(r'"([^"]*)"', keys.get("titles", ""))
    ]
    sizes = [
        source.count(at, _number(source, at, keys, f"no. of {a} samples"), "samples")
        for a in ("theta", "phi")
    ]
    hertz = _number(source, at, keys, "frequency")
    if not set(_FIELD_TITLES) <= set(titles):
        raise source.error(
            at, "the columns Theta, Phi, Re(Etheta) and so on are not there. Export the fields."
        )
    table = source.table(at, sizes[0] * sizes[1], len(titles))
    theta, phi, *fields = (titles.index(title) for title in _FIELD_TITLES)
    field = table.take(fields, axis=1).view(complex)
    total = next((n for n, title in enumerate(titles) if title.endswith("(total)")), None)
    scale = scale_of(words_of(keys.get("result type", "")))
    if given := options.watts():
        scale, factor = "realised_gain", volts_to_gain(given)
    elif total is None or scale is None:
        scale, factor = "relative", 1.0
    else:
        factor = _factor_for(field, table[:, total])
    pattern = one_pattern(source.path, hertz, table[:, theta], table[:, phi], field * factor, scale)
    if "u-vector" in keys or "v-vector" in keys:
        pattern = pattern.with_notes("the angles are in the far-field request's own frame.")
    origin = numbers_in(keys.get("origin", "0 0 0").strip("()").replace(", ", " "))
    if origin is not None and len(origin) == 3 and np.isfinite(origin).all():
        pattern = replace(pattern, origin=tuple(origin.tolist()))
    return pattern, at + len(table)


def _factor_for(field: ComplexArray, total_db: FloatArray) -> float:
    """Return the factor from volts to √gain. No power is stated, but the peak row has both values."""
    peak = int(np.argmax(total_db))
    volts = float(np.linalg.norm(field[peak]))
    return float(10 ** (total_db[peak] / 20) / volts) if volts else 0.0


def _number(source: Source, at: int, keys: dict[str, str], name: str) -> float:
    values = numbers_in(keys.get(name, "").replace(",", "."))
    if values is None or len(values) != 1:
        raise source.error(at, f"the rows from here on have no header line '#{name}'. {CUT_SHORT}")
    return float(values[0])
