"""The bounds of the figures of merit that noise can hide."""

import numpy as np

from labctl.analysis.diagnostics import Findings
from labctl.analysis.pipeline import Chunk, Values
from labctl.analysis.variables import VARIABLES
from labctl.figure_bounds import noise_bounds
from labctl.physics.pattern.co_polar import CIRCULAR

# Half power is 29 % below the peak's amplitude. An error of more than a third of that can make a lobe or hide one,
# so the width may then be any, whatever its first-order uncertainty says.
_HIDES_HALF_POWER = 0.1
_ANY_WIDTH = 90.0
_NO_HAND = "The minor axis is smaller than its error, so the direction of rotation is not known."


class NoiseBounds:
    """The stage that adds ``NAME_bound`` beside each such figure. It must run after the uncertainty's."""

    def compute(self, chunk: Chunk) -> Values:
        """Return the bounds. Data that states no errors has them too, since no null is endlessly deep."""
        values: Values = {}
        for kind in ("se", "mm"):
            null_error = chunk.values.get(f"null_error_{kind}", np.zeros((1, 1)))
            values |= noise_bounds(chunk.values, kind, null_error)
            if (hand := chunk.values.get(key := f"handedness_{kind}")) is not None:
                least = values[f"axial_ratio_{kind}_bound"]
                is_hidden = least != chunk.values[f"axial_ratio_{kind}"]
                # A field that may as well be circular is not known to be linear.
                values[key] = np.where(is_hidden & ((hand != 0) | (least < CIRCULAR)), np.nan, hand)
            if (width := chunk.values.get(key := f"beamwidth_{kind}_uncertainty")) is not None:
                is_noise = null_error[..., None] > _HIDES_HALF_POWER
                values[key] = np.where(is_noise, np.maximum(width, _ANY_WIDTH), width)
        return values

    def conclude(self, gathered: Values, findings: Findings) -> None:
        """Give each missing bound the reason that its figure has."""
        findings.explain_gaps(gathered, ["handedness_se", "handedness_mm"], _NO_HAND)
        for name, reason in list(findings.withheld.items()):
            if f"{name}_bound" in VARIABLES:
                findings.withhold([f"{name}_bound"], reason)
