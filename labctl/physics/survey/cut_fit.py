"""One pattern fitted to several cuts of an antenna at different offsets. What it cannot explain is the room's echoes.

    w = exp(j(gᵢ + aᵢ cos θ + bᵢ sin θ) + t X²) · (D/R) e^(−jk(R − D)) · Σ c_m e^(jmψ)

R and ψ are the probe's exact distance and direction from the antenna, and X is the antenna's distance from the
range's axis. g, a and b are the connection and the mounting errors of cut i, and t is the probe's taper.
The cuts have no gains of their own, since those would absorb most of an echo from the floor.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.physics.survey.cut_design import Cut

_ITERATIONS = 8
_TABLE = np.linspace(-np.pi, np.pi, 1441)
# Directions of the fit that are weaker than this, as in a part of a circle, are left out.
_RANK_TOLERANCE = 1e-7


@dataclass(frozen=True)
class CutFit:
    """The fit at one frequency and polarisation. The samples of all its cuts lie along one axis."""

    wavenumber: float
    distance: float
    azimuth: FloatArray
    """In radians."""
    positions: FloatArray
    """``[xyz, sample]``: the antenna's place in the room."""
    factors: ComplexArray
    """The connection and mounting errors of each sample."""
    pattern: ComplexArray
    """Its Fourier coefficients, from the lowest order to the highest."""
    readings: ComplexArray
    residual: ComplexArray
    absorbed: ComplexArray
    """``[sample, parameter]``: an orthonormal basis of the changes that the fit can follow."""

    @property
    def misfit(self) -> float:
        """The rms residual per degree of freedom, over the rms reading."""
        samples, parameters = self.absorbed.shape
        ratio = np.linalg.norm(self.residual) / np.linalg.norm(self.readings)
        return float(ratio * np.sqrt(samples / (samples - parameters)))

    def pattern_at(self, radians: FloatArray) -> ComplexArray:
        return np.asarray(_harmonics(radians, len(self.pattern) // 2) @ self.pattern)

    def readings_of(self, sources: FloatArray) -> ComplexArray:
        """Return ``[source, sample]`` for ``sources[source, xyz]``, each as strong as the direct wave at the centre.

        Outside the cut, the pattern is taken to depend only on the angle from boresight, and to be co-polar.
        """
        x, y, z = sources.T[:, :, None] - self.positions[:, None]
        reach, level = np.sqrt(x**2 + y**2 + z**2), np.hypot(x, z)
        cos, sin = np.cos(self.azimuth), np.sin(self.azimuth)
        across, ahead = x * cos + z * sin, z * cos - x * sin
        angles = np.copysign(np.arccos(np.clip(ahead / reach, -1, 1)), across)
        # The cosine between Ludwig's third definition and the horizontal and vertical of the room.
        aligned = (ahead * reach + level**2 + 1e-12) / (level * (reach + ahead) + 1e-12)
        centre = np.linalg.norm(sources, axis=1)[:, None]
        path = centre / reach * np.exp(-1j * self.wavenumber * (reach - centre))
        return np.asarray(np.interp(angles, _TABLE, self.pattern_at(_TABLE)) * aligned * path * self.factors)


def fit_cuts(cuts: Sequence[Cut], row: int, wavenumber: float, distance: float, order: int) -> CutFit | None:
    """Return the fit to the frequency ``row`` of one polarisation's cuts, or None if they have too few readings."""
    known = [np.isfinite(cut.values[row]) for cut in cuts]
    owner = np.repeat(np.arange(len(cuts)), [kept.sum() for kept in known])
    azimuth = np.radians(np.concatenate([cut.azimuth[kept] for cut, kept in zip(cuts, known, strict=True)]))
    readings = np.concatenate([cut.values[row, kept] for cut, kept in zip(cuts, known, strict=True)])
    own = owner[:, None] == np.unique(owner)
    if own.shape[1] < 2 or len(readings) < 2 * (2 * order + 3 * len(cuts)) or not (abs(readings) @ own).all():
        return None
    x, y, z = np.array([cut.offset for cut in cuts])[owner].T
    cos, sin = np.cos(azimuth), np.sin(azimuth)
    positions = np.array([x * cos - z * sin, y, x * sin + z * cos])
    across, ahead = distance * sin - x, distance * cos - z
    reach = np.sqrt(across**2 + y**2 + ahead**2)
    path = distance / reach * np.exp(-1j * wavenumber * (reach - distance))
    direct = path[:, None] * _harmonics(np.arctan2(across, ahead), order)
    taper = (positions[0] / distance)[:, None] ** 2
    # The logarithm of each error is a real multiple of one of these columns. The first cut has none.
    others = own[:, 1:]
    errors = np.hstack([1j * others, 1j * others * cos[:, None], 1j * others * sin[:, None], taper])
    first = direct @ np.linalg.lstsq(direct[own[:, 0]], readings[own[:, 0]], rcond=_RANK_TOLERANCE)[0]
    factors = own @ np.exp(1j * np.angle((first.conj() * readings) @ own))
    for iteration in range(_ITERATIONS + 1):
        basis = _orthonormal(factors[:, None] * direct)
        model = basis @ (basis.conj().T @ readings)
        if iteration < _ITERATIONS:
            slopes = model[:, None] * errors
            slopes -= basis @ (basis.conj().T @ slopes)
            step = np.linalg.lstsq(_stacked(slopes), _stacked(readings - model), rcond=_RANK_TOLERANCE)[0]
            factors = factors * np.exp(errors @ step)
    pattern = np.linalg.lstsq(factors[:, None] * direct, model, rcond=_RANK_TOLERANCE)[0]
    absorbed = _orthonormal(np.hstack([basis, model[:, None] * errors / np.linalg.norm(model)]))
    return CutFit(
        wavenumber, distance, azimuth, positions, factors, pattern, readings, readings - model, absorbed
    )


def _harmonics(radians: FloatArray, order: int) -> ComplexArray:
    return np.exp(1j * np.outer(radians, np.arange(-order, order + 1)))


def _orthonormal(columns: ComplexArray) -> ComplexArray:
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(vectors[:, sizes > _RANK_TOLERANCE * sizes[0]])


def _stacked(values: ComplexArray) -> FloatArray:
    return np.concatenate([values.real, values.imag])
