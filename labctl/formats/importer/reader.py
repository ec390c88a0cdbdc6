"""Reading one file of any format, which is detected from its content."""

import hashlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import xarray as xr

from labctl.errors import InputError
from labctl.files import read_bytes
from labctl.formats.common.network import SavedNetwork
from labctl.formats.common.options import ImportOptions
from labctl.formats.common.text import Source
from labctl.formats.readings.choice import settle_columns
from labctl.formats.readings.sheet import Sheet
from labctl.formats.registry import Format, read_built_in
from labctl.formats.table.columns import name_columns
from labctl.formats.table.xlsx import as_source, is_workbook
from labctl.formats.third_party import PluginContent, plugin_formats, read_with_plugin
from labctl.logs import get_logger

Content = PluginContent | Sheet | list[Path]
"""The content of a file. A list holds the files that an HFSS index names."""

_log = get_logger(__name__)

_MIN_THREADED_BYTES = 1_000_000
_MAX_DESCRIBED = 40


@dataclass
class Reader:
    """Reads files, and records each one's name, SHA-256 and format for provenance."""

    inputs: list[dict[str, str]] = field(default_factory=list)
    plugins: tuple[Format, ...] = field(default_factory=plugin_formats)
    simulated: bool = False
    """Whether a file says that labctl exported it from a dry run."""
    layouts: dict[tuple[str, ...], dict[str, object]] = field(default_factory=dict)
    """How the columns were understood, in the first of the tables with the same titles."""

    def read(self, path: Path, options: ImportOptions, *, sweep: bool = False) -> Content:
        """Return what the file holds. ``sweep`` says that a table without titles runs along frequency."""
        data = read_bytes(path)
        if len(data) < _MIN_THREADED_BYTES:
            digest, (name, content) = _sha256(data), _content(path, data, options, sweep, self.plugins)
        else:
            with ThreadPoolExecutor(1) as pool:
                hashing = pool.submit(_sha256, data)
                name, content = _content(path, data, options, sweep, self.plugins)
            digest = hashing.result()
        self.simulated |= b" simulated run" in data[:300] and b"Written by labctl" in data[:300]
        self.inputs.append({"file": str(path), "sha256": digest, "format": name})
        _log.info("Read %s as %s", path, name)
        return content

    def finished(
        self, networks: list[SavedNetwork], options: ImportOptions
    ) -> tuple[list[SavedNetwork], ImportOptions]:
        """Return the networks that were read as they are to be joined, with the options for that."""
        return networks, options

    def annotate(self, data: xr.Dataset) -> None:
        """Add to the joined data what reading has found out about them."""
        if self.simulated:
            data.attrs["simulated"] = 1

    def describe(self, sheet: Sheet) -> None:
        """Record what became of each column of a table that has been converted."""
        titles = tuple(column.title for column in sheet.columns)
        if titles not in self.layouts:
            columns = [
                {"title": c.title, "meaning": c.meaning.describe()} for c in sheet.columns[:_MAX_DESCRIBED]
            ]
            self.layouts[titles] = {"file": str(sheet.source.path), "count": len(titles), "columns": columns}

    def record(self, path: Path, name: str) -> None:
        """Add a file that was read elsewhere, in the format ``name``, to the record."""
        self.inputs.append({"file": str(path), "sha256": _sha256(read_bytes(path)), "format": name})


def _sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _content(
    path: Path, data: bytes, options: ImportOptions, sweep: bool, plugins: tuple[Format, ...]
) -> tuple[str, Content]:
    refusal = None
    try:
        source, notes = as_source(path, data, options.fixed("sheet") if is_workbook(data) else None)
    except InputError as error:
        # A plug-in may read a binary file that labctl itself cannot.
        source, notes, refusal = Source(path, data), [], error
    for entry in plugins:
        if (content := read_with_plugin(entry, source, options)) is not None:
            return entry.name, content
    if refusal:
        raise refusal
    name, content = read_built_in(source, options, sweep=sweep)
    if isinstance(content, Sheet):
        content.notes[:0] = notes
        name_columns(content, options)
        settle_columns(content, options)
    return name, content
