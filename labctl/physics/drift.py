"""A path's slow drift at any moment, from revisits: a Gaussian process in time."""

from dataclasses import dataclass

import numpy as np

from labctl.arrays import ComplexArray, FloatArray, IntArray

# A laboratory's temperature takes about this long to change course.
_SECONDS = 5400.0
_FURTHEST_GUESS = 900.0
_UNKNOWN_LEVEL = 10.0


def _correlation(first: FloatArray, second: FloatArray) -> FloatArray:
    """Matérn 5/2: smooth enough to carry a slope a few minutes beyond the revisits."""
    apart = np.sqrt(5) * np.abs(first[:, None] - second) / _SECONDS
    return np.asarray((1 + apart + apart**2 / 3) * np.exp(-apart))


@dataclass(frozen=True)
class DriftCurve:
    """The logarithm of a path's transmission against time, up to a constant."""

    times: FloatArray
    size: float
    inverse: FloatArray
    weights: ComplexArray

    @classmethod
    def fit(cls, times: FloatArray, logs: ComplexArray, series: IntArray, noise: FloatArray) -> "DriftCurve":
        """Fit ``logs[visit, k]`` with rms errors ``noise[visit]``.

        Only visits of one ``series`` see the same signal, so each series has a level of its own, and the
        curve's smoothness joins them.
        """
        same = series[:, None] == series
        earlier, later = np.nonzero(np.triu(same, 1) & (np.abs(times[:, None] - times) < _SECONDS))
        change = np.sum(np.abs(logs[later, 0] - logs[earlier, 0]) ** 2)
        span = np.sum(2 - 2 * _correlation(times, times)[earlier, later])
        size = max(float(np.sqrt(change / span)) if span > 0 else 0.0, 1e-4)
        inverse = np.linalg.inv(
            size**2 * _correlation(times, times) + _UNKNOWN_LEVEL * same + np.diag(noise**2)
        )
        return cls(times, size, inverse, size**2 * inverse @ logs)

    def __call__(self, times: FloatArray) -> ComplexArray:
        """Return ``[time, k]``. Long before or after the revisits, it holds its last value."""
        held = np.clip(times, self.times.min() - _FURTHEST_GUESS, self.times.max() + _FURTHEST_GUESS)
        return np.asarray(_correlation(held, self.times) @ self.weights)

    def doubt(self, times: FloatArray, since: float) -> FloatArray:
        """Return the rms uncertainty of the change from ``since`` to each of ``times``."""
        then = np.array([since])
        seen = self.size**2 * (_correlation(times, self.times) - _correlation(then, self.times))
        prior = self.size**2 * (2 - 2 * _correlation(times, then)[:, 0])
        return np.asarray(np.sqrt(np.maximum(prior - np.sum(seen @ self.inverse * seen, axis=1), 0)))
