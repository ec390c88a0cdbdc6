"""The peaks of patterns ``power[..., θ, φ]``, found between the samples."""

from dataclasses import dataclass
from functools import lru_cache
from math import prod

import numpy as np

from labctl.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from labctl.physics.pattern.sphere import SAME_ANGLE, WIDEST_PHI_STEP, WIDEST_THETA_STEP, Grid

# This root of power is close to a parabola at the top of both a Gaussian beam and a uniform aperture's.
_ROOT = 8
_MAX_RISE = 10 ** (2 / 10)
# A neighbour 20 dB down shows an edge or an unresolved beam. Beyond 15 dB down may lie the next lobe.
_EDGE, _SKIRT = 10**-2, 10**-1.5
_ROUNDING = 1e-6
_AROUND = np.arange(-3, 4)


@dataclass(frozen=True)
class Peak:
    """The top of one lobe of each pattern, and the lobe's strongest sample."""

    value: FloatArray
    theta: FloatArray
    phi: FloatArray
    sample: FloatArray
    row: IntArray
    column: IntArray

    @classmethod
    def of(cls, power: FloatArray, grid: Grid) -> "Peak":
        """Find the highest peaks. Of equal ones, the first is taken. The value is NaN if nothing was measured."""
        flat = power.reshape(*power.shape[:-2], -1)
        top = np.fmax.reduce(flat, axis=-1)
        row, column = np.divmod(np.argmax(flat >= top[..., None] * (1 - _ROUNDING), axis=-1), grid.shape[1])
        # At a pole every φ is the same direction, and noise must not choose among them.
        first = value_towards(power, row, 0 * column)
        return cls.near(power, grid, top, row, np.where(on_axis(grid.theta[row]) & (first > 0), 0, column))

    @classmethod
    def near(
        cls,
        power: FloatArray,
        grid: Grid,
        sample: FloatArray,
        row: IntArray,
        column: IntArray,
        root: int = _ROOT,
        widest_phi: float = WIDEST_PHI_STEP,
    ) -> "Peak":
        """Find the peaks next to local maxima of the samples.

        The crest of the lobe is found on each nearby meridian, and then the highest point along that crest.
        ``root`` is that of :func:`summit`, and the crest is not followed over steps above ``widest_phi``.
        """
        circle = Meridian.of(grid)
        places, down = neighbours(circle.angles, row, WIDEST_THETA_STEP)
        centre = np.where(on_axis(grid.theta[row]), _leaning(power, grid, row, column), column)
        columns, across = neighbours(grid.phi, centre, widest_phi)
        with np.errstate(all="ignore"):
            patch = circle.values(power, columns[..., None], places[..., None, :])
            crest, shifts = summit(patch, down[..., None, :], root)
            top, turn = summit(crest, across, root)
            rise = np.where(top > sample, np.minimum(top / sample, _MAX_RISE), 1)
            shift = np.where(rise > 1, _at_summit(shifts, across, turn), 0)
        theta = grid.theta[row] + np.round(shift, 2)
        beyond = (theta < 0) | (theta > 180)
        phi = (grid.phi[centre] + np.round(turn, 2) + 180 * beyond) % 360
        theta = np.where(theta > 180, 360 - theta, np.abs(theta))
        phi = np.where(on_axis(theta) | (rise == 1), grid.phi[column], phi)
        return cls(sample * rise, theta, phi, sample, row, column)

    def pick(self, field: ComplexArray, grid: Grid) -> ComplexArray:
        """Return ``field[..., 2, direction]`` at the strongest samples, as ``[..., 2]``."""
        return take_each(field, (self.row * grid.shape[1] + self.column)[..., None])


@dataclass(frozen=True)
class Meridian:
    """The places round a great circle through the poles: down one φ, and up the opposite one."""

    grid: Grid
    rows: IntArray
    angles: FloatArray

    @classmethod
    def of(cls, grid: Grid) -> "Meridian":
        """Return the circle, which holds each pole once."""
        back = np.flatnonzero(~on_axis(grid.theta))[::-1]
        rows = np.concatenate([np.arange(len(grid.theta)), back])
        return cls(grid, rows, np.concatenate([grid.theta, 360 - grid.theta[back]]))

    def values(self, power: FloatArray, column: IntArray, place: IntArray) -> FloatArray:
        """Return the power at ``place`` on the circle that runs down ``column``; NaN where there is none.

        The two broadcast together, and begin with the leading dimensions of ``power``.
        """
        column = np.where(place < len(self.grid.theta), column, self.grid.opposite_phi[column])
        leading = power.shape[:-2] + (1,) * (column.ndim - power.ndim + 2)
        starts = np.arange(0, power.size, power.shape[-2] * power.shape[-1]).reshape(leading)
        return np.where(
            column >= 0, np.take(power, starts + self.rows[place] * power.shape[-1] + column), np.nan
        )


def neighbours(angles: FloatArray, centre: IntArray, widest: float) -> tuple[IntArray, FloatArray]:
    """Return ``[..., 7]``: the places round ``centre`` on a circle, and their angles from it.

    The angles are NaN beyond a step of more than ``widest``.
    """
    places, offsets = _all_neighbours(np.asarray(angles, float).tobytes(), widest)
    return places[centre], offsets[centre]


@lru_cache(maxsize=16)
def _all_neighbours(packed_angles: bytes, widest: float) -> tuple[IntArray, FloatArray]:
    angles = np.frombuffer(packed_angles)
    steps = np.diff(angles, append=angles[0] + 360)
    steps[steps > widest + SAME_ANGLE] = np.nan
    places = (np.arange(len(angles))[:, None] + _AROUND) % len(angles)
    before, after = np.cumsum(steps[places[..., 2::-1]], axis=-1), np.cumsum(steps[places[..., 3:6]], axis=-1)
    return places, np.hstack([-before[:, ::-1], np.zeros((len(angles), 1)), after])


def summit(power: FloatArray, angles: FloatArray, root: int = _ROOT) -> tuple[FloatArray, FloatArray]:
    """Return the height and the angle of the top of ``power[..., 7]``, near its middle sample.

    A parabola in that ``root`` of power joins the best sample to its higher neighbour. It bends at most twice
    as much as the samples do at that neighbour, so a flat top, a step or noise does not make it overshoot.
    """
    angles = np.broadcast_to(angles, power.shape)
    power = np.where(np.isnan(angles), np.nan, power).astype(float)
    left, middle, right = (power[..., place] for place in (2, 3, 4))
    moves = np.fmax(left, right) > middle * (1 + _ROUNDING)
    best = 3 + moves * np.where((right > left) | np.isnan(left), 1, -1)
    toward = np.where(take_each(power, best + 1) > take_each(power, best - 1), 1, -1)
    # In order: the lower neighbour, the best sample, the higher neighbour and the one beyond that.
    order = best + np.multiply.outer(np.arange(-1, 3), toward)
    x, samples = take_each(angles, order), take_each(power, order)
    y = (samples / samples[1]) ** (1 / root)
    slopes = (y[1:] - y[:-1]) / (x[1:] - x[:-1])
    here, beyond = (slopes[1:] - slopes[:-1]) / (x[2:] - x[:-2])
    bend, step = np.where(y[3] ** root > _SKIRT, np.maximum(here, 2 * beyond), here), x[2] - x[1]
    share = np.clip(0.5 - slopes[1] / (2 * bend * step), 0, 0.5)
    rise = (1 + share * (y[2] - 1) + bend * step**2 * share * (share - 1)) ** root
    found = (bend * step**2 < -_ROUNDING) & (y[0] ** root > _EDGE) & (rise > 1)
    return samples[1] * np.where(found, np.minimum(rise, _MAX_RISE), 1), x[1] + np.where(
        found, share * step, 0
    )


def _at_summit(values: FloatArray, angles: FloatArray, at: FloatArray) -> FloatArray:
    """Return ``values[..., 7]`` at an angle that :func:`summit` found."""
    lower = np.where(at < 0, 2 - (at < angles[..., 2]), 3 + (at > angles[..., 4]))
    x, y = (take_each(each, np.stack([lower, lower + 1])) for each in (angles, values))
    return np.asarray(np.where(at == x[0], y[0], y[0] + (y[1] - y[0]) * (at - x[0]) / (x[1] - x[0])))


def _leaning(power: FloatArray, grid: Grid, row: IntArray, column: IntArray) -> IntArray:
    """Return the φ towards which a peak at a pole leans, judged from the next ring of samples."""
    if len(grid.theta) < 2 or not on_axis(grid.theta[row]).any():
        return column
    leading = np.indices(row.shape, sparse=True)
    ring = power[(*leading, np.where(row == 0, 1, row - 1))]
    opposite = np.where(grid.opposite_phi >= 0, ring[..., grid.opposite_phi], np.nan)
    with np.errstate(all="ignore"):
        lean = (ring - opposite) / np.sqrt(2 * value_towards(power, row, column)[..., None] - ring - opposite)
    return np.asarray(np.argmax(np.where(np.isfinite(lean), lean, -1), axis=-1))


def take_each(values: np.ndarray, place: IntArray) -> np.ndarray:
    """Return one value from each row. Like ``take_along_axis``, but several times quicker on small arrays."""
    return np.asarray(values.take(_row_starts(values.shape) + place))


@lru_cache(maxsize=64)
def _row_starts(shape: tuple[int, ...]) -> IntArray:
    return np.arange(0, prod(shape), shape[-1]).reshape(shape[:-1])


def value_towards(values: np.ndarray, row: IntArray, column: IntArray) -> np.ndarray:
    """Return one sample from each of the patterns ``values[..., θ, φ]``."""
    return np.asarray(values[(*np.indices(row.shape, sparse=True), row, column)])


def on_axis(theta: FloatArray) -> BoolArray:
    """Return where θ is at a pole."""
    return np.asarray(np.minimum(theta, 180 - theta) <= SAME_ANGLE)
