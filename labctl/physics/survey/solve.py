"""The antenna behind a scan in a known room, from readings at any poses.

Each m is a problem of its own where every ring goes evenly round the roll axis. Any other scan couples them, and is
solved by conjugate gradients, for which those small problems are the preconditioner.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from labctl.arrays import SPEED_OF_LIGHT, BoolArray, ComplexArray, FloatArray
from labctl.physics.pattern.sphere import SAME_ANGLE
from labctl.physics.survey.coupling import Coupling, miss_remainder, times_blocks
from labctl.physics.survey.design import antenna_order
from labctl.physics.survey.iteration import solve_positive
from labctl.physics.survey.motion import harmonics, order_of, resized, signed_orders
from labctl.physics.survey.poses import (
    Poses,
    flex_terms,
    gaps_round_circle,
    levels_of,
    miss_term,
    order_within,
)

# The penalty on a wave's power, over the weight that the readings give it. It bounds what they do not determine.
_PENALTY = 3e-6
# For a missing cap: the least error of a reading, over its rms, and the least power of an order, over the low ones'.
_LEAST_MISFIT, _WEAKEST_ORDER = 1e-3, 1e-4
# A cable's usual change of phase in half a turn of an axis, in radians.
_TYPICAL_FLEX = np.radians(1.5)
# The errors of a room are smooth, so its residuals count as only so many independent readings.
_INDEPENDENT_RESIDUALS = 30
_MAX_STEPS = 300


@dataclass(frozen=True)
class Readings:
    """``values[port, pose, channel]`` at one frequency."""

    azimuth: FloatArray
    roll: FloatArray
    values: ComplexArray


@dataclass(frozen=True)
class Sampling:
    """The directions that a scan holds in both channels, whichever side of the azimuth axis they were read from."""

    theta: FloatArray
    """The rings, ascending."""
    theta_gap: float
    phi_gap: float

    @classmethod
    def of(cls, azimuth: FloatArray, roll: FloatArray, known: BoolArray) -> "Sampling":
        """Return the sampling of ``known[pose, channel]``. Both channels must have readings."""
        signed = (azimuth + 180) % 360 - 180
        theta, phi = np.abs(signed), roll + 180 * (signed < 0)
        off_poles = np.minimum(theta, 180 - theta) > SAME_ANGLE
        rings = [levels_of(theta[read]) for read in known.T]
        cuts = [phi[read & off_poles] for read in known.T]
        return cls(
            min(rings, key=np.ptp),
            max(float(np.diff(own).max()) if len(own) > 1 else 180.0 for own in rings),
            max(float(gaps_round_circle(own).max()) if len(own) else 360.0 for own in cuts),
        )

    @property
    def caps(self) -> tuple[bool, bool]:
        """Whether a cap is missing at θ = 0°, and at 180°. A pole that alone is missing is no cap."""
        step = self.theta_gap + SAME_ANGLE
        return bool(self.theta[0] > step), bool(self.theta[-1] < 180 - step)

    @property
    def order(self) -> int:
        """The highest n that the steps in θ resolve."""
        return order_within(self.theta_gap)

    @property
    def top(self) -> int:
        """The highest m that the cuts resolve."""
        return order_within(self.phi_gap)


@dataclass(frozen=True)
class Solution:
    """The waves ``[hand, m, n, port]``, and rms values ``[port]`` in the units of a reading."""

    waves: ComplexArray
    level: FloatArray
    """The reading itself."""
    misfit: FloatArray
    """The residual, for each degree of freedom."""
    scatter: FloatArray
    """The white noise within the misfit. Neither the antenna nor a change of the room can give it."""
    covariance: ComplexArray
    """``[m, (hand, n), (hand, n)]``: of the waves, for unit errors of the readings."""
    converged: bool

    def noise_gain(self, theta: FloatArray) -> FloatArray:
        """Return ``[θ]``: the rms error of a field component for unit errors of the readings.

        Towards a missing cap it rises, as what the scan has not seen takes over.
        """
        order, top = self.waves.shape[2] - 1, len(self.covariance) // 2
        table = harmonics(order, theta)[:, order - top : order + top + 1]
        own = (self.covariance[:, part, part] for part in (slice(order + 1), slice(order + 1, None)))
        variance = sum(((y @ block.real) * y).sum(axis=(0, 2)) for y, block in zip(table, own, strict=True))
        return np.asarray(np.sqrt(np.maximum(variance, 0) / 4))


class _System:
    """The penalised least squares of one scan, for any number of columns of readings ``[pose, channel, column]``."""

    def __init__(self, room: ComplexArray, poses: Poses, known: BoolArray) -> None:
        self._poses, self._weights = poses, known[..., None]
        self._coupling = Coupling(resized(room, poses.order), poses.top)
        self._blocks = self._coupling.normal_blocks(poses.overlaps(known))
        weight = float(np.abs(np.diagonal(self._blocks, axis1=1, axis2=2)).max())
        self.penalise(np.full(poses.order + 1, _PENALTY * weight))

    def penalise(self, penalty: FloatArray) -> None:
        """Add ``penalty[n]`` times each wave's power to the misfit."""
        self._penalty = penalty[:, None]
        self.covariance = np.linalg.inv(self._blocks + np.diag(np.tile(penalty, 2)))
        held = np.tile(penalty, 2) * np.diagonal(self.covariance, axis1=1, axis2=2).real
        self._freedom = max(float(self._weights.sum() - np.sum(1 - held)), 1)

    def solve(self, readings: ComplexArray, tolerance: float) -> tuple[ComplexArray, ComplexArray, bool]:
        """Return the waves, the residuals, and whether the solution was reached."""
        right = self._correlate(readings)
        waves = solve_positive(
            self._normal, right, partial(times_blocks, self.covariance), tolerance=tolerance, steps=_MAX_STEPS
        )
        reached = np.linalg.norm(self._normal(waves) - right) <= 100 * tolerance * np.linalg.norm(right)
        return waves, readings - self._predicted(waves), bool(reached)

    def misfit(self, residuals: ComplexArray) -> FloatArray:
        """Return ``[column]``: the rms residual for each degree of freedom."""
        return np.asarray(np.sqrt((np.abs(residuals) ** 2).sum(axis=(0, 1)) / self._freedom))

    def _predicted(self, waves: ComplexArray) -> ComplexArray:
        return np.asarray(self._poses.readings(self._coupling.spectra(waves)) * self._weights)

    def _correlate(self, readings: ComplexArray) -> ComplexArray:
        return self._coupling.correlate(self._poses.correlate(readings))

    def _normal(self, waves: ComplexArray) -> ComplexArray:
        return np.asarray(self._correlate(self._predicted(waves)) + self._penalty * waves)


def solve_scan(room: ComplexArray, scan: Readings, k: float, radius: float, miss: float) -> Solution:
    """Return the antenna within ``radius`` that gives ``values[port, pose, channel]``, on axes that ``miss``.

    A reading that any port lacks is left out. The flex of each port's cable is fitted, as far as the scan shows it.
    """
    azimuth, roll, known = scan.azimuth, scan.roll, np.asarray(np.isfinite(scan.values).all(axis=0))
    sampling = Sampling.of(azimuth, roll, known)
    order = min(antenna_order(radius, k * SPEED_OF_LIGHT / (2 * np.pi)), sampling.order, order_of(room))
    poses = Poses(azimuth, roll, order, min(order, sampling.top))
    straight = np.moveaxis(scan.values * np.exp(-1j * k * miss * miss_term(azimuth))[:, None], 0, -1)
    read = np.where(known[..., None], straight, 0j)
    level = np.sqrt((np.abs(read) ** 2).sum(axis=(0, 1)) / known.sum())
    read /= np.where(level > 0, level, 1)

    system = _System(room, poses, known)
    rough, left, _ = system.solve(read, 1e-4)
    read -= k * miss * known[..., None] * miss_remainder(resized(rough, order), room, azimuth, roll)
    if any(sampling.caps) and rough.any():
        system.penalise(_cap_penalty(rough, float(system.misfit(left).max()), k * radius))
    columns = (
        read[..., None] * np.column_stack([np.ones(len(roll)), 1j * flex_terms(azimuth, roll)])[:, None, None]
    )
    waves, residuals, converged = system.solve(columns.reshape(*known.shape, -1), 1e-6)
    mixture = _without_flex(residuals.reshape(columns.shape)) * level[:, None]
    waves, residual = (
        (x.reshape(*x.shape[:-1], *mixture.shape) * mixture).sum(axis=-1) for x in (waves, residuals)
    )
    misfit = system.misfit(residual)
    scatter = np.minimum(_white_noise(poses, sampling, residual, known), misfit)
    return Solution(resized(waves, order), level, misfit, scatter, system.covariance, converged)


def _cap_penalty(rough: ComplexArray, misfit: float, kr: float) -> FloatArray:
    """Return ``[n]``: the variance of a reading over that of a wave, which gives the likeliest field in a cap.

    The waves of sources within the radius are taken as equally strong up to kr, and die away beyond it.
    """
    from scipy.special import jv

    n = np.arange(order_of(rough) + 1)
    shape = np.maximum((jv(np.maximum(n - 1, kr), kr) / jv(kr, kr)) ** 2, _WEAKEST_ORDER)
    power = np.mean((np.abs(rough) ** 2).sum(axis=(0, 1, 2)))
    return np.asarray(max(misfit, _LEAST_MISFIT) ** 2 * (2 * (2 * n + 1) @ shape) / (power * shape))


def _without_flex(residuals: ComplexArray) -> FloatArray:
    """Return ``[port, column]``: 1 for the readings' own column, and the flex to subtract for each of the others."""
    gram = np.einsum("acpi,acpj->pij", residuals.conj(), residuals, optimize=True).real
    prior = np.maximum(gram[:, :1, :1], 1e-30) / (_INDEPENDENT_RESIDUALS * _TYPICAL_FLEX**2)
    flex = np.linalg.solve(gram[:, 1:, 1:] + prior * np.eye(gram.shape[1] - 1), gram[:, 1:, :1])[..., 0]
    return np.column_stack([np.ones(len(flex)), -flex])


def _white_noise(poses: Poses, sampling: Sampling, residual: ComplexArray, known: BoolArray) -> FloatArray:
    """Return ``[port]``: the residual's level at the harmonics that the scan resolves and the antenna lacks."""
    order, top = (min(resolved + 1, 2 * poses.order + 2) for resolved in (sampling.order, sampling.top))
    spectrum = Poses(poses.azimuth, poses.roll, order, top).correlate(residual)
    outside = np.hypot(signed_orders(top)[:, None], signed_orders(order)) > poses.order + 1
    if not outside.any():
        return np.zeros(residual.shape[-1])
    power = np.abs(spectrum[outside]) ** 2 / known.sum(axis=0)[:, None]
    # The power of Gaussian noise has its median at ln 2 of its mean.
    return np.asarray(np.sqrt(np.median(power, axis=(0, 1)) / np.log(2)))
