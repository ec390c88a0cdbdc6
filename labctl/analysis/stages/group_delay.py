"""The group delay of each port or mode, from the phase of its far field in one direction."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from labctl.analysis.diagnostics import Findings
from labctl.analysis.pipeline import Chunk, Values
from labctl.analysis.recipe.model import Recipe
from labctl.analysis.reference_planes import origin
from labctl.analysis.single_ended import SingleEnded
from labctl.analysis.stages.pattern_references import PatternReferences
from labctl.arrays import SPEED_OF_LIGHT
from labctl.physics.network.delay import group_delay

_COARSE = (
    "It needs neighbouring frequencies, in steps so fine that the phase turns well under half a turn in each."
)
_UNCALIBRATED = "With no reference antenna, the phase includes the delay of the cables and the range."


def is_relative_delay(data: SingleEnded, recipe: Recipe) -> bool:
    """Return whether the delay is that beyond the reference antenna's, as a run's is unless that is given."""
    return "station_file" in data.attrs and recipe.reference_group_delay is None


@dataclass(frozen=True)
class GroupDelay:
    """The stage that adds ``group_delay``. It must run after the uncertainty's."""

    data: SingleEnded
    references: Mapping[str, PatternReferences]
    recipe: Recipe

    def compute(self, chunk: Chunk) -> Values:
        """Return the field on each pattern's boresight, and the error of its phase."""
        values: Values = {}
        each = np.arange(self.data.ports)
        for kind, own in self.references.items():
            field = np.moveaxis(chunk.values[f"fields_{kind}"][:, each, :, own.boresight], 0, 1).astype(
                complex
            )
            values[f"_boresight_{kind}"] = field
            if (error := chunk.values.get(f"field_{kind}_uncertainty")) is not None:
                power = np.abs(field) ** 2
                variance = error.reshape(*field.shape[:2], -1, 2)[:, each, own.boresight] ** 2
                share = np.nansum(variance * power, axis=-1) / np.nansum(power, axis=-1) ** 2
                # An error of scale leaves the phase alone. Half of the rest is in the phase.
                values[f"_phase_error_{kind}"] = np.sqrt(
                    np.maximum(share - chunk.values["scale_variance"], 0) / 2
                )
        return values

    def conclude(self, gathered: Values, findings: Findings) -> None:
        """Add the delays, which take neighbouring frequencies, to the gathered values."""
        data, names = self.data, [f"group_delay_{kind}" for kind in self.references]
        if data.arrays["field_se"].attrs.get("paths") == "uncalibrated":
            findings.withhold(names, _UNCALIBRATED)
            return
        # An origin that was fitted at each frequency would add its own wandering to the delay.
        wander = origin(data) - origin(data).mean(axis=0)
        for name, (kind, own) in zip(names, self.references.items(), strict=True):
            path = wander @ own.grid.axes[:, :, 2].reshape(-1, 3)[own.boresight].T
            turn = np.exp(2j * np.pi * data.frequency[:, None] * path / SPEED_OF_LIGHT)
            errors = gathered.get(f"_phase_error_{kind}", np.full(path.shape, np.nan))
            bands = data.support.coverage.pattern_frequencies
            delay, error, longest = group_delay(
                bands, gathered[f"_boresight_{kind}"] * turn[..., None], errors
            )
            added = self.recipe.reference_group_delay or 0
            gathered |= {name: delay + added, f"_longest_delay_{kind}": longest + added}
            if f"_phase_error_{kind}" in gathered:
                gathered[f"{name}_uncertainty"] = error
        findings.explain_gaps(
            gathered, [name + ending for name in names for ending in ("", "_uncertainty")], _COARSE
        )
        if is_relative_delay(data, self.recipe) and np.isfinite(gathered[names[0]]).any():
            findings.notes.append(
                "Group delay is relative to the reference antenna's, since the recipe gives no 'reference_group_delay'."
            )
