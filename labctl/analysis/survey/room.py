"""What a later scan needs of a survey, in a form that a run can store."""

import io
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from labctl.errors import InputError
from labctl.physics.survey.coupling import predicted_readings
from labctl.physics.survey.design import Mounting
from labctl.physics.survey.interpolation import interpolated_balance, joined_room, neighbours, widest_gap
from labctl.physics.survey.motion import resized, sphere_of, turned
from labctl.physics.waves.far_field import wavenumber
from labctl.units import format_frequency, format_span

SURVEY_FORMAT = 1
# Distances that differ by less than this share are one range, measured twice with a tape.
_SAME_DISTANCE = 0.01
_CENTRED = Mounting()

DIMENSIONS: Mapping[str, tuple[str, ...]] = {
    "frequency": ("frequency",),
    "order": ("frequency",),
    "departure": ("frequency", "hand", "room_m", "room_n", "channel"),
    "balance": ("frequency",),
    "reference": ("frequency", "hand", "reference_m", "reference_n"),
    "stated_gain_dbi": ("frequency",),
    "misfit": ("frequency",),
    "scatter": ("frequency",),
}
"""The dimensions of each of a :class:`SurveyedRoom`'s arrays."""


@dataclass(frozen=True)
class SurveyedRoom:
    """A room and its reference antenna against frequency, with the range's and the cables' delay taken out."""

    frequency: FloatArray
    order: IntArray
    """The order to which the room is known."""
    departure: ComplexArray
    """The room, less that of a dipole without echoes; see :func:`labctl.physics.survey.interpolation.split_room`."""
    balance: ComplexArray
    reference: ComplexArray
    """The reference antenna's waves in realised gain, with no phase on boresight."""
    stated_gain_dbi: FloatArray
    """What the reference antenna's table says."""
    misfit: FloatArray
    """The survey's own, over the rms reading."""
    scatter: FloatArray
    """The white noise within that misfit."""
    distance: float
    radius: float
    """Of the largest antenna that it serves."""
    axes_miss: float
    gain_error: float
    """The rms error of the absolute scale, as a share of the amplitude."""
    polarisation_error: float
    """The rms share of each component that is left in the other."""
    failed_checks: str
    """The names of the survey's own checks that failed, if any did."""

    def covers(self, frequency: FloatArray) -> BoolArray:
        """Return whether each frequency was surveyed, or lies between two that are close enough."""
        return np.array([len(self._neighbours(hertz)[0]) > 0 for hertz in frequency], dtype=bool)

    def why_not_for(
        self, frequency: FloatArray, radius: float | None = None, distance: float | None = None
    ) -> str:
        """Return why the survey does not serve such a measurement, as a clause; empty if it does."""
        if distance and abs(distance - self.distance) > _SAME_DISTANCE * self.distance:
            return f"the survey is of a {self.distance:g} m range, and this one is {distance:g} m"
        if radius and radius > self.radius * (1 + 1e-9):
            return f"the survey is for a radius of {self.radius * 1e3:g} mm, and the antenna's is {radius * 1e3:g} mm"
        frequency = np.asarray(frequency, dtype=float)
        lacking = frequency[~self.covers(frequency)]
        if len(beyond := lacking[(lacking < self.frequency[0]) | (lacking > self.frequency[-1])]):
            return f"the survey covers {format_span(self.frequency)}, and not {format_frequency(beyond[0])}"
        if len(lacking):
            below, above = self.frequency[np.searchsorted(self.frequency, lacking[0]) + np.array([-1, 0])]
            return (
                f"the survey has nothing between {format_frequency(below)} and {format_frequency(above)}, and gives "
                f"{format_frequency(lacking[0])} only across a gap of {format_frequency(widest_gap(self.distance))}"
            )
        return ""

    def near(self, frequency: FloatArray) -> "SurveyedRoom":
        """Return the room with only the surveyed frequencies that these need."""
        needed = [row for hertz in frequency for row in self._neighbours(hertz)[0]]
        rows = np.unique(needed or [0])
        return replace(self, **{name: getattr(self, name)[rows] for name in DIMENSIONS})

    def at(self, hertz: float, least_order: int = 0) -> ComplexArray:
        """Return ``room[hand, μ, n, channel]`` at a frequency that it covers. Its first channel has a gain of 1.

        Any orders beyond the surveyed ones have no echoes.
        """
        rows, weights = self._covering(hertz)
        order = max(int(self.order[rows].max()), least_order)
        departure = resized(np.tensordot(weights, self.departure[rows], 1), order)
        kr = float(wavenumber(np.array(hertz))) * self.distance
        return joined_room(departure, interpolated_balance(self.balance[rows], weights), kr)

    def reference_reading(
        self, frequency: FloatArray, azimuth: float = 0.0, roll: float = 0.0, mounting: Mounting = _CENTRED
    ) -> ComplexArray:
        """Return ``[frequency, channel]``: what the reference antenna reads; NaN where the survey has no room.

        A run's readings are calibrated by this over its own reading of the reference antenna.
        """
        if mounting.radius > self.radius:
            raise InputError(
                f"the reference antenna is {mounting.radius * 1e3:.0f} mm off the centre, and the survey holds "
                f"only a radius of {self.radius * 1e3:g} mm. Mount it nearer the centre."
            )
        readings, pose = (
            np.full((len(frequency), 2), np.nan, dtype=complex),
            np.array([[azimuth], [roll]], float),
        )
        for index in np.flatnonzero(self.covers(frequency)):
            hertz, k = float(frequency[index]), float(wavenumber(frequency[index]))
            (rows, weights), room = self._covering(hertz), self.at(hertz)
            antenna = resized(np.tensordot(weights, self.reference[rows], 1), room.shape[2] - 1)
            antenna = turned(antenna, mounting.rotation) if mounting.turn else antenna
            if mounting.radius:
                antenna = sphere_of(room.shape[2] - 1).moved(antenna, k * np.array(mounting.offset))
            readings[index] = predicted_readings(antenna, room, pose[0], pose[1], k * self.axes_miss)[0]
        return readings

    def to_bytes(self) -> bytes:
        """Return the room as the content of an .npz file."""
        content = io.BytesIO()
        np.savez_compressed(content, format_version=SURVEY_FORMAT, **vars(self))
        return content.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes, name: str) -> "SurveyedRoom":
        """Return the room of :meth:`to_bytes`, which messages call ``name``."""
        try:
            with np.load(io.BytesIO(content), allow_pickle=False) as stored:
                values = dict(stored)
        except (OSError, ValueError, EOFError, TypeError, zipfile.BadZipFile, zlib.error):
            raise _damaged(name) from None
        check_survey_version(values.get("format_version"), name)
        return cls.of(values, name)

    @classmethod
    def of(cls, values: Mapping[str, Any], name: str) -> "SurveyedRoom":
        """Return the room from the stored values of its fields, or raise InputError if they do not make one."""
        try:
            arrays: dict[str, Any] = {key: np.asarray(values[key]) for key in DIMENSIONS}
            numbers: dict[str, Any] = {f.name: float(values[f.name]) for f in fields(cls) if f.type is float}
            room = cls(**arrays, **numbers, failed_checks=str(values["failed_checks"]))
            whole = room._is_whole([*arrays.values(), np.array(list(numbers.values()))])
        except (KeyError, ValueError, TypeError, IndexError):
            whole = False
        if not whole:
            raise _damaged(name)
        return room

    def _is_whole(self, arrays: list[NDArray[Any]]) -> bool:
        count, order, own = len(self.frequency), self.departure.shape[3] - 1, self.reference.shape[3] - 1
        shapes = {"departure": (2, 2 * order + 1, order + 1, 2), "reference": (2, 2 * own + 1, own + 1)}
        return bool(
            all(getattr(self, key).shape == (count, *shapes.get(key, ())) for key in DIMENSIONS)
            and all(np.isfinite(array).all() for array in arrays)
            and (np.diff(self.frequency, prepend=0) > 0).all()
            and 0 < self.order.min() <= self.order.max() <= order
            and 0 < self.radius < self.distance
        )

    def _neighbours(self, hertz: float) -> tuple[IntArray, FloatArray]:
        return neighbours(self.frequency, hertz, self.distance)

    def _covering(self, hertz: float) -> tuple[IntArray, FloatArray]:
        rows, weights = self._neighbours(hertz)
        if not len(rows):
            raise InputError(f"{self.why_not_for(np.array([hertz]))}. Survey the chamber for that frequency.")
        return rows, weights


def check_survey_version(version: object, name: object) -> None:
    """Refuse a stored survey whose layout this program does not know."""
    if not str(version).isdecimal():
        raise InputError(f"{name} is not a survey. Name the folder that 'labctl survey' wrote.")
    if int(str(version)) > SURVEY_FORMAT:
        raise InputError(
            f"{name} is a survey of format version {version}, from a newer labctl. Upgrade labctl."
        )


def _damaged(name: str) -> InputError:
    return InputError(
        f"{name} does not hold a whole survey. Copy it again, or make it again with 'labctl survey'."
    )
