"""Checking a user's arrays and scikit-rf networks, and making single-ended data sets of them."""

from pathlib import Path
from typing import Any, get_args

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from labctl import dataset
from labctl.api.array_checks import as_complex, as_frequencies, as_impedances, as_real, as_s_matrices
from labctl.arrays import ComplexArray, FloatArray
from labctl.errors import InputError, suggest
from labctl.formats.common.pattern import SavedPattern
from labctl.formats.importer.scale import settle_scale
from labctl.input_limits import check_ports
from labctl.physics.network.sweeps import SAME_FREQUENCY
from labctl.physics.pattern.sphere import SAME_ANGLE

_USUAL_OHMS = 50.0
# Two measurements of one direction may differ by this share of the peak amplitude.
_SEAM_TOLERANCE = 0.05
# An amplitude of 100 dBi, which is beyond any antenna.
_MAX_AMPLITUDE = 1e5


def network_data_set(network: Any) -> xr.Dataset:
    """Return the data set of a ``skrf.Network``, renormalised unless its impedances are real and constant."""
    if set(network.port_modes) - {"S"}:
        raise InputError("The network is mixed-mode. Make it single-ended first, with its gmm2se method.")
    z = as_complex(network.z0, "the network's z0")
    if not z.size:
        raise InputError("The network has no frequencies. Read or fill it first.")
    if not (z.real > 0).all():
        raise InputError("The network's z0 must have a positive real part. Renormalise it to 50 ohm.")
    if (z == z[0].real).all():
        return sweep_data_set(network.f, network.s, z[0].real, "the network's frequency")
    if not np.isfinite(network.s).all():
        raise InputError("The network has gaps in S, so it cannot be renormalised. Drop those frequencies.")
    renormalised = network.copy()
    renormalised.renormalize(_USUAL_OHMS)
    data = sweep_data_set(network.f, renormalised.s, _USUAL_OHMS, "the network's frequency")
    note = (
        "The network's reference impedance is complex or varies with frequency, so it is renormalised "
        f"to 50 ohm, from {network.s_def} waves."
    )
    dataset.add_to_record(data, "notes", [note])
    return data


def sweep_data_set(frequency: ArrayLike, s: ArrayLike, z0: ArrayLike, name: str) -> xr.Dataset:
    """Return the data set of ``s[frequency, out, in]``. ``name`` is what messages call the frequencies."""
    hertz, matrices = as_frequencies(frequency, name, allow_zero=True), as_s_matrices(s)
    if matrices.shape[:-2] != hertz.shape:
        raise InputError(
            f"s has shape {matrices.shape}, but {name} has {len(hertz)} values. Give s as "
            "[frequency, port out, port in], and sweep_frequency if it has frequencies of its own."
        )
    order = _frequency_order(hertz, name)
    return dataset.network_data(hertz[order], matrices[order], as_impedances(z0, matrices.shape[-1], "z0"))


def pattern_data_set(
    axes: tuple[ArrayLike, ArrayLike, ArrayLike],
    field: ArrayLike,
    scale: dataset.Scale,
    has_phase: bool,
    z0: ArrayLike,
    network: xr.Dataset | None,
) -> xr.Dataset:
    """Return the data set of a field on the axes frequency, θ and φ, joined with ``network`` if there is one."""
    if scale not in get_args(dataset.Scale):
        raise InputError(f"scale cannot be '{scale}'. {suggest(str(scale), get_args(dataset.Scale))}")
    pattern = settle_scale(_sorted_pattern(axes, field, scale, network), network)
    z = as_impedances(z0, pattern.field.shape[1], "z0")
    data = dataset.pattern_data(
        pattern.frequency, pattern.theta, pattern.phi, pattern.field, pattern.scale, z
    )
    if network is not None:
        data = data.assign(network.data_vars)
    notes = list(pattern.notes)
    if not has_phase:
        data["field_se"].attrs["phase"] = "absent"
    elif not np.iscomplexobj(field):
        notes.append(
            "The field is real, and is taken as amplitudes with a phase of 0° or 180°. "
            "If it holds only magnitudes, give has_phase=False."
        )
    dataset.add_to_record(data, "notes", notes)
    return data


def _sorted_pattern(
    axes: tuple[ArrayLike, ArrayLike, ArrayLike],
    field: ArrayLike,
    scale: dataset.Scale,
    network: xr.Dataset | None,
) -> SavedPattern:
    hertz = as_frequencies(axes[0], "frequency")
    theta, phi = _in_degrees(axes[1], "theta"), _in_degrees(axes[2], "phi")
    values = as_complex(field, "field")
    if values.ndim != 5 or values.shape != (len(hertz), values.shape[1], len(theta), len(phi), 2):
        raise InputError(
            f"field has shape {values.shape}, but must be [frequency, port, theta, phi, component], "
            f"which is ({len(hertz)}, ports, {len(theta)}, {len(phi)}, 2). Transpose it, or add the missing axes."
        )
    check_ports(values.shape[1], "field")
    if network is not None and network.sizes["port"] != values.shape[1]:
        raise InputError(
            f"field has {values.shape[1]} ports, but s has {network.sizes['port']}. Give the same ports in both."
        )
    if np.isnan(values).all():
        raise InputError("field holds only NaN. Give at least one value.")
    if scale != "relative" and (np.abs(values) > _MAX_AMPLITUDE).any():
        raise InputError(f"field is above 100 dBi, so its square is no {scale}. Give scale='relative'.")
    if theta.min() < -SAME_ANGLE or theta.max() > 180 + SAME_ANGLE:
        raise InputError(
            f"theta runs from {theta.min():g}° to {theta.max():g}°, but must lie within 0° to 180°. In a cut "
            "that is continuous through the pole, (-theta, phi) is (theta, phi + 180°) with both components negated."
        )
    order = _frequency_order(hertz, "frequency")
    theta, values = _merge_repeats(theta.clip(0, 180), values[order], 2, "theta")
    phi %= 360
    phi, values = _merge_repeats(np.where(phi > 360 - SAME_ANGLE, 0, phi), values, 3, "phi")
    return SavedPattern(Path("field"), hertz[order], theta, phi, values, scale)


def _frequency_order(hertz: FloatArray, name: str) -> np.ndarray:
    order = np.argsort(hertz)
    repeated = hertz[order][1:][np.diff(hertz[order]) <= SAME_FREQUENCY * hertz[order][1:]]
    if repeated.size:
        raise InputError(f"{name} has {repeated[0]:g} Hz twice. Keep one.")
    return order


def _in_degrees(values: ArrayLike, name: str) -> FloatArray:
    angles = np.atleast_1d(as_real(values, name))
    if angles.ndim != 1 or not angles.size:
        raise InputError(f"{name} has shape {angles.shape}. Give the grid's axis as a list, not a mesh.")
    sizes = np.unique(np.abs(angles))
    if len(sizes) > 1 and sizes[-1] < 2 * np.pi + SAME_ANGLE:
        # A narrow scan in degrees is as short, but does not end on a whole number of degrees when read as radians.
        ends = np.degrees([sizes[-1], 2 * sizes[-1] - sizes[-2]])
        if ((np.abs(ends - ends.round()) < 1e-4) & (ends > 1)).any():
            raise InputError(f"{name} ends at {sizes[-1]:.5g}, so it seems to be in radians. Give degrees.")
    return angles


def _merge_repeats(
    angles: FloatArray, field: ComplexArray, axis: int, name: str
) -> tuple[FloatArray, ComplexArray]:
    """Sort one angular axis. Of an angle that comes twice, such as φ = 0° and 360°, the first copy is kept."""
    order = np.argsort(angles, kind="stable")
    is_new = np.diff(angles[order], prepend=-np.inf) > SAME_ANGLE
    kept = field.take(order[is_new], axis)
    if not is_new.all():
        peak = np.nan_to_num(np.abs(field)).max(axis=(2, 3, 4))[:, :, None, None]
        for copy, index in zip(order[~is_new], (np.cumsum(is_new) - 1)[~is_new], strict=True):
            first, second = np.moveaxis(kept, axis, 0)[index], field.take(copy, axis)
            if (np.abs(first - second) > _SEAM_TOLERANCE * peak).any():
                raise InputError(
                    f"{name} = {angles[copy]:g}° comes twice (360° is 0°), with different fields. Keep one."
                )
            np.copyto(first, second, where=np.isnan(first))
    return angles[order[is_new]], kept
