"""Group delay, from the phase of a signal at several frequencies. A delay τ gives the phase exp(−jωτ)."""

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.physics.network.bands import FrequencyBands

# A step of phase is known only within a turn. One near half a turn, or far backwards, is likely to hide whole turns.
MAX_LAG, MAX_LEAD = np.radians(160), np.radians(90)
# Two steps in a row that disagree by more than this do not follow one smooth phase.
_MAX_JUMP = np.radians(90)


def group_delay(
    bands: FrequencyBands, signal: ComplexArray, phase_error: FloatArray, *, is_relative: bool = False
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the delay of ``signal[frequency, n, component]`` in seconds, its error, and the longest that would show.

    ``phase_error[frequency, n]`` is in radians. Each delay comes from the steps to both neighbours inside a band. It is
    NaN at a spot frequency, and where the steps are too coarse to follow the phase. A delay that is relative to
    another may as well be negative.
    """
    delay, error, longest = np.full((3, *signal.shape[:2]), np.nan)
    for band in bands.slices:
        steps = 2 * np.pi * np.diff(bands.frequency[band])[:, None]
        if not len(steps):
            continue
        own = signal[band]
        links = np.nansum(own[:-1] * own[1:].conj(), axis=-1)
        slopes = np.where(links == 0, np.nan, np.angle(links)) / steps
        is_lost = (slopes * steps > MAX_LAG) | (slopes * steps < -(MAX_LAG if is_relative else MAX_LEAD))
        jumps = np.abs(np.diff(slopes, axis=0)) * np.maximum(steps[:-1], steps[1:]) > _MAX_JUMP
        is_lost[:-1] |= jumps
        is_lost[1:] |= jumps
        # Where most steps are lost, the rest are likely to have wrapped by a whole turn.
        slopes[is_lost | (is_lost.mean(axis=0) > 0.5)] = np.nan
        before, after = (
            np.maximum(np.arange(len(own)) - 1, 0),
            np.minimum(np.arange(len(own)), len(steps) - 1),
        )
        share = steps[after] / (steps[before] + steps[after])
        delay[band] = share * slopes[before] + (1 - share) * slopes[after]
        # These are the weights of the phases at the frequency below, at this one, and at the one above.
        lower, upper = share / steps[before], (1 - share) / steps[after]
        inside = (before != after)[:, None]
        errors = phase_error[band]
        error[band] = np.sqrt(
            (np.where(inside, lower, lower + upper) * errors[before]) ** 2
            + (np.where(inside, upper, lower + upper) * errors[after + 1]) ** 2
            + (inside * (upper - lower) * errors) ** 2
        )
        longest[band] = MAX_LAG / np.maximum(steps[before], steps[after])
    return delay, np.where(np.isnan(delay), np.nan, error), longest
