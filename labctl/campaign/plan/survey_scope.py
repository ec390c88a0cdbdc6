"""What the planner and a run's record know of a survey of the chamber."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labctl.campaign.plan.blocks import PlannedStep
from labctl.campaign.plan.transformable import survey_obstacle


@dataclass(frozen=True)
class SurveyScope:
    """A survey's origin, and the errors with and without it."""

    folder: str
    sha256: str
    """That of its ``survey.nc``."""
    removes_echoes: bool
    """False for the diagnosis of a turntable, which only measures them."""
    reflectivity: tuple[tuple[float, float], ...]
    """(hertz, dB): the level of all the echoes together."""
    measures_gain: bool = False
    """Whether a third antenna gave the reference antenna's gain."""

    def reflectivity_db(self, frequencies: Sequence[float]) -> float:
        """Return the highest level of the echoes at these frequencies."""
        return float(np.interp(frequencies, *np.transpose(self.reflectivity)).max())

    def bounded_only(self, planned_step: PlannedStep, obstacle: str = "") -> str:
        """Return the sentences that say why the survey does not correct a step."""
        if not self.removes_echoes:
            obstacle = "it is a diagnosis from cuts"
        return (
            f"The survey cannot correct a pattern, because {obstacle or survey_obstacle(planned_step)}. Its echoes "
            "are bounded and not removed: the budget takes the measured reflectivity of "
            f"{self.reflectivity_db(planned_step.frequencies):.0f} dB."
        )
