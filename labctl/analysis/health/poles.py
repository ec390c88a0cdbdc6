"""Pole consistency check: at θ = 0° and 180° every φ is the same direction, so the fields must agree."""

import numpy as np

from labctl.analysis.diagnostics import graded, in_decibels, worst_index
from labctl.arrays import ComplexArray, FloatArray
from labctl.dataset import Check
from labctl.physics.polarisation import in_basis
from labctl.physics.sphere import Grid

NAME = "points measured twice"
# (warn, fail): the rms scatter over the field there, or over the strongest port's rms field if that is more.
_SCATTER = (10 ** (-30 / 20), 10 ** (-15 / 20))


def pole_fields(fields: ComplexArray, grid: Grid) -> ComplexArray:
    """Return ``[frequency, port, component, pole, φ]`` of ``fields[frequency, port, component, direction]``."""
    rows = grid.theta_places(np.array([0.0, 180.0]))
    return fields.reshape(*fields.shape[:-1], *grid.shape)[..., rows[rows >= 0], :]


def pole_scatter(fields: ComplexArray, grid: Grid, *, has_phase: bool) -> tuple[FloatArray, FloatArray]:
    """Return ``[frequency, port, pole]``: the variance among :func:`pole_fields`, and their mean power."""
    if has_phase:
        # Seen from below, the θ and φ axes turn the other way.
        turning = np.array([1, -1])[grid.theta_places(np.array([0.0, 180.0])) >= 0, None] * grid.phi
        vectors = np.stack(in_basis(fields[:, :, 0], fields[:, :, 1], turning, "ludwig3"))
    else:
        vectors = np.sqrt((np.abs(fields) ** 2).sum(axis=2))[None]
    known = np.isfinite(vectors)
    count, vectors = known.sum(axis=-1), np.where(known, vectors, 0)
    count = np.where(count > 1, count, np.nan)
    departures = known * (vectors - (vectors.sum(axis=-1) / count)[..., None])
    variance, power = ((np.abs(values) ** 2).sum(axis=-1) / count for values in (departures, vectors))
    return variance.sum(axis=0), power.sum(axis=0)


def check_poles(variance: FloatArray, power: FloatArray, mean_power: FloatArray) -> Check:
    """Return the verdict on :func:`pole_scatter`. ``mean_power[frequency, port]`` is over all directions."""
    level = np.maximum(np.nan_to_num(power).max(axis=(1, 2), initial=0), mean_power.max(axis=1))
    share = np.sqrt(variance / np.where(level > 0, level, np.nan)[:, None, None])
    if np.isnan(share).all():
        return Check(NAME, "not checked", "No pole has both components at more than one phi.")
    worst = worst_index(share)
    finding = (
        f"At the poles, where all cuts cross, they agree to {in_decibels(share[worst])} of the field; "
        f"port {worst[1] + 1} is the worst."
    )
    advice = (
        "Check that the file's components are theta and phi, with their signs, and that they turn with phi "
        "at the pole too. In a measurement, look for drift, echoes, or a misaligned or reversed axis."
    )
    warns, fails = (bool(share[worst] > limit) for limit in _SCATTER)
    return graded(NAME, warns=warns, fails=fails, finding=finding, advice=advice)
