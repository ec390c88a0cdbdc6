"""The table of file formats, which import, export and their help texts all use.

Functions are named here and imported on first use, so that ``labctl --help`` stays fast.
"""

import re
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

Function = Callable[..., Any] | str
"""A function, or its name as ``module:function``. A leading dot stands for ``labctl.formats``."""


class Format(NamedTuple):
    """A file format: how to detect, read and write it.

    A plug-in registers one in the entry-point group ``labctl.formats``. Each function may also be given
    by name, as ``"package.module:function"``, and is then imported on first use.

    Attributes
    ----------
    name : str
        The name in messages, and in the ``inputs`` record of an imported data set.
    suffixes : tuple of str, optional
        The suffixes that select the format for an export, as in ``(".abc",)``.
    detect : callable, optional
        ``detect(source)`` returns whether a file is in this format. ``source`` has ``path``, ``text``,
        ``lines`` (the non-blank ones) and ``head`` (the start, in lower case). By default the suffix decides.
    read : callable, optional
        ``read(source, options)`` returns a single-ended data set. ``options`` holds the import's options in
        hertz, watts, metres and degrees. Built-in readers return the types of ``formats.common`` instead.
    write : callable, optional
        ``write(data, path)`` writes a data set to one file.
    help : str, optional
        How ``labctl import --help`` lists a built-in format. By default ``name``.
    write_files : callable, optional
        For built-in formats, in place of ``write``: maps an ``ExportRequest`` to the text files to write.
    """

    name: str
    suffixes: tuple[str, ...] = ()
    detect: Function | None = None
    read: Function | None = None
    write: Function | None = None
    help: str = ""
    write_files: Function | None = None

    def has_suffix(self, suffix: str) -> bool:
        """Return whether ``suffix`` is one of the format's, in any letter case. ``.sNp`` covers ``.s4p``."""
        return re.sub(r"^\.s\d+p$", ".snp", suffix.lower()) in map(str.lower, self.suffixes)


TABLE = Format(
    "table",
    (".csv",),
    None,
    ".table.general:read",
    help="tables (CSV, text or xlsx)",
    write_files=".table.write:write_files",
)


def _in_module(module: str, name: str, *suffixes: str, help: str = "") -> Format:
    """Return the format whose module defines ``detect`` and ``read``, and ``write_files`` if it has suffixes."""
    write_files = f"{module}:write_files" if suffixes else None
    return Format(name, suffixes, f"{module}:detect", f"{module}:read", None, help, write_files)


# Detection runs in this order: formats with a signature come before those known only by their shape.
# A file that none of them detects is read as a table.
FORMATS = (
    _in_module(".programs.mdif", "MDIF"),
    Format(
        "Touchstone",
        (".sNp", ".ts"),
        ".touchstone.header:is_touchstone",
        ".touchstone.read:parse_touchstone",
        write_files=".touchstone.write:write_files",
    ),
    TABLE,
    Format("MATLAB", (".mat",), write=".matlab:write_matlab"),
    _in_module(".citi", "CITIfile"),
    _in_module(".farfield.ticra_sph", "TICRA spherical waves", ".sph", help="TICRA .sph"),
    _in_module(".farfield.cst_ffs", "CST farfield source", ".ffs", help="CST .ffs"),
    _in_module(".farfield.cst_ascii", "CST ASCII"),
    _in_module(".farfield.feko_ffe", "FEKO"),
    _in_module(".farfield.nec", "NEC-2"),
    _in_module(".farfield.nsi", "NSI2000"),
    _in_module(".farfield.ticra_grd", "TICRA grid"),
    _in_module(".farfield.xfdtd_uan", "XFdtd"),
    _in_module(".planning.planet", "MSI/Planet", ".msi", ".pln")._replace(
        write_files=".planning.planet_write:write_files"
    ),
    _in_module(".planning.nsma", "NSMA"),
    _in_module(".planning.edx", "EDX"),
    Format("CST XY data", (), ".programs.cst_result:detect_exchange", ".programs.cst_result:read_exchange"),
    _in_module(".programs.cst_result", "CST 1-D result"),
    _in_module(".programs.mvg_reference", "MVG reference table"),
    _in_module(".programs.asysol", "ASYSOL"),
    _in_module(".programs.xnec2c", "xnec2c"),
    _in_module(".programs.satimo", "MVG/Satimo"),
    _in_module(".programs.emquest", "EMQuest"),
    _in_module(".programs.howland", "Howland WTL"),
    _in_module(".programs.hfss_report", "HFSS report"),
    Format("Keysight PNA", (), ".programs.keysight:detect_pna", ".programs.keysight:read_pna"),
    Format("Keysight FieldFox", (), ".programs.keysight:detect_fieldfox", ".programs.keysight:read_fieldfox"),
    _in_module(".programs.formatted_trace", "Keysight ENA or Siglent"),
    _in_module(".programs.rohde_schwarz", "Rohde & Schwarz"),
    _in_module(".programs.vnaj", "vna/J"),
    Format("HFSS index", (), ".farfield.hfss_ffd:is_index", ".farfield.hfss_ffd:indexed_files"),
    _in_module(".farfield.hfss_ffd", "HFSS", ".ffd"),
    _in_module(".farfield.ticra_cut", "TICRA", ".cut"),
    _in_module(".planning.radio_mobile", "Radio Mobile"),
)


def call(function: Function | None, *args: Any, **kwargs: Any) -> Any:
    """Call a function of a format, importing it first if it is given by name."""
    assert function is not None
    return (_import_function(function) if isinstance(function, str) else function)(*args, **kwargs)


def read_built_in(source: Any, options: Any, *, sweep: bool) -> tuple[str, Any]:
    """Return the name of a file's format, and what its reader makes of it. ``sweep`` is for the table reader."""
    call(".unread:refuse_if_known", source)
    for entry in FORMATS:
        if entry.detect and call(entry.detect, source):
            return entry.name, call(entry.read, source, options)
    return TABLE.name, call(TABLE.read, source, options, sweep=sweep)


@cache
def _import_function(name: str) -> Any:
    module, _, function = name.partition(":")
    return getattr(import_module(module, __package__), function)


def export_suffixes(formats: tuple[Format, ...] = FORMATS) -> str:
    """Return the suffixes that can be written, as in ``.csv, .mat or .ffs``."""
    *others, last = (suffix for f in formats if f.write or f.write_files for suffix in f.suffixes)
    return f"{', '.join(others)} or {last}"
