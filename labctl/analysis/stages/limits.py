"""Limit testing: the worst-case value and the verdict for each limit in the recipe."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from labctl.analysis.diagnostics import worst_index
from labctl.analysis.pipeline import Values
from labctl.analysis.recipe.limits import Limit
from labctl.analysis.recipe.model import Recipe
from labctl.analysis.single_ended import SingleEnded
from labctl.analysis.stages.group_delay import is_relative_delay
from labctl.analysis.stages.limit_wording import LimitUnit
from labctl.analysis.stages.limited_values import LimitedValues, limited_values, scan_angle
from labctl.arrays import BoolArray, FloatArray, IntArray
from labctl.dataset import Check, LimitDetails, Verdict
from labctl.decibels import LARGEST_DB, power_db
from labctl.figure_bounds import EXPANDED, KNOWN, VALUE
from labctl.figure_model import Owner
from labctl.needs import Need
from labctl.physics.network.sweeps import within
from labctl.physics.pattern.sphere import Grid
from labctl.support import at_frequencies
from labctl.units import format_frequency

# Stands for an endless value in a difference, so that inf − inf does not arise.
_HUGE = 1e300
_REDUCE_ERRORS = "Reduce the largest errors in the uncertainty budget."


def judge_limits(recipe: Recipe, data: SingleEnded, modes: Sequence[str], values: Values) -> list[Check]:
    """Return a verdict on each limit. Any violation fails it, and missing data or uncertainty prevents a pass."""
    return [
        _Judge(limit, recipe, data).verdict(limited_values(number, recipe, data, modes, values))
        for number, limit in enumerate(recipe.limits or ())
    ]


@dataclass(frozen=True)
class _Judge:
    limit: Limit
    recipe: Recipe
    data: SingleEnded

    @cached_property
    def _unit(self) -> LimitUnit:
        return LimitUnit.of(self.limit)

    def verdict(self, values: LimitedValues | None) -> Check:
        limit, details = self.limit, self._requirement()
        title = limit.name or self._title(details)
        is_inside = np.ones(0 if values is None else len(values.estimates), dtype=bool)
        if limit.band and values and values.bands:
            is_inside = within(values.bands.frequency, limit.band.start, limit.band.stop)
        rows = np.flatnonzero(is_inside)
        if values is None or np.isnan(values.estimates[rows]).all():
            finding = f"The data gives no {_label(limit)} of the {details.subject} there."
            return Check(title, "not checked", finding, "Measure what it needs, inside its band.", details)

        is_guarded = self.recipe.decision == "guarded"
        best, worst = self._margins(values.estimates[rows][..., EXPANDED if is_guarded else KNOWN])
        row, owner, part = worst_index(-best if (best < 0).any() else -worst)
        found = values.estimates[rows[row], owner, part]
        details = self._with_result(details, found, self._place(values, rows[row], owner, part))
        finding = self._finding(details)
        if limit.quantity == "group_delay" and is_relative_delay(self.data, self.recipe):
            finding += " That is relative to the reference antenna's."
        if is_guarded and not (details.uncertainty or details.is_bound or limit.rule.choices):
            finding += " No uncertainty is known for it, so there is no guard band."
        verdict: Verdict
        if (best < 0).any():
            verdict, more, advice = "fail", "", ""
        elif (worst < 0).any():
            verdict, more, advice = "undecided", *self._why_undecided(details)
        else:
            verdict, more, advice = self._pass_unless_missing(values, is_inside)
        return Check(title, verdict, finding + more, advice, details)

    def _why_undecided(self, details: LimitDetails) -> tuple[str, str]:
        if not details.is_bound:
            return f" The limit lies within its uncertainty of {details.uncertainty}.", _REDUCE_ERRORS
        if self.limit.quantity == "bandwidth":
            return " The matched band reaches the end of the sweep.", "Widen the sweep."
        if self.limit.quantity == "group_delay":
            return (
                " The steps in frequency are too coarse to show a delay as long as the limit.",
                "Use finer steps.",
            )
        return " The measurement cannot tell whether that meets the limit.", _REDUCE_ERRORS

    def _pass_unless_missing(self, values: LimitedValues, is_inside: BoolArray) -> tuple[Verdict, str, str]:
        """Return the verdict on values that all meet the limit, with the rest of its finding and its advice."""
        is_left_out = self._of_lesser_steps(values)
        rows = np.flatnonzero(is_inside & ~is_left_out)
        if gap := self._gap(values, rows, is_left_out):
            return "not checked", f" That passes, but {gap}.", "Measure the rest."
        more = self._caveat(values, rows)
        if values.bands and (skipped := is_inside & is_left_out).any():
            more += f" No step measured all that it needs {at_frequencies(values.bands.frequency, skipped)}."
        return "pass", more, ""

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

    @property
    def _subject(self) -> str:
        if self.limit.figure.owner is Owner.ANTENNA:
            return "antennas"
        return "modes" if self.recipe.modes and not self.limit.ports else "ports"

    @property
    def _named(self) -> str:
        return ", ".join(self.limit.modes or (f"Port {port}" for port in self.limit.ports or ()))

    def _requirement(self) -> LimitDetails:
        limit, unit, conditions = self.limit, self._unit, []
        if self._named:
            conditions.append(f"for {self._named}")
        if limit.cut:
            conditions.append(f"in the {limit.cut} cut")
        if limit.is_over_cone:
            conditions.append(f"within {scan_angle(limit, self.recipe):g}°")
        if band := limit.band:
            conditions.append(f"from {format_frequency(band.start)} to {format_frequency(band.stop)}")
        low, high = (float(f"{end:.12g}") if np.isfinite(end) else None for end in unit.bounds)
        rule, words = self.recipe.decision, " ".join(conditions)
        return LimitDetails(
            limit.quantity, rule, self._subject, unit.requirement, words, unit.symbol, low, high
        )

    def _place(self, values: LimitedValues, row: int, owner: int, part: int) -> str:
        place = values.owners[owner] if values.owners else f"the {self._subject} combined"
        place += f" in the {values.cuts[part]} cut" if values.cuts else ""
        return place + (f" at {format_frequency(values.bands.frequency[row])}" if values.bands else "")

    def _with_result(self, details: LimitDetails, found: FloatArray, where: str) -> LimitDetails:
        """Return the details with the numbers of the worst estimate."""
        unit, (low, high), details = self._unit, found[KNOWN], replace(details, where=where)
        if self.limit.quantity == "side_lobe_level" and high == 0:
            return replace(details, result="none")
        is_minimum = high == np.inf or (low > 0 and self.limit.rule.direction == "at least")
        number = unit.number(low if is_minimum else high)
        sign = "" if low == high else "> " if is_minimum else "< "
        ends = found[EXPANDED]
        uncertainty, decimals = ("", None) if sign else unit.uncertainty(ends[0], found[VALUE], ends[1])
        result = sign + unit.result(number, decimals)
        details = replace(details, result=result, uncertainty=uncertainty, is_bound=bool(sign))
        if self.limit.rule.choices or not np.isfinite(number):
            return details
        best, worst = self._margins(found[KNOWN])
        if worst < 0 <= best:
            return replace(details, value=number)
        over, under = number - unit.bounds[0], unit.bounds[1] - number
        side, margin = "" if not sign else "> " if (over <= under) == is_minimum else "< ", min(over, under)
        return replace(
            details, value=number, margin=side + unit.margin(margin, decimals), margin_value=margin
        )

    def _finding(self, details: LimitDetails) -> str:
        if details.result == "none":
            return f"There is no side lobe for the {details.subject}."
        if not details.is_bound:
            return (
                f"{'It' if self.limit.rule.choices else 'The worst'} is {details.result} for {details.where}."
            )
        known = details.result.replace(">", "more than").replace("<", "less than")
        return f"The worst is known only as a bound: {known} for {details.where}."

    def _of_lesser_steps(self, values: LimitedValues) -> BoolArray:
        """Return the frequencies that lack the figure only because their steps measured less than others did."""
        support, is_whole = self.data.support, values.is_whole
        if self.limit.figure.frequency_dimension != "frequency" or is_whole.all() or not is_whole.any():
            return np.zeros(len(is_whole), dtype=bool)
        is_lesser = ~support.where_measured(self.limit.needs)
        if self.data.finished:
            ranks = [layout.main.rank for layout in support.coverage.layouts]
            best = max(rank for rank, whole in zip(ranks, is_whole, strict=True) if whole)
            is_lesser |= np.array([rank < best for rank in ranks]) & ~support.where(Need.WHOLE_SPHERE)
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

    def _title(self, details: LimitDetails) -> str:
        of = f" of {self._named}" if self._named else ""
        conditions = details.conditions.removeprefix(f"for {self._named}").lstrip()
        return f"{_label(self.limit)}{of} {details.requirement} {conditions}".rstrip()


def _label(limit: Limit) -> str:
    if limit.quantity == "peak_gain" and limit.is_over_cone:
        return "gain"
    return limit.figure.short_label or limit.figure.label
