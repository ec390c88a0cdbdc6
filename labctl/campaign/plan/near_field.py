"""Whether a planned pattern step can be transformed to the far field."""

import numpy as np

from labctl.campaign.plan.blocks import PlannedStep
from labctl.physics.waves.far_field import resolves, widest_step
from labctl.physics.waves.scan_fit import why_not_a_sphere
from labctl.units import format_frequency


def why_not_transformable(planned_step: PlannedStep) -> str:
    """Return why the step cannot be transformed at all its frequencies, or nothing if it can.

    Without a radius, only the data can show whether the steps are fine enough.
    """
    if planned_step.channel is not None:
        return "only one polarisation is measured"
    theta, phi, highest = (
        np.array(planned_step.theta),
        np.array(planned_step.cuts or planned_step.phi),
        planned_step.frequencies[-1],
    )
    if reason := why_not_a_sphere(theta, phi):
        return reason
    if planned_step.radius and not resolves(theta, phi, planned_step.radius, np.array(highest)):
        step = widest_step(planned_step.radius, highest)
        return f"an antenna of this radius needs steps of about {step:.1f}° at {format_frequency(highest)}"
    return ""
