"""Uncertainty propagation, from a data set's error terms to S-parameters, patterns, figures of merit and beams."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labctl.analysis.diagnostics import UNMEASURED, Findings
from labctl.analysis.modal_network import ModalNetwork
from labctl.analysis.pipeline import Chunk, Values
from labctl.analysis.reference_planes import origin, removed_fixture
from labctl.analysis.stages.receiver import Amplifiers
from labctl.analysis.stated_errors import StatedErrors
from labctl.arrays import ComplexArray, FloatArray, adjoint, real_diagonal
from labctl.decibels import db_of_share
from labctl.figure_model import Owner
from labctl.figures import figures_of
from labctl.needs import Need
from labctl.physics.network import deembedding, noise
from labctl.physics.pattern.beams import area_per_gain, quadratic_form
from labctl.physics.pattern.phase_centre import shift_factors
from labctl.physics.pattern.pointing import turns
from labctl.physics.pattern.sphere import Grid
from labctl.physics.uncertainty.error_propagation import (
    Denominator,
    Propagation,
    contrast_gradient,
    received,
    s_variance,
)
from labctl.physics.uncertainty.figure_errors import FigureErrors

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
        model, ports = self._model(chunk), self.network.data.ports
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
        values |= self._figures(chunk, model, "se", unit, 0 * unit)
        if "fields_mm" in chunk.values:
            values |= self._modes(chunk, model)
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

    def _model(self, chunk: Chunk) -> Propagation:
        fields, fixture = chunk.values["fields_se"], self._fixture[chunk.rows]
        s = np.nan_to_num(self.network.s[chunk.rows])
        whole = (chunk.values["_measured"] == fields.shape[-1]).all()
        area = self.grid.solid_angles.ravel() if self.grid.is_surface else 1.0
        weights = (np.ones(fields.shape[::3]) if whole else np.isfinite(fields).any(axis=(1, 2))) * area
        return Propagation(
            fields if whole else np.nan_to_num(fields),
            self._turns(chunk, fields),
            np.nan_to_num(weights / weights.sum(axis=1, keepdims=True)),
            deembedding.field_matrix(s, fixture),
            *deembedding.s_slopes(s, fixture),
            deembedding.field_feedback(s, fixture),
        )

    def _turns(self, chunk: Chunk, fields: ComplexArray) -> ComplexArray:
        if not self._origin[chunk.rows].any():
            return turns(fields, self.grid)
        # The antenna turns about the positioner's centre, wherever the phase has been referred to since.
        shift = shift_factors(chunk.frequency, self._origin[chunk.rows], self.grid).astype(fields.dtype)
        shift = shift.reshape(len(fields), 1, 1, -1)
        return np.asarray(turns(fields / shift, self.grid) * shift)

    def _stored(self, variance: FloatArray, fields: ComplexArray, chunk: Chunk) -> FloatArray:
        valid = chunk.values.get("far_field_valid")
        if valid is not None and (doubtful := (valid == 0) & valid.any(axis=1, keepdims=True)).any():
            # Beside a cap that was not scanned, the field rests on what is missing, and may be wrong by its own size.
            there = np.repeat(doubtful, self.grid.shape[1], axis=1)[:, None, None] & np.isfinite(fields)
            power = np.where(there, np.abs(fields) ** 2, 0).sum(axis=(2, 3), keepdims=True)
            variance = variance + there * power / np.maximum(there.sum(axis=(2, 3), keepdims=True), 1)
        deviation = np.sqrt(variance, dtype=fields.real.dtype)
        if not (chunk.values["_measured"] == fields.shape[-1]).all() or np.isnan(fields[..., 0]).any():
            deviation[~np.isfinite(fields)] = np.nan
        return np.stack([deviation[:, :, 0], deviation[:, :, 1]], -1).reshape(
            *fields.shape[:2], *self.grid.shape, 2
        )

    def _modes(self, chunk: Chunk, model: Propagation) -> Values:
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
            **self._figures(chunk, model, "mm", c, feedback),
        }
        if len(c.T) > 1:
            leak = np.where(measured, mean.mixed_in(total)[..., 0, 0], np.nan).max(axis=1)
            values["isolation_floor"] = _FLOOR_DEVIATIONS**2 * leak / mean.scale.max(axis=(1, 2, 3))
        return values

    def _figures(
        self, chunk: Chunk, model: Propagation, kind: str, matrix: ComplexArray, feedback: ComplexArray
    ) -> Values:
        """Return the standard deviation of each figure of merit of the patterns ``matrix``·F."""
        errors, total = FigureErrors(model, self.grid, matrix, feedback), self.errors.total(chunk.rows)

        def bias() -> FloatArray:
            """Return the squared share of the radiated power that is noise, which adds to it and never cancels."""
            noise_power = 2 * np.einsum("fmp,fp->fm", np.abs(matrix) ** 2, total.additive)
            return np.asarray((noise_power / real_diagonal(chunk.values[f"radiated_{kind}"])) ** 2)

        values: Values = {}
        for name, figure in figures_of(Owner.PATTERN).items():
            if not callable(figure.uncertainty) or (value := chunk.values.get(f"{name}_{kind}")) is None:
                continue
            responses = figure.uncertainty(errors)
            if figure.is_per_cut:
                variance = np.stack([errors.variance([cut], total) for cut in responses], -1)
            else:
                variance = errors.variance(responses, total) + (bias() if Need.SPHERE in figure.needs else 0)
            if name == "radiation_efficiency":
                variance += self._accepted(chunk, kind)
            values[f"{name}_{kind}_uncertainty"] = np.abs(value) * np.sqrt(variance)
        if kind == "mm" and (peak := chunk.values.get("peak_gain_mm")) is not None:
            by_source = np.sqrt(errors.variance([errors.peak], self.errors.by_source(chunk.rows)))
            values["peak_gain_budget_db"] = np.where(np.isfinite(peak), db_of_share(by_source), np.nan)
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


def _at_ports(chunk: Chunk, key: str) -> ComplexArray:
    back: ComplexArray = np.linalg.inv(chunk.values["to_modes"]).astype(complex)
    return np.asarray(back @ chunk.values[key] @ adjoint(back))
