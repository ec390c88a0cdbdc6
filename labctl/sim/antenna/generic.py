"""Generic antennas: one textbook element, or an array of them, at any frequency.

The real part of the ports' immittance matrix W is the overlap of their patterns, integrated over the sphere.
With S = ±(W − I)(W + I)⁻¹, the antenna is then reciprocal, and radiates exactly what it accepts for every
excitation. The elements have no mutual reactance.
"""

from functools import cache, lru_cache
from math import cbrt, ceil

import numpy as np
from numpy.typing import ArrayLike

from labctl.arrays import SPEED_OF_LIGHT, BoolArray, ComplexArray, FloatArray
from labctl.config.stand_in import StandIn
from labctl.errors import InputError
from labctl.sim.antenna.base import Antenna, FarField, as_hertz
from labctl.sim.antenna.elements import RIDGED_HORN, VIVALDI, Element, SquarePatch, ThinDipole
from labctl.sim.antenna.expansion import HIGHEST_DEGREE, expand_rings
from labctl.sim.antenna.harmonics import Harmonics
from labctl.sim.antenna.sphere import unit_vectors
from labctl.units import format_frequency

_STEERED_ELEMENTS = 8
# Wavelengths. The harmonics of a longer array would pass the highest degree.
_LONGEST_ARRAY = 50.0
# The degrees that an element's pattern has beyond those of its size, as from a patch's ground.
_EXTRA_DEGREES = 4
_VALUES_AT_ONCE = 2**17


class GenericAntenna(Antenna):
    """The antenna that ``settings`` describe, tuned to ``frequency``."""

    def __init__(self, settings: StandIn, frequency: float) -> None:
        self._settings, self._element = settings, _element(settings)
        self.centre_frequency = self._tuned = frequency
        self.ports = settings.ports or 1
        array = settings.kind == "array"
        count = settings.elements or (_STEERED_ELEMENTS if array and self.ports == 1 else self.ports)
        columns = ceil(count / settings.rows)
        self._pitch = settings.spacing * frequency / SPEED_OF_LIGHT if settings.spacing else 0.5
        self._cells = np.array(np.divmod(np.arange(count), columns))[::-1]
        # ``[xy, element]``, in wavelengths at the tuned frequency.
        self._places = self._pitch * (self._cells - self._cells.max(axis=1, keepdims=True) / 2)
        self._reach = float(np.hypot(*self._places).max())
        # ``[port, element]``. Phase shifters keep their phase at all frequencies, so a steered beam squints.
        steering = np.exp(-2j * np.pi * self._places[:1] * np.sin(np.radians(settings.steer))) / np.sqrt(
            count
        )
        self._feed = steering if self.ports == 1 else np.eye(count, dtype=complex)
        self.name = f"{_describe(settings, count)} at {format_frequency(frequency)}"
        if 2 * self._reach > _LONGEST_ARRAY:
            raise InputError(
                f"the simulated {self.name} is {2 * self._reach:.0f} wavelengths across, and {_LONGEST_ARRAY:.0f} "
                "is the most. Give it more 'rows', or check the unit of its 'spacing'."
            )
        low, high = self._element.band
        self.s_band = self.pattern_band = (low * frequency, high * frequency)
        if array and self.ports == 1:
            butler = np.degrees(np.arcsin((2 * np.arange(columns) + 1) / columns - 1))
            self.beams = settings.beams or tuple(butler.tolist())
        self._network = lru_cache(maxsize=8)(self._solve)
        self._steered = cache(
            lambda angle: GenericAntenna(settings.model_copy(update={"steer": angle}), frequency)
        )

    def with_beam(self, number: int) -> Antenna:
        return self._steered(self.beams[number % len(self.beams)]) if self.beams else self

    def covers(self, theta: ArrayLike, phi: ArrayLike) -> BoolArray:
        return np.ones(np.broadcast_shapes(np.shape(theta), np.shape(phi)), dtype=bool)

    def radius(self, frequencies: ArrayLike) -> float:
        hertz = as_hertz(frequencies)
        return float(np.max(self._size(hertz / self._tuned) * SPEED_OF_LIGHT / (2 * np.pi * hertz)))

    def s(self, frequencies: ArrayLike) -> ComplexArray:
        return self._network(tuple(as_hertz(frequencies) / self._tuned))[0].copy()

    def pattern(self, frequencies: ArrayLike) -> FarField:
        ratio = as_hertz(frequencies) / self._tuned
        weights = self._network(tuple(ratio))[1] @ self._feed
        return lambda directions: self._field(ratio, weights, directions)

    def harmonics(self, frequencies: ArrayLike) -> tuple[Harmonics, ComplexArray | None]:
        ratio = as_hertz(frequencies) / self._tuned
        drive = self._network(tuple(ratio))[1]
        low, high = np.log([ratio.min(), ratio.max()])
        # Without the ports' resonance the patterns are smooth, so a few frequencies give all the others.
        count = ceil(0.6 * (self._size(ratio).max() + 1) * (high - low)) + 5
        if len(ratio) <= count or low == high:
            return self._expand(ratio, drive @ self._feed), None
        chebyshev = np.polynomial.chebyshev
        nodes, wanted = chebyshev.chebpts1(count), (2 * np.log(ratio) - low - high) / (high - low)
        shares = chebyshev.chebvander(wanted, count - 1) @ np.linalg.inv(
            chebyshev.chebvander(nodes, count - 1)
        )
        shapes = self._expand(np.exp((low + high + nodes * (high - low)) / 2), self._feed)
        return shapes, np.einsum("fn,fpq->fpnq", shares, drive).reshape(len(ratio), self.ports, -1)

    def _size(self, ratio: FloatArray) -> FloatArray:
        """Return the radius times the wavenumber."""
        return np.asarray(2 * np.pi * (self._reach * ratio + self._element.radius(ratio)))

    def _degree(self, ratio: FloatArray) -> int:
        size = float(self._size(ratio).max())
        return ceil(size + 3 * cbrt(size)) + _EXTRA_DEGREES

    def _field(self, ratio: FloatArray, weights: ComplexArray, directions: FloatArray) -> ComplexArray:
        """Return ``[frequency, port, k, xyz]`` of the elements with ``weights[frequency, port, element]``."""
        phases = np.exp(2j * np.pi * ratio[:, None, None] * (directions[:, :2] @ self._places).T)
        element = self._element.field(ratio[:, None], directions)
        return np.asarray((weights @ phases)[..., None] * element[:, None])

    def _expand(self, ratio: FloatArray, weights: ComplexArray) -> Harmonics:
        def rings(theta: FloatArray, phi: FloatArray) -> ComplexArray:
            field = self._field(ratio, weights, unit_vectors(theta, phi)[:, :, 0].reshape(-1, 3))
            return np.moveaxis(field.reshape(-1, len(theta), len(phi), 3), 0, 2)

        return expand_rings(rings, min(self._degree(ratio), 2 * HIGHEST_DEGREE)).trimmed()

    def _solve(self, ratios: tuple[float, ...]) -> tuple[ComplexArray, ComplexArray]:
        """Return S, and the drive ``[frequency, port, feed]`` that a unit wave into each port gives."""
        ratio, unit = np.array(ratios), np.eye(self.ports)
        batch = max(1, _VALUES_AT_ONCE // (self._degree(ratio) + 1) ** 2 // self._cells.shape[1])
        overlap = np.concatenate(
            [self._overlap(ratio[at : at + batch]) for at in range(0, len(ratio), batch)]
        )
        power = overlap[:, 0, 0]
        own = self._element.immittance(ratio, power)
        scale = (own.real / power)[:, None, None]
        immittance = scale * (self._feed @ overlap @ self._feed.conj().T).real
        inverse = np.linalg.inv(immittance + (1 + 1j * own.imag)[:, None, None] * unit)
        return (unit - 2 * inverse) * (-1 if self._element.voltage_driven else 1), 2 * np.sqrt(
            scale
        ) * inverse

    def _overlap(self, ratio: FloatArray) -> FloatArray:
        """Return the mean over the sphere of the product of two elements' patterns, ``[frequency, m, n]``."""
        directions, shares = _half_of_the_sphere(self._degree(ratio))
        power = shares * np.sum(np.abs(self._element.field(ratio[:, None], directions)) ** 2, axis=-1)
        # An element of an array is symmetric in x and in y, so only the cosines of the phase between two count.
        step = 2 * np.pi * self._pitch * ratio[:, None, None]
        along_x, along_y = (
            np.cos(step * np.outer(np.arange(cells.max() + 1), directions[:, axis]))
            for axis, cells in enumerate(self._cells)
        )
        by_offset = (along_x * power[:, None]) @ along_y.swapaxes(1, 2)
        columns, rows = np.abs(self._cells[:, :, None] - self._cells[:, None, :])
        return np.asarray(by_offset[:, columns, rows])


@lru_cache(maxsize=32)
def _half_of_the_sphere(degree: int) -> tuple[FloatArray, FloatArray]:
    """Return directions with φ below 180°, and weights that give the exact mean of a power of that degree."""
    cosines, weights = np.polynomial.legendre.leggauss(degree + 1)
    phi = np.linspace(0, 180, degree + 1, endpoint=False)
    directions = unit_vectors(np.degrees(np.arccos(cosines)), phi)[:, :, 0].reshape(-1, 3)
    return directions, np.repeat(weights / (2 * len(phi)), len(phi))


def _element(settings: StandIn) -> Element:
    if settings.kind == "circular-patch":
        return SquarePatch(1 if settings.hand == "right" else -1)
    elements = {"dipole": ThinDipole(), "patch": SquarePatch(), "horn": RIDGED_HORN, "vivaldi": VIVALDI}
    return elements[settings.element if settings.kind == "array" else settings.kind]


def _describe(settings: StandIn, count: int) -> str:
    if settings.kind == "array":
        return f"array of {count} {settings.element} elements"
    return f"{settings.hand}-hand circular-patch" if settings.kind == "circular-patch" else settings.kind
