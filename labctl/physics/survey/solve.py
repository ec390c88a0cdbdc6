"""The antenna behind a scan in a known room, from readings at any poses.

Each m is a problem of its own where every ring goes evenly round the roll axis. Any other scan couples them, and is
solved by conjugate gradients, for which those small problems are the preconditioner.
"""

from dataclasses import dataclass

import numpy as np

from labctl.arrays import BoolArray, ComplexArray, FloatArray
from labctl.physics.pattern.sphere import SAME_ANGLE
from labctl.physics.survey.coupling import Coupling, miss_remainder, times_blocks
from labctl.physics.survey.iteration import solve_positive
from labctl.physics.survey.motion import harmonics, resized, signed_orders
from labctl.physics.survey.poses import (
    Poses,
    flex_terms,
    gaps_round_circle,
    levels_of,
    miss_term,
    order_within,
)

# The penalty on a wave's power, over the weight that the readings give it. It bounds the field in a missing cap.
_PENALTY = 3e-6
# A cable's usual change of phase in half a turn of an axis, in radians.
_TYPICAL_FLEX = np.radians(1.5)
# The errors of a room are smooth, so its residuals count as only so many independent readings.
_INDEPENDENT_RESIDUALS = 30
_MAX_STEPS = 300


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


def solve_scan(
    room: ComplexArray, azimuth: FloatArray, roll: FloatArray, values: ComplexArray, order: int, k_miss: float
) -> Solution:
    """Return the antenna up to ``order`` that gives ``values[port, pose, channel]``.

    ``k_miss`` is the wavenumber times the axes' miss. A reading that any port lacks is left out. The flex of each
    port's cable is fitted, as far as the scan shows it.
    """
    known = np.asarray(np.isfinite(values).all(axis=0))
    sampling = Sampling.of(azimuth, roll, known)
    top = min(order, sampling.top)
    poses, coupling = Poses(azimuth, roll, order, top), Coupling(resized(room, order), top)
    weights = known[..., None]
    read = np.where(
        weights, np.moveaxis(values * np.exp(-1j * k_miss * miss_term(azimuth))[:, None], 0, -1), 0
    )
    level = np.sqrt((np.abs(read) ** 2).sum(axis=(0, 1)) / known.sum())

    blocks = coupling.normal_blocks(poses.overlaps(known))
    penalty = _PENALTY * float(np.abs(np.diagonal(blocks, axis1=1, axis2=2)).max())
    covariance = np.linalg.inv(blocks + penalty * np.eye(blocks.shape[1]))

    def predicted(waves: ComplexArray) -> ComplexArray:
        return np.asarray(poses.readings(coupling.spectra(waves)) * weights)

    def operator(waves: ComplexArray) -> ComplexArray:
        return np.asarray(coupling.correlate(poses.correlate(predicted(waves))) + penalty * waves)

    def precondition(waves: ComplexArray) -> ComplexArray:
        return times_blocks(covariance, waves)

    read = np.asarray(read / np.where(level > 0, level, 1), dtype=complex)
    right = coupling.correlate(poses.correlate(read))
    rough = solve_positive(operator, right, precondition, tolerance=1e-3, steps=_MAX_STEPS)
    read -= k_miss * weights * miss_remainder(resized(rough, order), room, azimuth, roll)
    shapes = np.column_stack([np.ones(len(roll)), 1j * flex_terms(azimuth, roll)])
    columns = read[..., None] * shapes[:, None, None]
    right = coupling.correlate(poses.correlate(columns.reshape(*known.shape, -1)))
    waves = solve_positive(operator, right, precondition, tolerance=1e-6, steps=_MAX_STEPS)
    converged = bool(np.linalg.norm(operator(waves) - right) <= 1e-4 * np.linalg.norm(right))
    residuals = columns - predicted(waves).reshape(columns.shape)
    mixture = _without_flex(residuals) * level[:, None]
    residual = (residuals * mixture).sum(axis=-1)
    fitted = np.sum(1 - penalty * np.diagonal(covariance, axis1=1, axis2=2).real)
    misfit = np.sqrt((np.abs(residual) ** 2).sum(axis=(0, 1)) / max(known.sum() - fitted, 1))
    return Solution(
        resized((waves.reshape(*waves.shape[:3], *mixture.shape) * mixture).sum(axis=-1), order),
        level,
        misfit,
        np.minimum(_white_noise(poses, sampling, residual, known), misfit),
        covariance,
        converged,
    )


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
