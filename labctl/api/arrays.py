"""The modal transformation and the beamformers on plain arrays, in the data set's layout."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from labctl.api.array_checks import as_frequencies, as_s_matrices
from labctl.api.array_physics import (
    OptimalBeam,
    amplifier_noise,
    modal_transformation,
    s_and_field,
    solve_beam,
)
from labctl.arrays import ComplexArray
from labctl.errors import InputError
from labctl.physics.network.noise import receiver_noise
from labctl.physics.pattern.beams import area_per_gain


def to_mixed_mode(
    s: ArrayLike, modes: str | ArrayLike, z0: ArrayLike = 50.0, *, mode_impedances: ArrayLike | None = None
) -> ComplexArray:
    """Transform single-ended S-parameters to modal (mixed-mode) ones.

    Parameters
    ----------
    s : array_like, shape (frequency, port, port) or (port, port)
        Complex, linear S-parameters, indexed [out, in].
    modes : {"dual", "quad"} or array_like, shape (mode, port)
        A built-in mode set, or the real matrix Kv for which V_mm = Kv·V_se.
    z0 : float or array_like, shape (port,), default 50.0
        The ports' real reference impedances in ohms.
    mode_impedances : float or array_like, shape (mode,), optional
        The modes' real reference impedances in ohms. By default those of isolated lines.

    Returns
    -------
    ndarray, shape (frequency, mode, mode) or (mode, mode)
        The modal S-parameters, referred to the modes' impedances.
    """
    matrices = as_s_matrices(s)
    return modal_transformation(modes, matrices.shape[-1], z0, mode_impedances).s_matrix(matrices)


def to_mixed_mode_field(
    s: ArrayLike,
    field: ArrayLike,
    modes: str | ArrayLike,
    z0: ArrayLike = 50.0,
    *,
    mode_impedances: ArrayLike | None = None,
) -> ComplexArray:
    """Transform the ports' embedded patterns to the modes' patterns.

    Parameters
    ----------
    s : array_like, shape (frequency, port, port) or (port, port)
        Complex, linear S-parameters, indexed [out, in]. With ``field``, they must be at its frequencies.
    field : array_like, shape (frequency, port, theta, phi, 2) or (port, theta, phi, 2)
        Complex Eθ and Eφ of each port with the others terminated, scaled so that ``|Eθ|² + |Eφ|²`` is the
        linear realised gain.
    modes : {"dual", "quad"} or array_like, shape (mode, port)
        A built-in mode set, or the real matrix Kv for which V_mm = Kv·V_se.
    z0 : float or array_like, shape (port,), default 50.0
        The ports' real reference impedances in ohms.
    mode_impedances : float or array_like, shape (mode,), optional
        The modes' real reference impedances in ohms. By default those of isolated lines.

    Returns
    -------
    ndarray, in the shape of ``field``
        The field of each mode with the others terminated, with modes in place of ports.
    """
    matrices, values = s_and_field(s, field)
    to_modes = modal_transformation(modes, matrices.shape[-1], z0, mode_impedances).field_matrix(matrices)
    return np.asarray(np.einsum("...mn,...ntpc->...mtpc", to_modes, values))


def max_gain_beam(s: ArrayLike, field: ArrayLike) -> OptimalBeam:
    """Return the beam of maximum gain for each direction.

    An excitation that accepts under 0.1 % of its incident power is left out, with a RuntimeWarning.

    Parameters
    ----------
    s : array_like, shape (frequency, port, port) or (port, port)
        Complex, linear S-parameters, indexed [out, in]. With ``field``, they must be at its frequencies.
    field : array_like, shape (frequency, port, theta, phi, 2) or (port, theta, phi, 2)
        Complex Eθ and Eφ of each port with the others terminated, scaled so that ``|Eθ|² + |Eφ|²`` is the
        linear realised gain.

    Returns
    -------
    OptimalBeam
        ``gain`` of shape (frequency, theta, phi), and ``weights`` of shape (frequency, port, theta, phi).
    """
    return solve_beam(*s_and_field(s, field))


def max_sensitivity_beam(
    s: ArrayLike,
    field: ArrayLike,
    frequency: ArrayLike,
    *,
    t_min: ArrayLike,
    r_n: ArrayLike,
    gamma_opt: ArrayLike = 0.0,
    z0: ArrayLike = 50.0,
) -> OptimalBeam:
    """Return the beam of maximum sensitivity (SNR) for each direction, with an amplifier on every port.

    Only the amplifiers' noise counts; for sky and ground noise, use `process` with an ``environment``.
    An excitation that accepts under 0.1 % of its incident power is left out, with a RuntimeWarning.

    Parameters
    ----------
    s : array_like, shape (frequency, port, port) or (port, port)
        Complex, linear S-parameters, indexed [out, in]. With ``field``, they must be at its frequencies.
    field : array_like, shape (frequency, port, theta, phi, 2) or (port, theta, phi, 2)
        Complex Eθ and Eφ of each port with the others terminated, scaled so that ``|Eθ|² + |Eφ|²`` is the
        linear realised gain.
    frequency : float or array_like, shape (frequency,)
        In hertz.
    t_min : array_like, broadcast to (frequency, port)
        The amplifiers' minimum noise temperature in kelvin.
    r_n : array_like, broadcast to (frequency, port)
        Their noise resistance in ohms.
    gamma_opt : array_like, broadcast to (frequency, port), default 0.0
        Their complex optimum source reflection coefficient, referred to ``z0``.
    z0 : float or array_like, shape (port,), default 50.0
        The ports' real reference impedances in ohms.

    Returns
    -------
    OptimalBeam
        ``sensitivity`` in m²/K, ``noise_temperature`` in kelvin and ``gain``, each of shape (frequency,
        theta, phi), and ``weights`` of shape (frequency, port, theta, phi).
    """
    matrices, values = s_and_field(s, field)
    hertz = as_frequencies(frequency, "frequency")
    if hertz.shape != (matrices.shape[:-2] or (1,)):
        raise InputError(
            f"frequency has {len(hertz)} values, but s has shape {matrices.shape}. Give one per matrix."
        )
    noise = receiver_noise(matrices, amplifier_noise(matrices, t_min, r_n, gamma_opt, z0))
    beam = solve_beam(matrices, values, noise)
    assert beam.noise_temperature is not None
    area = area_per_gain(hertz).reshape(*matrices.shape[:-2], 1, 1)
    return replace(beam, sensitivity=area * beam.gain / beam.noise_temperature)
