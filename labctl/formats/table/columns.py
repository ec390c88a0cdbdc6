"""``--columns``: the roles that the user gives to the columns of any table."""

import re
from dataclasses import replace

import numpy as np

from labctl.errors import InputError, suggest
from labctl.formats.common.network import to_hertz
from labctl.formats.common.options import ImportOptions
from labctl.formats.common.text import words_of
from labctl.formats.readings.meaning import ANGLES, AXES, LEVELS, PARTS, RADIAN, Meaning
from labctl.formats.readings.sheet import Column, Sheet, assumed_hertz, looks_like_radians, rounded_degrees
from labctl.formats.readings.traces import holds_phase
from labctl.formats.table.headers import hertz_factor, meaning_of

REFERENCE_GAIN = "reference_gain"
"""The role of the gain table's column. Other tables pass it over."""

_ROLES = (
    *AXES,
    "db",
    "magnitude",
    "phase",
    "re",
    "im",
    "vswr",
    "return_loss",
    "resistance",
    "reactance",
    "skip",
)
_UNSURE_AXES = ("number", "angle", "bare frequency")


def name_columns(sheet: Sheet, options: ImportOptions) -> None:
    """Apply ``--columns`` and a lone ``--parameter``, and put the numbers in a wide table's titles on an axis."""
    sheet.given = options.columns
    chosen = _given_roles(sheet, options)
    for column, typed in chosen.items():
        for other in sheet.having(*_alike(typed.role)):
            if other not in chosen and _is_replaced(other.meaning, typed):
                other.meaning = Meaning("label" if typed.role in AXES else "aside")
        if typed.role == "db" and column.meaning.role in ("", "phase") and not column.title:
            is_alone = all(meaning.role != "phase" for meaning in chosen.values())
            typed = Meaning("phase") if is_alone and holds_phase(sheet.source.path.stem) else typed
        column.meaning = _merged(column, typed)
    readings = sheet.having(*PARTS)
    if not any(c.meaning.entry or c.meaning.component or c.meaning.scale for c in readings):
        for entry in options.parameters if len(options.parameters) == 1 else _entry_in_preamble(sheet):
            for column in readings:
                column.amend(entry=entry)
    _place_titles(sheet, options)


def _entry_in_preamble(sheet: Sheet) -> set[tuple[int, int]]:
    """Return the S-parameter that an analyser's settings above a sweep state, as in ``Measurement;S11``."""
    found = re.findall(r"(?im)^\W*(?:meas|trace|param)[\w .]{0,20}\W+s([1-9])([1-9])\W*$", sheet.preamble)
    entries = {(int(out), int(into)) for out, into in found}
    return entries if len(entries) == 1 and not sheet.having(*ANGLES) else set()


def _given_roles(sheet: Sheet, options: ImportOptions) -> dict[Column, Meaning]:
    entries, in_order = list(options.columns), []
    chosen: dict[Column, Meaning] = {}
    while entries:
        name, equals, title = (part.strip() for part in entries.pop(0).partition("="))
        if name.lower() == REFERENCE_GAIN:
            continue
        if name.lower() != "readings":
            options.mark("columns")
        if not equals:
            in_order.append(_typed(name))
        elif name.lower() == "across":
            sheet.across = replace(_typed(title), named=True)
        elif name.lower() == "readings":
            for column in sheet.having("level", "db", "magnitude"):
                if column.meaning.factor is None:
                    options.mark("columns")
                    column.meaning = replace(_merged(column, _typed(title)), named=False)
        else:
            named = _numbered_run(sheet, title) or [column_called(sheet, title, entries)]
            chosen |= dict.fromkeys(named, _typed(name))
    # Doubled tabs make columns with neither title nor values, which the user does not see.
    is_seen = [bool(column.title) or not column.is_empty for column in sheet.columns]
    counts_all = all(seen or typed.role == "skip" for seen, typed in zip(is_seen, in_order, strict=False))
    columns = [column for column, seen in zip(sheet.columns, is_seen, strict=True) if seen or counts_all]
    if len(in_order) > len(columns):
        raise sheet.error(f"--columns names {len(in_order)} columns, but it has {len(columns)}.")
    return dict(zip(columns, in_order, strict=False)) | chosen


def _numbered_run(sheet: Sheet, title: str) -> list[Column]:
    """Return the columns that ``4-9`` names, or ``3-41/2`` for every second one."""
    match = re.fullmatch(r"#?([1-9][0-9]{0,5})-([0-9]{1,6})(?:/([1-9][0-9]?))?", title)
    if (
        not match
        or int(match[2]) > len(sheet.columns)
        or any(column.title == title for column in sheet.columns)
    ):
        return []
    return sheet.columns[int(match[1]) - 1 : int(match[2]) : int(match[3] or 1)]


def _typed(name: str) -> Meaning:
    if name.strip().lower() in ("", "-", "skip"):
        return Meaning("skip")
    meaning = meaning_of(name)
    if meaning.role in ("aside", "label"):
        return Meaning("skip")
    if meaning.role not in (*AXES, *PARTS):
        raise InputError(f"--columns: '{name}' is no kind of column. {suggest(name, _ROLES)}")
    return replace(meaning, role="db", factor=1.0) if meaning.role == "level" else meaning


def column_called(sheet: Sheet, title: str, rest: list[str]) -> Column:
    """Return the column with this title or number. A title with commas goes on in ``rest``, and is taken from it."""
    titles = ["".join(column.title.lower().split()) for column in sheet.columns]
    for count in range(min(len(rest), 9), -1, -1):
        if (joined := "".join(",".join([title, *rest[:count]]).lower().split())) in filter(None, titles):
            del rest[:count]
            return sheet.columns[titles.index(joined)]
    if re.fullmatch(r"#?[0-9]{1,6}", title) and 1 <= int(title.lstrip("#")) <= len(titles):
        return sheet.columns[int(title.lstrip("#")) - 1]
    known = [column.title for column in sheet.columns[:40] if column.title] or [f"1 to {len(titles)}"]
    raise sheet.error(f"it has no column '{title}'. {suggest(title, known)}")


def _alike(role: str) -> tuple[str, ...]:
    return LEVELS if role in LEVELS else (role,) * (role != "skip")


def _is_replaced(old: Meaning, typed: Meaning) -> bool:
    """Return whether naming one column ``typed`` means that another column, of meaning ``old``, is not wanted."""
    if old.quantity == "reference" or (
        typed.role in ("phase", "im") and (old.component or old.entry or old.fixed)
    ):
        return (old.quantity, old.component, old.entry) == (
            typed.quantity,
            typed.component,
            typed.entry,
        ) and not old.fixed
    return typed.component in ("", old.component) and typed.entry in (None, old.entry)


def _merged(column: Column, typed: Meaning) -> Meaning:
    """Return the role that the user typed, with whatever else the title says."""
    old = column.meaning
    if typed.role not in PARTS:
        in_title = hertz_factor(words_of(column.title)) if typed.role == "frequency" else None
        same_kind = old.role == typed.role or (typed.role in ANGLES and old.role in ("", *ANGLES))
        return Meaning(
            typed.role, typed.factor or in_title or (old.factor if same_kind else None), named=True
        )
    same_unit = old.role == typed.role or (typed.role == "phase" and old.role in ("", *ANGLES))
    own_unit = typed.offset_db or typed.quantity == "volts" or (typed.role == "phase" and typed.factor)
    return Meaning(
        typed.role,
        old.factor if same_unit and old.factor and not own_unit else typed.factor,
        typed.offset_db or (old.offset_db if same_unit else 0.0),
        typed.component or old.component,
        typed.entry or old.entry,
        typed.quantity or ("" if typed.entry else old.quantity),
        typed.scale or old.scale,
        typed.fixed or old.fixed,
        named=True,
    )


def _place_titles(sheet: Sheet, options: ImportOptions) -> None:
    unsure = {c: (k, float(v)) for c in sheet.having(*PARTS) for k, v in c.meaning.fixed if k in _UNSURE_AXES}
    if not unsure:
        named = {name for column in sheet.having(*PARTS) for name, _ in column.meaning.fixed}
        if sheet.across.named and sheet.across.role not in named:
            raise sheet.error("its titles are not bare numbers, so 'across' does not apply. Leave that out.")
        return
    (kind, *others), places = {kind for kind, _ in unsure.values()}, np.array([v for _, v in unsure.values()])
    if others or not np.isfinite(places).all():
        raise sheet.error("its titles mix frequencies, angles or units. Write them alike.")
    role, factor = sheet.across.role or "frequency" * (kind == "bare frequency"), sheet.across.factor
    if not role:
        has_both = {"theta", "phi"} <= set(words_of(sheet.columns[0].title))
        is_angle = kind == "angle" or sheet.axis("frequency") or places.min() <= 0 or has_both
        role = (
            ("phi" if sheet.having("theta", "azimuth", "elevation") else "theta") if is_angle else "frequency"
        )
        sheet.notes.append(
            f"the numbers in its titles are taken as {role} ({sheet.advice(f'across={role}')})."
        )
    if role == "frequency":
        places = to_hertz(places, factor or assumed_hertz(places, options, sheet.notes))
    elif role not in ANGLES:
        raise sheet.error(f"the numbers in titles can be frequencies or angles, but not the {role}.")
    elif factor is None and kind == "number" and looks_like_radians(places):
        radians, degrees = (sheet.advice(f"across={role}_{unit}") for unit in ("rad", "deg"))
        raise sheet.error(
            f"its titles stay within ±2π. If they are radians, add {radians}; if degrees, {degrees}."
        )
    else:
        places = rounded_degrees(places * RADIAN) if factor == RADIAN else places
    for column, place in zip(unsure, places.tolist(), strict=True):
        column.amend(
            fixed=tuple((role, place) if k in _UNSURE_AXES else (k, v) for k, v in column.meaning.fixed)
        )
