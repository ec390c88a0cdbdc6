"""Interpreting column titles: the quantity, unit and polarisation that each names."""

import math
import re
import unicodedata
from dataclasses import dataclass

from labctl.dataset import Scale
from labctl.formats.common.text import NUMBER, to_float
from labctl.units import UNITS

VALUE_PARTS = ("re", "im", "db", "magnitude", "power", "phase")
ANGLES = ("theta", "phi", "azimuth", "elevation", "roll")

_HERTZ = {unit.lower(): float(factor) for unit, factor in UNITS["frequency"].items()}
_SYMBOLS = str.maketrans({"θ": " theta ", "φ": " phi ", "ϕ": " phi ", "°": " deg "})
_IGNORED = "return vswr axial ratio ar time zeit date uncertainty temperature efficiency factor"
_PARTS = {
    "re": "re real realteil",
    "im": "im imag imaginary imaginarteil",
    "phase": "phase pha ph arg",
    "db": "db dbi dbm dbic dbuv logmag log",
    "magnitude": "mag magnitude abs amp ampl amplitude betrag",
}
_LEVELS = "gain gewinn level pegel messwert power leistung value directivity rssi"
_AXES = {
    "theta": "theta th",
    "phi": "phi",
    "elevation": "elevation el elev",
    "roll": "roll head positionierer",
    "azimuth": "azimuth azimut az turntable table drehscheibe drehtisch",
    "port": "port element",
    "polarisation": "pol polarisation polarization component",
    "mode": "mode",
    "scale": "scale",
}
# A horizontal probe reads Eθ on a roll-over-azimuth range, and so on any turntable.
_COMPONENTS = (
    "theta etheta eth th h ph hh hor horiz horizontal hpol x co copol 0",
    "phi ephi eph v pv vv ver vert vertical vpol y cx cross crosspol xpol 90",
)
# As in the "dB(RealizedGainTheta)" of an HFSS report.
_JOINED_WORDS = re.compile(r"(?<=[a-z]{3})(?=[A-Z][a-z]{2})")
_ENTRY = re.compile(r"\bs ?(?:(\d)(\d)|(\d{1,4}) (\d{1,4}))\b")
_ACROSS = re.compile(
    rf"({NUMBER})\s*([kmg]?hz|deg|°)|^(?:(theta|phi|f|freq\w*)\s*[=: ]\s*)?({NUMBER})(?![\w.])"
)


@dataclass(frozen=True)
class Meaning:
    """A column's ``role``: an axis such as ``theta``, or one of ``VALUE_PARTS``; empty if unknown."""

    role: str = ""
    factor: float | None = None
    """To hertz or degrees, if the title has a unit."""
    component: int | None = None
    entry: tuple[int, int] | None = None
    """The ports (out, in) of an S-parameter."""
    scale: Scale | None = None
    across: tuple[str, float] | None = None
    """In a wide table, the axis that the title names, if any, and this column's value on it."""


def words_of(title: str) -> list[str]:
    """Split a title into plain lower-case words and numbers."""
    spelled = title.lower().translate(_SYMBOLS)
    plain = unicodedata.normalize("NFKD", spelled).encode("ascii", "ignore").decode()
    return re.findall(r"[a-z]+|[0-9]+", plain)


def component_of(label: str) -> int | None:
    """Return 0 for a name of the θ polarisation, such as ``H``, 1 for one of φ, or None."""
    word = "".join(word for word in words_of(label.removesuffix(".0")) if word not in ("pol", "deg"))
    return next((n for n, names in enumerate(_COMPONENTS) if word in names.split()), None)


def hertz_factor(words: list[str]) -> float | None:
    """Return the factor of the frequency unit among ``words``."""
    return next((_HERTZ[word] for word in words if word in _HERTZ), None)


def scale_of(words: list[str]) -> Scale | None:
    """Return the scale that a title or a unit names."""
    if _among(words, "realised realized grlz"):
        return "realised_gain"
    if _among(words, "directivity dir"):
        return "directivity"
    if _among(words, "relative normalised normalized"):
        return "relative"
    return "gain" if _among(words, "gain gewinn dbi dbic") else None


def meaning_of(title: str) -> Meaning:
    """Interpret one title."""
    title = _JOINED_WORDS.sub(" ", title[:200].replace("(rE", "(E")).strip().lower()
    across = None
    if match := _ACROSS.search(title.replace("_", " ")):
        across = _wide_title_value(match)
        title = f"{title[: match.start()]} {title[match.end() :]}"
    words = words_of(title)
    if _among(words, _IGNORED):
        return Meaning()
    about_frequency = any("freq" in word or "frek" in word for word in words)
    if _among(words, "unit einheit"):
        return Meaning("frequency_unit" if about_frequency else "level_unit")
    if across is None and (about_frequency or words[:1] == ["f"] or hertz_factor(words)):
        return Meaning("frequency", hertz_factor(words))
    if re.fullmatch(r"z \d{1,4} ohm", " ".join(words)):
        return Meaning("impedance", entry=(int(words[1]),) * 2)
    radians = 180 / math.pi if _among(words, "rad radian radians") else None
    if value := _value(words, radians, across):
        return value
    role = next((role for role, names in _AXES.items() if _among(words, names)), "")
    return Meaning(role or ("azimuth" if _among(words, "angle ang winkel deg degrees") else ""), radians)


def _value(words: list[str], radians: float | None, across: tuple[str, float] | None) -> Meaning | None:
    ports = _ENTRY.search(" ".join(words))
    numbers = [int(port) for port in ports.groups() if port] if ports else []
    entry = (numbers[0], numbers[1]) if numbers else None
    is_field = words[:2] in (["e", "theta"], ["e", "phi"]) or _among(words, "etheta ephi")
    part = next((part for part, names in _PARTS.items() if _among(words, names)), None)
    if part is None and (entry or is_field) and _among(words, "deg ang angle rad"):
        part = "phase"
    if part in (None, "magnitude") and _among(words, _LEVELS):
        part = "power" if _among(words, "lin linear w mw") else "db"
    if part is None and (entry or across):
        part = "magnitude" if _among(words, "lin linear") else "db"
    if part is None:
        return None
    named = [component_of(word) for word in words if not word.isdigit() and word != "ph"]
    component = next((n for n in named if n is not None), None)
    return Meaning(part, radians, component, entry, scale_of(words), across)


def _wide_title_value(match: re.Match[str]) -> tuple[str, float]:
    number, unit = to_float(match[1] or match[4]), match[2]
    if unit in _HERTZ:
        return "hertz", number * _HERTZ[unit]
    named = next((axis for axis in ("theta", "phi") if re.search(rf"{axis}\s*[=:]", match.string)), match[3])
    if named in ("theta", "phi"):
        return named, number
    return ("angle" if unit else "frequency" if named else ""), number


def _among(words: list[str], names: str) -> bool:
    return not set(words).isdisjoint(names.split())
