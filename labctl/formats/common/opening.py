"""A file's bytes as text to parse, whether it is text or a workbook."""

from pathlib import Path

from labctl.errors import InputError
from labctl.files import as_utf8
from labctl.formats.common.text import Source
from labctl.formats.table.xlsx import sheet_source

_ZIP = b"PK\x03\x04"
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "is an old-style or encrypted Excel workbook. Save it as plain .xlsx or as CSV.",
    b"\x89HDF": "is a netCDF or HDF5 file. A labctl data set needs no import: give it to 'labctl process'.",
    b"MATLAB": "is a MATLAB file, which labctl writes but does not read. Save its table as CSV.",
    b"\x1f\x8b": "is compressed. Unpack it first.",
    b"%PDF": "is a PDF document. Save its table as CSV.",
}


def as_source(path: Path, data: bytes, sheet: str | None = None) -> tuple[Source, list[str]]:
    """Return the text of a file, or of a workbook's sheet, and a note if there was a choice of sheets."""
    for mark, problem in _REFUSED.items():
        if data.startswith(mark):
            raise InputError(f"{path} {problem}")
    if not data.startswith(_ZIP):
        source = Source(path, as_utf8(data, path))
        if not source.lines:
            raise InputError(f"{path} is empty. Copy or export it again.")
        return source, []
    return sheet_source(path, data, sheet)
