"""CST's ASCII export of 1-D results: one block for each curve, with titles above a line of dashes.

Older versions title a curve ``S1,1/abs,dB``, and newer ones ``"S1,1 [Magnitude in dB]"``. Curves that are
copied from a plot are in the XY Data Exchange Format instead, with lines of ``name = value`` above each.
"""

import re
from dataclasses import replace

from labctl.formats.common.options import ImportOptions
from labctl.formats.common.text import CUT_SHORT, NUMBER, Source, starts_with_number, to_float, words_of
from labctl.formats.readings.meaning import RADIAN, Meaning
from labctl.formats.readings.sheet import Column, Sheet, joined_blocks
from labctl.formats.table.headers import meaning_of, scale_of
from labctl.formats.table.parse import read_table

_TITLES = r'(?:#"|[ \t]*+[a-z][\w ]* / )[^\n]*+\s*+#?-{10}'
_BLOCK = rf"^(?:#parameters[^\n]*+\s*+)?{_TITLES}"
_ENTRY = re.compile(
    r"([sz])([1-9]\d{0,3})(?:\(1\))?,([1-9]\d{0,3})(?:\(1\))?|(vswr) ?([1-9]\d{0,3})?(?:\(1\))?"
)
_CURVE = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|/((?:abs|arg|real|imag)[^/]*))?")
_FORMS = (("phase", "pha phase arg"), ("im", "im imag imaginary"), ("db", "db dbi"), ("re", "re real"))
_RUN = "run"
_VARIABLE = re.compile(r"([^\s{;=]+)=([^;}]*)")


def detect(source: Source) -> bool:
    """Detect the format by its titles and the dashes under them."""
    return "-" * 10 in source.head and re.search(f"^{_TITLES}", source.head, re.M) is not None


def read(source: Source, options: ImportOptions) -> Sheet:
    """Return the curves side by side."""
    sheet, blocks = Sheet(source, [], is_network=True), []
    for block in source.blocks(_BLOCK):
        has_parameters = block.head.startswith("#param")
        line = block.lines[has_parameters].strip()
        titles = re.findall(r'"([^"]*)"', line) or re.split(r"\s{2,}|\t", line)
        variables = _VARIABLE.findall(block.lines[0][:20_000].partition("{")[2]) * has_parameters
        table = read_table(block, lambda _: Meaning(), titles)
        sheet.notes += table.notes
        blocks.append(_axis_and_curves(block, table.columns, variables))
    sheet.columns = joined_blocks(source, blocks)
    return sheet


def detect_exchange(source: Source) -> bool:
    """Detect the XY Data Exchange Format by its first line."""
    return "cst xy data exchange format" in source.head[:500]


def read_exchange(source: Source, options: ImportOptions) -> Sheet:
    """Return the curves of the XY Data Exchange Format side by side."""
    notes, blocks = source.check_ending(), []
    curves = source.blocks(r"^[ \t]*curvelabel[ \t]*=")
    if not curves:
        raise source.error(None, f"it holds no curve. {CUT_SHORT}")
    final = [curve for curve in curves if not re.search("(?i)mesh.pass", curve.lines[0])]
    if 0 < len(final) < len(curves):
        notes.append("the curves of the mesh passes are left out, and the final ones are read.")
    axis = re.search(r"^[ \t]*xlabel[ \t]*=(.*)", source.head, re.M)
    for block in final or curves:
        start = next((n for n, line in enumerate(block.lines) if starts_with_number(line)), len(block.lines))
        keys = {
            name.strip().lower(): text.strip()
            for name, _, text in (line.partition("=") for line in block.lines[:start])
        }
        end = block.end_of_rows(start) if start < len(block.lines) else start
        if end == start or (
            re.fullmatch(r"[0-9]{1,9}", keys.get("npoints", "")) and int(keys["npoints"]) != end - start
        ):
            raise block.error(
                0, f"this curve has {end - start} points, and not those that it announces. {CUT_SHORT}"
            )
        values = block.table(start, end - start, len(block.lines[start].split()))
        unit = keys.get("x/units|string", "")
        titles = [
            f"{axis[1].strip() if axis else 'Frequency'} {unit}",
            *_exchange_titles(block, keys, values.shape[1]),
        ]
        columns = [Column(title, cells, Meaning()) for title, cells in zip(titles, values.T, strict=True)]
        blocks.append(
            _axis_and_curves(block, columns, _VARIABLE.findall(keys.get("parameters", "")[:20_000]))
        )
    return Sheet(source, joined_blocks(source, blocks), notes=notes, is_network=True)


def _exchange_titles(block: Source, keys: dict[str, str], width: int) -> list[str]:
    """Return the titles that an ASCII export would give to the values of a curve, and to its reference impedance."""
    label = re.sub(r"_(?=[(\[])|(?<=[,;.])_", " ", keys.get("curvelabel", "")[:400])
    if width == 2:
        return [label]
    forms = keys.get("data type", "" if "polar" in keys.get("view type", "").lower() else "Re/Im").split("/")
    if width not in (3, 5) or len(forms) != 2:
        raise block.error(
            0, "labctl cannot tell what this curve's values are. Export it as ASCII or Touchstone."
        )
    return [f"{label} [{forms[0]}]", f"{label} [{forms[1]}]", "Ref.Imp. [Re]", "Ref.Imp. [Im]"][: width - 1]


def _axis_and_curves(
    block: Source, columns: list[Column], variables: list[tuple[str, str]]
) -> tuple[list[Column], list[Column]]:
    axis, *curves = columns
    # Some versions leave the title of the frequencies empty.
    axis.meaning = meaning_of(axis.title) if axis.title else Meaning("frequency")
    if axis.meaning.role not in ("frequency", "theta", "phi"):
        raise block.error(
            0, f"this curve runs along '{axis.title:.40}'. Export one against frequency or angle."
        )
    _give_meanings(curves, tuple(variables))
    return [axis], curves


def _give_meanings(curves: list[Column], variables: tuple[tuple[str, str], ...]) -> None:
    for column in curves:
        match = _CURVE.fullmatch(column.title.strip().lower()[:500])
        name, form = (match[1], words_of(match[2] or match[3] or "")) if match else ("", [])
        role = next((role for role, words in _FORMS if set(words.split()) & set(form)), "magnitude")
        factor = 1.0 if role != "magnitude" or {"linear", "lin"} & set(form) else None
        meaning = Meaning(role, RADIAN if {"rad", "radians"} & set(form) else factor, fixed=variables)
        if name.startswith("ref.imp"):
            # It belongs to the curve before it, and is the port's own only beside a reflection.
            curve = curves[0].meaning
            is_own = curve.entry and curve.entry[0] == curve.entry[1]
            own = replace(
                meaning,
                factor=meaning.factor or 1.0,
                entry=curve.entry,
                quantity="reference",
                fixed=curve.fixed,
            )
            column.meaning = own if is_own else Meaning("aside")
        else:
            column.meaning = _curve(name, meaning)


def _curve(name: str, form: Meaning) -> Meaning:
    """Return the meaning of the curve ``name``, given that of the form in which it is saved."""
    if label := re.search(r" \((\d+|[^()]*=[^()]*)\)$", name):
        pairs = re.findall(r"([^\s,;=]+)=([^,;]*)", label[1]) or [(_RUN, label[1])]
        name, form = (
            name[: label.start()],
            replace(form, fixed=tuple((dict(form.fixed) | dict(pairs)).items())),
        )
    if match := _ENTRY.fullmatch(name):
        if match[4]:
            return replace(form, role="vswr", factor=1.0, entry=(int(match[5] or 1),) * 2)
        form = replace(form, entry=(int(match[2]), int(match[3])))
        return form if match[1] == "s" else replace(form, quantity="impedance", factor=form.factor or 1.0)
    words = words_of(name)
    if "efficiency" in words or "axial" in words:
        return Meaning("aside", fixed=form.fixed)
    if not (scale := scale_of(words)):
        return Meaning(fixed=form.fixed)
    angles = tuple((axis, to_float(value)) for axis, value in re.findall(rf"\b(theta|phi)=({NUMBER})", name))
    component = meaning_of("gain " + re.sub(r"\b(?:theta|phi)=\S+", "", name)).component
    # A template saves a gain as a real curve, in dB unless it was told otherwise, and does not say which.
    is_linear = "linear" in words or (form.role == "magnitude" and form.factor is not None)
    role, factor = (
        ("power", 1.0) if is_linear else ("db", 1.0 if form.role == "db" or "db" in words else None)
    )
    if form.role in ("phase", "im"):
        return Meaning("aside")
    return Meaning(role, factor, component=component, scale=scale, fixed=(*angles, *form.fixed))
