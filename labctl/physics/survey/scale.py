"""The absolute gain and polarisation, which the scans of a survey leave open: one complex factor for each hand."""

import numpy as np

from labctl.arrays import ComplexArray, adjoint
from labctl.physics.survey.coupling import (
    antenna_matrices,
    predicted_readings,
    probe_room,
    room_harmonics,
    room_of_harmonics,
    times_adjoint,
)
from labctl.physics.survey.fit import Placement, RoomFit
from labctl.physics.survey.iteration import solve_positive
from labctl.physics.survey.motion import HANDS, order_of, sphere_of, turned
from labctl.physics.survey.poses import Poses, miss_term
from labctl.physics.survey.solve import Readings, solve_scan

# Echoes are taken to come from further than this off the probe, in degrees. A larger zone resolves a narrower cone.
_WIDEST_CONE, _NARROWEST_CONE, _CONE_TIMES_ORDER = 30.0, 15.0, 330.0
# A mounting that is turned by more than this, in degrees, is a mistake and says nothing of the others.
_ORDINARY_TURN = 3.0
# The power of a reading's own errors, over that of the echoes.
_NOISE_OVER_ECHOES = 1e-4


def boresight_hands(waves: ComplexArray) -> ComplexArray:
    """Return Fx + j·hand·Fy along z."""
    order = order_of(waves)
    return np.asarray(waves[[0, 1], order + HANDS] @ np.sqrt(np.arange(order + 1) + 0.5))


def boresight_field(waves: ComplexArray) -> tuple[complex, complex]:
    """Return Fx and Fy along z."""
    plus, minus = boresight_hands(waves)
    return complex((plus + minus) / 2), complex((plus - minus) / 2j)


def upright_reference(fit: RoomFit, stated: Placement) -> ComplexArray:
    """Return the reference antenna in its own axes. The middle one of the mountings' errors is taken as none."""
    errors = fit.placement.errors(stated)
    ordinary = np.linalg.norm(errors, axis=1) < np.radians(_ORDINARY_TURN)
    return turned(fit.reference, np.median(errors[ordinary], axis=0))


def certified(fit: RoomFit, stated: Placement, gain: float, polarisation: complex) -> RoomFit:
    """Return the fit in which the reference antenna has this co-polar ``gain`` and Ey/Ex on boresight."""
    wanted = np.sqrt(gain) * (1 + 1j * HANDS * polarisation)
    return fit.rescaled(wanted / boresight_hands(upright_reference(fit, stated)))


def by_third_antenna(
    fit: RoomFit, scan: Readings, as_probe: Readings, distance: float, radius: float
) -> tuple[RoomFit, float]:
    """Return the fit with the scale that a third antenna gives, and the misfit of that antenna's own ``scan``.

    ``as_probe`` holds the last mounting, read by the third antenna in the probe's place, over the joined cables.
    ``fit`` must be nearly to scale already, which settles the sign between the hands.
    """
    k_miss = fit.k * fit.miss
    third = solve_scan(fit.room, scan, fit.k, radius, fit.miss)
    # The cables change a little each time that they are joined, and are taken at their mean.
    cables = np.mean(np.abs(fit.gains))
    mounted, kr = fit.mounted(-1) * fit.gains[-1] / cables, fit.k * distance
    measured = as_probe.values[0, :, 0]
    known = np.isfinite(measured)
    poses = Poses(as_probe.azimuth[known], as_probe.roll[known], order_of(fit.room))
    room = probe_room(third.waves[..., 0] / cables, kr, poses.order)[..., :1] / (2 * kr)
    hands = [room * (hand == HANDS)[:, None, None, None] for hand in HANDS]
    direct = np.hstack(
        [predicted_readings(mounted, part, poses.azimuth, poses.roll, k_miss) for part in hands]
    )
    phases = np.exp(1j * k_miss * miss_term(poses.azimuth))[:, None]
    weighted = phases * _without_echoes(direct / phases, mounted, poses)
    factors = np.sqrt(np.linalg.solve(adjoint(weighted) @ direct, adjoint(weighted) @ measured[known]))
    scaled = fit.rescaled(factors * [1, np.copysign(1, (factors[1] / factors[0]).real)])
    phase = np.exp(-1j * np.angle(boresight_field(scaled.reference)[0]))
    return scaled.rescaled(np.full(2, phase)), float(third.misfit[0] / third.level[0])


def _without_echoes(direct: ComplexArray, mounted: ComplexArray, poses: Poses) -> ComplexArray:
    """Return C⁻¹·``direct``, where C is the covariance of the readings that unknown echoes would add.

    The third antenna lights the room otherwise than the probe does, so its echoes are not those of the survey.
    """
    sphere, matrices = sphere_of(poses.order), antenna_matrices(mounted[..., None])
    cone = np.clip(_CONE_TIMES_ORDER / poses.order, _NARROWEST_CONE, _WIDEST_CONE)
    outside = sphere.directions[..., 2:] < np.cos(np.radians(cone))
    # A unit of power in each of a room's coefficients gives a reading of the antenna's own power.
    noise = _NOISE_OVER_ECHOES * np.linalg.norm(mounted) ** 2

    def covariance(readings: ComplexArray) -> ComplexArray:
        room = room_of_harmonics(times_adjoint(matrices, poses.correlate(readings).swapaxes(0, 1)))
        echoes = sphere.waves(sphere.hands(room.conj()) * outside).conj()
        return np.asarray(
            poses.readings((matrices @ room_harmonics(echoes)).swapaxes(0, 1)) + noise * readings
        )

    return solve_positive(covariance, direct, tolerance=1e-2, steps=400)
