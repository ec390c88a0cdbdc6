"""The words and numbers of a verdict, in the unit in which its limit was written."""

import math
from dataclasses import dataclass

import numpy as np

from labctl.analysis.recipe.limits import Limit
from labctl.decibels import LARGEST_DB, power_db, power_from_db
from labctl.units import UNITS, format_frequency

_SYMBOLS = {"deg": "°", "degree": "°", "degrees": "°", "us": "µs"}


@dataclass(frozen=True)
class LimitUnit:
    """The unit in which one limit and its result are stated."""

    limit: Limit
    symbol: str
    factor: float
    """The number shown over the value stored, unless it is shown in decibels."""

    @classmethod
    def of(cls, limit: Limit) -> "LimitUnit":
        """Return the unit that the user wrote, or else the figure's own."""
        unit, written = limit.figure.unit, limit.shown_in
        if not written and unit.kind == "frequency":
            written = format_frequency(next(end for end in limit.bounds if math.isfinite(end))).split()[1]
        if not written:
            return cls(limit, "", 1) if unit.is_fraction else cls(limit, unit.symbol, unit.factor)
        factor = 1 / UNITS[unit.kind][written] if unit.kind else 100 if written == "%" else 1
        return cls(limit, _SYMBOLS.get(written, written), factor)

    @property
    def _is_decibels(self) -> bool:
        return self.symbol.startswith("dB")

    def number(self, stored: float) -> float:
        """Return a stored value in this unit."""
        if self._is_decibels:
            return float(np.clip(power_db(stored), -LARGEST_DB, LARGEST_DB))
        return float(stored * self.factor)

    @property
    def bounds(self) -> tuple[float, float]:
        """The limit's minimum and maximum in this unit. One may be infinite."""
        if self.limit.figure.unit.is_level:
            return self.limit.bounds
        low, high = (self.number(end) if math.isfinite(end) else end for end in self.limit.bounds)
        return low, high

    def text(self, number: float, digits: int = 4) -> str:
        """Format a number in this unit."""
        if choices := self.limit.rule.choices:
            return next(word for word, stored in choices.items() if stored == number)
        return _with_symbol(_digits(number, digits), self.symbol)

    def result(self, number: float, decimals: int | None = None) -> str:
        """Format a result, to so many ``decimals`` unless it takes more to tell it from the limit."""
        for own in () if decimals is None else range(decimals, decimals + 4):
            if all(round(number, own) != round(end, own) for end in self.bounds):
                return _with_symbol(f"{number:z.{own}f}", self.symbol)
        enough = (n for n in range(4, 8) if all(_digits(number, n) != _digits(end, n) for end in self.bounds))
        return self.text(number, next(enough, 4))

    @property
    def _difference_symbol(self) -> str:
        """The unit of a margin or an uncertainty. That of a gain is plain decibels."""
        return "dB" if self._is_decibels else self.symbol

    def margin(self, number: float, decimals: int | None = None) -> str:
        """Format a margin with its sign, to so many ``decimals`` unless that would make it zero."""
        is_shown = decimals is not None and round(number, decimals)
        digits = f"{number:.{decimals}f}" if is_shown else _digits(number, 3 if decimals is None else 1)
        return _with_symbol("+" * (number > 0) + digits, self._difference_symbol)

    def uncertainty(self, low: float, value: float, high: float) -> tuple[str, int | None]:
        """Format the reach of an interval about a stored value, and return the decimals that it supports."""
        down, up = self.number(value) - self.number(low), self.number(high) - self.number(value)
        if not (down > 0 or up > 0):
            return "", None
        # As in the report's tables: two digits if it begins with 1 or 2, and else one.
        least = min(reach for reach in (down, up) if reach > 0)
        decimals = int(np.clip(-np.floor(np.log10(least / 2.9999)), 0, 2 if self._is_decibels else 12))
        below, above = (f"{max(reach, 10.0**-decimals):.{decimals}f}" for reach in (down, up))
        if not math.isfinite(up) or (self._is_decibels and high >= power_from_db(LARGEST_DB)):
            above = "∞"
        is_even = max(down, up) <= 1.5 * min(down, up)
        words = f"± {above if up > down else below}" if is_even else f"+{above}/-{below}"
        return _with_symbol(words, self._difference_symbol), decimals

    @property
    def requirement(self) -> str:
        """The limit in words, such as ``at least 60 %``."""
        ends = [self.text(end, 7) for end in self.bounds if math.isfinite(end)]
        if self.limit.rule.choices:
            return ends[0]
        return f"{self.limit.rule.direction} {ends[0]}" if len(ends) == 1 else " to ".join(ends)


def _digits(number: float, count: int) -> str:
    return f"{float(f'{number:.{count}g}'):z.10g}"


def _with_symbol(digits: str, symbol: str) -> str:
    return f"{digits}{'' if symbol in ('', '°') else ' '}{symbol}"
