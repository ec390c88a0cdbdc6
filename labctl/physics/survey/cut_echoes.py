"""Where the echoes in a turntable's cuts come from: point sources matched to the residual, the strongest first."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from labctl.arrays import BoolArray, ComplexArray, FloatArray
from labctl.physics.survey.cut_fit import CutFit

MAP_AZIMUTH = np.arange(-180.0, 181, 6)
MAP_ELEVATION = np.arange(-66.0, 67, 6)
# A wall's image of the probe usually stands about this many times as far away as the probe.
_USUAL_REACH = 1.5
_FARTHEST = 3.0
# The fit absorbs a source near the probe. One that keeps less than this share of its power is not looked for.
_MIN_VISIBLE = 0.1
# An echo is kept if it explains this share of what is left.
_MIN_SHARE = 0.08
# Degrees. Sources nearer to each other than this are not told apart.
_MIN_SEPARATION = 20.0
# The model's own errors look like echoes up to these powers, relative to the direct wave and to the strongest echo.
_WEAKEST, _DYNAMIC_RANGE = 1e-4, 0.03
_SOURCES_AT_ONCE = 256


@dataclass(frozen=True)
class CutEchoes:
    azimuth: FloatArray
    """In degrees from the probe towards X."""
    elevation: FloatArray
    distance: FloatArray
    """To each apparent source, in metres."""
    spectrum: FloatArray
    """``[MAP_ELEVATION, MAP_AZIMUTH]``: the relative power of the one source there that fits best."""

    @property
    def sources(self) -> FloatArray:
        return _positions(np.array([self.azimuth, self.elevation, 1 / self.distance]))


def find_echoes(fits: Sequence[CutFit], count: int) -> CutEchoes:
    """Return at most ``count`` sources that all the fits share, by orthogonal matching pursuit."""
    azimuth, elevation = np.meshgrid(MAP_AZIMUTH, MAP_ELEVATION)
    nearness = 1 / (_USUAL_REACH * fits[0].distance)
    grid = np.array([azimuth.ravel(), elevation.ravel(), np.full(azimuth.size, nearness)])
    atoms, powers = zip(*(_atoms(fit, _positions(grid)) for fit in fits), strict=True)
    visible = np.mean([np.sum(abs(own) ** 2, axis=1) for own in atoms], axis=0) > _MIN_VISIBLE
    found: FloatArray = np.empty((3, 0))
    spectrum = np.full(azimuth.size, np.nan)
    left = [_unexplained(fit, found) for fit in fits]
    for number in range(count):
        sizes = [np.maximum(np.sum(abs(own) ** 2, axis=1), _MIN_VISIBLE) for own in atoms]
        explained = (
            np.array([abs(own @ rest.conj()) ** 2 for own, rest in zip(atoms, left, strict=True)]) / sizes
        )
        if not number:
            spectrum = np.where(visible, np.mean(explained / sizes / powers, axis=0), np.nan)
        allowed = visible & _are_apart(grid, found)
        trial = _refined(fits, np.column_stack([found, grid[:, np.argmax(explained.sum(axis=0) * allowed)]]))
        levels = np.mean([abs(echo_amplitudes(fit, _positions(trial))) ** 2 for fit in fits], axis=0)
        if (
            levels.min() < max(_WEAKEST, _DYNAMIC_RANGE * levels.max())
            or not _are_apart(trial[:, -1:], trial[:, :-1])[0]
        ):
            break
        rest = [_unexplained(fit, trial) for fit in fits]
        if (
            np.linalg.norm(np.concatenate(rest)) ** 2
            > (1 - _MIN_SHARE) * np.linalg.norm(np.concatenate(left)) ** 2
        ):
            break
        found, left = trial, rest
    return CutEchoes((found[0] + 180) % 360 - 180, found[1], 1 / found[2], spectrum.reshape(azimuth.shape))


def echo_amplitudes(fit: CutFit, sources: FloatArray) -> ComplexArray:
    """Return the field of each of ``sources[source, xyz]`` at the centre, over that of the direct wave."""
    return np.asarray(np.linalg.lstsq(_visible(fit, fit.readings_of(sources)).T, fit.residual, rcond=None)[0])


def _positions(places: FloatArray) -> FloatArray:
    """Return ``[source, xyz]`` for the rows azimuth, elevation and the reciprocal of the distance."""
    azimuth, elevation = np.radians(places[:2])
    level = np.cos(elevation)
    return np.asarray(
        (np.array([level * np.sin(azimuth), np.sin(elevation), level * np.cos(azimuth)]) / places[2]).T
    )


def _are_apart(places: FloatArray, others: FloatArray) -> BoolArray:
    """Return whether each of the places can be told from the probe, and from all the others."""
    first, second = (_positions(each) * each[2, :, None] for each in (places, np.c_[others, [0, 0, 1]]))
    return np.asarray((first @ second.T < np.cos(np.radians(_MIN_SEPARATION))).all(axis=1))


def _visible(fit: CutFit, readings: ComplexArray) -> ComplexArray:
    """Return the part of ``readings[..., sample]`` that the fit does not absorb."""
    return np.asarray(readings - (readings @ fit.absorbed.conj()) @ fit.absorbed.T)


def _atoms(fit: CutFit, sources: FloatArray) -> tuple[ComplexArray, FloatArray]:
    """Return the visible part of each source's readings at unit power, and their power over the direct wave's."""
    parts = np.array_split(sources, -(-len(sources) // _SOURCES_AT_ONCE))
    readings = np.concatenate([fit.readings_of(part) for part in parts])
    sizes = np.linalg.norm(readings, axis=1)
    atoms = (_visible(fit, readings) / sizes[:, None]).astype(np.complex64)
    return atoms, (sizes / np.linalg.norm(fit.readings)) ** 2


def _unexplained(fit: CutFit, places: FloatArray) -> ComplexArray:
    """Return the residual that the best amplitudes of these sources leave, over the size of the readings."""
    atoms, residual = _visible(fit, fit.readings_of(_positions(places))).T, _visible(fit, fit.residual)
    left = residual - atoms @ np.linalg.lstsq(atoms, residual, rcond=None)[0]
    return np.asarray(left / np.linalg.norm(fit.readings))


def _refined(fits: Sequence[CutFit], places: FloatArray) -> FloatArray:
    """Return the sources moved off the grid, each staying well outside the antenna's circle."""
    arm = max(np.linalg.norm(fit.positions, axis=0).max() for fit in fits)
    farthest = 1 / (_FARTHEST * fits[0].distance)
    low, high = (
        np.repeat(ends, places.shape[1]) for ends in ([-360, -85, farthest], [360, 85, 1 / (1.5 * arm)])
    )

    def residuals(flat: FloatArray) -> FloatArray:
        return np.concatenate([_unexplained(fit, flat.reshape(3, -1)) for fit in fits]).view(float)

    scale = np.repeat([5, 5, 0.2], places.shape[1])
    start = np.clip(places.ravel(), low, high)
    best = least_squares(residuals, start, bounds=(low, high), x_scale=scale, ftol=0.02, max_nfev=6)
    return np.asarray(best.x.reshape(3, -1))
