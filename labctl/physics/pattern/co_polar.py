"""The co-polarisation of a pattern, and the cross-polar level against it. Fields are ``[..., 2, direction]``.

One co-polarisation serves all frequencies. It is fitted to the whole half-power beam, and not read at the peak, which
noise can put anywhere on a broad beam or round a ring.
"""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.arrays import BoolArray, ComplexArray, FloatArray, pieces_of
from labctl.physics.geometry import spherical_axes
from labctl.physics.pattern.lobes import Lobes
from labctl.physics.pattern.peaks import Peak, take_each
from labctl.physics.pattern.sphere import Grid

CIRCULAR = 10 ** (6 / 10)
"""An antenna is circularly polarised if its axial ratio is below this."""
PARAMETERS = ("hand", "is_ring", "theta", "phi", "slant")
"""The numbers by which a result stores a :class:`CoPolarisation`."""
X, Y, Z = np.eye(3)

_SINGULAR = 1e-9
# Of lobes that are equally high, this slope makes the one towards +z the main one, and then that towards +x or +y.
_PREFERENCE = np.array([0.03, 0.015, 0.06])
# The half-power directions form one beam if the mean of their unit vectors is longer than this.
_ONE_BEAM = 0.7
# A beam keeps Ludwig's definition unless the polarisation strays from it by about 13° rms.
_POOR_FIT = 0.1
_EXACT_FIT = 1e-7
_NEAR_AXIS = np.cos(np.radians(3))
_MAX_DIRECTIONS = 1500
_NOMINAL_SLANT, _NEAR_NOMINAL = 45.0, 15.0


@dataclass(frozen=True)
class CoPolarisation:
    """The polarisation that a pattern is meant to have: a circular hand, or a linear one about an axis.

    Ludwig's third definition carries a linear one from the axis of a beam to other directions. That is singular
    behind the beam, so an omnidirectional pattern keeps a fixed angle to the meridians about its axis instead.
    """

    hand: int = 0
    """1 for right-hand circular, −1 for left-hand circular, and 0 for linear."""
    is_ring: bool = True
    """Whether it follows the meridians about the axis, and not Ludwig's definition."""
    theta: float = 0.0
    """The direction of the axis, in degrees."""
    phi: float = 0.0
    slant: float = 0.0
    """Degrees from θ towards φ: on the axis for Ludwig's definition, and else in coordinates about the axis."""

    @classmethod
    def about(cls, axis: FloatArray, *, is_ring: bool, slant: float = 0.0) -> "CoPolarisation":
        """Return a linear polarisation about a unit vector."""
        theta, phi = np.degrees([np.arccos(np.clip(axis[2], -1, 1)), np.arctan2(axis[1], axis[0])]).round(4)
        return cls(0, is_ring, float(theta), float(phi % 360) if theta % 180 else 0.0, slant)

    @classmethod
    def ludwig(cls, axis: FloatArray, along: FloatArray) -> "CoPolarisation":
        """Return Ludwig's third definition for a field that lies ``along`` a vector on the axis."""
        own = cls.about(axis, is_ring=False)
        down, across, _ = spherical_axes(own.theta, own.phi) @ along
        return replace(own, slant=float(np.degrees(np.arctan2(across, down))))

    @classmethod
    def from_parameters(cls, row: FloatArray) -> "CoPolarisation":
        """Return the co-polarisation that a result stores as ``PARAMETERS``."""
        return cls(int(row[0]), bool(row[1]), *map(float, row[2:]))

    @property
    def parameters(self) -> FloatArray:
        """The values of ``PARAMETERS``."""
        return np.array(astuple(self), float)

    @property
    def axis(self) -> FloatArray:
        """The axis as a unit vector."""
        return np.asarray(spherical_axes(self.theta, self.phi)[2])

    def linear_axes(self, frames: FloatArray) -> ComplexArray:
        """Return the linear co-polar axis in the directions whose unit vectors θ, φ and r are ``frames[..., 3, 3]``.

        It has size 1, with its real part along θ and its imaginary part along φ. It is NaN where it is singular.
        """
        start, _, axis = spherical_axes(self.theta, self.phi)
        down, across, out = _components(axis, frames)
        along = -(down + 1j * across)
        if not self.is_ring:
            first, second, third = _components(start, frames)
            along = (first + 1j * second) * (1 + out) + third * along
        elif self.theta == 0:
            along = np.ones_like(along)
        size = np.abs(along)
        return np.asarray(
            along * np.exp(1j * np.radians(self.slant)) * (1 / np.where(size > _SINGULAR, size, np.nan))
        )

    def projections(self, frames: FloatArray) -> ComplexArray:
        """Return ``[part, 2, ...]``: the factors on Eθ and Eφ that give the co-polar and the cross-polar field."""
        axes = self.linear_axes(frames)
        axes[np.isnan(axes)] = 1
        first, second = np.array([axes.real, axes.imag]), np.array([-axes.imag, axes.real])
        if not self.hand:
            return np.array([first, second], complex)
        return np.asarray(
            np.array([first + 1j * self.hand * second, first - 1j * self.hand * second]) / np.sqrt(2)
        )

    def is_meaningful(self, frames: FloatArray) -> BoolArray:
        """Return where a cross-polar level means something: for Ludwig's definition, within 90° of the axis."""
        return np.asarray((frames[..., 2, :] @ self.axis >= -1e-6) | bool(self.hand or self.is_ring))


def _components(vector: FloatArray, frames: FloatArray) -> FloatArray:
    """Return a vector along θ, φ and r, on a new first axis. One flat product is much quicker than many small ones."""
    return np.moveaxis((frames.reshape(-1, 3) @ vector).reshape(frames.shape[:-1]), -1, 0)


def project(factors: ComplexArray, field: ComplexArray) -> ComplexArray:
    """Return one part of ``field[..., 2, direction]``, given its :meth:`CoPolarisation.projections`."""
    return np.asarray(factors[..., 0, :] * field[..., 0, :] + factors[..., 1, :] * field[..., 1, :])


def cross_polar_level(
    field: ComplexArray,
    power: FloatArray,
    to_cross: ComplexArray,
    meaningful: BoolArray,
    peak: Peak,
    main: BoolArray,
) -> FloatArray:
    """Return the highest cross-polar power inside the co-polar half-power beam, over the co-polar peak.

    ``power`` and the main lobe are ``[frequency, n, θ, φ]``. ``to_cross`` and ``meaningful`` begin with ``n``.
    """
    place = peak.row * power.shape[-1] + peak.column
    power, main = power.reshape(*place.shape, -1), main.reshape(*place.shape, -1)
    top, at_peak, worst = np.empty((3, *place.shape))
    # A beam that has left the front of the basis at some frequency is judged where it is.
    is_behind = ~meaningful[np.arange(place.shape[1]), place]
    for piece in pieces_of(field, 3):
        unwanted = np.abs(project(to_cross, field[piece]))
        unwanted *= unwanted
        wanted = power[piece] - unwanted
        wanted *= main[piece] & (meaningful | is_behind[piece, :, None])
        top[piece] = peaks = np.fmax.reduce(wanted, axis=-1)
        at_peak[piece] = take_each(unwanted, place[piece])
        unwanted *= (wanted >= peaks[..., None] * 0.499999) & (wanted > 0)
        worst[piece] = np.fmax.reduce(unwanted, axis=-1)
    # Between the samples, both polarisations rise to the peak together.
    worst = np.maximum(worst * peak.sample / peak.value, at_peak)
    return np.asarray(worst / np.maximum(top, 1e-10 * worst))


def fit_co_polarisations(
    fields: ComplexArray, grid: Grid, forward_and_up: Sequence[FloatArray] = ()
) -> list[CoPolarisation]:
    """Return the co-polarisation of each pattern in ``fields[frequency, n, 2, direction]``, over all the frequencies.

    An antenna with a known mounting has its linear polarisation about one of those two axes, and at a multiple of
    45° if it is near one.
    """
    known = np.asarray(np.isfinite(fields).all(axis=2, keepdims=True))
    if not known.all():
        fields = np.where(known, fields, 0) / np.sqrt(
            np.maximum(known.sum(axis=0), 1), dtype=fields.real.dtype
        )
    parts = (fields.real**2 + fields.imag**2).sum(axis=0, dtype=float)
    mixed = 2 * (fields[:, :, 0] * fields[:, :, 1].conj()).sum(axis=0, dtype=complex)
    power, linear = parts.sum(axis=1), parts[:, 0] - parts[:, 1] + 1j * mixed.real
    frames = grid.axes.reshape(-1, 3, 3)
    areas = np.abs(grid.solid_angles).ravel() if grid.is_surface else np.ones(len(frames))
    favoured = np.where(known[:, :, 0].any(axis=0), power * (1 + frames[:, 2] @ _PREFERENCE), np.nan)
    favoured = favoured.reshape(-1, *grid.shape)
    with np.errstate(all="ignore"):
        peak = Peak.of(favoured, grid)
        main = Lobes.of(favoured, grid, peak).main.reshape(len(power), -1)
    found = []
    for n, own in enumerate(power):
        strong = np.flatnonzero(own > own.max() / 2)
        if not len(strong):
            found.append(CoPolarisation())
            continue
        top = peak.row[n] * grid.shape[1] + peak.column[n]
        if len(strong) > _MAX_DIRECTIONS:
            # Multiples of the golden ratio thin the directions evenly, whatever the length of the grid's rows.
            strong = strong[(strong * 0.6180339887) % 1 < _MAX_DIRECTIONS / len(strong)]
        strong = np.union1d(strong, top)
        excess = np.maximum(own[strong] / own.max() - 0.5, 1e-9)
        in_beam = (main[n, strong] & (frames[strong, 2] @ frames[top, 2] > 0)) | (strong == top)
        stokes = own[strong], linear[n, strong], mixed[n, strong].imag
        region = _HalfPowerRegion(frames[strong], *stokes, excess, areas[strong] * excess + 1e-30, in_beam)
        found.append(region.co_polarisation(forward_and_up))
    return found


@dataclass(frozen=True)
class _HalfPowerRegion:
    """The directions above half power, with the Stokes parameters I, Q + jU and V that they have in θ and φ."""

    frames: FloatArray
    power: FloatArray
    linear: ComplexArray
    circular: FloatArray
    excess: FloatArray
    """The share of the peak by which each direction exceeds half power."""
    weights: FloatArray
    in_beam: BoolArray
    """Which of them form the main lobe."""

    def co_polarisation(self, forward_and_up: Sequence[FloatArray]) -> CoPolarisation:
        near_peak = self.weights * self.in_beam * self.excess**4
        polarised = near_peak @ np.hypot(np.abs(self.linear), self.circular)
        if abs(turning := near_peak @ self.circular) > polarised * 2 * CIRCULAR**0.5 / (1 + CIRCULAR):
            # The axis only gives the phase its reference.
            is_ring = not self._is_one_beam and self._mean(self.frames[:, 2, 2] ** 2) < 0.25
            own = CoPolarisation() if is_ring else self._beams()[0]
            return replace(own, hand=int(np.sign(turning)))
        if forward_and_up:
            forward, up = forward_and_up
            own = self._simplest([CoPolarisation.about(forward, is_ring=False)], [up])
        else:
            own = self._simplest(self._beams(), [Z, X, Y], self._dipole_axes())
        slant = float(np.angle(near_peak @ self._along(own), deg=True) / 2)
        nominal = _NOMINAL_SLANT * round(slant / _NOMINAL_SLANT)
        slant = nominal if forward_and_up and abs(slant - nominal) < _NEAR_NOMINAL else slant
        # Noise must not turn the co-polar axis end for end, so the range ends at an unusual slant.
        return replace(own, slant=(slant + 67.5) % 180 - 67.5)

    def _mean(self, values: NDArray[Any]) -> Any:
        return self.weights @ values / self.weights.sum()

    @property
    def _is_one_beam(self) -> bool:
        return bool(np.linalg.norm(self._mean(self.frames[:, 2])) > _ONE_BEAM)

    def _beams(self) -> list[CoPolarisation]:
        """Return Ludwig's definition about a coordinate axis if one lies in the main lobe, and about its centre."""
        towards = self.frames[self.in_beam, 2]
        centre = self.weights[self.in_beam] @ towards
        centre /= np.linalg.norm(centre)
        nearest = np.sign(centre) * np.eye(3)[np.argmax(np.abs(centre))]
        is_inside = nearest @ centre >= min((towards @ centre).min(), _NEAR_AXIS)
        return [CoPolarisation.about(axis, is_ring=False) for axis in (nearest, centre)[not is_inside :]]

    def _dipole_axes(self) -> list[FloatArray]:
        """Return the axes that the magnetic field, and then the electric field, is most nearly at right angles to."""
        major = np.exp(0.5j * np.angle(self.linear))
        axes = []
        for along in (1j * major, major):
            vectors = along.real[:, None] * self.frames[:, 0] + along.imag[:, None] * self.frames[:, 1]
            axis = np.linalg.eigh((vectors.T * self.weights) @ vectors)[1][:, 0]
            axes.append(axis * np.sign(axis @ _PREFERENCE))
        return axes

    def _along(self, basis: CoPolarisation) -> ComplexArray:
        """Return Q + jU in a basis, and zero where that is singular."""
        return np.asarray(self.linear * np.nan_to_num(basis.linear_axes(self.frames)).conj() ** 2)

    def _misfit(self, basis: CoPolarisation) -> float:
        """Return 2·δ² for a small rms angle δ between the field and the basis, at the best slant."""
        weights = self.weights if basis.is_ring else self.weights * self.in_beam
        return float(1 - abs(weights @ self._along(basis)) / (weights @ np.abs(self.linear) + 1e-300))

    def _simplest(
        self, beams: list[CoPolarisation], axes: Sequence[FloatArray], fitted: Sequence[FloatArray] = ()
    ) -> CoPolarisation:
        """Return the first basis that fits nearly as well as the best. Noise adds alike to the misfit of all."""
        misfits = {basis: self._misfit(basis) for basis in beams}
        order = beams
        if not self._is_one_beam or min(misfits.values()) > _POOR_FIT:
            usual, others = (
                [
                    CoPolarisation.about(axis, is_ring=True)
                    for axis in own
                    if np.abs(self.frames[:, 2] @ axis).max() < _NEAR_AXIS
                ]
                for own in (axes, fitted)
            )
            order = [*usual, *others, *beams]
            misfits |= {basis: self._misfit(basis) for basis in (*usual, *others)}
        return next(basis for basis in order if misfits[basis] <= 2 * min(misfits.values()) + _EXACT_FIT)
