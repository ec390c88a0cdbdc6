"""A path's slow drift at any moment, from revisits: a Gaussian process in time."""

from dataclasses import dataclass

import numpy as np

from labctl.arrays import ComplexArray, FloatArray, IntArray

# A laboratory's temperature takes about this long to change course.
_SECONDS = 5400.0
LONGEST_BRIDGE = 900.0
"""The seconds for which the slope between drift checks is trusted beyond them."""
# Unwatched drift wanders, so after this many seconds it grows as the root of the time.
_WANDERS_AFTER = 3600.0
_UNKNOWN_LEVEL = 10.0
_SIZES = np.geomspace(1e-4, 3, 46)
# Revisits can scatter by more than the receiver's noise, as when an axis does not repeat exactly.
_SCATTERS = np.geomspace(1, 100, 9)
# The log-likelihood that drift must gain to be believed. Noise alone does so about once in 400 times.
_EVIDENCE = 4.0


def _correlation(first: FloatArray, second: FloatArray) -> FloatArray:
    """Matérn 5/2: smooth enough to carry a slope a few minutes beyond the revisits."""
    apart = np.sqrt(5) * np.abs(first[:, None] - second) / _SECONDS
    return np.asarray((1 + apart + apart**2 / 3) * np.exp(-apart))


def _likeliest(
    times: FloatArray, logs: ComplexArray, series: IntArray, noise: FloatArray
) -> tuple[float, float]:
    """Return the drift's rms size, and the factor on ``noise``, that best explain the changes within series."""
    levels = (series[:, None] == np.unique(series)) / noise[:, None]
    changes = np.linalg.svd(levels)[0][:, levels.shape[1] :].T / noise
    strengths, shapes = np.linalg.eigh(changes @ _correlation(times, times) @ changes.T)
    seen = np.abs(shapes.T @ changes @ logs) ** 2
    variance = _SIZES[:, None, None] ** 2 * np.maximum(strengths, 0) + _SCATTERS[:, None] ** 2
    # Where drift and scatter explain a change equally well, the last term takes it for drift.
    likelihood = -np.sum(np.log(variance) + seen / variance, axis=-1) - 4 * np.log(_SCATTERS)
    likelihood[0] += _EVIDENCE
    size, scatter = np.unravel_index(np.argmax(likelihood), likelihood.shape)
    return float(_SIZES[size]), float(_SCATTERS[scatter])


def unwatched_drift(seconds: FloatArray, tolerance: float) -> FloatArray:
    """Return the rms change of a path in ``seconds`` that no drift check has watched.

    The fitted slope bridges a short time, so only the curvature counts, which grows as the square of the time. From
    ``LONGEST_BRIDGE`` on it is the whole ``tolerance``, and after an hour it grows as a random walk.
    """
    wandered = np.sqrt(np.maximum(seconds / _WANDERS_AFTER, 1))
    return np.asarray(tolerance * np.minimum(seconds / LONGEST_BRIDGE, 1) ** 2 * wandered)


@dataclass(frozen=True)
class DriftCurve:
    """The logarithm of a path's transmission against time, up to a constant."""

    times: FloatArray
    series: IntArray
    size: float
    inverse: FloatArray
    weights: ComplexArray

    @classmethod
    def fit(
        cls,
        times: FloatArray,
        logs: ComplexArray,
        series: IntArray,
        noise: FloatArray,
        minimum_size: float = 0.0,
    ) -> "DriftCurve":
        """Fit ``logs[visit]``, whose rms errors are at least ``noise[visit]``.

        Only visits of one ``series`` see the same signal, so each series has a level of its own, and the
        curve's smoothness joins them. The drift's rms is taken as no less than ``minimum_size``.
        """
        size, scatter = _likeliest(times, logs, series, noise)
        size = max(size, minimum_size)
        levels = _UNKNOWN_LEVEL * (series[:, None] == series)
        inverse = np.linalg.inv(
            size**2 * _correlation(times, times) + levels + np.diag((scatter * noise) ** 2)
        )
        return cls(times, series, size, inverse, size**2 * inverse @ logs)

    def __call__(self, times: FloatArray) -> ComplexArray:
        """Return its value at each time. Long before or after the revisits, it holds its last value."""
        held = np.clip(times, self.times.min() - LONGEST_BRIDGE, self.times.max() + LONGEST_BRIDGE)
        return np.asarray(_correlation(held, self.times) @ self.weights)

    def unwatched(self, times: FloatArray, since: float) -> FloatArray:
        """Return the seconds between ``since`` and each of ``times`` that lie within no series of visits."""
        first, last = np.minimum(times, since), np.maximum(times, since)
        seconds, reached = last - first, -np.inf
        spans = (self.times[self.series == number] for number in np.unique(self.series))
        for start, end in sorted((span.min(), span.max()) for span in spans):
            seconds = seconds - np.maximum(np.minimum(last, end) - np.maximum(first, max(start, reached)), 0)
            reached = max(reached, end)
        return np.asarray(seconds)

    def uncertainty(self, times: FloatArray, since: float) -> FloatArray:
        """Return the rms uncertainty of the change from ``since`` to each of ``times``."""
        then = np.array([since])
        seen = self.size**2 * (_correlation(times, self.times) - _correlation(then, self.times))
        prior = self.size**2 * (2 - 2 * _correlation(times, then)[:, 0])
        return np.asarray(np.sqrt(np.maximum(prior - np.sum(seen @ self.inverse * seen, axis=1), 0)))
