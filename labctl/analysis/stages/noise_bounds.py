"""The bounds of the figures of merit that noise can hide."""

from labctl.analysis.diagnostics import Findings
from labctl.analysis.pipeline import Chunk, Values
from labctl.analysis.variables import VARIABLES
from labctl.figure_bounds import noise_bounds


class NoiseBounds:
    """The stage that adds ``NAME_bound`` beside each such figure. It must run after the uncertainty's."""

    def compute(self, chunk: Chunk) -> Values:
        """Return the bounds. Data that states no errors has them too, since no null is endlessly deep."""
        values: Values = {}
        for kind in ("se", "mm"):
            values |= noise_bounds(chunk.values, kind, chunk.values.get(f"null_error_{kind}", 0.0))
        return values

    def conclude(self, gathered: Values, findings: Findings) -> None:
        """Give each missing bound the reason that its figure has."""
        for name, reason in list(findings.withheld.items()):
            if f"{name}_bound" in VARIABLES:
                findings.withhold([f"{name}_bound"], reason)
