"""The polarisation response of a range's probe."""

import numpy as np

from labctl.arrays import ComplexArray, FloatArray


def channel_response(polarisations: FloatArray, readings: ComplexArray) -> ComplexArray | None:
    """Return ``[frequency, (X, Y)]``, one channel's response to a field along X and along Y.

    ``readings[view, frequency]`` are of a linear antenna along ``polarisations[view, (X, Y)]``. The result is
    None unless the views include two directions.
    """
    if not len(readings) or np.linalg.matrix_rank(polarisations, tol=0.1) < 2:
        return None
    return np.asarray(np.linalg.lstsq(polarisations, readings)[0].T)


def unmixing(probe: ComplexArray) -> ComplexArray:
    """Return the inverse of ``probe[frequency, channel, (X, Y)]``, relative to channel 0's response to X."""
    return np.asarray(np.linalg.inv(probe / probe[:, :1, :1]))
