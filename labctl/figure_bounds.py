"""What can be said of a figure of merit, given its uncertainty. The report, the export and the limits all ask here.

A weak field, such as a cross-polar one or a back lobe, is unresolved if it is smaller than two standard
deviations of its error. It is then known only to be less than itself plus those two. A result stores that as
``NAME_bound``, which is the figure itself wherever it is resolved.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from labctl.arrays import FloatArray
from labctl.figure_model import COVERAGE, Evenly, Figure, WeakField
from labctl.figures import FIGURES
from labctl.physics.ratios import LARGEST_RATIO

if TYPE_CHECKING:
    import xarray as xr

Interval = tuple[FloatArray, FloatArray]
"""The minimum and the maximum of a stored value."""

VALUE, KNOWN, EXPANDED = 0, slice(1, 3), slice(3, 5)
"""The places along the last axis of an :func:`estimate`."""

# No pattern is believed further than 60 dB below its peak, whatever uncertainty it states.
_WEAKEST = 1e-3
# The highest of many noisy directions reaches three standard deviations, where one alone reaches two.
_HIGHEST = 1.5
# A result's ratios stop at 100 dB, so a level within 0.1 dB of that stands for a zero.
_ENDLESS = 0.977 * LARGEST_RATIO
# An uncertainty that reaches further than 10 dB to one side says no more than a bound does.
_WIDEST = 10.0
# Releases that stored no bounds took the error in a null from the budget, without these sources.
_PROPORTIONAL_UP_TO_0_2 = (
    "alignment", "analyser calibration", "compression", "drift", "mismatch", "multiple reflections",
    "phase centre", "polarisation", "position", "reference gain", "repeatability",
)  # fmt: skip


def power_interval(size: ArrayLike, deviation: ArrayLike) -> FloatArray:
    """Return, along a new first axis, the minimum, nominal and maximum square of an uncertain amplitude."""
    reach = np.multiply(COVERAGE, deviation)
    edges = np.maximum(np.subtract(size, reach), 0), np.asarray(size), np.add(size, reach)
    return np.asarray(np.stack(np.broadcast_arrays(*edges)) ** 2)


def loss_interval(size: ArrayLike, deviation: ArrayLike) -> FloatArray:
    """Return :func:`power_interval` for 1/|S|², which is a return loss or an isolation."""
    return np.asarray(1 / np.maximum(power_interval(size, deviation)[::-1], 1e-30))


def uncertainty_interval(figure: Figure, value: ArrayLike, deviation: ArrayLike) -> Interval:
    """Return the ends of a figure's uncertainty, from its standard deviation."""
    value, reach = np.asarray(value, float), np.multiply(COVERAGE, deviation)
    if figure.errs_evenly is Evenly.VALUE:
        is_positive = figure.unit.is_level or (figure.rule is not None and figure.rule.above >= 0)
        return np.maximum(value - reach, 0 if is_positive else -np.inf), value + reach
    with np.errstate(divide="ignore", invalid="ignore"):
        share = reach / (2 * value)
    if figure.errs_evenly is Evenly.AMPLITUDE:
        return value * np.maximum(1 - share, 0) ** 2, value * (1 + share) ** 2
    lowest = 1 if figure.errs_evenly is Evenly.IMPURITY else 0
    return np.maximum(value / (1 + share) ** 2, lowest), value / np.maximum(1 - share, 1e-9) ** 2


def level_interval(value: ArrayLike, low: ArrayLike = np.nan, high: ArrayLike = np.nan) -> Interval:
    """Return what is known of a power ratio whose uncertainty reaches from ``low`` to ``high``.

    That is the value twice, or else a bound, with zero or infinity at the other end.
    """
    value = np.asarray(value, float)
    with np.errstate(divide="ignore", invalid="ignore"):
        down, up = value / np.maximum(low, 0), high / value
    is_endless = (value >= _ENDLESS) | (value <= 1 / _ENDLESS)
    is_lost = is_endless | (down > _WIDEST) | (up > _WIDEST)
    is_minimum = np.where(is_endless, value > 1, up > down)
    bound = np.where(is_minimum, np.fmin(value, low), np.fmax(value, high))
    return _beyond(np.clip(bound, 1 / LARGEST_RATIO, LARGEST_RATIO), is_minimum, is_lost, value)


def _beyond(bound: ArrayLike, is_minimum: ArrayLike, where: ArrayLike, value: ArrayLike) -> Interval:
    low, high = np.where(is_minimum, bound, 0), np.where(is_minimum, np.inf, bound)
    return np.where(where, low, value), np.where(where, high, value)


def known_interval(
    figure: Figure, value: ArrayLike, deviation: ArrayLike | None = None, bound: ArrayLike | None = None
) -> Interval:
    """Return a figure twice where it is resolved, and else the range that its stored bound or uncertainty leaves."""
    low = high = np.asarray(value, float)
    if figure.unit.is_level:
        ends = () if deviation is None else uncertainty_interval(figure, value, deviation)
        low, high = level_interval(value, *ends)
    if figure.bound is None or bound is None:
        return low, high
    is_unresolved = np.isfinite(unresolved(value, bound))
    ends = _beyond(bound, figure.bound.is_minimum, is_unresolved, value)
    return np.where(is_unresolved, ends[0], low), np.where(is_unresolved, ends[1], high)


def estimate(value: ArrayLike, known: Interval, ends: Interval) -> FloatArray:
    """Return, along a new last axis: a value, the interval that is ``known``, and the ``ends`` of its uncertainty.

    A bound is its own uncertainty, and a value with none is its own ends.
    """
    is_bound = known[0] != known[1]
    ends = (
        np.where(is_bound, known[0], np.fmin(ends[0], value)),
        np.where(is_bound, known[1], np.fmax(ends[1], value)),
    )
    parts = np.stack(np.broadcast_arrays(value, *known, *ends), axis=-1)
    return np.where(np.isnan(parts[..., :1]), np.nan, parts)


def level_estimate(low: FloatArray, value: FloatArray, high: FloatArray) -> FloatArray:
    """Return the :func:`estimate` of a power ratio whose uncertainty reaches from ``low`` to ``high``."""
    return estimate(value, level_interval(value, low, high), (low, high))


def unresolved(value: ArrayLike, bound: ArrayLike) -> FloatArray:
    """Return a stored bound, with NaN where the figure is resolved."""
    return np.where(np.equal(value, bound), np.nan, bound)


def noise_bounds(values: Mapping[str, FloatArray], kind: str, null_error: ArrayLike) -> dict[str, FloatArray]:
    """Return the variables ``NAME_kind_bound`` for the figures ``[frequency, port or mode]`` among ``values``.

    ``null_error`` is the rms error that remains in a null of each pattern, over its peak field. Beside each is
    ``_ends_NAME_kind[..., 2]``, the uncertainty that the same error gives the figure where it is resolved.
    """

    def stored(name: str, ending: str = "") -> FloatArray:
        return np.asarray(values.get(f"{name}_{kind}{ending}", np.nan), float)

    with np.errstate(all="ignore"):
        ratio = stored("axial_ratio")
        minor = 1 / np.sqrt(ratio)
        minor_error = minor * stored("axial_ratio", "_uncertainty") / (2 * ratio)
        # A ratio that has stopped at its largest value no longer matches its uncertainty.
        minor_error = np.where(ratio < _ENDLESS, minor_error, null_error)
        # The minor axis shows one of the two parts of the complex error of the cross-polar field.
        hand_error = np.sqrt(8) * minor_error / (1 + minor) ** 2
        errors = {
            WeakField.NULL: np.asarray(null_error),
            WeakField.MINOR_AXIS: minor_error,
            WeakField.CROSS_POLAR: np.where(minor > 0.5, hand_error, np.sqrt(2) * minor_error),
            WeakField.OTHER_HAND: hand_error,
        }
        bounds = {}
        for name, figure in FIGURES.items():
            if figure.bound and f"{name}_{kind}" in values:
                value, sign = stored(name), -1 if figure.bound.is_minimum else 1
                peak = stored("peak_gain") if figure.unit.is_gain else 1.0
                error = errors[figure.bound.weak_field] * (_HIGHEST if figure.is_searched else 1)
                bound = peak * _upper_bound((value / peak) ** sign, error) ** sign
                bounds[f"{name}_{kind}_bound"] = np.where(np.isnan(bound), value, bound)
                size, error = (value / peak) ** (sign / 2), errors[figure.bound.weak_field]
                if figure.unit.is_gain:
                    error = np.hypot(error, size * stored("peak_gain", "_uncertainty") / (2 * peak))
                ends = peak * power_interval(size, error)[::2][::sign] ** sign
                bounds[f"_ends_{name}_{kind}"] = np.moveaxis(ends, 0, -1)
    return bounds


def _upper_bound(power: FloatArray, deviation: FloatArray) -> FloatArray:
    """Return the maximum of a power relative to the peak, where its amplitude is within its error; else NaN."""
    size, reach = np.sqrt(power), COVERAGE * np.nan_to_num(deviation)
    return np.where(size < np.maximum(reach, _WEAKEST), np.maximum(size + reach, _WEAKEST) ** 2, np.nan)


def with_bounds(result: xr.Dataset) -> xr.Dataset:
    """Return a result with its bounds. One from a release that stored none gets those that it showed."""
    if any(f"{name}_se_bound" in result for name in FIGURES):
        return result
    small = {str(key): np.asarray(v.values) for key, v in result.variables.items() if _is_of_patterns(v)}
    return result.assign(
        {
            key: (("frequency", axis), bound)
            for kind, axis in (("se", "port"), ("mm", "mode"))
            for key, bound in noise_bounds(small, kind, _null_error_from_budget(result, kind)).items()
            if key.endswith("_bound")
        }
    )


def _is_of_patterns(variable: xr.Variable) -> bool:
    return variable.dims in (("frequency", "port"), ("frequency", "mode"))


def _null_error_from_budget(result: xr.Dataset, kind: str) -> FloatArray:
    """Return ``null_error`` for a result that stores no bounds. Ports get that of the worst mode."""
    if "uncertainty_budget" not in result or f"peak_gain_{kind}" not in result:
        return np.zeros((1, 1))
    additive = ~np.isin(result["source"].values, _PROPORTIONAL_UP_TO_0_2)
    error = np.sqrt(np.nansum(result["uncertainty_budget"].values[additive] ** 2, axis=0))
    error, peak = (
        error if kind == "mm" else error.max(axis=1, keepdims=True),
        result[f"peak_gain_{kind}"].values,
    )
    with np.errstate(all="ignore"):
        return np.asarray(error * np.sqrt(np.fmax.reduce(peak, axis=1, keepdims=True) / peak))
