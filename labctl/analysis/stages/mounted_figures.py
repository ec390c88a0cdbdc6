"""The figures that come with a recipe's ``mounting``: tilt, beamwidths, front-to-back ratio and discrimination."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from labctl.analysis.diagnostics import Findings
from labctl.analysis.pipeline import Chunk, Values
from labctl.analysis.stages.pattern_figures import total_power
from labctl.analysis.stages.pattern_references import PatternReferences
from labctl.arrays import FloatArray
from labctl.figures import FIGURES
from labctl.physics.pattern.mounted import UNKNOWN, Linearised, MountedPattern
from labctl.support import Support

_FIGURES = {name: figure for name, figure in FIGURES.items() if figure.needs_mounting}
_MAX_STEPS_PER_DEGREE = 20


@dataclass(frozen=True)
class MountedFigures:
    """The stage that adds them. It must run before the uncertainty's, which takes ``gradient_of_NAME``."""

    support: Support
    references: Mapping[str, PatternReferences]
    axes: tuple[FloatArray, ...]
    """The unit vectors that point forward and up."""

    def compute(self, chunk: Chunk) -> Values:
        """Return each figure from the finest view that supports it."""
        values: Values = {}
        for kind, own in self.references.items():
            shape = chunk.values[f"fields_{kind}"].shape[:2]
            if kind == "se" or own is not self.references["se"]:
                found = self._of_patterns(chunk, kind)
            for name in (name for name, figure in _FIGURES.items() if self.support.has(figure.needs)):
                each = [figures.get(name, UNKNOWN) for figures in found]
                for prefix, part in (("", "value"), ("places_of_", "places"), ("gradient_of_", "gradient")):
                    stacked = np.array([getattr(one, part) for one in each])
                    values[f"{prefix}{name}_{kind}"] = stacked.reshape(*shape, *stacked.shape[1:])
        return values

    def _of_patterns(self, chunk: Chunk, kind: str) -> list[dict[str, Linearised]]:
        peaks, projections = chunk.values[f"peak_power_{kind}"], self.references[kind].projections
        found: list[dict[str, Linearised]] = [{} for _ in range(peaks.size)]
        views = sorted(chunk.layout.views, key=lambda v: (not v.has_both, v.is_sparse, v.grid.theta_step))
        for view in views:
            fields = view.fields(chunk.values[f"fields_{kind}"])
            power, _ = total_power(fields, has_gaps=True)
            finest = min(view.grid.theta_step, view.grid.phi_steps.max())
            steps = min(ceil(2 / finest), _MAX_STEPS_PER_DEGREE)
            for figures, at in zip(found, np.ndindex(peaks.shape), strict=True):
                if len(figures) < len(_FIGURES):
                    pattern = MountedPattern(
                        power[at].astype(float), view.grid, self.axes[0], self.axes[1], steps
                    )
                    for name, own in pattern.figures(
                        fields[at], projections[at[1]][..., view.places], float(peaks[at])
                    ).items():
                        figures.setdefault(name, replace(own, places=view.places[own.places]))
        return found

    def conclude(self, gathered: Values, findings: Findings) -> None:
        """Give the reason for each figure that is absent or NaN."""
        for name, figure in _FIGURES.items():
            variables = [f"{name}_{kind}" for kind in self.references]
            if reason := self.support.why_not_everywhere(figure.needs):
                findings.withhold(variables, reason)
            findings.explain_gaps(gathered, variables, figure.why_missing)
