"""Choosing the view that each figure of merit is taken from, where the steps measured different directions.

A figure comes from the view that supports it best, so that another step can improve it but not remove it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.analysis.pipeline import Values
from labctl.arrays import BoolArray, FloatArray, IntArray
from labctl.figures import FIGURES
from labctl.needs import Need
from labctl.physics.geometry import spherical_axes
from labctl.physics.pattern import figures
from labctl.physics.pattern.peaks import Peak
from labctl.physics.pattern.sphere import SAME_ANGLE
from labctl.physics.pattern.views import View

_THE_PEAK = ("peak_gain", "peak_theta", "peak_phi")
_HALF_POWER = 0.5
# A figure that is taken at the peak may come from a view whose own peak is within 1 dB of it.
_AT_PEAK = 10**-0.1
# A peak that was found between samples gives way to a view with a sample this much nearer to it.
_NEARER = 1 / 3
# Radians. A view in one polarisation shows the beam if it has a strong sample this near to the peak.
_NEAR_PEAK = np.radians(15)
# Of equally high peaks, one from a regular grid is preferred.
_SPARSE_PEAK = 0.99


@dataclass(frozen=True)
class ViewFigures:
    """The patterns' ``power[frequency, n, θ, φ]`` on one view, with the figures that the view gives alone."""

    view: View
    power: FloatArray
    peak: Peak
    values: Values


def take_chosen(values: Sequence[NDArray[Any]], choice: IntArray) -> NDArray[Any]:
    """Return each value from the view that ``choice`` names, or NaN for −1. Its axes are the first of each."""
    if len(values) == 1:
        return values[0]
    stacked = np.array(values)
    places = choice.reshape(choice.shape + (1,) * (stacked.ndim - 1 - choice.ndim))
    taken = np.take_along_axis(stacked, np.maximum(places, 0)[None], axis=0)[0]
    return np.asarray(np.where(places >= 0, taken, False if taken.dtype == bool else np.nan))


@dataclass(frozen=True)
class BestViews:
    """The choice among the views of some frequencies. Its arrays begin ``[view, frequency, n]``."""

    found: Sequence[ViewFigures]

    def choice(self, name: str) -> IntArray:
        """Return ``[frequency, n, ...]``, the view for a figure; −1 where none supports it."""
        figure = FIGURES[name]
        if len(self.found) == 1 or name in _THE_PEAK:
            return self.peak
        if Need.SPHERE in figure.needs:
            return self.sphere
        values = self._stacked(name)
        if figure.is_per_cut:
            return self._widths(values)
        if figure.is_searched:
            regular = ~self._of_views("is_sparse") & self._sees_peak(_HALF_POWER)
            return _best(regular & np.isfinite(values), self._both, np.nan_to_num(values * self.shares))
        return _best(self._sees_peak(_AT_PEAK) & np.isfinite(values), self._both, self._is_best, self._levels)

    @cached_property
    def peak(self) -> IntArray:
        """``[frequency, n]``: the view with the highest peak that no finer one contradicts."""
        if len(self.found) == 1:
            return np.zeros(self._levels.shape[1:], dtype=int)
        samples = np.array([own.view.grid.axes[own.peak.row, own.peak.column, 2] for own in self.found])
        distance, power = self._nearest
        nearer = distance < _NEARER * _apart(samples, self._aims) - np.radians(SAME_ANGLE)
        alike = (self._both[:, None] | ~self._both) & (power >= _HALF_POWER * self._levels)
        levels = self._levels * np.where(self._of_views("is_sparse"), _SPARSE_PEAK, 1)
        return _best(np.ones(levels.shape, dtype=bool), ~(nearer & alike).any(axis=0) & (levels > 0), levels)

    @cached_property
    def sphere(self) -> IntArray:
        """``[frequency, n]``: the view to integrate over. It is the same for all the patterns of a frequency."""
        errors = np.nan_to_num(self._stacked("integration_error"), nan=2, posinf=1).clip(max=2)
        errors += np.nan_to_num(self._stacked("_cap_share"))
        whole = np.array([own.view.grid.nearly_covers_sphere for own in self.found])
        worst = np.where(whole[:, None], errors.sum(axis=-1), np.inf)
        return np.broadcast_to(np.argmin(worst, axis=0)[:, None], errors.shape[1:])

    @cached_property
    def shares(self) -> FloatArray:
        """Each view's peak over the highest. One polarisation is compared only with itself."""
        return np.where(self._both, self._levels / self._top, 1)

    def _widths(self, widths: FloatArray) -> IntArray:
        samples = [figures.cut_samples(own.power, own.view.grid, own.peak) for own in self.found]
        tops, counts = np.nan_to_num(np.swapaxes(samples, 0, 1))
        # The width is that of the cut's strongest lobe, which a narrow sector may not hold.
        strongest = (tops >= _HALF_POWER * tops.max(axis=0)) | self._shows_beam_alone[..., None]
        usable = np.isfinite(widths) & strongest & (tops > figures.NULL_PLANE * self._top[..., None])
        planes = np.array([own.view.grid.phi[own.peak.column] for own in self.found])
        in_plane = np.ones(widths.shape, dtype=bool)
        turn = np.abs((planes - take_chosen(list(planes), self.peak) + 90) % 180 - 90)
        in_plane[..., figures.CUTS.index("peak")] = turn <= SAME_ANGLE
        return _best(usable, self._both[..., None], in_plane, counts)

    def _sees_peak(self, share: float) -> BoolArray:
        return (self._levels >= share * self._top) | self._shows_beam_alone

    @cached_property
    def _shows_beam_alone(self) -> BoolArray:
        """Where a view in one polarisation has the main beam, though it is weaker than the total power."""
        distance, power = (
            take_chosen(list(np.swapaxes(own, 0, 1)), self.peak[None]) for own in self._nearest
        )
        singles = np.where(self._both, 0, self._levels)
        strong = singles >= np.maximum(_HALF_POWER * singles.max(axis=0), figures.NULL_PLANE * self._top)
        return np.asarray(strong & (distance <= _NEAR_PEAK) & (power >= _HALF_POWER * self._levels))

    @cached_property
    def _nearest(self) -> tuple[FloatArray, FloatArray]:
        """``[view, other view, ...]``: the distance and the power of the view's sample nearest the other's peak."""
        distances, powers = [], []
        for own in self.found:
            power = own.power.reshape(1, *own.power.shape[:2], -1)
            towards = own.view.grid.axes[:, :, 2].reshape(-1, 3)
            place = np.where(np.isfinite(power), self._aims @ towards.T, -2).argmax(axis=-1)
            distances.append(_apart(self._aims, towards[place]))
            powers.append(np.take_along_axis(power, place[..., None], axis=-1)[..., 0])
        return np.array(distances), np.array(powers)

    @cached_property
    def _aims(self) -> FloatArray:
        theta, phi = (np.nan_to_num(self._stacked(name)) for name in _THE_PEAK[1:])
        return np.asarray(spherical_axes(theta, phi)[..., 2, :])

    @cached_property
    def _levels(self) -> FloatArray:
        return np.asarray(np.nan_to_num(self._stacked("peak_gain")))

    @cached_property
    def _top(self) -> FloatArray:
        return take_chosen(list(self._levels), self.peak)

    @property
    def _is_best(self) -> BoolArray:
        return np.asarray(np.arange(len(self.found))[:, None, None] == self.peak)

    @cached_property
    def _both(self) -> BoolArray:
        return ~self._stacked("_one_polarisation")

    def _of_views(self, attribute: str) -> BoolArray:
        return np.array([getattr(own.view, attribute) for own in self.found], dtype=bool)[:, None, None]

    def _stacked(self, name: str) -> NDArray[Any]:
        return np.array([own.values[name] for own in self.found])


def _best(usable: BoolArray, *merits: NDArray[Any]) -> IntArray:
    """Return the first usable view with the highest merits, each of which only settles the ties of those before."""
    best = usable
    for merit in merits:
        own = np.where(best, merit, -np.inf)
        best = best & (own >= own.max(axis=0))
    return np.where(best.any(axis=0), best.argmax(axis=0), -1)


def _apart(first: FloatArray, second: FloatArray) -> FloatArray:
    """Return the angle in radians between unit vectors."""
    return np.asarray(2 * np.arcsin(np.minimum(np.linalg.norm(first - second, axis=-1) / 2, 1)))
