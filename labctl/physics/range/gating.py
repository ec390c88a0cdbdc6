"""Time gating, with the gate and its shape taken from the data.

A pattern gives thousands of sweeps that share their echoes' delays. From them comes the power at each
delay; the gate closes in the valley before the first echo; and the least-squares estimate of all that lies
outside is subtracted. Unlike a windowed transform, that holds up to the band's edges, and it changes
nothing where there is no echo. Where the sweeps are noisy, the estimate of the noise is subtracted too.
"""

from dataclasses import dataclass

import numpy as np

from labctl.arrays import ComplexArray, FloatArray, IntArray, adjoint
from labctl.physics.range.band_steps import step_factors
from labctl.physics.range.direct_wave import Arrivals, advance

MIN_FREQUENCIES = 8
_ROUNDS = 60
# The profile is fitted again whenever steps at band changes have been divided out.
_MAX_FITS = 4
_NEGLIGIBLE = 1e-9
# An echo stands this far out of the valley before it, and matters only above this share of the power.
_PROMINENCE = 4.0
_FAINTEST = 10 ** (-55 / 10)
# What arrives this soon belongs to the antenna, or can never be told from it.
_PROMPT_SECONDS = 3e-9
# Ringing this late is where the echoes of most chambers are.
_LATE_SECONDS = 10e-9
# However wide the sweep, the automatic gate stays open this long on either side of the direct wave.
_MIN_HALF_WIDTH = 1.5e-9
# A wave is lost in the noise below this many times the noise's power at the same delay.
_ABOVE_NOISE = 3.0
# Ringing goes on under the noise, so the gate stays open this many times as long as it can be seen.
_BEYOND_NOISE = 1.5
# The noise is the median of the profile's means over this many delays.
_NOISE_DELAYS = 25
# If the sweep resolves fewer delays than this, waves may fill half of them, and the noise is the lowest of those means.
_MANY_RESOLVED = 60
# The means that are noise lie within this factor of the lowest, and are at least this share of them all.
_LEVEL_NOISE, _LEAST_SHARE_OF_NOISE = 4.0, 0.2


@dataclass(frozen=True)
class Gate:
    """A time gate. Its levels are powers, as shares of the direct wave's."""

    filter: ComplexArray
    """``[wanted frequency, frequency]``."""
    direct: float
    """The delay of the direct wave in the sweeps, in seconds."""
    opens: float | None
    closes: float | None
    """Seconds after the direct wave, like ``opens``; None if there was nothing to remove on that side."""
    echo: float
    """The power that is removed."""
    residual: FloatArray
    """The expected error at each wanted frequency."""
    ringing: float
    """What passes the gate after the direct wave itself."""
    doubtful: float
    """The part of the ringing that could also be an echo: humps on the decay, and all that is very late."""
    overdue: float
    """The echoes that are later than the sweep was made for. The latest of them seem to precede the direct wave."""
    overdue_delay: float
    """The minimum delay in seconds that the strongest of those can have."""


def _delay_profile(covariance: ComplexArray, steering: ComplexArray) -> tuple[FloatArray, float]:
    """Return the likeliest power at each delay, and that of the white noise on each reading."""
    size = len(covariance)
    power = np.real(np.sum(steering.conj() * (covariance @ steering), axis=0)) / size**2
    # A dense sweep has far more frequencies than the delays can tell apart. Outside their span is only noise.
    basis, sizes, _ = np.linalg.svd(steering, full_matrices=False)
    basis = basis[:, sizes > _NEGLIGIBLE * sizes[0]]
    waves, within = adjoint(basis) @ steering, adjoint(basis) @ covariance @ basis
    spare = size - len(within)
    outside = max(float(np.real(np.trace(covariance) - np.trace(within))), 0) if spare else 0
    noise = 1e-4
    for _ in range(_ROUNDS):
        inverse = np.linalg.inv((waves * power) @ adjoint(waves) + noise * np.eye(len(within)))
        whitened = inverse @ waves
        seen = np.real(np.sum(whitened.conj() * (within @ whitened), axis=0))
        power = power * np.sqrt(np.maximum(seen, 0) / np.real(np.sum(waves.conj() * whitened, axis=0)))
        explained = np.real(np.trace(inverse @ within @ inverse)) + outside / noise**2
        ratio = explained / (np.real(np.trace(inverse)) + spare / noise)
        noise = max(noise * np.sqrt(max(ratio, 0)), 1e-9)
    return power, noise


def _valley(profile: FloatArray, first: int, noise: float) -> int:
    """Return the index of the valley before the first echo, or one well into the ``noise``, if that is sooner.

    The direct wave is at index 0, and the search starts at the index ``first``.
    """
    profile = profile[first:]
    lowest = np.minimum.accumulate(profile)
    risen = np.flatnonzero((profile > _PROMINENCE * lowest) & (profile > _FAINTEST))
    valley = int(np.argmin(profile[: risen[0]])) if len(risen) else len(profile)
    lost = first + int(np.flatnonzero(profile < noise).min(initial=valley))
    return min(first + valley, int(_BEYOND_NOISE * lost))


def _humps(profile: FloatArray) -> float:
    """Return how far the profile rises over three times its lower convex hull in dB. A sum of decays is convex."""
    if len(profile) < 3:
        return 0.0
    level = np.log(profile)
    at = np.arange(len(level))
    left, right = np.triu_indices(len(level), 1)
    chords = level[left, None] + ((level[right] - level[left]) / (right - left))[:, None] * (
        at - left[:, None]
    )
    hull = np.where((at >= left[:, None]) & (at <= right[:, None]), chords, np.inf).min(axis=0)
    return float(np.max(np.where(profile > 3 * np.exp(hull), profile - np.exp(hull), 0)))


def delay_response(frequencies: FloatArray, sweeps: ComplexArray, delays: FloatArray) -> FloatArray:
    """Return the power of ``sweeps[sweep, frequency]`` at each delay, through a window with side lobes of −58 dB."""
    across = 2 * np.pi * (frequencies - frequencies[0]) / np.ptp(frequencies)
    weights = (0.42 - 0.5 * np.cos(across) + 0.08 * np.cos(2 * across)) * np.gradient(frequencies)
    return np.asarray(np.sum(np.abs((sweeps * weights) @ advance(frequencies, delays)) ** 2, axis=0))


def choose_gate(
    frequencies: FloatArray,
    sweeps: ComplexArray,
    wanted: IntArray,
    longest_echo: float,
    arrivals: Arrivals,
    limits: tuple[float, float] | None = None,
) -> Gate:
    """Return the gate for ``sweeps[sweep, frequency]``, giving the frequencies with the indices ``wanted``.

    It stays open for all the ``arrivals`` of the direct wave, unless ``limits`` say when it opens and closes, in
    seconds after that wave.
    """
    offsets = frequencies - frequencies.mean()
    span = float(np.ptp(frequencies))
    # The level's slow trend across the band is not an echo, so it is taken out first.
    level = np.log(np.mean(np.abs(sweeps) ** 2, axis=0)) / 2
    trend = np.exp(np.polyval(np.polyfit(offsets / span, level, 2), offsets / span))
    covariance = (sweeps / trend).T @ (sweeps / trend).conj() / len(sweeps)

    step = min(1 / (3 * span), 1e-9)
    unambiguous = 1 / float(np.median(np.diff(frequencies)))
    period = min(unambiguous, max(2.5 * longest_echo, 4 * float(np.abs(limits or 0).max())))
    delays = step * np.arange(-round(0.3 * period / step), round(0.7 * period / step))
    steering = np.exp(-2j * np.pi * np.outer(offsets, delays))
    candidates = np.abs(delays - np.clip(delays, arrivals.first, arrivals.last)) <= step
    direct = delays[
        np.argmax(candidates * np.real(np.sum(steering.conj() * (covariance @ steering), axis=0)))
    ]
    steering = steering * np.exp(-2j * np.pi * offsets * direct)[:, None]
    for fits_left in reversed(range(_MAX_FITS)):
        power, white = _delay_profile(covariance, steering)
        inverse = np.linalg.inv((steering * power) @ adjoint(steering) + white * np.eye(len(offsets)))
        if not fits_left or ((steps := step_factors(covariance, inverse, len(sweeps))) == 1).all():
            break
        trend, covariance = trend * steps, covariance / np.outer(steps, steps.conj())

    # White noise is the same as a little power at every delay, and the profile may hold it in either form.
    spread = white * step / unambiguous
    means = spread + np.convolve(power, np.full(_NOISE_DELAYS, 1 / _NOISE_DELAYS), "valid")
    floor = float(np.quantile(means, 0.5 if period * span >= _MANY_RESOLVED else 0))
    # Noise is level. A profile that falls far below its median is the antenna's own ringing.
    level = means < _LEVEL_NOISE * means.min()
    floor = floor if level.mean() > 0.5 else float(means.min())
    is_noisy = floor * unambiguous / step > _FAINTEST * power.sum() and len(delays) > 2 * _NOISE_DELAYS
    is_noisy &= bool(level.mean() > _LEAST_SHARE_OF_NOISE)
    kernel = np.hanning(9)[1:-1]
    smooth = np.convolve(power + spread * is_noisy, kernel, "same") / power.sum()
    noise = is_noisy * _ABOVE_NOISE * floor * kernel.sum() / power.sum()
    earliest, latest = (
        int(np.argmin(np.abs(delays - delay)))
        for delay in (min(arrivals.first - direct, 0), max(arrivals.last - direct, 0))
    )
    if limits:
        first = int(np.searchsorted(delays, limits[0] - step / 100))
        last = max(int(np.searchsorted(delays, limits[1] + step / 100)) - 1, first)
    else:
        margin = int(min(_MIN_HALF_WIDTH, period / 10) / step)
        first = earliest - _valley(smooth[earliest::-1], margin, noise)
        last = latest + _valley(smooth[latest:], margin, noise)
    limits = limits or (float(delays[max(first, 0)]), float(delays[min(last, len(delays) - 1)]))
    outside = (np.arange(len(delays)) < first) | (np.arange(len(delays)) > last)
    echoes = (steering * (power * outside))[wanted] @ adjoint(steering)
    estimator = echoes @ inverse
    echo, kept = power[outside].sum(), power[~outside].sum()
    unexplained = np.maximum(echo - np.real(np.sum(estimator * echoes.conj(), axis=1)), 0)
    if is_noisy:
        estimator += white * inverse[wanted]
    # Ringing that outlasts the gate is cut off with the echoes. It is at most as strong as in the valley.
    cut_off = smooth[last] * power.sum() if last < len(delays) else 0.0
    # Ringing counts from the latest strong arrival, where that is clearly after the strongest.
    since = delays - max(arrivals.last_strong - direct - 1 / span, 0)
    ringing = ~outside & (since > max(_PROMPT_SECONDS, 2 / span))
    above_noise = np.maximum(power - 2 * np.median(power), 0)
    hidden = _humps(smooth[ringing & (since < 2 * _LATE_SECONDS)] + _FAINTEST) * power.sum()
    overdue = above_noise * (outside & (smooth > noise) & ((delays > longest_echo + 1 / span) | (delays < 0)))
    return Gate(
        filter=(np.eye(len(frequencies))[wanted] - estimator) * trend[wanted, None] / trend,
        direct=float(direct),
        opens=limits[0] if first >= 0 else None,
        closes=limits[1] if last < len(delays) else None,
        echo=float(echo / kept),
        residual=(unexplained + cut_off) / kept,
        ringing=float(power[ringing].sum() / kept),
        doubtful=float((hidden + above_noise[ringing & (since > _LATE_SECONDS)].sum()) / kept),
        overdue=float(overdue.sum() / kept),
        overdue_delay=float(delays[overdue.argmax()] % period),
    )
