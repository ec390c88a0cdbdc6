"""The receiver model: amplifiers, sky and ground noise, and the noise matrices of the active antenna.

The stage adds ``incident`` and ``accepted`` (B) to the chunk, and with a receiver also ``noise`` (R) and
``amplifier_noise``. Each is ``[frequency, mode, mode]``, and a beam with weights w has wᴴ·matrix·w.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from labctl.analysis.diagnostics import Findings, at_frequencies
from labctl.analysis.modal_network import ModalNetwork
from labctl.analysis.pipeline import Chunk, Values
from labctl.analysis.recipe.data_files import MATCHED_AMPLIFIER, amplifier_parameters
from labctl.analysis.recipe.model import Recipe
from labctl.analysis.recipe.sections import Amplifier, Brightness, Environment
from labctl.analysis.recipe.values import FIRST_MODE, FrequencyTable
from labctl.arrays import ComplexArray, FloatArray, adjoint, real_diagonal
from labctl.dataset import Check
from labctl.formats.table.brightness import BrightnessTable, read_brightness_table
from labctl.needs import Need
from labctl.physics.network import noise
from labctl.physics.network.sweeps import within
from labctl.physics.pattern.beams import LEAST_ACCEPTED
from labctl.physics.pattern.sphere import SAME_ANGLE, Grid, overlap
from labctl.physics.pattern.views import Layout
from labctl.support import Support, describe_directions


@dataclass(frozen=True)
class Amplifiers:
    """Each port's amplifier against frequency. Values are NaN outside the range of a table or file."""

    noise: noise.NoiseParameters
    s: ComplexArray
    """The S-parameters as ``[frequency, port, 2, 2]``, on each port's reference impedance."""


def amplifiers_at(
    amplifiers: Sequence[Amplifier], network: ModalNetwork, frequency: FloatArray, s: ComplexArray
) -> Amplifiers:
    """Return the amplifiers of the ports, at frequencies where the antenna's S-matrix is ``s``."""
    first_mode = network.first_mode_reflection(s)
    ports = list(zip(amplifiers, network.data.z.tolist(), strict=True))
    kinds = {port: _evaluate(*port, frequency, first_mode) for port in set(ports)}
    t_min, r_n, gamma_opt, *entries = (
        np.stack([kinds[port][key] for port in ports], axis=-1)
        for key in ("t_min", "r_n", "gamma_opt", *MATCHED_AMPLIFIER)
    )
    two_ports = np.stack(entries, axis=-1).reshape(*t_min.shape, 2, 2)
    return Amplifiers(noise.NoiseParameters(t_min.real, r_n.real, gamma_opt, network.data.z), two_ports)


def _evaluate(amplifier: Amplifier, z: float, frequency: FloatArray, first_mode: ComplexArray) -> Values:
    values: Values = {}
    for key, value in amplifier_parameters(amplifier, z).items():
        if isinstance(value, FrequencyTable):
            values[key] = _interpolate(value, frequency, polar=key == "s21")
        else:
            values[key] = first_mode if value == FIRST_MODE else np.full(len(frequency), value, dtype=complex)
    if "nf_min" in values:
        values["t_min"] = noise.noise_temperature(values["nf_min"].real)
    return values


def _interpolate(table: FrequencyTable, frequency: FloatArray, *, polar: bool) -> ComplexArray:
    """Interpolate linearly, because noise data is rough; with ``polar``, in magnitude and phase."""
    known, values = np.array(table.frequencies), np.array(table.values, dtype=complex)
    if polar:
        angle = np.interp(frequency, known, np.unwrap(np.angle(values)))
        between = np.interp(frequency, known, np.abs(values)) * np.exp(1j * angle)
    else:
        between = np.interp(frequency, known, values)
    return np.where(within(frequency, known[0], known[-1]), between, np.nan)


def modal_amplifiers(
    recipe_amplifiers: Sequence[Amplifier], network: ModalNetwork, findings: Findings
) -> Values:
    """Return each mode's equivalent amplifier along the sweep, and the noise of that mode used alone."""
    sweep, s = network.data.sweep, network.data.s
    amplifiers = amplifiers_at(recipe_amplifiers, network, sweep, s)
    modal = noise.modal_noise(amplifiers.noise, network.modes.voltage, network.z_mm)
    c = network.field_matrix(s)
    received, accepted, incident = (
        real_diagonal(c @ matrix @ adjoint(c))
        for matrix in (noise.receiver_noise(s, amplifiers.noise), noise.accepted_power(s), np.eye(len(c.T)))
    )
    usable = (accepted > LEAST_ACCEPTED * incident) & (received > 0)
    values: Values = {
        "amplifier_t_min": modal.t_min,
        "amplifier_r_n": modal.r_n,
        "amplifier_gamma_opt": modal.gamma_opt,
        "amplifier_s": noise.modal_two_ports(amplifiers.s, network.transformation),
        "mode_noise_temperature": np.where(usable, received / accepted, np.nan),
    }
    reason = "The amplifiers' data or the S-parameters do not cover the whole sweep"
    findings.explain_gaps(values, ["mode_noise_temperature"], f"{reason}, or a mode accepts next to nothing.")
    findings.explain_gaps(values, values, f"{reason}.")
    if len(set(recipe_amplifiers)) > 1 and not network.is_identity:
        findings.notes.append(
            "The amplifiers differ, so they couple the modes. The beamformers allow for that; "
            "each mode's equivalent amplifier leaves it out."
        )
    return values


def checked_amplifiers(network: ModalNetwork, recipe: Recipe, findings: Findings) -> Amplifiers:
    """Return the amplifiers at the pattern frequencies, or else along the sweep; warn if not physical."""
    data = network.data
    frequency, s = (data.frequency, network.s) if len(data.frequency) else (data.sweep, data.s)
    amplifiers = amplifiers_at(recipe.amplifiers(data.ports), network, frequency, s)
    impossible = amplifiers.noise.impossible.any(axis=-1)
    if impossible.any():
        finding = (
            f"The noise parameters are impossible {at_frequencies(frequency, impossible)}: a real amplifier "
            "has 4·R_n·G_opt ≥ T_min/290 K. Sensitivity there may be too good."
        )
        findings.health.append(Check("noise parameters", "warn", finding, "Raise r_n, or check gamma_opt."))
    return amplifiers


BrightnessMap = Callable[[FloatArray], FloatArray]
"""A function from frequencies to brightness temperatures in kelvin, broadcastable to ``[frequency, θ, φ]``."""


def brightness_map(environment: Environment, grid: Grid) -> BrightnessMap:
    """Return the brightness temperature: sky above the horizon, ground below it, and their mean on it."""
    sky, ground = (_region_brightness(part, grid) for part in (environment.sky, environment.ground))
    if environment.ground is None or grid.infinite_ground:
        return sky
    above = np.where(np.abs(grid.theta - 90) <= SAME_ANGLE, 0.5, grid.theta < 90)[:, None]
    return lambda frequency: above * sky(frequency) + (1 - above) * ground(frequency)


def _region_brightness(part: float | Brightness | None, grid: Grid) -> BrightnessMap:
    if not isinstance(part, Brightness):
        return lambda _: np.full((1, 1, 1), part or 0.0)
    flat: BrightnessTable = ([None] * 3, np.full((1, 1, 1), part.temperature or 0.0))
    (known, theta, phi), kelvin = read_brightness_table(Path(part.file)) if part.file else flat
    if theta is not None:
        kelvin = _interpolation_matrix(grid.theta, theta) @ kelvin
    if phi is not None:
        kelvin = kelvin @ _interpolation_matrix(grid.phi, phi, period=360).T

    def at(frequency: FloatArray) -> FloatArray:
        if known is not None:
            return np.tensordot(_interpolation_matrix(frequency, known), kelvin, 1)
        return kelvin * (frequency[:, None, None] / (part.at or 1)) ** (part.index or 0)

    return at


def _interpolation_matrix(wanted: FloatArray, known: FloatArray, period: float | None = None) -> FloatArray:
    """Return the matrix of linear interpolation, which holds the last value beyond either end."""
    indices = np.arange(len(known))
    return np.stack([np.interp(wanted, known, indices == index, period=period) for index in indices], axis=-1)


@dataclass(frozen=True)
class NoiseEnvironment:
    """External noise: the brightness of sky and ground, and the antenna's ohmic loss."""

    brightness: Mapping[Layout, BrightnessMap]
    """On the main view of each layout that covers the sphere."""
    antenna_temperature: float

    def noise(self, chunk: Chunk, layout: Layout, accepted: ComplexArray) -> ComplexArray:
        """Return the noise correlation matrix in kelvin; NaN at a frequency whose patterns have a gap."""
        if layout not in self.brightness:
            return np.full_like(accepted, np.nan)
        weights = self.brightness[layout](chunk.frequency) * layout.main.grid.solid_angles
        received = overlap(layout.main.fields(chunk.values["fields_mm"]), weights.reshape(len(weights), -1))
        radiated = np.nan_to_num(chunk.values["radiated_mm"])
        return received + noise.loss_noise(np.nan_to_num(accepted), radiated, self.antenna_temperature)


def _noise_environment(recipe: Recipe, support: Support, findings: Findings) -> NoiseEnvironment | None:
    if recipe.environment is None:
        return None
    coverage, grid = support.coverage, support.coverage.grid
    if not support.has(Need.WHOLE_SPHERE):
        finding = (
            f"The environment's noise needs the whole sphere, but {describe_directions(coverage.widest)}."
        )
        findings.refuse("environment", finding, "Without 'environment', the noise is the amplifiers' alone.")
        return None
    if grid.infinite_ground and recipe.environment.ground is not None:
        findings.notes.append("An infinite ground plane hides the ground, so its brightness adds nothing.")
    if not (known := support.where(Need.WHOLE_SPHERE)).all():
        where = at_frequencies(coverage.frequency, ~known)
        findings.notes.append(
            f"No step measured the sphere {where}, so the environment's noise is not known there."
        )
    layouts = (layout for layout in dict.fromkeys(coverage.layouts) if layout.main.grid.covers(180))
    maps = {layout: brightness_map(recipe.environment, layout.main.grid) for layout in layouts}
    return NoiseEnvironment(maps, recipe.environment.antenna or 0.0)


@dataclass(frozen=True)
class ReceiverModel:
    """The stage that models the antenna with its amplifiers and noise environment, if it has them."""

    network: ModalNetwork
    amplifiers: Amplifiers | None
    environment: NoiseEnvironment | None

    @classmethod
    def of(cls, network: ModalNetwork, recipe: Recipe, findings: Findings) -> "ReceiverModel":
        """Return the model of the recipe's receiver and environment."""
        amplifiers = checked_amplifiers(network, recipe, findings) if recipe.receiver else None
        return cls(network, amplifiers, _noise_environment(recipe, network.data.support, findings))

    def compute(self, chunk: Chunk) -> Values:
        """Return the matrices, and ``weights_to_ports``."""
        s, c = self.network.s[chunk.rows], chunk.values["to_modes"]
        accepted = c @ noise.accepted_power(s) @ adjoint(c)
        values: Values = {"incident": c @ adjoint(c), "accepted": accepted, "weights_to_ports": adjoint(c)}
        if self.amplifiers is None:
            return values
        here, two_ports = self.amplifiers.noise.at(chunk.rows), self.amplifiers.s[chunk.rows]
        values["noise"] = c @ noise.receiver_noise(s, here) @ adjoint(c)
        if self.environment:
            values["amplifier_noise"] = values["noise"]
            layout = self.network.data.support.coverage.layouts[chunk.rows.start]
            values["noise"] = values["noise"] + self.environment.noise(chunk, layout, accepted)
        response = noise.amplifier_response(s, two_ports[..., 0, 0], two_ports[..., 1, 0])
        values["weights_to_ports"] = adjoint(c @ np.linalg.inv(response))
        return values

    def conclude(self, gathered: Values, findings: Findings) -> None:
        """Record the reason for frequencies that have no S-parameters."""
        findings.explain_gaps(
            gathered, ["weights_to_ports"], "There are no S-parameters at some frequencies."
        )
