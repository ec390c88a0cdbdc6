"""Random passive antennas, for properties that must hold on any."""

import numpy as np
from hypothesis import strategies as st

from labctl.physics.network import noise

seeds, sizes = st.integers(0, 10_000), st.integers(2, 6)


def complex_normal(random, *shape):
    return random.normal(size=(*shape, 2)) @ [1, 1j]


def passive_s(random, n):
    s = complex_normal(random, n, n)
    return 0.9 * (s + s.T) / np.linalg.norm(s + s.T, 2)


def antenna(seed, n):
    """Return S, fields in 20 directions, a different amplifier on each port, and the generator."""
    random = np.random.default_rng(seed)
    s = passive_s(random, n)
    gamma = random.uniform(0, 0.4, n) * np.exp(2j * np.pi * random.random(n))
    amplifiers = noise.NoiseParameters(
        random.uniform(20, 50, n), random.uniform(6, 12, n), gamma, np.full(n, 50.0)
    )
    return s, complex_normal(random, n, 2, 20), amplifiers, random


def ratio(weights, field, matrix):
    signal = (np.abs(np.einsum("nd,ncd->cd", weights.conj(), field)) ** 2).sum(axis=0)
    return signal / np.einsum("md,mn,nd->d", weights.conj(), matrix, weights).real
