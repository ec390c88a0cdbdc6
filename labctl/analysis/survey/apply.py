"""Taking a surveyed room out of a scan, for runs and archives alike."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.analysis.diagnostics import at_frequencies, graded, in_decibels
from labctl.analysis.error_terms import Entry
from labctl.analysis.survey.room import SurveyedRoom
from labctl.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from labctl.corrections import CORRECTIONS
from labctl.dataset import Check, Described
from labctl.decibels import amplitude
from labctl.physics.pattern.sphere import SAME_ANGLE
from labctl.physics.survey.design import antenna_order, least_order
from labctl.physics.survey.motion import order_of
from labctl.physics.survey.poses import Scan
from labctl.physics.survey.solve import Readings, Sampling, solve_scan
from labctl.physics.waves.far_field import wavenumber
from labctl.physics.waves.wave_expansion import WaveGrid
from labctl.units import format_frequency

REPLACED_SOURCES = (
    "residual echo",
    "distance",
    "probe pattern",
    "phase centre",
    "polarisation",
    "reference gain",
    "position",
)
"""The sources of the budget for which :meth:`RoomRemoval.entries` stands."""

NOT_SURVEYED = "the survey does not cover their frequency"
ONE_CHANNEL = "they were not read in both polarisations"
CUTS = "they are cuts or a sector, and the echoes see the pattern outside those"
TOO_COARSE = "their steps are too wide for the antenna's radius"
UNSOLVED = "their directions do not determine the antenna"

_LEAST_ORDER = 2
# The room has changed where the misfit, less its noise, exceeds this, so many times the survey's own misfit, and so
# many times the part of that which is not noise.
_CHANGED, _OVER_SURVEY, _OVER_SURVEY_LESS_NOISE = amplitude(-48), 1.6, 2.0
_FAILS = amplitude(-30)
# The noise is estimated from few values, so the misfit must exceed it by this factor to count.
_NOISE_MARGIN = 1.15
# Part of a change of the room is taken up by the antenna's waves, so the error is larger than the misfit.
_ERROR_OVER_MISFIT = 1.5
# The share of the survey's own misfit that reaches every later pattern unseen.
_SURVEY_SHARE = 0.6
# With a missing cap, a ring is valid while its error is within so many times a reading's, or below this share of one.
_MAX_NOISE_GAIN, _MAX_CAP_ERROR = 3.0, amplitude(-33)


@dataclass(frozen=True)
class RoomRemoval:
    """What was done at each frequency. Every array begins with frequency, and is zero where nothing was done."""

    room: SurveyedRoom
    noise_is_known: bool
    """Whether the caller's budget holds the noise."""
    theta: tuple[float, ...]
    frequency: FloatArray
    obstacle: NDArray[Any]
    """Why the patterns were not solved, as a clause; empty where they were."""
    order: IntArray
    level: FloatArray
    """``[frequency, port]``: the rms reading."""
    misfit: FloatArray
    """``[frequency, port]``: the rms residual for each degree of freedom."""
    scatter: FloatArray
    """``[frequency, port]``: the white noise within the misfit."""
    noise: FloatArray
    """``[frequency, port]``: the error of a reading that the caller knew of."""
    noise_gain: FloatArray
    """``[frequency, θ]``: the rms factor from white noise on the readings to noise on the far field."""
    valid: BoolArray
    """``[frequency, θ]``: where the result is unaffected by a missing cap."""

    @property
    def applied(self) -> BoolArray:
        """Whether each frequency was solved."""
        return np.asarray(self.obstacle == "")

    @property
    def mean_noise_gain(self) -> FloatArray:
        """``[frequency, 1]``: the rms share of white noise that reaches the valid far field."""
        counts = self.valid.sum(axis=1, keepdims=True)
        total = np.sum(self.noise_gain**2, axis=1, where=self.valid, keepdims=True)
        return np.asarray(np.where(counts, np.sqrt(total / np.maximum(counts, 1)), 1.0))

    def variables(self) -> Described:
        """Return the data set's variables."""
        share = np.where(self.level > 0, self.misfit / np.where(self.level > 0, self.level, 1), np.nan)
        described: dict[str, tuple[str, NDArray[Any], str]] = {
            "wave_order": ("frequency", self.order, "highest order of the antenna's spherical waves"),
            "far_field_valid": ("frequency theta", self.valid.astype(np.int8), "the far field is valid"),
            "survey_misfit": (
                "frequency port",
                share,
                "rms residual in the surveyed room, over the rms reading",
            ),
        }
        return {
            name: (tuple(dims.split()), values, {"units": "1", "long_name": label})
            for name, (dims, values, label) in described.items()
        }

    def effect(self) -> str:
        """Return the sentence for the result's record of corrections."""
        return (
            f"{CORRECTIONS['survey'].effect} The antenna's spherical waves run to order {self.order.max()}."
        )

    def entries(self) -> Iterator[Entry]:
        """Yield the budget's entries for the :data:`REPLACED_SOURCES`, and for noise that the caller lacks."""
        own = np.interp(self.frequency, self.room.frequency, self.room.misfit)[:, None] * self.level
        beyond = _excess(self.misfit, np.maximum(self.scatter, self.noise))
        echoes = np.hypot(_ERROR_OVER_MISFIT * beyond, _SURVEY_SHARE * own)
        yield "residual echo", "error_additive", echoes * np.maximum(self.mean_noise_gain, 1)
        unknown_noise = _excess(self.scatter, self.noise) * self.mean_noise_gain
        yield "repeatability" if self.noise_is_known else "noise", "error_additive", unknown_noise
        yield "reference gain", "error_scale", self.room.gain_error * self.applied
        yield "polarisation", "error_polarisation", self.room.polarisation_error * self.applied

    def checks(self) -> list[Check]:
        """Return the health check ``survey``: whether the room is still the one that was surveyed."""
        if self.room.failed_checks:
            finding = f"The survey itself failed these checks: {self.room.failed_checks}."
            return [Check("survey", "fail", finding, "Its report says why. Mend that, and survey again.")]
        unsolved = [
            f"The patterns {at_frequencies(self.frequency, self.obstacle == reason)} cannot have the room removed, "
            f"because {reason}."
            for reason in dict.fromkeys(self.obstacle[~self.applied])
        ]
        advice = (
            "Scan a sphere in both polarisations, at surveyed frequencies, in steps that suit the radius."
        )
        if not self.applied.any():
            return [Check("survey", "warn", " ".join(unsolved), advice)]
        room, known = self.room, _NOISE_MARGIN * np.maximum(self.scatter, self.noise)
        level = np.maximum(np.linalg.norm(self.level, axis=1), 1e-300)
        change = _excess(np.linalg.norm(self.misfit, axis=1), np.linalg.norm(known, axis=1)) / level
        usual = np.maximum(
            _OVER_SURVEY * room.misfit, _OVER_SURVEY_LESS_NOISE * _excess(room.misfit, room.scatter)
        )
        own = np.interp(self.frequency, room.frequency, usual)
        limit = np.maximum(_CHANGED, own)
        worst = int(np.argmax(np.where(self.applied, change / limit, -1)))
        changed, at = bool(change[worst] > limit[worst]), format_frequency(self.frequency[worst])
        finding = (
            f"The readings fit the surveyed room to {in_decibels(np.linalg.norm(self.misfit[worst]) / level[worst])} "
            f"at {at}"
        )
        if changed:
            finding += (
                f", of which {in_decibels(change[worst])} is not noise. An unchanged room leaves less than "
                f"{in_decibels(limit[worst])}, so the room has probably changed since the survey"
            )
            advice = (
                "Look for anything that was added or moved, the probe included, and survey again. An antenna beyond "
                "its radius, steps too wide for it, or a bare mast or cable give the same misfit."
            )
        valid = np.asarray(self.valid[self.applied].all(axis=0))
        return [
            graded(
                "survey",
                warns=changed or bool(unsolved) or not valid.any(),
                fails=changed and change[worst] > _FAILS,
                finding=" ".join([f"{finding}.", *self._validity(valid), *unsolved]),
                advice=advice,
            )
        ]

    def _validity(self, valid: BoolArray) -> list[str]:
        """Return the sentence on where the result is valid, unless that is everywhere."""
        if valid.all():
            return []
        ends = np.flatnonzero(np.diff(valid, prepend=False, append=False)).reshape(-1, 2)
        spans = " and ".join(f"{self.theta[first]:g}° to {self.theta[end - 1]:g}°" for first, end in ends)
        where = f"for θ from {spans}" if spans else "nowhere"
        return [f"The echoes also see the cap that was not scanned, so the result is valid {where}."]


def _excess(total: FloatArray, explained: FloatArray) -> FloatArray:
    return np.asarray(np.sqrt(np.maximum(total**2 - explained**2, 0)))


def remove_room(
    room: SurveyedRoom,
    frequency: FloatArray,
    scan: Scan,
    theta: FloatArray,
    phi: FloatArray,
    *,
    radius: float | None = None,
    noise: FloatArray | None = None,
) -> tuple[ComplexArray, RoomRemoval]:
    """Return the far field ``[frequency, port, θ, φ, component]`` behind a scan, and the record of the solve.

    The scan is calibrated by :meth:`SurveyedRoom.reference_reading`. ``radius`` is the antenna's, if it is known, and
    ``noise[frequency, port]`` the rms error of a reading that the caller's own budget holds. The field is NaN where
    it was not solved, and beyond the rings that were scanned.
    """
    shape, rings = scan.values.shape[:2], (len(frequency), len(theta))
    field = np.full((*shape, len(theta), len(phi), 2), np.nan, dtype=complex)
    record = RoomRemoval(
        room,
        noise is not None,
        tuple(theta.tolist()),
        frequency,
        obstacle=np.where(room.covers(frequency), "", NOT_SURVEYED).astype(object),
        order=np.zeros(len(frequency), dtype=int),
        level=np.zeros(shape),
        misfit=np.zeros(shape),
        scatter=np.zeros(shape),
        noise=np.zeros(shape) + (0 if noise is None else noise),
        noise_gain=np.zeros(rings),
        valid=np.zeros(rings, dtype=bool),
    )
    grid = WaveGrid(theta, phi, antenna_order(radius or room.radius, float(np.max(frequency))))
    for index in np.flatnonzero(record.applied):
        record.obstacle[index] = _solve_frequency(record, int(index), scan, grid, radius, field[index])
    return field, record


def _solve_frequency(
    record: RoomRemoval, index: int, scan: Scan, grid: WaveGrid, radius: float | None, field: ComplexArray
) -> str:
    """Fill in one frequency of the record, and its ``field[port, ...]``. Return the obstacle if no port is solved."""
    surveyed, hertz = record.room, float(record.frequency[index])
    size, k = radius or surveyed.radius, float(wavenumber(np.array(hertz)))
    room, values = surveyed.at(hertz, antenna_order(size, hertz) + 1), scan.values[index]
    alike: dict[bytes, list[int]] = {}
    for port, known in enumerate(np.isfinite(values)):
        alike.setdefault(known.tobytes(), []).append(port)
    obstacles, valid = [], []
    for ports in alike.values():
        known = np.isfinite(values[ports[0]])
        if not known.any(axis=0).all():
            obstacles.append(ONE_CHANNEL)
            continue
        sampling = Sampling.of(scan.azimuth, scan.roll, known)
        if (resolved := min(sampling.order, sampling.top)) < _LEAST_ORDER:
            obstacles.append(CUTS)
            continue
        if radius and resolved < least_order(radius, hertz):
            obstacles.append(TOO_COARSE)
            continue
        solution = solve_scan(
            room, Readings(scan.azimuth, scan.roll, values[ports]), k, size, surveyed.axes_miss
        )
        if not solution.converged:
            obstacles.append(UNSOLVED)
            continue
        scanned, unaffected = _rings_within(sampling, grid.theta, size, surveyed.distance)
        field[ports] = np.where(scanned[:, None, None], grid.synthesise(solution.waves), np.nan)
        gain = solution.noise_gain(grid.theta)
        small = gain * np.linalg.norm(solution.misfit) <= _MAX_CAP_ERROR * np.linalg.norm(solution.level)
        valid.append(unaffected & (small | (gain <= _MAX_NOISE_GAIN)))
        record.noise_gain[index] = np.maximum(record.noise_gain[index], gain)
        record.order[index] = max(record.order[index], order_of(solution.waves))
        for name in ("level", "misfit", "scatter"):
            getattr(record, name)[index, ports] = getattr(solution, name)
    if not valid:
        return obstacles[0]
    record.valid[index] = np.all(valid, axis=0)
    return ""


def _rings_within(
    sampling: Sampling, theta: FloatArray, radius: float, distance: float
) -> tuple[BoolArray, BoolArray]:
    """Return ``[θ]`` twice: the rings that lie within the scan, and those whose rays all meet it."""
    (north, south), first, last = sampling.caps, sampling.theta[0], sampling.theta[-1]
    inside = np.minimum(theta - first if north else np.inf, last - theta if south else np.inf)
    inside = np.broadcast_to(inside + SAME_ANGLE, theta.shape)
    return inside >= 0, inside >= np.degrees(np.arcsin(radius / distance))
