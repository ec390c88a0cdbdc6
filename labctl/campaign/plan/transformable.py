"""Whether a planned pattern step can be transformed to the far field."""

import numpy as np

from labctl.campaign.plan.blocks import PlannedStep
from labctl.physics.waves.obstacles import why_not_transformable


def transformation_obstacle(planned_step: PlannedStep, *, everywhere: bool = True) -> str:
    """Return why the step cannot be transformed at all its frequencies, or nothing if it can.

    Unless ``everywhere``, the steps are not judged, since they may be fine enough at some frequencies.
    """
    return why_not_transformable(
        np.array(planned_step.theta),
        np.array(planned_step.cuts or planned_step.phi),
        both_polarisations=planned_step.channel is None,
        radius=planned_step.radius if everywhere else None,
        frequency=planned_step.frequencies[-1],
    )


def survey_obstacle(planned_step: PlannedStep) -> str:
    """Return why a survey cannot remove the step's echoes, or nothing if it can.

    An echo sees the antenna from another direction than the probe does, so it takes the same scan as the
    transformation to the far field.
    """
    return transformation_obstacle(planned_step)
