"""Choosing the rows and curves that ``--at`` asks for, and accounting for every column that is left."""

import re
from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np

from labctl.arrays import BoolArray
from labctl.errors import InputError
from labctl.formats.common.options import ImportOptions, full_name, option_text, quantity
from labctl.formats.common.text import NUMBER, to_float, words_of
from labctl.formats.readings.efficiency import mark_efficiencies
from labctl.formats.readings.meaning import ANGLES, AXES, CURVES, LEVELS, PARTS
from labctl.formats.readings.polarisation import component_of
from labctl.formats.readings.sheet import Column, Sheet, listing

_WITH_UNIT = re.compile(rf"({NUMBER})\s*([a-z]*)", re.I)


def settle_columns(sheet: Sheet, options: ImportOptions) -> None:
    """Apply ``--at``. Then every column is an axis, a reading or left out, or else the table is refused."""
    sheet.leave_out([column for column in sheet.having(*PARTS) if column.is_empty])
    _drop_second_axes(sheet)
    mark_efficiencies(sheet)
    for name in options.at:
        _choose_rows(sheet, name, options)
        _choose_curves(sheet, name, options)
    if not sheet.having(*CURVES):
        raise _no_reading(sheet)
    _check_variations(sheet)
    others = sheet.having("", "variable", "label")
    _check_others(sheet, [column for column in others if column.varies], options)
    sheet.leave_out(sheet.having("", "variable", "label", "aside"))


def direction_roles(present: Collection[str]) -> tuple[str | None, str | None]:
    """Return which of the angles that are present give θ and φ."""
    first = next((role for role in ("theta", "elevation", "azimuth") if role in present), None)
    choices = ("phi", "azimuth") if first == "elevation" else ("phi", "roll", "azimuth")
    return first, next((role for role in choices if role in present and role != first), None)


def _drop_second_axes(sheet: Sheet) -> None:
    for role in AXES:
        for first, column in pairwise(sheet.having(role)):
            if not np.array_equal(first.cells, column.cells):
                raise sheet.error(
                    f"both {sheet.name(first)} and {sheet.name(column)} could be the {role} column. "
                    f"Choose one, as in {sheet.advice((role, first))}."
                )
            column.amend(role="skip")
    used = direction_roles({column.meaning.role for column in sheet.having(*ANGLES)})
    for column in sheet.having(*set(ANGLES).difference(used)):
        column.amend(role="label")


def _key(title: str) -> str:
    """Return the name by which ``--at`` knows a variable: its title, without a unit or punctuation."""
    return full_name("_".join(words_of(re.sub(r"[\[(][^\[(]*$", "", title[:200]), whole=True)))


def _column_key(sheet: Sheet, column: Column) -> str:
    key = _key(column.title)
    return key if key and key not in AXES else f"column{sheet.columns.index(column) + 1}"


def _plain(value: object) -> str:
    return re.sub(r"[^\w.+-]+", "_", str(value).strip())


def _is_same(held: str, wanted: str, unit: str = "") -> bool:
    """Compare two values as text, or as numbers with a unit that ``wanted`` may leave out."""
    first, second = _WITH_UNIT.fullmatch(held.strip()), _WITH_UNIT.fullmatch(wanted)
    if first and second:
        same_unit = second[2].lower() in ("", (first[2] or unit).lower())
        return same_unit and bool(np.isclose(to_float(first[1]), to_float(second[1]), rtol=1e-9, atol=0))
    return _plain(held).lower() == _plain(wanted).lower()


def _on_axis(values: np.ndarray, name: str, wanted: str) -> BoolArray:
    value = quantity(wanted, "frequency" if name == "frequency" else "angle", f"--at {name}")
    return np.isclose(values, value, rtol=1e-6, atol=1e-3)


def _choose_rows(sheet: Sheet, name: str, options: ImportOptions) -> None:
    others = (
        c for c in sheet.having("", "variable", "label", "aside") if _column_key(sheet, c) == _key(name)
    )
    column = sheet.axis(name) if name in AXES else next(others, None)
    if column is None:
        return
    wanted = options.fixed(name) or ""
    if name in ("frequency", *ANGLES):
        kept = _on_axis(sheet.hertz(options) if name == "frequency" else sheet.degrees(column), name, wanted)
    else:
        unit = "".join(re.findall(r"[\[(](\w*)[\])]$", column.title))
        labels, component = column.labels(), name == "polarisation" and component_of(wanted)
        fitting = {x for x in set(labels) if _is_same(x, wanted, unit) or component_of(x) == component != ""}
        kept = np.array([label in fitting for label in labels])
    if not kept.any():
        raise sheet.error(f"{sheet.name(column)} is never {wanted}. It holds {listing(column.labels())}.")
    for other in sheet.columns:
        other.cells = other.cells[kept]
    sheet.rows = np.asarray(sheet.rows)[kept].tolist() if len(sheet.rows) else ()


def _choose_curves(sheet: Sheet, name: str, options: ImportOptions) -> None:
    held: dict[Column, float | str] = {}
    for column in sheet.having(*CURVES):
        for key, value in column.meaning.fixed:
            if _key(key) == _key(name):
                held[column] = value
        if name == "polarisation" and column.meaning.component:
            held[column] = column.meaning.component
    if not held:
        return
    wanted = options.fixed(name) or ""
    label = component_of(wanted) if name == "polarisation" else wanted
    others = [
        column
        for column, value in held.items()
        if not (_is_same(value, label) if isinstance(value, str) else _on_axis(np.array(value), name, wanted))
    ]
    if len(others) == len(held):
        values = listing(map(str, held.values()))
        raise sheet.error(f"none of its columns is for {name} = {wanted}. They are for {values}.")
    for column in others:
        column.amend(role="skip")


def _check_variations(sheet: Sheet) -> None:
    """Refuse curves that are for different values of a design variable."""
    columns = [c for c in sheet.having(*LEVELS) if c.meaning.quantity != "reference"] or sheet.having(*CURVES)
    curves = [{k: v for k, v in c.meaning.fixed if isinstance(v, str)} for c in columns]
    options, listed = [], []
    for name in dict.fromkeys(name for curve in curves for name in curve):
        values = list(dict.fromkeys(curve[name] for curve in curves if name in curve))
        if len(values) > 1:
            listed.append(f"{name} = {listing(values)}")
            options.append(option_text("--at", f"{_key(name)}={_plain(values[0])}"))
            curves = [curve for curve in curves if curve.get(name, values[0]) == values[0]]
    if options:
        raise sheet.error(f"it holds curves for {'; '.join(listed)}. Choose one, as in {' '.join(options)}.")


def _distinct_rows(columns: Sequence[Column]) -> int:
    code = np.zeros(1, int)
    for column in columns:
        levels, own = np.unique(column.cells, return_inverse=True)
        code = np.unique(code * len(levels) + own, return_inverse=True)[1]
    return int(code.max()) + 1


def _is_counter(column: Column) -> bool:
    return not column.is_text and column.cells[0] in (0, 1) and bool((np.diff(column.cells) == 1).all())


def _check_others(sheet: Sheet, varying: list[Column], options: ImportOptions) -> None:
    """Refuse a table if a column that is neither an axis nor a reading may matter."""
    if not (varying or sheet.interrupted):
        return
    axes = sheet.having(*AXES)
    points = _distinct_rows(axes)
    # Rows are told apart by a variable, and by any other column that differs where the axes are the same.
    telling = [
        column
        for column in varying
        if column.meaning.role == "variable"
        or (
            _distinct_rows([*axes, column]) > points and (column.title or not axes or not _is_counter(column))
        )
    ]
    chosen = any(column.meaning.named for column in sheet.having(*LEVELS))
    unknown = [c for c in varying if not (c.meaning.role or c.is_text or chosen or _is_counter(c))]
    if telling:
        raise sheet.error(_cure_for_telling(sheet, telling, options) + sheet.advice_for_set_aside())
    if unknown:
        before = sheet.columns[sheet.columns.index(unknown[0]) - 1].meaning.role
        may_be_phase = len(unknown) == 1 and before in ("db", "magnitude", "level") and not unknown[0].title
        as_phase = f" If it is the phase, add {sheet.advice(('phase', unknown[0]))}." * may_be_phase
        raise sheet.error(
            f"labctl does not know what to do with {sheet.listed(unknown)}.{as_phase} If that is not needed, add "
            f"{sheet.skipping(unknown)}. Otherwise give its role in place of 'skip', such as phi, db or phase."
        )
    if sheet.interrupted and points < len(sheet.columns[0].cells):
        raise sheet.error(
            "it holds several tables, one below the other, with the same angles or frequencies. "
            "Save each as a file of its own, or add a column that tells them apart."
        )


def _cure_for_telling(sheet: Sheet, telling: list[Column], options: ImportOptions) -> str:
    def unlikeliness(column: Column) -> tuple[int, int]:
        """An axis takes few values. Of columns with one for each row, it is one in order that is no row counter."""
        return _distinct_rows([column]), 1 if _is_counter(
            column
        ) else 0 if column.is_text or column.is_ordered else 2

    telling = sorted(telling, key=unlikeliness)
    axes, needed = sheet.having(*AXES), []
    for column in telling:
        if column.meaning.role == "variable" or _distinct_rows([*axes, column]) > _distinct_rows(axes):
            axes.append(column)
            needed.append(column)
    needed.sort(key=sheet.columns.index)
    cure = " ".join(option_text("--at", f"{_column_key(sheet, c)}={_plain(c.labels()[0])}") for c in needed)
    start = f"its rows differ in {sheet.listed(needed)}, which labctl does not know as an axis"
    fixed = {name for column in sheet.having(*PARTS) for name, _ in column.meaning.fixed}
    taken = direction_roles({*(c.meaning.role for c in sheet.having(*ANGLES)), *fixed, *options.at})
    free = [role for role, found in zip(("theta", "phi"), taken, strict=True) if not found]
    skip = f" To average them, add {sheet.skipping(telling)}." * any(taken)
    if len(needed) > len(free) or any(c.is_text or c.meaning.role or c.span > 720 for c in needed):
        return f"{start}. Choose one value, as in {cure}.{skip}"
    if len(needed) == 2 and needed[0].span > 180 >= needed[1].span:
        free.reverse()
    return (
        f"{start}. If that is the direction, say which angle it is, as in "
        f"{sheet.advice(*zip(free, needed, strict=False))}. Otherwise choose one value, as in {cure}."
    )


def _no_reading(sheet: Sheet) -> InputError:
    unknown = [column for column in sheet.having("") if not column.is_text and not column.is_empty]
    start = (
        f"none of its columns ({sheet.listed(sheet.columns)}) is titled as a gain, a field or an S-parameter."
    )
    if set_aside := sheet.advice_for_set_aside():
        return sheet.error(start + set_aside)
    if not unknown:
        return sheet.error(f"{start} Export one of those.")
    if sheet.having(*AXES):
        if not sheet.having(*ANGLES):
            return sheet.error(f"{start} Name the reading. {advice_for_sweep(sheet, unknown[:2])}")
        linear = f", or if it is linear {sheet.advice(('power_linear', unknown[0]))}" * (
            not (unknown[0].cells < 0).any()
        )
        return sheet.error(f"{start} Name the reading, as in {sheet.advice(('db', unknown[0]))}{linear}.")
    tails = (["db"], ["db", "phase"], ["phi", "db", "phase"], ["phi", "pol", "db", "phase"])
    roles = ["theta", *tails[min(max(len(unknown) - 2, 0), 3)]][-len(unknown) :]
    first = unknown[0].cells
    more = "The roles include theta, phi, frequency_ghz, db, phase, re, im, s11_db, s21_db, vswr and skip."
    if len(unknown) > 1 and first[0] > 0 and (np.diff(first) > 0).all():
        cure = advice_for_sweep(sheet, unknown[1:3], ("frequency", unknown[0]))
        return sheet.error(f"{start} Name the columns. {cure} {more}")
    return sheet.error(
        f"{start} Name the columns, as in {sheet.advice(*zip(roles, unknown, strict=False))}. {more}"
    )


def advice_for_sweep(sheet: Sheet, columns: list[Column], *axes: tuple[str, Column]) -> str:
    """Return a sentence with the option for each thing that one or two columns along frequency could be."""
    first, last = columns[0].cells, columns[-1].cells
    if len(columns) == 1:
        kinds = {} if sheet.by_program else {"a gain in dBi": ["gain_dbi"]}
        if first.min() < 0:
            kinds = {"a reflection in dB": ["s11_db"], "a transmission in dB": ["s21_db"]} | kinds
        else:
            kinds |= {"a VSWR": ["vswr"]} if first.min() >= 1 else {"a linear reflection": ["s11_magnitude"]}
    elif np.hypot(first, last).max() < 1.1:
        kinds = {"a reflection": ["s11_re", "s11_im"]}
    elif first.min() >= 0 and first.max() > 1.1:
        kinds = {"an impedance": ["resistance", "reactance"]}
        kinds |= {} if sheet.by_program else {"a gain in dBi with its phase": ["gain_dbi", "phase"]}
    else:
        kinds = {"a reflection": ["s11_db" if first.min() < 0 else "s11_magnitude", "s11_phase"]}
    cures = (
        f"it is {kind}, add {sheet.advice(*axes, *zip(roles, columns, strict=False))}"
        for kind, roles in kinds.items()
    )
    return f"If {'; if '.join(cures)}."
