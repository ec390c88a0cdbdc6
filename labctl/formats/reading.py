"""One file of any format, known by its content."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

from labctl.formats.citi import is_citi, parse_citi
from labctl.formats.columns import Sheet, interpret
from labctl.formats.cst_ascii import is_cst_ascii, read_cst_ascii
from labctl.formats.cst_ffs import is_ffs, read_ffs
from labctl.formats.feko_ffe import is_ffe, read_ffe
from labctl.formats.hfss_ffd import indexed_files, is_ffd, is_index, read_ffd
from labctl.formats.nec_output import is_nec, read_nec
from labctl.formats.networks import SavedNetwork
from labctl.formats.nsi_listing import is_nsi, read_nsi
from labctl.formats.options import ImportOptions
from labctl.formats.patterns import Pattern
from labctl.formats.source import Source
from labctl.formats.tables import read_table
from labctl.formats.ticra_cut import is_cut, read_cut
from labctl.formats.touchstone import parse_touchstone
from labctl.formats.touchstone_header import is_touchstone
from labctl.formats.workbook import as_source
from labctl.textfiles import read_bytes

Content = SavedNetwork | Pattern | Sheet | list[Path]
"""A list is the files that an index names."""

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

    def read(self, path: Path, options: ImportOptions, *, sweep: bool = False) -> Content:
        """Return what the file holds. ``sweep`` says that a table without titles runs along frequency."""
        source, notes, entry = self._open(path, options)
        for name, fits, read in _FORMATS:
            if fits(source):
                entry["format"] = name
                return read(source, options)
        if source.head.startswith("trxv"):
            raise source.error(
                None, "labctl does not read Satimo .trx files. Export a table of angles and fields."
            )
        sheet = interpret(read_table(source), options, sweep=sweep)
        return replace(sheet, notes=(*notes, *sheet.notes))

    def record(self, path: Path, data: bytes) -> dict[str, str]:
        """Add a file to the record, and return its entry."""
        self.inputs.append({"file": str(path), "sha256": hashlib.sha256(data).hexdigest(), "format": "table"})
        return self.inputs[-1]

    def _open(self, path: Path, options: ImportOptions) -> tuple[Source, list[str], dict[str, str]]:
        data = read_bytes(path)
        return *as_source(path, data, options.at.get("sheet")), self.record(path, data)
