"""How each variable of a result is named, scaled and coloured for a reader."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from labctl.arrays import FloatArray
from labctl.decibels import power_db
from labctl.figure_bounds import COVERAGE
from labctl.report.spec import Colours, Range
from labctl.units import UNITS

MISSING = "–"
_LOPSIDED = 1.3
# A result's ratios stop at 100 dB, so a level beyond this stands for a zero.
_ENDLESS_DB = 99.9
# An uncertainty that reaches further than this to one side says no more than a bound does.
_WIDEST_DB = 10.0


def power_interval(size: ArrayLike, deviation: ArrayLike) -> FloatArray:
    """Return, along a new first axis, the minimum, nominal and maximum square of an uncertain amplitude."""
    reach = np.multiply(COVERAGE, deviation)
    edges = np.maximum(np.subtract(size, reach), 0), np.asarray(size), np.add(size, reach)
    return np.asarray(np.stack(edges) ** 2)


def amplitude_band(size: FloatArray, deviation: FloatArray | None) -> tuple[FloatArray, FloatArray] | None:
    """Return the edges in dB of the uncertainty band round an amplitude."""
    if deviation is None:
        return None
    low, _, high = power_db(power_interval(size, deviation))
    return low, high


@dataclass(frozen=True)
class Quantity:
    name: str
    unit: str
    """Those that begin with dB are logarithmic."""
    factor: float = 1.0
    span: float = np.inf
    """How far below the highest value a plot reaches."""
    colours: Colours = "viridis"
    decimals: int = 1
    """In a table, for a value in dB, per cent, degrees or kelvin that has no uncertainty."""

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    @property
    def min_span(self) -> float:
        """The minimum span of an axis, so that noise on a constant does not look like a trend."""
        return 1.0 if self.unit.startswith("dB") or self.unit in ("°", "%", "K", "mm") else 0.0

    def shown(self, values: ArrayLike) -> FloatArray:
        """Return stored values in ``unit``."""
        return power_db(values) if self.unit.startswith("dB") else np.asarray(values) * self.factor


def bound(quantity: Quantity, value: float, *, is_minimum: bool) -> str:
    """Return a stored value as a bound in dB, rounded so that it stays true."""
    tenths = round(10 * float(np.clip(quantity.shown(value), -100, 100)), 6)
    level = (np.floor(tenths) if is_minimum else np.ceil(tenths)) / 10 + 0.0
    return f"{'>' if is_minimum else '<'}\N{NO-BREAK SPACE}{level:g}".replace("-", "−")


def stated(quantity: Quantity, value: float | None, ends: Range = (np.nan, np.nan)) -> str:
    """Return a stored value in its unit. With the ``ends`` of its uncertainty, it has the digits that they support.

    A level that is lost in its uncertainty is given as a bound.
    """
    if value is None or np.isnan(value):
        return MISSING
    low, shown, high = quantity.shown([ends[0], value, ends[1]]).tolist()
    is_level = quantity.unit.startswith("dB")
    down, up = shown - low, high - shown
    if is_level and (abs(shown) >= _ENDLESS_DB or max(down, up) > _WIDEST_DB):
        is_minimum = shown > 0 if abs(shown) >= _ENDLESS_DB else up > down
        end = np.fmin(value, ends[0]) if is_minimum else np.fmax(value, ends[1])
        return bound(quantity, end, is_minimum=is_minimum)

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
    "realised_gain": Quantity("Realised gain", "dBi", span=40),
    "gain": Quantity("Gain", "dBi", span=40),
    "directivity": Quantity("Directivity", "dBi", span=40),
}
RELATIVE = Quantity("Relative level", "dB", span=40)


def pattern_quantity(variable: xr.DataArray | xr.Variable) -> Quantity:
    """Return what the squared magnitude of a field, or a peak of it, is."""
    return _PATTERNS.get(variable.attrs.get("scale", "relative"), RELATIVE)


_GAIN = Quantity("Gain", "dBi", span=20, decimals=2)
_SENSITIVITY = Quantity("Sensitivity", "m²/K")

MAPS: Mapping[str, Quantity] = {
    "gain": _GAIN,
    "effective_area": Quantity("Effective area", "m²"),
    "noise_temperature": Quantity("Noise temperature", "K", colours="inferno"),
    "receiver_noise_temperature": Quantity("Receiver noise temperature", "K", colours="inferno"),
    "sensitivity": _SENSITIVITY,
    "ixr": Quantity("IXR", "dB", colours="cividis"),
    "xpd": Quantity("XPD", "dB", colours="cividis"),
    "xpi": Quantity("XPI", "dB", colours="cividis"),
    "pair_sensitivity": _SENSITIVITY,
    "correction_cost": Quantity("Sensitivity lost to the correction", "%", 100, colours="inferno"),
    "beam_gain": _GAIN,
    "beam_effective_area": Quantity("Effective area", "m²"),
    "beam_sensitivity": _SENSITIVITY,
}

MERITS: Mapping[str, Quantity] = {
    "peak_gain": Quantity("Peak gain", "dBi", decimals=2),
    "directivity": Quantity("Directivity", "dBi", decimals=2),
    "efficiency": Quantity("Total efficiency", "%", 100),
    "radiation_efficiency": Quantity("Radiation efficiency", "%", 100),
    "beamwidth": Quantity("Half-power beamwidth", "°"),
    "front_to_back": Quantity("Front-to-back ratio", "dB"),
    "side_lobe_level": Quantity("Side-lobe level", "dB"),
    "axial_ratio": Quantity("Axial ratio at the peak", "dB"),
    "cross_polar_level": Quantity("Cross-polar level", "dB"),
    "right_hand_gain": Quantity("Right-hand gain at the peak", "dBic", span=40, decimals=2),
    "left_hand_gain": Quantity("Left-hand gain at the peak", "dBic", span=40, decimals=2),
    "envelope_correlation": Quantity("Worst envelope correlation", ""),
    "mode_noise_temperature": Quantity("Receiver noise temperature", "K"),
    "field_of_view": Quantity("Field of view", "sr"),
    "gain_spread": Quantity("Spread of gain", "dB"),
    "sensitivity_spread": Quantity("Spread of sensitivity", "dB"),
    "survey_speed": Quantity("Survey speed", "m⁴·sr/K²"),
    "ixr_angle": Quantity("Angle to which IXR holds", "°"),
    "isolation_floor": Quantity("Floor of leakage between patterns", "dB"),
    "phase_centre": Quantity("Phase reference", "mm", 1e3),
    "antenna_gain": Quantity("Boresight realised gain", "dBi", decimals=2),
}

DIFFERENCES: Mapping[str, Quantity] = {
    "pattern_error": Quantity("Pattern error", "dB"),
    "rms_pattern_error": Quantity("RMS pattern error", "dB"),
    "magnitude_error": Quantity("Error of magnitude alone", "dB"),
    "peak_difference": Quantity("Peak of A over peak of B", "dB", decimals=2),
    "s_difference": Quantity("Largest |ΔS|", "dB", span=80),
    "antenna_gain_difference": Quantity("Boresight gain of A over B", "dB", decimals=2),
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


def spread_rows(count: int, most: int) -> list[int]:
    """Return at most ``most`` evenly spread indices below ``count``, with both ends."""
    return sorted({round(row) for row in np.linspace(0, count - 1, min(count, most)).tolist()})


def scaled_frequencies(hertz: FloatArray) -> tuple[FloatArray, str, float]:
    """Return frequencies in a fitting unit, the axis's label, and that unit in hertz."""
    top = float(np.max(hertz, initial=0))
    unit = next((name for name in ("GHz", "MHz", "kHz") if top >= 3 * UNITS["frequency"][name]), "Hz")
    factor = UNITS["frequency"][unit]
    return hertz / factor, f"Frequency ({unit})", factor
