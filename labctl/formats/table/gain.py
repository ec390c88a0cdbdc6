"""A reference antenna's gain against frequency."""

from pathlib import Path

import numpy as np

from labctl.arrays import FloatArray
from labctl.decibels import magnitude_db
from labctl.files import read_bytes
from labctl.formats.common.options import ImportOptions
from labctl.formats.readings.meaning import LEVELS
from labctl.formats.readings.sheet import Column, Sheet
from labctl.formats.readings.traces import ColumnTrace, trace_values
from labctl.formats.registry import read_built_in
from labctl.formats.table.columns import REFERENCE_GAIN, column_called, name_columns
from labctl.formats.table.xlsx import as_source
from labctl.logs import get_logger

_log = get_logger(__name__)

_PLAUSIBLE_DBI = 100
_NEEDS = "a gain table needs one frequency column and one gain column: 'Frequency (MHz)', 'Gain (dBi)'."


@np.errstate(all="ignore")
def read_gain_table(
    path: Path, options: ImportOptions | None = None, notes: list[str] | None = None
) -> tuple[FloatArray, FloatArray]:
    """Return ascending hertz and realised gain in dBi, from CSV, text or xlsx.

    The table has titles such as ``Frequency (MHz)`` and ``Gain (dBi)``, or just those two columns.
    An import gives its ``options``, which can choose the column, and ``notes`` for what is assumed.
    Without notes, an antenna factor is refused rather than converted unseen.
    """
    own = ImportOptions(columns=_own_columns(options) if options else ())
    source, _ = as_source(path, read_bytes(path))
    _, sheet = read_built_in(source, own, sweep=True)
    if not isinstance(sheet, Sheet):
        raise source.error(None, _NEEDS)
    name_columns(sheet, own)
    column = _gain_column(sheet, options)
    if column.meaning.role == "antenna factor" and notes is None:
        raise sheet.error(
            f"{sheet.name(column)} is an antenna factor, not a gain. Add a column 'Gain (dBi)' that holds "
            "20 log10(f/MHz) − 29.77 − AF."
        )
    if column.meaning.role in ("db", "level") and column.meaning.factor is None:
        column.amend(role="db", factor=1.0)
    hertz, gain_dbi = (
        sheet.hertz(own),
        magnitude_db(trace_values(sheet, [ColumnTrace(column)], own)[:, 0]),
    )
    if (wrong := ~(np.abs(gain_dbi) < _PLAUSIBLE_DBI) | ~(hertz > 0) | np.isinf(hertz)).any():
        raise sheet.error("this row needs a frequency and a gain in dBi. Correct it.", int(np.argmax(wrong)))
    levels, first, code = np.unique(hertz, return_index=True, return_inverse=True)
    if (clash := gain_dbi != gain_dbi[first][code]).any():
        raise sheet.error("this frequency already has another gain. Keep one.", int(np.argmax(clash)))
    if notes is not None:
        notes += [f"{path.name}: {note}" for note in sheet.notes if "antenna factor" in note]
    _log.info("Read %s as a gain table", path)
    return levels, np.round(gain_dbi[first], 12)


def _own_columns(options: ImportOptions) -> tuple[str, ...]:
    """Return ``--columns`` if no other table has taken it, since it is then meant for the gain table."""
    is_taken = "columns" in options.used or _chosen_title(options) is not None
    options.mark("columns")
    return () if is_taken else options.columns


def _chosen_title(options: ImportOptions) -> str | None:
    pairs = (entry.partition("=") for entry in options.columns)
    return next((title.strip() for role, _, title in pairs if role.strip().lower() == REFERENCE_GAIN), None)


def _gain_column(sheet: Sheet, options: ImportOptions | None) -> Column:
    if options and (title := _chosen_title(options)) is not None:
        chosen = column_called(sheet, title, [])
        for other in sheet.having(*LEVELS):
            if other is not chosen:
                other.amend(role="skip")
        if chosen.meaning.role in ("", "aside", "label"):
            chosen.amend(role="db")
    levels = [
        c for c in sheet.having(*LEVELS[1:]) if not (c.is_empty or c.meaning.entry or c.meaning.quantity)
    ]
    if len(sheet.having("frequency")) != 1 or not levels:
        likely = [column for column in sheet.columns if column.meaning.otherwise.endswith("db")]
        if levels or not (likely and options):
            raise sheet.error(_NEEDS)
        sheet.given = options.columns
        choices = " or ".join(sheet.advice((REFERENCE_GAIN, column)) for column in likely[:4])
        raise sheet.error(f"{_NEEDS} If the gain is among {sheet.listed(likely)}, choose it: {choices}.")

    def rank(column: Column) -> tuple[bool, ...]:
        meaning = column.meaning
        is_gain = meaning.role != "antenna factor"
        return (
            is_gain,
            meaning.scale == "realised_gain",
            meaning.role in ("db", "level"),
            not meaning.offset_db,
        )

    best = [column for column in levels if rank(column) == max(map(rank, levels))]
    if len(best) > 1:
        sheet.given = options.columns if options else ()
        choices = " or ".join(sheet.advice((REFERENCE_GAIN, column)) for column in best[:4])
        cure = f"Choose one: {choices}." if options else "Save a copy with only the one that applies."
        raise sheet.error(f"each of {sheet.listed(best)} could be the gain. {cure}")
    return best[0]
