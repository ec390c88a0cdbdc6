"""A small method-of-moments solver for thin wires in free space.

It solves the mixed-potential field equation with triangular currents and Galerkin testing, so the
answer is reciprocal and conserves power whatever the mesh. Time dependence is exp(+jωt).
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.spatial.distance import cdist

from labctl.arrays import SPEED_OF_LIGHT, ComplexArray, FloatArray
from labctl.sim.antenna.sphere import unit_vectors

FREE_SPACE_IMPEDANCE = 376.730313
PORT_IMPEDANCE = 50.0
# Two Gauss points along each segment, and the straight lines that are 1 at one and 0 at the other.
_POINTS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
_LINES = np.linalg.inv(np.vander(_POINTS, increasing=True))


@dataclass(frozen=True)
class Wire:
    """Straight runs through ``corners[n, xyz]``, in metres. Wires join where their segments' ends meet.

    A wire that is ``fed`` has a port at its first corner, which must touch another wire.
    """

    corners: ArrayLike
    radius: float
    longest_segment: float
    fed: bool = False


def centre_fed(start: ArrayLike, stop: ArrayLike, radius: float) -> list[Wire]:
    """Return a short straight wire with a port at its middle."""
    middle, length = np.mean([start, stop], axis=0), float(np.linalg.norm(np.subtract(stop, start)))
    return [Wire([start, middle], radius, length), Wire([middle, stop], radius, length, fed=True)]


class Structure:
    """Wires cut into segments, with everything about them that does not depend on frequency."""

    def __init__(self, wires: Sequence[Wire]) -> None:
        pieces = [segments(wire) for wire in wires]
        ends = np.concatenate(pieces)
        radii = np.repeat([wire.radius for wire in wires], [len(piece) for piece in pieces])
        firsts = np.cumsum([0, *map(len, pieces)])[:-1]
        runs = ends[:, 1] - ends[:, 0]
        lengths = np.linalg.norm(runs, axis=1)
        at_ends = _end_currents(ends)
        along = np.stack([1 - _POINTS, _POINTS], axis=1)

        self._points = (ends[:, :1] + _POINTS[:, None] * runs[:, None]).reshape(-1, 3)
        self._tangents = np.repeat(runs / lengths[:, None], 2, axis=0)
        # Each basis current, and its slope, at each point, times the length that the point stands for.
        self._moments = sparse.kron(sparse.diags(lengths / 2), along).tocsr() @ at_ends
        self._slopes = sparse.kron(sparse.eye(len(ends)), [[-0.5, 0.5], [-0.5, 0.5]]).tocsr() @ at_ends
        self._ports = at_ends[2 * firsts[[wire.fed for wire in wires]]].toarray()
        self._distances = cdist(self._points, self._points)
        self._static = _static_kernel(ends, radii)

    def solve(
        self, frequency: float, theta: FloatArray, phi: FloatArray
    ) -> tuple[ComplexArray, ComplexArray]:
        """Return ``s[port, port]`` and ``field[port, theta, phi, (θ, φ)]``, scaled to realised gain."""
        k = 2 * np.pi * frequency / SPEED_OF_LIGHT
        phase = k * self._distances
        # (exp(−jkR) − 1)/R is smooth, so only the static part needs careful integration.
        kernel = self._static - 1j * k * np.exp(-0.5j * phase) * np.sinc(phase / (2 * np.pi))
        vector = self._moments.T @ (kernel * (self._tangents @ self._tangents.T)) @ self._moments
        scalar = self._slopes.T @ kernel @ self._slopes
        impedance = 1j * FREE_SPACE_IMPEDANCE / (4 * np.pi) * (k * vector - scalar / k)
        loaded = impedance + PORT_IMPEDANCE * self._ports.T @ self._ports
        currents = np.linalg.solve(loaded, 2 * np.sqrt(PORT_IMPEDANCE) * self._ports.T)
        s = np.eye(len(self._ports)) - np.sqrt(PORT_IMPEDANCE) * self._ports @ currents
        return s, self._far_field(k, self._moments @ currents, theta, phi)

    def _far_field(self, k: float, moments: ComplexArray, theta: FloatArray, phi: FloatArray) -> ComplexArray:
        vectors = unit_vectors(theta, phi)
        outward, across = vectors[:, :, 0], vectors[:, :, 1:].swapaxes(2, 3)
        dipoles = moments[:, :, None] * self._tangents[:, None]
        potential = np.tensordot(np.exp(1j * k * outward @ self._points.T), dipoles, axes=1)
        field = -1j * k * np.sqrt(FREE_SPACE_IMPEDANCE / (4 * np.pi)) * potential @ across
        return np.asarray(np.moveaxis(field, 2, 0))


def segments(wire: Wire) -> FloatArray:
    """Return ``[segment, end, xyz]``."""
    corners = np.asarray(wire.corners, dtype=float)
    nodes = [corners[:1]]
    for start, stop in pairwise(corners):
        count = int(np.ceil(np.linalg.norm(stop - start) / wire.longest_segment - 1e-9))
        nodes.append(np.linspace(start, stop, count + 1)[1:])
    return np.array(list(pairwise(np.concatenate(nodes))))


def _end_currents(ends: FloatArray) -> sparse.csr_matrix:
    """Return ``[2 segment + end, basis]``. A basis current passes a node, from one segment to another."""
    meeting = defaultdict(list)
    for end, place in enumerate(np.rint(ends.reshape(-1, 3) * 1e6).astype(int)):
        meeting[tuple(place)].append(end)
    pairs = np.array([(first, other) for first, *others in meeting.values() for other in others])
    signs = np.where(pairs % 2, 1.0, -1.0) * [1, -1]
    bases = np.repeat(np.arange(len(pairs)), 2)
    return sparse.csr_matrix((signs.ravel(), (pairs.ravel(), bases)), shape=(2 * len(ends), len(pairs)))


def _static_kernel(ends: FloatArray, radii: FloatArray) -> FloatArray:
    """Return the values of 1/R between Gauss points that integrate linear currents exactly.

    R runs from one wire's axis to the other's surface. The inner integral is in closed form.
    """
    runs = ends[:, 1] - ends[:, 0]
    lengths = np.linalg.norm(runs, axis=1)
    kernel = np.zeros((len(ends), 2, len(ends), 2))
    for node, weight in zip(*np.polynomial.legendre.leggauss(12), strict=True):
        fraction = (node + 1) / 2
        watchers = ends[:, 0] + fraction * runs
        along = (watchers @ runs.T - np.sum(ends[:, 0] * runs, axis=1)) / lengths
        aside = np.sqrt(np.maximum(cdist(watchers, ends[:, 0]) ** 2 - along**2, 0) + radii**2)
        flat = np.arcsinh((lengths - along) / aside) + np.arcsinh(along / aside)
        ramp = (np.hypot(lengths - along, aside) - np.hypot(along, aside) + along * flat) / lengths
        inner = 2 * np.stack([flat, ramp], axis=-1) @ _LINES / lengths[:, None]
        kernel += weight * ([1, fraction] @ _LINES)[:, None, None] * inner[:, None]
    square = kernel.reshape(2 * len(ends), -1)
    return (square + square.T) / 2
