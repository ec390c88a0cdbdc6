"""Changes to a procedure that would save chamber time."""

from collections.abc import Callable, Sequence

from labctl.bench.station import Station
from labctl.campaign.planner import Plan, StepError
from labctl.campaign.procedure import Step
from labctl.units import format_duration

_FASTER = {
    "'ports: together'": {"ports": "together"},
    "'scan: continuous'": {"scan": "continuous"},
    "'sampling: band-limited'": {"sampling": "band-limited"},
    "all of these together": {"ports": "together", "scan": "continuous", "sampling": "band-limited"},
}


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
