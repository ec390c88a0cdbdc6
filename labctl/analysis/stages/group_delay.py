"""The group delay of each port or mode, from the phase of its far field in one direction."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from labctl.analysis.diagnostics import Findings
from labctl.analysis.pipeline import Chunk, Values
from labctl.analysis.recipe.model import Recipe
from labctl.analysis.reference_planes import origin
from labctl.analysis.single_ended import SingleEnded
from labctl.analysis.stages.pattern_references import PatternReferences
from labctl.arrays import SPEED_OF_LIGHT
from labctl.physics.network.delay import MAX_LAG, group_delay

# Seconds. A metre or two of cable could hide a whole turn of phase in a step whose inverse is shorter than this.
_SHORT_PERIOD = 25e-9
_COARSE = (
    "It needs neighbouring frequencies, in steps so fine that the phase turns well under half a turn in each."
)
_UNCALIBRATED = "With no reference antenna, the phase includes the delay of the cables and the range."


def is_relative_delay(data: SingleEnded, recipe: Recipe) -> bool:
    """Return whether the delay is that beyond the reference antenna's, which the recipe does not give."""
    by_gain_transfer = "station_file" in data.attrs or "reference_sweep" in data.arrays
    return by_gain_transfer and recipe.reference_group_delay is None


@dataclass(frozen=True)
class GroupDelay:
    """The stage that adds ``group_delay``. It must run after the uncertainty's."""

    data: SingleEnded
    references: Mapping[str, PatternReferences]
    recipe: Recipe

    @property
    def attrs(self) -> dict[str, dict[str, Any]]:
        """The attributes of its variables: each pattern's boresight, and what the delay is relative to."""
        relative = {"relative_to": "reference antenna"} if is_relative_delay(self.data, self.recipe) else {}
        found = {}
        for kind, own in self.references.items():
            rows, columns = np.unravel_index(own.boresight, own.grid.shape)
            found[f"group_delay_{kind}"] = {
                "theta": own.grid.theta[rows],
                "phi": own.grid.phi[columns],
                **relative,
            }
        return found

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
                # An error of scale leaves the phase alone. Half of the rest is in the phase.
                variance = np.maximum(variance - chunk.values["scale_variance"][..., None] * power, 0) / 2
                along = np.sqrt(np.nansum(variance * power, axis=-1))
                values[f"_phase_error_{kind}"] = along / np.nansum(power, axis=-1)
        return values

    def conclude(self, gathered: Values, findings: Findings) -> None:
        """Add the delays, which take neighbouring frequencies, to the gathered values."""
        data, names = self.data, [f"group_delay_{kind}" for kind in self.references]
        if data.arrays["field_se"].attrs.get("paths") == "uncalibrated":
            findings.withhold(names, _UNCALIBRATED)
            return
        bands, is_relative = data.support.coverage.pattern_frequencies, is_relative_delay(data, self.recipe)
        added = self.recipe.reference_group_delay or 0
        # An origin that was fitted at each frequency would add its own wandering to the delay.
        wander = origin(data) - origin(data).mean(axis=0)
        for name, (kind, own) in zip(names, self.references.items(), strict=True):
            early = wander @ own.grid.axes[:, :, 2].reshape(-1, 3)[own.boresight].T / SPEED_OF_LIGHT
            turn = np.exp(2j * np.pi * data.frequency[:, None] * early)
            errors = gathered.get(f"_phase_error_{kind}", np.full(turn.shape, np.nan))
            signal = gathered[f"_boresight_{kind}"] * turn[..., None]
            delay, error, longest = group_delay(bands, signal, errors, is_relative=is_relative or bool(added))
            gathered |= {name: delay + added, f"_longest_delay_{kind}": longest + added}
            if f"_phase_error_{kind}" in gathered:
                gathered[f"{name}_uncertainty"] = error
        findings.explain_gaps(
            gathered, [name + ending for name in names for ending in ("", "_uncertainty")], _COARSE
        )
        if not (is_known := np.isfinite(gathered[names[0]])).any():
            return
        if data.scale == "relative":
            findings.notes.append(
                "The patterns are not calibrated, so the group delay includes that of any cables and range."
            )
        if is_relative:
            findings.notes.append(
                "Group delay is relative to the reference antenna's, since the recipe gives no 'reference_group_delay'."
            )
        if (
            period := (gathered["_longest_delay_se"][is_known].min() - added) * 2 * np.pi / MAX_LAG
        ) < _SHORT_PERIOD:
            findings.notes.append(
                f"These steps in frequency give group delay only up to whole multiples of {1e9 * period:.3g} ns."
            )
