"""Opening a file as text. A sheet of an xlsx workbook becomes tab-separated text."""

import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from labctl.errors import InputError, suggest
from labctl.files import as_utf8
from labctl.formats.common.options import is_pasteable, option_text
from labctl.formats.common.text import NUMBER, Source
from labctl.input_limits import MAX_WORKBOOK_BYTES

_TWO_NUMBERS = re.compile(rf"(?:^|\t)'?{NUMBER}\t(?:[^\t\n]*+\t){{0,9}}?'?{NUMBER}[\t\n]", re.MULTILINE)
_MAX_ROWS = 1_048_576
_ZIP = b"PK\x03\x04"
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "is an old-style or encrypted Excel workbook. Save it as plain .xlsx or as CSV.",
    b"\x89HDF": "is a netCDF or HDF5 file. A labctl data set needs no import: give it to 'labctl process'.",
    b"MATLAB": "is a MATLAB file, which labctl writes but does not read. Save its table as CSV.",
    b"\x1f\x8b": "is compressed. Unpack it first.",
    b"%PDF": "is a PDF document. Save its table as CSV.",
}


def is_workbook(data: bytes) -> bool:
    """Return whether a file's bytes begin as those of an xlsx workbook do."""
    return data.startswith(_ZIP)


def as_source(path: Path, data: bytes, sheet: str | None = None) -> tuple[Source, list[str]]:
    """Return the text of a file, or of a workbook's sheet, and a note if there was a choice of sheets."""
    for mark, problem in _REFUSED.items():
        if data.startswith(mark):
            raise InputError(f"{path} {problem}")
    if not is_workbook(data):
        source = Source(path, as_utf8(data, path))
        if not source.lines:
            raise InputError(f"{path} is empty. Copy or export it again.")
        return source, []
    sheets = _sheets(path, data)
    names = {f"#{n}": name for n, name in enumerate(sheets, 1)} | {name.lower(): name for name in sheets}
    if not sheets:
        raise InputError(f"{path} has no sheet with numbers. Check the file.")
    if sheet is not None and sheet.lower() not in names:
        raise InputError(f"{path} has no sheet '{sheet}' with numbers. {suggest(sheet, sheets)}")
    name = next(iter(sheets)) if sheet is None else names[sheet.lower()]
    last = list(sheets)[-1]
    other = option_text("--at", f"sheet={last if is_pasteable(last) else f'#{len(sheets)}'}")
    note = f"of the sheets {', '.join(sheets)}, only {name} is read ({other})."
    return Source(path, as_utf8(sheets[name].encode(), path)), [note] * (sheet is None and len(sheets) > 1)


def _sheets(path: Path, data: bytes) -> dict[str, str]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as packed:
            if sum(member.file_size for member in packed.infolist()) > MAX_WORKBOOK_BYTES:
                raise _too_large(path)
        # openpyxl warns of every style and extension that it skips.
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            texts = {sheet.title: _text(path, sheet) for sheet in book.worksheets}
    except InputError:
        raise
    except Exception as error:  # A damaged archive or XML part can raise nearly anything.
        raise InputError(
            f"{path} is not a whole xlsx workbook. Save it again; if it is a zip archive, unpack it."
        ) from error
    return {name: text for name, text in texts.items() if _TWO_NUMBERS.search(text)}


def _text(path: Path, sheet: Any) -> str:
    # The size that a sheet claims is often wrong.
    sheet.reset_dimensions()
    lines, size = [], 0
    for row in sheet.iter_rows(values_only=True):
        lines.append("\t".join("" if cell is None else " ".join(str(cell).split()) for cell in row))
        size += len(lines[-1]) + 8 * len(row)
        if size > MAX_WORKBOOK_BYTES or len(lines) > _MAX_ROWS:
            raise _too_large(path)
    # A sheet does not store the empty cells that end a row.
    width = max((line.count("\t") for line in lines), default=0)
    if width * len(lines) > MAX_WORKBOOK_BYTES:
        raise _too_large(path)
    return "".join(line + "\t" * (width - line.count("\t")) + "\n" for line in lines)


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path} unpacks to more than the limit of {MAX_WORKBOOK_BYTES:,} bytes. Save it as CSV."
    )
