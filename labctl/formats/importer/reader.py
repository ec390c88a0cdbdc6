"""Reading one file of any format, which is detected from its content."""

import hashlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path

from labctl.errors import InputError
from labctl.files import read_bytes
from labctl.formats.common.options import ImportOptions
from labctl.formats.common.text import Source
from labctl.formats.registry import FORMATS, TABLE, Format, call
from labctl.formats.table.columns import Sheet
from labctl.formats.table.xlsx import as_source
from labctl.formats.third_party import PluginContent, plugin_formats, read_with_plugin
from labctl.logs import get_logger

Content = PluginContent | Sheet | list[Path]
"""The content of a file. A list holds the files that an HFSS index names."""

_log = get_logger(__name__)

_MIN_THREADED_BYTES = 1_000_000


@dataclass
class Reader:
    """Reads files, and records each one's name, SHA-256 and format for provenance."""

    inputs: list[dict[str, str]] = field(default_factory=list)
    plugins: tuple[Format, ...] = field(default_factory=plugin_formats)
    simulated: bool = False
    """Whether a file says that labctl exported it from a dry run."""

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
        source, notes = as_source(path, data, options.at.get("sheet"))
    except InputError as error:
        # A plug-in may read a binary file that labctl itself cannot.
        source, notes, refusal = Source(path, data), [], error
    for entry in plugins:
        if (content := read_with_plugin(entry, source, options)) is not None:
            return entry.name, content
    if refusal:
        raise refusal
    for entry in FORMATS:
        if entry.detect and call(entry.detect, source):
            return entry.name, call(entry.read, source, options)
    if source.head.startswith("trxv"):
        raise source.error(
            None, "labctl does not read Satimo .trx files. Export a table of angles and fields."
        )
    sheet = call(TABLE.read, source, options, sweep=sweep)
    return TABLE.name, replace(sheet, notes=(*notes, *sheet.notes))
