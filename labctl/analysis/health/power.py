"""Power balance and port order checks, which test the patterns against the S-parameters.

The overlap integral P of the patterns gives the power that any excitation radiates, and B = I − S·Sᴴ the
power that it accepts. They differ only by the antenna's loss.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labctl.analysis.diagnostics import DEVIATIONS, at_frequencies, either_pair, worst_index
from labctl.analysis.modal_network import ModalNetwork
from labctl.analysis.stated_errors import StatedErrors
from labctl.arrays import BoolArray, ComplexArray, FloatArray, IntArray, real_diagonal
from labctl.dataset import Check
from labctl.needs import Need
from labctl.physics.network.noise import accepted_power, accepted_share
from labctl.physics.pattern.symmetry import exchanges
from labctl.support import Support

BALANCE, ORDER = "radiated power", "port order"
# Shares of the accepted power. Solvers balance to about 2 %, and steps of 45° can cost 6 % more.
_EXACT, _COARSE, _COARSE_STEP = 0.04, 0.06, 45.0
# Of the incident power: what is allowed on top, and what an open port accepts at most.
_SLACK, _OPEN = 0.01, 0.03
_VERY_LOSSY = 1 / 3
# A reference antenna's certificate allows two or three standard deviations, and it errs once for all ports.
_SCALE_DEVIATIONS = 3.0
# An exchange is the explanation if it leaves this much less misfit, and others are if they come this close.
_BETTER, _AS_GOOD = 2.0, 1.2
_MIN_MISFIT = 0.02
_MAX_NAMED = 3


@dataclass(frozen=True)
class PowerBalance:
    """The power balance and port order checks, for realised-gain patterns that cover a surface."""

    network: ModalNetwork
    errors: StatedErrors
    support: Support
    radiated: ComplexArray
    """P as ``[frequency, port, port]``; NaN for a port whose pattern has a gap."""
    resolved: BoolArray
    """``[frequency, port]``: where the steps in angle are fine enough for the pattern."""
    covers_sphere: BoolArray
    """``[frequency]``: where P is over the whole sphere."""

    @cached_property
    def _accepted(self) -> FloatArray:
        return accepted_share(self.network.s)

    @cached_property
    def _coarseness(self) -> float:
        grids = (layout.main.grid for layout in dict.fromkeys(self.support.coverage.layouts))
        steps = (max(grid.theta_step, grid.phi_steps.max()) for grid in grids if grid.is_surface)
        return float(_COARSE * (max(steps, default=0) / _COARSE_STEP) ** 3)

    @cached_property
    def _tolerance(self) -> FloatArray:
        """The relative tolerance of a port's efficiency, excluding the common scale, as ``[frequency, 1]``."""
        total = self.errors.total()
        deviation = np.sqrt(2 * (total.relative.max(axis=1) + total.stray))
        return np.asarray(_EXACT + self._coarseness + DEVIATIONS * deviation[:, None])

    @cached_property
    def _slack(self) -> FloatArray:
        """The tolerance as a fraction of incident power, as ``[frequency, 1]``. Noise adds power to P."""
        through_s = DEVIATIONS * np.sqrt(2) * self.errors.at_patterns(self.errors.s_deviation)
        return np.asarray(_SLACK + through_s + 2 * self.errors.total().additive.max(axis=1))[:, None]

    def balance(self) -> Check:
        """Check each port's radiated power against its accepted power."""
        out = np.where(self.resolved, real_diagonal(self.radiated), np.nan)
        if np.isnan(out).all():
            finding = "The patterns have gaps, or a lobe is too narrow for the steps in angle."
            return Check(BALANCE, "not checked", finding, "Measure the whole sphere in finer steps.")
        if failure := self._check_excess(out):
            return failure
        if reason := self.support.why_not(Need.WHOLE_SPHERE):
            return Check(BALANCE, "not checked", reason)
        both = np.isfinite(out + self._accepted) & self.covers_sphere[:, None]
        if not both.any():
            finding = "No port radiates more than it is given, but what it accepts is not known."
            return Check(BALANCE, "not checked", finding, "Add the S-matrix at the patterns' frequencies.")
        # A bad cable is bad at every frequency, and a mean is not upset where a port accepts little.
        ports = np.flatnonzero(both.any(axis=0))
        out, accepted, slack = (
            np.where(both, values, 0).sum(axis=0)[ports] / both.sum(axis=0)[ports]
            for values in (out, self._accepted, self._slack)
        )
        return self._check_loss(ports + 1, out, accepted, slack)

    def _check_excess(self, out: FloatArray) -> Check | None:
        max_accepted = accepted_share(np.nan_to_num(self.network.s))
        scale = 2 * _SCALE_DEVIATIONS * np.sqrt(self.errors.total().scale)[:, None]
        excess = out - np.maximum(max_accepted, 0) * (1 + self._tolerance + scale) - self._slack
        if not (over := excess > 0).any():
            return None
        worst = worst_index(excess)
        names = ", ".join(map(str, np.flatnonzero(over.any(axis=0)) + 1))
        finding = (
            f"More is radiated than accepted {at_frequencies(self.network.data.frequency, over.any(axis=1))}, "
            f"by port {names}. Port {worst[1] + 1} radiates {100 * out[worst]:.0f} % of the incident power, "
            f"and accepts at most {100 * max_accepted[worst]:z.0f} %."
        )
        advice = (
            "Check the reference antenna's gain, the order of the ports, that the patterns are realised gain, "
            "and that the steps in angle resolve them."
        )
        return Check(BALANCE, "fail", finding, advice)

    def _check_loss(self, ports: IntArray, out: FloatArray, accepted: FloatArray, slack: FloatArray) -> Check:
        if (reflective := accepted < _OPEN).any():
            finding = (
                f"Port {', '.join(map(str, ports[reflective]))} accepts under {100 * _OPEN:g} % of the incident power "
                "at the patterns' frequencies, like an open or a short circuit."
            )
            return Check(
                BALANCE, "warn", finding, "Check its connector, and that the patterns are in its band."
            )
        share = out / accepted
        # The ports of a lossy antenna differ among themselves, in proportion to the loss.
        usual = np.array([_median(np.delete(share, n)) if len(share) > 1 else 0 for n in range(len(share))])
        allowed = usual * self._tolerance.mean() + np.maximum(1 - usual, 0) / 2 + slack / accepted
        if (low := usual - share > np.minimum(allowed, usual / 2 + slack / accepted)).any():
            each = ", and ".join(
                f"port {port} radiates {100 * own:.0f} %"
                for port, own in zip(ports[low], share[low], strict=True)
            )
            finding = (
                f"Of the power accepted, {each}; the others radiate about {100 * _median(share[~low]):.0f} %."
            )
            advice = (
                "Look for a lossy cable or an open connector there, unless the antenna itself has that loss."
            )
            return Check(BALANCE, "warn", finding, advice)
        span = " to ".join(dict.fromkeys(f"{100 * value:.0f}" for value in (share.min(), share.max())))
        finding = f"The antenna radiates {span} % of the power that a port accepts."
        if share.max() < _VERY_LOSSY:
            advice = (
                "Unless it is that lossy, check the reference antenna's gain, and look for a lossy cable."
            )
            return Check(BALANCE, "warn", finding, advice)
        return Check(BALANCE, "pass", finding)

    def order(self) -> Check:
        """Check for swapped ports, by comparing P with B before and after exchanging each pair of patterns."""
        accepted = accepted_power(self.network.s)
        usable = self.resolved.all(axis=1) & np.isfinite(self.radiated + accepted).all(axis=(1, 2))
        usable &= (real_diagonal(accepted).mean(axis=1) > _OPEN) & self.radiated.any(axis=(1, 2))
        usable &= self.covers_sphere
        if not (usable.any() and self.support.has(Need.PHASE | Need.S_PHASE)):
            finding = (
                "It needs every port's pattern with phase over the whole sphere, and the whole S-matrix."
            )
            return Check(ORDER, "not checked", finding)
        accepted, radiated = accepted[usable], self.radiated[usable]
        efficiency = (real_diagonal(radiated).sum(axis=1) / real_diagonal(accepted).sum(axis=1))[
            :, None, None
        ]
        lossless, size = radiated / efficiency, np.linalg.norm(accepted)
        misfit = float(np.linalg.norm(lossless - accepted) / size)
        # Only a combination that radiates more than it accepts is beyond what loss could explain.
        allowed = accepted * (1 + self._tolerance[usable, :, None]) - radiated / np.maximum(efficiency, 1)
        impossible = np.linalg.eigvalsh(allowed)[:, 0] < -(self._slack + self._tolerance / 2)[usable, 0]
        min_misfit = _MIN_MISFIT + self._coarseness / 2
        misfits, changes = (
            {
                pair: float(np.linalg.norm(matrix[:, order[:, None], order] - accepted) / size)
                for pair, order in exchanges(self.network.data.ports).items()
            }
            for matrix in (lossless, accepted)
        )
        best = min(misfits.values())
        if misfit > max(min_misfit, _BETTER * best):
            likely = [pair for pair, own in misfits.items() if own < _AS_GOOD * best + misfit / 20]
            return _swapped(likely, misfit, best, certain=bool(impossible.any() or best < min_misfit))
        if impossible.any():
            return _unrelated(at_frequencies(self.network.data.frequency[usable], impossible))
        return _agreeing(
            misfit,
            [pair for pair, own in changes.items() if own < max(min_misfit, _BETTER * misfit)],
            len(changes),
        )


def _swapped(pairs: list[tuple[int, int]], before: float, after: float, *, certain: bool) -> Check:
    finding = (
        f"The cables of {either_pair(pairs[:_MAX_NAMED])} look swapped between the S-parameters and the "
        f"patterns. The patterns' overlap misses I − S·Sᴴ by {100 * before:.0f} %, and with those exchanged "
        f"by {100 * after:.1f} %."
    )
    if len(pairs) > 1:
        finding += " The antenna's symmetry hides which pair it is."
    advice = "Check which cable or file goes to which port, and measure or import again."
    return Check(ORDER, "fail" if certain else "warn", finding, advice)


def _unrelated(where: str) -> Check:
    finding = (
        f"The patterns do not fit the S-parameters {where}: some combination of ports would radiate more "
        "than it accepts, and no exchange of two ports explains it."
    )
    advice = "Check the order of all ports, that both refer to the same planes, and that idle ports had matched loads."
    return Check(ORDER, "warn", finding, advice)


def _agreeing(misfit: float, hidden: list[tuple[int, int]], pairs: int) -> Check:
    finding = f"The patterns' overlap follows I − S·Sᴴ within {100 * misfit:.1f} %."
    if len(hidden) == pairs:
        finding += " But the ports are too alike, or too lossy, for an exchange to show."
        return Check(ORDER, "not checked", finding, "Declare the antenna's 'symmetry', which may show one.")
    if hidden:
        some = either_pair(hidden) if len(hidden) <= _MAX_NAMED else f"{len(hidden)} of the {pairs} pairs"
        finding += f" An exchange of {some} would not show in it."
    return Check(ORDER, "pass", finding)


def _median(values: FloatArray) -> float:
    """Return what ``np.median`` does, without its slow import of masked arrays."""
    middle = np.sort(values)[(len(values) - 1) // 2 : len(values) // 2 + 1]
    return np.nan if np.isnan(values).any() else float(middle.mean())
