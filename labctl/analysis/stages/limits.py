"""Limit testing: the worst-case value and the verdict for each limit in the recipe."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labctl.analysis.diagnostics import worst_index
from labctl.analysis.pipeline import Values
from labctl.analysis.recipe.limits import Limit
from labctl.analysis.recipe.model import Recipe
from labctl.analysis.single_ended import SingleEnded
from labctl.analysis.stages.limited_values import LimitedValues, limited_values, scan_angle
from labctl.arrays import FloatArray
from labctl.dataset import Check
from labctl.decibels import LARGEST_DB, power_db
from labctl.figures import HERTZ
from labctl.physics.network.sweeps import within
from labctl.physics.pattern.sphere import Grid
from labctl.units import format_frequency

# Stands for an endless value in a difference, so that inf − inf does not arise.
_HUGE = 1e300


def judge_limits(
    recipe: Recipe, data: SingleEnded, modes: Sequence[str], grid: Grid | None, values: Values
) -> list[Check]:
    """Return a verdict on each limit. Any violation fails it, and missing data or noise prevents a pass."""
    return [
        _Judge(limit, recipe, data, grid).verdict(limited_values(number, recipe, data, modes, values))
        for number, limit in enumerate(recipe.limits or ())
    ]


@dataclass(frozen=True)
class _Judge:
    limit: Limit
    recipe: Recipe
    data: SingleEnded
    grid: Grid | None

    def verdict(self, values: LimitedValues | None) -> Check:
        limit, title = self.limit, self.limit.name or self._title()
        rows = np.arange(0 if values is None else len(values.intervals))
        if limit.band and values is not None and values.frequency is not None:
            rows = rows[within(values.frequency, limit.band.start, limit.band.stop)]
        if values is None or np.isnan(values.intervals[rows]).all():
            advice = "Measure what it needs, inside its band."
            return Check(title, "not checked", f"The data gives no {_label(limit)} there.", advice)

        best, worst = self._margins(values.intervals[rows])
        if (best < 0).any():
            return Check(title, "fail", self._finding(values, rows, best))
        finding = self._finding(values, rows, worst)
        if (worst < 0).any():
            finding += " The measurement cannot tell whether that meets the limit."
            return Check(
                title, "not checked", finding, "Reduce the largest errors in the uncertainty budget."
            )
        if gap := self._gap(values, rows):
            return Check(title, "not checked", f"{finding} That passes, but {gap}.", "Measure the rest.")
        return Check(title, "pass", finding + self._caveat(values))

    def _in_limit_unit(self, stored: FloatArray) -> FloatArray:
        return power_db(stored) if self.limit.figure.unit.is_level else stored

    def _margins(self, intervals: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return by how much each value meets the limit, at the best and at the worst that its interval allows."""
        minimum, maximum = self.limit.bounds
        low, high = np.moveaxis(np.clip(self._in_limit_unit(intervals), -_HUGE, _HUGE), -1, 0)
        best = np.minimum(high - minimum, maximum - low)
        if self.limit.figure.unit.is_level:
            # No ratio is given beyond ±100 dB, so an end of a limit that lies further out is always met.
            low, high = np.maximum(low, -LARGEST_DB), np.minimum(high, LARGEST_DB)
        return best, np.minimum(low - minimum, maximum - high)

    def _finding(self, values: LimitedValues, rows: np.ndarray, margin: FloatArray) -> str:
        row, owner, part = worst_index(-margin)
        where = f" for {values.owners[owner]}" if values.owners else ""
        where += f" in the {values.cuts[part]} cut" if values.cuts else ""
        where += "" if values.frequency is None else f" at {format_frequency(values.frequency[rows[row]])}"
        low, high = interval = values.intervals[rows[row], owner, part]
        if self.limit.quantity == "side_lobe_level" and high == 0:
            return "There is no side lobe."
        first, second = (_format_value(end, self.limit) for end in self._in_limit_unit(interval))
        if low == high:
            return f"{'It' if self.limit.rule.choices else 'The worst'} is {first}{where}."
        known = (
            f"more than {first}"
            if high == np.inf
            else f"less than {second}"
            if low == 0
            else f"{first} to {second}"
        )
        return f"The worst is known only as a bound: {known}{where}."

    def _gap(self, values: LimitedValues, rows: np.ndarray) -> str:
        """Return what prevents a pass, if anything does."""
        grid, band, frequency, figure = self.grid, self.limit.band, values.frequency, self.limit.figure
        if (
            band
            and frequency is not None
            and not within(np.array([band.start, band.stop]), *frequency[[0, -1]]).all()
        ):
            return "the data does not span the band"
        if not values.is_whole[rows].all():
            return "some values are missing"
        if figure.is_searched and not self.data.finished:
            return "the run is unfinished"
        if grid and figure.is_map and not grid.reaches(scan_angle(self.limit, self.recipe)):
            return "the directions do not span the scan angle"
        if grid and figure.needs_receiver and self.recipe.environment and not grid.covers(180):
            return "" if figure.is_per_mode else "the environment's noise is left out"
        return ""

    def _caveat(self, values: LimitedValues) -> str:
        limit, figure = self.limit, self.limit.figure
        if len(values.cuts) == 1 and not limit.cut:
            return f" No other principal cut has a {_label(limit)}."
        if self.grid and (figure.is_map or figure.is_searched) and not self.grid.is_surface:
            return " Only the measured cuts were checked."
        if self.grid and limit.quantity == "side_lobe_level" and not self.grid.covers(180):
            return " Only the measured directions were checked."
        return ""

    def _title(self) -> str:
        limit, parts = self.limit, [_label(self.limit)]
        if limit.modes:
            parts.append(f"of {', '.join(limit.modes)}")
        bounds = [_format_value(bound, limit) for bound in limit.bounds if np.isfinite(bound)]
        if limit.rule.choices:
            parts.append(bounds[0])
        else:
            parts.append(f"{limit.rule.direction} {bounds[0]}" if len(bounds) == 1 else " to ".join(bounds))
        if limit.cut:
            parts.append(f"in the {limit.cut} cut")
        if limit.figure.is_map:
            parts.append(f"within {scan_angle(limit, self.recipe):g}°")
        if limit.band:
            parts.append(f"from {format_frequency(limit.band.start)} to {format_frequency(limit.band.stop)}")
        return " ".join(parts)


def _label(limit: Limit) -> str:
    return limit.figure.short_label or limit.figure.label


def _format_value(value: float, limit: Limit) -> str:
    """Format a number that is in dB if the figure is a level, and else as stored."""
    unit = limit.figure.unit
    if limit.rule.choices:
        return next(word for word, stored in limit.rule.choices.items() if stored == value)
    if unit is HERTZ:
        return format_frequency(float(f"{value:.4g}"))
    if unit.is_fraction:
        return f"{value:.4g}"
    return f"{value * unit.factor:.4g}{'' if unit.symbol in ('', '°') else ' '}{unit.symbol}"
