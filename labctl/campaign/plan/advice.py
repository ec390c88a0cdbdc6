"""What a plan does not forbid but the user should know: doubts about the range, and faster ways."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from labctl.arrays import SPEED_OF_LIGHT
from labctl.bench.station import Station
from labctl.campaign.plan.blocks import PlannedStep
from labctl.campaign.plan.planner import Plan, StepError
from labctl.campaign.procedure import Step
from labctl.physics.spherical_waves import highest_order
from labctl.units import format_duration, format_frequency

_FASTER = {
    "'ports: together'": {"ports": "together"},
    "'scan: continuous'": {"scan": "continuous"},
    "'sampling: band-limited'": {"sampling": "band-limited"},
    "all of these together": {"ports": "together", "scan": "continuous", "sampling": "band-limited"},
}
_LONGEST_CHAMBER = 50.0
_LEAST_GATING_SPAN = 200e6


def warnings(station: Station, plan: Plan) -> list[str]:
    found = []
    for index, goal in enumerate(plan.goals):
        if goal.kind == "pattern":
            swept = next(
                b.stimulus.frequencies for b in plan.blocks if (b.step, b.purpose) == (index, "pattern")
            )
            found += [*_far_field(station, goal), *_sampling(goal), *_gating(station, swept)]
    return list(dict.fromkeys(found))


def _far_field(station: Station, goal: PlannedStep) -> Iterator[str]:
    longest, shortest = (SPEED_OF_LIGHT / goal.frequencies[at] for at in (0, -1))
    if station.distance < 3 * longest:
        lowest = format_frequency(goal.frequencies[0])
        yield f"The range is under three wavelengths at {lowest}, which is the near field."
    if station.distance > _LONGEST_CHAMBER:
        yield f"The range is {station.distance:g} m long. A 'distance' with no unit is in metres."
    if goal.radius is None:
        yield "The antenna has no 'radius', so far-field distance and sampling are not checked."
    elif (needed := 2 * (2 * goal.radius) ** 2 / shortest) > station.distance:
        yield (
            f"The far field begins at {needed:.1f} m at {format_frequency(goal.frequencies[-1])}, but the range "
            f"is {station.distance:g} m. Nulls and sidelobes will be wrong."
        )


def _sampling(goal: PlannedStep) -> Iterator[str]:
    if goal.radius is None:
        return
    widest = 360 / (2 * highest_order(goal.radius, goal.frequencies[-1]) + 1)
    for name, angles in (("theta", goal.theta), ("phi", goal.phi)):
        # A few chosen cuts make no claim to what lies between them.
        if len(angles) > 8 and (step := float(np.median(np.diff(angles)))) > widest:
            yield (
                f"Steps of {step:g}° in {name} can miss lobes of an antenna this size, and spoil integrals such "
                f"as efficiency. Use {widest:.1f}° or less."
            )


def _gating(station: Station, swept: tuple[float, ...]) -> Iterator[str]:
    if station.corrections.gating and swept[-1] - swept[0] < _LEAST_GATING_SPAN:
        yield "The sweep is too narrow to gate echoes well. Give the antenna's 'band', or add an S-parameter step."


def faster_ways(
    station: Station, steps: Sequence[Step], plan: Plan, replan: Callable[[list[Step]], Plan]
) -> list[str]:
    """Return each change to the pattern steps that would save a twentieth of the time or more."""
    found: dict[int, str] = {}
    for name, change in _FASTER.items():
        changed = [
            s.model_copy(update={"pattern": s.pattern.model_copy(update=change)}) if s.pattern else s
            for s in steps
        ]
        try:
            seconds = sum((plan if changed == list(steps) else replan(changed)).seconds)
        except StepError:
            continue
        if seconds < 0.95 * sum(plan.seconds):
            found.setdefault(round(seconds), f"With {name} it would take {format_duration(seconds)}.")
    calibrating = sum(
        s for b, s in zip(plan.blocks, plan.seconds, strict=True) if b.purpose in ("reference", "sense")
    )
    ways = list(found.values())
    if calibrating > 0.05 * sum(plan.seconds):
        ways.append(
            f"Reusing a run's calibration (--calibration) would save {format_duration(calibrating)} or more."
        )
    return ways
