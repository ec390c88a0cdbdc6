"""An axis's backlash, from how the signal at one reading differs when that is reached from above."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from labctl.analysis.diagnostics import graded
from labctl.analysis.reduction.raw import RawSweeps
from labctl.arrays import ComplexArray, FloatArray
from labctl.campaign.plan.blocks import BACKLASH_STOPS, backlash_axis
from labctl.campaign.plan.purposes import Purpose
from labctl.dataset import Check

_STOPS = len(BACKLASH_STOPS)
_ITERATIONS = 3
# The share of the run-up beyond which the run-up may not have taken up all the play.
_TOO_MUCH = 0.9


@dataclass(frozen=True)
class Backlash:
    """The degrees by which the antenna stays above the axis's reading while the axis turns downwards."""

    axis: str
    degrees: float
    uncertainty: float
    run_up: float
    """How far the axis goes to take up its play, and so the maximum that can be measured."""

    def check(self) -> Check:
        finding = (
            f"The {self.axis} axis has {self.degrees:.2f}° ± {self.uncertainty:.2f}° of backlash, which is allowed "
            "for in its downward scans."
        )
        advice = "That is more than the station says. Raise the axis's 'backlash', and measure again."
        warns = self.degrees > _TOO_MUCH * self.run_up
        return graded("backlash", warns=warns, fails=False, finding=finding, advice=advice)


def measured_backlash(raw: RawSweeps, step: int) -> Backlash | None:
    """Return the backlash that a step measured, or None if it did not."""
    for measured in raw.measured(Purpose.BACKLASH, step):
        if measured.index not in raw.done:
            continue
        name, series = backlash_axis(measured.block), defaultdict(list)
        whole = next(point.take for point in measured.points if point.closes)
        for sample in measured.samples:
            if sample.take == whole:
                series[sample.cable, sample.channel].append(sample)
        places = [stops[at : at + _STOPS] for stops in series.values() for at in range(0, len(stops), _STOPS)]
        angles = np.array([[sample.reported[name] for sample in place] for place in places])
        sweeps = np.array([[sample.sweeps for sample in place] for place in places])
        run_up = measured.block.poses[1][name] - measured.block.poses[0][name]
        return Backlash(name, *fit_backlash(angles, sweeps, run_up), run_up)
    return None


def fit_backlash(angles: FloatArray, sweeps: ComplexArray, maximum: float) -> tuple[float, float]:
    """Return the backlash and its standard uncertainty, in degrees.

    Each series has three stops that were reached from below, and then one from above, at ``angles[series, stop]``,
    with ``sweeps[series, stop, 2, frequency]``. The last is matched to the parabola through the others. Where the
    signal does not change with the angle, all that is known is that the backlash lies between 0 and ``maximum``.
    """
    powers = (angles[:, :3, None] - angles[:, 3:, None]) ** np.arange(3)
    level, rate, curve = np.einsum("nks,nswf->knwf", np.linalg.pinv(powers), sweeps[:, :3])
    shift, strength, pulls = 0.0, 0.0, np.zeros(1, dtype=complex)
    for _ in range(_ITERATIONS):
        slope = rate + 2 * curve * shift
        left = sweeps[:, 3] - (level + rate * shift + curve * shift**2)
        # The slope of one sweep is paired with the other sweep, so that noise does not pass for slope.
        strength = float(np.sum(slope * slope[:, ::-1].conj()).real)
        pulls = np.sum(left * slope[:, ::-1].conj(), axis=(1, 2))
        if strength <= 0:
            return maximum / 2, maximum / 12**0.5
        shift = float(np.clip(shift + pulls.sum().real / strength, -maximum, 2 * maximum))
    # No shift explains the imaginary parts, so they show the scatter even of a single series.
    variance = float(np.sum(np.abs(pulls) ** 2)) / (2 - 1 / len(pulls)) / strength**2
    trust = maximum**2 / 12 / (maximum**2 / 12 + variance)
    return max(trust * shift + (1 - trust) * maximum / 2, 0.0), float(np.sqrt(trust * variance))
