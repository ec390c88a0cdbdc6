"""The main lobe and the highest side lobe of patterns ``power[..., θ, φ]``, on a sphere or on cuts.

Everything follows from the *pass* of each sample: the highest level at which some path joins it to the peak.
The half-power beam has passes above half power, and a side lobe stands clear above its own pass.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from labctl.arrays import BoolArray, FloatArray, pieces_of
from labctl.physics.pattern.peaks import Meridian, Peak, take_each
from labctl.physics.pattern.sphere import SAME_ANGLE, WIDEST_PHI_STEP, WIDEST_THETA_STEP, Grid

OMNIDIRECTIONAL = 0.25
"""A pattern that stays above this share of its peak all round an axis is omnidirectional."""

Levels = NDArray[np.uint8]
"""``[θ, φ, pattern]`` in steps of a third of a decibel, with the peak at ``_TOP`` and 0 for no sample."""

_PER_DB, _TOP = 3, 255
_HALF_POWER, _TWIN = _TOP - 3 * _PER_DB - 1, _TOP - _PER_DB
_SHALLOW, _DEEP = _PER_DB, 6 * _PER_DB
_NOISE_MARGIN, _MAX_NOISE = 6, 0.01
_CUTS_APART = 22.5
# A side lobe is shaped like sin², and this root of that is closest to a parabola.
_SIDE_LOBE_ROOT = 3
_BELOW_ONE = 0.999


@dataclass(frozen=True)
class Lobes:
    """The lobes of each pattern."""

    main: BoolArray
    """``[..., θ, φ]``: the samples that are joined to the peak at about half power or more."""
    side_level: FloatArray
    """The highest side lobe's peak over the main lobe's; NaN where there is none."""
    has_twin: BoolArray
    """Where a separate lobe mirrors the main one, and so was not taken for a side lobe."""

    @classmethod
    def of(cls, power: FloatArray, grid: Grid, peak: Peak) -> "Lobes":
        """Find the lobes."""
        patterns = power.reshape(-1, *grid.shape)
        row, column, each = peak.row.ravel(), peak.column.ravel(), np.arange(len(patterns))
        levels = _levels(patterns, peak.sample.ravel())
        paths = _Paths.of(levels, grid)
        ring, passes = levels[row, :, each], np.zeros_like(levels)
        if grid.phi_steps.max() < 180 - SAME_ANGLE:
            is_ring = ring.min(axis=-1) >= _TOP + 10 * _PER_DB * np.log10(OMNIDIRECTIONAL)
            passes[row, :, each] = ring * is_ring[:, None]
        passes[row, column, each] = ring[each, column]
        dips = _min_dips(_noise(power, grid, peak).ravel())
        passes = paths.spread(passes, dips)
        main = np.moveaxis(passes >= _HALF_POWER, -1, 0).reshape(power.shape)

        elevation = np.abs(grid.theta - 90)
        alike = np.abs(elevation[:, None] - elevation[row]) <= min(max(grid.theta_step, 5), 15) + SAME_ANGLE
        twins = (levels >= _TWIN) & (passes < _HALF_POWER) & alike[:, None]
        if twins.any():
            passes = paths.spread(np.maximum(passes, _only(levels, twins)), dips)
        side = _side_level(power, grid, peak, _clear(levels, passes, dips))
        return cls(main, side, _highest(twins).reshape(peak.row.shape))


def _levels(patterns: FloatArray, top: FloatArray) -> Levels:
    scale, levels = np.float32(10 * _PER_DB / np.log(10)), np.empty(patterns.shape, np.uint8)
    with np.errstate(all="ignore"):
        offsets = (_TOP + 0.5 - scale * np.log(top)).astype(np.float32)[:, None, None]
        for piece in pieces_of(patterns, 2):
            exact = np.log(patterns[piece], dtype=np.float32)
            exact *= scale
            exact += offsets[piece]
            np.clip(exact, 1, _TOP, out=exact)
            exact[np.isnan(exact)] = 0
            levels[piece] = exact
    return np.ascontiguousarray(np.moveaxis(levels, 0, -1))


def _is_cuts(grid: Grid) -> bool:
    """Return whether the steps in φ are so much wider than those in θ that they may pass over whole lobes."""
    return bool(grid.phi_steps.min() >= max(_CUTS_APART, 2 * grid.theta_step))


def _only(levels: Levels, chosen: BoolArray) -> Levels:
    """Return the chosen levels, and 0 for the others."""
    return levels * chosen.view(np.uint8)


def _highest(values: np.ndarray) -> np.ndarray:
    return np.asarray(values.max(axis=0).max(axis=0))


def _noise(power: FloatArray, grid: Grid, peak: Peak) -> FloatArray:
    """Return the rms noise over the peak amplitude, from the roughness of a cut through the peak."""
    if grid.shape[0] > 3:
        circle = Meridian.of(grid)
        cut = circle.values(power, peak.column[..., None], np.arange(len(circle.rows)))
    else:
        cut = power[(*np.indices(peak.row.shape, sparse=True), peak.row)]
    if cut.shape[-1] <= 6:
        return np.zeros(peak.row.shape)
    with np.errstate(all="ignore"):
        rough = np.sort(np.abs(np.diff(np.sqrt(cut / peak.sample[..., None]), 6)), axis=-1)
    # The median size of the sixth difference of white noise is 0.6745·√924 times its standard deviation.
    return np.asarray(np.fmin(take_each(rough, np.isfinite(rough).sum(axis=-1) // 2) / 20.5, _MAX_NOISE))


def _min_dips(noise: FloatArray) -> Levels:
    """Return ``[level, pattern]``: how far a lobe of that level must stand above its pass."""
    amplitude = 10 ** ((np.arange(_TOP + 1)[:, None] - _TOP) / (20 * _PER_DB))
    left = 1 - np.multiply(_NOISE_MARGIN / amplitude, noise, dtype=np.float32)
    dips = np.log(np.clip(left, 0.1, 1)) * np.float32(-20 * _PER_DB / np.log(10))
    return np.asarray(np.clip(dips, _SHALLOW, _DEEP).astype(np.uint8))


def _clear(levels: Levels, passes: Levels, dips: Levels) -> Levels:
    """Return the levels of the samples that belong to side lobes, and 0 for the others."""
    above = levels - np.minimum(passes, levels)
    found = _only(levels, (above >= _SHALLOW) & (passes < _HALF_POWER) & (passes > 0))
    # Noise matters only to the lowest levels.
    noisy = np.count_nonzero((dips > _SHALLOW).any(axis=-1))
    doubtful = np.flatnonzero((found > 0) & (found < int(noisy)) & (above < _DEEP))
    flat = found.reshape(-1)
    flat[doubtful] *= above.reshape(-1)[doubtful] >= dips[flat[doubtful], doubtful % levels.shape[-1]]
    return np.asarray(found)


def _side_level(power: FloatArray, grid: Grid, peak: Peak, found: Levels) -> FloatArray:
    if not found.any():
        return np.full(peak.row.shape, np.nan)
    inside = np.moveaxis(found > 0, -1, 0).reshape(*peak.row.shape, -1)
    candidates = np.where(inside, power.reshape(inside.shape), 0)
    place = np.argmax(candidates, axis=-1)
    row, column = np.divmod(place, grid.shape[1])
    widest = 0 if _is_cuts(grid) else WIDEST_PHI_STEP
    lobe = Peak.near(power, grid, take_each(candidates, place), row, column, _SIDE_LOBE_ROOT, widest)
    with np.errstate(all="ignore"):
        return np.where(lobe.sample > 0, np.minimum(lobe.value / peak.value, _BELOW_ONE), np.nan)


@dataclass(frozen=True)
class _Paths:
    """The steps that a path may take between samples."""

    levels: Levels
    open_levels: Levels
    """The levels, with single missing samples bridged."""
    eastward: Levels
    """The level of the step from each sample to the next φ; 0 where that is too far."""
    poles: tuple[int, ...]
    """The rows whose samples all touch each other."""

    @classmethod
    def of(cls, levels: Levels, grid: Grid) -> "_Paths":
        near = (grid.phi_steps <= WIDEST_PHI_STEP + SAME_ANGLE)[:, None]
        bridged = levels
        if not levels.all():
            between = np.minimum(np.roll(levels, 1, 1), np.roll(levels, -1, 1)) * (near & np.roll(near, 1, 0))
            between[1:-1] = np.maximum(between[1:-1], np.minimum(levels[:-2], levels[2:]))
            bridged = np.where(levels > 0, levels, between)
        reach = min(grid.theta_step, WIDEST_THETA_STEP) / 2 if grid.shape[0] > 1 else 0
        ends = ((0, grid.theta[0]), (-1, 180 - grid.theta[-1]))
        poles = tuple(row for row, distance in ends if distance <= reach + SAME_ANGLE)
        if poles and _is_cuts(grid):
            # These are cuts through a beam at a pole, and a step from one to the next could jump a null.
            near = near & (levels[list(poles)].max(axis=(0, 1)) < _HALF_POWER)
        eastward = np.minimum(bridged, np.roll(bridged, -1, 1))
        return cls(levels, bridged, eastward if near.all() else _only(eastward, near), poles)

    def spread(self, passes: Levels, dips: Levels) -> Levels:
        """Return the passes, given those of the samples where paths start.

        They are exact where they decide the half-power beam or the highest side lobe, and may be low elsewhere.
        """
        # A sample with a pass this high is in the half-power beam, or too near its pass to be in a side lobe.
        slack = ((self.levels >= _SHALLOW) & (self.levels < _HALF_POWER)).view(np.uint8) * np.uint8(
            _SHALLOW - 1
        )
        settled = np.minimum(self.levels - slack, np.full_like(slack, _HALF_POWER))
        while True:
            self._along_theta(passes)
            for row in self.poles:
                passes[row] = np.minimum(self.open_levels[row], passes[row].max(axis=0))
            self._along_phi(passes)
            self._along_theta(passes)
            if (passes >= settled).all():
                return passes
            # A pass that still rises can raise others only to its own level.
            before = passes.copy()
            self._one_step(passes)
            rising = _highest(_only(passes, passes != before))
            if rising.max() < _HALF_POWER:
                side = _highest(_clear(self.levels, passes, dips))
                if ((rising == 0) | (side == 0) | (rising.astype(int) + _DEEP <= side)).all():
                    return passes

    @cached_property
    def _strides(self) -> list[tuple[int, Levels]]:
        """Distances along φ that double, each with the lowest level on the way from every sample."""
        columns, east = self.levels.shape[1], [(1, self.eastward)]
        while 4 * east[-1][0] <= columns:
            far, lowest = east[-1]
            ahead = np.concatenate([lowest[:, far:], lowest[:, :far]], axis=1)
            east.append((2 * far, np.minimum(lowest, ahead, out=ahead)))
        return east

    def _along_theta(self, passes: Levels) -> None:
        """Carry the passes down every meridian, and then up it."""
        rows, through = list(zip(passes, self.open_levels, strict=True)), np.empty_like(passes[0])
        for order in (rows, rows[::-1]):
            for (behind, _), (here, level) in pairwise(order):
                np.maximum(here, np.minimum(behind, level, out=through), out=here)

    def _along_phi(self, passes: Levels) -> None:
        for far, lowest in self._strides:
            _exchange(passes[:, :-far], passes[:, far:], lowest[:, :-far])
            _exchange(passes[:, -far:], passes[:, :far], lowest[:, -far:])

    def _one_step(self, passes: Levels) -> None:
        """Take a step to each neighbour in φ, diagonally too, and across the poles."""
        levels, linked = self.open_levels, self.eastward > 0
        beside = np.maximum(np.roll(_only(passes, linked), 1, 1), _only(np.roll(passes, -1, 1), linked))
        reached = beside.copy()
        np.maximum(reached[1:], beside[:-1], out=reached[1:])
        np.maximum(reached[:-1], beside[1:], out=reached[:-1])
        for row in self.poles:
            reached[row] = np.maximum(reached[row], passes[row].max(axis=0))
        np.maximum(passes, np.minimum(reached, levels), out=passes)


def _exchange(first: Levels, second: Levels, lowest: Levels) -> None:
    """Raise each of two sets of passes to what reaches it from the other, over ground as low as ``lowest``."""
    through = np.maximum(first, second)
    np.minimum(through, lowest, out=through)
    np.maximum(first, through, out=first)
    np.maximum(second, through, out=second)
