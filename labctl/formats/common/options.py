"""What the user tells an import about files that leave something unsaid."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from labctl.dataset import Scale
from labctl.errors import InputError
from labctl.formats.common.text import NUMBER
from labctl.units import LOWEST_FREQUENCY, format_frequency, parse_quantity

# CST names its exports "farfield (f=2.4) [1]", in the project's unit, which is nearly always GHz.
FREQUENCY_IN_NAME = re.compile(
    r"(?<![a-z\d])f=(\d+(?:[.,]\d+)?)(?![\d.,]*\s*[kmg]?hz)|(?<![\d.,])(\d+(?:[.,p]\d+)?)\s*([kmg]hz)", re.I
)
FIXED_NAMES = frozenset(
    ("theta", "phi", "azimuth", "elevation", "roll", "polarisation", "port", "frequency", "set", "sheet")
)
"""What ``at`` can fix, besides the variables of a CITIfile."""
_FREQUENCY_IN_TEXT = re.compile(rf"(?<![\w.,]){NUMBER}\s*[kmg]?hz\b", re.IGNORECASE)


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

    def one_frequency(self, path: Path, notes: list[str]) -> float:
        """Return the frequency of a file that states none: the user's, or else the one in its name."""
        if len(self.frequency) > 1:
            raise InputError(f"{path} holds one frequency, but --frequency gives {len(self.frequency)}.")
        if self.frequency:
            return self.frequency[0]
        found = list(FREQUENCY_IN_NAME.finditer(path.stem))
        if len(found) == 1:
            bare, digits, unit = found[0].groups()
            hertz = quantity(f"{bare or digits.lower().replace('p', '.')} {unit or 'GHz'}", "frequency", path)
            notes.append(f"the frequency is taken from the name as {format_frequency(hertz)} (--frequency).")
            return hertz
        raise InputError(f"{path} does not state its frequency. Give it, as in --frequency 2.4GHz.")


def quantity(value: object, kind: str, where: object) -> float:
    """Return a value with a unit, such as ``1 GHz``, from the file or option ``where``."""
    try:
        return parse_quantity(value, kind)
    except ValueError as error:
        raise InputError(f"{where}: {error}.") from None


def frequencies(given: str | float | Iterable[str | float] | None) -> tuple[float, ...]:
    """Return the hertz of ``--frequency``: one value, several, or a list in one text."""
    if given is None:
        return ()
    values = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    # A comma parts frequencies only after a unit or a long number; "2,4 GHz" is one.
    words = [
        word for value in values for word in re.split(r"(?:(?<=[zZ])|(?<=e\d)|(?<=\d{4}))\s*[,;]", str(value))
    ]
    hertz = tuple(quantity(word, "frequency", "--frequency") for word in words)
    if any(value < LOWEST_FREQUENCY for value in hertz):
        raise InputError(
            f"--frequency: {min(hertz):g} Hz is no radio frequency. Give the unit, as in 2.4GHz."
        )
    return hertz


def frequency_in(text: str, where: object) -> float | None:
    """Return the frequency in a line of prose, if it names just one."""
    found = {quantity(words, "frequency", where) for words in _FREQUENCY_IN_TEXT.findall(text[:1000])}
    return found.pop() if len(found) == 1 else None
