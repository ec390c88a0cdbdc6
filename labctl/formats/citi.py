"""CITIfiles: named blocks of data over swept variables, in one or more packages.

scikit-rf's reader refuses segment lists and MA data, and takes 50 ohm for HFSS's port impedances.
"""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.errors import suggest
from labctl.formats.common.network import SavedNetwork, ascending, from_pairs, to_hertz
from labctl.formats.common.options import FIXED_NAMES, ImportOptions, option_text
from labctl.formats.common.text import CUT_SHORT, Source, numbers_in
from labctl.input_limits import check_ports

_FORMS = {"ri": "ri", "ma": "ma", "magangle": "ma", "db": "db", "dbangle": "db"}
_ENTRY = re.compile(r"s\[([0-9]{1,4}),([0-9]{1,4})\]|s([0-9])([0-9])|s")
_IMPEDANCES = ("portz", "zpi", "z0", "zo", "zpv", "zvi")


@dataclass
class _Package:
    sizes: dict[str, int] = field(default_factory=dict)
    lists: list[FloatArray] = field(default_factory=list)
    forms: list[tuple[str, str]] = field(default_factory=list)
    blocks: list[tuple[int, int]] = field(default_factory=list)
    """The first line and the number of rows."""


def detect(source: Source) -> bool:
    """Detect the format by its first keyword."""
    return "citifile" in source.head and re.search(r"^[ \t]*citifile\s", source.head, re.M) is not None


def read(source: Source, options: ImportOptions) -> SavedNetwork:
    """Return the first package's S-matrix, at the values that ``options.at`` gives any other variable."""
    packages = [
        package for package in _packages(source) if any(_ENTRY.fullmatch(n) for n, _ in package.forms)
    ]
    if not packages:
        raise source.error(None, "it holds no block of single-ended S-parameters, such as DATA S[1,1] RI.")
    package, name = packages[0], source.path.name
    notes = []
    if len(packages) > 1:
        notes.append(f"{name}: only the first of {len(packages)} packages of S-parameters is read.")
    frequency, choice = _choose(source, package, options, notes)
    blocks = {name: (form, span) for (name, form), span in zip(package.forms, package.blocks, strict=True)}

    def read_block(block: str) -> ComplexArray:
        form, (start, rows) = blocks[block]
        if form not in _FORMS:
            raise source.error(
                start, f"{block.upper()} is saved as {form.upper()}, without phase. Save it as RI."
            )
        pairs = source.table(start, rows, 2)
        return from_pairs(pairs[:, 0], pairs[:, 1], _FORMS[form]).reshape(*package.sizes.values())[choice]

    entries = {_ports_of(match): block for block in blocks if (match := _ENTRY.fullmatch(block))}
    ports = sorted({port for entry in entries for port in entry})
    check_ports(len(ports), source.path)
    if len(entries) != len(ports) ** 2:
        raise source.error(
            None, f"it holds {len(entries)} of a {len(ports)}-port's S-parameters. Save them all."
        )
    s = np.stack([read_block(entries[i, j]) for i in ports for j in ports], axis=1)
    s = s.reshape(-1, len(ports), len(ports))
    kind = next((kind for kind in _IMPEDANCES if all(f"{kind}[{port}]" in blocks for port in ports)), None)
    if kind is None:
        notes.append(f"{name} states no reference impedance; 50 ohm is assumed.")
    elif kind != "portz":
        notes.append(f"{name}: the reference impedances are taken from its {kind.capitalize()} blocks.")
    order, repeats = ascending(frequency, source.path)
    z = (
        np.stack([read_block(f"{kind}[{port}]") for port in ports], axis=1)[order]
        if kind
        else np.full(len(ports), 50.0)
    )
    return SavedNetwork(source.path, frequency[order], s[order], z, (*notes, *repeats))


def _ports_of(match: re.Match[str]) -> tuple[int, int]:
    ports = [int(port) for port in match.groups() if port] or [1, 1]
    return ports[0], ports[1]


def _packages(source: Source) -> list[_Package]:
    packages: list[_Package] = []
    at = 0
    while at < len(source.lines):
        keyword, *words = source.lines[at].lower().split() or [""]
        if keyword == "citifile":
            packages.append(_Package())
        elif packages and keyword in ("var", "data"):
            _declare(source, at, packages[-1], keyword, words)
        elif packages and keyword in ("begin", "var_list_begin", "seg_list_begin"):
            at = _read_section(source, at, packages[-1], keyword)
        at += 1
    for package in packages:
        points = math.prod(package.sizes.values())
        whole = len(package.blocks) == len(dict(package.forms)) == len(package.forms) > 0
        if not whole or [len(values) for values in package.lists] != list(package.sizes.values()):
            raise source.error(
                None, f"its lists and blocks are not those that VAR and DATA announce. {CUT_SHORT}"
            )
        for start, rows in package.blocks:
            if rows != points:
                raise source.error(start, f"this block has {rows} rows, not {points}. {CUT_SHORT}")
    return packages


def _declare(source: Source, at: int, package: _Package, keyword: str, words: list[str]) -> None:
    if keyword == "data" and len(words) >= 2:
        package.forms.append(("".join(words[:-1]), words[-1]))
    elif (
        keyword == "var"
        and len(words) == 3
        and re.fullmatch(r"[0-9]{1,12}", words[2])
        and len(package.sizes) < 30
    ):
        package.sizes[words[0]] = source.count(at, int(words[2]), "points")
    else:
        raise source.error(at, f"expected 'VAR name MAG count' or 'DATA name format'. {CUT_SHORT}")


def _read_section(source: Source, at: int, package: _Package, keyword: str) -> int:
    """Add the list or data block at line ``at`` to ``package``, and return the index of its last line."""
    closing = keyword.replace("begin", "end")
    end = next((n for n in range(at, len(source.lines)) if source.lines[n].strip().lower() == closing), None)
    if end is None or end == at + 1:
        raise source.error(at, f"this block is empty, or has no {closing.upper()}. {CUT_SHORT}")
    if keyword == "begin":
        package.blocks.append((at + 1, end - at - 1))
    elif keyword == "var_list_begin":
        rows = [line.replace(",", ".") for line in source.lines[at + 1 : end]]
        package.lists.append(source.parse(at + 1, rows, 1)[:, 0])
    else:
        segments = [_segment(source, n) for n in range(at + 1, end)]
        source.count(at, sum(count for _, _, count in segments), "points")
        package.lists.append(np.concatenate([np.linspace(*segment) for segment in segments]))
    return end


def _segment(source: Source, at: int) -> tuple[float, float, int]:
    values = numbers_in(source.lines[at].lower().replace("seg", ""))
    if values is None or len(values) != 3 or not np.isfinite(values).all():
        raise source.error(at, f"expected 'SEG start stop count'. {CUT_SHORT}")
    return values[0], values[1], source.count(at, values[2], "points")


def _choose(
    source: Source, package: _Package, options: ImportOptions, notes: list[str]
) -> tuple[FloatArray, tuple[int | slice, ...]]:
    """Return the frequencies, and the index that picks one sweep out of a block."""
    variables = dict(zip(package.sizes, package.lists, strict=True))
    swept = next((name for name in variables if name.startswith("freq")), None)
    if swept is None:
        raise source.error(None, "none of its variables is FREQ. Save a sweep over frequency.")
    for name in options.at.keys() - variables.keys() - FIXED_NAMES:
        raise source.error(None, f"it has no variable '{name}'. {suggest(name, variables)}")
    choice: list[int | slice] = []
    for name, values in variables.items():
        listed = ", ".join(f"{value:g}" for value in values[:20])
        if name == swept:
            choice.append(slice(None))
        elif name in options.at:
            wanted = numbers_in(options.fixed(name) or "")
            found = np.isclose(values, wanted[0], atol=0) if wanted is not None and len(wanted) == 1 else []
            if not np.any(found):
                raise source.error(None, f"{name} is never {options.at[name]}. Choose from: {listed}.")
            choice.append(int(np.argmax(found)))
        else:
            choice.append(0)
            if len(values) > 1:
                notes.append(
                    f"{source.path.name}: of the sweeps for {name} = {listed}, only the first is read "
                    f"({option_text('--at', f'{name}={values[1]:.12g}')})."
                )
    return to_hertz(variables[swept], 1.0), tuple(choice)
