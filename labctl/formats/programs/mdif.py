"""MDIF: blocks of network data between BEGIN and END, each under the values of its ``VAR`` lines."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from labctl.formats.common.options import ImportOptions, full_name
from labctl.formats.common.text import CUT_SHORT, NUMBER, Source, to_float
from labctl.formats.readings.meaning import ANGLES, HERTZ, Meaning
from labctl.formats.readings.sheet import Column, Sheet

_VARIABLE = re.compile(r"var\s+([^=(]+?)\s*(?:\(\w*\))?\s*=(.*)", re.I)
_ENTRY = re.compile(
    r"([szy]|portz)[\[(]([1-9]\d{0,3})(?:[,;]([1-9]\d{0,3}))?[\])]|[ns]([1-9])_?([1-9])([xy])"
)
_QUANTITIES = {"s": "", "z": "impedance", "y": "admittance", "portz": "reference"}
_FORMS = {"ri": ("re", "im"), "ma": ("magnitude", "phase"), "db": ("db", "phase")}


@dataclass
class _MdifBlock:
    variables: dict[str, str]
    start: int
    names: list[str] = field(default_factory=list)
    option_line: list[str] = field(default_factory=list)
    rows: list[str] = field(default_factory=list)
    """The block's lines from ``start`` on, with all but the numbers blanked."""


def detect(source: Source) -> bool:
    """Detect the format by a named block that has a line of column names."""
    pattern = r"^[ \t]*begin[ \t]+\S[^\n]*+\n(?:\s*+[#!][^\n]*+\n)*+\s*+%"
    return "begin" in source.head and re.search(pattern, source.head, re.M) is not None


def read(source: Source, options: ImportOptions) -> Sheet:
    """Return the blocks of S-parameters, one below the other. Variables that are angles make them a pattern."""
    blocks = [
        b for b in _blocks(source) if any(_ENTRY.fullmatch(name.partition("(c")[0]) for name in b.names)
    ]
    # A simulator may save each kind of parameter in a block of its own.
    best = min((_kind(block) for block in blocks), key=list(_QUANTITIES).index, default="")
    blocks = [block for block in blocks if _kind(block) == best]
    if not blocks:
        raise source.error(
            None, "this MDIF file holds no S-, Z- or Y-parameters, such as S[1,1] or n11x. Export those."
        )
    first = blocks[0]
    layout = (first.names, first.option_line, list(first.variables))
    if any((block.names, block.option_line, list(block.variables)) != layout for block in blocks):
        raise source.error(None, "its blocks differ in their columns or variables. Export them one by one.")
    meanings = _meanings(source, first)
    tables = []
    for block in blocks:
        values = source.ragged(block.start, block.rows)[0]
        if not len(values) or len(values) % len(meanings):
            raise source.error(
                block.start, f"this block does not hold rows of {len(meanings)} numbers. {CUT_SHORT}"
            )
        tables.append(values.reshape(-1, len(meanings)))
    table, counts = np.concatenate(tables), [len(rows) for rows in tables]
    columns = [
        Column(title, cells, meaning) for (title, meaning), cells in zip(meanings, table.T, strict=True)
    ]
    columns += _stated_references(first, columns)
    has_angles = any(full_name(name) in ANGLES for name in first.variables)
    for name in first.variables:
        texts = [block.variables[name] for block in blocks]
        is_numeric = all(re.fullmatch(NUMBER, text) for text in texts)
        cells = np.array([to_float(text) for text in texts]) if is_numeric else np.array(texts, dtype=object)
        role = full_name(name) if has_angles and full_name(name) in (*ANGLES, "polarisation") else None
        columns.append(
            Column(name, np.repeat(cells, counts), Meaning(role or ("label" if has_angles else "variable")))
        )
    return Sheet(source, columns, is_network=True)


def _kind(block: _MdifBlock) -> str:
    """Return which of its kinds of parameter a block is read by: S, or else Z, or else Y."""
    found = {match[1] or "s" for name in block.names if (match := _ENTRY.fullmatch(name.partition("(c")[0]))}
    return min(found, key=list(_QUANTITIES).index)


def _blocks(source: Source) -> list[_MdifBlock]:
    blocks: list[_MdifBlock] = []
    variables: dict[str, str] = {}
    block = None
    for index, whole in enumerate(source.lines):
        line = whole.partition("!")[0].strip()
        if block is None:
            if match := _VARIABLE.match(line[:1000]):
                variables[match[1]] = match[2].strip(' \t"')
            elif line.lower().startswith("begin"):
                block = _MdifBlock(dict(variables), index + 1)
        elif line.lower().startswith("end"):
            blocks.append(block)
            block = None
        else:
            if line.startswith("%"):
                block.names += line[1:].lower().split()
            elif line.startswith("#"):
                block.option_line = re.findall(r"[^\s#()]+", line.lower())
            block.rows.append("" if line.startswith(("%", "#")) else line)
    if block is not None:
        raise source.error(block.start - 1, f"this block has no END. {CUT_SHORT}")
    return blocks


def _meanings(source: Source, block: _MdifBlock) -> list[tuple[str, Meaning]]:
    """Return the title and the meaning of each number in a row."""
    words = block.option_line
    if set(words) & set("yzgh"):
        raise source.error(block.start, "it holds other parameters than S. Export S-parameters.")
    form = _FORMS[next((word for word in words if word in _FORMS), "ma" if words else "ri")]
    hertz = next((HERTZ[word] for word in words if word in HERTZ), None if words else 1.0)
    meanings, kinds = [], (_kind(block), "portz")
    for title in block.names:
        name = re.sub(r"\((?:real|complex|int|integer|[013])\)$", "", title)
        match, is_complex = _ENTRY.fullmatch(name), title.endswith(("(complex)", "(3)"))
        if match and match[6]:
            parts = [Meaning(form["xy".index(match[6])], 1.0, entry=(int(match[4]), int(match[5])))]
        elif match and is_complex and match[1] in kinds:
            base = Meaning(factor=1.0, entry=(int(match[2]), int(match[3] or match[2])))
            base = replace(base, quantity=_QUANTITIES[match[1]])
            parts = [replace(base, role=role) for role in (_FORMS["ri"] if match[1] == "portz" else form)]
        elif name in ("f", "freq", "frequency"):
            parts = [Meaning("frequency", hertz)]
        else:
            parts = [Meaning("aside")] * (1 + is_complex)
        meanings += [(title, meaning) for meaning in parts]
    return meanings


def _stated_references(block: _MdifBlock, columns: list[Column]) -> list[Column]:
    """Return a column for each port with the reference impedance of the option line, if there is one."""
    match = re.search(rf"\br ({NUMBER})", " ".join(block.option_line))
    if match is None or any(column.meaning.quantity == "reference" for column in columns):
        return []
    cells = np.full(len(columns[0].cells), to_float(match[1]))
    ports = sorted({port for column in columns for port in column.meaning.entry or ()})
    return [
        Column(f"R{n}", cells, Meaning("magnitude", 1.0, entry=(n, n), quantity="reference")) for n in ports
    ]
