"""The stage that gives the patterns of beams whose weights stay the same in all directions."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from labctl.analysis.diagnostics import Findings
from labctl.analysis.pipeline import Chunk, Values
from labctl.analysis.recipe.sections import Beam
from labctl.analysis.stages.beamforming import beam_figures, explain_beam_figures
from labctl.analysis.stages.patterns import as_stored
from labctl.arrays import ComplexArray, adjoint
from labctl.physics.beams import Excitations, area_per_gain, best_beam, combine
from labctl.physics.sphere import SAME_ANGLE, Grid

_NEAR_ENOUGH = 5.0


@dataclass(frozen=True)
class FixedBeams:
    """The user's own weights, and beams steered to one direction."""

    beams: Mapping[str, Beam]
    grid: Grid
    scan_angle: float

    def check_directions(self, findings: Findings) -> None:
        """Say which beams are steered to a neighbouring direction, and refuse those with none."""
        for name, beam in self.beams.items():
            if beam.steer is None:
                continue
            row, column, distance = self.grid.nearest(beam.steer.theta, beam.steer.phi)
            nearest = f"theta {self.grid.theta[row]:g}°, phi {self.grid.phi[column]:g}°"
            if distance > _NEAR_ENOUGH:
                finding = f"Beam '{name}' is steered {distance:.0f}° from any measured direction."
                findings.refuse("steering", finding, f"The nearest is {nearest}.")
            elif distance > SAME_ANGLE:
                findings.notes.append(
                    f"Beam '{name}' is steered to the nearest measured direction: {nearest}."
                )

    def compute(self, chunk: Chunk) -> Values:
        """Return each beam's weights, field, gain, noise and figures."""
        rows = adjoint(np.stack([self._weights(beam, chunk) for beam in self.beams.values()]))
        accepted, incident, radiated = (
            rows @ chunk.values[key] @ adjoint(rows) for key in ("accepted", "incident", "least_radiated_mm")
        )
        trusted = Excitations.of(accepted, incident, radiated).trusted[..., None]
        rows = rows / np.sqrt(np.where(trusted, accepted.real, np.nan))
        field = as_stored(combine(rows, chunk.values["fields_mm"])[:, :, 0], self.grid.shape)
        gain = (np.abs(field) ** 2).sum(axis=-1)
        area = area_per_gain(chunk.frequency).astype(gain.dtype)[:, None, None] * gain
        values: Values = {
            "weights": np.conj(rows[:, :, 0]),
            "field": field,
            "gain": gain,
            "effective_area": area,
        }
        if "noise" in chunk.values:
            temperature = (rows @ chunk.values["noise"] @ adjoint(rows))[..., 0, 0].real
            values["noise_temperature"] = np.where(temperature > 0, temperature, np.nan)
            values["sensitivity"] = area / values["noise_temperature"].astype(gain.dtype)[..., None, None]
        values |= beam_figures(gain, values.get("sensitivity"), self.grid, self.scan_angle)
        return {f"beam_{key}": array for key, array in values.items()}

    def _weights(self, beam: Beam, chunk: Chunk) -> ComplexArray:
        """Return ``[frequency, mode, 1]``."""
        fields = chunk.values["fields_mm"]
        if beam.steer is None:
            return np.tile(np.array(beam.weights, dtype=complex)[:, None], (len(fields), 1, 1))
        row, column, distance = self.grid.nearest(beam.steer.theta, beam.steer.phi)
        there = fields[..., [row * self.grid.shape[1] + column]].astype(complex, order="C")
        weights = best_beam(chunk.values[f"white_{beam.beamformer}"], there).weights
        return weights * (1 if distance <= _NEAR_ENOUGH else np.nan)

    def conclude(self, gathered: Values, findings: Findings) -> None:
        """Account for beams that could not be formed."""
        reason = "The beam lacks data there, or its S-parameters are not passive or nearly singular."
        if np.isnan(gathered["beam_weights"]).any():
            findings.withhold(["beam_field", "beam_gain", "beam_effective_area"], reason)
        if np.isnan(gathered.get("beam_noise_temperature", 0)).any():
            findings.withhold(["beam_sensitivity"], reason)
        findings.explain_gaps(gathered, ["beam_weights", "beam_noise_temperature"], reason)
        explain_beam_figures(gathered, "beam_", self.grid, findings)
