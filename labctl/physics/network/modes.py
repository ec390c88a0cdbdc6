"""The multi-mode transformation between an antenna's ports (SE) and its modes (MM).

Equation numbers are those of D. S. Prinsloo, *Multi-Mode Antennas for Hemispherical
Field-of-View Coverage*, PhD dissertation, Stellenbosch University, 2015.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from labctl.arrays import ComplexArray, FloatArray

_WORST_CONDITION = 1e6
# Loose enough for rows typed to three or four digits, such as 0.333.
_UNCOUPLED = 2e-3


@dataclass(frozen=True)
class ModeSet:
    """Named modes, and the rows of the real matrix Kv for which V_mm = Kv·V_se."""

    names: tuple[str, ...]
    voltage: tuple[tuple[float, ...], ...]


DUAL = ModeSet(("DM", "CM"), ((1, -1), (0.5, 0.5)))
QUAD = ModeSet(
    ("MM1", "MM2", "MM3", "MM4"),
    ((0.5, 0.5, -0.5, -0.5), (0.5, -0.5, -0.5, 0.5), (0.25, 0.25, 0.25, 0.25), (0.5, -0.5, 0.5, -0.5)),
)
MODE_SETS: Mapping[str, ModeSet] = {"dual": DUAL, "quad": QUAD}


def ports_as_modes(ports: int) -> ModeSet:
    """Return the set in which each port is a mode of its own, named P1, P2 and so on."""
    return ModeSet(tuple(f"P{n + 1}" for n in range(ports)), tuple(map(tuple, np.eye(ports).tolist())))


def is_singular(voltage: ArrayLike) -> bool:
    """Return whether some row of Kv is zero or, very nearly, a combination of the others."""
    rows = np.asarray(voltage, dtype=float)
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return bool(lengths.min() == 0 or np.linalg.cond(rows / lengths) > _WORST_CONDITION)


def current_matrix(voltage: ArrayLike) -> FloatArray:
    """Return Ki = Kv⁻ᵀ, with which I_mm = Ki·I_se conserves power (3.24)."""
    return np.linalg.inv(np.asarray(voltage, dtype=float)).T


def isolated_impedances(voltage: ArrayLike, z_se: ArrayLike) -> FloatArray:
    """Return the diagonal of Z_mm = Kv·Z_se·Ki⁻¹ (3.36), in ohms, for lines that do not couple.

    It is the whole of Z_mm only if :func:`has_isolated_impedances`.
    """
    return np.diagonal(_impedance_matrix(voltage, z_se)).copy()


def has_isolated_impedances(voltage: ArrayLike, z_se: ArrayLike) -> bool:
    """Return whether Z_mm is diagonal on isolated lines. If not, mode impedances must be chosen."""
    z = _impedance_matrix(voltage, z_se)
    root = np.sqrt(np.diagonal(z))
    return bool(np.abs(z / np.outer(root, root) - np.eye(len(z))).max() < _UNCOUPLED)


def _impedance_matrix(voltage: ArrayLike, z_se: ArrayLike) -> FloatArray:
    kv = np.asarray(voltage, dtype=float)
    return np.asarray((kv * np.asarray(z_se, dtype=float)) @ kv.T)


@dataclass(frozen=True)
class Transformation:
    """The wave matrices of (3.32): a' = Kaa·a + Kab·b and b' = Kab·a + Kaa·b."""

    k_aa: FloatArray
    k_ab: FloatArray

    @classmethod
    def between(cls, voltage: ArrayLike, z_se: ArrayLike, z_mm: ArrayLike) -> "Transformation":
        """Return the transformation from ports to modes, for Kv and real impedances in ohms."""
        kv = np.asarray(voltage, dtype=float)
        z_ports, z_modes = (np.broadcast_to(np.asarray(z, dtype=float), len(kv)) for z in (z_se, z_mm))
        ratio = np.sqrt(z_ports[None, :] / z_modes[:, None])
        volts, amps = kv * ratio, current_matrix(kv) / ratio
        return cls((volts + amps) / 2, (volts - amps) / 2)

    def inverse(self) -> "Transformation":
        """Return the transformation back, which takes a solver's modal results to the ports."""
        return Transformation(self.k_aa.T, -self.k_ab.T)

    def incident(self, s: ComplexArray) -> ComplexArray:
        """Return T = Kaa + Kab·S for ``s[..., n, n]``, so that a' = T·a."""
        return self.k_aa + self.k_ab @ s

    def s_matrix(self, s: ComplexArray) -> ComplexArray:
        """Return S' = (Kab + Kaa·S)·T⁻¹ for ``s[..., n, n]`` (3.35)."""
        return (self.k_ab + self.k_aa @ s) @ np.linalg.inv(self.incident(s))

    def field_matrix(self, s: ComplexArray) -> ComplexArray:
        """Return C = T⁻ᵀ for ``s[..., n, n]``, so that F' = C·F.

        (3.38) prints T where C belongs; the two agree only on isolated lines.
        """
        return np.swapaxes(np.linalg.inv(self.incident(s)), -1, -2)

    @property
    def needs_s(self) -> bool:
        """Whether patterns transform differently for different S. On isolated lines they do not."""
        return bool(np.abs(self.k_ab).max() > _UNCOUPLED)


def renormalised(s: ComplexArray, z_old: ArrayLike, z_new: ArrayLike) -> ComplexArray:
    """Return ``s[..., n, n]`` referred to other real impedances, in ohms."""
    return Transformation.between(np.eye(s.shape[-1]), z_old, z_new).s_matrix(s)


def combine_patterns(matrix: ComplexArray, field: ComplexArray) -> ComplexArray:
    """Return ``matrix[f, m, n]`` times ``field[f, n, ...]``, with shape ``[f, m, ...]``."""
    flat = matrix @ field.reshape(*field.shape[:2], -1)
    return flat.reshape(*flat.shape[:2], *field.shape[2:])


def repeated(element: ModeSet, ports: int) -> ModeSet:
    """Return the modes of an array whose consecutive ports form elements: E1.MM1, E1.MM2 and so on."""
    count = max(ports // len(element.names), 1)
    names = tuple(f"E{number + 1}.{name}" for number in range(count) for name in element.names)
    return ModeSet(names, tuple(map(tuple, np.kron(np.eye(count), element.voltage).tolist())))
