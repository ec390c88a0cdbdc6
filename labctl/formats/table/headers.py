"""The vocabulary of column titles, and of the roles in ``--columns``."""

import re
from dataclasses import replace

from labctl.dataset import Scale
from labctl.formats.common.text import NUMBER, to_float, words_of
from labctl.formats.readings.meaning import AXES, HERTZ, PARTS, RADIAN, Meaning, entry_name
from labctl.formats.readings.polarisation import component_of

DIPOLE_DBI = 2.15
VOLTS = {"v": 1.0, "kv": 1e3, "mv": 1e-3, "uv": 1e-6, "nv": 1e-9, "pv": 1e-12, "fv": 1e-15}

# In each table, the first role with a word in the title is taken.
_UNUSED = {
    "aside": "axial ar ellipticity xpd efficiency beamwidth hpbw delay uncertainty time timestamp zeit date datum",
    "label": "temperature humidity",
}
# These words can also qualify a reading, as in "Std gain".
_WEAKLY_UNUSED = {"aside": "std stdev sigma error eff", "label": "temp src sample tilt"}
_NEVER_READ = "axial ar efficiency uncertainty time zeit date temperature"
_COUNTERS = frozenset(("index", "idx", "nr", "no", "repeat", "repetition"))
_PARTS = {
    "re": "re real realteil",
    "im": "im imag imaginary imaginarteil",
    "phase": "phase pha ph arg",
    "vswr": "vswr swr",
    "loss": "return returnloss rl loss attenuation",
    "db": "db dbi dbd dbm dbic dbuv logmag log",
    "level": "gain gewinn level pegel messwert power leistung value directivity rssi",
    "magnitude": "mag magnitude abs amp ampl amplitude betrag voltage",
}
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
_SCALES: dict[Scale, str] = {
    "relative": "relative normalised normalized norm",
    "realised_gain": "realised realized grlz",
    "directivity": "directivity dir",
    "gain": "gain gewinn dbi dbic dbd",
}
_OHMS = {"re": "r|rs|resistance", "im": "x|xs|reactance"}
_JOINED_WORDS = re.compile(r"(?<=[a-z]{3})(?=[A-Z][a-z]{2})")
_ENTRY = re.compile(r"\bs ?(?:([1-9])([1-9])|([1-9]\d{0,3}) ([1-9]\d{0,3}))\b")
# A number in a title is a place if it has a name, begins the title, or has a unit and is not the 21 of S21.
_PLACE = re.compile(
    r"(?:\b(theta|phi|f|freq[a-z]*)\s*[=:]\s*|\b(theta|phi) ?(?![\d.,]+\s*[kmg]?hz)"
    r"|^(?:(theta|phi|f|freq[a-z]*) )?"
    rf"|(?<![\d.,s])(?<!\bs\d )(?={NUMBER}\s*(?:[kmg]?hz|deg|°)))({NUMBER})\s*([kmg]?hz|deg[a-z]*|°|(?![\w.]))"
)


def hertz_factor(words: list[str]) -> float | None:
    """Return the factor of the frequency unit among ``words``."""
    return next((HERTZ[word] for word in words if word in HERTZ), None)


def scale_of(words: list[str]) -> Scale | None:
    """Return the scale that a title or a unit names."""
    return next((scale for scale, names in _SCALES.items() if _among(words, names)), None)


def meaning_of(title: str) -> Meaning:
    """Interpret one title. The role is empty unless the words give it."""
    title = _JOINED_WORDS.sub(" ", title[:200]).replace("_", " ").replace("θ", "theta").replace("φ", "phi")
    title = re.sub(r"\bx[ -]pol", "xpol", re.sub("[µμ]", "u", title.strip().lower()))
    fixed = tuple(map(_place_in_title, _PLACE.finditer(title)))
    title = _PLACE.sub(" ", title)
    words = words_of(title)
    about_frequency = any("freq" in word or "frek" in word for word in words)
    role = _first(words, _UNUSED) or "aside" * (len(words) == 1 and words[0] in _COUNTERS)
    if not (role or scale_of(words) or _ENTRY.search(title) or about_frequency):
        role = _first(words, _WEAKLY_UNUSED)
    meaning = _plain_meaning(title, words, fixed, about_frequency)
    if role:
        return Meaning(role, otherwise="" if _among(words, _NEVER_READ) else _typed_role(meaning))
    return meaning


def _typed_role(meaning: Meaning) -> str:
    """Return the role in ``--columns`` that has this meaning; empty if there is none."""
    if meaning.role in AXES:
        return meaning.role + "_rad" * (meaning.factor == RADIAN)
    if meaning.role not in PARTS or meaning.fixed:
        return ""
    role = {"level": "db", "power": "power_linear"}.get(meaning.role, meaning.role)
    words = (meaning.entry and entry_name(meaning.entry).lower(), meaning.scale, meaning.component, role)
    return "_".join(filter(None, words))


def _plain_meaning(
    title: str, words: list[str], fixed: tuple[tuple[str, float], ...], about_frequency: bool
) -> Meaning:
    if _among(words, "unit einheit"):
        return Meaning("frequency unit" if about_frequency else "level unit")
    if not fixed and (about_frequency or words[:1] == ["f"] or hertz_factor(words)):
        return Meaning("frequency", hertz_factor(words))
    if re.fullmatch(r"z [1-9]\d{0,3} ohm", " ".join(words)):
        return Meaning("magnitude", 1.0, entry=(int(words[1]),) * 2, quantity="reference")
    if re.search(r"db\W*(?:/\s*m|1/m|m\W*-1)|^af\b|antenna factor", title):
        return Meaning("antenna factor", 1.0, scale="realised_gain")
    unit = (
        RADIAN
        if _among(words, "rad radian radians")
        else 1.0
        if _among(words, "deg degree degrees grad")
        else None
    )
    if reading := _reading(title, words, unit, bool(fixed)):
        return replace(reading, fixed=fixed)
    is_angle = _among(words, "angle ang winkel") or words in (["deg"], ["degree"], ["degrees"])
    return Meaning(_first(words, _AXES) or "azimuth" * is_angle, unit)


def _reading(title: str, words: list[str], angle_unit: float | None, is_placed: bool) -> Meaning | None:
    ports = [int(port) for match in _ENTRY.findall(" ".join(words))[:1] for port in match if port]
    entry, scale, part = (ports[0], ports[1]) if ports else None, scale_of(words), _first(words, _PARTS)
    if _among(words, "return returnloss rl vswr swr reflection") and not entry:
        entry = (1, 1)
    is_impedance = _among(words, "z zin impedance") and not entry
    for role, symbols in _OHMS.items():
        if re.fullmatch(rf"(?:{symbols})(?: in)?(?: ohms?)?", " ".join(words)):
            part, is_impedance = role, True
    is_field = words[:2] in (["e", "theta"], ["e", "phi"]) or _among(words, "etheta ephi")
    if part in ("", "level") and (entry or is_field) and (angle_unit or _among(words, "ang angle")):
        part = "phase"
    is_input = all(set(word) == {"1"} for word in words if word.isdigit())
    if is_impedance and is_input and part in ("re", "im", "magnitude", "phase"):
        ohms = 1e3 if _among(words, "k kohm kohms") else 1.0
        return Meaning(part, angle_unit if part == "phase" else ohms, entry=(1, 1), quantity="impedance")
    if is_impedance:
        return Meaning("aside") if words[0] != "z" or "|" in title else None
    if part in ("vswr", "loss"):
        return Meaning(part, 1.0, entry=entry)
    # Of a gain or of a level in dB, "(V)" is the polarisation.
    volts = (
        None
        if scale or entry or part == "db"
        else re.search(r"[\[(/ ]([mu]v|(?<=[\[(/])v)(?:/m)?[\])]?$", title)
    )
    is_linear = bool(volts) or _among(words, "lin linear numeric ratio w mw")
    if not (part or entry or is_placed or (is_field and volts)):
        return None
    if is_linear and part in ("", "level", "magnitude"):
        part = (
            "power"
            if scale not in (None, "relative") or _among(words, "power leistung w mw")
            else "magnitude"
        )
    factor = VOLTS[volts[1]] if volts else 1.0 if is_linear or part in ("db", "re", "im") else None
    names = words_of(title[: volts.start()] if volts else title)
    names = [
        word
        for word in (*re.findall(r"\bl3[xy]\b", title), *names)
        if not word.isdigit() and word != "ph" and "plane" not in words
    ]
    component = next(filter(None, map(component_of, names)), "")
    return Meaning(
        part or ("db" if is_placed else "magnitude" if "|" in title else "level"),
        angle_unit if part == "phase" else factor,
        DIPOLE_DBI * ("dbd" in words),
        component,
        entry,
        "volts" * bool(volts),
        scale,
    )


def _place_in_title(match: re.Match[str]) -> tuple[str, float]:
    """Return the axis that a number in a title is on. It is ``angle``, ``number`` or ``bare frequency`` if unsure."""
    name, number, unit = match[1] or match[2] or match[3], to_float(match[4]), match[5]
    if unit in HERTZ:
        return "frequency", round(number * HERTZ[unit], 3)
    return name if name in (
        "theta",
        "phi",
    ) else "angle" if unit else "bare frequency" if name else "number", number


def _first(words: list[str], roles: dict[str, str]) -> str:
    return next((role for role, names in roles.items() if _among(words, names)), "")


def _among(words: list[str], names: str) -> bool:
    return not set(words).isdisjoint(names.split())
