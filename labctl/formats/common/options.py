"""Import options, which supply what a file does not state, and the parsing of their values."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast, get_args

from labctl.dataset import Scale
from labctl.errors import InputError, suggest
from labctl.formats.common.text import NUMBER
from labctl.input_limits import check_ports
from labctl.units import LOWEST_FREQUENCY, format_frequency, parse_quantity

Values = str | float | Iterable[str | float] | None

# CST names its exports "farfield (f=2.4) [1]", in the project's unit.
FREQUENCY_IN_NAME = re.compile(
    r"(?<![a-z\d])f=(\d++(?:[.,]\d++)?+(?:e[-+]?\d++)?+)(?![\d.,]*\s*[kmg]?hz)"
    r"|(?<![\d.,])(\d+(?:[.,p]\d+)?)\s*([kmg]hz)",
    re.I,
)
FIXED_NAMES = frozenset(
    "theta phi azimuth elevation roll polarisation port frequency frequency_unit z0 set sheet vertical".split()  # noqa: SIM905
)
"""The names that ``at`` accepts, besides a file's own variables."""
GAIN_METHODS = {"two-antenna": 2, "three-antenna": 3}
"""The number of antennas in each method."""
_SHORT_NAMES = {
    "pol": "polarisation",
    "polarization": "polarisation",
    "angle": "azimuth",
    "az": "azimuth",
    "el": "elevation",
}
# Between these, a number in a name is as likely to be in MHz as in GHz.
_UNSURE_FREQUENCIES = (110, 1000)
_FREQUENCY_IN_TEXT = re.compile(rf"(?<![\w.,])({NUMBER})\s*[\[(]?([kmg]?hz)\b", re.IGNORECASE)


@dataclass(frozen=True)
class ImportOptions:
    """The options of :func:`labctl.import_files`, parsed: hertz, watts, metres and degrees."""

    frequency: tuple[float, ...] = ()
    power: float | None = None
    distance: float | None = None
    scale: Scale | None = None
    ports: tuple[int, ...] = ()
    pairs: tuple[tuple[int, int], ...] = ()
    columns: tuple[str, ...] = ()
    at: Mapping[str, str] = field(default_factory=dict)
    step: float | None = None
    template: str | None = None
    parameters: tuple[tuple[int, int], ...] = ()
    reference: Path | None = None
    reference_gain: Path | None = None
    reference_distance: float | None = None
    gain_method: str | None = None
    used: set[str] = field(default_factory=set, compare=False)
    """The options that have had an effect, such as ``power`` or ``at phi``. Copies share the set."""

    def mark(self, *names: str) -> None:
        """Record that these options have been used. An import reports any that never is."""
        self.used.update(names)

    def fixed(self, name: str) -> str | None:
        """Return the value that ``--at`` gives to ``name``, if any, and mark it as used."""
        self.mark(f"at {name}")
        return self.at.get(name)

    def watts(self) -> float | None:
        """Return ``--power``, and mark it as used."""
        self.mark("power")
        return self.power

    def frequency_unit(self) -> float | None:
        """Return the factor of the unit that ``--at frequency_unit`` gives to bare frequencies."""
        unit = self.fixed("frequency_unit")
        return parse_positive(f"1 {unit}", "frequency", "--at frequency_unit") if unit else None

    def one_frequency(self, path: Path, notes: list[str]) -> float:
        """Return the frequency of a file that states none: the user's, or else the one in its name."""
        if len(self.frequency) > 1:
            raise InputError(f"{path} holds one frequency, but --frequency gives {len(self.frequency)}.")
        if self.frequency:
            return self.frequency[0]
        found = list(FREQUENCY_IN_NAME.finditer(path.stem))
        if len(found) != 1:
            raise InputError(f"{path} does not state its frequency. Give it, as in --frequency 2.4GHz.")
        bare, digits, unit = found[0].groups()
        hertz = quantity(f"{bare or digits.lower().replace('p', '.')} {unit or ''}", "frequency", path)
        if bare:
            low, high = _UNSURE_FREQUENCIES
            factor = self.frequency_unit() or (1e9 if hertz <= low else 1e6 if hertz < 1e6 else 1.0)
            if low < hertz < high and "frequency_unit" not in self.at:
                raise InputError(
                    f"{path}: the frequency in its name has no unit. Add --at frequency_unit=MHz or "
                    "--at frequency_unit=GHz."
                )
            hertz = float(f"{hertz * factor:.15g}")
        notes.append(f"the frequency is taken from the name as {format_frequency(hertz)} (--frequency).")
        return hertz


def full_name(name: str) -> str:
    """Return the name that a field of a template or of ``--at``, such as ``pol``, stands for."""
    return _SHORT_NAMES.get(name.strip().lower(), name.strip().lower())


def is_pasteable(text: str) -> bool:
    """Return whether every usual shell passes ``text`` on unchanged from between double quotes."""
    return re.fullmatch(r"[\w .,:=+#*/'()\[\]{}°-]+", text) is not None


def option_text(option: str, value: str) -> str:
    """Return an option as the user would type it. PowerShell splits at a bare comma, so that is quoted too."""
    return f"{option} {value}" if re.fullmatch(r"[\w.=+-]+", value, re.ASCII) else f'{option} "{value}"'


def quantity(value: object, kind: str, where: object) -> float:
    """Parse a value with a unit, such as ``1 GHz``. An error names the file or option ``where``."""
    try:
        return parse_quantity(value, kind)
    except ValueError as error:
        raise InputError(f"{where}: {error}.") from None


def as_list(given: Values) -> list[str | float]:
    """Return an option that takes no value, one or several as a list."""
    if given is None:
        return []
    return [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)


def frequencies(given: Values) -> tuple[float, ...]:
    """Parse ``--frequency`` to hertz. It may be one value, several, or a comma-separated string."""
    # A comma parts frequencies only after a unit or a long number; "2,4 GHz" is one.
    separator = r"(?:(?<=[zZ])|(?<=e\d)|(?<=\d{4}))\s*[,;]"
    words = [word for value in as_list(given) for word in re.split(separator, str(value))]
    hertz = tuple(quantity(word, "frequency", "--frequency") for word in words)
    if any(value < LOWEST_FREQUENCY for value in hertz):
        raise InputError(
            f"--frequency: {min(hertz):g} Hz is no radio frequency. Give the unit, as in 2.4GHz."
        )
    return hertz


def frequency_in(text: str, where: object) -> float | None:
    """Return the frequency in a line of prose, if it names just one."""
    found = {
        quantity(" ".join(words), "frequency", where) for words in _FREQUENCY_IN_TEXT.findall(text[:1000])
    }
    return found.pop() if len(found) == 1 else None


def parse_positive(value: str | float, kind: str, option: str) -> float:
    """Parse a quantity of ``kind`` that must be more than zero."""
    number = quantity(value, kind, option)
    if number <= 0:
        raise InputError(f"{option} must be more than zero, not {value}.")
    return number


def parse_watts(power: str | float) -> float:
    """Parse ``--power``, in W, mW or dBm, to watts."""
    match = re.fullmatch(r"(.*?)\s*(mw|w|dbm)?", str(power).strip().lower(), re.DOTALL)
    try:
        number = float(match[1].replace(",", ".")) if match else math.nan
        unit = match[2] if match else None
        watts = 10 ** (number / 10 - 3) if unit == "dbm" else number * (1e-3 if unit == "mw" else 1)
    except (ValueError, OverflowError):
        watts = math.nan
    if not 0 < watts < math.inf:
        raise InputError(f"--power: '{power}' is not a power. Write it as 0.5W, 10mW or 0dBm.")
    return watts


def parse_scale(name: str) -> Scale:
    """Parse ``--scale``, in either spelling of "realised"."""
    plain = re.sub(r"[- ]", "_", name.strip().lower()).replace("realized", "realised")
    if plain not in get_args(Scale):
        raise InputError(f"--scale cannot be '{name}'. {suggest(plain, get_args(Scale))}")
    return cast(Scale, plain)


def parse_gain_method(name: str) -> str:
    """Parse ``--gain-method``."""
    plain = re.sub(r"[_ ]", "-", name.strip().lower())
    if plain not in GAIN_METHODS:
        raise InputError(f"--gain-method cannot be '{name}'. {suggest(plain, GAIN_METHODS)}")
    return plain


def parse_ports(given: str | Iterable[int], option: str) -> tuple[int, ...]:
    """Parse a list of port numbers, which count from 1."""
    words = re.split(r"[\s,;]+", given.strip()) if isinstance(given, str) else [str(port) for port in given]
    for word in words:
        if not re.fullmatch(r"[0-9]{1,9}", word) or int(word) == 0:
            raise InputError(f"{option}: '{word}' is no port number. Ports count from 1.")
        check_ports(int(word), option)
    return tuple(map(int, words))


def parse_pairs(given: str | Iterable[tuple[int, int]]) -> tuple[tuple[int, int], ...]:
    """Parse ``--pairs``, as in ``1-2,3-4``."""
    flat = (
        re.sub(r"[-:()]", " ", given) if isinstance(given, str) else [port for pair in given for port in pair]
    )
    ports = parse_ports(flat, "--pairs")
    pairs = tuple(zip(ports[::2], ports[1::2], strict=False))
    if len(ports) % 2 or any(first == second for first, second in pairs):
        raise InputError("--pairs needs pairs of different ports, as in 1-2,3-4.")
    return pairs


def parse_columns(given: str | Iterable[str] | Mapping[str, str | int]) -> tuple[str, ...]:
    """Parse ``--columns`` to entries that are ``role`` or ``role=title``."""
    if isinstance(given, Mapping):
        return tuple(f"{role}={title}" for role, title in given.items())
    return tuple(entry.strip() for entry in (given.split(",") if isinstance(given, str) else given))


def parse_parameters(text: str) -> tuple[tuple[int, int], ...]:
    """Parse ``--parameter``, as in ``S21,S10_1``, to the ports (out, in) of each entry."""
    found = [
        re.fullmatch(r"s(?:([1-9])([1-9])|([1-9]\d{0,3})_([1-9]\d{0,3}))", w)
        for w in re.split(r"[\s,]+", text.strip().lower())
    ]
    if not all(found):
        raise InputError(f"--parameter: '{text}' names no S-parameters. Write S21, or S21,S31,S41, or S10_1.")
    return tuple((int(m[1] or m[3]), int(m[2] or m[4])) for m in found if m)
