"""The size of a survey: its orders, mountings, angular steps and frequencies, all from kr."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labctl.arrays import SPEED_OF_LIGHT, FloatArray
from labctl.units import format_duration, format_frequency

# Each divides 180°.
_STEPS = (20, 18, 15, 12, 10, 9, 7.5, 6, 5, 4.5, 4, 3.6, 3, 2.5, 2.25, 2, 1.8, 1.5, 1.2, 1)
# An offset tells the room from the antenna only where it turns the echoes' phases by a few radians.
_LEAST_OFFSET_IN_WAVELENGTHS = 0.65
_WIDEST_OFFSET_IN_DISTANCES = 0.15
# One radius alone has frequencies at which an order vanishes. This ratio keeps those of two radii apart.
_OFFSET_RATIO = 0.69
# Steps of 10 MHz on a 3 m range. The echoes' delays grow with the range's length.
_STEP_TIMES_DISTANCE = 30e6
_SHORTEST_RANGE = 1.5

_MAX_BYTES = 1e9
# The program itself, and the fit of one frequency for each order cubed.
_BASE_BYTES, _BYTES_PER_CUBED_ORDER = 180e6, 1700
_MAX_SECONDS = 4 * 3600


@dataclass(frozen=True)
class Mounting:
    """Where the reference antenna is on the positioner. It always faces along z."""

    offset: tuple[float, float, float] = (0.0, 0.0, 0.0)
    turn: float = 0.0
    """The turn of its polarisation from x towards y, in degrees."""

    @property
    def radius(self) -> float:
        """The distance from the centre of rotation."""
        return float(np.linalg.norm(self.offset))

    @property
    def rotation(self) -> FloatArray:
        """The turn as a rotation vector in radians."""
        return np.array([0, 0, np.radians(self.turn)])


@dataclass(frozen=True)
class SurveyDesign:
    """The mountings of a survey, and the steps of both axes in degrees."""

    mountings: tuple[Mounting, ...]
    step: float
    """Of each double sphere."""
    third_step: float
    """Of the third antenna's own sphere."""


def _order(radius: float, frequency: float, least_margin: float, growth: float) -> int:
    """Return kr and a margin. The waves die away over a span of orders that grows as the cube root of kr."""
    kr = 2 * np.pi * frequency / SPEED_OF_LIGHT * radius
    return int(np.ceil(kr + max(least_margin, growth * np.cbrt(kr))))


def least_order(radius: float, frequency: float) -> int:
    """Return the order that a scan must resolve at the very least for sources within ``radius``."""
    return _order(radius, frequency, 1, 0)


def reference_order(radius: float, frequency: float) -> int:
    """Return the order to which the reference antenna is fitted."""
    return _order(radius, frequency, 3, 2.0)


def antenna_order(radius: float, frequency: float) -> int:
    """Return the order to which an antenna is solved in a known room."""
    return _order(radius, frequency, 4.5, 2.7)


def reach(mountings: Sequence[Mounting], reference_radius: float) -> float:
    """Return the radius of the sphere that the reference antenna sweeps in its mountings."""
    return max(mounting.radius for mounting in mountings) + reference_radius


def room_order(swept_radius: float, frequency: float) -> int:
    """Return the order of the room that a reference antenna with this :func:`reach` reads."""
    return _order(swept_radius, frequency, 3, 1.6)


def _step_for(order: int) -> float:
    return float(next((step for step in _STEPS if 180 / step > order + 0.5), _STEPS[-1]))


def design_survey(
    frequency: FloatArray,
    radius: float,
    reference_radius: float,
    distance: float,
    *,
    third_radius: float | None = None,
) -> SurveyDesign:
    """Return the mountings and steps that survey a range for antennas within ``radius``, at these frequencies."""
    lowest, highest = float(np.min(frequency)), float(np.max(frequency))
    for_wavelength = _LEAST_OFFSET_IN_WAVELENGTHS * SPEED_OF_LIGHT / lowest
    outer = max(radius, third_radius or 0, min(for_wavelength, _WIDEST_OFFSET_IN_DISTANCES * distance))
    # Offsets that a ruler shows: whole centimetres, or millimetres on a small range.
    unit = 0.01 if outer > 0.1 else 0.001
    near, far = (
        round(max(round(share * outer / np.sqrt(2) / unit), 1) * unit, 3) for share in (_OFFSET_RATIO, 1)
    )
    mountings = Mounting(), Mounting((near, near, 0.0)), Mounting((far, far, 0.0), 90.0)
    order = room_order(reach(mountings, reference_radius), highest)
    third = antenna_order(third_radius or reference_radius, highest)
    return SurveyDesign(mountings, _step_for(order), _step_for(third))


def frequency_step(distance: float) -> float:
    """Return the step in frequency across which a room is interpolated with no loss."""
    return _STEP_TIMES_DISTANCE / max(distance, _SHORTEST_RANGE)


def survey_frequencies(wanted: FloatArray, distance: float, *, whole_band: bool = False) -> FloatArray:
    """Return an even grid over the band of ``wanted``, or those themselves if they are fewer and are enough."""
    own = np.unique(np.asarray(wanted, dtype=float))
    grid = np.linspace(own[0], own[-1], int(np.ceil(np.ptp(own) / frequency_step(distance) - 1e-9)) + 1)
    return grid if whole_band or len(grid) < len(own) else own


def fit_seconds(order: int) -> float:
    """Return the processor time that one frequency takes, roughly; ``benchmarks/survey_fit.py`` measures it."""
    return 0.2 + 3e-4 * order**3


def why_too_large(frequency: FloatArray, design: SurveyDesign, reference_radius: float) -> str:
    """Return why the fit cannot handle a survey, as a clause; empty if it can."""
    orders = [room_order(reach(design.mountings, reference_radius), hertz) for hertz in frequency]
    top, count = max(orders), len(frequency)
    if (spare := _MAX_BYTES - _BASE_BYTES - _BYTES_PER_CUBED_ORDER * top**3) <= 0:
        return (
            f"at {format_frequency(float(np.max(frequency)))} the room needs spherical waves to order {top}, which "
            "the fit cannot hold in 1 GB"
        )
    # The room, as it is fitted and as it is stored, and the readings of each mounting and of a third antenna.
    values_each = (
        1.5 * 4 * (2 * top + 1) * (top + 1) + 2 * (len(design.mountings) + 1) * (360 / design.step) ** 2
    )
    if (room_for := int(spare / (values_each * np.dtype(complex).itemsize))) < count:
        return f"its {count} frequencies at order {top} need more than 1 GB, which holds {room_for} of them"
    if (seconds := sum(map(fit_seconds, orders))) > _MAX_SECONDS:
        return f"the fit of its {count} frequencies would take about {format_duration(seconds)}"
    return ""
