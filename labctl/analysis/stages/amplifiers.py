"""Amplifier noise parameters and S-parameters, interpolated in frequency and transformed to modes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labctl.analysis.diagnostics import Findings, at_frequencies
from labctl.analysis.modal_network import ModalNetwork
from labctl.analysis.pipeline import Values
from labctl.analysis.recipe.data_files import MATCHED_AMPLIFIER, amplifier_parameters
from labctl.analysis.recipe.sections import Amplifier
from labctl.analysis.recipe.values import FIRST_MODE, FrequencyTable
from labctl.arrays import ComplexArray, FloatArray, adjoint, real_diagonal
from labctl.dataset import Check
from labctl.physics import noise
from labctl.physics.beams import LEAST_ACCEPTED
from labctl.physics.sweeps import within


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


def check_physical(amplifiers: Amplifiers, frequency: FloatArray, findings: Findings) -> None:
    """Warn of noise parameters that violate 4·R_n·G_opt ≥ T_min/290 K."""
    impossible = amplifiers.noise.impossible.any(axis=-1)
    if impossible.any():
        finding = (
            f"The noise parameters are impossible {at_frequencies(frequency, impossible)}: a real amplifier "
            "has 4·R_n·G_opt ≥ T_min/290 K. Sensitivity there may be too good."
        )
        findings.health.append(Check("noise parameters", "warn", finding, "Raise r_n, or check gamma_opt."))
