"""Calibration standards, as the offset-line model of the makers' data sheets or as measured data, and kits of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.polynomial.polynomial import polyval

from labctl.arrays import ComplexArray, FloatArray
from labctl.physics.network.sweeps import resample_s, within

OPEN, SHORT, LOAD, THRU = "open", "short", "load", "thru"
REFLECTS = (OPEN, SHORT, LOAD)
SYSTEM_IMPEDANCE = 50.0

# Between two points of a standard's data that differ by more than this, interpolation is a guess.
_LARGEST_STEP = 0.8


@dataclass(frozen=True)
class OffsetModel:
    """A termination behind an offset line. With the termination ``thru`` it is the line alone, a two-port."""

    termination: Literal["open", "short", "load", "thru"]
    delay: float = 0.0
    """One way, in seconds."""
    loss: float = 0.0
    """In ohms per second, at 1 GHz."""
    impedance: float = SYSTEM_IMPEDANCE
    capacitance: tuple[float, ...] = (0.0,)
    """C0, C1 and so on, in F, F/Hz and so on. On a load it is in parallel with the resistance."""
    inductance: tuple[float, ...] = (0.0,)
    """L0, L1 and so on, in H, H/Hz and so on. On a load it is in series."""
    resistance: float = SYSTEM_IMPEDANCE

    @property
    def size(self) -> int:
        return 2 if self.termination == THRU else 1

    def s(self, frequencies: FloatArray) -> ComplexArray:
        """Return ``[frequency, n, n]``, referred to 50 Ω."""
        omega, skin = 2 * np.pi * frequencies, np.sqrt(frequencies / 1e9)
        nepers = self.loss * self.delay * skin / (2 * self.impedance)
        passed = np.exp(-nepers - 1j * (omega * self.delay + nepers))
        step = _reflection(self.impedance + (1 - 1j) * self.loss * skin / (2 * omega))
        echoes = 1 - (step * passed) ** 2
        s11, s21 = step * (1 - passed**2) / echoes, passed * (1 - step**2) / echoes
        if self.termination == THRU:
            return np.moveaxis(np.array([[s11, s21], [s21, s11]]), -1, 0)
        end = self._end(frequencies)
        return np.asarray(s11 + s21**2 * end / (1 - s11 * end))[:, None, None]

    def _end(self, frequencies: FloatArray) -> ComplexArray:
        shunt = 2j * np.pi * frequencies * polyval(frequencies, self.capacitance)
        series = 2j * np.pi * frequencies * polyval(frequencies, self.inductance)
        if self.termination == OPEN:
            return np.asarray((1 - SYSTEM_IMPEDANCE * shunt) / (1 + SYSTEM_IMPEDANCE * shunt))
        resistance = 0.0 if self.termination == SHORT else self.resistance
        return _reflection(series + resistance / (1 + resistance * shunt))


def _reflection(impedance: ComplexArray | FloatArray) -> ComplexArray:
    return np.asarray((impedance - SYSTEM_IMPEDANCE) / (impedance + SYSTEM_IMPEDANCE))


@dataclass(frozen=True)
class StandardData:
    """A standard's characterisation, referred to 50 Ω, in plain numbers that can be stored with a run."""

    file: str
    size: int
    frequencies: tuple[float, ...]
    parts: tuple[float, ...]
    """The real and imaginary part of each entry of ``s[frequency, n, n]``, in order."""

    @classmethod
    def of(cls, file: str, frequencies: FloatArray, s: ComplexArray) -> "StandardData":
        parts = np.ascontiguousarray(s, dtype=complex).view(float).ravel()
        return cls(file, s.shape[-1], tuple(frequencies.tolist()), tuple(parts.tolist()))

    def s(self, frequencies: FloatArray) -> ComplexArray:
        """Return ``[frequency, n, n]``, which is NaN beyond the data and where they are too coarse."""
        known = np.array(self.frequencies)
        values = np.array(self.parts).view(complex).reshape(-1, self.size, self.size)
        s = resample_s(known, values, frequencies)
        for at in np.flatnonzero(np.abs(np.diff(values, axis=0)).max(axis=(1, 2)) > _LARGEST_STEP):
            s[~within(frequencies, 0, known[at]) & ~within(frequencies, known[at + 1], np.inf)] = np.nan
        return s


@dataclass(frozen=True)
class Standard:
    """One piece of a kit: a calibration standard, or a verification device."""

    name: str
    definition: OffsetModel | StandardData
    ports: tuple[int, ...] = ()
    """The analyser ports that it fits, as a male or a female one does; empty for all."""

    def fits(self, ports: Sequence[int]) -> bool:
        return len(ports) == self.definition.size and (not self.ports or set(ports) <= set(self.ports))


@dataclass(frozen=True)
class Kit:
    """A calibration kit. Port 1 of a two-port goes on the analyser port with the lower number."""

    name: str
    standards: tuple[Standard, ...]
    band: tuple[float, float] | None = None

    def find(self, name: str, ports: Sequence[int]) -> Standard | None:
        """Return the piece of that name for these analyser ports. One that names them comes before one for all."""
        fitting = (standard for standard in self.standards if standard.name == name and standard.fits(ports))
        return min(fitting, key=lambda standard: not standard.ports, default=None)

    def s(self, name: str, ports: Sequence[int], frequencies: FloatArray) -> ComplexArray:
        """Return a piece's ``[frequency, n, n]``, which is NaN wherever the kit does not define it."""
        if (standard := self.find(name, ports)) is None:
            return np.full((len(frequencies), len(ports), len(ports)), np.nan, dtype=complex)
        s = standard.definition.s(frequencies)
        if self.band:
            s[~within(frequencies, *self.band)] = np.nan
        return s

    @property
    def verification_devices(self) -> list[str]:
        return list(dict.fromkeys(s.name for s in self.standards if s.name not in (*REFLECTS, THRU)))


IDEAL_KIT = Kit(
    "ideal",
    (
        Standard(OPEN, OffsetModel("open")),
        Standard(SHORT, OffsetModel("short")),
        Standard(LOAD, OffsetModel("load")),
        Standard(THRU, OffsetModel("thru")),
    ),
)
