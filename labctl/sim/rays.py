"""Rays arriving at the antenna, in its own frame. The geometry is independent of the processing code."""

from collections.abc import Mapping, Sequence
from math import cos, radians, sin

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.sim.settings import Echo

# From the floor up: each axis, the room vector that it turns about when all are at zero, and its sign.
_STACKS = {
    "roll-over-azimuth": (("azimuth", "y", -1), ("roll", "z", -1)),
    "turntable": (("azimuth", "y", -1),),
    "azimuth-over-elevation": (("elevation", "x", 1), ("azimuth", "y", -1)),
    "elevation-over-azimuth": (("azimuth", "y", -1), ("elevation", "x", 1)),
}


def _rotation(about: str, degrees: float) -> FloatArray:
    c, s = cos(radians(degrees)), sin(radians(degrees))
    if about == "x":
        return np.array([[1, 0, 0], [0, c, -s], [0, s, c]])
    if about == "y":
        return np.array([[c, 0, s], [0, 1, 0], [-s, 0, c]])
    return np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]])


class Rays:
    """The direct wave and each echo."""

    def __init__(self, geometry: str, echoes: Sequence[Echo]) -> None:
        self.axes = [name for name, _, _ in _STACKS[geometry]]
        self._stack = _STACKS[geometry]
        self._sizes = np.array([1, *(10 ** (echo.level / 20) for echo in echoes)])
        self._delays = np.array([0, *(echo.delay for echo in echoes)])
        # Per ray, in the room: what the probe's X and Y have become, and where it comes from.
        frames = [np.eye(3)]
        for echo in echoes:
            turned = _rotation("y", echo.azimuth) @ _rotation("x", -echo.elevation)
            frames.append(turned.T * np.array([[1], [-1], [1]]))
        self._frames = np.array(frames)

    def strengths(self, frequencies: FloatArray) -> ComplexArray:
        """Return ``[frequency, ray]``, relative to the direct wave."""
        return np.asarray(self._sizes * np.exp(-2j * np.pi * np.outer(frequencies, self._delays)))

    def seen(
        self, angles: Mapping[str, float], polarisation: ComplexArray
    ) -> tuple[FloatArray, ComplexArray]:
        """Return each ray's direction and field, both ``[ray, 3]``, with the axes and the probe at ``angles``."""
        frames = self._frames
        for name, about, sign in self._stack:
            frames = frames @ _rotation(about, sign * angles[name])
        if chi := angles.get("probe"):
            polarisation = _rotation("z", chi)[:2, :2] @ polarisation
        return frames[:, 2], polarisation @ frames[:, :2]
