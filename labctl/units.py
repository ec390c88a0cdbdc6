"""Parsing and formatting of quantities with units, such as ``1.1 GHz``."""

import math
import re
from collections.abc import Iterable, Mapping

# The first unit of each kind is the one used inside the code, and the one that a bare number has.
UNITS: Mapping[str, Mapping[str, float]] = {
    "frequency": {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9},
    "length": {"m": 1, "cm": 1e-2, "mm": 1e-3, "in": 0.0254, "ft": 0.3048},
    "time": {"s": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9, "ps": 1e-12, "min": 60, "h": 3600, "d": 86400},
    "angle": {"deg": 1, "°": 1, "degree": 1, "degrees": 1, "rad": 180 / math.pi},
    "speed": {"deg/s": 1, "°/s": 1, "deg/min": 1 / 60, "rpm": 6},
    "temperature": {"K": 1},
    "resistance": {"ohm": 1, "ohms": 1, "Ω": 1, "kohm": 1e3},
    "power": {"dBm": 1},
    "level": {"dB": 1, "dBi": 1},
    "circular gain": {"dBic": 1, "dBi": 1, "dB": 1},
}  # fmt: skip

LOWEST_FREQUENCY = 1e3
"""The minimum frequency in hertz. A lower value is assumed to be missing its unit."""

_QUANTITY = re.compile(r"([-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:e[-+]?\d+)?)\s*(\S*)", re.IGNORECASE)


def parse_quantity(value: object, kind: str) -> float:
    """Return ``value`` in the first unit of ``UNITS[kind]``, or raise ValueError with advice."""
    units = UNITS[kind]
    match = _QUANTITY.fullmatch(str(value).strip().replace("−", "-"))
    if match is None:
        raise ValueError(f"'{value}' is not a number with a unit of {kind} ({', '.join(units)})")
    digits, unit = match.groups()
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", digits):
        raise ValueError(f"the comma in '{value}' could mark decimals or thousands. Use a point, or nothing")
    factors = {name.casefold(): factor for name, factor in units.items()} | {"": 1}
    if unit.casefold() not in factors:
        raise ValueError(f"'{unit}' is not a unit of {kind}. Use {', '.join(units)}")
    # Fifteen digits, so that 1.1 GHz and 1100 MHz are the same number.
    number = float(f"{float(digits.replace(',', '.')) * factors[unit.casefold()]:.15g}")
    if not math.isfinite(number):
        raise ValueError(f"'{value}' is too large")
    return number


def unit_of(value: object) -> str:
    """Return the unit of a quantity as it was written, or nothing."""
    match = _QUANTITY.fullmatch(str(value).strip().replace("−", "-"))
    return match[2] if match else ""


def format_frequency(hertz: float) -> str:
    """Return, for example, ``1.1 GHz``."""
    name = next((n for n in ("GHz", "MHz", "kHz") if abs(hertz) >= UNITS["frequency"][n]), "Hz")
    return f"{hertz / UNITS['frequency'][name]:.7g} {name}"


def format_span(hertz: Iterable[float]) -> str:
    """Format the first and last frequency, as in ``700 MHz to 1.4 GHz``, or one of them if they are equal."""
    values = list(hertz)
    return " to ".join(dict.fromkeys(map(format_frequency, (values[0], values[-1]))))


def format_duration(seconds: float) -> str:
    """Return, for example, ``2 h 05 min``."""
    whole = round(seconds)
    if whole < 60:
        return f"{whole} s"
    if whole < 3600:
        return f"{whole // 60} min {whole % 60:02d} s"
    return f"{whole // 3600} h {whole % 3600 // 60:02d} min"
