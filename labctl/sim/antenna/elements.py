"""Textbook radiators, in closed form. Each looks along z, and is polarised along x unless it is circular.

A ``ratio`` is a frequency over the one to which the element is tuned. Every pattern is that of currents of a
finite size, so it has a true near field. Its power is the same after half a turn about z, which arrays rely on.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from labctl.arrays import ComplexArray, FloatArray

# Ohms. The dipole's arms as a transmission line, which gives it a bandwidth of about 10 %.
_WIRE_IMPEDANCE = 450.0
_PORT_IMPEDANCE = 50.0
# Wavelengths. The effective side of a patch on a substrate with a permittivity of about 2.3.
_PATCH_SIDE = 0.33
_PATCH_Q = 12.0
_PATCH_CONDUCTANCE = 0.9
# The field straight behind a patch's ground plane, relative to that in front.
_BEHIND_THE_GROUND = 0.1
# The second feed of a circular patch is this much weaker, which gives an axial ratio of 0.6 dB.
_FEED_BALANCE = 0.93
# The share of the field that a wall of a horn or a Vivaldi lets out backwards.
_BACK_LOBE = 0.05


class Element(ABC):
    """A radiator with one port."""

    band = (0.05, 5.0)
    """The ratios between which it may be measured."""
    voltage_driven = False
    """Whether its field follows the port's voltage, so that ``immittance`` is an admittance."""

    @abstractmethod
    def radius(self, ratio: FloatArray) -> FloatArray:
        """Return the radius of its currents, in wavelengths at each ratio."""

    @abstractmethod
    def field(self, ratio: FloatArray, directions: FloatArray) -> ComplexArray:
        """Return its pattern ``[frequency, k, xyz]`` on any scale, for ``ratio[frequency, 1]``."""

    @abstractmethod
    def immittance(self, ratio: FloatArray, power: FloatArray) -> ComplexArray:
        """Return its impedance or admittance over the port's, given the mean square of ``field``."""


class ThinDipole(Element):
    """A half-wave dipole with a sinusoidal current. Its arms are a line whose loss is their radiation."""

    def radius(self, ratio: FloatArray) -> FloatArray:
        return ratio / 4

    def field(self, ratio: FloatArray, directions: FloatArray) -> ComplexArray:
        along = directions[:, 0]
        # This is (cos(kh cos ψ) − cos kh) / sin²ψ over (kh)²/2, in a form that has no 0/0 on the axis.
        size = np.sinc(ratio * (1 + along) / 4) * np.sinc(ratio * (1 - along) / 4)
        return np.asarray(size[..., None] * (np.array([1, 0, 0]) - along[:, None] * directions), complex)

    def immittance(self, ratio: FloatArray, power: FloatArray) -> ComplexArray:
        kh = np.pi * ratio / 2
        radiation_resistance = 120 * (kh**2 / 2) ** 2 * power
        line = _WIRE_IMPEDANCE / np.tanh(radiation_resistance / _WIRE_IMPEDANCE + 1j * kh)
        return np.asarray(line / _PORT_IMPEDANCE)


@dataclass(frozen=True)
class SquarePatch(Element):
    """The cavity model's two slots on a finite ground. A second feed, a quarter wave away, makes it circular."""

    hand: int = 0
    """1 for right-hand circular polarisation, −1 for left-hand, and 0 for linear."""
    voltage_driven = True

    def radius(self, ratio: FloatArray) -> FloatArray:
        return np.asarray(ratio * _PATCH_SIDE / np.sqrt(2))

    def field(self, ratio: FloatArray, directions: FloatArray) -> ComplexArray:
        z, side = directions[:, 2], ratio * _PATCH_SIDE

        def slots(axis: int) -> ComplexArray:
            along, across = directions[:, axis], directions[:, 1 - axis]
            vector = z[:, None] * np.eye(3)[axis] - along[:, None] * np.eye(3)[2]
            size = np.cos(np.pi * side * along) * np.sinc(side * across)
            return np.asarray(size[..., None] * vector, complex)

        field = slots(0)
        if self.hand:
            field += self.hand * _FEED_BALANCE * np.exp(-0.5j * np.pi * ratio)[..., None] * slots(1)
        # The ground's edge about halves the field at the horizon.
        lit = (2 + 3 * z - z**3) / 4
        return np.asarray(field * (_BEHIND_THE_GROUND + (1 - _BEHIND_THE_GROUND) * lit)[:, None])

    def immittance(self, ratio: FloatArray, power: FloatArray) -> ComplexArray:
        return np.asarray(_PATCH_CONDUCTANCE * (1 + 1j * _PATCH_Q * (ratio - 1 / ratio)))


@dataclass(frozen=True)
class FlaredAperture(Element):
    """A ridged horn or a Vivaldi: an aperture that is uniform in the E-plane and a cosine in the H-plane.

    The part of the flare that radiates shrinks as the frequency rises, so its size in wavelengths grows only
    as the cube root.
    """

    e_side: float
    """In wavelengths where it is tuned."""
    h_side: float
    band: tuple[float, float]

    def radius(self, ratio: FloatArray) -> FloatArray:
        return np.asarray(np.cbrt(ratio) * np.hypot(self.e_side, self.h_side) / 2)

    def field(self, ratio: FloatArray, directions: FloatArray) -> ComplexArray:
        x, y, z = directions.T
        u, v = np.cbrt(ratio) * self.e_side * x, np.cbrt(ratio) * self.h_side * y
        size = np.sinc(u) * (np.sinc(v - 0.5) + np.sinc(v + 0.5))
        electric = np.array([1, 0, 0]) - x[:, None] * directions
        magnetic = np.stack([z, np.zeros_like(z), -x], axis=-1)
        return np.asarray(
            size[..., None] * ((1 + _BACK_LOBE) * electric + (1 - _BACK_LOBE) * magnetic), complex
        )

    def immittance(self, ratio: FloatArray, power: FloatArray) -> ComplexArray:
        # The throat and the mouth each reflect a little, and the flare cuts off below the band.
        reflection = 0.1 * np.exp(-0.8j * np.pi * ratio) - 0.06 * np.exp(-3j * np.pi * ratio)
        return np.asarray((1 + reflection) / (1 - reflection) - 0.4j * self.band[0] / ratio)


RIDGED_HORN = FlaredAperture(1.4, 1.9, (1 / 120, 120.0))
VIVALDI = FlaredAperture(0.4, 0.4, (5e-5, 5.0))
