"""The steps in level and phase that an analyser's sweep has where it changes band.

A step spreads the direct wave over all delays, where a gate would take it for echoes. It is the same in every sweep
of a pattern, so it can be divided out before gating.
"""

import numpy as np

from labctl.arrays import ComplexArray

_MAX_STEPS = 8
# A step must raise the logarithm of a sweep's likelihood by this much. Noise gives about ln(frequencies) / sweeps.
_SIGNIFICANT, _SIGNIFICANT_IN_MANY = 12.0, 1.5
_SMALLEST, _LARGEST = 0.003, 0.7
# Nearer to an end of the sweep than this many frequencies, a step cannot be told from a slope.
_MARGIN = 3


def step_factors(covariance: ComplexArray, inverse: ComplexArray, sweeps: int) -> ComplexArray:
    """Return the factor that the steps put on each frequency, which is exactly 1 if there are none.

    ``covariance`` is that of so many ``sweeps``, and ``inverse`` is the inverse of the one that their waves explain.
    """
    factors, weighted = np.ones(len(covariance), dtype=complex), covariance * inverse.T
    needed = max(_SIGNIFICANT / np.sqrt(sweeps), _SIGNIFICANT_IN_MANY)
    for _ in range(_MAX_STEPS):
        terms = weighted / np.outer(factors, factors.conj())
        # Multiplying a frequency and all later ones by 1 + c changes the misfit by 2·Re(c·slope) + |c|²·curvature.
        # The mean is the slope of scaling the whole sweep, which shrinks the misfit but explains nothing.
        slope = _from_each_on(terms.sum(axis=1) - terms.sum().real / len(terms))
        curvature = _from_each_on(2 * np.triu(terms).sum(axis=1) - terms.diagonal()).real
        gain = np.abs(slope) ** 2 / np.where(curvature > 0, curvature, np.inf)
        place = _MARGIN + int(gain[_MARGIN : 1 - _MARGIN].argmax())
        if gain[place] < needed:
            break
        change = np.conj(slope[place]) / curvature[place]
        if not _SMALLEST < abs(change) < _LARGEST:
            break
        factors[place:] /= 1 - change
    return factors


def _from_each_on(values: ComplexArray) -> ComplexArray:
    return np.cumsum(values[::-1])[::-1]
