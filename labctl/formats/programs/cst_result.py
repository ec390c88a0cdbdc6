"""CST's ASCII export of 1-D results: one block for each curve, with titles above a line of dashes.

Older versions title a curve ``S1,1/abs,dB``, and newer ones ``"S1,1 [Magnitude in dB]"``.
"""

import re
from dataclasses import replace

from labctl.formats.common.options import ImportOptions
from labctl.formats.common.text import NUMBER, Source, to_float, words_of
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


def detect(source: Source) -> bool:
    """Detect the format by its titles and the dashes under them."""
    return "-" * 10 in source.head and re.search(f"^{_TITLES}", source.head, re.M) is not None


def read(source: Source, options: ImportOptions) -> Sheet:
    """Return the curves side by side."""
    sheet, blocks = Sheet(source, []), []
    for block in source.blocks(_BLOCK):
        has_parameters = block.head.startswith("#param")
        line = block.lines[has_parameters].strip()
        titles = re.findall(r'"([^"]*)"', line) or re.split(r"\s{2,}|\t", line)
        variables = (
            re.findall(r"([^\s{;=]+)=([^;}]*)", block.lines[0][:20_000].partition("{")[2]) * has_parameters
        )
        table = read_table(block, lambda _: Meaning(), titles)
        axis, *curves = table.columns
        # Some versions leave the title of the frequencies empty.
        axis.meaning = meaning_of(axis.title) if axis.title else Meaning("frequency")
        if axis.meaning.role not in ("frequency", "theta", "phi"):
            raise block.error(
                0, f"this curve runs along '{axis.title:.40}'. Export one against frequency or angle."
            )
        _give_meanings(curves, tuple(variables))
        sheet.notes += table.notes
        blocks.append(([axis], curves))
    sheet.columns = joined_blocks(source, blocks)
    return sheet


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
        return Meaning("aside")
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
