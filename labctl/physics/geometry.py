"""From a positioner's angles to the direction and polarisation that the antenna sees, and back.

The room's Z runs from the antenna to the probe, Y is up, and X = Y × Z. With every axis at zero the
antenna's frame is the room's. Angles are degrees.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from labctl.arrays import FloatArray


def turn_about(axis: int, degrees: ArrayLike) -> FloatArray:
    """Return ``[..., 3, 3]``: the right-handed turns about x, y or z, for ``axis`` 0, 1 or 2."""
    angle = np.radians(degrees)
    first, second = (axis + 1) % 3, (axis + 2) % 3
    matrix = np.zeros((*np.shape(angle), 3, 3))
    matrix[..., axis, axis] = 1
    matrix[..., first, first] = matrix[..., second, second] = np.cos(angle)
    matrix[..., second, first] = np.sin(angle)
    matrix[..., first, second] = -np.sin(angle)
    return matrix


def room_axes(geometry: str, angles: Mapping[str, ArrayLike]) -> FloatArray:
    """Return ``[..., 3, 3]``, whose rows are the room's X, Y and Z in the antenna's frame."""
    azimuth = turn_about(1, np.negative(angles["azimuth"]))
    if geometry == "azimuth-over-elevation":
        return turn_about(0, angles["elevation"]) @ azimuth
    if geometry == "elevation-over-azimuth":
        return azimuth @ turn_about(0, angles["elevation"])
    return azimuth @ turn_about(2, np.negative(angles.get("roll", 0.0)))


def spherical_axes(theta: ArrayLike, phi: ArrayLike) -> FloatArray:
    """Return ``[..., 3, 3]``, whose rows are the unit vectors θ, φ and r."""
    return room_axes("roll-over-azimuth", {"azimuth": theta, "roll": phi})


def probe_shares(
    geometry: str, angles: Mapping[str, ArrayLike], theta: ArrayLike, phi: ArrayLike, channel: int
) -> FloatArray:
    """Return ``[..., (θ, φ)]``: ±1 for the component that the room's X (channel 0) or Y (1) lies along, else 0."""
    along = room_axes(geometry, angles)[..., channel, :, None]
    cosines = (spherical_axes(theta, phi)[..., :2, :] @ along)[..., 0]
    return np.asarray(np.trunc(cosines * (1 + 1e-9)))


def poses_towards(geometry: str, theta: float, phi: float) -> list[dict[str, float]]:
    """Return the poses, apart from whole turns, that put the probe in the direction (θ, φ)."""
    if geometry == "roll-over-azimuth":
        return [{"azimuth": theta, "roll": phi}, {"azimuth": -theta, "roll": phi - 180}]
    if geometry == "turntable":
        in_plane = phi % 180 == 0 or theta % 180 == 0
        return [{"azimuth": -theta if phi == 180 else theta}] if in_plane else []
    x, y, z = np.round(spherical_axes(theta, phi)[2], 12) + 0.0
    # The lower axis tilts the upper one's circle by up to 90°, or goes over the top to the same place.
    if geometry == "azimuth-over-elevation":
        azimuth, elevation = np.degrees([np.arctan2(x, z), np.arcsin(y)]).round(6).tolist()
        other = {"azimuth": azimuth - 180, "elevation": 180 - elevation}
    else:
        azimuth, elevation = np.degrees([np.arcsin(x), np.arctan2(y, z)]).round(6).tolist()
        other = {"azimuth": 180 - azimuth, "elevation": elevation - 180}
    return [{"azimuth": azimuth, "elevation": elevation}, other]
