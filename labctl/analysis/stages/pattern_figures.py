"""Figures of merit of each port's or mode's pattern: peak gain, beamwidth, side lobes, efficiency and polarisation."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from labctl.analysis.diagnostics import UNMEASURED, Findings
from labctl.analysis.modal_network import ModalNetwork
from labctl.analysis.pipeline import Chunk, Values
from labctl.analysis.stages.best_views import BestViews, ViewFigures, take_chosen
from labctl.analysis.stages.pattern_references import PatternReferences
from labctl.arrays import BoolArray, ComplexArray, FloatArray, pieces_of, real_diagonal
from labctl.figure_model import Figure, Owner
from labctl.figures import figures_of
from labctl.needs import Need
from labctl.physics.network.noise import accepted_share
from labctl.physics.pattern import figures, quadrature
from labctl.physics.pattern.beams import LEAST_ACCEPTED
from labctl.physics.pattern.co_polar import cross_polar_level
from labctl.physics.pattern.lobes import Lobes
from labctl.physics.pattern.peaks import Peak
from labctl.physics.pattern.polarisation import axial_ratio, hand_powers
from labctl.physics.pattern.sphere import Grid, overlap
from labctl.physics.pattern.views import View
from labctl.support import MISSING, Support

# From an axial ratio of 20 dB, a range's own cross-polarisation can decide the direction of rotation.
_LINEAR = 100.0
# How far the mean gain along a few cuts may exceed the mean over the sphere, for a small antenna.
_CUTS_OVERSTATE = 2.0
_OF_THE_INTEGRAL = ("radiated", "min_radiated", "integration_error", "_resolved", "_cap_share")
_TWINS = (
    "A lobe within 1 dB of the peak, and as far from the xy plane, counts as a second main lobe. "
    "The side-lobe level leaves it out."
)
_COARSE = "A lobe is too narrow for these steps in angle, or the pattern is zero"


@dataclass(frozen=True)
class PatternFigures:
    """The stage that computes the pattern figures. Their names end in ``kind``.

    With the same suffix it adds ``radiated`` (the overlap integral P, if the directions cover a surface),
    ``integration_error`` (the share by which P may be wrong), ``_resolved`` (where that is small), ``min_radiated``
    (a lower bound on P, on any grid), ``peak_power`` (on any scale) and,
    for each figure, ``view_of_NAME`` (the view that it came from).
    """

    network: ModalNetwork
    support: Support
    kind: Literal["se", "mm"]
    references: PatternReferences

    @cached_property
    def _figures(self) -> dict[str, Figure]:
        has_pairs = self.network.data.ports > 1
        return {
            name: own
            for name, own in figures_of(Owner.PATTERN).items()
            if not own.has_own_stage and (has_pairs or not own.is_per_pair)
        }

    @cached_property
    def _supported(self) -> dict[str, Figure]:
        return {name: figure for name, figure in self._figures.items() if self.support.has(figure.needs)}

    def compute(self, chunk: Chunk) -> Values:
        """Return the figures, NaN where the directions do not support them."""
        if self.kind == "mm" and self.network.is_identity:
            return {f"{key[:-3]}_mm": chunk.values[key] for key in chunk.values if _is_port_figure(key)}
        found = [self._of_view(chunk, view) for view in chunk.layout.views]
        best = BestViews(found)
        views = {name: best.choice(name) for name in (*self._supported, "peak_gain")}

        def chosen(name: str, choice: np.ndarray) -> np.ndarray:
            return take_chosen([own.values[name] for own in found], choice)

        values = {name: chosen(name, views[name]) for name in self._supported}
        values |= {name: chosen(name, best.sphere) for name in _OF_THE_INTEGRAL}
        peak = chosen("peak_gain", best.peak)
        if len(found) > 1:
            # These are relative to the peak, which another view may have found.
            for name in (name for name, figure in self._supported.items() if figure.is_searched):
                values[name] = values[name] * take_chosen(list(best.shares), views[name])
            if "directivity" in values:
                values["directivity"] = values["directivity"] * peak / chosen("peak_gain", best.sphere)
        values["peak_power"] = peak
        values["_no_side_lobe"] = (peak > 0) & np.isnan(values["side_lobe_level"])
        values["_has_twin_lobe"] = chosen("_has_twin_lobe", views["side_lobe_level"])
        widths = views["beamwidth"].reshape(*peak.shape, -1)
        used = (best.peak, *np.moveaxis(widths, -1, 0))
        values["_one_polarisation"] = np.any([chosen("_one_polarisation", choice) for choice in used], axis=0)
        values |= {f"view_of_{name}": choice for name, choice in views.items()}
        return {f"{key}_{self.kind}": value for key, value in values.items()}

    def _of_view(self, chunk: Chunk, view: View) -> ViewFigures:
        """Return every figure as this view alone gives it."""
        fields, grid = view.fields(chunk.values[f"fields_{self.kind}"]), view.grid
        power, never_both = total_power(fields, has_gaps=not (view.is_everything and chunk.is_whole))
        power = power.reshape(*fields.shape[:2], *grid.shape)
        peak = Peak.of(power, grid)
        lobes, found = Lobes.of(power, grid, peak), peak.value > 0
        values: Values = {
            "peak_gain": peak.value,
            "peak_theta": np.where(found, peak.theta, np.nan),
            "peak_phi": np.where(found, peak.phi, np.nan),
            "beamwidth": figures.beamwidths(power, grid, peak),
            "front_to_back": figures.front_to_back(power, grid, peak),
            "side_lobe_level": lobes.side_level,
            "_has_twin_lobe": lobes.has_twin & np.isfinite(lobes.side_level),
            "_one_polarisation": found & never_both,
            **_polarisation(fields, grid, peak, self._cross_polar_level(fields, power, view, peak, lobes)),
            **self._integrals(fields, power, grid, peak, chunk.rows),
        }
        for name, figure in self._supported.items() if never_both.any() else ():
            if Need.BOTH_POLARISATIONS in figure.needs:
                values[name] = np.where(never_both.T, np.nan, values[name].T).T
        return ViewFigures(view, power, peak, values)

    def _cross_polar_level(
        self, fields: ComplexArray, power: FloatArray, view: View, peak: Peak, lobes: Lobes
    ) -> FloatArray:
        own, places = self.references, slice(None) if view.grid is view.whole else view.places
        to_cross = own.projections[:, 1][..., places].astype(fields.dtype)
        return cross_polar_level(fields, power, to_cross, own.is_meaningful[:, places], peak, lobes.main)

    def _integrals(
        self, fields: ComplexArray, power: FloatArray, grid: Grid, peak: Peak, rows: slice
    ) -> Values:
        if grid.is_surface:
            areas = grid.solid_angles.ravel()
            radiated, error = overlap(fields, areas), quadrature.integration_error(fields, power, grid, peak)
        else:
            areas = np.full(fields.shape[-1], 4 * np.pi / fields.shape[-1])
            error = np.full(fields.shape[:2], np.nan)
            radiated = np.full((*fields.shape[:2], fields.shape[1]), complex(np.nan))
        fine, total = error <= quadrature.MAX_ERROR, real_diagonal(radiated)
        cap = quadrature.cap_share(power, grid)
        resolved, total = (
            fine | (total == 0),
            np.where(fine & (cap <= quadrature.MAX_CAP_SHARE), total, np.nan),
        )
        at_least = overlap(np.nan_to_num(fields), areas) if np.isnan(radiated).any() else radiated
        as_cuts = (error > quadrature.MAX_ERROR).any(axis=-1) | (not grid.is_surface)
        s = self.network.s[rows]
        accepted = accepted_share(self.network.transformation.s_matrix(s) if self.kind == "mm" else s)
        if self.support.scale == "gain":
            accepted = np.ones_like(accepted)
        known = np.isfinite(total[..., :, None] * total[..., None, :])
        return {
            "radiated": radiated,
            "min_radiated": at_least / np.where(as_cuts, _CUTS_OVERSTATE, 1)[:, None, None],
            "integration_error": error,
            "_resolved": resolved,
            "_cap_share": cap,
            "directivity": peak.value / total,
            "efficiency": total,
            "radiation_efficiency": np.where(accepted > LEAST_ACCEPTED, total / accepted, np.nan),
            "envelope_correlation": np.where(known, figures.envelope_correlation(radiated), np.nan),
        }

    def conclude(self, gathered: Values, findings: Findings) -> None:
        """Give the reason for each figure that is absent or NaN."""
        support, complete = self.support, bool(gathered["_complete"].all())
        one_polarisation = gathered[f"_one_polarisation_{self.kind}"].any()
        for name, figure in self._figures.items():
            variable = [f"{name}_{self.kind}"]
            if reason := support.why_not_everywhere(figure.needs):
                findings.withhold(variable, reason)
            elif one_polarisation and Need.BOTH_POLARISATIONS in figure.needs:
                findings.explain_gaps(gathered, variable, MISSING[Need.BOTH_POLARISATIONS].reason)
            else:
                cause = figure.why_missing or (_why_missing(name, figure) if complete else UNMEASURED)
                findings.explain_gaps(gathered, variable, cause)
        if self.kind == "se" and not (complete and support.where(Need.WHOLE_SPHERE).all()):
            findings.notes.append(
                "Peaks are those of the measured directions, which are not the whole sphere."
            )
        if self.kind == "se" and one_polarisation:
            findings.notes.append(
                "Where one polarisation is missing, gain, beamwidth and side lobes are the other's alone."
            )
        if gathered[f"_has_twin_lobe_{self.kind}"].any() and _TWINS not in findings.notes:
            findings.notes.append(_TWINS)


def total_power(fields: ComplexArray, *, has_gaps: bool) -> tuple[FloatArray, BoolArray]:
    """Return the power of ``fields[frequency, n, 2, direction]``, and the patterns that never have both components."""
    power = np.empty((*fields.shape[:2], fields.shape[-1]), fields.real.dtype)
    never_both = np.zeros(fields.shape[:2], dtype=bool)
    for piece in pieces_of(fields, 3):
        parts = np.abs(fields[piece])
        parts *= parts
        if has_gaps:
            # With one polarisation measured, the figures are those of that polarisation.
            absent = np.asarray(np.isnan(parts))
            never_both[piece] = np.all(absent[:, :, 0] | absent[:, :, 1], axis=-1)
            parts[never_both[piece, :, None, None] & absent & ~absent[:, :, ::-1]] = 0
        np.add(parts[:, :, 0], parts[:, :, 1], out=power[piece])
    return power, never_both


def _polarisation(fields: ComplexArray, grid: Grid, peak: Peak, cross_polar: FloatArray) -> Values:
    at_peak = np.moveaxis(peak.pick(fields, grid), -1, 0)
    ratio, (right, left) = axial_ratio(*at_peak), hand_powers(*at_peak)
    known = right + left > 0
    values = {
        "axial_ratio": ratio,
        "handedness": np.where(ratio < _LINEAR, np.sign(right - left), 0),
        "right_hand_gain": peak.value * right / (right + left),
        "left_hand_gain": peak.value * left / (right + left),
        "cross_polar_level": cross_polar,
    }
    return {key: np.where(known, value, np.nan) for key, value in values.items()}


def _why_missing(name: str, figure: Figure) -> str:
    """Return the reason for a NaN in data that has all its directions."""
    if name == "radiation_efficiency":
        return f"{_COARSE}, or the accepted power is unknown or next to nothing."
    return f"{_COARSE}." if Need.SPHERE in figure.needs else "There is no field there."


def _is_port_figure(key: str) -> bool:
    return key.endswith("_se") and not key.startswith("field")
