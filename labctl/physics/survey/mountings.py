"""Finding where the reference antenna really was, when a mounting may be far from what was stated."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.physics.survey.coupling import dipole_room
from labctl.physics.survey.fit import (
    LOST_MISFIT,
    DoubleSphere,
    Placement,
    RoomFit,
    apparent_antennas,
    channel_balance,
    fit_room,
)
from labctl.physics.survey.motion import Sphere, sphere_of, turned

_QUARTER_TURN = np.array([0, 0, np.pi / 2])
# The search's step, in radians of k times the offset.
_STEP = 0.4
# Another place is believed if it leaves less than this share of the unexplained power.
_CLEARLY_BETTER = 0.5
# A half turn is believed if it leaves less than this share of the misfit.
_BETTER_MISFIT = 0.9
# The right attitude shows within a few steps, and the wrong one would take many.
_TRIAL_STEPS = 3


def first_fit(
    scans: Sequence[DoubleSphere], k: float, distance: float, stated: Placement, reference_order: int
) -> RoomFit:
    """Return a fit that does not rely on the ``stated`` offsets and turns being nearly right."""
    fit = fit_room(scans, k, distance, _searched(scans, k, distance, stated), reference_order)
    # Most antennas hardly change in a half turn, so that only the whole fit can tell.
    for index in stated.free if fit.misfit < 3 * LOST_MISFIT else ():
        rotations = stated.rotations + np.outer(fit.placement.errors(stated)[:, 2], [0, 0, 1])
        rotations[index] += 2 * _QUARTER_TURN
        other = fit_room(
            scans, k, distance, replace(fit.placement, rotations=rotations), reference_order, _TRIAL_STEPS
        )
        if other.misfit < _BETTER_MISFIT * fit.misfit:
            fit = fit_room(scans, k, distance, other.placement, reference_order)
    return fit


def _searched(scans: Sequence[DoubleSphere], k: float, distance: float, stated: Placement) -> Placement:
    """Return the places at which the centred mounting's pattern is most like each of the others."""
    sphere = sphere_of(scans[0].poses.order)
    spectra = np.stack([scan.poses.spectrum(scan.values, scan.known) for scan in scans], axis=-1)
    room = dipole_room(k * distance, sphere.order) * [1, channel_balance(spectra[..., stated.anchor])]
    seen = apparent_antennas(spectra, room)
    centred = sphere.moved(seen[..., stated.anchor], -k * stated.offsets[stated.anchor])
    own = turned(centred, -stated.rotations[stated.anchor])
    steps = np.arange(-int(sphere.order / _STEP), int(sphere.order / _STEP) + 1) * _STEP
    offsets, rotations = stated.offsets.copy(), stated.rotations.copy()
    for index in stated.free:
        left = np.inf
        for quarters in range(4):
            rotation = stated.rotations[index] + quarters * _QUARTER_TURN
            antenna, at = turned(own, rotation), k * stated.offsets[index]
            if not quarters:
                left = float(_unexplained(sphere, antenna, seen[..., index], at[:1], at[1:2], at[2])[0, 0])
            plane = _unexplained(sphere, antenna, seen[..., index], steps, steps, at[2])
            if plane.min() < _CLEARLY_BETTER * left:
                left, rotations[index] = float(plane.min()), rotation
                offsets[index, :2] = steps[list(np.unravel_index(plane.argmin(), plane.shape))] / k
    return Placement(offsets, rotations, stated.anchor)


def _unexplained(
    sphere: Sphere, antenna: ComplexArray, seen: ComplexArray, kx: FloatArray, ky: FloatArray, kz: float
) -> FloatArray:
    """Return ``[x, y]``: the share of the power ``seen`` that ``antenna`` does not explain from each offset."""
    product = (sphere.hands(antenna).conj() * sphere.hands(seen)).sum(axis=0) * sphere.weights
    x, y, z = sphere.directions.reshape(-1, 3).T
    along_x = np.exp(-1j * np.outer(kx, x)) * (product.ravel() * np.exp(-1j * kz * z))
    overlap = along_x @ np.exp(-1j * np.outer(y, ky))
    return np.asarray(1 - np.abs(overlap / (np.linalg.norm(antenna) * np.linalg.norm(seen))) ** 2)
