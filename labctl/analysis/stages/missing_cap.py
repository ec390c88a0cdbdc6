"""What a cap of the sphere that was not measured does to the figures that are integrals over it."""

from dataclasses import dataclass

import numpy as np

from labctl.analysis.diagnostics import Findings, at_frequencies
from labctl.analysis.pipeline import Chunk, Values
from labctl.arrays import BoolArray, FloatArray
from labctl.figure_model import COVERAGE, Owner
from labctl.figures import figures_of
from labctl.needs import Need
from labctl.physics.pattern.quadrature import MAX_CAP_SHARE

_INTEGRALS = {
    name: figure for name, figure in figures_of(Owner.PATTERN).items() if Need.SPHERE in figure.needs
}
_KINDS = ("se", "mm")


@dataclass(frozen=True)
class MissingCap:
    """The stage that adds the cap to those figures' uncertainties. It runs after any that gives them others."""

    frequency: FloatArray

    def compute(self, chunk: Chunk) -> Values:
        """Return the uncertainties. The figures take the cap as empty, and one deviation is its likely power."""
        own, values = chunk.values, {}
        for kind in (kind for kind in _KINDS if f"directivity_{kind}" in own):
            share = own[f"_cap_share_{kind}"]
            for key in (f"{name}_{kind}" for name, figure in _INTEGRALS.items() if figure.uncertainty):
                if key in own:
                    of_the_steps = own[key] * own[f"integration_error_{kind}"] / COVERAGE
                    others = own.get(f"{key}_uncertainty", of_the_steps)
                    values[f"_with_cap_{key}"] = np.hypot(others, own[key] * share / (1 - share))
        return values | {
            "_theta_span": np.tile(chunk.layout.main.grid.theta[[0, -1]], (len(chunk.frequency), 1))
        }

    def conclude(self, gathered: Values, findings: Findings) -> None:
        """Keep the uncertainties if a cap is missing. Say what was assumed, and why a figure is withheld."""

        def span(chosen: BoolArray) -> str:
            first, last = gathered["_theta_span"][chosen.any(axis=1)][0]
            return f"theta runs only from {first:g}° to {last:g}°"

        note, largest = "", 0.0
        for kind in (kind for kind in _KINDS if f"directivity_{kind}" in gathered):
            share = gathered[f"_cap_share_{kind}"]
            names = [f"{name}_{kind}" for name in _INTEGRALS if f"{name}_{kind}" in gathered]
            if (large := (share > MAX_CAP_SHARE) & (share < 1)).any():
                where = at_frequencies(self.frequency, large.any(axis=1))
                reason = (
                    f"It needs the whole sphere, but {span(large)}, and the rest may hold "
                    f"{100 * share[large].max():.0f} % of the power {where}."
                )
                findings.withheld |= dict.fromkeys(names, reason)
            if (given := (share > 0) & np.isfinite(gathered[f"directivity_{kind}"])).any():
                note, largest = span(given), max(largest, float(share[given].max()))
                for name in (name for name in names if f"_with_cap_{name}" in gathered):
                    gathered[key := f"{name}_uncertainty"] = gathered[f"_with_cap_{name}"]
                    findings.explain_gaps(gathered, [key], "The figure itself is not known there.")
        if note:
            amount = "less than 0.1" if largest < 0.001 else f"up to {100 * largest:.2g}"
            findings.notes.append(
                f"A cap of the sphere is missing: {note}. Directivity, efficiency and correlation take it as "
                f"empty. At the level of its edge it would hold {amount} % of the power, and the uncertainties of "
                "directivity and efficiency include that."
            )
