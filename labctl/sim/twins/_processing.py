"""What a simulated analyser does to its data after error correction, if the user has left that on."""

from collections.abc import Callable, Collection

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.sim.twins._channel import Parameter

PROCESSING = ("port-extension", "de-embedding", "embedding", "impedance", "balanced")

_EXTENSION_SECONDS = 0.1e-9
_FIXTURE_TRANSMISSION = 0.9
_REFLECTION_OF_75_OHM = 0.2


def processed(
    kinds: Collection[str],
    measured: Callable[[Parameter], ComplexArray],
    parameter: Parameter,
    frequencies: FloatArray,
) -> ComplexArray:
    """Return one parameter, ``[frequency]``, after each of these kinds of processing.

    Every port has the same extension and the same matched fixture. The change of reference impedance
    leaves out the terms between ports, and the balanced port is the differential mode of ports 1 and 2.
    """
    values = measured(parameter)
    if "balanced" in kinds:
        weights = [{1: 0.5**0.5, 2: -(0.5**0.5)} if port <= 2 else {port: 1.0} for port in parameter]
        terms = [a * b * measured((i, j)) for i, a in weights[0].items() for j, b in weights[1].items()]
        values = np.sum(terms, axis=0)
    if "port-extension" in kinds:
        values = values * np.exp(4j * np.pi * frequencies * _EXTENSION_SECONDS)
    if "de-embedding" in kinds:
        values = values / _FIXTURE_TRANSMISSION**2
    if "embedding" in kinds:
        values = values * _FIXTURE_TRANSMISSION**2
    if "impedance" in kinds:
        step = _REFLECTION_OF_75_OHM
        reflection = parameter[0] == parameter[1]
        values = (values - step) / (1 - step * values) if reflection else values * (1 - step**2)
    return values
