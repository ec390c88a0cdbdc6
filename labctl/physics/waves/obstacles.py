"""Why a scan cannot be expanded in spherical waves, and the cure. The planner, runs and archives all ask here."""

import numpy as np

from labctl.arrays import FloatArray
from labctl.physics.waves.far_field import resolves
from labctl.physics.waves.scan_fit import why_not_a_sphere
from labctl.physics.waves.spherical_waves import widest_step

ONE_POLARISATION = "only one polarisation is measured"
NO_PHASE = "they have no phase"
MOVED_ORIGIN = "'phase_reference' has moved their origin from the centre of rotation"
UNFINISHED = "the scan is not finished"
GAPS = "some directions or polarisations were not measured"
COARSE_FOR_RADIUS = "the steps are too coarse for an antenna of the stated radius"
COARSE_FOR_DATA = "the pattern has finer detail than the steps resolve"
UNSOLVED = "this probe's two readings do not determine the antenna's waves"

_CURES = {
    NO_PHASE: "Give the complex field.",
    MOVED_ORIGIN: "Process the original data instead.",
    UNFINISHED: "Run 'labctl resume'.",
    COARSE_FOR_DATA: "Use finer steps in theta and phi. If they are fine, look for noise, echoes or wrong points.",
    UNSOLVED: "Check the probe's pattern, or use a more symmetric probe or a longer range.",
}


def why_not_transformable(
    theta: FloatArray,
    phi: FloatArray,
    *,
    both_polarisations: bool = True,
    has_phase: bool = True,
    centred: bool = True,
    radius: float | None = None,
    frequency: float = 0.0,
) -> str:
    """Return what rules out the transformation before any value is read, or nothing.

    With a ``radius``, the steps must resolve that antenna at the ``frequency``.
    """
    for holds, obstacle in (
        (has_phase, NO_PHASE),
        (both_polarisations, ONE_POLARISATION),
        (centred, MOVED_ORIGIN),
    ):
        if not holds:
            return obstacle
    if reason := why_not_a_sphere(theta, phi):
        return reason
    return COARSE_FOR_RADIUS if radius and not resolves(theta, phi, radius, np.array(frequency)) else ""


def cure_for(obstacle: str, radius: float | None = None, frequency: float = 0.0) -> str:
    """Return what removes an obstacle, for an antenna of that ``radius`` up to that ``frequency``."""
    steps = f" in steps of {widest_step(radius, frequency):.1f}° or less" if radius else ""
    return _CURES.get(obstacle, f"Scan the whole sphere{steps}, in both polarisations.")
