"""HFSS report tables: ``dB(GainTotal) [] - Freq='2.4GHz' Phi='0deg'``.

A quantity is in dB only inside ``dB(...)``. Its unit is in brackets, and what the column holds fixed follows a dash.
"""

import re
from dataclasses import replace

from labctl.dataset import Scale
from labctl.formats.common.options import ImportOptions
from labctl.formats.common.text import Source
from labctl.formats.readings.meaning import AXES, HERTZ, PARTS, RADIAN, Meaning
from labctl.formats.readings.sheet import Sheet
from labctl.formats.table.headers import VOLTS, meaning_of
from labctl.formats.table.parse import read_table
from labctl.units import parse_quantity

_SIGNATURE = re.compile(
    r"[\w)] ?\[\] *(?:[\",;\t]|- |$)|(?:gain|dir|\bre)(?:total|theta|phi|[lr]hcp|l3[xy])(?:[)\",;\t]| ?\[|$)"
    r"|\b(?:re|im|mag|db)\([sz]t?\(",
    re.M,
)
_TITLE = re.compile(r"(.*?)(?:_\d+(?= ?\[))?\s*(?:\[([^\[\]]*)\])?(?:\s+-\s+(.*))?")
_FIXED = re.compile(r"(\S+?)='([^']*)'")
_CALL = re.compile(r"(db(?:10|20)?(?:normalize)?|normalize|mag|abs|re|im|c?ang_(?:deg|rad)|arg)\((.*)\)")
_FAR_FIELD = re.compile(r"(peak)?(realizedgain|gain|dir|directivity|re)(total|theta|phi|[lr]hcp|l3[xy]|)")
_NETWORK = re.compile(r"(s|z|vswr|zo)t?\(([^(),;]+)(?:[,;]([^(),;]+))?\)")
_BY_PRODUCT = re.compile(
    r"axialratio|polarizationratio|efficiency|^(?:re|gain|realizedgain|dir)[xyz]$|^(?:active|yt?\()"
)
_SCALES: dict[str, Scale] = {
    "realizedgain": "realised_gain",
    "gain": "gain",
    "dir": "directivity",
    "directivity": "directivity",
}
_AXES = {"freq": "frequency", "f": "frequency", "theta": "theta", "phi": "phi"}
_ANGLE_UNITS = {"deg": 1.0, "rad": RADIAN}
_OHMS = {"": 1.0, "ohm": 1.0, "kohm": 1e3, "megohm": 1e6}


def detect(source: Source) -> bool:
    """Detect the format by an empty unit, ``[]``, or by one of its far-field quantities, on a line with a sweep."""
    lines = source.head[:20_000].split("\n", 8)[:8]
    return any(
        _SIGNATURE.search(line) and re.search(r"(?:freq|\bf|theta|phi) ?(?:\[|=')", line) for line in lines
    )


def read(source: Source, options: ImportOptions) -> Sheet:
    """Return the report. Columns before the first quantity are the design's variables."""
    sheet = replace(read_table(source, lambda _: Meaning()), is_network=True)
    titles = [column.title.strip()[:2000] for column in sheet.columns]
    ports = _numbered_ports(titles)
    is_leading = True
    for column, title in zip(sheet.columns, titles, strict=True):
        match = _TITLE.fullmatch(title)
        if match is None or not title:
            continue
        name, unit = match[1].strip(), (match[2] or "").strip().lower()
        meaning = _meaning(name.lower().replace(" ", ""), unit, ports)
        is_last = column is sheet.columns[-1]
        if meaning is None:
            # An output variable has the user's own name.
            is_variable = (
                is_leading and not (match[3] or is_last) and not (unit == "" and sheet.having(*AXES))
            )
            meaning = Meaning("variable") if is_variable else meaning_of(f"{name} ({unit})")
        is_leading &= meaning.role not in PARTS
        if name.lower().startswith(("peak", "db(peak")):
            sheet.notes.append(
                f"{sheet.name(column)} is a peak over all directions, and is stored as one direction."
            )
        column.meaning = replace(meaning, fixed=_fixed(sheet, match[3] or "")) if match[3] else meaning
    _settle_references(sheet, options)
    if any(c.meaning.entry for c in sheet.columns) and not all(map(str.isdigit, ports)):
        sheet.notes.append(f"its ports are numbered in this order: {', '.join(ports):.200}.")
    return sheet


def _settle_references(sheet: Sheet, options: ImportOptions) -> None:
    """Take ``Zo`` as the reference of S. That is wrong for a renormalised port, and a report does not say."""
    references = [column for column in sheet.columns if column.meaning.quantity == "reference"]
    is_complex = any(column.meaning.role == "im" for column in references)
    for column in references:
        if column.meaning.role == "re" and not is_complex:
            column.amend(role="magnitude")
    if references and "z0" not in options.at:
        sheet.notes.append(
            "S is taken as referred to the port's Zo. If the port was renormalised, give that impedance (--at z0=50)."
        )


def _numbered_ports(titles: list[str]) -> dict[str, int]:
    found = (match for title in titles for match in _NETWORK.finditer(title.lower().replace(" ", "")))
    names = {name for match in found for name in match.groups()[1:] if name}
    if all(re.fullmatch(r"[1-9][0-9]{0,3}", name) for name in names):
        return {name: int(name) for name in names}
    in_order = sorted(names, key=lambda name: re.sub(r"[0-9]+", lambda digits: digits[0].zfill(9), name))
    return {name: number for number, name in enumerate(in_order, 1)}


def _fixed(sheet: Sheet, text: str) -> tuple[tuple[str, float | str], ...]:
    fixed: list[tuple[str, float | str]] = []
    for name, value in _FIXED.findall(text):
        axis = _AXES.get(name.lower()) if name.lower() != "f" else None
        try:
            kind = "frequency" if axis == "frequency" else "angle"
            fixed.append((axis, round(parse_quantity(value, kind), 6)) if axis else (name, value))
        except ValueError as error:
            raise sheet.error(f"in a title, {error}.") from None
    return tuple(fixed)


def _meaning(name: str, unit: str, ports: dict[str, int]) -> Meaning | None:
    """Return the meaning of one of HFSS's own quantities, or None for any other name."""
    if name in _AXES and (factor := (HERTZ if _AXES[name] == "frequency" else _ANGLE_UNITS).get(unit)):
        return Meaning(_AXES[name], factor)
    call = _CALL.fullmatch(name)
    function, argument = (call[1], call[2]) if call else ("", name)
    if function.startswith("db") and (inner := re.fullmatch(r"(?:mag|abs)\((.*)\)", argument)):
        argument = inner[1]
    if _BY_PRODUCT.search(argument):
        return Meaning("aside")
    if field := _FAR_FIELD.fullmatch(argument):
        component = field[3] or "total"
        if field[2] == "re":
            return _as_function(
                function, unit, Meaning("magnitude", VOLTS.get(unit), 0, component, quantity="volts")
            )
        return _as_function(function, unit, Meaning("power", 1.0, 0, component, scale=_SCALES[field[2]]))
    if (network := _NETWORK.fullmatch(argument)) and network[2] in ports:
        entry = (ports[network[2]], ports[network[3] or network[2]])
        if network[1] == "vswr":
            return Meaning("vswr", 1.0, entry=entry) if function in ("", "mag", "abs") else Meaning("aside")
        if network[1] == "s":
            return _as_function(function, unit, Meaning("magnitude", 1.0, entry=entry))
        if network[1] == "zo" and function.startswith(("db", "norm")):
            return Meaning("aside")
        quantity = "impedance" if network[1] == "z" else "reference"
        return _as_function(
            function, unit, Meaning("magnitude", _OHMS.get(unit), entry=entry, quantity=quantity)
        )
    return Meaning() if "(" in name else None


def _as_function(function: str, unit: str, linear: Meaning) -> Meaning:
    """Return the meaning of ``function`` of a quantity whose bare column would mean ``linear``."""
    if "ang" in function or function == "arg":
        return replace(linear, role="phase", factor=_ANGLE_UNITS.get(unit or function[-3:], RADIAN))
    if "normalize" in function:
        linear = replace(linear, scale="relative", quantity="", factor=1.0)
    if function.startswith("db"):
        # dB() is 10 log of a power and 20 log of an amplitude, whereas dB10() and dB20() are as they say.
        natural = 10 if linear.role == "power" else 20
        return replace(
            linear, role="db", factor=natural / int(function[2:4] if function[2:4].isdigit() else natural)
        )
    if linear.factor is None:
        return Meaning()
    return replace(linear, role=function) if function in ("re", "im") and linear.role != "power" else linear
