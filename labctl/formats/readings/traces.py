"""Pairing columns into complex traces, and converting their units."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.errors import InputError
from labctl.formats.common.network import from_pairs
from labctl.formats.common.options import ImportOptions
from labctl.formats.common.text import words_of
from labctl.formats.readings.meaning import ANGLES, IMMITTANCES, LEVELS, Meaning
from labctl.formats.readings.sheet import Column, Sheet

# An antenna factor into 50 ohm is 9.73/(λ√G), so G = 20 log(f/MHz) − AF less this.
_ANTENNA_FACTOR_DB = 29.77
_PHASE_WORDS = frozenset(("phase", "pha", "phases", "arg"))
_BARE = (False, "", None, ())


@dataclass(frozen=True)
class ColumnTrace:
    """One reading: the column that gives its size, with its imaginary part or phase if there is one."""

    lead: Column
    partner: Column | None = None
    rivals: tuple[Column, ...] = ()
    """Columns with the same meaning as ``lead`` or ``partner``, but other values."""

    @property
    def meaning(self) -> Meaning:
        """The meaning of the leading column."""
        return self.lead.meaning

    @property
    def has_phase(self) -> bool:
        """Whether the trace is complex."""
        return self.partner is not None

    @property
    def columns(self) -> list[Column]:
        """The columns that the values come from."""
        return [self.lead, self.partner] if self.partner else [self.lead]


def holds_phase(name: str) -> bool:
    """Whether a file's name says that its bare numbers are phases."""
    words = words_of(name)
    return not _PHASE_WORDS.isdisjoint(words) and not {"mag", "magnitude", "amp", "db"} & set(words)


def _place(meaning: Meaning) -> tuple[object, ...]:
    """Return what a level shares with its phase. A gain can take its phase from a field, so scales may differ."""
    ohms = meaning.quantity in IMMITTANCES and meaning.quantity
    return ohms, meaning.component, meaning.entry, meaning.fixed


def find_traces(sheet: Sheet) -> list[ColumnTrace]:
    """Return the traces. Where a reading comes in several forms, such as dB and VSWR, the most direct is taken."""
    levels = sheet.having(*LEVELS)
    if all(level.meaning.quantity == "reference" for level in levels):
        raise no_magnitude(sheet)
    groups: dict[object, list[Column]] = {}
    for column in levels:
        groups.setdefault((_place(column.meaning), column.meaning.scale, column.meaning.quantity), []).append(
            column
        )
    partners = _partners(sheet, levels)
    traces = []
    for group in groups.values():
        place = _place(group[0].meaning)
        whole = [c for c in group if c.meaning.role != "re" or ("im", place) in partners]
        if not whole and sheet.by_program and len(groups) > 1:
            continue
        if not whole:
            cure = f", or add {sheet.skipping(group)}" * (len(groups) > 1)
            raise sheet.error(f"{sheet.name(group[0])} lacks its imaginary part. Export both{cure}.")
        role = min((column.meaning.role for column in whole), key=LEVELS.index)
        lead, *rivals = (column for column in whole if column.meaning.role == role)
        others = partners.get(("im" if role == "re" else "phase", place), [])
        partner = others[0] if others and lead.meaning.component != "total" else None
        copies = [*((lead, rival) for rival in rivals), *((others[0], other) for other in others[1:])]
        is_repeated = all(_is_copy(*pair) for pair in copies)
        traces.append(ColumnTrace(lead, partner, () if is_repeated else (*rivals, *others[1:])))
    if not traces:
        raise sheet.error(f"{sheet.listed(levels)} lack their imaginary parts. Export those too.")
    return traces


def _is_copy(first: Column, second: Column) -> bool:
    """Return whether two columns are one trace saved twice. Unnamed readings may be two cuts that happen to agree."""
    is_named_alike = first.meaning == second.meaning and (first.meaning.entry or first.title == second.title)
    return bool(is_named_alike and np.array_equal(first.cells, second.cells))


def no_magnitude(sheet: Sheet) -> InputError:
    """Return the error to raise about a table that holds no level."""
    if sheet.having("phase"):
        return sheet.error(
            "it holds only a phase, with no magnitude beside it. Import it together with the file of its "
            "magnitudes, named alike: cut_mag.txt and cut_phase.txt."
        )
    if sheet.having("im"):
        return sheet.error(
            "it holds only an imaginary part. Import it together with the file of its real part."
        )
    return sheet.error(
        f"it holds no gain, field or S-parameter. Export one of those.{sheet.advice_for_set_aside()}"
    )


def _partners(sheet: Sheet, levels: list[Column]) -> dict[tuple[str, object], list[Column]]:
    """Return the imaginary parts and phases by role and place. A bare one belongs to the level before it."""
    places = {_place(column.meaning) for column in levels}
    found: dict[tuple[str, object], list[Column]] = {}
    before = _place(levels[0].meaning)
    for column in sheet.having(*LEVELS, "im", "phase"):
        place: object = _place(column.meaning)
        if column.meaning.role in LEVELS:
            before = _place(column.meaning)
            continue
        if place not in places and (place == _BARE or places == {_BARE}):
            place = before
        if place in places:
            found.setdefault((column.meaning.role, place), []).append(column)
        elif not (sheet.by_program or any(level.meaning.named for level in levels)):
            raise sheet.error(
                f"{sheet.name(column)} has no magnitude beside it. Leave it out with {sheet.skipping([column])}."
            )
    return found


def trace_values(sheet: Sheet, traces: Sequence[ColumnTrace], options: ImportOptions) -> ComplexArray:
    """Return ``[row, trace]`` as complex amplitudes, or as ohms for an impedance."""
    for trace in traces:
        if trace.rivals:
            first = trace.lead if trace.rivals[0].meaning.role == trace.meaning.role else trace.columns[-1]
            cure = sheet.skipping(column for other in traces for column in other.rivals)
            raise sheet.error(
                f"both {sheet.name(first)} and {sheet.name(trace.rivals[0])} could be the same reading. To read "
                f"the first, add {cure}.{_as_cuts(sheet, trace)}"
            )
    for role in ("level", "db", "magnitude"):
        if unstated := [t.lead for t in traces if t.meaning.role == role and t.meaning.factor is None]:
            _settle_unit(sheet, unstated)
    return np.stack([_values(sheet, trace, options) for trace in traces], axis=1)


def _as_cuts(sheet: Sheet, trace: ColumnTrace) -> str:
    """Return advice for two readings along θ, which are often the E-plane and the H-plane."""
    if len(sheet.having(*ANGLES)) != 1 or not sheet.having("theta", "azimuth") or len(trace.rivals) > 1:
        return ""
    if trace.meaning.fixed or trace.meaning.role != "db" or trace.has_phase:
        return ""
    cure = sheet.advice(("phi_0", trace.lead), ("phi_90", trace.rivals[0]))
    return f" If they are cuts, give each one's φ, as in {cure}."


def _settle_unit(sheet: Sheet, columns: list[Column]) -> None:
    """Give readings without a unit the one that their values show, or refuse them."""
    values = np.concatenate([sheet.numbers(column) for column in columns])
    low, high, meaning = np.fmin.reduce(values), np.fmax.reduce(values), columns[0].meaning
    name = sheet.listed(columns[:1]) + f", like {len(columns) - 1} more," * (len(columns) > 1)
    in_cells = any(column.is_text and "db" in "".join(column.cells).lower() for column in columns)
    # Levels in dB hardly ever come down to zero and stop there, as linear values do in a null.
    plausible = meaning.role == "db" and high > 1 and low > high / 10
    if low < 0 or high == 0 or plausible or in_cells:
        role, note = "db", f"{name} has no unit, and is taken to be in dB ({sheet.advice('readings=db')})."
    elif meaning.role == "magnitude":
        role, note = (
            "magnitude",
            f"{name} has no unit, and is taken to be linear ({sheet.advice('readings=db')}).",
        )
    else:
        linear = "magnitude_linear" if meaning.entry or not meaning.scale else "power_linear"
        raise sheet.error(
            f"{name} has no unit, and no value is negative. If it is in dB, add {sheet.advice('readings=db')}; "
            f"if it is a linear {linear.partition('_')[0]}, {sheet.advice(f'readings={linear}')}."
        )
    if not (in_cells or (meaning.named and role == meaning.role)):
        sheet.notes.append(note)
    for column in columns:
        column.amend(role=role, factor=1.0)


def _values(sheet: Sheet, trace: ColumnTrace, options: ImportOptions) -> ComplexArray:
    role, partner = trace.meaning.role, trace.partner
    kind = "resistance" if trace.meaning.quantity in IMMITTANCES else "level"
    if role == "re" and partner:
        return from_pairs(sheet.numbers(trace.lead, kind), sheet.numbers(partner, kind), "ri")
    degrees = sheet.degrees(partner) if partner else np.zeros(len(trace.lead.cells))
    level = sheet.numbers(trace.lead, kind)
    if role in ("magnitude", "power", "vswr"):
        return from_pairs(_amplitude(sheet, trace.lead, level), degrees, "ma")
    if role == "loss":
        # Programs disagree on the sign of a loss, but a passive antenna has only one.
        level = -level if np.median(level[~np.isnan(level)]) > 0 else level
    if role == "antenna factor":
        if not sheet.axis("frequency"):
            raise sheet.error(
                f"{sheet.name(trace.lead)} needs a frequency column to become a gain. Add one. "
                f"To read it as a level in dB, add {sheet.advice(('relative_db', trace.lead))}."
            )
        level = 20 * np.log10(sheet.hertz(options) / 1e6) - _ANTENNA_FACTOR_DB - level
        sheet.notes.append(
            f"{sheet.name(trace.lead)} is an antenna factor, and is converted to gain for 50 ohm."
        )
    return from_pairs(level + trace.meaning.offset_db, degrees, "db")


def _amplitude(sheet: Sheet, column: Column, level: FloatArray) -> FloatArray:
    role = column.meaning.role
    if (wrong := level < (0.999 if role == "vswr" else 0)).any():
        problem = "a VSWR is never below 1" if role == "vswr" else "a linear magnitude is never negative"
        raise sheet.error(
            f"{sheet.name(column)} is {level[wrong][0]:g} here, but {problem}. If it is in dB, add "
            f"{sheet.advice(('db', column))}.",
            int(np.argmax(wrong)),
        )
    if role == "vswr":
        return np.abs(1 - 2 / (level + 1))
    return np.sqrt(level) if role == "power" else level


def keep_only(sheet: Sheet, traces: Sequence[ColumnTrace]) -> None:
    """Leave out every reading that is not part of ``traces``."""
    used = {column for trace in traces for column in trace.columns}
    sheet.leave_out([column for column in sheet.having(*LEVELS, "im", "phase") if column not in used])
