"""Symmetry check: compares the S-parameters and patterns with the symmetry that the recipe declares."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from labctl.analysis.diagnostics import DEVIATIONS, either_pair, graded, in_decibels, worst_index
from labctl.analysis.recipe.sections import Symmetry
from labctl.analysis.stated_errors import StatedErrors
from labctl.arrays import ComplexArray, FloatArray, IntArray
from labctl.dataset import Check
from labctl.physics.pattern.symmetry import Operation, exchanges

NAME = "symmetry"
_FAILS = 10 ** (10 / 20)
# An rms over a whole pattern scatters little, unlike the worst entry of a sweep.
_PATTERN_DEVIATIONS = 2.0


def operations(symmetry: Symmetry, ports: int) -> dict[str, Operation]:
    """Return the declared symmetry operations, keyed by their names in messages."""
    found = {}
    if symmetry.rotation:
        angle = (-360 if symmetry.rotation == "clockwise" else 360) / ports
        found[f"the turn by {abs(angle):.4g}°"] = Operation(angle, False, np.roll(np.arange(ports), -1))
    for mirror in symmetry.mirrors:
        images = np.arange(ports)
        for first, second in mirror.swaps:
            images[[first - 1, second - 1]] = second - 1, first - 1
        found[f"the mirror at phi = {mirror.phi:g}°"] = Operation(2 * mirror.phi, True, images)
    return found


@dataclass(frozen=True)
class _Asymmetry:
    what: str
    level: float
    allowed: float

    @property
    def excess(self) -> float:
        return self.level / self.allowed


@dataclass(frozen=True)
class SymmetryCheck:
    """The symmetry check of one data set."""

    symmetry: Symmetry
    operations: Mapping[str, Operation]
    errors: StatedErrors
    products: Mapping[str, ComplexArray]
    """:meth:`Operation.products` of each operation; empty if there are no patterns."""
    deviation: FloatArray
    """The stated rms error of the patterns relative to their rms value, as ``[frequency]``."""

    @property
    def _tolerance(self) -> float:
        return float(10 ** (self.symmetry.tolerance / 20))

    def _in_s(self) -> Iterator[_Asymmetry]:
        if not self.errors.data.s_has_phase:
            return
        allowed = self._tolerance + DEVIATIONS * np.sqrt(2) * self.errors.s_deviation
        for name, operation in self.operations.items():
            level = operation.s_asymmetry(self.errors.data.s)
            if np.isfinite(level).any() and (operation.images != np.arange(len(operation.images))).any():
                at, out, into = worst = worst_index(level / allowed[:, None, None])
                yield _Asymmetry(f"S({out + 1},{into + 1}) under {name}", level[worst], allowed[at])

    def _in_patterns(self, order: IntArray) -> Iterator[_Asymmetry]:
        allowed = self._tolerance + _PATTERN_DEVIATIONS * np.sqrt(2) * np.nan_to_num(self.deviation, posinf=0)
        for name, products in self.products.items():
            level = self.operations[name].pattern_asymmetry(products, order)
            if np.isfinite(level).any():
                at, port = worst = worst_index(level / allowed[:, None])
                yield _Asymmetry(f"port {port + 1}'s pattern under {name}", level[worst], allowed[at])

    def check(self) -> Check:
        """Return the verdict on the largest asymmetry."""
        ports = self.errors.data.ports
        if self.errors.data.polarisation in ("circular", "ludwig3"):
            return Check(NAME, "not checked", "It needs Eθ and Eφ, or their total.")
        patterns = list(self._in_patterns(np.arange(ports)))
        asymmetries = patterns + list(self._in_s())
        gap = len(patterns) < len(self.products)
        unseen = "The patterns could not all be compared: the images of their directions were not measured."
        if not asymmetries:
            return Check(NAME, "not checked", unseen if gap else "The data holds no pair of images.")
        worst = max(asymmetries, key=lambda asymmetry: asymmetry.excess)
        finding = (
            f"The largest asymmetry is {in_decibels(worst.level)}, in {worst.what}; "
            f"{in_decibels(worst.allowed)} is allowed."
        )
        if (in_patterns := max((asymmetry.excess for asymmetry in patterns), default=0)) > 1:
            finding += self._suggest_port_order(max(1, in_patterns / _FAILS))
        advice = (
            "Check the order of the ports, their cables' delays, and that the antenna stands on the z axis "
            "(see 'phase_reference'). If all that is right, the antenna is not symmetric."
        )
        check = graded(
            NAME, warns=worst.excess > 1, fails=worst.excess > _FAILS, finding=finding, advice=advice
        )
        if gap and check.verdict == "pass":
            return replace(
                check, verdict="not checked", finding=f"{finding} {unseen}", advice="Measure those too."
            )
        return check

    def _suggest_port_order(self, excess: float) -> str:
        """Return a sentence that names any port order with an asymmetry of at most ``excess`` times the limit."""
        ports = self.errors.data.ports

        def fits(order: IntArray) -> bool:
            return all(asymmetry.excess <= excess for asymmetry in self._in_patterns(order))

        suggestions = []
        if pairs := [pair for pair, order in exchanges(ports).items() if fits(order)]:
            suggestions.append(f"with {either_pair(pairs)} exchanged")
        if self.symmetry.rotation and ports > 2 and fits(-np.arange(ports) % ports):
            suggestions.append("if the ports are numbered the other way round")
        return f" The patterns fit {', or '.join(suggestions)}." if suggestions else ""
