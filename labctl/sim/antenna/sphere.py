"""Interpolation of an antenna's patterns in direction.

Fields are interpolated as Cartesian vectors, which, unlike their θ and φ components, are smooth
and single-valued at the poles.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from labctl.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from labctl.sim.antenna.stencils import WIDTH, Stencils, stencils, weight_matrix

# Degrees. Nodes further apart than this are separate cuts, with nothing known between them.
WIDEST_CELL = 30.0
# Degrees. The field over an infinite ground drops to zero at the horizon. A positioner that
# stops a hair beyond 90° should not fall off that edge, so the horizon's value holds this far.
HORIZON_MARGIN = 0.5
_ON_NODE = 1e-3
_FEW_DIRECTIONS = 50
# θ and φ share one look-up, in which φ is moved clear of θ by this many degrees.
_PHI_SHIFT = 2000.0


@dataclass(frozen=True, eq=False)
class TableGrid:
    """The directions of a table, in degrees: θ ascends within 0..180 and φ within 0..<360."""

    theta: FloatArray
    phi: FloatArray
    known: BoolArray  # [theta, phi]
    on_ground: bool = False

    def covers(self, theta: ArrayLike, phi: ArrayLike) -> BoolArray:
        """Return where the table has an answer; the angles broadcast, and θ may run through a pole."""
        theta, phi = np.broadcast_arrays(np.asarray(theta, dtype=float) % 360, np.asarray(phi, dtype=float))
        theta, phi = np.minimum(theta, 360 - theta), np.where(theta > 180, phi + 180, phi) % 360
        rows, in_theta = _neighbours(self._theta_through_poles, theta)
        columns, in_phi = _neighbours(self._phi_round, phi)
        known = self.continued_through_poles(self.known.astype(complex)).real > 1 - 1e-6
        corners = known[rows[:, None], columns[None, :] % len(self.phi)].all(axis=(0, 1))
        at_pole = np.minimum(theta, 180 - theta) < _ON_NODE
        covered = in_theta & np.where(
            at_pole, np.asarray(known.any(axis=1))[rows].all(axis=0), in_phi & corners
        )
        return np.asarray(covered | (self.on_ground & (theta > 90)))

    @cached_property
    def whole(self) -> bool:
        """Whether the table has an answer in every direction."""
        return bool(self.covers(np.arange(0.0, 181, 2)[:, None], np.arange(0.0, 360, 2)).all())

    def on_rings(self, values: ComplexArray, theta: FloatArray, phi: FloatArray) -> ComplexArray:
        """Return ``values[theta, phi, ...]`` interpolated to another grid."""
        down = weight_matrix(stencils(self._theta_through_poles), theta)
        rings = np.tensordot(down, self.continued_through_poles(values), axes=1)
        resampled = weight_matrix(self._phi_stencils, phi) @ rings.reshape(*rings.shape[:2], -1)
        return np.asarray(resampled.reshape(len(theta), len(phi), *values.shape[2:]))

    @cached_property
    def solid_angles(self) -> FloatArray:
        """The share of the whole sphere that each node stands for, ``[theta, phi]``."""
        bounds = np.concatenate([self.theta[:1], (self.theta[1:] + self.theta[:-1]) / 2, self.theta[-1:]])
        bands = -np.diff(np.cos(np.radians(bounds))) / 2 if len(self.theta) > 1 else np.ones(1)
        sectors = np.gradient(self._phi_round)[len(self.phi) : -len(self.phi)] / 360
        return np.outer(bands, sectors)

    def continued_through_poles(self, values: ComplexArray) -> ComplexArray:
        """Return ``values[theta, phi, ...]`` with the rows beyond each pole, from the opposite side."""
        before, after = self._rows_beyond_poles
        opposite = weight_matrix(self._phi_stencils, (self.phi + 180) % 360)
        ends = [
            np.einsum("pq,tq...->tp...", opposite, values[rows], optimize=True) for rows in (before, after)
        ]
        return np.concatenate([ends[0], values, ends[1]])

    @cached_property
    def lookup(self) -> Stencils:
        """The stencils of θ, whose nodes are offsets into the flattened table, then those of φ."""
        theta, phi = stencils(self._theta_through_poles), self._phi_stencils
        return Stencils(
            np.concatenate([theta.edges, [_PHI_SHIFT / 2], phi.edges + _PHI_SHIFT]),
            np.concatenate([theta.middles, phi.middles + _PHI_SHIFT]),
            np.concatenate([theta.widths, phi.widths]),
            np.concatenate([theta.nodes * len(self.phi), phi.nodes]),
            np.concatenate([theta.polynomials, phi.polynomials]),
        )

    @cached_property
    def _phi_round(self) -> FloatArray:
        return np.concatenate([self.phi - 360, self.phi, self.phi + 360])

    @cached_property
    def _phi_stencils(self) -> Stencils:
        reach = min(WIDTH, len(self.phi))
        first = len(self.phi) - reach
        axis = stencils(self._phi_round[first : 2 * len(self.phi) + reach])
        return replace(axis, nodes=(axis.nodes + first) % len(self.phi))

    @cached_property
    def _rows_beyond_poles(self) -> tuple[IntArray, IntArray]:
        opposite_known = _neighbours(self._phi_round, (self.phi + 180) % 360)[1].all()
        inner = np.flatnonzero((self.theta > _ON_NODE) & (self.theta < 180 - _ON_NODE) & opposite_known)
        before = inner[: WIDTH // 2 if self.theta[0] <= WIDEST_CELL / 2 else 0][::-1]
        after = inner[::-1][: WIDTH // 2 if self.theta[-1] >= 180 - WIDEST_CELL / 2 else 0]
        return before, after

    @cached_property
    def _theta_through_poles(self) -> FloatArray:
        before, after = self._rows_beyond_poles
        return np.concatenate([-self.theta[before], self.theta, 360 - self.theta[after]])


class PatternInterpolator:
    """The patterns of every port at chosen frequencies, ready to be asked for any direction.

    They are ``mix[frequency, port, shape]`` times ``shapes[theta, phi, shape, xyz]``. A direction that
    the table does not cover gets a finite guess from its neighbours, good enough for a stray wave.
    """

    def __init__(self, grid: TableGrid, shapes: ComplexArray, mix: ComplexArray) -> None:
        self._leading = mix.shape[:2]
        used = np.flatnonzero(mix.any(axis=(0, 1)))
        shapes, flat = shapes[:, :, used], mix[..., used].reshape(mix.shape[0] * mix.shape[1], len(used))
        self._mix: ComplexArray | None = flat
        if len(flat) <= len(used):
            shapes, self._mix = np.einsum("ms,tpsx->tpmx", flat, shapes, optimize=True), None
        table = np.ascontiguousarray(grid.continued_through_poles(shapes), dtype=complex)
        self._table = table.reshape(table.shape[0] * table.shape[1], -1).view(float)
        self._lookup = grid.lookup
        self._on_ground = grid.on_ground

    def __call__(self, directions: FloatArray) -> ComplexArray:
        """Return the field ``[frequency, port, k, xyz]`` towards unit vectors ``[k, xyz]``.

        Its squared norm is realised gain, with the other ports terminated in 50 ohm.
        """
        count = len(directions)
        x, y, z = directions.T
        angles = np.degrees(np.arctan2((np.hypot(x, y), -y), (z, -x)))
        angles[1] += 180 + _PHI_SHIFT
        nodes, weights = self._lookup(angles)
        if self._on_ground:
            weights[0, angles[0] > 90 + HORIZON_MARGIN] = 0.0
        rows = (nodes[0, :, :, None] + nodes[1, :, None, :]).reshape(count, WIDTH**2)
        shares = (weights[0, :, :, None] * weights[1, :, None, :]).reshape(count, 1, WIDTH**2)
        shapes = self._table.shape[1] // 6
        field = self._weighted(rows, shares).view(complex).reshape(count, shapes, 3).transpose(1, 0, 2)
        if self._mix is not None:
            # A threaded product stalls for milliseconds when the other cores are busy, so a
            # small job goes one frequency at a time, in products too small to be threaded.
            mix = self._mix.reshape(*self._leading, shapes) if count <= _FEW_DIRECTIONS else self._mix
            field = mix @ field.reshape(shapes, count * 3)
        return field.reshape(*self._leading, count, 3)

    def _weighted(self, rows: IntArray, shares: FloatArray) -> FloatArray:
        """Sum the table's rows, a few directions at a time so that the copies stay in the cache."""
        batch = max(1, 2**15 // max(1, WIDTH**2 * self._table.shape[1]))
        total = np.empty((len(rows), 1, self._table.shape[1]))
        for start in range(0, len(rows), batch):
            part = slice(start, start + batch)
            np.matmul(shares[part], self._table.take(rows[part], axis=0), out=total[part])
        return total


def unit_vectors(theta: ArrayLike, phi: ArrayLike) -> FloatArray:
    """Return ``[theta, phi, (outward, θ, φ), xyz]`` for a grid in degrees."""
    t, p = np.meshgrid(np.radians(theta), np.radians(phi), indexing="ij")
    outward = np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], axis=-1)
    along_phi = np.stack([-np.sin(p), np.cos(p), np.zeros_like(p)], axis=-1)
    return np.stack([outward, np.cross(along_phi, outward), along_phi], axis=-2)


def cartesian(theta: FloatArray, phi: FloatArray, field: ComplexArray) -> ComplexArray:
    """Return ``field[theta, phi, shape, (θ, φ)]`` as ``[theta, phi, shape, xyz]``."""
    return np.asarray(field @ unit_vectors(theta, phi)[:, :, 1:])


def fill_holes(grid: TableGrid, shapes: ComplexArray) -> None:
    """Guess ``shapes[theta, phi, ...]`` where it is unknown, so that a hole does not spoil its neighbours.

    Every row and column of the grid must hold a known point.
    """
    for row in np.flatnonzero(~grid.known.all(axis=1)):
        known = grid.known[row]
        ring = TableGrid(grid.theta[row : row + 1], grid.phi[known], known[None, known])
        weights = weight_matrix(ring._phi_stencils, grid.phi[~known])
        shapes[row, ~known] = np.tensordot(weights, shapes[row, known], axes=1)
    # Between two cuts a ring knows nothing, but the cut itself may run on past the hole.
    for column in np.flatnonzero(~grid.known.all(axis=0)):
        known = grid.known[:, column]
        holes = ~known & _neighbours(grid.theta[known], grid.theta)[1]
        weights = weight_matrix(stencils(grid.theta[known]), grid.theta[holes])
        shapes[holes, column] = np.tensordot(weights, shapes[known, column], axes=1)


def _neighbours(nodes: FloatArray, x: FloatArray) -> tuple[IntArray, BoolArray]:
    """Return the nodes ``[2, ...]`` either side of ``x`` (one twice, on a node), and if they are close."""
    below = np.searchsorted(nodes, x + _ON_NODE) - 1
    above = np.searchsorted(nodes, x - _ON_NODE)
    pair = np.clip([below, above], 0, len(nodes) - 1)
    close = nodes[pair[1]] - nodes[pair[0]] <= WIDEST_CELL + _ON_NODE
    return pair, (below >= 0) & (above < len(nodes)) & close
