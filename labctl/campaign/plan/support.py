"""What the result of some planned steps will support."""

from collections.abc import Sequence

import numpy as np

from labctl.campaign.plan.blocks import PlannedStep
from labctl.coverage import Coverage
from labctl.physics.network.bands import FrequencyBands
from labctl.physics.pattern.sphere import Grid
from labctl.physics.pattern.views import BOTH, OUTSIDE, PHI, THETA
from labctl.support import Support


def planned_support(steps: Sequence[PlannedStep], *, has_reference: bool, infinite_ground: bool) -> Support:
    """Return the support of a result that holds these steps, all of one antenna."""
    patterns = [step for step in steps if step.theta]
    sweeps = [step for step in steps if step.kind == "s_parameters"]
    frequency, theta, phi = (
        np.unique([value for step in patterns for value in getattr(step, axis)])
        for axis in ("frequencies", "theta", "phi")
    )
    sweep = np.unique([hertz for step in sweeps for hertz in step.frequencies])
    # Which component a channel gives depends on the direction. Here it matters only that the two differ.
    held = [BOTH if step.channel is None else (THETA, PHI)[step.channel] for step in patterns]
    coverage = Coverage(
        FrequencyBands.of(sweep, [np.isin(sweep, step.frequencies) for step in sweeps]),
        frequency,
        Grid.of(theta, phi, infinite_ground),
        np.array([np.isin(frequency, step.frequencies) for step in patterns]),
        [
            np.where(np.outer(np.isin(theta, step.theta), np.isin(phi, step.phi)), own, OUTSIDE).astype(
                np.int8
            )
            for step, own in zip(patterns, held, strict=True)
        ],
    )
    field_attrs = {"scale": "realised_gain"} if has_reference or not patterns else {"paths": "uncalibrated"}
    return Support.of(
        coverage, steps[0].ports, {"active": any(step.active for step in steps)}, field_attrs, {}
    )
