"""Interpolation and extrapolation of an antenna's S-matrix and patterns in frequency.

Resonances come from the ports' loads as much as from the antenna. With every port ended in a
reflection Γ, the S-matrix becomes (I − ΓS)⁻¹S and the patterns (I − ΓS)⁻ᵀF. Wires are smoothest
left open and slots shorted, so each table is interpolated under the load that best predicts
points left out of it, and converted back with S at the wanted frequency.
"""

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.sim.antenna.stencils import stencils, weight_matrix

# Just short of open and shorted, so that I − ΓS is invertible for every passive S.
_LOADS = (0.999, -0.999, 0.0)
# As fractions of the edge frequency: the span of the table that sets the trend beyond its edge,
# and the distance over which that trend levels off.
_TREND_SPAN = 0.2
_TREND_REACH = 0.3


class Scattering:
    """``s[frequency, port, port]`` as a function of frequency. Beyond the table its edge value holds."""

    def __init__(self, frequencies: FloatArray, s: ComplexArray) -> None:
        self.band = (float(frequencies[0]), float(frequencies[-1]))
        self.ports: int = s.shape[-1]
        self._axis = stencils(frequencies)
        self._load = _smoothest_load(frequencies, s) if len(frequencies) > 2 else 0.0
        self._smooth = _loaded(s, self._load)

    def __call__(self, frequencies: FloatArray) -> ComplexArray:
        nodes, weights = self._axis(frequencies)
        return _loaded(np.einsum("fn,fnij->fij", weights, self._smooth[nodes]), -self._load)


class Mixing:
    """Interpolates the patterns' basis coefficients ``[frequency, port, shape]`` in frequency.

    ``sample[shape, :]`` holds each shape at some directions, weighted so that squared norms measure power.
    Beyond the table the smooth form follows its trend, and each port keeps its efficiency.
    """

    def __init__(
        self, frequencies: FloatArray, mix: ComplexArray, sample: ComplexArray, s: Scattering
    ) -> None:
        self.band = (float(frequencies[0]), float(frequencies[-1]))
        self._frequencies, self._sample, self._s = frequencies, sample, s
        self._axis = stencils(frequencies)
        fields = np.tensordot(mix, sample, axes=1)
        self._load = self._choose_load(fields)
        self._delay = self._delay_of(fields, self._load)
        self._smooth = np.linalg.solve(self._restoring(frequencies, self._load, self._delay), mix)
        self._edge_efficiency = self._efficiency(frequencies[[0, -1]], mix[[0, -1]])

    def __call__(self, frequencies: FloatArray) -> ComplexArray:
        edge = np.clip(frequencies, *self.band)
        beyond = np.tanh((frequencies - edge) / (_TREND_REACH * edge))
        weights = weight_matrix(self._axis, edge)
        for end, side in ((0, beyond < 0), (-1, beyond > 0)):
            weights[side] = self._trend(end, _TREND_REACH * edge[side] * beyond[side])
        smooth = np.tensordot(weights, self._smooth, axes=1)
        mix = self._restoring(frequencies, self._load, self._delay) @ smooth
        # The correction fades in from the edge: a kink there would ring in the time domain.
        shortfall = self._edge_efficiency[(beyond > 0).astype(int)] / self._efficiency(frequencies, mix)
        return np.asarray(mix * (shortfall ** (-np.expm1(-((3 * beyond[:, None]) ** 2)) / 2))[..., None])

    def _choose_load(self, fields: ComplexArray) -> float:
        frequencies = self._frequencies
        if len(frequencies) < 3:
            # No pattern can be left out, so S about the same frequencies has to decide.
            around = np.linspace(0.95 * frequencies[0], 1.05 * frequencies[-1], 3)
            return _smoothest_load(around, self._s(around))

        def error(load: float) -> float:
            restore = self._restoring(frequencies, load, self._delay_of(fields, load))
            return float(
                np.linalg.norm(restore @ _from_half(frequencies, np.linalg.solve(restore, fields)) - fields)
            )

        return min(_LOADS, key=error)

    def _trend(self, end: int, distance: FloatArray) -> FloatArray:
        """Return the weights ``[distance, node]`` of a parabola through three spaced nodes at one end."""
        offsets = self._frequencies - self._frequencies[end]
        span = min(_TREND_SPAN * self._frequencies[end], self.band[1] - self.band[0])
        nodes = np.unique([np.abs(np.abs(offsets) - share * span).argmin() for share in (0, 0.5, 1)])
        weights = np.zeros((len(distance), len(offsets)))
        if len(nodes) > 1:
            # A narrow table says little of the trend, so it is followed for no more than twice its own span.
            gap = np.diff(offsets[nodes]).min()
            scaled = np.vander(4 * np.tanh(distance / (4 * gap)), len(nodes))
            weights[:, nodes] = scaled @ np.linalg.inv(np.vander(offsets[nodes] / gap))
        else:
            weights[:, nodes] = 1.0
        return weights

    def _restoring(self, frequencies: FloatArray, load: float, delay: float) -> ComplexArray:
        """Return the matrices that take the smooth form back to patterns in 50 ohm."""
        unload = np.eye(self._s.ports) - load * self._s(frequencies).swapaxes(1, 2)
        return np.asarray(unload * np.exp(-2j * np.pi * frequencies * delay)[:, None, None])

    def _delay_of(self, fields: ComplexArray, load: float) -> float:
        """Return the delay that all ports and directions share, as from a feed cable, in seconds."""
        if len(fields) == 1:
            return 0.0
        loaded = np.linalg.solve(self._restoring(self._frequencies, load, 0.0), fields)
        turns = np.angle(np.sum(loaded[1:] * loaded[:-1].conj(), axis=(1, 2))) / (2 * np.pi)
        return -float(np.median(turns / np.diff(self._frequencies)))

    def _efficiency(self, frequencies: FloatArray, mix: ComplexArray) -> FloatArray:
        radiated = np.sum(np.abs(np.tensordot(mix, self._sample, axes=1)) ** 2, axis=-1)
        return np.asarray((radiated + 1e-12) / np.maximum(accepted(self._s(frequencies)), 1e-3))


def accepted(s: ComplexArray) -> FloatArray:
    """Return the share ``[..., port]`` of the power sent into each port that comes out of no port."""
    return np.asarray(1 - np.sum(np.abs(s) ** 2, axis=-2))


def _loaded(s: ComplexArray, load: float) -> ComplexArray:
    """Return (I − ΓS)⁻¹S. The opposite load undoes it."""
    return np.asarray(np.linalg.solve(np.eye(s.shape[-1]) - load * s, s))


def _smoothest_load(frequencies: FloatArray, s: ComplexArray) -> float:
    def error(load: float) -> float:
        return float(np.linalg.norm(_loaded(_from_half(frequencies, _loaded(s, load)), -load) - s))

    return min(_LOADS, key=error)


def _from_half(frequencies: FloatArray, table: ComplexArray) -> ComplexArray:
    """Return ``table[frequency, :, :]`` as interpolated from its ends and every other point."""
    kept = np.unique([*range(0, len(frequencies), 2), len(frequencies) - 1])
    nodes, weights = stencils(frequencies[kept])(frequencies)
    columns = zip(kept[nodes.T], weights.T, strict=True)
    return np.asarray(sum(weight[:, None, None] * table[node] for node, weight in columns))
