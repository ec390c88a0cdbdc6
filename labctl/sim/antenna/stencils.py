"""Local polynomial interpolation along one axis whose nodes may be uneven or have gaps."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from labctl.arrays import FloatArray, IntArray

WIDTH = 8
POWERS = np.arange(WIDTH, dtype=float)
# How much a stencil may magnify noise. Eight even nodes reach 6.9 in their outermost cell.
_LARGEST_MAGNIFICATION = 8.0
_ACROSS_CELL = np.linspace(-0.5, 0.5, 9)


@dataclass(frozen=True, eq=False)
class Stencils:
    """For each cell between two nodes, the Lagrange polynomials of the nodes nearest to it."""

    edges: FloatArray  # [cell - 1], the nodes that divide the cells
    middles: FloatArray  # [cell]
    widths: FloatArray  # [cell]
    nodes: IntArray  # [cell, WIDTH]
    polynomials: FloatArray  # [cell, power, WIDTH], in (x - middle) / width

    def __call__(self, x: FloatArray) -> tuple[IntArray, FloatArray]:
        """Return nodes and weights, both ``[*x.shape, WIDTH]``. Past the ends the end value holds."""
        cell = self.edges.searchsorted(x)
        offset = np.minimum(np.maximum((x - self.middles[cell]) / self.widths[cell], -0.5), 0.5)
        weights = offset[..., None, None] ** POWERS @ self.polynomials[cell]
        return self.nodes[cell], weights[..., 0, :]


def stencils(nodes: FloatArray) -> Stencils:
    """Return the stencils of ascending ``nodes``. A single node makes a constant."""
    if len(nodes) == 1:
        constant = np.zeros((1, WIDTH, WIDTH))
        constant[0, 0, 0] = 1.0
        return Stencils(np.empty(0), nodes, np.ones(1), np.zeros((1, WIDTH), dtype=int), constant)
    middles, widths = (nodes[1:] + nodes[:-1]) / 2, np.diff(nodes)
    used = np.zeros((len(middles), WIDTH), dtype=int)
    polynomials = np.zeros((len(middles), WIDTH, WIDTH))
    for cell, (middle, width) in enumerate(zip(middles, widths, strict=True)):
        first = max(cell + 1 - WIDTH, 0)
        nearest, lagrange = _widest_stable_stencil((nodes[first : cell + 1 + WIDTH] - middle) / width)
        used[cell] = cell
        used[cell, : len(nearest)] = first + nearest
        polynomials[cell, : len(nearest), : len(nearest)] = lagrange
    return Stencils(nodes[1:-1], middles, widths, used, polynomials)


def weight_matrix(axis: Stencils, x: FloatArray) -> FloatArray:
    """Return ``[x, node]``, which takes values at the nodes to values at ``x``."""
    nodes, weights = axis(x)
    matrix = np.zeros((len(x), axis.nodes.max() + 1))
    np.add.at(matrix, (np.arange(len(x))[:, None], nodes), weights)
    return matrix


def _widest_stable_stencil(offsets: FloatArray) -> tuple[IntArray, FloatArray]:
    """Return the widest stable stencil. Far nodes are dropped while the polynomial oscillates."""
    nearest = np.argsort(np.abs(offsets), kind="stable")[:WIDTH]
    while True:
        lagrange = np.linalg.inv(polynomial.polyvander(offsets[nearest], len(nearest) - 1))
        weights = polynomial.polyvander(_ACROSS_CELL, len(nearest) - 1) @ lagrange
        if np.abs(weights).sum(axis=1).max() <= _LARGEST_MAGNIFICATION:
            return nearest, lagrange
        nearest = nearest[:-1]
