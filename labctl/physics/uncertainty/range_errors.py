"""How wrong a pattern is for having been measured at a finite distance. Each error is rms, over the rms field.

The antenna's size enters as its *spread*: the mean square distance in m² of its currents from the line of sight.
"""

from math import prod
from typing import Protocol

import numpy as np

from labctl.arrays import ComplexArray, FloatArray, IntArray, slices_of
from labctl.physics.pattern.pointing import turns
from labctl.physics.pattern.sphere import SAME_ANGLE, WIDEST_PHI_STEP, Grid
from labctl.physics.waves.far_field import wavenumber

TYPICAL_HORN_GAIN = 10.0
"""A broadband ridged horn has about 10 dBi."""
TYPICAL_PHASE_CENTRE = 0.1
"""Metres between a horn's phase centre and the point to which the distance is measured."""
KNOWN_PHASE_CENTRE = 0.01
"""The uncertainty in metres of a phase centre that is given, since it moves with frequency."""
# The spread changes slowly with frequency, so it is found at this many and interpolated.
_MAX_FREQUENCIES = 12
# The minimum of k²·spread. Cuts show only part of the slope, and even a point source has a near field of the order
# of 1/kr. With this value the generic dipole and patches get a true uncertainty on cuts at 3 m.
_MIN_SPREAD = 0.3
# The largest of thousands of noisy samples, in rms values.
NOISE_CREST = 3.0
# A dipole has the order n = 1 alone, so n(n + 1) is this before the antenna has any size.
_DIPOLE_SQUARE_SLOPE = 2.0
# Two of the three coordinates of a current lie across the line of sight.
_SHARE_ACROSS = 2 / 3
# Where nothing better is known, the currents lie at this share of the enclosing radius.
_TYPICAL_SHARE_OF_RADIUS = 0.5
# A Gaussian beam of gain G has the amplitude exp(−Gψ²/8), since its power must integrate to 4π.
_BEAM_TAPER = 1 / 8
# An antenna with more gain than this, or with several ports, has currents well away from its centre.
_SINGLE_ELEMENT_GAIN = 10.0
# Radians of the rms order in one step. The highest orders are then at about two samples a cycle.
_SLOPES_READ_LOW = 0.5
# At two samples a cycle, the true slope exceeds the difference between the samples by this factor.
_MOST_READ_LOW = np.pi / 2
# A single element has an rms order below this, and no higher ones to hide.
_SMALL_ORDER = 2.5
# An antenna scatters about as much power as it receives. Half of that is taken to go back towards the source.
_BACKSCATTERED_POWER = 0.5


class FieldByFrequency(Protocol):
    """A field whose frequencies can be read a few at a time, so that it need not be in memory."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The size of each axis."""

    def __getitem__(self, rows: IntArray, /) -> ComplexArray: ...


def typical_spread(radius: float) -> float:
    """Return the spread of currents that lie, on average, half way out to ``radius``."""
    return _SHARE_ACROSS * (_TYPICAL_SHARE_OF_RADIUS * radius) ** 2


def pattern_spread(
    field: FieldByFrequency, grid: Grid, frequency: FloatArray, radius: float | None
) -> FloatArray:
    """Return the spread at each frequency, from the slopes of ``field[frequency, port, θ, φ, component]``.

    The mean square slope about three axes is the mean of n(n + 1) over the spherical waves, which is 2 + k²·spread.
    Where the steps are too coarse to follow the pattern, ``radius`` stands in, or else one wavelength does.
    """
    rows = np.unique(np.linspace(0, len(frequency) - 1, _MAX_FREQUENCIES).round().astype(int))
    k = wavenumber(frequency[rows])
    groups = [rows[part] for part in slices_of(len(rows), prod(field.shape[1:]))]
    order, peak = np.concatenate([_order_and_peak(field[group], grid) for group in groups], axis=1)
    seen = np.maximum(order**2 - _DIPOLE_SQUARE_SLOPE, _MIN_SPREAD) / k**2
    steps = [float(np.median(np.diff(angles))) for angles in (grid.theta, grid.phi) if len(angles) > 2]
    step = max((step for step in steps if step <= WIDEST_PHI_STEP), default=np.inf)
    # A uniform disc of gain G has the spread G/2k², and nothing smaller has that gain.
    minimum = peak / (2 * k**2)
    assumed = np.maximum(typical_spread(radius) if radius else typical_spread(2 * np.pi) / k**2, minimum)
    spread = np.where(np.maximum(order, 1) * np.radians(step) < 1, seen, np.maximum(seen, assumed))
    if radius is None and steps:
        # Slopes that near the limit of the finest steps read too low, and the antenna may be as large as those allow.
        finest = np.radians(min(steps))
        reads_low = (order > _SMALL_ORDER) & (order * finest > _SLOPES_READ_LOW)
        largest = np.minimum(typical_spread(np.pi / finest) / k**2, _MOST_READ_LOW**2 * seen)
        spread = np.maximum(spread, reads_low * largest)
    if np.ptp(grid.phi % 180) < SAME_ANGLE:
        # One plane shows nothing of the size across it. That is half of an aperture's spread, and a row of ports may
        # have all of its spread there.
        across = 1.0 if field.shape[1] > 1 else (peak > _SINGLE_ELEMENT_GAIN) / 2
        spread = np.maximum(spread, across * assumed)
    return np.asarray(np.interp(frequency, frequency[rows], np.minimum(spread, (radius or np.inf) ** 2)))


def _order_and_peak(field: ComplexArray, grid: Grid) -> FloatArray:
    """Return ``[2, frequency]``: the rms slope over the rms field, and the power of the strongest component."""
    some = np.moveaxis(field, -1, 2).reshape(*field.shape[:2], 2, -1)
    squares = np.nan_to_num(np.abs(some) ** 2)
    power = squares.sum(axis=(1, 2, 3))
    order = np.sqrt(np.sum(np.abs(turns(some, grid)) ** 2, axis=(0, 2, 3, 4)) / np.where(power > 0, power, 1))
    return np.array([order, squares.max(axis=(1, 2, 3))])


def distance_error(spread: FloatArray | float, frequency: FloatArray, distance: float) -> FloatArray:
    """Return the error of taking the field at ``distance`` for the far field.

    A current at ρ from the line of sight is kρ²/2r late. With ρ² distributed exponentially, as in a tapered aperture,
    its rms is √2 times its mean. The current is also too strong by its depth over r, and seen askew by its
    sideways offset over r, and each of those two has half the spread.
    """
    return np.asarray(np.sqrt((wavenumber(frequency) * spread) ** 2 / 2 + spread) / distance)


def parallax(radius: FloatArray | float, distance: float) -> FloatArray:
    """Return the rms angle in radians, in one plane, at which the probe sees the currents within ``radius``."""
    return np.asarray(radius * np.sqrt(typical_spread(1) / 2) / distance)


def probe_model_error(
    spread: FloatArray, frequency: FloatArray, distance: float, gain: FloatArray | float, displacement: float
) -> FloatArray:
    """Return the error of taking a probe for a dipole, when its phase centre may be ``displacement`` away.

    A beam of that gain is weaker by Gψ²/8 at a small angle ψ from its axis.
    """
    taper = _BEAM_TAPER * gain * (spread + _DIPOLE_SQUARE_SLOPE / wavenumber(frequency) ** 2) / distance**2
    return np.asarray(np.hypot(taper, distance_error(spread, frequency, distance) * displacement / distance))


def proximity_error(
    first: FloatArray | float, second: FloatArray | float, frequency: FloatArray, distance: float
) -> FloatArray:
    """Return the amplitude that two facing beams of these gains lose, against points at their phase centres.

    A Gaussian beam of gain G has the Rayleigh range G/4k. Two couple as 1/√(1 + x²), where x is the sum of their
    ranges over the distance, and so lose x²/2.
    """
    return np.asarray(((first + second) / (4 * wavenumber(frequency) * distance)) ** 2 / 2)


def bounce_level(
    first: FloatArray | float, second: FloatArray | float, frequency: FloatArray, distance: float
) -> FloatArray:
    """Return the amplitude, over the direct wave's, of one that goes back and forth between antennas of these gains.

    It crosses the range twice more, and Friis's formula gives each crossing the amplitude √(G₁G₂)/2kr.
    """
    return np.asarray(first * second / (2 * wavenumber(frequency) * distance) ** 2 * _BACKSCATTERED_POWER)
