"""Choosing which of a table's quantities make the pattern: gains or fields, totals or components."""

import re
from collections.abc import Sequence

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.formats.common.options import ImportOptions
from labctl.formats.readings.meaning import ANGLES, IMMITTANCES, SLOTS, entry_name
from labctl.formats.readings.network import is_reflection
from labctl.formats.readings.sheet import Sheet, listing
from labctl.formats.readings.traces import ColumnTrace, find_traces

_ABSOLUTE = ("directivity", "gain", "realised_gain")
# Where a field is within 10 dB of its peak, its ratio to the gain may vary by this much.
_SAME_SHAPE_DB = 0.5


def pattern_traces(
    sheet: Sheet, options: ImportOptions, sweep: bool
) -> tuple[list[ColumnTrace], ColumnTrace | None]:
    """Return the traces of the pattern, and the total gain that scales them if they are relative fields.

    ``sweep`` says that the file is known to hold a transmission.
    """
    traces = _transmissions(sheet, find_traces(sheet), options, sweep)
    families: dict[object, list[ColumnTrace]] = {}
    for trace in traces:
        meaning = trace.meaning
        axes = tuple(name for name, value in meaning.fixed if not isinstance(value, str))
        key = (_basis(trace), meaning.scale, meaning.quantity, bool(meaning.entry), axes)
        families.setdefault(key, []).append(trace)
    totals = [t for t in traces if _basis(t) in ("total", "") and t.meaning.scale in _ABSOLUTE]

    def gauge(family: list[ColumnTrace]) -> ColumnTrace | None:
        if not (sheet.by_program and len(family) == 2 and _is_pair(family)) or _is_absolute(family, options):
            return None
        fitting = [total for total in totals if total.meaning.fixed == family[0].meaning.fixed]
        return max(fitting, key=lambda total: _scale_rank(total, options), default=None)

    def merit(family: list[ColumnTrace]) -> tuple[object, ...]:
        first = family[0]
        return (
            first.meaning.role != "antenna factor",
            len({trace.meaning.fixed for trace in family}),
            _is_pair(family) or _basis(first) in ("total", ""),
            (_is_absolute(family, options) or gauge(family) is not None)
            if sheet.by_program
            else _is_pair(family),
            _scale_rank(gauge(family) or first, options) if sheet.by_program else 0,
            _is_pair(family),
            first.has_phase and _basis(first) == "theta-phi",
            _basis(first) == "theta-phi",
        )

    best = max(families.values(), key=merit)
    chosen = set(best)
    # Other columns are by-products if they follow from both components, or if these are part of a total.
    others = [
        trace
        for trace in traces
        if trace not in chosen
        and trace.meaning.role != "antenna factor"
        and not (_basis(trace) and _basis(best[0]))
    ]
    if others and not (sheet.by_program or _is_pair(best)):
        raise sheet.error(
            f"both {sheet.name(best[0].lead)} and {sheet.name(others[0].lead)} could be the pattern. To read the "
            f"first, add {_without(sheet, others)}; to read the second, {_without(sheet, best)}."
        )
    if not (sweep or sheet.having(*ANGLES)):
        _check_kind_of_sweep(sheet, best, options)
    return best, gauge(best)


def _without(sheet: Sheet, traces: Sequence[ColumnTrace]) -> str:
    return sheet.skipping(column for trace in traces for column in trace.columns)


def _basis(trace: ColumnTrace) -> str:
    return SLOTS[trace.meaning.component][0] if trace.meaning.component else ""


def _is_pair(family: list[ColumnTrace]) -> bool:
    return len({SLOTS[t.meaning.component][1] for t in family if t.meaning.component}) == 2


def _is_absolute(family: list[ColumnTrace], options: ImportOptions) -> bool:
    meaning = family[0].meaning
    return meaning.scale in _ABSOLUTE or (meaning.quantity == "volts" and options.power is not None)


def _scale_rank(trace: ColumnTrace, options: ImportOptions) -> int:
    """Rank the scale that the user asks for first, and then the one that includes the most losses."""
    scale = trace.meaning.scale
    if (options.scale and scale == options.scale) or (options.power and trace.meaning.quantity == "volts"):
        return len(_ABSOLUTE)
    return _ABSOLUTE.index(scale) if scale in _ABSOLUTE else -1


def _is_match_only(trace: ColumnTrace) -> bool:
    is_ohms = trace.meaning.quantity in IMMITTANCES
    return is_ohms or (trace.meaning.role in ("vswr", "loss") and is_reflection(trace))


def _transmissions(
    sheet: Sheet, traces: list[ColumnTrace], options: ImportOptions, sweep: bool
) -> list[ColumnTrace]:
    """Return the traces that can be a pattern: those that ``--parameter`` names, or all but the reflections."""
    waves = [t for t in traces if not _is_match_only(t)]
    entries = list(dict.fromkeys(trace.meaning.entry for trace in waves if trace.meaning.entry))
    wanted = set(options.parameters)
    if not wanted:
        wanted = {(2, 1)} if (2, 1) in entries else {e for e in entries if e[0] != e[1]}
        if len(entries) == len(waves) == 1 and (sweep or sheet.having(*ANGLES)):
            wanted = set(entries)
    if entries and (not wanted <= set(entries) or (len(wanted) > 1 and not options.parameters)):
        held = [entry_name(entry) for entry in entries]
        raise sheet.error(f"it holds {listing(held)}. Choose among them, as in --parameter {held[0]}.")
    if entries:
        options.mark("parameter")
    kept = [
        t
        for t in waves
        if t.meaning.entry in wanted or not (t.meaning.entry or (options.parameters and entries))
    ]
    if not kept:
        raise sheet.error(
            f"{sheet.name(traces[0].lead)} is no pattern, and S-parameters need a frequency column and no angles. "
            f"Export it against frequency. To read it as a level in dB, add {sheet.advice(('s21_db', traces[0].lead))}."
        )
    if any(map(is_reflection, set(traces) - set(kept))) and not (sweep or sheet.having(*ANGLES)):
        entry = next(t.meaning.entry for t in traces if is_reflection(t)) or (1, 1)
        sheet.notes.append(f"its reflection can be imported on its own (--parameter {entry_name(entry)}).")
    return kept


def _check_kind_of_sweep(sheet: Sheet, traces: list[ColumnTrace], options: ImportOptions) -> None:
    """Refuse a reading along frequency alone if nothing says whether it is a reflection or a transmission."""
    trace, meaning = traces[0], traces[0].meaning
    is_known = meaning.entry or meaning.component or meaning.scale or meaning.named or meaning.fixed
    is_placed = {*ANGLES, "polarisation"} & set(options.at) or options.scale or sheet.axis("polarisation")
    if is_known or is_placed or re.search(r"(?i)s_?(21|12)", sheet.source.path.stem):
        return
    if sheet.axis("frequency") and sheet.having("frequency")[0].varies:
        raise sheet.error(
            f"nothing says what {sheet.name(trace.lead)} is. If it is a reflection, add --parameter S11; "
            "if it is a transmission, --parameter S21."
        )


def scaled_to_total(fields: ComplexArray, total: ComplexArray, hertz: FloatArray) -> ComplexArray | None:
    """Return ``fields[row, 2]`` scaled at each frequency to the amplitudes ``total[row]``; None if unalike."""
    size = np.sqrt((np.abs(fields) ** 2).sum(axis=1))
    scaled = fields.copy()
    hertz = np.broadcast_to(hertz, size.shape)
    for frequency in np.unique(hertz):
        rows = hertz == frequency
        strong = rows & (size > np.fmax.reduce(size[rows]) / np.sqrt(10))
        ratio = np.abs(total[strong]) / size[strong]
        if not (len(ratio) and 20 * np.log10(ratio.max() / ratio.min()) < _SAME_SHAPE_DB):
            return None
        scaled[rows] *= np.median(ratio)
    return scaled
