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
from labctl.arrays import BoolArray, FloatArray, IntArray
from labctl.dataset import Check
from labctl.decibels import LARGEST_DB, power_db
from labctl.figures import HERTZ
from labctl.needs import Need
from labctl.physics.network.sweeps import within
from labctl.physics.pattern.sphere import Grid
from labctl.support import at_frequencies
from labctl.units import format_frequency

# Stands for an endless value in a difference, so that inf − inf does not arise.
_HUGE = 1e300


def judge_limits(recipe: Recipe, data: SingleEnded, modes: Sequence[str], values: Values) -> list[Check]:
    """Return a verdict on each limit. Any violation fails it, and missing data or noise prevents a pass."""
    return [
        _Judge(limit, recipe, data).verdict(limited_values(number, recipe, data, modes, values))
        for number, limit in enumerate(recipe.limits or ())
    ]


@dataclass(frozen=True)
class _Judge:
    limit: Limit
    recipe: Recipe
    data: SingleEnded

    def verdict(self, values: LimitedValues | None) -> Check:
        limit, title = self.limit, self.limit.name or self._title()
        is_inside = np.ones(0 if values is None else len(values.intervals), dtype=bool)
        if limit.band and values and values.bands:
            is_inside = within(values.bands.frequency, limit.band.start, limit.band.stop)
        rows = np.flatnonzero(is_inside)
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
        is_left_out = self._of_lesser_steps(values)
        rows = np.flatnonzero(is_inside & ~is_left_out)
        if gap := self._gap(values, rows, is_left_out):
            return Check(title, "not checked", f"{finding} That passes, but {gap}.", "Measure the rest.")
        finding += self._caveat(values, rows)
        if values.bands and (skipped := is_inside & is_left_out).any():
            finding += (
                f" No step measured all that it needs {at_frequencies(values.bands.frequency, skipped)}."
            )
        return Check(title, "pass", finding)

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

    def _finding(self, values: LimitedValues, rows: IntArray, margin: FloatArray) -> str:
        row, owner, part = worst_index(-margin)
        where = f" for {values.owners[owner]}" if values.owners else ""
        where += f" in the {values.cuts[part]} cut" if values.cuts else ""
        where += f" at {format_frequency(values.bands.frequency[rows[row]])}" if values.bands else ""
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

    def _of_lesser_steps(self, values: LimitedValues) -> BoolArray:
        """Return the frequencies that lack the figure only because their steps measured less than others did."""
        support, is_whole = self.data.support, values.is_whole
        if self.limit.figure.frequency_dimension != "frequency" or is_whole.all() or not is_whole.any():
            return np.zeros(len(is_whole), dtype=bool)
        is_lesser = ~support.where_measured(self.limit.needs)
        if self.data.finished:
            ranks = [layout.main.rank for layout in support.coverage.layouts]
            best = max(rank for rank, whole in zip(ranks, is_whole, strict=True) if whole)
            is_lesser |= np.array([rank < best for rank in ranks]) & ~support.where(Need.SPHERE)
        return is_lesser & ~is_whole

    def _grids(self, rows: IntArray) -> list[Grid]:
        """Return the directions that a figure of the patterns came from at these frequencies."""
        if self.limit.figure.frequency_dimension != "frequency":
            return []
        layouts = self.data.support.coverage.layouts
        return [layout.main.grid for layout in dict.fromkeys(layouts[row] for row in rows)]

    def _gap(self, values: LimitedValues, rows: IntArray, is_left_out: BoolArray) -> str:
        """Return what prevents a pass, if anything does."""
        band, figure = self.limit.band, self.limit.figure
        if band and values.bands and not values.bands.restricted(~is_left_out).spans(band.start, band.stop):
            return "the data does not span the band"
        if values.cone and not values.cone.is_reached[rows].all():
            return "the directions do not span the scan angle"
        if not (len(rows) and values.is_whole[rows].all()):
            return "some values are missing"
        if figure.is_searched and not self.data.finished:
            return "the run is unfinished"
        has_environment = figure.needs_receiver and self.recipe.environment
        if has_environment and not all(grid.covers(180) for grid in self._grids(rows)):
            return "the environment's noise is left out"
        return ""

    def _caveat(self, values: LimitedValues, rows: IntArray) -> str:
        limit = self.limit
        if len(values.cuts) == 1 and not limit.cut:
            return f" No other principal cut has a {_label(limit)}."
        grids = self._grids(rows) if limit.figure.is_searched else []
        if not all(values.cone.is_filled[rows] if values.cone else (grid.is_surface for grid in grids)):
            return " Only the measured cuts were checked."
        if limit.quantity == "side_lobe_level" and not all(grid.covers(180) for grid in grids):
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
