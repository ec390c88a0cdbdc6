"""The field that a room's probe puts into the quiet zone, as a small dipole there would read it."""

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.physics.survey.motion import order_of, sphere_of, turned
from labctl.physics.waves.transmission import dipole_waves


def field_in_plane(room: ComplexArray, kx: FloatArray, ky: FloatArray) -> ComplexArray:
    """Return ``[channel, component, y, x]`` in the plane z = 0, at the wavenumber times each coordinate.

    The components are along X and Y.
    """
    sphere, along_x = sphere_of(order_of(room)), dipole_waves()
    dipoles = sphere.hands(np.stack([along_x, turned(along_x, np.array([0, 0, np.pi / 2]))], axis=-1))
    spectrum = np.einsum("hptc,hptd,t->cdpt", sphere.hands(room.conj()).conj(), dipoles, sphere.weights)
    x, y, _ = sphere.directions.reshape(-1, 3).T
    return np.asarray(
        (np.exp(1j * np.outer(ky, y)) * spectrum.reshape(2, 2, 1, -1)) @ np.exp(1j * np.outer(x, kx))
    )


def co_polar(field: ComplexArray) -> ComplexArray:
    """Return ``[channel, y, x]``: each channel's own component of :func:`field_in_plane`."""
    return np.asarray(field[[0, 1], [0, 1]])


def probe_pattern(direct: ComplexArray, across: FloatArray, distance: float) -> tuple[FloatArray, FloatArray]:
    """Return the probe's amplitude ``[channel, (XZ, YZ), point]`` and its cross-polar share ``[channel]``.

    ``direct`` is the direct wave's :func:`field_in_plane`, at the coordinates ``across`` along both axes, whose middle
    one is zero. The pattern is known only over the few degrees that the zone subtends.
    """
    middle = len(across) // 2
    own = np.abs(co_polar(direct))
    lines = np.stack([own[:, middle], own[:, :, middle]], axis=1) / own[:, middle, middle, None, None]
    spreading = np.hypot(across, distance) / distance
    # In the plane of its polarisation, the field also leans away from the dipole that reads it.
    pattern = lines * spreading ** (1 + np.eye(2)[..., None])
    return pattern, np.abs(direct[[0, 1], [1, 0], middle, middle]) / own[:, middle, middle]
