"""Polarimetry: the stage that forms the maximum-SNR and the polarisation-corrected beam pairs."""

from dataclasses import dataclass

import numpy as np

from labctl.analysis.diagnostics import Findings
from labctl.analysis.pipeline import Chunk, Values
from labctl.physics import polarisation
from labctl.physics.beams import area_per_gain
from labctl.physics.sphere import Grid

PAIRS = ("max_snr", "opmn")


@dataclass(frozen=True)
class Polarimeter:
    """Jones matrices, XPD, XPI, and each pair's weights and sensitivity, in one polarisation basis."""

    basis: str
    grid: Grid

    def compute(self, chunk: Chunk) -> Values:
        """Return the polarimeter's maps."""
        fields = chunk.values["fields_mm"]
        phi = np.tile(self.grid.phi, self.grid.shape[0])
        # Inverting a nearly singular Jones matrix takes double precision, whatever is stored.
        parts = polarisation.in_basis(fields[:, :, 0], fields[:, :, 1], phi, self.basis)
        pairs = polarisation.beam_pairs(chunk.values["white_max_snr"], np.stack(parts, axis=2, dtype=complex))
        sensitivity = area_per_gain(chunk.frequency)[:, None, None] * pairs.snr
        maps: Values = {
            "jones": pairs.jones,
            "xpd": polarisation.xpd(pairs.jones),
            "xpi": polarisation.xpi(pairs.jones),
            "pair_weights": np.stack([pairs.snr_weights, pairs.opmn_weights]),
            "pair_sensitivity": np.stack([sensitivity, sensitivity * (1 - pairs.cost[:, None])]),
            "correction_cost": pairs.cost,
        }
        values: Values = {"_blind": (pairs.cost == 1).any(axis=-1)}
        for key, array in maps.items():
            stored = array.astype(fields.dtype if array.dtype.kind == "c" else fields.real.dtype)
            values[key] = stored.reshape(*array.shape[:-1], *self.grid.shape)
        return values

    def conclude(self, gathered: Values, findings: Findings) -> None:
        """Record the reason for directions that have no corrected pair."""
        if gathered["_blind"].any():
            reason = "Where the antenna receives only one polarisation, there is no corrected pair."
            findings.withhold(["pair_weights"], reason)
