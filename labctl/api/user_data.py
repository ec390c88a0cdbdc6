"""Single-ended data sets from a user's own arrays and scikit-rf networks."""

import skrf
import xarray as xr
from numpy.typing import ArrayLike

from labctl.api.array_input import network_data_set, pattern_data_set, sweep_data_set
from labctl.dataset import Scale
from labctl.errors import InputError


def from_network(network: skrf.Network) -> xr.Dataset:
    """Make a single-ended data set from a scikit-rf network.

    Real, constant reference impedances are kept, port by port. If any is complex or varies with frequency, all
    ports are renormalised to 50 Ω by the network's own wave definition, and the attribute ``notes`` says so.

    Parameters
    ----------
    network : skrf.Network
        Single-ended S-parameters, with one port for each of the antenna's.

    Returns
    -------
    xarray.Dataset
        A single-ended data set, ready for `process`.
    """
    if not isinstance(network, skrf.Network):
        raise InputError(f"A {type(network).__name__} is no skrf.Network. Use from_arrays or import_files.")
    return network_data_set(network)


def from_arrays(
    *,
    frequency: ArrayLike,
    theta: ArrayLike | None = None,
    phi: ArrayLike | None = None,
    field: ArrayLike | None = None,
    scale: Scale = "realised_gain",
    has_phase: bool = True,
    s: ArrayLike | None = None,
    sweep_frequency: ArrayLike | None = None,
    z0: ArrayLike = 50.0,
) -> xr.Dataset:
    """Make a single-ended data set from patterns, S-parameters or both.

    The arrays are copied, and the axes may come in any order. Frequencies that all lie below 100 kHz and
    angles that look like radians are refused as mistakes of unit.

    Parameters
    ----------
    frequency : float or array_like, shape (frequency,)
        In hertz.
    theta : array_like, shape (theta,), optional
        Degrees from the z axis, within 0 to 180.
    phi : array_like, shape (phi,), optional
        Degrees from the x axis, taken modulo 360. If a direction comes twice, as 0 and 360 do, the copies
        must agree within 5 % of the peak amplitude, and the first is kept.
    field : array_like, shape (frequency, port, theta, phi, 2), optional
        Complex, linear Eθ and Eφ of each port with the others terminated, with exp(+jωt) and one phase
        origin. NaN marks what was not measured.
    scale : {"realised_gain", "gain", "directivity", "relative"}, default "realised_gain"
        What ``|Eθ|² + |Eφ|²`` is. Gain is converted to realised gain if ``s`` covers the frequencies.
    has_phase : bool, default True
        False if ``field`` holds only magnitudes, from which no modes or beams can be formed.
    s : array_like, shape (sweep_frequency, port, port), optional
        Complex, linear S-parameters, indexed [out, in].
    sweep_frequency : array_like, shape (sweep_frequency,), optional
        The frequencies of ``s`` in hertz. By default ``frequency``.
    z0 : float or array_like, shape (port,), default 50.0
        The ports' real reference impedances in ohms.

    Returns
    -------
    xarray.Dataset
        A single-ended data set, ready for `process`.
    """
    network = None
    if s is not None and sweep_frequency is not None:
        network = sweep_data_set(sweep_frequency, s, z0, "sweep_frequency")
    elif s is not None:
        network = sweep_data_set(frequency, s, z0, "frequency")
    elif sweep_frequency is not None:
        raise InputError("sweep_frequency belongs to s, which is missing. Give both, or neither.")
    if theta is not None and phi is not None and field is not None:
        return pattern_data_set((frequency, theta, phi), field, scale, has_phase, z0, network)
    if network is None or any(part is not None for part in (theta, phi, field)):
        raise InputError(
            "A data set needs patterns or S-parameters. Give theta, phi and field together, or s."
        )
    return network
