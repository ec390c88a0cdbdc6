"""The rotation that makes one antenna's patterns fit another's best."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from labctl.arrays import ComplexArray, FloatArray, slices_of
from labctl.physics.pattern.rotation import Turning
from labctl.physics.pattern.sphere import Grid

_SPREAD, _STRONGEST = 150, 50
_COARSE_STEP, _FINE_STEP = 30, 4
_STARTS, _STARTS_APART = 4, np.radians(25)
# Two fits are as good if their misfits differ by less than this factor, or by less than this share of the power.
_AS_GOOD, _NEGLIGIBLE = 1.15, 2e-5
# Among those, phase decides only where it differs by this share of the power.
_PHASE_DECIDES = 0.05


@dataclass(frozen=True)
class Patterns:
    """``field[pattern, θ, φ, component]`` on a grid. Without phase, the first component holds the total."""

    grid: Grid
    field: ComplexArray

    @cached_property
    def power(self) -> FloatArray:
        """``[θ, φ]``: the sum over the patterns, or −1 where none is known."""
        known = np.isfinite(self.field).any(axis=(0, 3))
        return np.where(known, np.nansum(np.abs(self.field) ** 2, axis=(0, 3)), -1)

    @property
    def peak_axes(self) -> FloatArray:
        """The unit vectors θ, φ and r at the strongest sample."""
        return np.asarray(self.grid.axes.reshape(-1, 3, 3)[self.power.argmax()])


class _Fit:
    """Compares the turned ``source`` with some directions of the ``target``."""

    def __init__(self, source: Patterns, target: Patterns, *, has_phase: bool) -> None:
        self._source, self._has_phase = source, has_phase
        power = target.power.ravel()
        known = np.flatnonzero(power >= 0)
        # Steps of the golden ratio fall on no one row or column.
        spread = known[(np.arange(_SPREAD) * 0.618034 % 1 * len(known)).astype(int)]
        places = np.union1d(spread, known[np.argsort(power[known])[-_STRONGEST:]])
        self._axes = target.grid.axes.reshape(-1, 3, 3)[places]
        self._wanted = target.field.reshape(len(target.field), -1, 2)[:, None, places]

    def misfits(self, matrices: FloatArray, points: int) -> FloatArray:
        """Return ``[(without, with) phase, rotation]``: the share of the power that no common factor explains.

        The first is blind to each direction's phase, which also depends on where each antenna was placed.
        """
        parts = slices_of(len(matrices), len(self._axes) * (len(self._wanted) + points**2))
        return np.concatenate([self._misfits(matrices[part], points) for part in parts], axis=1)

    def _misfits(self, matrices: FloatArray, points: int) -> FloatArray:
        turning = Turning(self._source.grid, (self._axes @ matrices[:, None]).reshape(-1, 3, 3), points)
        field = self._source.field
        found = turning.fields(field) if self._has_phase else turning.magnitudes(field, "total", "total")
        found = found.reshape(len(field), len(matrices), -1, 2)
        both = np.isfinite(found) & np.isfinite(self._wanted)
        a, b = np.where(both, found, 0), np.where(both, self._wanted, 0)
        products = (a * b.conj()).sum(axis=-1)
        own, other = ((np.abs(side) ** 2).sum(axis=(0, 2, 3)) for side in (a, b))
        explained = np.array([np.abs(products).sum(axis=(0, 2)), np.abs(products.sum(axis=(0, 2)))]) ** 2
        # A few common directions could fit by chance.
        enough = (own * other > 0) & (other >= np.nansum(np.abs(self._wanted) ** 2) / 2)
        enough &= 3 * both.any(axis=(0, 3)).sum(axis=1) >= len(self._axes)
        return np.where(enough, 1 - explained / np.where(enough, own * other, 1), 1.0)


def best_rotation(source: Patterns, target: Patterns, *, has_phase: bool) -> FloatArray | None:
    """Return the rotation of ``source`` that fits ``target`` best, or None if no turn gives them common directions.

    Of turns that fit alike, as those of a symmetric antenna do, it is one by right angles, or else the smallest.
    """
    fit, square = _Fit(source, target, has_phase=has_phase), Rotation.create_group("O").as_matrix().round()
    free, candidates = _candidates(source, target, square)
    starts: list[FloatArray] = []
    coarse = fit.misfits(candidates, 2)[0]
    for matrix in candidates[np.argsort(coarse)[: np.sum(coarse < 1)]]:
        if all(_angle(matrix @ other.T) > _STARTS_APART for other in starts):
            starts.append(matrix)
        if len(starts) == _STARTS:
            break
    if not starts:
        return None
    found = np.concatenate([square, [_refined(fit, start, free) for start in starts]])
    blind, phased = fit.misfits(found, 8)
    good = blind <= max(blind.min(), 0) * _AS_GOOD + _NEGLIGIBLE
    good &= phased <= phased[good].min() + _PHASE_DECIDES
    return np.asarray(found[min(np.flatnonzero(good), key=lambda at: (at >= len(square), _angle(found[at])))])


def _candidates(source: Patterns, target: Patterns, square: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the axes about which the source may be turned by any angle, and the rotations to try first."""
    grid = source.grid
    if not grid.is_surface:
        # A cut has values only in its own plane.
        normal = np.array([0.0, 0.0, 1.0]) if len(grid.theta) == 1 else grid.axes[0, 0, 1]
        in_plane = Rotation.from_rotvec(
            np.radians(np.arange(0, 360, _FINE_STEP))[:, None] * normal
        ).as_matrix()
        return normal[None], (square[:, None] @ in_plane).reshape(-1, 3, 3)
    turn, tilt = np.arange(0, 360, _COARSE_STEP), np.arange(0, 181, _COARSE_STEP)
    everywhere = Rotation.from_euler(
        "zyz", np.reshape(np.meshgrid(turn, tilt, turn), (3, -1)).T, degrees=True
    )
    # A narrow beam falls between those, so its peak is also laid on the other's, at every roll.
    rolls = Rotation.from_euler("z", np.arange(0, 360, _FINE_STEP)[:, None], degrees=True).as_matrix()
    return np.eye(3), np.concatenate([everywhere.as_matrix(), target.peak_axes.T @ rolls @ source.peak_axes])


def _refined(fit: _Fit, start: FloatArray, free: FloatArray) -> FloatArray:
    def matrix(angles: FloatArray) -> FloatArray:
        return np.asarray(start @ Rotation.from_rotvec(angles @ free).as_matrix())

    simplex = np.radians(_FINE_STEP) * np.eye(len(free) + 1, len(free), -1)
    options = {"initial_simplex": simplex, "xatol": 3e-4, "fatol": 1e-7, "maxfev": 200}
    best = minimize(
        lambda x: fit.misfits(matrix(x)[None], 4)[0, 0], simplex[0], method="Nelder-Mead", options=options
    )
    return matrix(best.x)


def _angle(matrix: FloatArray) -> float:
    return float(np.arccos(np.clip((np.trace(matrix) - 1) / 2, -1, 1)))


def as_turns(matrix: FloatArray) -> list[tuple[str, float]]:
    """Return the fewest turns about the fixed axes that make up a rotation, to a tenth of a degree."""
    options = []
    with warnings.catch_warnings():
        # SciPy warns where the first and last turns are about one axis, and then leaves one of them out.
        warnings.simplefilter("ignore", UserWarning)
        for order in ("xyz", "yzx", "zxy"):
            angles = np.round(Rotation.from_matrix(matrix).as_euler(order, degrees=True), 1)
            options.append([(axis, float(by)) for axis, by in zip(order, angles, strict=True) if by])
    return min(options, key=len)
