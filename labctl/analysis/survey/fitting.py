"""Fitting a survey's scans, one frequency after another."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from labctl.analysis.survey.inputs import SurveyInput
from labctl.errors import InputError
from labctl.physics.survey import design
from labctl.physics.survey.fit import LOST_MISFIT, DoubleSphere, Placement, RoomFit, fit_room
from labctl.physics.survey.mountings import first_fit
from labctl.physics.survey.poses import Poses, Scan, gaps_round_circle, order_within
from labctl.physics.survey.scale import (
    boresight_field,
    by_third_antenna,
    certified,
    upright_reference,
)
from labctl.physics.survey.solve import Readings, Sampling
from labctl.physics.waves.far_field import wavenumber
from labctl.units import format_frequency

Progress = Callable[[int, int], None]
"""Is told how many frequencies are done, and how many there are."""

# A mounting counts as centred within this share of the largest offset.
_CENTRED = 0.25


@dataclass(frozen=True)
class FittedFrequency:
    """One frequency's fit, to scale. Its ``reference`` is as in the centred mounting."""

    fit: RoomFit
    apparent_polarisation: complex
    """The reference antenna's Ey/Ex, if the probe were pure."""
    third_misfit: float


def fit_frequencies(given: SurveyInput, progress: Progress | None) -> list[FittedFrequency]:
    """Return the fit at each frequency, or raise InputError if the scans cannot give one."""
    _check_mountings(given)
    _check_third_antenna(given)
    stated, spheres = Placement.of(given.mountings), _DoubleSpheres(given)
    start: Placement | None = None
    fitted: list[FittedFrequency] = []
    for index, k in enumerate(wavenumber(given.frequency).tolist()):
        scans, hertz = spheres.at(index), float(given.frequency[index])
        order = min(design.reference_order(given.reference.radius, hertz), scans[0].poses.order)
        try:
            with np.errstate(invalid="raise", divide="raise", over="raise"):
                fit = (fit_room if start else first_fit)(scans, k, given.distance, start or stated, order)
                fitted.append(_to_scale(fit, given, index))
        except (np.linalg.LinAlgError, FloatingPointError):
            raise InputError(
                f"the scans at {format_frequency(hertz)} are not those of an antenna in a room, and cannot be "
                "fitted. Check the cables, and that both of the probe's polarisations were read."
            ) from None
        start = fit.placement if fit.misfit < LOST_MISFIT else start or stated
        if progress:
            progress(index + 1, len(given.frequency))
    return fitted


def _to_scale(fit: RoomFit, given: SurveyInput, index: int) -> FittedFrequency:
    stated = Placement.of(given.mountings)
    x, y = boresight_field(upright_reference(fit, stated))
    fit = certified(
        fit, stated, 10 ** (given.reference.gain_dbi[index] / 10), given.stated_polarisation[index]
    )
    if not (third := given.third):
        return FittedFrequency(fit, y / x, 0.0)
    own, swapped = (Readings(s.azimuth, s.roll, s.values[index]) for s in (third.scan, third.as_probe))
    swapped = replace(swapped, values=swapped.values / third.thru[index])
    fit, misfit = by_third_antenna(fit, own, swapped, given.distance, third.radius)
    return FittedFrequency(fit, y / x, misfit)


def _check_mountings(given: SurveyInput) -> None:
    radii = sorted(mounting.radius for mounting in given.mountings)
    if len(radii) < 2 or not radii[-1] or radii[0] > _CENTRED * radii[-1]:
        raise InputError(
            "a survey needs one mounting at the centre, and at least one off it. Without both, the room cannot be "
            "told from the antenna. Add the one that is missing."
        )
    swept = design.reach(given.mountings, given.reference.radius)
    if swept >= given.distance / 2:
        raise InputError(
            f"the mountings reach {swept:g} m from the centre, on a range of {given.distance:g} m. Check their "
            "offsets and the radii: a length with no unit is in metres."
        )
    if (largest := max(given.radius, given.third.radius if given.third else 0)) > swept:
        raise InputError(
            f"the mountings reach only {swept * 1e3:.0f} mm from the centre, so they do not survey a radius of "
            f"{largest * 1e3:g} mm. Give a smaller radius, or scan with a larger offset."
        )
    step = 360 / np.sqrt(np.mean([len(scan.azimuth) for scan in given.scans]))
    size = design.SurveyDesign(tuple(given.mountings), step, step)
    if reason := design.why_too_large(given.frequency, size, given.reference.radius):
        raise InputError(
            f"the survey is too large, because {reason}. Survey a narrower band or a smaller radius."
        )


def _check_third_antenna(given: SurveyInput) -> None:
    if not (third := given.third):
        return
    for index, hertz in enumerate(given.frequency):
        at, known = format_frequency(hertz), np.isfinite(third.scan.values[index, 0])
        whole = known.any(axis=0).all()
        sampling = Sampling.of(third.scan.azimuth, third.scan.roll, known) if whole else None
        needed = design.least_order(third.radius, hertz)
        if not sampling or min(sampling.order, sampling.top) < needed or np.ptp(sampling.theta) < 135:
            raise InputError(
                f"the third antenna's scan does not give its pattern at {at}. Scan a sphere in both polarisations, "
                f"in steps of at most {180 / (needed + 1):.3g}°."
            )
        if np.count_nonzero(np.nan_to_num(third.as_probe.values[index, 0, :, 0])) < 2 * needed**2:
            raise InputError(
                f"the scan with the third antenna as the probe has too few readings at {at}. Scan a double sphere, "
                "with that antenna polarised along X, which is 'theta'."
            )
        if not np.abs(third.thru[index]) > 0:
            raise InputError(f"the joined cables have no transmission at {at}. Measure them again.")


class _DoubleSpheres:
    """The mountings' scans at each frequency, up to the order that they resolve."""

    def __init__(self, given: SurveyInput) -> None:
        self._given, self._swept = given, design.reach(given.mountings, given.reference.radius)
        self._steps = [_usual_step(scan) for scan in given.scans]
        self._determined: set[tuple[int, int, bytes]] = set()
        needed = design.least_order(self._swept, float(given.frequency[-1]))
        for number, step in enumerate(self._steps, 1):
            if order_within(step) < needed:
                raise InputError(
                    f"the scan of mounting {number} has steps of {step:g}°, and "
                    f"{format_frequency(given.frequency[-1])} needs {180 / (needed + 1):.3g}° or less on both axes. "
                    "Scan it again, or leave out the highest frequencies."
                )

    def at(self, index: int) -> list[DoubleSphere]:
        hertz = float(self._given.frequency[index])
        order = min(design.room_order(self._swept, hertz), order_within(max(self._steps)))
        spheres = [
            DoubleSphere(Poses(s.azimuth, s.roll, order), s.values[index, 0]) for s in self._given.scans
        ]
        for number, sphere in enumerate(spheres, 1):
            key = number, order, np.packbits(sphere.known).tobytes()
            if key not in self._determined and not sphere.poses.determine_spectrum(sphere.known):
                raise InputError(
                    f"the scan of mounting {number} is not a whole double sphere at {format_frequency(hertz)}. "
                    "Scan both polarisations, with the azimuth all the way from −180° to 180° at every roll."
                )
            self._determined.add(key)
        return spheres


def _usual_step(scan: Scan) -> float:
    return max(float(np.median(gaps_round_circle(angles))) for angles in (scan.azimuth, scan.roll))
