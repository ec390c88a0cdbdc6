"""The measures that the checks on a run's first points share."""

import numpy as np

from labctl.arrays import ComplexArray, FloatArray


def rms(values: ComplexArray | FloatArray) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))
