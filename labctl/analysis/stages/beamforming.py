"""Beamforming stages: optimum beams of all modes or of subsets, fixed beams, and polarimetric beam pairs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from labctl.analysis.diagnostics import UNMEASURED, Findings, at_frequencies
from labctl.analysis.modal_network import ModalNetwork
from labctl.analysis.pipeline import Chunk, Values
from labctl.analysis.recipe.model import Recipe
from labctl.analysis.recipe.sections import Beam, Figures
from labctl.analysis.stages.patterns import as_stored
from labctl.analysis.variables import BEAM_FIGURES, POLARIMETER
from labctl.arrays import BoolArray, ComplexArray, FloatArray, adjoint
from labctl.coverage import Coverage
from labctl.dataset import Check, Verdict
from labctl.decibels import power_from_db
from labctl.needs import Need
from labctl.physics.pattern import figures, polarisation
from labctl.physics.pattern.beams import (
    Excitations,
    active_reflection,
    area_per_gain,
    best_beam,
    combine,
    quadratic_form,
)
from labctl.physics.pattern.polarisation import ixr_from_contrast
from labctl.physics.pattern.sphere import SAME_ANGLE, Grid
from labctl.physics.pattern.views import Layout
from labctl.support import MISSING, describe_directions

BEAMFORMERS = ("max_gain", "max_snr")
PAIRS = ("max_snr", "opmn")
_ILL_CONDITIONED = 0.01
_MAX_STEERING_ERROR = 5.0


def beam_variables(recipe: Recipe, ports: int) -> list[str]:
    """Return the names of the beamformer variables that the recipe asks for."""
    group = ["gain", "effective_area", "weights", "field_of_view", "gain_spread"]
    if recipe.receiver:
        group += ["noise_temperature", "sensitivity", "sensitivity_spread", "survey_speed"]
    fixed = [f"beam_{name}" for name in ("field", "active_reflection", *group)] if recipe.beams else []
    if recipe.beams or recipe.active_reflection:
        fixed.append("active_reflection")
    if recipe.receiver and ports > 1:
        group += ["ixr", "ixr_angle"]
    if recipe.environment:
        group.append("receiver_noise_temperature")
    subsets = [f"subset_{name}" for name in group] if recipe.subsets else []
    return group + subsets + fixed + list(POLARIMETER if recipe.polarimeter else ())


def beam_figures(
    gain: FloatArray, sensitivity: FloatArray | None, layout: Layout, scan_angle: float
) -> Values:
    """Return the figures of merit of beams ``[..., θ, φ]``. Field of view uses sensitivity, or else gain."""
    sky, cone = layout.reaching(90), layout.reaching(scan_angle)
    solid_angle = figures.field_of_view(sky.take(gain if sensitivity is None else sensitivity), sky.grid)
    values: Values = {
        "field_of_view": solid_angle,
        "gain_spread": figures.spread(cone.take(gain), cone.grid, scan_angle),
    }
    if sensitivity is not None:
        values["sensitivity_spread"] = figures.spread(cone.take(sensitivity), cone.grid, scan_angle)
        values["survey_speed"] = sky.take(sensitivity).max(axis=(-2, -1)).astype(float) ** 2 * solid_angle
    return values


def explain_beam_figures(gathered: Values, prefix: str, grid: Grid, findings: Findings) -> None:
    """Record the reason for any NaN in the values of :func:`beam_figures`."""
    if not grid.covers(90 if grid.is_surface and grid.theta[-1] < 90 else 0):
        reason = f"It needs the sky filled further, but {describe_directions(grid)}."
    else:
        reason = "The beams are NaN in some directions, or the directions end inside the scan angle."
    findings.explain_gaps(gathered, [prefix + key for key in (*BEAM_FIGURES, "ixr_angle")], reason)


def _measured_fields(chunk: Chunk, *, finished: bool) -> tuple[ComplexArray, BoolArray]:
    """Return the modes' fields, and ``[frequency]``: where no direction has both polarisations.

    There the one that was not measured is zero, so that the beams are those of the other. An unfinished run
    may yet measure it.
    """
    fields = chunk.values["fields_mm"]
    if chunk.is_whole or not finished:
        return fields, np.zeros(len(fields), dtype=bool)
    absent = np.asarray(np.isnan(fields).all(axis=1, keepdims=True))
    alone = np.asarray((absent[:, :, 0] | absent[:, :, 1]).all(axis=(1, 2)) & ~absent.all(axis=(1, 2, 3)))
    unmeasured = alone[:, None, None, None] & absent & ~absent[:, :, ::-1]
    return np.where(unmeasured, 0, fields) if alone.any() else fields, alone


def _form_beams(
    chunk: Chunk, modes: Sequence[int] | None, grid: Grid, levels: Figures
) -> tuple[Values, Values]:
    """Return the variables of one group of modes, and its whiteners and flags."""
    pick = slice(None) if modes is None else list(modes)
    matrices = {
        key: chunk.values[key][:, pick][:, :, pick]
        for key in ("accepted", "incident", "min_radiated_mm", "noise", "amplifier_noise")
        if key in chunk.values
    }
    fields, accepted = chunk.values["beam_fields"][:, pick], matrices["accepted"]
    excitations = Excitations.of(accepted, matrices["incident"], matrices["min_radiated_mm"])
    area = area_per_gain(chunk.frequency).astype(fields.real.dtype)[:, None]
    inner: Values = {"white_max_gain": excitations.whitener(accepted)}
    best = best_beam(inner["white_max_gain"], fields)
    maps: Values = {"gain": best.value[None], "weights": best.weights[None]}
    if "noise" in matrices:
        inner["white_max_snr"] = excitations.whitener(matrices["noise"])
        snr = best_beam(inner["white_max_snr"], fields)
        temperature = 1 / quadratic_form(accepted, snr.weights)
        maps["weights"] = np.empty((2, *best.weights.shape), best.weights.dtype)
        maps["weights"][0] = best.weights
        np.multiply(snr.weights, np.sqrt(temperature).astype(fields.dtype)[:, None], out=maps["weights"][1])
        maps["gain"] = np.stack([best.value, snr.value * temperature])
        maps["noise_temperature"] = np.stack([quadratic_form(matrices["noise"], best.weights), temperature])
        maps["noise_temperature"][0, np.isnan(inner["white_max_snr"][:, 0, 0])] = np.nan
        maps["sensitivity"] = area * maps["gain"] / maps["noise_temperature"]
        if chunk.values["fields_mm"].shape[1] > 1:
            maps["ixr"] = ixr_from_contrast(snr.contrast)
            maps["ixr"][chunk.values["_in_one_polarisation"]] = np.nan
    if "amplifier_noise" in matrices:
        maps["receiver_noise_temperature"] = quadratic_form(matrices["amplifier_noise"], maps["weights"])
    maps["effective_area"] = area * maps["gain"]
    values = {key: array.reshape(*array.shape[:-1], *grid.shape) for key, array in maps.items()}
    values |= beam_figures(values["gain"], values.get("sensitivity"), chunk.layout, levels.scan_angle)
    if "ixr" in values:
        sky = chunk.layout.reaching(90)
        values["ixr_angle"] = figures.ixr_angle(
            sky.take(values["ixr"]), sky.grid, float(power_from_db(levels.ixr))
        )
    inner["_accepted"], inner["_trusted"] = excitations.accepted, excitations.trusted
    inner["_main_mode"] = np.abs(excitations.rows).argmax(axis=-1)
    return values, inner


@dataclass(frozen=True)
class Beamformers:
    """The maximum-gain and maximum-SNR beams of all modes. Adds their whiteners, ``white_*``, to the chunk."""

    network: ModalNetwork
    recipe: Recipe

    @property
    def coverage(self) -> Coverage:
        """The directions that were measured."""
        return self.network.data.support.coverage

    def compute(self, chunk: Chunk) -> Values:
        """Return each beamformer's maps and figures."""
        fields, alone = _measured_fields(chunk, finished=self.network.data.finished)
        chunk.values.update(beam_fields=fields, _in_one_polarisation=alone)
        values, inner = _form_beams(chunk, None, self.coverage.grid, self.recipe.figures)
        inner["_in_one_polarisation"] = alone
        whiteners = (inner[f"white_{name}"] for name in BEAMFORMERS if f"white_{name}" in inner)
        solved = np.stack([np.isfinite(white[:, 0, 0]) for white in whiteners], axis=-1)
        return values | inner | {"excitations_used": inner["_trusted"].sum(axis=-1), "_solved": solved}

    def conclude(self, gathered: Values, findings: Findings) -> None:
        """Report the frequencies at which the beams are restricted, ill-conditioned or missing."""
        frequency, solved = self.network.data.frequency, gathered["_solved"]
        maps = beam_variables(self.recipe, self.network.data.ports)
        alone, directions = gathered["_in_one_polarisation"], np.prod(self.coverage.grid.shape)
        complete = (gathered["_measured"].sum(axis=2) == np.where(alone, 1, 2)[:, None] * directions).all(
            axis=1
        )
        if alone.any():
            where = "" if alone.all() else f" {at_frequencies(frequency, alone)}"
            findings.notes.append(
                f"Only one polarisation was measured{where}, so the beams' gain, weights and sensitivity are for "
                "that polarisation alone."
            )
            of_both = (name for name in maps if "ixr" in name or name in (*POLARIMETER, "beam_field"))
            findings.withhold(of_both, MISSING[Need.BOTH_POLARISATIONS].reason)
            if self.recipe.environment:
                findings.explain_gaps(gathered, maps, "The environment's noise needs both polarisations.")
                complete &= ~alone
        self._check_excitations(gathered, findings)
        if (lost := ~solved[:, 0]).any():
            reason = f"The S-parameters are missing or not passive {at_frequencies(frequency, lost)}."
            findings.withhold(maps, reason)
        if (lost := solved[:, 0] & ~solved[:, -1] & complete).any():
            finding = (
                f"The noise parameters give a beam no noise, or less, {at_frequencies(frequency, lost)}."
            )
            findings.health.append(Check("noise parameters", "fail", finding, "Check the receiver."))
            findings.withhold(maps, finding)
        if not complete.all():
            findings.withhold(maps, UNMEASURED)
        if self.coverage.widest.covers(90) and not self.network.data.support.has(Need.WHOLE_SPHERE):
            findings.notes.append("Field of view and survey speed count only the measured directions.")
        explain_beam_figures(gathered, "", self.coverage.widest, findings)

    def _check_excitations(self, gathered: Values, findings: Findings) -> None:
        accepted, trusted = gathered["_accepted"], gathered["_trusted"]
        dropped, ill_conditioned = ~trusted & np.isfinite(accepted), trusted & (accepted < _ILL_CONDITIONED)
        effects = (
            (dropped, "not passive, or nearly singular", "The beamformers leave it out, so gain may be low."),
            (ill_conditioned, "nearly singular", "An error of 0.001 in S can change the gain by a fifth."),
        )
        for chosen, fault, effect in effects:
            if not chosen.any():
                continue
            names = ", ".join(self.network.modes.names[n] for n in np.unique(gathered["_main_mode"][chosen]))
            where = at_frequencies(self.network.data.frequency, chosen.any(axis=1))
            finding = (
                f"The S-parameters are {fault} {where}: an excitation that is mostly {names} seems to "
                f"accept {accepted[chosen].min():.2g} of its power. {effect}"
            )
            advice = "Calibrate the analyser again, or beamform a subset without that mode."
            verdict: Verdict = "fail" if (dropped.all(axis=1) & chosen.any(axis=1)).any() else "warn"
            findings.health.append(Check("beamformer", verdict, finding, advice))


@dataclass(frozen=True)
class Subsets:
    """The optimum beams of each named subset of modes. The other modes stay terminated by their amplifiers."""

    groups: Mapping[str, Sequence[int]]
    coverage: Coverage
    levels: Figures

    def compute(self, chunk: Chunk) -> Values:
        """Return the variables of :class:`Beamformers`, with ``subset`` as first dimension."""
        parts, restricted = [], []
        for modes in self.groups.values():
            values, inner = _form_beams(chunk, modes, self.coverage.grid, self.levels)
            own = values["weights"]
            values["weights"] = np.zeros((*own.shape[:2], *chunk.values["weights"].shape[2:]), own.dtype)
            values["weights"][:, :, list(modes)] = own
            parts.append(values)
            restricted.append(~inner["_trusted"].all(axis=-1))
        stacked = {f"subset_{key}": np.stack([part[key] for part in parts]) for key in parts[0]}
        return stacked | {"_restricted": np.stack(restricted, axis=-1)}

    def conclude(self, gathered: Values, findings: Findings) -> None:
        """Report each subset from which an excitation had to be left out."""
        for name, restricted in zip(self.groups, gathered["_restricted"].T, strict=True):
            if restricted.any():
                findings.notes.append(
                    f"At {restricted.sum()} of the frequencies, subset '{name}' has an excitation whose "
                    "S-parameters are missing, not passive or nearly singular. It is left out."
                )
        explain_beam_figures(gathered, "subset_", self.coverage.widest, findings)


@dataclass(frozen=True)
class FixedBeams:
    """Beams with fixed weights, either given by the user or steered to one direction."""

    beams: Mapping[str, Beam]
    coverage: Coverage
    scan_angle: float

    def check_directions(self, findings: Findings) -> None:
        """Note each beam that is steered to the nearest measured direction; refuse it if that is too far."""
        for name, beam in self.beams.items():
            if beam.steer is None:
                continue
            grid, aim = self.coverage.grid, (beam.steer.theta, beam.steer.phi)
            found = (layout.nearest(*aim) for layout in dict.fromkeys(self.coverage.layouts))
            row, column, distance = min(found, key=lambda place: place[2])
            nearest = f"theta {grid.theta[row]:g}°, phi {grid.phi[column]:g}°"
            if distance > _MAX_STEERING_ERROR:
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
            rows @ chunk.values[key] @ adjoint(rows) for key in ("accepted", "incident", "min_radiated_mm")
        )
        trusted = Excitations.of(accepted, incident, radiated).trusted[..., None]
        rows = rows / np.sqrt(np.where(trusted, accepted.real, np.nan))
        field = as_stored(combine(rows, chunk.values["fields_mm"])[:, :, 0], self.coverage.grid.shape)
        power, alone = np.abs(field) ** 2, chunk.values["_in_one_polarisation"]
        gain = power.sum(axis=-1)
        gain[:, alone] = np.fmax.reduce(power[:, alone], axis=-1)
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
        values |= beam_figures(gain, values.get("sensitivity"), chunk.layout, self.scan_angle)
        return {f"beam_{key}": array for key, array in values.items()}

    def _weights(self, beam: Beam, chunk: Chunk) -> ComplexArray:
        """Return the beam's weights as ``[frequency, mode, 1]``."""
        fields = chunk.values["beam_fields"]
        if beam.steer is None:
            return np.tile(np.array(beam.weights, dtype=complex)[:, None], (len(fields), 1, 1))
        row, column, distance = chunk.layout.nearest(beam.steer.theta, beam.steer.phi)
        there = fields[..., [row * self.coverage.grid.shape[1] + column]].astype(complex, order="C")
        weights = best_beam(chunk.values[f"white_{beam.beamformer}"], there).weights
        return weights * (1 if distance <= _MAX_STEERING_ERROR else np.nan)

    def conclude(self, gathered: Values, findings: Findings) -> None:
        """Record the reason for each beam that could not be formed."""
        reason = "The beam lacks data there, or its S-parameters are not passive or nearly singular."
        if np.isnan(gathered["beam_weights"]).any():
            findings.withhold(["beam_field", "beam_gain", "beam_effective_area"], reason)
        if np.isnan(gathered.get("beam_noise_temperature", 0)).any():
            findings.withhold(["beam_sensitivity"], reason)
        findings.explain_gaps(gathered, ["beam_weights", "beam_noise_temperature"], reason)
        explain_beam_figures(gathered, "beam_", self.coverage.widest, findings)


@dataclass(frozen=True)
class ActiveReflection:
    """The active reflection coefficient of each mode, for the beamformers and for any fixed beams."""

    network: ModalNetwork

    def compute(self, chunk: Chunk) -> Values:
        """Return the map ``active_reflection``, and ``beam_active_reflection``."""
        s = self.network.transformation.s_matrix(self.network.s[chunk.rows])
        weights = chunk.values["weights"]
        by_direction = active_reflection(s, weights.reshape(*weights.shape[:3], -1))
        values: Values = {"active_reflection": by_direction.reshape(weights.shape)}
        if "beam_weights" in chunk.values:
            values["beam_active_reflection"] = active_reflection(s, chunk.values["beam_weights"][..., None])[
                ..., 0
            ]
        return values

    def conclude(self, gathered: Values, findings: Findings) -> None:
        """Record the reason for a mode that has no value."""
        reason = "A mode whose weight is zero, or unknown, has no active reflection coefficient."
        findings.explain_gaps(gathered, ["beam_active_reflection"], reason)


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
