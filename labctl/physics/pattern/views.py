"""The regular grids inside a result's grid of directions.

Steps with different directions are stored on the union of their grids, where most samples may be NaN. A figure is
worked out on each view: the grid of one step, or of several that complete each other.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from labctl.physics.pattern.sphere import SAME_ANGLE, Grid

Components = NDArray[np.int8]
"""``[θ, φ]``: what a step has in each direction, as one of the values below."""
OUTSIDE, NONE, THETA, PHI, BOTH = -1, 0, 1, 2, 3

# Of the patterns of gaps in data that has no record of its steps, only this many of the commonest are looked at.
_MAX_PATTERNS = 6


def components_of(known: BoolArray) -> Components:
    """Return the components that are marked in ``known[θ, φ, component]``."""
    return np.asarray(known[..., 0] * THETA + known[..., 1] * PHI, np.int8)


@dataclass(frozen=True, eq=False)
class View:
    """Some rows and columns of the ``whole`` grid, in both polarisations or in one."""

    whole: Grid
    rows: IntArray
    columns: IntArray
    components: Components
    """On its own grid."""
    is_sparse: bool = False
    """Whether it joins unlike grids, so that only the cuts through it mean anything."""

    @classmethod
    def of(cls, whole: Grid, components: Components, *, is_sparse: bool = False) -> "View":
        """Return the view of the directions that are not ``OUTSIDE``."""
        inside = components > OUTSIDE
        rows, columns = np.flatnonzero(inside.any(axis=1)), np.flatnonzero(inside.any(axis=0))
        return cls(whole, rows, columns, np.maximum(components[np.ix_(rows, columns)], NONE), is_sparse)

    @cached_property
    def grid(self) -> Grid:
        """Its own directions."""
        whole = self.whole
        if self.components.shape == whole.shape:
            return whole
        return Grid(whole.theta[self.rows], whole.phi[self.columns], whole.infinite_ground)

    @cached_property
    def has_both(self) -> bool:
        """Whether it is in both polarisations."""
        return bool((self.components == BOTH).any())

    @cached_property
    def is_complete(self) -> bool:
        """Whether every one of its directions was measured."""
        return bool(self.components.all())

    @cached_property
    def is_everything(self) -> bool:
        """Whether it leaves out nothing of the whole grid."""
        return self.grid is self.whole and bool((self.components == BOTH).all())

    @cached_property
    def places(self) -> IntArray:
        """The place of each of its directions in the flattened whole grid."""
        return np.asarray((self.rows[:, None] * self.whole.shape[1] + self.columns).ravel())

    def take(self, maps: NDArray[Any]) -> NDArray[Any]:
        """Return ``maps[..., θ, φ]`` on its own grid."""
        return maps if self.grid is self.whole else maps[..., self.rows[:, None], self.columns]

    def fields(self, fields: ComplexArray) -> ComplexArray:
        """Return ``fields[..., component, direction]`` on its own grid, with NaN for what it does not hold."""
        if self.is_everything:
            return fields
        own = np.take(fields, self.places, axis=-1)
        own[..., (self.components.ravel() & np.array([[THETA], [PHI]])) == 0] = np.nan
        return own

    def holds(self, other: "View") -> bool:
        """Return whether it has every sample of another view."""
        mine = np.zeros(self.whole.shape, np.int8)
        mine.ravel()[self.places] = self.components.ravel()
        return bool((other.take(mine) & other.components == other.components).all())

    @property
    def rank(self) -> tuple[bool | int, ...]:
        """A key that is highest for the view that is the best to integrate over."""
        grid, usable = self.grid, self.has_both and not self.is_sparse
        whole = usable and self.is_complete
        fills = (
            whole and grid.covers(180),
            whole and grid.nearly_covers_sphere,
            whole and grid.is_surface,
            usable and grid.covers(180),
        )
        return (
            *fills,
            not self.is_sparse,
            grid.is_surface,
            grid.is_even,
            int(np.count_nonzero(self.components)),
        )


@dataclass(frozen=True, eq=False)
class Layout:
    """The views at some frequencies. The first is the best to integrate over."""

    views: Sequence[View]

    @classmethod
    def of(cls, whole: Grid, steps: Sequence[Components]) -> "Layout":
        """Return the views of these steps, and of the unions of those that share their θ or their φ."""
        own = [View.of(whole, step) for step in steps]
        unions = []
        for axes in ([view.rows for view in own], [view.columns for view in own]):
            groups: dict[bytes, list[Components]] = {}
            for step, axis in zip(steps, axes, strict=True):
                groups.setdefault(axis.tobytes(), []).append(step)
            unions += [View.of(whole, _union(group)) for group in groups.values() if len(group) > 1]
        if len(steps) > 1:
            everything = View.of(whole, union := _union(steps))
            unions.append(everything if everything.is_complete else View.of(whole, union, is_sparse=True))
        views = [part for view in own for part in _by_polarisation(view, of_one_step=True)]
        return cls._distinct([*views, *(part for view in unions for part in _by_polarisation(view))] or own)

    @classmethod
    def inferred(cls, whole: Grid, ports: Sequence[Components]) -> "Layout":
        """Return the views of data with no record of its steps: all of it, and the even grids that it fills."""
        everything = View.of(whole, _union(ports))
        parts = (part for port in ports for part in _by_polarisation(View.of(whole, port), of_one_step=True))
        filled = [view for part in parts for view in _filled_grids(part)]
        return cls._distinct(
            [*(list(_by_polarisation(everything, of_one_step=True)) or [everything]), *filled]
        )

    @classmethod
    def _distinct(cls, views: Iterable[View]) -> "Layout":
        kept: list[View] = []
        for view in sorted(views, key=lambda view: view.rank, reverse=True):
            if not any(_replaces(other, view) for other in kept):
                kept.append(view)
        return cls(kept)

    @property
    def main(self) -> View:
        """The view that fills most of the sphere."""
        return self.views[0]

    def reaching(self, angle: float) -> View:
        """Return the view that best fills the cone within ``angle`` of the zenith."""

        def merit(view: View) -> tuple[bool, ...]:
            grid = view.grid
            whole = view.has_both and bool(view.components[grid.rows_within(angle)].all())
            return whole and grid.covers(angle), whole and grid.reaches(angle)

        return max(self.views, key=merit)

    def nearest(self, theta: float, phi: float) -> tuple[int, int, float]:
        """Return the whole grid's row and column of the nearest direction of a view, and its distance in degrees."""
        regular = [view for view in self.views if view.has_both and not view.is_sparse] or self.views
        found = ((view, *view.grid.nearest(theta, phi)) for view in regular)
        view, row, column, distance = min(found, key=lambda place: place[3])
        return int(view.rows[row]), int(view.columns[column]), distance


def _union(steps: Sequence[Components]) -> Components:
    stacked = np.array(steps)
    held = np.bitwise_or.reduce(np.maximum(stacked, NONE))
    return np.where(stacked.max(axis=0) > OUTSIDE, held, OUTSIDE).astype(np.int8)


def _by_polarisation(view: View, *, of_one_step: bool = False) -> Iterator[View]:
    """Yield the part of a view that has both polarisations, and the part in one.

    The total power in some directions cannot be compared with one component in others, so the second part takes
    only its own component from a direction that has both. Steps in different polarisations are not one pattern.
    """
    held = view.components
    both, counts = held == BOTH, [(held == component).sum(axis=0) for component in (THETA, PHI)]
    if both.any():
        yield View(view.whole, view.rows, view.columns, held * both, view.is_sparse)
    if sum(count.any() for count in counts) in ((1, 2) if of_one_step else (1,)):
        lead = counts[0] - counts[1]
        usual = np.where(np.where(lead, lead, lead.sum()) >= 0, THETA, PHI)
        yield View(
            view.whole, view.rows, view.columns, np.where(both, usual, held).astype(np.int8), view.is_sparse
        )


def _filled_grids(view: View) -> Iterator[View]:
    """Yield the evenly spaced grids that the samples of an incomplete view fill."""
    if view.is_complete:
        yield view
        return
    known = view.components > NONE
    for marks, turned in ((known, False), (known.T, True)):
        patterns, counts = np.unique(marks[marks.any(axis=1)], axis=0, return_counts=True)
        for pattern in patterns[np.argsort(-counts, kind="stable")[:_MAX_PATTERNS]]:
            chosen = np.asarray(marks[:, pattern].all(axis=1)), np.asarray(pattern)
            rows, columns = chosen[::-1] if turned else chosen
            rows, columns = _thinned(view.grid.theta, rows), _thinned(view.grid.phi, columns, period=360)
            part = View(
                view.whole, view.rows[rows], view.columns[columns], view.components[np.ix_(rows, columns)]
            )
            if part.grid.is_even:
                yield part


def _thinned(angles: FloatArray, chosen: BoolArray, period: float | None = None) -> BoolArray:
    """Return the ``chosen`` angles, less the few that lie between the commonest steps of the others."""
    own = angles[chosen]
    steps = np.diff(own if period is None else np.append(own, own[0] + period))
    if len(steps) < 3:
        return chosen
    usual = np.sort(steps)[len(steps) // 2]
    start = own[np.argmax(np.abs(steps - usual) <= SAME_ANGLE)]
    return np.asarray(chosen & (np.abs((angles - start + usual / 2) % usual - usual / 2) <= 2 * SAME_ANGLE))


def _replaces(better: View, view: View) -> bool:
    """Return whether a view can give nothing that a better one does not."""
    if better.components.shape == view.components.shape and np.array_equal(better.places, view.places):
        return better.holds(view)
    regular = better.is_complete and better.grid.is_even and not better.is_sparse
    return regular and better.holds(view)
