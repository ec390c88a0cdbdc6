"""TICRA cuts (.cut): a text line, a line of seven numbers and the rows, cut after cut."""

import math
from dataclasses import dataclass
from functools import partial
from typing import TextIO

import numpy as np
import xarray as xr

from labctl.arrays import ComplexArray, FloatArray
from labctl.errors import InputError
from labctl.formats.common.large_text import Span
from labctl.formats.common.options import ImportOptions, frequency_in
from labctl.formats.common.pattern import SavedPattern, merge, one_pattern, phi_gap_notes
from labctl.formats.common.text import CUT_SHORT, Source, numbers_in, words_of
from labctl.formats.farfield.write_grid import file_per_port, gapless, is_even, write_rows
from labctl.formats.table.headers import scale_of
from labctl.physics.pattern.polarisation import from_circular, from_ludwig3

_THETA_PHI, _CIRCULAR, _LUDWIG_3 = 1, 2, 3
_POLAR = 1
# In an export, what follows this is the user's text and must not be read as a frequency or a scale.
_TITLE_MARK = "; labctl: "


@dataclass(frozen=True)
class _Cut:
    text: str
    start: float
    step: float
    span: Span
    constant: float
    basis: int
    kind: int
    components: int


def detect(source: Source) -> bool:
    """Detect the format by a header line near the top that has a row of pairs under it."""
    lines = list(filter(str.strip, source.head[:5000].split("\n")))[:6]
    rows = [numbers_in(line) for line in lines[1:]]
    return any(
        _header(line) and row is not None and len(row) in (4, 6)
        for line, row in zip(lines, rows, strict=False)
    )


def read(source: Source, options: ImportOptions) -> SavedPattern:
    """Return the cuts. A repeated cut begins a new set, and the sets are taken as frequencies."""
    notes = source.check_ending()
    sets: list[dict[tuple[int, float], _Cut]] = [{}]
    at = 0
    while at < len(source.lines):
        cut = _next_cut(source, at, notes)
        if (cut.kind, cut.constant) in sets[-1]:
            sets.append({})
        sets[-1][cut.kind, cut.constant], at = cut, sum(cut.span)
    if at > len(source.lines):
        raise source.error(None, f"its last cut lacks {at - len(source.lines)} rows. {CUT_SHORT}")
    if len(sets[-1]) < len(sets[0]):
        raise source.error(
            None, f"its last set has {len(sets[-1])} cuts, and its first {len(sets[0])}. {CUT_SHORT}"
        )
    cuts = [list(found.values()) for found in sets]
    stated = scale_of(words_of(cuts[0][0].text))
    if not (options.scale or stated):
        notes.append("the squared field is taken as gain, as TICRA's programs scale it (--scale).")
    parts = []
    for index, hertz in _set_frequencies(source, [found[0].text for found in cuts], options, notes).items():
        theta, phi, field = _samples(source, cuts[index])
        parts.append(one_pattern(source.path, hertz, theta, phi, field, options.scale or stated or "gain"))
    pattern = merge(parts, [[0]] * len(parts), 1).with_notes(*notes)
    return pattern.with_notes(*phi_gap_notes(pattern)) if len(sets) == 1 else pattern


def _header(line: str) -> list[float] | None:
    values = numbers_in(line[:300])
    if values is None or len(values) not in (5, 7) or not math.isfinite(values.sum()):
        return None
    header: list[float] = [*values.tolist(), _POLAR, 2][:7]
    fits = header[2] >= 1 and 1 <= abs(header[4]) <= 9 and header[5] in (1, 2) and header[6] in (2, 3)
    return header if fits and header[2] % 1 == header[4] % 1 == 0 else None


def _next_cut(source: Source, text_at: int, notes: list[str]) -> _Cut:
    # The text line may be empty, or look like anything, so the header is the last of the lines that could be it.
    near = range(text_at, min(text_at + (2 if text_at else 5), len(source.lines)))
    at, header = next(((n, h) for n in reversed(near) if (h := _header(source.lines[n]))), (0, None))
    if header is None:
        raise source.error(text_at, f"expected the text and the seven numbers that begin a cut. {CUT_SHORT}")
    start, step, count, constant, basis, kind, components = header
    if basis not in (_THETA_PHI, _CIRCULAR, _LUDWIG_3):
        raise source.error(
            at, f"its components are of kind ICOMP {basis:g}. Export them with ICOMP 1, 2 or 3."
        )
    if len(source.lines[at].split()) == 5:
        notes.append("its cuts have five header numbers; they are taken as polar cuts of two components.")
    if components == 3:
        notes.append("it has a third, radial component, as a near field does; that is left out.")
    text, span = " ".join(source.lines[text_at:at]), (at + 1, source.count(at, count, "rows"))
    return _Cut(
        text.partition(_TITLE_MARK)[0], start, step, span, constant, int(basis), int(kind), int(components)
    )


def spherical(field: ComplexArray, basis: int, phi: FloatArray) -> ComplexArray:
    """Return (Eθ, Eφ) from ``field[n, 2]`` in TICRA's basis ICOMP 1, 2 or 3."""
    if basis == _CIRCULAR:
        field = from_circular(field[:, 0], field[:, 1])
    return field if basis == _THETA_PHI else from_ludwig3(field, phi)


def _samples(source: Source, cuts: list[_Cut]) -> tuple[FloatArray, FloatArray, ComplexArray]:
    """Return θ, φ and (Eθ, Eφ) of every row of a set."""
    if len({(cut.basis, cut.components) for cut in cuts}) > 1:
        raise source.error(
            cuts[0].span[0], "the cuts of this set differ in their components. Export them alike."
        )
    tables = source.tables([cut.span for cut in cuts], 2 * cuts[0].components)
    field = np.concatenate(tables).view(complex)[:, :2]
    rows = [cut.span[1] for cut in cuts]
    varying = np.concatenate([cut.start + cut.step * np.arange(cut.span[1]) for cut in cuts])
    fixed = np.repeat([cut.constant for cut in cuts], rows)
    polar = np.repeat([cut.kind == _POLAR for cut in cuts], rows)
    theta, phi = np.where(polar, varying, fixed), np.where(polar, fixed, varying)
    return theta, phi, spherical(field, cuts[0].basis, phi)


def _set_frequencies(
    source: Source, texts: list[str], options: ImportOptions, notes: list[str]
) -> dict[int, float]:
    """Return the frequency of each set that is to be read, by its index."""
    stated = [frequency_in(text, source.path) for text in texts]
    if options.fixed("set") is not None:
        if options.at["set"] not in [str(n + 1) for n in range(len(texts))]:
            raise source.error(None, f"it has sets 1 to {len(texts)}, and no set '{options.at['set']}'.")
        index = int(options.at["set"]) - 1
        return {index: stated[index] or options.one_frequency(source.path, notes)}
    for known in (stated, options.frequency):
        if len({hertz for hertz in known if hertz}) == len(known) == len(texts):
            return {index: hertz for index, hertz in enumerate(known) if hertz}
    if len(texts) > 1:
        if len(options.frequency) > 1 or not (options.frequency or stated[0]):
            raise source.error(
                None,
                f"it holds {len(texts)} sets of cuts and does not state their frequencies. Give one for "
                f"each, as in --frequency {','.join(f'{10 + n}GHz' for n in range(len(texts)))}, "
                "or choose a set, as in --at set=1 --frequency 10GHz.",
            )
        notes.append(
            f"it holds {len(texts)} sets of cuts, for several frequencies or beams, and only the first is "
            f"read. Give {len(texts)} frequencies to read them all, or choose one with --at set=2."
        )
    return {0: stated[0] or options.one_frequency(source.path, notes)}


def write_cut(file: TextIO, field: xr.DataArray, title: str) -> None:
    """Write ``field[frequency, theta, phi, component]`` as polar cuts; the text lines state frequency and scale."""
    theta, phi, values = gapless(field)
    if not is_even(theta):
        raise InputError("a .cut file needs evenly spaced θ. Export the pattern as CSV.")
    step = (theta[-1] - theta[0]) / max(len(theta) - 1, 1)
    for hertz, plane in zip(field["frequency"].values, values, strict=True):
        for constant, cut in zip(phi, plane.swapaxes(0, 1), strict=True):
            file.write(
                f"Field data in cuts at {hertz:.15g} Hz, scale {field.attrs['scale']}{_TITLE_MARK}{title}\n"
            )
            file.write(f"{theta[0]:.10e} {step:.10e} {len(theta)} {constant:.10e} {_THETA_PHI} {_POLAR} 2\n")
            write_rows(file, cut)


write_files = partial(file_per_port, write=write_cut)
