"""The modal transformation and the beamformers, for a user's arrays in the data set's layout."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from labctl.api.array_checks import as_complex, as_impedances, as_real, as_s_matrices
from labctl.arrays import ComplexArray, FloatArray
from labctl.errors import InputError, suggest
from labctl.physics.network.modes import (
    MODE_SETS,
    Transformation,
    has_isolated_impedances,
    is_singular,
    isolated_impedances,
)
from labctl.physics.network.noise import NoiseParameters, accepted_power
from labctl.physics.pattern.beams import Excitations, best_beam, quadratic_form


@dataclass(frozen=True, eq=False)
class OptimalBeam:
    """The best beam for each direction. Values are linear, and NaN where an input is unknown.

    Attributes
    ----------
    gain : ndarray, shape (..., theta, phi)
        Gain over the accepted power.
    weights : ndarray, shape (..., port, theta, phi)
        The beam's output is wᴴ·signal. They are scaled to unit accepted power.
    noise_temperature : ndarray, shape (..., theta, phi), or None
        The amplifiers' noise in kelvin; None for `max_gain_beam`.
    sensitivity : ndarray, shape (..., theta, phi), or None
        Effective area over noise temperature in m²/K; None for `max_gain_beam`.
    """

    gain: FloatArray
    weights: ComplexArray
    noise_temperature: FloatArray | None = None
    sensitivity: FloatArray | None = None


def modal_transformation(
    modes: str | ArrayLike, ports: int, z0: ArrayLike, mode_impedances: ArrayLike | None
) -> Transformation:
    """Return the transformation to a named mode set, or to the modes of a matrix Kv."""
    if isinstance(modes, str) and modes not in MODE_SETS:
        raise InputError(f"There is no mode set '{modes}'. {suggest(modes, list(MODE_SETS))}")
    voltage = as_real(MODE_SETS[modes].voltage if isinstance(modes, str) else modes, "modes")
    if voltage.shape != (ports, ports):
        raise InputError(f"modes has shape {voltage.shape}, but s has {ports} ports. Give one mode per port.")
    if is_singular(voltage):
        raise InputError("One row of modes is a combination of the others. Give independent modes.")
    z = as_impedances(z0, ports, "z0")
    if mode_impedances is None:
        if not has_isolated_impedances(voltage, z):
            raise InputError(
                "These modes have no impedances of their own on these lines. Give mode_impedances."
            )
        mode_impedances = isolated_impedances(voltage, z)
    return Transformation.between(voltage, z, as_impedances(mode_impedances, ports, "mode_impedances"))


def s_and_field(s: ArrayLike, field: ArrayLike) -> tuple[ComplexArray, ComplexArray]:
    """Return ``s[..., n, n]`` and ``field[..., n, θ, φ, 2]``, checked to have the same frequencies and ports."""
    matrices, values = as_s_matrices(s), as_complex(field, "field")
    if values.shape[:-3] != matrices.shape[:-1] or values.shape[-1] != 2 or not values.size:
        raise InputError(
            f"field has shape {values.shape}, which does not fit s of shape {matrices.shape}. Give field as "
            "[frequency, port, theta, phi, component], and s at the same frequencies."
        )
    return matrices, values


def amplifier_noise(
    s: ComplexArray, t_min: ArrayLike, r_n: ArrayLike, gamma_opt: ArrayLike, z0: ArrayLike
) -> NoiseParameters:
    """Return the noise parameters, with a value for each frequency and port of ``s``."""
    shape = s.shape[:-1]
    given = as_real(t_min, "t_min"), as_real(r_n, "r_n"), as_complex(gamma_opt, "gamma_opt")
    try:
        kelvin, ohms, gamma = (np.broadcast_to(values, shape) for values in given)
    except ValueError:
        raise InputError(
            f"t_min, r_n and gamma_opt must broadcast to [frequency, port], which is {shape}. "
            "Give values that vary only with frequency as a column."
        ) from None
    if not ((kelvin > 0) & (ohms > 0) & (np.abs(gamma) < 1)).all():
        raise InputError(
            "t_min and r_n must be positive, and |gamma_opt| below 1. Give kelvin, ohms and a ratio."
        )
    amplifiers = NoiseParameters(
        kelvin.real, ohms.real, gamma.astype(complex), as_impedances(z0, shape[-1], "z0")
    )
    if amplifiers.impossible.any():
        warnings.warn("No real amplifier has so small an r_n for its t_min.", RuntimeWarning, stacklevel=3)
    return amplifiers


def solve_beam(s: ComplexArray, field: ComplexArray, noise: ComplexArray | None = None) -> OptimalBeam:
    """Return the beam of maximum gain or, given the ``noise`` correlation in kelvin, of maximum SNR."""
    accepted, grid = accepted_power(s), field.shape[-3:-1]
    identity = np.broadcast_to(np.eye(s.shape[-1], dtype=complex), s.shape)
    excitations = Excitations.of(accepted, identity, np.full_like(s, np.nan))
    if (~excitations.trusted & np.isfinite(excitations.accepted)).any():
        message = (
            "s is not passive, or nearly singular. The beam leaves out excitations that accept no power."
        )
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    columns = np.ascontiguousarray(np.moveaxis(field, -1, -3)).reshape(*field.shape[:-3], 2, -1)
    with np.errstate(invalid="ignore", divide="ignore"):
        best = best_beam(excitations.whitener(accepted if noise is None else noise), columns)
        # The weights have unit noise, so the reciprocal of their accepted power is the noise temperature.
        scale = 1 / quadratic_form(accepted, best.weights)
        weights = best.weights * np.sqrt(scale)[..., None, :]

    def unflatten(values: np.ndarray) -> np.ndarray:
        return values.reshape(*values.shape[:-1], *grid)

    return OptimalBeam(
        unflatten(best.value * scale), unflatten(weights), None if noise is None else unflatten(scale)
    )
