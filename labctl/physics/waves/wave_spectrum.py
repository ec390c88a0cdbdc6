"""What the power in each order says of a scan: how many orders it holds, and whether its grid resolves them."""

from dataclasses import dataclass

import numpy as np

from labctl.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from labctl.physics.waves.transmission import main_order
from labctl.physics.waves.wave_expansion import WaveGrid, open_ends, order_power

# An order is signal if it holds this many times the power that noise puts into it.
_ABOVE_NOISE = 3.0
# A misfit this many times larger counts as much as power in the last order, since most of it may be noise.
_MISFIT_ALLOWANCE = 30.0
_MAX_UNRESOLVED = 1e-3


def _waves_in_order(count: int) -> FloatArray:
    return 2.0 * (2 * np.arange(count)[:, None] + 1)


def signal_power(power: FloatArray) -> FloatArray:
    """Return ``power[n, frequency]`` less its noise, and zero in the orders that hold no more than noise.

    White noise gives every wave the same power, which the two highest orders are taken to show.
    """
    waves = _waves_in_order(len(power))
    noise = waves * (power / waves)[-2:].mean(axis=0)
    return np.where(power > _ABOVE_NOISE * noise, power - noise, 0)


def needed_order(power: FloatArray, negligible: float) -> IntArray:
    """Return ``[frequency]``: one more than the last order above both the noise and a ``negligible`` share."""
    signal = signal_power(power) > negligible * power.sum(axis=0)
    return np.asarray(np.minimum(len(power) - np.argmax(signal[::-1], axis=0), len(power) - 1))


@dataclass(frozen=True)
class ScanSpectrum:
    """The spectrum of a scan, with all its ports together. Arrays are by frequency."""

    power: FloatArray
    """``[n, frequency]``."""
    unresolved: FloatArray
    """The share of the power that lies at the grid's limit, where higher orders would fold back."""
    main_order: FloatArray
    """The order that holds all but a thousandth of the signal."""

    @classmethod
    def of(cls, power: FloatArray, total: FloatArray, broadening: float = 0) -> "ScanSpectrum":
        """Judge ``power[n, frequency]``, given the ``total`` power of the samples."""
        misfit = total - power.sum(axis=0)
        # A symmetric antenna may hold only every other order, so the last but one counts too.
        at_limit = np.max([power[-1], power[-2] / 10, misfit / _MISFIT_ALLOWANCE], axis=0)
        return cls(
            power, at_limit / np.where(total > 0, total, 1), main_order(signal_power(power)) - broadening
        )

    @property
    def resolved(self) -> BoolArray:
        """Whether the grid is fine enough for the data."""
        return self.unresolved <= _MAX_UNRESOLVED

    def penalty(self, at: int, noise: float) -> FloatArray:
        """Return ``[n]``: ``noise``, its power in one wave, over the power to expect of one wave at a frequency.

        With this penalty a fit is a Wiener filter, which continues a scan into its missing cap only as far as the
        noise allows.
        """
        # Neighbours fill in the orders that symmetry empties, and make up for what the taper took.
        expected = np.convolve((self.power / _waves_in_order(len(self.power)))[:, at], np.ones(3), "same")
        return np.asarray(noise / np.maximum(expected, 1e-300))


class CapWindow:
    """The spectrum of a scan that lacks a cap, which is tapered to zero there so that its edge adds no orders."""

    def __init__(self, grid: WaveGrid) -> None:
        theta, (north, south) = grid.theta, open_ends(grid.theta)
        step = np.diff(theta).max()
        before = np.linspace(0, theta[0], int(np.ceil(theta[0] / step)) * north + 1)[:-1]
        after = np.linspace(theta[-1], 180, int(np.ceil((180 - theta[-1]) / step)) * south + 1)[1:]
        # At a pole that was measured, the taper runs on through it and down the other side.
        start = before[-1] if north else -after[0]
        stop = after[0] if south else 360 - start
        self._taper = np.sin(np.pi * (theta - start) / (stop - start)) ** 2
        # The narrower the taper, the more it raises the order that holds the power.
        self._broadening = max(360 / (stop - start) - 1, 0)
        self._padding = (len(before), len(after))
        self._grid = WaveGrid(np.concatenate([before, theta, after]), grid.phi, grid.order)

    def spectrum(self, field: ComplexArray) -> ScanSpectrum:
        """Return the spectrum of ``field[frequency, port, θ, φ, component]``."""
        padded = np.pad(field * self._taper[:, None, None], ((0, 0), (0, 0), self._padding, (0, 0), (0, 0)))
        projection, total = self._grid.project(padded)
        return ScanSpectrum.of(order_power(projection).sum(axis=-1), total.sum(axis=-1), self._broadening)
