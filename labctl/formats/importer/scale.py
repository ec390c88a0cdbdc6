"""Deciding the scale of an imported pattern: realised gain, gain, directivity or relative."""

from dataclasses import replace

import numpy as np
import xarray as xr

from labctl.formats.common.pattern import SavedPattern
from labctl.physics.network.noise import accepted_share
from labctl.physics.network.sweeps import within

_MIN_RADIATED, _MAX_RADIATED = 0.02, 1.25


def settle_scale(pattern: SavedPattern, network: xr.Dataset | None) -> SavedPattern:
    """Mark the pattern relative if its assumed power is implausible; convert gain to realised gain if S is known."""
    if pattern.power_assumed:
        return _check_assumed_power(pattern)
    if pattern.scale == "gain" and network is not None:
        pattern = _realised(pattern, network)
    if pattern.scale in ("gain", "directivity") and pattern.field.shape[1] > 1:
        return pattern.with_notes(
            f"Each port's pattern is its {pattern.scale}, scaled by its own power, so modes and beams are right "
            "only if the ports are equally matched and efficient. Export fields or realised gain, or give --power."
        )
    return pattern


def _check_assumed_power(pattern: SavedPattern) -> SavedPattern:
    if min(len(pattern.theta), len(pattern.phi)) < 8:
        return pattern
    theta, phi = np.radians(pattern.theta), np.radians(pattern.phi)
    rings = np.sin(theta) * np.gradient(theta) * np.median(np.diff(phi)) / (4 * np.pi)
    parts = np.ascontiguousarray(pattern.field).view(float).reshape(*pattern.field.shape[:3], -1)
    radiated = float((np.nan_to_num(np.einsum("...i,...i", parts, parts)) @ rings).max())
    whole_sphere = rings.sum() * len(phi) > 0.95 and radiated > 0
    if radiated < _MAX_RADIATED and (radiated > _MIN_RADIATED or not whole_sphere):
        return pattern
    return replace(pattern, scale="relative").with_notes(
        f"The pattern would radiate {radiated:.1%} of the assumed power, so the source was probably another. "
        "It is kept as a relative pattern; give the incident power with --power for realised gain."
    )


def _realised(pattern: SavedPattern, network: xr.Dataset) -> SavedPattern:
    sweep, s = network["sweep_frequency"].values, network["s_se"].values
    if not within(pattern.frequency, sweep[0], sweep[-1]).all():
        return pattern
    accepted = accepted_share(s)
    share = np.stack([np.interp(pattern.frequency, sweep, column) for column in accepted.T], axis=1)
    if not share.min() > 0:
        return pattern
    field = pattern.field * np.sqrt(share)[:, :, None, None, None]
    return replace(pattern, field=field, scale="realised_gain").with_notes(
        "Gain is made realised gain with the power that each port accepts by the S-matrix, taking the "
        "undriven ports as terminated in their reference impedance."
    )
