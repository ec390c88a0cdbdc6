"""Figures of merit of each port's or mode's pattern: peak gain, beamwidth, side lobes, efficiency and polarisation."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from labctl.analysis.diagnostics import NOT_PASSIVE, UNMEASURED, Findings, needs_realised_gain, needs_sphere
from labctl.analysis.modal_network import ModalNetwork
from labctl.analysis.pipeline import Chunk, Values
from labctl.arrays import ComplexArray, FloatArray, real_diagonal
from labctl.physics.network.noise import accepted_share
from labctl.physics.pattern import figures
from labctl.physics.pattern.beams import LEAST_ACCEPTED
from labctl.physics.pattern.co_polar import CoPolarisation
from labctl.physics.pattern.lobes import Lobes
from labctl.physics.pattern.peaks import Peak
from labctl.physics.pattern.polarisation import axial_ratio, hand_powers
from labctl.physics.pattern.sphere import Grid, overlap

_INTEGRALS = ("directivity", "efficiency", "radiation_efficiency", "envelope_correlation")
_HAND_GAINS = ("right_hand_gain", "left_hand_gain")
_POLARISATION = ("axial_ratio", "cross_polar_level", "handedness", *_HAND_GAINS)
# From an axial ratio of 20 dB, a range's own cross-polarisation can decide the direction of rotation.
_LINEAR = 100.0
# How far the mean gain along a few cuts may exceed the mean over the sphere, for a small antenna.
_CUTS_OVERSTATE = 2.0
_ABSOLUTE = ("peak_gain", *_HAND_GAINS, "efficiency", "radiation_efficiency")
_TWINS = (
    "A lobe within 1 dB of the peak, and as far from the xy plane, counts as a second main lobe. "
    "The side-lobe level leaves it out."
)


@dataclass(frozen=True)
class PatternFigures:
    """The stage that computes the pattern figures. Their names end in ``kind``.

    With the same suffix it adds ``radiated`` (the overlap integral P, if the directions cover a surface),
    ``_resolved`` (where the grid is fine enough for P) and ``min_radiated`` (a lower bound on P, on any
    grid).
    """

    network: ModalNetwork
    grid: Grid
    kind: Literal["se", "mm"]
    scale: str

    def compute(self, chunk: Chunk) -> Values:
        """Return the figures, NaN where the directions do not support them."""
        if self.kind == "mm" and self.network.is_identity:
            return {f"{key[:-3]}_mm": chunk.values[key] for key in chunk.values if _is_port_figure(key)}
        fields, grid = chunk.values[f"fields_{self.kind}"], self.grid
        parts = np.abs(fields)
        parts *= parts
        never_both = np.zeros(fields.shape[:2], dtype=bool)
        if (chunk.values["_measured"] < fields.shape[-1]).any():
            # With one polarisation measured, the figures are those of that polarisation.
            absent = np.asarray(np.isnan(parts))
            never_both |= np.all(absent[:, :, 0] | absent[:, :, 1], axis=-1)
            parts[never_both[..., None, None] & absent & ~absent[:, :, ::-1]] = 0
        power = (parts[:, :, 0] + parts[:, :, 1]).reshape(*fields.shape[:2], *grid.shape)
        peak = Peak.of(power, grid)
        lobes, found = Lobes.of(power, grid, peak), peak.value > 0
        values: Values = {
            "peak_gain": peak.value,
            "peak_theta": np.where(found, peak.theta, np.nan),
            "peak_phi": np.where(found, peak.phi, np.nan),
            "beamwidth": figures.beamwidths(power, grid, peak),
            "front_to_back": figures.front_to_back(power, grid, peak),
            "side_lobe_level": lobes.side_level,
            "_no_side_lobe": found & np.isnan(lobes.side_level),
            "_has_twin_lobe": lobes.has_twin & np.isfinite(lobes.side_level),
            "_one_polarisation": found & never_both,
            **self._polarisation(fields, power, peak, lobes),
            **self._integrals(fields, peak, chunk.rows),
        }
        unsupported = self._unsupported()
        return {f"{key}_{self.kind}": value for key, value in values.items() if key not in unsupported}

    def _polarisation(self, fields: ComplexArray, power: FloatArray, peak: Peak, lobes: Lobes) -> Values:
        at_peak = np.moveaxis(peak.pick(fields, self.grid), -1, 0)
        ratio, (right, left) = axial_ratio(*at_peak), hand_powers(*at_peak)
        known = right + left > 0
        values = {
            "axial_ratio": ratio,
            "handedness": np.where(ratio < _LINEAR, np.sign(right - left), 0),
            "right_hand_gain": peak.value * right / (right + left),
            "left_hand_gain": peak.value * left / (right + left),
            "cross_polar_level": CoPolarisation.of(fields, self.grid, peak).cross_polar_level(
                fields, power, lobes.main
            ),
        }
        return {key: np.where(known, value, np.nan) for key, value in values.items()}

    def _integrals(self, fields: ComplexArray, peak: Peak, rows: slice) -> Values:
        if not self.grid.is_surface:
            evenly = np.full(fields.shape[-1], 4 * np.pi / fields.shape[-1] / _CUTS_OVERSTATE)
            return {"min_radiated": overlap(np.nan_to_num(fields), evenly)}
        radiated = overlap(fields, self.grid.solid_angles.ravel())
        total = real_diagonal(radiated)
        fine = figures.resolves_beam(self.grid, peak, peak.value / total)
        silent, total = total == 0, np.where(fine, total, np.nan)
        s = self.network.s[rows]
        if self.kind == "mm":
            s = self.network.transformation.s_matrix(s)
        accepted = accepted_share(s)
        if self.scale == "gain":
            accepted = np.ones_like(accepted)
        values: Values = {
            "radiated": radiated,
            "_resolved": fine | silent,
            "min_radiated": radiated,
            "directivity": peak.value / total,
            "efficiency": total,
            "radiation_efficiency": np.where(accepted > LEAST_ACCEPTED, total / accepted, np.nan),
        }
        if np.isnan(radiated).any():
            values["min_radiated"] = overlap(np.nan_to_num(fields), self.grid.solid_angles.ravel())
        if fields.shape[1] > 1:
            resolved = np.isfinite(total[..., :, None] * total[..., None, :])
            values["envelope_correlation"] = np.where(
                resolved, figures.envelope_correlation(radiated), np.nan
            )
        return values

    def _unsupported(self) -> dict[str, str]:
        """Return the figures that this data cannot give at any frequency, with the reasons."""
        reasons: dict[str, str] = {}
        if not self.grid.covers(180):
            reasons |= dict.fromkeys(_INTEGRALS, needs_sphere(self.grid))
        if not self.network.data.has_phase:
            reasons |= dict.fromkeys((*_POLARISATION, "envelope_correlation"), "The patterns have no phase.")
        if self.scale != "realised_gain":
            lost = ("efficiency",) if self.scale == "gain" else _ABSOLUTE
            reasons |= dict.fromkeys(lost, needs_realised_gain(self.scale))
        if self.network.data.is_active:
            reasons |= dict.fromkeys(("efficiency", "radiation_efficiency"), NOT_PASSIVE)
        if self.network.data.ports == 1:
            reasons.pop("envelope_correlation", None)
        return reasons

    def conclude(self, gathered: Values, findings: Findings) -> None:
        """Give the reason for each figure that is absent or NaN."""
        for key, reason in self._unsupported().items():
            findings.withhold([f"{key}_{self.kind}"], reason)
        measured = gathered["_measured"]
        complete = bool((measured == np.prod(self.grid.shape)).all())
        if self.kind == "se" and not (complete and self.grid.covers(180)):
            findings.notes.append(
                "Peaks are those of the measured directions, which are not the whole sphere."
            )
        if gathered[f"_one_polarisation_{self.kind}"].any():
            names = [f"{key}_{self.kind}" for key in (*_POLARISATION, *_INTEGRALS)]
            findings.explain_gaps(gathered, names, "It needs both polarisations, and only one was measured.")
            if self.kind == "se":
                findings.notes.append(
                    "Where one polarisation is missing, gain, beamwidth and side lobes are the other's alone."
                )
        if gathered[f"_has_twin_lobe_{self.kind}"].any() and _TWINS not in findings.notes:
            findings.notes.append(_TWINS)
        coarse = "The beam is too narrow for these steps in angle, or the pattern is zero"
        reasons = {
            "beamwidth": "That cut was not measured out to half power on both sides, or lies in a null.",
            "side_lobe_level": "The measured directions hold no side lobe: no dip parts one from the main lobe.",
            "front_to_back": "The direction opposite to the peak was not measured.",
            **dict.fromkeys(
                ("peak_gain", "peak_theta", "peak_phi", *_POLARISATION), "There is no field there."
            ),
            **dict.fromkeys(_INTEGRALS, f"{coarse}."),
            "radiation_efficiency": f"{coarse}, or the accepted power is unknown or next to nothing.",
        }
        for key, reason in reasons.items():
            cause = (
                reason if complete or key in ("beamwidth", "front_to_back", "side_lobe_level") else UNMEASURED
            )
            findings.explain_gaps(gathered, [f"{key}_{self.kind}"], cause)


def _is_port_figure(key: str) -> bool:
    return key.endswith("_se") and not key.startswith("field")
