"""The verdict on each unit of a batch, and the batch's yield."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from labctl.dataset import Check

UnitVerdict = Literal["pass", "fail", "undecided", "not checked"]
GRAVEST_FIRST: tuple[UnitVerdict, ...] = ("fail", "undecided", "not checked", "pass")


def unit_verdict(limits: Sequence[Check], health: Sequence[Check], *, finished: bool = True) -> UnitVerdict:
    """Return ``pass`` only if there are limits, all are met, and the measurement is whole and has no fault."""
    verdicts = {limit.verdict for limit in limits}
    if "fail" in verdicts:
        return "fail"
    if not finished or verdicts - {"pass"}:
        return "undecided"
    if not limits:
        return "not checked"
    return "undecided" if any(check.verdict == "fail" for check in health) else "pass"


@dataclass(frozen=True)
class UnitOutcome:
    """One test of one unit of a batch.

    Attributes
    ----------
    name : str
        The serial number, or else the name of the unit's configuration or file.
    source : Path or None
        Its run's folder or its file; None for a data set in memory.
    limits, health : tuple of Check
        The verdicts on the recipe's limits, and of the health checks, in all the unit's results.
    finished : bool
        Whether all of it was measured.
    retested : bool
        Whether a later test of the same unit takes the place of this one.
    """

    name: str
    source: Path | None
    limits: tuple[Check, ...] = ()
    health: tuple[Check, ...] = ()
    finished: bool = True
    retested: bool = False

    @property
    def verdict(self) -> UnitVerdict:
        """``pass``, ``fail``, ``undecided``, or ``not checked`` if the recipe has no limits."""
        return unit_verdict(self.limits, self.health, finished=self.finished)

    @property
    def reasons(self) -> list[str]:
        """Why the unit does not pass, with a sentence or two for each reason."""
        said = [] if self.finished else ["The measurement is unfinished."]
        said += [f"{limit.name}: {limit.finding}" for limit in self.limits if limit.verdict != "pass"]
        said += [f"Measurement fault, {c.name}: {c.finding}" for c in self.health if c.verdict == "fail"]
        return said or ([] if self.limits else ["The recipe has no limits."])


def counted(units: Sequence[UnitOutcome]) -> list[UnitOutcome]:
    """Return the latest test of each unit."""
    return [unit for unit in units if not unit.retested]


def describe_yield(units: Sequence[UnitOutcome]) -> str:
    """Return the yield in a sentence or two. A unit that was retested counts once, with its latest verdict."""
    counts = Counter(unit.verdict for unit in counted(units))
    total = counts.total()
    noun = "unit" if total == 1 else "units"
    if counts["not checked"] == total:
        return f"{total} {noun}, with no limits to judge by."
    others = "".join(f", {counts[kind]} {kind.upper()}" for kind in GRAVEST_FIRST[:-1] if counts[kind])
    text = f"Yield {yield_percent(units)} %: {counts['pass']} of {total} {noun} passed{others}."
    if retests := len(units) - total:
        text += f" {retests} earlier test{' is' if retests == 1 else 's are'} replaced by a retest."
    return text


def yield_percent(units: Sequence[UnitOutcome]) -> str:
    """Return the share of units that pass. It is rounded down, so that only a whole batch reads 100."""
    latest = counted(units)
    return f"{1000 * sum(unit.verdict == 'pass' for unit in latest) // len(latest) / 10:g}"


def shared_names(units: Sequence[UnitOutcome]) -> list[str]:
    """Return a note if separate results have one name, since nothing says that they are retests."""
    counts = Counter(unit.name for unit in units if not unit.retested)
    if not (shared := [name for name, count in counts.items() if count > 1]):
        return []
    names = ", ".join(shared[:5]) + " and more" * bool(shared[5:])
    return [f"Several results are called {names}. Each counts as a unit of its own."]
