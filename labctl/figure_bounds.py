"""Which figures of merit lie below the noise of a measurement, and what can still be said of them.

A weak field, such as a cross-polar one or a back lobe, is unresolved if it is smaller than two standard
deviations of its error. It is then known only to be less than itself plus those two.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np

from labctl.arrays import FloatArray
from labctl.physics.ratios import LARGEST_RATIO

if TYPE_CHECKING:
    import xarray as xr

COVERAGE = 2.0
"""Every band, every ± and every bound is this many standard deviations."""
LOWER_BOUNDS = ("axial_ratio", "front_to_back")
"""The figures that have the weak field in the denominator, so that their bound is a minimum."""

# No pattern is believed further than 60 dB below its peak, whatever uncertainty it states.
_WEAKEST = 1e-3
# The highest of many noisy directions reaches three standard deviations, where one alone reaches two.
_HIGHEST = 1.5
# These change a field in proportion to itself, so they cannot hide a weak one.
_PROPORTIONAL = (
    "alignment",
    "analyser calibration",
    "compression",
    "drift",
    "mismatch",
    "multiple reflections",
    "phase centre",
    "polarisation",
    "position",
    "reference gain",
    "repeatability",
)


def figure_bounds(result: xr.Dataset, kind: Literal["se", "mm"]) -> dict[str, FloatArray]:
    """Return each figure's bound ``[frequency, port or mode]`` as a power ratio; NaN where it is resolved."""
    if f"peak_theta_{kind}" not in result:
        return {}
    unknown = np.full(result[f"peak_theta_{kind}"].shape, np.nan)

    def stored(name: str, ending: str = "") -> FloatArray:
        key = f"{name}_{kind}{ending}"
        return np.asarray(result.variables[key].values, float) if key in result else unknown

    with np.errstate(all="ignore"):
        peak, ratio = stored("peak_gain"), stored("axial_ratio")
        floor = _additive_error(result, kind) * np.sqrt(np.fmax.reduce(peak, axis=1, keepdims=True) / peak)
        minor = 1 / np.sqrt(ratio)
        minor_error = minor * stored("axial_ratio", "_uncertainty") / (2 * ratio)
        # A ratio that has stopped at its largest value no longer matches its uncertainty.
        minor_error = np.where(ratio < 0.99 * LARGEST_RATIO, minor_error, floor)
        # The minor axis shows one of the two parts of the complex error of the cross-polar field.
        hand_error = np.sqrt(8) * minor_error / (1 + minor) ** 2
        cross_error = np.where(minor > 0.5, hand_error, np.sqrt(2) * minor_error)
        bounds = {
            "axial_ratio": 1 / _upper_bound(1 / ratio, minor_error),
            "cross_polar_level": _upper_bound(stored("cross_polar_level"), _HIGHEST * cross_error),
            "front_to_back": 1 / _upper_bound(1 / stored("front_to_back"), floor),
            "side_lobe_level": _upper_bound(stored("side_lobe_level"), _HIGHEST * floor),
        }
        for name in ("right_hand_gain", "left_hand_gain"):
            bounds[name] = peak * _upper_bound(stored(name) / peak, hand_error)
    return {name: values for name, values in bounds.items() if f"{name}_{kind}" in result}


def _upper_bound(power: FloatArray, deviation: FloatArray) -> FloatArray:
    """Return the most that a power relative to the peak can be, where its amplitude is within its error."""
    size, reach = np.sqrt(power), COVERAGE * np.nan_to_num(deviation)
    return np.where(size < np.maximum(reach, _WEAKEST), np.maximum(size + reach, _WEAKEST) ** 2, np.nan)


def _additive_error(result: xr.Dataset, kind: str) -> FloatArray:
    """Return the rms error that remains in a null, over the peak field. Ports get that of the worst mode."""
    if "uncertainty_budget" not in result:
        return np.zeros((1, 1))
    additive = ~np.isin(result["source"].values, _PROPORTIONAL)
    error = np.sqrt(np.nansum(result["uncertainty_budget"].values[additive] ** 2, axis=0))
    return np.asarray(error if kind == "mm" else error.max(axis=1, keepdims=True))
