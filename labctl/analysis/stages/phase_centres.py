"""Each pattern's phase centre, and how far its co-polar phase departs from a sphere about that point."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labctl.analysis.diagnostics import Findings
from labctl.analysis.pipeline import Chunk, Values
from labctl.analysis.reference_planes import origin
from labctl.analysis.single_ended import SingleEnded
from labctl.analysis.stages.pattern_references import PatternReferences
from labctl.analysis.stated_errors import StatedErrors
from labctl.arrays import SPEED_OF_LIGHT, BoolArray, FloatArray
from labctl.physics.pattern.co_polar import project
from labctl.physics.pattern.phase_centre import CentreFit, WavefrontFit
from labctl.physics.pattern.sphere import SAME_ANGLE

# Without a mask, the fit takes the main beam down to 10 dB below its peak.
_BEAM_FLOOR = 0.1
# Radians. Where the phase turns by more than half a turn in a step, only a close fit shows that it was followed.
_MAX_DEPARTURE, _MAX_DEPARTURE_IF_COARSE = 0.75 * np.pi, 0.2
_NO_FIT = (
    "The directions above the mask are too few to fix it, or the co-polar phase turns too far among them."
)


def _may_have_wrapped(fitted: FloatArray, step: float) -> bool:
    """Return whether a fit's centre and departure, in radians, may rest on whole turns between steps in degrees."""
    is_coarse = np.linalg.norm(np.nan_to_num(fitted[:3])) * np.radians(step) > np.pi
    return bool(fitted[3] > (_MAX_DEPARTURE_IF_COARSE if is_coarse else _MAX_DEPARTURE))


@dataclass(frozen=True)
class PhaseCentres:
    """The stage that adds ``phase_centre_offset`` and ``phase_centre_variation``, with their uncertainties."""

    data: SingleEnded
    references: Mapping[str, PatternReferences]
    errors: StatedErrors
    elevation_mask: float | None

    @cached_property
    def _origin(self) -> FloatArray:
        return origin(self.data)

    def compute(self, chunk: Chunk) -> Values:
        """Return both in metres. The offset is from the origin of the measurement."""
        values: Values = {}
        mask = self.elevation_mask
        view = chunk.layout.main if mask is None else chunk.layout.reaching(90 - mask)
        grid, total = view.grid, self.errors.total(chunk.rows)
        towards, start = grid.axes[:, :, 2].reshape(-1, 3), CentreFit(grid)
        areas = np.abs(grid.solid_angles).ravel() if grid.is_surface else np.ones(len(towards))
        for kind, own in self.references.items():
            fields = view.fields(chunk.values[f"fields_{kind}"]).astype(complex)
            co = project(own.projections[:, 0][..., view.places], fields)
            found = np.full((*co.shape[:2], 2, 4), np.nan)
            for row, n in np.ndindex(co.shape[:2]):
                power, hertz = np.nan_to_num(np.abs(co[row, n]) ** 2), float(chunk.frequency[row])
                used = self._used(power, towards, own, n)
                if not used.any():
                    continue
                inside = np.where(used, fields[row, n], 0).T.reshape(1, *grid.shape, 2)
                k = 2 * np.pi * hertz / SPEED_OF_LIGHT
                fit = WavefrontFit(towards[used], areas[used])
                fitted = fit(co[row, n, used], k * start(inside, hertz))
                if _may_have_wrapped(fitted, grid.theta_step):
                    continue
                found[row, n, 0] = fitted / k
                spread = (
                    total.stray[row] * power.max()
                    + total.distortion[row] * np.average(power, weights=areas) / 2
                )
                smooth = total.phase[row] + total.distortion[row] / 4 + spread / (2 * power[used])
                found[row, n, 1] = fit.deviations(total.additive[row].max() / (2 * power[used]), smooth) / k
            offset = found[..., 0, :3] + self._origin[chunk.rows, None]
            values |= {
                f"phase_centre_offset_{kind}": offset,
                f"phase_centre_variation_{kind}": found[..., 0, 3],
            }
            if self.errors.of_patterns:
                # A turn of the antenna carries the offset round with it.
                squares = np.nan_to_num(offset) ** 2
                turned = total.pointing[:, None, None] * (squares.sum(axis=-1, keepdims=True) - squares)
                deviations = np.where(np.isnan(found[..., 0, :]), np.nan, found[..., 1, :])
                values[f"phase_centre_offset_{kind}_uncertainty"] = np.sqrt(deviations[..., :3] ** 2 + turned)
                values[f"phase_centre_variation_{kind}_uncertainty"] = deviations[..., 3]
        return values

    def _used(self, power: FloatArray, towards: FloatArray, own: PatternReferences, n: int) -> BoolArray:
        """Return the directions of the fit, given a pattern's co-polar power in each."""
        if self.elevation_mask is not None:
            return np.asarray(
                (power > 0) & (towards[:, 2] >= np.sin(np.radians(self.elevation_mask - SAME_ANGLE)))
            )
        basis = own.co_polar[n]
        in_front = basis.is_ring | (towards @ basis.axis >= -1e-6)
        return np.asarray(in_front & (power > _BEAM_FLOOR * power.max()))

    def conclude(self, gathered: Values, findings: Findings) -> None:
        """Say which directions the fit took, and give the reason for any NaN."""
        names = [name for name in gathered if name.startswith("phase_centre_")]
        findings.explain_gaps(gathered, names, _NO_FIT)
        mask = self.elevation_mask
        region = "over the beam, down to -10 dB" if mask is None else f"above an elevation of {mask:g}°"
        findings.notes.append(f"Each phase centre and its variation come from the co-polar phase {region}.")
