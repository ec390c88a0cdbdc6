"""How each variable of a result is named, scaled and coloured for a reader."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from labctl.arrays import FloatArray
from labctl.decibels import LARGEST_DB, power_db
from labctl.figure_bounds import level_interval, power_interval
from labctl.figure_model import Colours, Figure, Owner, Shown
from labctl.figures import DB, DBI, FIGURES, HERTZ, MILLIMETRE, figures_of, figures_shown
from labctl.report.spec import Axis, Range
from labctl.units import UNITS

MISSING = "–"
_LOPSIDED = 1.3


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def amplitude_band(size: FloatArray, deviation: FloatArray | None) -> tuple[FloatArray, FloatArray] | None:
    """Return the edges in dB of the uncertainty band round an amplitude."""
    if deviation is None:
        return None
    low, _, high = power_db(power_interval(size, deviation))
    return low, high


@dataclass(frozen=True)
class Quantity(Axis):
    """Something that the report shows, with how it is plotted and rounded."""

    span: float = np.inf
    """How far below the highest value a plot reaches."""
    colours: Colours = "viridis"
    decimals: int = 1
    """In a table, for a value in dB, per cent, degrees or kelvin that has no uncertainty."""

    @classmethod
    def of(cls, figure: Figure, where: str = "at the peak") -> "Quantity":
        """Return how a figure of merit is shown. ``where`` ends the name of one that is taken at the peak."""
        name = f"worst {figure.label}" if figure.is_per_pair else figure.label
        name += f" {where}" if figure.at_peak and where else ""
        return cls(capitalised(name), figure.unit, figure.span, figure.colours, figure.decimals)

    @property
    def min_span(self) -> float:
        return self.unit.min_span

    def shown(self, values: ArrayLike) -> FloatArray:
        """Return stored values in ``unit``."""
        return power_db(values) if self.unit.is_level else np.asarray(values) * self.unit.factor


def bound(low: float, high: float) -> str:
    """Return a level that is known only as a bound, in dB and rounded so that it stays true."""
    is_minimum = high == np.inf
    tenths = round(10 * float(np.clip(power_db(low if is_minimum else high), -LARGEST_DB, LARGEST_DB)), 6)
    level = (np.floor(tenths) if is_minimum else np.ceil(tenths)) / 10 + 0.0
    return f"{'>' if is_minimum else '<'}\N{NO-BREAK SPACE}{level:g}".replace("-", "−")


def stated(quantity: Quantity, value: float | None, ends: Range = (np.nan, np.nan)) -> str:
    """Return a stored value in its unit. With the ``ends`` of its uncertainty, it has the digits that they support.

    A level that is lost in its uncertainty is given as a bound.
    """
    if value is None or np.isnan(value):
        return MISSING
    if is_level := quantity.unit.is_level:
        minimum, maximum = map(float, level_interval(value, *ends))
        if minimum != maximum:
            return bound(minimum, maximum)
    low, shown, high = quantity.shown([ends[0], value, ends[1]]).tolist()
    down, up = shown - low, high - shown

    def text(number: float, decimals: int) -> str:
        return f"{'−' if round(number, decimals) < 0 else ''}{abs(number):.{decimals}f}"

    if not (down > 0 and up > 0):
        return text(shown, quantity.decimals) if quantity.min_span else f"{shown:.3g}".replace("-", "−")
    # Two digits of the uncertainty if it begins with 1 or 2, and else one.
    decimals = int(np.clip(-np.floor(np.log10(min(down, up) / 3)), 0, 2 if is_level else 9))
    down, up = (max(reach, 10.0**-decimals) for reach in (down, up))
    if max(down, up) <= _LOPSIDED * min(down, up):
        return f"{text(shown, decimals)} ± {text(max(down, up), decimals)}"
    return f"{text(shown, decimals)} +{text(up, decimals)}/−{text(down, decimals)}"


_PATTERNS = {
    "realised_gain": Quantity("Realised gain", DBI, span=40),
    "gain": Quantity("Gain", DBI, span=40),
    "directivity": Quantity("Directivity", DBI, span=40),
}
RELATIVE = Quantity("Relative level", DB, span=40)
NORMALISED = replace(RELATIVE, name="Normalised level")


def pattern_quantity(variable: xr.DataArray | xr.Variable) -> Quantity:
    """Return what the squared magnitude of a field, or a peak of it, is."""
    return _PATTERNS.get(variable.attrs.get("scale", "relative"), RELATIVE)


MAPS: Mapping[str, Quantity] = {
    prefix + name: Quantity.of(figure)
    for prefix, figures in (("", FIGURES), ("beam_", figures_of(Owner.BEAM)))
    for name, figure in figures.items()
    if figure.is_map
}

MERITS: Mapping[str, Quantity] = {
    **{
        name: Quantity.of(figure)
        for name, figure in figures_shown(~Shown.NOWHERE).items()
        if not figure.is_map
    },
    "isolation_floor": Quantity("Floor of leakage between patterns", DB),
    "phase_centre": Quantity("Phase reference", MILLIMETRE),
}
"""What can be plotted against frequency: the figures of merit, and two variables that describe the measurement."""

DIFFERENCES: Mapping[str, Quantity] = {
    "pattern_error": Quantity("Pattern error", DB),
    "rms_pattern_error": Quantity("RMS pattern error", DB),
    "magnitude_error": Quantity("Error of magnitude alone", DB),
    "peak_difference": Quantity("Peak of A over peak of B", DB, decimals=2),
    "s_difference": Quantity("Largest |ΔS|", DB, span=80),
    "antenna_gain_difference": Quantity("Boresight gain of A over B", DB, decimals=2),
    "efficiency_difference": Quantity("Total efficiency of A over B", DB, decimals=2),
    "radiation_efficiency_difference": Quantity("Radiation efficiency of A over B", DB, decimals=2),
}

_WORDS = {"max_gain": "maximum gain", "max_snr": "maximum SNR", "opmn": "OPMN", "theta": "θ", "phi": "φ"}


def in_words(dimension: str, value: Any) -> str:
    """Return a coordinate's value for a title or a legend. Users' own names stay as typed."""
    if dimension == "port":
        return f"Port {value}"
    if dimension in ("mode", "subset", "beam", "antenna"):
        return str(value)
    word = _WORDS.get(str(value), str(value))
    return {"pair": "{} pair", "output": "beam {}"}.get(dimension, "{}").format(word)


def spread_rows(count: int, max_rows: int) -> list[int]:
    """Return at most ``max_rows`` evenly spread indices below ``count``, with both ends."""
    return sorted({round(row) for row in np.linspace(0, count - 1, min(count, max_rows)).tolist()})


def scaled_frequencies(hertz: FloatArray) -> tuple[FloatArray, Axis, float]:
    """Return frequencies in a fitting unit, their axis, and that unit in hertz."""
    top = float(np.max(hertz, initial=0))
    unit = next((name for name in ("GHz", "MHz", "kHz") if top >= 3 * UNITS["frequency"][name]), "Hz")
    factor = UNITS["frequency"][unit]
    return hertz / factor, Axis("Frequency", replace(HERTZ, symbol=unit, factor=1 / factor)), factor
