"""Compares patterns and S-matrices with their images under a turn or a mirror."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from labctl.arrays import ComplexArray, FloatArray, IntArray, adjoint, real_diagonal
from labctl.physics.pattern.sphere import Grid


def exchanges(ports: int) -> dict[tuple[int, int], IntArray]:
    """Return, for each pair of ports counted from 1, the order of all ports with those two exchanged."""
    orders: dict[tuple[int, int], IntArray] = {}
    for first, second in combinations(range(ports), 2):
        order = np.arange(ports)
        order[[first, second]] = second, first
        orders[first + 1, second + 1] = order
    return orders


@dataclass(frozen=True)
class Operation:
    """Takes φ to ``angle`` + φ, or if it is a mirror to ``angle`` − φ, and port n to ``images[n]``.

    A port that is its own image may be even or odd, like the terminals of a monopole or of a dipole.
    """

    angle: float
    mirror: bool
    images: IntArray

    def places(self, grid: Grid) -> IntArray:
        """Return the place of each φ's image, or −1."""
        return grid.phi_indices(self.angle + (-grid.phi if self.mirror else grid.phi))

    def products(self, field: ComplexArray, grid: Grid, *, has_phase: bool) -> ComplexArray:
        """Return ``[frequency, 2n, 2n]``: the inner products among the n patterns and then their n images.

        ``field`` is ``[frequency, n, component, direction]``. Only what all ports have on both sides counts.
        """
        places = self.places(grid)
        shaped = field.reshape(*field.shape[:-1], *grid.shape)
        image = shaped[..., places[places >= 0]]
        if self.mirror:
            image[:, :, 1] *= -1
        both = np.concatenate([shaped[..., places >= 0], image], axis=1).reshape(
            len(field), 2 * field.shape[1], -1
        )
        both = np.where(np.isfinite(both).all(axis=1, keepdims=True), both if has_phase else np.abs(both), 0)
        both = both.astype(complex)
        return np.asarray(both @ adjoint(both))

    def pattern_asymmetry(self, products: ComplexArray, order: IntArray) -> FloatArray:
        """Return ``[frequency, n]``: each pattern's rms difference from its image, over the rms of all patterns.

        Port n's pattern is taken to be the one that was stored as ``order[n]``.
        """
        own, image = order, len(order) + order[self.images]
        power = real_diagonal(products)
        shared = products[:, own, image].real
        shared = np.where(self.images == np.arange(len(order)), np.abs(shared), shared)
        difference = np.maximum(power[:, own] + power[:, image] - 2 * shared, 0)
        mean = power.mean(axis=1, keepdims=True)
        return np.asarray(np.sqrt(difference / np.where(mean > 0, mean, np.nan)))

    def s_asymmetry(self, s: ComplexArray) -> FloatArray:
        """Return the magnitude of each entry's difference from its image, for ``s[..., n, n]``."""
        image = s[..., self.images[:, None], self.images]
        fixed = self.images == np.arange(len(self.images))
        either_sign = fixed[:, None] != fixed
        return np.where(either_sign, np.minimum(np.abs(s - image), np.abs(s + image)), np.abs(s - image))
