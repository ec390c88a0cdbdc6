"""When the direct wave arrives in a pattern's sweeps. A time gate is placed by this, and must keep all of it."""

from typing import NamedTuple

import numpy as np

from labctl.arrays import ComplexArray, FloatArray

# The delay of an antenna against the reference antenna is sought in this range, which is 200 m of cable.
_EARLIEST, _LATEST = -200e-9, 1000e-9
_STRONGEST_SWEEPS = 16
# Noise alone gives no peak this many times the median power over all delays.
_ABOVE_NOISE = 15.0
# Of delays that an even sweep cannot tell apart, the shortest stands unless another is this much smoother.
_SMOOTHER = 0.7
# An echo reaches the antenna at least 5 dB below the direct wave, so a sweep with this share of the
# strongest's power is the antenna's own.
STRONG = 0.3
# Nothing but leakage can precede the direct wave, so an earlier arrival with this share of the power is it.
_EARLIER = 0.1
# One arrival dominates a sweep if it holds this share of the power.
_DOMINANT = 0.5
# The direct wave of an antenna 1 m off the axis moves by less than this in a step of 30°.
NEIGHBOURING_SECONDS = 2e-9


class Arrivals(NamedTuple):
    """The delays of the direct wave in all directions, in seconds."""

    first: float = 0.0
    last: float = 0.0
    last_strong: float = 0.0
    """The latest in a sweep that is too strong to be an echo."""
    gap: float = 0.0
    """The longest interval between such sweeps that the antenna's motion does not explain, or 0."""


def advance(frequencies: FloatArray, seconds: FloatArray | float) -> ComplexArray:
    """Return ``[frequency, ...]``: the factors that bring waves with these delays to the time 0."""
    return np.asarray(np.exp(2j * np.pi * np.multiply.outer(frequencies - frequencies.mean(), seconds)))


def _power(sweeps: ComplexArray) -> FloatArray:
    return np.asarray(np.sum(sweeps.real**2 + sweeps.imag**2, axis=-1))


class DelaySearch:
    """Finds the direct wave in sweeps ``[sweep, frequency]``."""

    def __init__(self, frequencies: FloatArray) -> None:
        self._frequencies = frequencies
        self._resolution = 1 / float(np.ptp(frequencies))
        self._period = 1 / float(np.median(np.diff(frequencies)))
        step, reach = self._resolution / 3, min(self._period, _LATEST - _EARLIEST)
        earliest = max(-0.3 * reach, _EARLIEST)
        self._delays = step * np.arange(round(earliest / step), round((earliest + reach) / step))
        self._advance = advance(frequencies, self._delays)

    def strongest(self, sweeps: ComplexArray) -> tuple[float, bool]:
        """Return the delay of the strongest arrival, and whether that stands out of the noise."""
        best = sweeps[np.argsort(_power(sweeps))[-_STRONGEST_SWEEPS:]]
        profile = _power((best @ self._advance).T)
        turns = np.arange(np.ceil(_EARLIEST / self._period), _LATEST // self._period + 1)
        aliases = self._delays[profile.argmax()] + self._period * turns[np.argsort(np.abs(turns))]
        # Frequencies that lie between the even ones show which alias is the true delay.
        steps = np.diff(best[:, None] * advance(self._frequencies, aliases).T)
        roughness = _power(steps).sum(axis=0)
        chosen = roughness.argmin() if roughness.min() < _SMOOTHER * roughness[0] else 0
        return float(aliases[chosen]), bool(profile.max() > _ABOVE_NOISE * np.median(profile))

    def arrivals(self, sweeps: ComplexArray, spread: float) -> Arrivals:
        """Return the direct wave's delays in sweeps whose strongest arrival has been brought to the time 0.

        ``spread`` is the time that a wave takes to cross the antenna's sphere, if its radius is known.
        """
        power, near = _power(sweeps), np.abs(self._delays) < 100 * self._resolution
        delays, profiles = self._delays[near], np.abs(sweeps @ self._advance[:, near]) ** 2
        peaks, is_strong = delays[profiles.argmax(axis=1)], power >= STRONG * power.max()
        link = max(NEIGHBOURING_SECONDS, 1.5 * self._resolution)
        strong, total = np.unique(peaks[is_strong]), profiles[is_strong].sum(axis=0)
        before = total * (delays < strong[0] - max(2 * link, spread))
        if before.max() > _EARLIER * total.max():
            return Arrivals(*[float(delays[before.argmax()])] * 3)
        # In weak directions the direct wave is followed from one delay to the next, which no echo joins up with.
        is_clear = profiles.max(axis=1) > _DOMINANT * len(self._frequencies) * power
        clear = np.unique(peaks[is_strong | is_clear])
        apart = (np.diff(clear) > link) & (np.maximum(-clear[:-1], clear[1:]) > spread)
        chains = np.concatenate([[0], np.cumsum(apart)])
        own = clear[np.isin(chains, chains[np.isin(clear, strong)])]
        gap = float(np.diff(own).max(initial=0))
        return Arrivals(float(own[0]), float(own[-1]), float(strong[-1]), gap * (gap > max(link, spread)))
