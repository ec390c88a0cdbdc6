"""A pattern's power between its samples, on a sphere or along measured cuts."""

from dataclasses import dataclass

import numpy as np

from labctl.arrays import BoolArray, FloatArray, IntArray
from labctl.physics.pattern.peaks import Meridian, on_axis
from labctl.physics.pattern.sphere import SAME_ANGLE, WIDEST_PHI_STEP, WIDEST_THETA_STEP, Grid

# A cubic through steps that differ by more than this factor would magnify the noise.
_UNEVEN = 3.0


@dataclass(frozen=True)
class Stencil:
    """The samples ``[..., 16]`` that give the value in each of some directions, and their weights."""

    places: IntArray
    """In the flattened grid."""
    weights: FloatArray
    """NaN where the measured directions do not surround the wanted one."""

    @classmethod
    def of(cls, grid: Grid, power: FloatArray, towards: FloatArray) -> "Stencil":
        """Return the stencil for the unit vectors ``towards[k, 3]``, given ``power[direction]`` with NaN for gaps.

        It is cubic, except beside a gap and where a cubic would fall below zero.
        """
        theta = np.degrees(np.arctan2(np.hypot(towards[:, 0], towards[:, 1]), towards[:, 2]))
        phi = np.degrees(np.arctan2(towards[:, 1], towards[:, 0]))
        known = np.isfinite(power).reshape(grid.shape)
        # At a pole every φ is the same direction, but one polarisation alone differs with φ. So that of the direction
        # before it is taken, if that was measured.
        at_pole, before = known[np.where(theta < 90, 0, -1)], grid.phi_indices(np.roll(phi, 1))
        is_there = (before >= 0) & at_pole[np.arange(len(phi)), before]
        phi = np.where(on_axis(theta), grid.phi[np.where(is_there, before, at_pole.argmax(axis=-1))], phi)
        circle = Meridian.of(grid)
        along, down = _lagrange(circle.angles, theta, WIDEST_THETA_STEP)
        columns, across = _lagrange(grid.phi, phi, WIDEST_PHI_STEP)
        columns = np.where(
            (along < len(grid.theta))[:, :, None], columns[:, None], grid.opposite_phi[columns][:, None]
        )
        places = (circle.rows[along][:, :, None] * grid.shape[1] + np.maximum(columns, 0)).reshape(-1, 16)
        is_there = (columns >= 0).reshape(-1, 16) & known.ravel()[places]
        cubic, linear = (
            cls(places, _known_only((down[n][:, :, None] * across[n][:, None]).reshape(-1, 16), is_there))
            for n in range(2)
        )
        return cls(places, np.where((cubic(power) > 0)[:, None], cubic.weights, linear.weights))

    def __call__(self, values: FloatArray) -> FloatArray:
        """Return ``values[direction]`` in the wanted directions."""
        return np.asarray((np.nan_to_num(values[self.places]) * self.weights).sum(axis=-1))


def _known_only(weights: FloatArray, is_there: BoolArray) -> FloatArray:
    return np.where((is_there | (weights == 0)).all(axis=-1, keepdims=True), weights, np.nan)


def _lagrange(angles: FloatArray, wanted: FloatArray, widest: float) -> tuple[IntArray, FloatArray]:
    """Return the four places round each wanted angle on a circle, and their cubic and linear weights ``[2, k, 4]``."""
    wanted = (wanted - angles[0] + SAME_ANGLE) % 360 + angles[0] - SAME_ANGLE
    turns, places = np.divmod(
        np.searchsorted(angles, wanted + SAME_ANGLE, "right")[:, None] + np.arange(-2, 2), len(angles)
    )
    offsets = angles[places] + 360 * turns - wanted[:, None]
    steps = np.diff(offsets)
    others = offsets[:, [[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]]]
    cubic = np.prod(others / (others - offsets[:, :, None]), axis=-1)
    linear = offsets[:, [0, 2, 1, 3]] * [0, 1, -1, 0] / steps[:, 1:2]
    is_even = steps.max(axis=1) <= np.minimum(_UNEVEN * steps.min(axis=1), widest + SAME_ANGLE)
    weights = np.array([np.where(is_even[:, None], cubic, linear), linear])
    weights[:, steps[:, 1] > widest + SAME_ANGLE] = np.nan
    weights[:, np.abs(offsets[:, 1]) <= 2 * SAME_ANGLE] = [0, 1, 0, 0]
    return places, weights
