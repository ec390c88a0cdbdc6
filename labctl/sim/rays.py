"""Rays arriving at the antenna, in its own frame. The geometry is independent of the processing code."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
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


@lru_cache(maxsize=1024)
def rotation(about: str, degrees: float) -> FloatArray:
    """Return the matrix of a right-handed turn about x, y or z. It is shared, and must not be changed."""
    c, s = cos(radians(degrees)), sin(radians(degrees))
    if about == "x":
        return np.array([[1, 0, 0], [0, c, -s], [0, s, c]])
    if about == "y":
        return np.array([[c, 0, s], [0, 1, 0], [-s, 0, c]])
    return np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]])


class Rays:
    """The direct wave and each echo."""

    def __init__(self, geometry: str, echoes: Sequence[Echo], axes_miss: float = 0.0) -> None:
        self.axes = [name for name, _, _ in _STACKS[geometry]]
        self.stack = _STACKS[geometry]
        # The upper axis passes the lower one along the line that is square to both.
        self.miss = axes_miss * np.array([all(about != x for _, about, _ in self.stack) for x in "xyz"])
        self._sizes = np.array([1, *(10 ** (echo.level / 20) for echo in echoes)])
        self._delays = np.array([0, *(echo.delay for echo in echoes)])
        # Per ray, in the room: what the probe's X and Y have become, and where it comes from.
        frames = [np.eye(3)]
        for echo in echoes:
            turned = rotation("y", echo.azimuth) @ rotation("x", -echo.elevation)
            frames.append(turned.T * np.array([[1], [-1], [1]]))
        self._frames = np.array(frames)

    def strengths(self, frequencies: FloatArray) -> ComplexArray:
        """Return ``[frequency, ray]``, relative to the direct wave."""
        return np.asarray(self._sizes * np.exp(-2j * np.pi * np.outer(frequencies, self._delays)))

    def placed(self, angles: Mapping[str, float], origin: Sequence[float]) -> tuple[FloatArray, FloatArray]:
        """Return ``[ray, (X, Y, direction), xyz]`` and the antenna's ``origin`` from the range's centre.

        Both are in the axes of the positioner's top, with the axes and the probe at ``angles``.
        """
        turns = [rotation(about, sign * angles.get(name, 0.0)) for name, about, sign in self.stack]
        frames = self._frames
        for turn in turns:
            frames = frames @ turn
        if chi := angles.get("probe"):
            frames = rotation("z", -chi) @ frames
        return frames, self.miss @ turns[-1] + origin
