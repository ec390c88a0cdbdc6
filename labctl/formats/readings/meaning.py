"""What a column holds: its role, unit, polarisation and place."""

import math
from dataclasses import dataclass

from labctl.dataset import Polarisation, Scale
from labctl.units import UNITS, format_frequency

RADIAN = 180 / math.pi
HERTZ = {unit.lower(): float(factor) for unit, factor in UNITS["frequency"].items()}

ANGLES = ("theta", "phi", "azimuth", "elevation", "roll")
AXES = ("frequency", *ANGLES, "port", "polarisation")
LEVELS = ("re", "db", "magnitude", "power", "loss", "vswr", "level", "antenna factor")
"""The roles that give a reading its size, the most direct first. A ``level`` may be in dB or linear."""
PARTS = (*LEVELS, "im", "phase")
CURVES = (*PARTS, "efficiency")
IMMITTANCES = ("impedance", "admittance", "reference")
"""The quantities that are in ohms or siemens."""

# The horizontal probe reads Eθ on a roll-over-azimuth range, and so on any turntable.
SLOTS: dict[str, tuple[Polarisation, int]] = {
    "theta": ("theta-phi", 0),
    "phi": ("theta-phi", 1),
    "h": ("theta-phi", 0),
    "v": ("theta-phi", 1),
    "total": ("total", 0),
    "rhcp": ("circular", 0),
    "lhcp": ("circular", 1),
    "l3x": ("ludwig3", 0),
    "l3y": ("ludwig3", 1),
}
"""The basis of each named polarisation, and its index along the data set's ``component``."""

_ROLES = {
    "re": "real part",
    "im": "imaginary part",
    "db": "level in dB",
    "magnitude": "linear amplitude",
    "power": "linear power ratio",
    "loss": "loss in dB",
    "vswr": "VSWR",
    "antenna factor": "antenna factor in dB/m",
}


@dataclass(frozen=True)
class Meaning:
    """A column's meaning.

    ``role`` is one of ``AXES`` or ``CURVES``, or else: ``variable``, of which one value must be chosen;
    ``label``, which is not needed unless it tells rows apart; ``aside``, which is never needed; ``skip``,
    which the user or a choice has left out; or empty, if it is unknown.
    """

    role: str = ""
    factor: float | None = None
    """The multiplier to hertz, degrees, volts, ohms or dB. None if no unit is stated."""
    offset_db: float = 0.0
    component: str = ""
    """A key of ``SLOTS``, or empty."""
    entry: tuple[int, int] | None = None
    """The ports (out, in) of a network parameter."""
    quantity: str = ""
    """``volts`` for r·E, ``impedance``, ``admittance``, or ``reference`` for a port's reference impedance."""
    scale: Scale | None = None
    fixed: tuple[tuple[str, float | str], ...] = ()
    """What the title fixes: axes, in hertz or degrees, and variables, as text."""
    named: bool = False
    """Whether the user gave the role."""
    otherwise: str = ""
    """If a word such as ``eff`` sets the title aside, the role in ``--columns`` that its other words give."""

    def describe(self) -> str:
        """Return the meaning in words, for a dry run."""
        if self.role not in (*AXES, *CURVES):
            return "not used"
        words = [_ROLES.get(self.role, self.role)]
        if self.role == "frequency":
            words += [f"in {unit}" for unit, factor in UNITS["frequency"].items() if factor == self.factor]
        elif self.role in (*ANGLES, "phase"):
            words.append("in radians" if self.factor == RADIAN else "in degrees")
        elif self.factor not in (None, 1):
            words.append(f"times {self.factor:g}")
        if self.offset_db:
            words.append(f"{self.offset_db:+g} dB")
        if self.quantity:
            words.append(
                {"volts": "r·E in volts", "reference": "reference impedance"}.get(
                    self.quantity, self.quantity
                )
            )
        elif self.entry:
            words.append(entry_name(self.entry))
        words += [(self.scale or "").replace("_", " "), self.component and f"polarisation {self.component}"]
        words += [f"{name} = {_shown(name, value)}" for name, value in self.fixed]
        return ", ".join(filter(None, words))


def entry_name(entry: tuple[int, int]) -> str:
    """Return ``S21``, or ``S10_1``, as ``--parameter`` takes it."""
    return f"S{entry[0]}{'_' * (max(entry) > 9)}{entry[1]}"


def _shown(name: str, value: float | str) -> str:
    if isinstance(value, str):
        return value
    return format_frequency(value) if name == "frequency" else f"{value:g}°"
