"""Arranging a grid of directions as pattern cuts or as a map."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from labctl.arrays import FloatArray, IntArray
from labctl.physics.pattern.sphere import SAME_ANGLE, WIDEST_PHI_STEP, Grid
from labctl.physics.pattern.views import Layout, View
from labctl.report.memo import support_of
from labctl.report.spec import PHI, THETA, Axis

# A step this many times the usual one is a gap, which no line or colour may bridge.
_GAP = 4.0


def grid_of(data: xr.Dataset) -> Grid:
    return Grid(data.variables["theta"].values, data.variables["phi"].values)


def layout_at(at: xr.Dataset) -> Layout:
    """Return the grids that the steps measured at one frequency."""
    return support_of(at).coverage.layout(0)


def widest_grid(data: xr.Dataset) -> Grid:
    """Return the grid of the steps that fill most of the sphere."""
    return support_of(data).coverage.widest


def only_direction(data: xr.Dataset) -> str:
    """Return words such as ``on boresight`` if the patterns hold a single direction, and else nothing."""
    if data.sizes.get("theta") != 1:
        return ""
    theta, phi = data.variables["theta"].values[0], data.variables["phi"].values
    if theta % 180 == 0:
        return "at θ = 180°" if theta else "on boresight"
    return f"at θ = {theta:g}°, φ = {phi[0]:g}°" if len(phi) == 1 else ""


def peak_name(data: xr.Dataset, quantity: str) -> str:
    """Return, for example, ``Peak gain``; or ``Gain on boresight``, since one direction has no peak."""
    return f"{quantity} {where}" if (where := only_direction(data)) else f"Peak {quantity.lower()}"


def fills_an_area(grid: Grid) -> bool:
    """Return whether a map makes sense, as it does for a sphere or a sector but not for a few cuts."""
    return min(grid.shape) >= 3 and bool(np.median(grid.phi_steps) <= WIDEST_PHI_STEP + SAME_ANGLE)


def _with_gaps(angles: FloatArray, places: IntArray) -> tuple[FloatArray, IntArray]:
    """Insert an angle with index -1 into each gap, so that the plotted line breaks there."""
    steps = np.diff(angles)
    if not steps.size:
        return angles, places
    gaps = np.flatnonzero(steps > max(_GAP * float(np.median(steps)), 30.0))
    return np.insert(angles, gaps + 1, angles[gaps] + steps[gaps] / 2), np.insert(places, gaps + 1, -1)


def phi_order(grid: Grid) -> tuple[FloatArray, IntArray]:
    """Return ascending φ and their indices. A full circle repeats its start; a sector begins at its edge."""
    steps, count = grid.phi_steps, len(grid.phi)
    if count > 2 and steps.max() <= max(min(2 * float(np.median(steps)), 90), 30) + SAME_ANGLE:
        return np.append(grid.phi, grid.phi[0] + 360), np.append(np.arange(count), 0)
    first = (count - int(np.argmax(steps[::-1]))) % count
    places = np.roll(np.arange(count), -first)
    return _with_gaps(grid.phi[places] - 360 * ((places >= first) & (first > 0)), places)


def take(values: FloatArray, places: IntArray) -> FloatArray:
    """Return the values at these indices of the last axis, with NaN for the index -1."""
    return np.where(places >= 0, values[..., places], np.nan)


@dataclass(frozen=True)
class Cut:
    """A plane through the z axis, where negative θ is at φ + 180°; or a cone of one θ."""

    name: str
    is_cone: bool
    angles: FloatArray
    places: IntArray
    """In the flattened grid."""

    @property
    def axis(self) -> Axis:
        return PHI if self.is_cone else THETA

    def of(self, values: FloatArray) -> FloatArray:
        """Return ``values[θ, φ]`` along the cut."""
        return take(values.ravel(), self.places)

    def within(self, *layouts: Layout) -> "Cut":
        """Return the cut without the directions that no step has there, which would break its line."""
        views = [view for layout in layouts for view in layout.views]
        if all(view.grid is view.whole and not view.is_sparse for view in views):
            return self
        regular = [view for view in views if not view.is_sparse] or views
        kept = np.isin(self.places, np.concatenate([view.places for view in regular]))
        if not kept.any() or np.array_equal(kept, self.places >= 0):
            return self
        angles, places = _with_gaps(self.angles[kept], self.places[kept])
        return replace(self, angles=angles, places=places)

    @property
    def sector(self) -> tuple[float, float] | None:
        """The angles that hold the cut, in whole steps of 30°, if they are at most half a circle."""
        low, high = 30 * np.floor(self.angles[0] / 30 + 1e-6), 30 * np.ceil(self.angles[-1] / 30 - 1e-6)
        return (float(low), float(high)) if 0 < high - low <= 180 else None


def plane(grid: Grid, column: int) -> Cut:
    rows, width = np.arange(len(grid.theta)), len(grid.phi)
    angles, places = grid.theta, rows * width + column
    if (opposite := grid.opposite_phi[column]) >= 0:
        back = rows[grid.theta > SAME_ANGLE][::-1]
        angles, places = np.append(-grid.theta[back], angles), np.append(back * width + opposite, places)
    return Cut(f"φ = {grid.phi[column]:g}°", False, *_with_gaps(angles, places))


def cone(grid: Grid, row: int) -> Cut:
    angles, columns = phi_order(grid)
    places = np.where(columns >= 0, row * len(grid.phi) + columns, -1)
    return Cut(f"θ = {grid.theta[row]:g}°", True, angles, places)


def chosen_cuts(layouts: Iterable[Layout]) -> list[list[Cut]]:
    """Return groups of cuts through the whole grid: those of the widest step, then any that only another step has."""
    views = [view for layout in dict.fromkeys(layouts) for view in layout.views]
    groups: list[list[Cut]] = []
    for view in sorted(views, key=lambda view: view.rank, reverse=True):
        if groups and (view.is_sparse or max(view.grid.shape) < 3):
            continue
        for group in _cuts_of(view.grid):
            seen = {cut.name for earlier in groups for cut in earlier}
            if fresh := [_in_whole_grid(cut, view) for cut in group if cut.name not in seen]:
                groups.append(fresh)
    return groups


def measured_cuts(data: xr.Dataset) -> list[list[Cut]]:
    """Return the chosen cuts; or, for a planning file's few cuts on an otherwise empty grid, just those."""
    field, grid = data.variables.get("field_se"), grid_of(data)
    if field is not None and field.attrs.get("phase") == "absent" and min(grid.shape) > 2:
        known = np.isfinite(field.isel(frequency=0).values).any(axis=(0, -1))
        # A cut has at most two samples where it crosses the others.
        is_ring = (known.sum(axis=1) > 2) & (grid.theta % 180 > SAME_ANGLE)
        if is_ring.sum() == 1:
            columns = np.flatnonzero(known.sum(axis=0) > 3).tolist()
            halves = [c for c in columns if grid.opposite_phi[c] not in columns or grid.phi[c] < 180]
            return [[*(plane(grid, column) for column in halves), cone(grid, int(is_ring.argmax()))]]
    return chosen_cuts(support_of(data).coverage.layouts)


def _in_whole_grid(cut: Cut, view: View) -> Cut:
    row, column = divmod(int(view.places[cut.places[-1]]), view.whole.shape[1])
    return cone(view.whole, row) if cut.is_cone else plane(view.whole, column)


def _cuts_of(grid: Grid) -> list[list[Cut]]:
    """Return the principal cuts, then the diagonal ones, or the nearest to them that the grid has."""
    halves = [c for c, opposite in enumerate(grid.opposite_phi) if opposite < 0 or grid.phi[c] < 180]
    has_cones = len(grid.phi) >= 8 or len(grid.theta) == 1
    has_planes = len(grid.theta) >= 3 or not has_cones
    groups: list[list[Cut]] = []
    seen: set[str] = set()
    for phis, theta in (((0, 90), 90), ((45, 135), 45), ((30, 120), 60), ((60, 150), 30)):
        columns = [min(halves, key=lambda c: abs((grid.phi[c] - phi + 90) % 180 - 90)) for phi in phis]
        cuts = [plane(grid, column) for column in columns] if has_planes else []
        cuts += [cone(grid, int(np.argmin(np.abs(grid.theta - theta))))] if has_cones else []
        if fresh := list({cut.name: cut for cut in cuts if cut.name not in seen}.values()):
            groups.append(fresh)
        seen |= {cut.name for cut in cuts}
    return groups[:2] if fills_an_area(grid) else groups
