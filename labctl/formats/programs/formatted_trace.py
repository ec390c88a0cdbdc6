"""The trace files of Keysight's ENA and of Siglent's analysers, whose titles say only ``Formatted Data``.

They hold what the screen showed. Only some of Siglent's name the parameter and its format, above the table.
"""

import re
from dataclasses import replace

import numpy as np

from labctl.formats.common.options import ImportOptions
from labctl.formats.common.text import Source
from labctl.formats.readings.choice import advice_for_sweep
from labctl.formats.readings.meaning import Meaning
from labctl.formats.readings.sheet import Column, Sheet
from labctl.formats.table.headers import meaning_of
from labctl.formats.table.parse import read_table

_SETTING = r'^[^\w\n]*%s[ "]*[,;:=\t ][,;:=\t "]*([^\n,;\t"]*)'
_PARAMETER, _FORMAT = (
    _SETTING % name for name in (r"meas(?:urement)?\.? ?type", r"(?:trace |display )?format")
)
_PASSIVE = 1.1
# The first expression that a format's name fits gives the roles of its values.
_FORMATS = (
    (r"delay|g\+jb|admit", ()),
    (r"(?:log|db).*(?:pha|ang)|[sp]log", ("db", "phase")),
    (r"lin.*(?:pha|ang)|[sp]lin", ("magnitude_linear", "phase")),
    (r"re.*im|smi|pol|r\+jx|scom", ("re", "im")),
    (r"pha|uph", ("phase_deg",)),
    (r"swr", ("vswr",)),
    (r"log|db", ("db",)),
    (r"lin", ("magnitude_linear",)),
    (r"real", ("re",)),
    (r"imag", ("im",)),
)


def detect(source: Source) -> bool:
    """Detect the format by its titles, or by the settings that name the trace."""
    head = source.head[:5000]
    if re.search(r'^"?freq[^\n]{0,20}formatted data', head, re.M):
        return True
    return "meas" in head and all(_stated(head))


def _stated(text: str) -> tuple[str, str]:
    """Return the S-parameter and the format that the settings state, each empty unless there is just one."""
    found = (
        {value.strip() for value in re.findall(key, text.lower(), re.M)} for key in (_PARAMETER, _FORMAT)
    )
    parameter, form = (values.pop() if len(values) == 1 else "" for values in found)
    return parameter if re.fullmatch("s[1-9]{2}", parameter) else "", form


def read(source: Source, options: ImportOptions) -> Sheet:
    """Return the trace. If the file does not say what it is, the user must, with ``--parameter`` or ``--columns``."""
    sheet = read_table(source, meaning_of)
    axis, *values = sheet.columns
    axis.meaning = Meaning("frequency", axis.meaning.factor or 1.0)
    if not options.columns and _apply_settings(sheet, values, options):
        return sheet
    # A format of one value, such as log magnitude, fills the second column with zeros.
    for column in values[1:]:
        if column.is_empty or not (column.is_text or column.cells.any()):
            column.meaning = Meaning("skip")
    unknown = [column for column in values if not (column.meaning.role or column.is_text)]
    if not unknown or options.columns:
        return sheet
    if len(unknown) == 1 and options.parameters:
        unknown[0].meaning = Meaning("level")
        return sheet
    raise sheet.error(
        f"it does not say which parameter it holds, or in which format. {advice_for_sweep(sheet, unknown)} "
        "The roles are s11_db, s11_magnitude, s11_phase, s11_re, s11_im, vswr, resistance and reactance, or the "
        "like with s21."
    )


def _apply_settings(sheet: Sheet, values: list[Column], options: ImportOptions) -> bool:
    """Give the values the meanings that the settings state, and return whether they do."""
    parameter, form = _stated(sheet.preamble)
    roles = next((roles for names, roles in _FORMATS if re.search(names, form)), ())
    if not (roles and (parameter or len(options.parameters) == 1)) or any(
        column.is_text for column in values
    ):
        return False
    used, spare = values[: len(roles)], values[len(roles) :]
    if len(used) < len(roles) or any(np.nan_to_num(column.cells).any() for column in spare):
        return False
    if roles == ("re", "im") and np.hypot(used[0].cells, used[1].cells).max() > _PASSIVE:
        # A Smith chart or a polar plot is saved as its markers read, which the name may not say.
        if "r+jx" not in form.replace(" ", ""):
            return False
        roles, parameter = ("resistance", "reactance"), ""
    for column, role in zip(used, roles, strict=True):
        meaning = meaning_of(role)
        column.meaning = replace(meaning, entry=meaning_of(parameter).entry or meaning.entry)
    for column in spare:
        column.meaning = Meaning("skip")
    return True
