"""How wrong a pattern is for having been measured at a finite distance. Each error is rms, over the rms field.

The antenna's size enters as its *spread*: the mean square distance in m² of its currents from the line of sight.
"""

from math import prod
from typing import Protocol

import numpy as np

from labctl.arrays import ComplexArray, FloatArray, IntArray, slices_of
from labctl.physics.pattern.pointing import turns
from labctl.physics.pattern.sphere import WIDEST_PHI_STEP, Grid
from labctl.physics.waves.far_field import wavenumber

TYPICAL_HORN_GAIN = 10.0
TYPICAL_PHASE_CENTRE = 0.1
"""Metres between a horn's phase centre and the point to which the distance is measured."""
KNOWN_PHASE_CENTRE = 0.01
"""The doubt that remains where a phase centre is given."""
_MAX_FREQUENCIES = 12
# The minimum of k²·spread. Cuts show only part of the slope, and even a point source has a near field of the order
# of 1/kr. With this value the generic dipole and patches get a true uncertainty on cuts at 3 m.
_MIN_SPREAD = 0.3
# The largest of thousands of noisy samples, in rms values.
NOISE_CREST = 3.0


class FieldByFrequency(Protocol):
    """A field whose frequencies can be read a few at a time, so that it need not be in memory."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The size of each axis."""

    def __getitem__(self, rows: IntArray, /) -> ComplexArray: ...


def typical_spread(radius: float) -> float:
    """Return the spread of currents that lie, on average, half way out to ``radius``."""
    return 2 / 3 * (radius / 2) ** 2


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
    seen = np.maximum(order**2 - 2, _MIN_SPREAD) / k**2
    steps = [float(np.median(np.diff(angles))) for angles in (grid.theta, grid.phi) if len(angles) > 2]
    step = max((step for step in steps if step <= WIDEST_PHI_STEP), default=np.inf)
    # A uniform disc of gain G has the spread G/2k², and nothing smaller has that gain.
    least = peak / (2 * k**2)
    assumed = np.maximum(typical_spread(radius) if radius else typical_spread(2 * np.pi) / k**2, least)
    spread = np.where(np.maximum(order, 1) * np.radians(step) < 1, seen, np.maximum(seen, assumed))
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


def probe_model_error(
    spread: FloatArray, frequency: FloatArray, distance: float, gain: FloatArray | float, displacement: float
) -> FloatArray:
    """Return the error of taking a probe for a dipole, when its phase centre may be ``displacement`` away.

    A beam of that gain is weaker by Gψ²/8 at a small angle ψ from its axis.
    """
    taper = gain / 8 * (spread + 2 / wavenumber(frequency) ** 2) / distance**2
    return np.asarray(np.hypot(taper, distance_error(spread, frequency, distance) * displacement / distance))


def proximity_error(
    first: FloatArray | float, second: FloatArray | float, frequency: FloatArray, distance: float
) -> FloatArray:
    """Return the amplitude that two facing beams of these gains lose, against points at their phase centres."""
    return np.asarray(((first + second) / (4 * wavenumber(frequency) * distance)) ** 2 / 2)


def bounce_level(
    first: FloatArray | float, second: FloatArray | float, frequency: FloatArray, distance: float
) -> FloatArray:
    """Return the amplitude, over the direct wave's, of one that goes back and forth between antennas of these gains.

    Each is taken to scatter back half as much power as it receives.
    """
    return np.asarray(first * second / (2 * wavenumber(frequency) * distance) ** 2 / 2)
