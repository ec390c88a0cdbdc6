"""The noise of an antenna's amplifiers, and what they look like from each mode.

Equation numbers are those of the dissertation cited in :mod:`labctl.physics.network.modes`.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from labctl.arrays import BoolArray, ComplexArray, FloatArray, adjoint
from labctl.physics.network.modes import Transformation, current_matrix

T0 = 290.0


def noise_temperature(figure_db: FloatArray) -> FloatArray:
    """Return the temperature in kelvin of a noise figure."""
    return T0 * (10 ** (figure_db / 10) - 1)


def noise_figure_db(temperature: FloatArray) -> FloatArray:
    """Return the noise figure of a temperature in kelvin."""
    return np.asarray(10 * np.log10(1 + temperature / T0))


@dataclass(frozen=True)
class NoiseParameters:
    """One amplifier for each port or mode, as arrays ``[..., n]`` in kelvin and ohms.

    ``gamma_opt`` is referred to the impedances ``z``.
    """

    t_min: FloatArray
    r_n: FloatArray
    gamma_opt: ComplexArray
    z: FloatArray

    def at(self, rows: slice) -> "NoiseParameters":
        """Return a part of the first axis."""
        return NoiseParameters(self.t_min[rows], self.r_n[rows], self.gamma_opt[rows], self.z)

    @property
    def y_opt(self) -> ComplexArray:
        """The source admittance of least noise, in siemens."""
        return (1 - self.gamma_opt) / (1 + self.gamma_opt) / self.z

    @property
    def mismatch_temperature(self) -> FloatArray:
        """N = 4·R_n·T0 / (Z0·|1 + Γ_opt|²), the price in kelvin of a source away from Γ_opt."""
        return np.asarray(4 * self.r_n * T0 / (self.z * np.abs(1 + self.gamma_opt) ** 2))

    @property
    def impossible(self) -> BoolArray:
        """Where 4·R_n·G_opt < T_min/T0, which no real amplifier can have."""
        return 4 * self.r_n * self.y_opt.real < self.t_min / T0 * (1 - 1e-9)


def accepted_power(s: ComplexArray) -> ComplexArray:
    """Return B = I − S·Sᴴ for ``s[..., n, n]``; a beam with weights w accepts wᴴ·B·w."""
    return np.eye(s.shape[-1]) - s @ adjoint(s)


def accepted_share(s: ComplexArray) -> FloatArray:
    """Return ``[..., n]``: 1 − Σ|S_kn|², the share that each port accepts when it alone is driven."""
    return np.asarray(1 - (np.abs(s) ** 2).sum(axis=-2))


def receiver_noise(s: ComplexArray, amplifiers: NoiseParameters) -> ComplexArray:
    """Return the correlation R in kelvin of the amplifiers' noise behind ``s[..., n, n]`` (4.54)."""
    n, gamma = amplifiers.mismatch_temperature, amplifiers.gamma_opt
    alpha = (amplifiers.t_min + n * np.abs(gamma) ** 2)[..., None, :] * np.eye(s.shape[-1])
    beta = (s * (n - amplifiers.t_min)[..., None, :]) @ adjoint(s)
    cross = s * (n * np.conj(gamma))[..., None, :]
    return np.asarray(alpha + beta - cross - adjoint(cross))


def receiver_noise_slope(s: ComplexArray, amplifiers: NoiseParameters) -> ComplexArray:
    """Return K, for which a small change dS changes :func:`receiver_noise` by dS·K + (dS·K)ᴴ."""
    n = amplifiers.mismatch_temperature
    cross = (n * np.conj(amplifiers.gamma_opt))[..., None] * np.eye(s.shape[-1])
    return np.asarray((n - amplifiers.t_min)[..., None] * adjoint(s) - cross)


def loss_noise(accepted: ComplexArray, radiated: ComplexArray, temperature: float) -> ComplexArray:
    """Return T·(B − P) in kelvin, for finite matrices ``[..., n, n]``.

    Errors can make a beam seem to radiate more than it accepts; such a beam is taken as lossless.
    """
    loss, vectors = np.linalg.eigh(accepted - radiated)
    return np.asarray(temperature * (vectors * np.maximum(loss, 0)[..., None, :]) @ adjoint(vectors))


def amplifier_response(s: ComplexArray, s11: ComplexArray, s21: ComplexArray) -> ComplexArray:
    """Return S21·(I − S·S11)⁻¹, which takes signal and noise alike to the amplifiers' outputs.

    ``s11`` and ``s21`` are ``[..., n]``, and the outputs are taken as matched.
    """
    return s21[..., :, None] * np.linalg.inv(np.eye(s.shape[-1]) - s * s11[..., None, :])


def modal_noise(amplifiers: NoiseParameters, voltage: ArrayLike, z_mm: FloatArray) -> NoiseParameters:
    """Return the noise parameters of the amplifiers as each mode sees them.

    The input noise voltages go through Kv and the noise currents through Ki. For identical
    amplifiers and orthogonal modes that is (4.29): the same T_min, R_n/κ and κ·Y_opt.
    """
    kv, ki = np.asarray(voltage, dtype=float), current_matrix(voltage)
    r_n, y_opt = amplifiers.r_n, amplifiers.y_opt
    volts = r_n @ (kv**2).T
    amps = (r_n * np.abs(y_opt) ** 2) @ (ki**2).T
    cross = (amplifiers.t_min / (2 * T0) - r_n * np.conj(y_opt)) @ (kv * ki).T
    susceptance = cross.imag / volts
    conductance = np.sqrt(np.maximum(amps / volts - susceptance**2, 0))
    y = (conductance + 1j * susceptance) * z_mm
    return NoiseParameters(2 * T0 * (cross.real + volts * conductance), volts, (1 - y) / (1 + y), z_mm)


def modal_two_ports(s: ComplexArray, transformation: Transformation) -> ComplexArray:
    """Return each mode's ``[..., n, 2, 2]`` S-matrix, for one such two-port on each port (4.3)."""
    ports = s.shape[-3]
    apart = np.einsum("...pij,pq->...piqj", s, np.eye(ports)).reshape(*s.shape[:-3], 2 * ports, 2 * ports)
    both_sides = Transformation(*(np.kron(k, np.eye(2)) for k in (transformation.k_aa, transformation.k_ab)))
    modal = both_sides.s_matrix(apart).reshape(*s.shape[:-3], ports, 2, ports, 2)
    return np.array(np.einsum("...mimj->...mij", modal))
