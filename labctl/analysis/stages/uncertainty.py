"""Uncertainty propagation, from a data set's error terms to S-parameters, patterns, figures of merit and beams."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from labctl.analysis.diagnostics import UNMEASURED, Findings
from labctl.analysis.modal_network import ModalNetwork
from labctl.analysis.pipeline import Chunk, Values
from labctl.analysis.reference_planes import origin, removed_fixture
from labctl.analysis.stages.best_views import take_chosen
from labctl.analysis.stages.receiver import Amplifiers
from labctl.analysis.stated_errors import StatedErrors
from labctl.arrays import ComplexArray, FloatArray, adjoint, real_diagonal
from labctl.decibels import db_of_share
from labctl.figure_model import COVERAGE, Figure, Owner
from labctl.figures import figures_of
from labctl.needs import Need
from labctl.physics.network import deembedding, noise
from labctl.physics.pattern.beams import area_per_gain, quadratic_form
from labctl.physics.pattern.phase_centre import shift_factors
from labctl.physics.pattern.pointing import turns
from labctl.physics.pattern.sphere import Grid
from labctl.physics.pattern.views import View
from labctl.physics.uncertainty.error_propagation import (
    Denominator,
    Propagation,
    Variances,
    contrast_gradient,
    received,
    s_variance,
)
from labctl.physics.uncertainty.figure_errors import FigureErrors, Response

# An isolation is believed if what leaks is more than this many standard deviations of its error.
_FLOOR_DEVIATIONS = 2.0


def s_uncertainties(network: ModalNetwork, errors: StatedErrors) -> Values:
    """Return the uncertainty of both S-matrices, and the floor of isolation between modes."""
    s, modes = network.data.s, network.transformation
    left, right = deembedding.s_slopes(s, removed_fixture(network.data, "sweep_frequency"))
    modal_left = (modes.k_aa - np.nan_to_num(network.s_mm) @ modes.k_ab) @ left
    modal_right = right @ np.swapaxes(network.field_matrix(s), -1, -2)
    values: Values = {}
    for name, known, slopes in (("se", s, (left, right)), ("mm", network.s_mm, (modal_left, modal_right))):
        deviation = np.sqrt(errors.measured_s[:, None, None] * s_variance(*slopes))
        values[f"s_{name}_uncertainty"] = np.where(np.isfinite(known), deviation, np.nan)
    if network.data.ports > 1:
        coupling = values["s_mm_uncertainty"][:, ~np.eye(network.data.ports, dtype=bool)]
        values["s_isolation_floor"] = (_FLOOR_DEVIATIONS * coupling.max(axis=1)) ** 2
    return values


@dataclass(frozen=True)
class Uncertainty:
    """The stage that computes the uncertainty of patterns and beams. It must run after their stages."""

    network: ModalNetwork
    errors: StatedErrors
    grid: Grid
    amplifiers: Amplifiers | None
    antenna_temperature: float

    @cached_property
    def _fixture(self) -> ComplexArray:
        return removed_fixture(self.network.data, "frequency")

    @cached_property
    def _origin(self) -> FloatArray:
        return origin(self.network.data)

    def compute(self, chunk: Chunk) -> Values:
        """Return one standard deviation of each quantity that the chunk has."""
        ports, views = self.network.data.ports, [self._of_view(chunk, view) for view in chunk.layout.views]
        model = self._of_all_views(chunk, views)
        unit = np.broadcast_to(np.eye(ports, dtype=complex), model.left.shape)
        errors = model.field_errors(unit, 0 * unit)
        total = self.errors.total(chunk.rows)
        variance = errors.variance(total)
        # A common scale is the one error that cannot make a symmetric antenna look otherwise.
        share = variance.sum(axis=(1, 2, 3)) / errors.scale.sum(axis=(1, 2, 3)) - total.scale
        values: Values = {
            "field_se_uncertainty": self._stored(variance, chunk.values["fields_se"], chunk),
            "_error_share": np.sqrt(np.maximum(share, 0)),
            "null_error_se": np.sqrt(model.null_variance(unit, total) / errors.scale.max(axis=(2, 3))),
        }
        values |= self._figures(chunk, views, "se", unit, 0 * unit)
        if "fields_mm" in chunk.values:
            values |= self._modes(chunk, model, views)
        values |= self._of_gradients(chunk, model, "se", unit, 0 * unit)
        # These are factors on a whole pattern. A port's own is one too, until the ports are mixed into modes.
        common = (total.scale + total.phase)[:, None]
        values |= {"scale_variance": total.scale[:, None], "common_variance_se": common + total.relative}
        values["common_variance_mm"] = common + total.relative * self.network.is_identity
        if "gain" in chunk.values:
            for name, deviation in self._beams(chunk, model).items():
                own = chunk.values[name]
                shaped = np.where(np.isfinite(own), deviation.reshape(own.shape), np.nan)
                values[f"{name}_uncertainty"] = shaped.astype(own.dtype)
        return values

    def conclude(self, gathered: Values, findings: Findings) -> None:
        """Record the reason for any NaN in the budgets, the isolation floor and the figures' uncertainties."""
        budgets = ["uncertainty_budget", "peak_gain_budget_db", "isolation_floor"]
        findings.explain_gaps(gathered, budgets, UNMEASURED)
        of_figures = [name for name in gathered if name.endswith("_uncertainty")]
        findings.explain_gaps(gathered, of_figures, "The figure itself is not known there.")

    def _of_view(self, chunk: Chunk, view: View) -> Propagation:
        """Return the model of the patterns on one view."""
        fields, fixture, grid = view.fields(chunk.values["fields_se"]), self._fixture[chunk.rows], view.grid
        s, whole = np.nan_to_num(self.network.s[chunk.rows]), view.is_everything and chunk.is_whole
        known = np.ones(fields.shape[::3]) if whole else np.isfinite(fields).any(axis=(1, 2))
        weights = known * (grid.solid_angles.ravel() if grid.is_surface else 1.0)
        return Propagation(
            fields if whole else np.nan_to_num(fields),
            self._turns(chunk, fields, grid),
            np.nan_to_num(weights / weights.sum(axis=1, keepdims=True)),
            deembedding.field_matrix(s, fixture),
            *deembedding.s_slopes(s, fixture),
            deembedding.field_feedback(s, fixture),
        )

    def _of_all_views(self, chunk: Chunk, models: list[Propagation]) -> Propagation:
        """Return the model of every direction. Slopes come from the best view there, and means from the main one."""
        views, fields = chunk.layout.views, chunk.values["fields_se"]
        if len(views) == 1 and views[0].grid is self.grid:
            return models[0]
        turned, weights = np.zeros((3, *fields.shape), fields.dtype), np.zeros(fields.shape[::3])
        for view, model in reversed(list(zip(views, models, strict=True))):
            turned[..., view.places] = np.where(model.turned != 0, model.turned, turned[..., view.places])
        weights[:, views[0].places] = models[0].weights
        return replace(models[0], field=np.nan_to_num(fields), turned=turned, weights=weights)

    def _turns(self, chunk: Chunk, fields: ComplexArray, grid: Grid) -> ComplexArray:
        if not self._origin[chunk.rows].any():
            return turns(fields, grid)
        # The antenna turns about the positioner's centre, wherever the phase has been referred to since.
        shift = shift_factors(chunk.frequency, self._origin[chunk.rows], grid).astype(fields.dtype)
        shift = shift.reshape(len(fields), 1, 1, -1)
        return np.asarray(turns(fields / shift, grid) * shift)

    def _stored(self, variance: FloatArray, fields: ComplexArray, chunk: Chunk) -> FloatArray:
        valid, doubtful = chunk.values.get("far_field_valid"), chunk.values.get("near_missing_cap")
        if valid is not None and doubtful is None:
            doubtful = (valid == 0) & valid.any(axis=1, keepdims=True)
        if doubtful is not None and doubtful.any():
            # Beside a cap that was not scanned, the field rests on what is missing, and may be wrong by its own size.
            there = np.repeat(doubtful > 0, self.grid.shape[1], axis=1)[:, None, None] & np.isfinite(fields)
            power = np.where(there, np.abs(fields) ** 2, 0).sum(axis=(2, 3), keepdims=True)
            variance = variance + there * power / np.maximum(there.sum(axis=(2, 3), keepdims=True), 1)
        deviation = np.sqrt(variance, dtype=fields.real.dtype)
        if not chunk.is_whole or np.isnan(fields[..., 0]).any():
            deviation[~np.isfinite(fields)] = np.nan
        return np.stack([deviation[:, :, 0], deviation[:, :, 1]], -1).reshape(
            *fields.shape[:2], *self.grid.shape, 2
        )

    def _modes(self, chunk: Chunk, model: Propagation, views: list[Propagation]) -> Values:
        c, fields = chunk.values["to_modes"], chunk.values["fields_mm"]
        feedback = self.network.transformation.k_ab.T.astype(complex) @ c
        errors = model.field_errors(c, feedback)
        total, known = self.errors.total(chunk.rows), np.isfinite(fields)
        mean = errors.averaged(known.any(axis=1, keepdims=True).astype(fields.real.dtype))
        budget = np.sqrt(mean.variance(self.errors.by_source(chunk.rows)))[..., 0, 0]
        peak = np.nan_to_num(np.fmax.reduce(np.abs(fields), axis=(1, 2, 3)))
        measured = known.any(axis=(2, 3))
        values = {
            "field_mm_uncertainty": self._stored(errors.variance(total), fields, chunk),
            "uncertainty_budget": np.where(measured, budget / peak[:, None], np.nan),
            "null_error_mm": np.sqrt(model.null_variance(c, total) / errors.scale.max(axis=(2, 3))),
            **self._figures(chunk, views, "mm", c, feedback),
            **self._of_gradients(chunk, model, "mm", c, feedback),
        }
        if len(c.T) > 1:
            leak = np.where(measured, mean.mixed_in(total)[..., 0, 0], np.nan).max(axis=1)
            values["isolation_floor"] = _FLOOR_DEVIATIONS**2 * leak / mean.scale.max(axis=(1, 2, 3))
        return values

    def _figures(
        self, chunk: Chunk, views: list[Propagation], kind: str, matrix: ComplexArray, feedback: ComplexArray
    ) -> Values:
        """Return the standard deviation of each figure of merit of the patterns ``matrix``·F."""
        total, own, sampling = self.errors.total(chunk.rows), chunk.values, self.errors.is_sampling
        of_views = [
            FigureErrors(model, view.grid, matrix, feedback)
            for model, view in zip(views, chunk.layout.views, strict=True)
        ]

        def from_its_view(name: str, variance: Callable[[FigureErrors], FloatArray]) -> FloatArray:
            choice = own[f"view_of_{name}_{kind}"]
            used = {at: variance(of_views[at]) for at in np.unique(np.maximum(choice, 0)).tolist()}
            return take_chosen([used.get(at, used[min(used)]) for at in range(len(views))], choice)

        values: Values = {}
        for name, figure in figures_of(Owner.PATTERN).items():
            if not callable(figure.uncertainty) or (value := own.get(f"{name}_{kind}")) is None:
                continue
            variance = from_its_view(name, partial(_relative_variance, figure, total, any(sampling)))
            if Need.SPHERE in figure.needs:
                # Noise adds to the radiated power, and never cancels.
                noise_power = 2 * np.einsum("fmp,fp->fm", np.abs(matrix) ** 2, total.additive)
                variance = variance + (noise_power / real_diagonal(own[f"radiated_{kind}"])) ** 2
                variance += (own[f"integration_error_{kind}"] / COVERAGE) ** 2
            if name == "radiation_efficiency":
                variance += self._accepted(chunk, kind)
            values[f"{name}_{kind}_uncertainty"] = np.abs(value) * np.sqrt(variance)
        if kind == "mm" and (peak := own.get("peak_gain_mm")) is not None:
            sources = self.errors.by_source(chunk.rows)
            by_source = from_its_view(
                "peak_gain",
                lambda one: (
                    np.moveaxis(one.variance([one.peak], sources), 0, -1)
                    + np.multiply.outer(one.peak.between_samples**2, sampling)
                ),
            )
            values["peak_gain_budget_db"] = np.where(
                np.isfinite(peak), db_of_share(np.sqrt(np.moveaxis(by_source, -1, 0))), np.nan
            )
        return values

    def _of_gradients(
        self, chunk: Chunk, model: Propagation, kind: str, matrix: ComplexArray, feedback: ComplexArray
    ) -> Values:
        """Return the standard deviation of each figure whose stage gave its gradient with respect to the field."""
        errors, own, values = FigureErrors(model, self.grid, matrix, feedback), chunk.values, {}
        for key in (f"{name}_{kind}" for name in figures_of(Owner.PATTERN)):
            if f"gradient_of_{key}" in own:
                response = errors.response(own[f"places_of_{key}"], own[f"gradient_of_{key}"])
                variance = errors.variance([response], self.errors.total(chunk.rows))
                values[f"{key}_uncertainty"] = np.where(np.isnan(own[key]), np.nan, np.sqrt(variance))
        return values

    def _accepted(self, chunk: Chunk, kind: str) -> FloatArray:
        """Return the relative variance of each pattern's accepted power, 1 − Σ|S|²."""
        s = self.network.s[chunk.rows]
        accepted = noise.accepted_share(self.network.transformation.s_matrix(s) if kind == "mm" else s)
        deviation = self.errors.at_patterns(self.errors.s_deviation)[chunk.rows, None]
        return np.asarray(2 * deviation**2 * np.maximum(1 - accepted, 0) / accepted**2)

    def _beams(self, chunk: Chunk, model: Propagation) -> Values:
        """Return the beams' standard deviations, computed at the ports since the modes do not affect them."""
        c, total = chunk.values["to_modes"], self.errors.total(chunk.rows)
        s = self.network.s[chunk.rows]
        weights = chunk.values["weights"]
        weights = adjoint(c).astype(weights.dtype) @ weights.reshape(*weights.shape[:3], -1)
        seen = [(beam, *received(beam, model.field)) for beam in weights]

        def deviations(denominator: Denominator, matrix: ComplexArray) -> FloatArray:
            gradients = (
                denominator.gradient(beam * (size / quadratic_form(matrix, beam))[:, None], polarisation)
                for beam, size, polarisation in seen
            )
            return np.sqrt([model.variance([gradient], total) for gradient in gradients])

        values = {"gain": deviations(Denominator(-adjoint(s), 0 * s), noise.accepted_power(s))}
        if self.amplifiers is None:
            return values
        noisy = self._noise(chunk, self.amplifiers)
        area = area_per_gain(chunk.frequency)[:, None]
        values["sensitivity"] = area * deviations(noisy, _at_ports(chunk, "noise"))
        if "ixr" in chunk.values:
            white = chunk.values["white_max_snr"] @ c
            contrast = contrast_gradient(noisy, adjoint(white) @ white, model.field, weights[1])
            ixr = chunk.values["ixr"].reshape(len(c), -1).astype(float)
            values["ixr"] = 2 * ixr**1.5 * np.sqrt(model.variance(contrast, total))
        return values

    def _noise(self, chunk: Chunk, amplifiers: Amplifiers) -> Denominator:
        s = self.network.s[chunk.rows]
        slope = noise.receiver_noise_slope(s, amplifiers.noise.at(chunk.rows))
        if "amplifier_noise" not in chunk.values:
            return Denominator(slope, 0 * s)
        outside = _at_ports(chunk, "noise") - _at_ports(chunk, "amplifier_noise")
        temperature = self.antenna_temperature
        return Denominator(slope - temperature * adjoint(s), outside - temperature * noise.accepted_power(s))


def _relative_variance(
    figure: Figure, total: Variances, with_sampling: bool, errors: FigureErrors
) -> FloatArray:
    def variance(factors: Sequence[Response]) -> FloatArray:
        between = sum(factor.between_samples**2 for factor in factors) if with_sampling else 0.0
        return errors.variance(factors, total) + between

    responses = figure.uncertainty(errors) if callable(figure.uncertainty) else []
    return np.stack([variance([cut]) for cut in responses], -1) if figure.is_per_cut else variance(responses)


def _at_ports(chunk: Chunk, key: str) -> ComplexArray:
    back: ComplexArray = np.linalg.inv(chunk.values["to_modes"]).astype(complex)
    return np.asarray(back @ chunk.values[key] @ adjoint(back))
