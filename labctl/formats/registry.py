"""One file of any format, known by its content."""

import hashlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path

from labctl.files import read_bytes
from labctl.formats.citi import is_citi, parse_citi
from labctl.formats.common.network import SavedNetwork
from labctl.formats.common.opening import as_source
from labctl.formats.common.options import ImportOptions
from labctl.formats.common.pattern import SavedPattern
from labctl.formats.common.text import Source
from labctl.formats.farfield.cst_ascii import is_cst_ascii, read_cst_ascii
from labctl.formats.farfield.cst_ffs import is_ffs, read_ffs
from labctl.formats.farfield.feko_ffe import is_ffe, read_ffe
from labctl.formats.farfield.hfss_ffd import indexed_files, is_ffd, is_index, read_ffd
from labctl.formats.farfield.nec import is_nec, read_nec
from labctl.formats.farfield.nsi import is_nsi, read_nsi
from labctl.formats.farfield.ticra_cut import is_cut, read_cut
from labctl.formats.table.columns import Sheet, interpret
from labctl.formats.table.parse import read_table
from labctl.formats.touchstone.header import is_touchstone
from labctl.formats.touchstone.read import parse_touchstone

Content = SavedNetwork | SavedPattern | Sheet | list[Path]
"""A list is the files that an index names."""

_WORTH_A_THREAD = 1_000_000

# Formats with a signature come before those known only by their shape.
_FORMATS: tuple[tuple[str, Callable[[Source], bool], Callable[[Source, ImportOptions], Content]], ...] = (
    ("Touchstone", is_touchstone, lambda source, options: parse_touchstone(source, options.pairs)),
    ("CITIfile", is_citi, parse_citi),
    ("CST farfield source", is_ffs, read_ffs),
    ("CST ASCII", is_cst_ascii, read_cst_ascii),
    ("FEKO", is_ffe, read_ffe),
    ("NEC-2", is_nec, read_nec),
    ("NSI2000", is_nsi, read_nsi),
    ("HFSS index", is_index, lambda source, _: indexed_files(source)),
    ("HFSS", is_ffd, read_ffd),
    ("TICRA", is_cut, read_cut),
)


@dataclass
class Reader:
    """Reads files, and keeps the record of them."""

    inputs: list[dict[str, str]] = field(default_factory=list)
    simulated: bool = False
    """Whether a file says that labctl exported it from a dry run."""

    def read(self, path: Path, options: ImportOptions, *, sweep: bool = False) -> Content:
        """Return what the file holds. ``sweep`` says that a table without titles runs along frequency."""
        data = read_bytes(path)
        if len(data) < _WORTH_A_THREAD:
            digest, (name, content) = _sha256(data), _content(path, data, options, sweep)
        else:
            with ThreadPoolExecutor(1) as pool:
                hashing = pool.submit(_sha256, data)
                name, content = _content(path, data, options, sweep)
            digest = hashing.result()
        self.simulated |= b" simulated run" in data[:300] and b"Written by labctl" in data[:300]
        self.inputs.append({"file": str(path), "sha256": digest, "format": name})
        return content

    def record(self, path: Path, name: str) -> None:
        """Add a file that was read elsewhere, in the format ``name``, to the record."""
        self.inputs.append({"file": str(path), "sha256": _sha256(read_bytes(path)), "format": name})


def _sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _content(path: Path, data: bytes, options: ImportOptions, sweep: bool) -> tuple[str, Content]:
    source, notes = as_source(path, data, options.at.get("sheet"))
    for name, fits, read in _FORMATS:
        if fits(source):
            return name, read(source, options)
    if source.head.startswith("trxv"):
        raise source.error(
            None, "labctl does not read Satimo .trx files. Export a table of angles and fields."
        )
    sheet = interpret(read_table(source), options, sweep=sweep)
    return "table", replace(sheet, notes=(*notes, *sheet.notes))
